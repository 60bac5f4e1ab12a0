"""A station's log of its decisions. They are many, so it writes samples, and counts the rest."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from .....core.radio import Bools, Floats
from ....station_policy import StationGroup

LEAST_GAP_SLOTS = 50  # between a station's records of one kind
GAP_SHARE = 0.1  # or this share of the run so far, if that is more


class DecisionLog:
    """Writes why stations backed off, came on or changed users. Each record's `count` is the total so far."""

    def __init__(self, stations: StationGroup) -> None:
        self._stations = stations
        count = len(stations.numbers)
        self._counts: dict[str, Floats] = defaultdict(lambda: np.zeros(count))
        self._next_slot: dict[str, Floats] = defaultdict(lambda: np.zeros(count))

    def note_powers(self, slot: int, before_w: Floats, power_w: Floats, price: Floats) -> None:
        """Arrays are [station, subcarrier]."""
        kinds = (
            ("backed_off", power_w < before_w / 2, "the power gained less than its price"),
            ("came_on", (before_w == 0) & (power_w > 0), "the power gains more than its price"),
        )
        for event, happened, reason in kinds:
            for at, write in self._samples(event, slot, happened):
                write(
                    reason=reason,
                    before_w=before_w.item(at),
                    power_w=power_w.item(at),
                    price_per_w=price.item(at),
                )

    def note_users(self, slot: int, before: Floats, user: Floats) -> None:
        """The served links' numbers, [station, subcarrier], with -1 for none."""
        for at, write in self._samples("changed_user", slot, (before != user) & (before >= 0) & (user >= 0)):
            write(
                reason="the new link has more priority times rate there",
                from_link=int(before[at]),
                to_link=int(user[at]),
            )

    def _samples(
        self, event: str, slot: int, happened: Bools
    ) -> Iterator[tuple[tuple[int, int], Callable[..., None]]]:
        """For each station that is due a record, its first such subcarrier and the function that writes."""
        counts, next_slot, new = self._counts[event], self._next_slot[event], happened.sum(axis=1)
        counts += new
        for station in np.flatnonzero((new > 0) & (slot >= next_slot)).tolist():
            next_slot[station] = slot + max(LEAST_GAP_SLOTS, GAP_SHARE * slot)
            subcarrier, log = int(happened[station].argmax()), self._stations.logs[station]
            yield (
                (station, subcarrier),
                partial(log, event, subcarrier=subcarrier, count=int(counts[station])),
            )
