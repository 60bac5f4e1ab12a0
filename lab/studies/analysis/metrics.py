"""The columns that get statistics, and what the figures and tables need to know of each."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....core.radio import Floats
from ....core.store.result_document import Status
from ..rows import Row, is_averaged

THROUGHPUT, POWER = "normalized_throughput", "total_power_w"


class Metric(NamedTuple):
    """A column of the rows that gets statistics.

    heavy_tailed: it is shown by its median, on a logarithmic axis. needs: what gives a run a value.
    is_power: it falls when fewer bits are carried. bell_shaped: its mean has a confidence interval.
    is_logarithm: it can be minus infinity, so it is shown by its median; and it has no ratios.
    """

    title: str
    unit: str = ""
    more_is_better: bool = False
    heavy_tailed: bool = False
    needs: str = ""
    is_power: bool = False
    bell_shaped: bool = False
    is_logarithm: bool = False

    @property
    def statistic(self) -> str:
        return "median" if self.heavy_tailed or self.is_logarithm else "mean"


_RATE_UNIT = "bits per symbol"
METRICS = {
    "power_per_bit_w": Metric("power per delivered bit", "W", False, True, "deliver a bit", True),
    POWER: Metric("total power", "W", heavy_tailed=True, is_power=True),
    "power_over_bound": Metric(
        "power over the lower bound", "", False, True, "meet every rate and have a bound", True
    ),
    THROUGHPUT: Metric("normalized throughput", more_is_better=True),
    "throughput_variance": Metric("variance of normalized throughput"),
    "outage": Metric("outage"),
    "sum_rate": Metric("sum rate", _RATE_UNIT, more_is_better=True, bell_shaped=True),
    "weighted_sum_rate": Metric("weighted sum rate", more_is_better=True, bell_shaped=True),
    "rate_over_bound": Metric("rate over the upper bound", more_is_better=True, needs="have a bound"),
    "log_utility": Metric("sum of log rates", more_is_better=True, is_logarithm=True),
    "echo_power_w": Metric("echo power", "W", heavy_tailed=True),
    "message_bytes": Metric("bytes of messages"),
    "slots": Metric("slots run", heavy_tailed=True),
    "seconds": Metric("wall time", "s", heavy_tailed=True),
}


def metrics_of(rows: Sequence[Row]) -> list[str]:
    """The metrics that say something about these rows, whose columns follow their objective."""
    columns = rows[0].keys() if rows else set()
    telling = {
        "outage": any(map(is_averaged, rows)),
        "sum_rate": bool({"weighted_sum_rate", "log_utility"} & columns),
        "weighted_sum_rate": any(map(_is_weighted, rows)),
        "echo_power_w": any(row.get("echo_power_w") for row in rows),
        "message_bytes": any(row.get("message_bytes") for row in rows),
    }
    return [name for name in METRICS if name in columns and telling.get(name, True)]


def is_starved(row: Row) -> bool:
    """Whether the run gave some link nothing, so that its sum of log rates is minus infinity."""
    return is_averaged(row) and row.get("outage") is None and row.get("log_utility", 0) is None


def value_of(row: Row, metric: str) -> float | None:
    """What a run counts as in every statistic and figure. None if it failed, or has no such value."""
    if row["status"] == Status.FAILED:
        return None
    return -math.inf if metric == "log_utility" and is_starved(row) else row[metric]


def values_of(rows: Sequence[Row], metric: str) -> Floats:
    """The value of each run that has one."""
    values = (value_of(row, metric) for row in rows)
    return np.array([value for value in values if value is not None], np.float64)


def _is_weighted(row: Row) -> bool:
    weighted = row.get("weighted_sum_rate")
    return weighted is not None and not math.isclose(weighted, row["sum_rate"])


def headline(metrics: Sequence[str]) -> list[str]:
    """What each objective is scored by. Where time averages miss rates, that takes the throughput too."""
    chosen = [POWER, *[THROUGHPUT] * ("outage" in metrics)] if THROUGHPUT in metrics else []
    if "rate_over_bound" in metrics:
        chosen.append("weighted_sum_rate" if "weighted_sum_rate" in metrics else "sum_rate")
    return chosen + ["log_utility"] * ("log_utility" in metrics)
