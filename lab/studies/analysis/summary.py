"""Means and medians over networks, with a count of every run left out."""

from collections.abc import Sequence

from ....core.store.result_document import Status
from ..rows import Row
from .estimates import ESTIMATES, estimate
from .measurements import Measurements
from .metrics import METRICS, values_of

COUNTS = ("runs", "failed", "slot_limited", "time_limited", "counted")


def summary_columns(data: Measurements) -> tuple[str, ...]:
    """Varied names come last, so that the others keep their places."""
    sizes = [column for column in data.columns if column in ("links", "load")]
    return ("algorithm", *sizes, "metric", *COUNTS, *ESTIMATES, *data.columns[len(sizes) :])


def summarise(data: Measurements, metrics: Sequence[str] = ()) -> list[Row]:
    """One row for each point, algorithm and metric. `counted` runs have a value for the metric."""
    summary, columns = [], summary_columns(data)
    for point in data.points:
        for name in data.names:
            group = data.groups.get((name, point), [])
            for metric in (metrics or data.metrics) if group else ():
                values = values_of(group, metric)
                row = {"algorithm": name, "metric": metric, "counted": len(values), **data.place(point)}
                row |= tally(group) | estimate(values, METRICS[metric].bell_shaped)
                summary.append({column: row[column] for column in columns})
    return summary


def tally(rows: Sequence[Row]) -> dict[str, int]:
    return {
        "runs": len(rows),
        "failed": sum(row["status"] == Status.FAILED for row in rows),
        "slot_limited": sum(row["status"] == Status.SLOT_LIMIT for row in rows),
        "time_limited": sum(bool(row["time_limited"]) for row in rows),
    }
