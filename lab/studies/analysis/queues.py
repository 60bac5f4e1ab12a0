"""What a study must say beside a delay: which runs did not carry their load, and what the networks can carry.

Delay counts only packets that left. A run that drops packets, or leaves them waiting, can therefore show a
shorter delay than one that delivers them all, and less backlog and power too.
"""

from collections.abc import Iterator, Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from typing import NamedTuple

import numpy as np

from ....core.text import count
from ...metrics import BACKLOG, DELAY, DELAY_PERCENTILES, DROPPED, POWER
from ...objectives.min_delay import beyond_capacity_note
from ..rows import Row
from .headings import name_value
from .measurements import Measurements, Point

DELAYS = (DELAY, *DELAY_PERCENTILES)
FLATTERED = (*DELAYS, BACKLOG, POWER)  # the metrics that can gain from not carrying the load
NOT_CARRIED_COUNTS = ("not_carried", "baseline_not_carried")  # columns of paired.csv
_MAX_NAMED = 8
_DOWN, _UP = Context(4, ROUND_FLOOR), Context(4, ROUND_CEILING)  # four digits, at which a proof still holds


def not_carried(rows: Sequence[Row]) -> int:
    """How many of these runs had queues that grew, or dropped packets."""
    return sum(row.get("carried") is False for row in rows)


def faults(rows: Sequence[Row]) -> str:
    """As in `2 grow, 1 drop`; empty if every run carried its load. A run may count under both."""
    columns = {"grow": "queues_grow", "drop": DROPPED}
    runs = {word: sum(bool(row.get(column)) for row in rows) for word, column in columns.items()}
    return ", ".join(f"{number:,} {word}" for word, number in runs.items() if number)


class Capacity(NamedTuple):
    """The capacity of some networks as a load, in bits a slot for each link.

    carried: the median of what a known schedule carries. least, most: its range over the networks.
    bound: the median of what no schedule can pass.
    """

    networks: int
    carried: float
    bound: float
    least: float
    most: float


def capacity_at(data: Measurements, points: Sequence[Point]) -> Capacity | None:
    """Of the networks at `points`, which differ only in load. None if `optimal` proved none there."""
    whole = data.whole  # the capacity is the networks', also where `optimal` is not shown
    rows = (row for point in points for name in whole.names for row in whole.groups.get((name, point), ()))
    by_seed = {row["seed"]: row for row in rows if row.get("capacity_load") is not None}
    if not by_seed:
        return None
    carried = [row["capacity_load"] for row in by_seed.values()]
    bound = np.median([row["capacity_bound_load"] for row in by_seed.values()])
    return Capacity(len(carried), float(np.median(carried)), float(bound), min(carried), max(carried))


def queue_notes(data: Measurements) -> Iterator[str]:
    if not_carried(data.rows):
        yield (
            "Delay counts only packets that left, so it flatters a run that did not carry its load: one "
            "whose queues grow, or that drops packets. Such a run loses to any that carried it."
        )
    for name in data.names:
        own = [row for row in data.rows if row["algorithm"] == name]
        if loads := [row["load"] for row in own if not_carried([row])]:
            yield (
                f"{name} did not carry its load in {len(loads):,} of {count(len(own), 'run')} "
                f"({faults(own)}), first at load {min(loads):g}."
            )
        if loads := [row["load"] for row in own if row.get("carried") and _is_beyond_capacity(row)]:
            yield beyond_capacity_note(f"{name}, in {count(len(loads), 'run')} from load {min(loads):g} up,")
    yield from _capacity_notes(data)


def _is_beyond_capacity(row: Row) -> bool:
    return row.get("capacity_bound") is not None and row["capacity_bound"] < 1


def _capacity_notes(data: Measurements) -> Iterator[str]:
    others = [column for column in data.axes if column != "load"]
    lines: dict[str, list[Point]] = {}
    for point in data.points:
        where = "".join(f", {name_value(column, data.place(point)[column])}" for column in others)
        lines.setdefault(where, []).append(point)
    proved = {where: found for where, points in lines.items() if (found := capacity_at(data, points))}
    if len(set(proved.values())) == 1 and len(proved) == len(lines):
        proved = {"": next(iter(proved.values()))}
    for where, found in list(proved.items())[:_MAX_NAMED]:
        carried, least, most = map(_DOWN.create_decimal, (found.carried, found.least, found.most))
        spread = f" (from {least:f} to {most:f})" if least < most else ""
        yield (
            f"Capacity, as the median of {count(found.networks, 'network')}{where}: a schedule carries a "
            f"load of {carried:f}{spread}, and none carries more than {_UP.create_decimal(found.bound):f}."
        )
    if len(proved) > _MAX_NAMED:
        yield "The other capacities are in runs.csv."
