"""Time averages, and what each event cost, kept in constant memory per slot."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core.radio import Bools, Ints


@dataclass
class _Episode:
    """The slots from one change of the world to the next."""

    records: list[dict[str, Any]]
    start_slot: int
    established: Bools
    last_unmet_slot: int
    settled_slot: int | None = None
    outage_link_slots: int = 0

    def report(self, end_slot: int) -> list[dict[str, Any]]:
        recovered = self.last_unmet_slot < end_slot - 1
        outcome = {
            "slots_to_recover": self.last_unmet_slot + 1 - self.start_slot if recovered else None,
            "slots_to_settle": None if self.settled_slot is None else self.settled_slot - self.start_slot,
            "established_links": int(self.established.sum()),
            "outage_link_slots": self.outage_link_slots,
        }
        return [record | outcome for record in self.records]


class Statistics:
    """A link is in outage in a slot when it delivers less than its rate."""

    def __init__(self, links: int) -> None:
        self._slots = self._asked_bits = self._asking_link_slots = self._outage_link_slots = 0
        self._delivered_bits = np.zeros(links, dtype=np.int64)
        self._energy = 0.0
        self._rates: Ints = np.zeros(links, dtype=np.int64)
        self._rate_sum = self._asking_links = 0
        self._unmet = np.ones(links, dtype=bool)
        self._episode: _Episode | None = None
        self._closed: list[dict[str, Any]] = []

    def mark(self, records: list[dict[str, Any]]) -> None:
        """Note changes that take effect in the coming slot."""
        episode = self._episode
        if episode is None or episode.start_slot != self._slots:
            if episode:
                self._closed += episode.report(self._slots)
            established = ~self._unmet & (self._rates > 0)
            episode = self._episode = _Episode([], self._slots, established, self._slots - 1)
        episode.records += records
        # A link that an event joins, removes or re-rates is its cause, not its victim.
        episode.established[[record["link"] for record in records if "link" in record]] = False

    def count(
        self, rates: Ints, delivered_bits: Ints, total_power_w: float, all_settled: bool, on_air: Bools
    ) -> None:
        """Add one slot. Arrays are [link]."""
        if rates is not self._rates:
            self._rates, self._rate_sum, self._asking_links = rates, int(rates.sum()), int((rates > 0).sum())
        self._unmet = unmet = delivered_bits < rates
        self._asked_bits += self._rate_sum
        self._asking_link_slots += self._asking_links
        self._outage_link_slots += int(np.count_nonzero(unmet))
        self._delivered_bits += delivered_bits
        self._energy += total_power_w
        if episode := self._episode:
            episode.outage_link_slots += int(np.count_nonzero(unmet & episode.established))
            if np.count_nonzero(unmet & on_air):
                episode.last_unmet_slot = self._slots
            if not all_settled:
                episode.settled_slot = None
            elif episode.settled_slot is None:
                episode.settled_slot = self._slots
        self._slots += 1

    def time_average(self) -> dict[str, float] | None:
        """Means over every slot so far, start-up included."""
        if not self._slots:
            return None
        delivered = int(self._delivered_bits.sum())
        return {
            "normalized_throughput": delivered / self._asked_bits if self._asked_bits else 1.0,
            "total_power_w": self._energy / self._slots,
            "outage": self._outage_link_slots / max(self._asking_link_slots, 1),
        }

    def events(self) -> list[dict[str, Any]]:
        """Each change so far, with the recovery and outage between it and the next."""
        return self._closed + (self._episode.report(self._slots) if self._episode else [])
