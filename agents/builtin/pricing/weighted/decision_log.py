"""A station's log of its decisions. They are many, so it writes samples, and counts the rest."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from .....core.link import StationObservation
from .....core.radio import Bools, Floats
from ....station_policy import StationGroup

LEAST_GAP_SLOTS = 50  # between a station's records of one kind
GAP_SHARE = 0.1  # or this share of the run so far, if that is more


class DecisionLog:
    """Writes why stations backed off, came on or changed users. A `count` is the total so far."""

    def __init__(self, stations: StationGroup) -> None:
        self._stations = stations
        count = len(stations.numbers)
        self._counts: dict[str, Floats] = defaultdict(lambda: np.zeros(count))
        self._next_slot: dict[str, Floats] = defaultdict(lambda: np.zeros(count))
        self._user = np.full((count, stations.subcarriers), -1.0)
        self._settled = np.zeros(count, dtype=bool)

    def note_powers(self, slot: int, before_w: Floats, power_w: Floats, price: Floats, fresh: Bools) -> None:
        """Arrays are [station, subcarrier]. `fresh` [station, 1] marks those that ignored the price."""
        kinds = (
            ("backed_off", power_w < before_w / 2, "the power gained less than its price"),
            ("came_on", (before_w == 0) & (power_w > 0) & ~fresh, "the power gains more than its price"),
            ("started_afresh", (power_w > 0) & fresh, "it is new or starved, so it ignores the price"),
        )
        for event, happened, reason in kinds:
            for at, write in self._samples(event, slot, happened):
                write(
                    reason=reason,
                    before_w=before_w.item(at),
                    power_w=power_w.item(at),
                    price=price.item(at),
                )

    def note_users(self, observation: StationObservation, power_w: Floats) -> None:
        """`power_w` is [link, subcarrier]. A subcarrier's user is the last link that had power there."""
        stations, before = self._stations, self._user
        user = stations.total((power_w > 0) * (stations.links[:, None] + 1.0)) - 1
        self._user = np.where(observation.acting[:, None] & (user >= 0), user, before)
        changed = (before != self._user) & (before >= 0)
        for at, write in self._samples("changed_user", observation.slot, changed):
            reason = "the new link has more priority times rate there"
            write(reason=reason, from_link=int(before[at]), to_link=int(user[at]))

    def note_settled(self, observation: StationObservation, settled: Bools, power_w: Floats) -> None:
        """Only the first of a quick series is written, so the power may yet move a little."""
        newly, self._settled = settled & ~self._settled, settled
        for station in self._due("settled", observation.slot, newly):
            total_w = float(power_w[self._stations.station_of == station].sum())
            self._stations.logs[station]("settled", power_w=total_w)

    def _due(self, event: str, slot: int, happened: Bools) -> list[int]:
        """The stations, of those to which it `happened`, whose turn it is to write this kind of record."""
        due = np.flatnonzero(happened & (slot >= self._next_slot[event]))
        self._next_slot[event][due] = slot + max(LEAST_GAP_SLOTS, GAP_SHARE * slot)
        return list(due.tolist())

    def _samples(
        self, event: str, slot: int, happened: Bools
    ) -> Iterator[tuple[tuple[int, int], Callable[..., None]]]:
        """For each station that is due a record, its first such subcarrier and the function that writes."""
        counts, new = self._counts[event], happened.sum(axis=1)
        counts += new
        for station in self._due(event, slot, new > 0):
            subcarrier, log = int(happened[station].argmax()), self._stations.logs[station]
            yield (
                (station, subcarrier),
                partial(log, event, subcarrier=subcarrier, count=int(counts[station])),
            )
