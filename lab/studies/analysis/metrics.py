"""Which metrics a study gives statistics of, and what each run counts as in them."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from ....core.objective import Objective
from ....core.radio import Floats
from ....core.store.result_document import Status
from ...metrics import (
    DELAY,
    DELAY_PERCENTILES,
    FAIRNESS,
    METRICS,
    POWER,
    RUN_ECHO,
    RUN_POWER,
    RUN_WEIGHTED,
    SLOTS_TO_CONVERGE,
    WHOLE_COST,
    Metric,
)
from ...objectives import describe
from ..rows import Kind, Row, is_averaged

_OF_ANY_OBJECTIVE = (POWER, "echo_power_w", "message_bytes", "slots", SLOTS_TO_CONVERGE, "seconds")


def metrics_of(objectives: Iterable[str], rows: Sequence[Row] = ()) -> dict[str, Metric]:
    """The metrics of `objectives`, less those that would say nothing about `rows`."""
    wanted = set(_OF_ANY_OBJECTIVE)
    for description in map(describe, objectives):
        wanted |= {*description.study_metrics, *description.cost_metrics}
    telling = {
        SLOTS_TO_CONVERGE: any(row.get(SLOTS_TO_CONVERGE) for row in rows),
        "outage": any(map(is_averaged, rows)),
        "weighted_sum_rate": any(map(_is_weighted, rows)),
        "geometric_mean_over_bound": any(row.get("utility_bound") is not None for row in rows),
        "echo_power_w": any(row.get("echo_power_w") for row in rows),
        "message_bytes": any(row.get("message_bytes") for row in rows),
    }
    for name in FAIRNESS:  # the rows of earlier releases lack them
        telling[name] = any(is_averaged(row) and row.get(name) is not None for row in rows)
    has_run = any(map(has_run_cost, rows))
    for name in WHOLE_COST:
        telling[name] = has_run and any(row.get(name) is not None for row in rows)
    telling[RUN_WEIGHTED] &= telling["weighted_sum_rate"]
    telling[RUN_POWER] = telling[RUN_ECHO] = any(row.get(RUN_ECHO) for row in rows)
    return {name: metric for name, metric in METRICS.items() if name in wanted and telling.get(name, True)}


def has_run_cost(row: Row) -> bool:
    """Whether the row has the whole cost of a run of slots, and not that of one slot."""
    return row.get(RUN_POWER) is not None and (row["kind"] == Kind.POLICY or is_averaged(row))


def is_starved(row: Row) -> bool:
    """Whether the run gave some link nothing, so that its sum of log rates is minus infinity."""
    if "objective" in row and Objective(row["objective"]).has_rates:
        return False  # the study varies the objective, and this one has no sum of log rates
    return is_averaged(row) and "log_utility" in row and row["log_utility"] is None


def value_of(row: Row, metric: str) -> float | None:
    """What a run counts as in every statistic and figure. None if it failed, or has no such value."""
    if row["status"] == Status.FAILED:
        return None
    if metric in (DELAY, *DELAY_PERCENTILES) and row[metric] is None and row.get("carried") is False:
        return math.inf  # no packet left
    return -math.inf if metric == "log_utility" and is_starved(row) else row[metric]


def values_of(rows: Sequence[Row], metric: str) -> Floats:
    """The value of each run that has one."""
    values = (value_of(row, metric) for row in rows)
    return np.array([value for value in values if value is not None], np.float64)


def _is_weighted(row: Row) -> bool:
    weighted = row.get("weighted_sum_rate")
    return weighted is not None and not math.isclose(weighted, row["sum_rate"])
