"""Means, medians and shares over networks, with 95 % confidence intervals and a count of runs left out."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import bdtr, betaincinv, stdtrit

from ....core.radio import Floats
from ....core.store.result_document import Status
from ..rows import Row
from .measurements import Measurements
from .metrics import values_of
from .queues import not_carried

CONFIDENCE = 0.95
MIN_RUNS = 6  # with fewer, even the least and the greatest do not bound a median at 95 %
ENDINGS = ("", "_low", "_high")  # of the columns of a statistic and of its interval
ESTIMATES = ("mean", "mean_low", "mean_high", "median", "median_low", "median_high")
COUNTS = ("runs", "failed", "slot_limited", "time_limited", "counted")


def summary_columns(data: Measurements) -> tuple[str, ...]:
    """Varied names come last, so that the others keep their places."""
    sizes = [column for column in data.columns if column in ("links", "load")]
    counts = (*COUNTS, "not_carried") if data.has_queues else COUNTS
    return ("algorithm", *sizes, "metric", *counts, *ESTIMATES, *data.columns[len(sizes) :])


def summarise(data: Measurements, metrics: Sequence[str] = ()) -> list[Row]:
    """One row for each point, algorithm and metric. `counted` runs have a value for the metric."""
    summary, columns = [], summary_columns(data)
    for point in data.points:
        for name in data.names:
            group = data.groups.get((name, point))
            if not group:
                continue
            for metric in metrics or data.metrics:
                values = values_of(group, metric)
                row = {"algorithm": name, "metric": metric, "counted": len(values), **data.place(point)}
                row |= tally(group) | estimate(values, data.metrics[metric].bell_shaped)
                row["not_carried"] = not_carried(group)
                summary.append({column: row[column] for column in columns})
    return summary


def tally(rows: Sequence[Row]) -> dict[str, int]:
    return {
        "runs": len(rows),
        "failed": sum(row["status"] == Status.FAILED for row in rows),
        "slot_limited": sum(row["status"] == Status.SLOT_LIMIT for row in rows),
        "time_limited": sum(bool(row["time_limited"]) for row in rows),
    }


def estimate(values: Floats, bell_shaped: bool = False) -> dict[str, float | None]:
    """The mean and median of `values`, which may be infinite. None stands for what cannot be given.

    The median's interval holds for any distribution. The mean has one only if the distribution is known to
    be `bell_shaped`: where rare networks rule a mean, a sample that lacks them shows no sign of it.
    """
    found = dict.fromkeys(ESTIMATES, math.nan)
    with np.errstate(over="ignore", invalid="ignore"):
        if len(values):
            found |= {"mean": float(values.mean()), "median": float(np.median(values))}
        if len(values) >= MIN_RUNS:
            found["median_low"], found["median_high"] = _bracket_median(values)
            if bell_shaped:
                found["mean_low"], found["mean_high"] = _bracket_mean(values)
    return {name: None if math.isnan(value) else value for name, value in found.items()}


def _bracket_mean(values: Floats) -> list[float]:
    """Student's t interval."""
    count = len(values)
    half_width = stdtrit(count - 1, (1 + CONFIDENCE) / 2) * values.std(ddof=1) / math.sqrt(count)
    return [float(values.mean() - half_width), float(values.mean() + half_width)]


def _bracket_median(values: Floats) -> list[float]:
    """The k-th least and k-th greatest value, for the largest k that the binomial distribution allows."""
    count = len(values)
    k = int((bdtr(np.arange(count), count, 0.5) <= (1 - CONFIDENCE) / 2).sum())
    return np.sort(values)[[k - 1, count - k]].tolist()


def bracket_share(successes: int, count: int) -> tuple[float, float]:
    """Clopper and Pearson's exact interval for the share `successes / count`."""
    tail, failures = (1 - CONFIDENCE) / 2, count - successes
    low = betaincinv(successes, failures + 1, tail) if successes else 0.0
    high = betaincinv(successes + 1, failures, 1 - tail) if failures else 1.0
    return float(low), float(high)
