"""Means and medians over networks, with a count of every run left out."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from ....core.store.result_document import Status
from ....core.text import count
from ..rows import Row, is_averaged
from .estimates import ESTIMATES, estimate
from .measurements import Measurements
from .metrics import is_starved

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
                values = np.array([row[metric] for row in group if row[metric] is not None], np.float64)
                row = {"algorithm": name, "metric": metric, "counted": len(values), **data.place(point)}
                row |= tally(group) | estimate(values)
                summary.append({column: row[column] for column in columns})
    return summary


def tally(rows: Sequence[Row]) -> dict[str, int]:
    return {
        "runs": len(rows),
        "failed": sum(row["status"] == Status.FAILED for row in rows),
        "slot_limited": sum(row["status"] == Status.SLOT_LIMIT for row in rows),
        "time_limited": sum(bool(row["time_limited"]) for row in rows),
    }


def caveats(rows: Sequence[Row]) -> list[str]:
    """A sentence for each algorithm with runs that did not end in the ordinary way."""
    sentences = []
    for name in dict.fromkeys(row["algorithm"] for row in rows):
        own = [row for row in rows if row["algorithm"] == name]
        counted = "time average" if any(map(is_averaged, own)) else "last slot"
        fates = {
            "failed": "failed (left out)",
            "slot_limited": f"hit the slot limit ({counted} counted)",
            "time_limited": "hit the time limit (best found counted)",
        }
        counts = tally(own)
        if parts := [f"{counts[key]:,} {fate}" for key, fate in fates.items() if counts[key]]:
            sentences.append(f"{name}: of {count(len(own), 'run')}, {'; '.join(parts)}.")
    return sentences


def cautions(data: Measurements) -> list[str]:
    """What a reader must know to compare the algorithms fairly, beyond `caveats`."""
    return [*scoring_notes(data), *_starved(data), *_unequal_networks(data)]


def scoring_notes(data: Measurements) -> Iterator[str]:
    averaged = [row for row in data.rows if is_averaged(row)]
    if averaged:
        first = averaged[0]["averaged_from_slot"]
        others = any(not is_averaged(row) and row["status"] != Status.FAILED for row in data.rows)
        which = "Rows that have averaged_from_slot are" if others else "The figures are"
        yield f"{which} time averages, from slot {first:,} on (--warm-up)."


def _starved(data: Measurements) -> Iterator[str]:
    for name, runs in Counter(row["algorithm"] for row in data.rows if is_starved(row)).items():
        yield (
            f"{name} gave some link nothing in {runs:,} of its runs. Their sum of log rates is minus "
            "infinity and is left out of means, which flatters it."
        )


def _unequal_networks(data: Measurements) -> Iterator[str]:
    fewer: dict[str, None] = {}
    for point in data.points:
        groups = {name: data.groups[name, point] for name in data.names if (name, point) in data.groups}
        networks = len({row["seed"] for group in groups.values() for row in group})
        fewer |= {name: None for name, group in groups.items() if len(group) < networks}
    if fewer:
        yield (
            f"Not every algorithm ran on the same networks: {', '.join(fewer)} on fewer. Only paired figures "
            "(--baseline) allow for that."
        )


def signals_used(rows: Sequence[Row]) -> str:
    """What a policy used besides its own measurements, in a few words. Empty if nothing."""
    sent = [row["message_bytes"] for row in rows if row.get("message_bytes") is not None]
    used = ["echo"] * any(row.get("echo_used") for row in rows)
    used += [f"messages ({sum(sent) / len(sent):,.0f} bytes a run)"] if any(sent) else []
    used += ["revealed gains"] * any(row.get("gains_revealed") for row in rows)
    return ", ".join(used)
