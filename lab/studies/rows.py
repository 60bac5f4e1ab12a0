"""The row that records one run: its columns, and how rows are told apart."""

from collections.abc import Iterable
from enum import StrEnum
from typing import Any

from ..metrics import SLOTS_TO_CONVERGE
from ..objectives import DESCRIPTIONS, describe

Row = dict[str, Any]
PARAMETER = "param."  # the start of a varied name that is a policy's parameter, and no scenario key

FORMAT_1_COLUMNS = (
    *("algorithm", "kind", "links", "subcarriers", "load", "seed", "status"),
    *("normalized_throughput", "total_power_w", "power_per_bit_w", "throughput_variance"),
    *("lower_bound_w", "power_over_bound", "rates_met", "feasible", "slots", "seconds", "time_limited"),
    "error",
)
# What a row of the journal may hold besides its columns.
KEPT_IN_JOURNAL = (
    "code",
    "curve",
    "bits",
    "link_rates",
    "measured",
    "slot_limits",
    "total_weight",
    "asked_bits",
)
SIGNALLING = ("echo_used", "echo_power_w", "messages", "message_bytes", "gains_revealed")
_LATER_COLUMNS = (
    *("sum_rate", "weighted_sum_rate", "upper_bound", "rate_over_bound", "log_utility"),
    *("averaged_from_slot", "outage", *SIGNALLING),
)
_RELEASED_COLUMNS = (*FORMAT_1_COLUMNS, *_LATER_COLUMNS)
_OBJECTIVES_COLUMNS = [name for one in DESCRIPTIONS.values() for name in one.study_columns]
_COST_COLUMNS = [name for one in DESCRIPTIONS.values() for name in one.cost_metrics]
SINCE_FORMAT_4 = (*_COST_COLUMNS, "messages_received", SLOTS_TO_CONVERGE, "ended_unsettled")
# Released columns keep their places, and any other column of an objective follows them.
COLUMNS = tuple(dict.fromkeys((*_RELEASED_COLUMNS, *_OBJECTIVES_COLUMNS, *SINCE_FORMAT_4)))
NEWER_THAN_0_2 = COLUMNS[len(_RELEASED_COLUMNS) :]
BOUNDS = tuple(dict.fromkeys(one.bound for one in DESCRIPTIONS.values()))


class Kind(StrEnum):
    """The kind of an algorithm, as the column `kind` has it."""

    POLICY = "policy"
    ALLOCATOR = "allocator"


def columns_for(objectives: Iterable[str], varied: Iterable[str]) -> tuple[str, ...]:
    """The columns of runs.csv: none that belongs to another objective, and the varied names last."""
    wanted = {name for one in map(describe, objectives) for name in (*one.study_columns, *one.cost_metrics)}
    unwanted = {*_OBJECTIVES_COLUMNS, *_COST_COLUMNS} - wanted
    return (*(column for column in COLUMNS if column not in unwanted), *varied)


def network_key(row: Row, varied: Iterable[str]) -> tuple[Any, ...]:
    """Equal for the rows of one network, whatever ran on it."""
    keys = (name for name in varied if not name.startswith(PARAMETER))
    return (row["links"], row.get("load"), row["seed"], *(row[name] for name in keys))


def run_key(row: Row, varied: Iterable[str]) -> tuple[Any, ...]:
    """Equal for two rows of the same run."""
    return (row["algorithm"], row["links"], row.get("load"), row["seed"], *(row[name] for name in varied))


def is_averaged(row: Row) -> bool:
    """Whether the row's figures are time averages, and not those of one slot."""
    return row.get("averaged_from_slot") is not None


def has_bound(row: Row) -> bool:
    return any(row.get(bound.key) for bound in BOUNDS)
