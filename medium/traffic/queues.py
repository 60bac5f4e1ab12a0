"""The queues of one network: packets arrive at the start of a slot, and leave in order."""

import math
from array import array
from collections import defaultdict, deque
from itertools import compress
from typing import Any

import numpy as np

from ...core.radio import Bools, Floats
from .arrivals import Batch
from .growth import BacklogHistory

ROUNDING_BITS = 1e-9  # a packet that lacks less than this has left, so that fractions of bits add up
PERCENTILES = (50, 95, 99)


class Queues:
    """A first-in, first-out queue for each link, with the tally of what it was offered, served and dropped.

    A queue holds entries [slot of arrival, packets, bits of each]: the packets that came together. So memory
    follows the length of the queues, and not that of the run. Lists are [link].
    Those that every slot reads are `array`s, which numpy copies in one step.

    backlog_bits: what waits. admitted_bits: all that ever entered the queue.
    offered_bits, dropped_bits: since the tally started.
    oldest_slot: when the oldest waiting packet arrived; infinite in an empty queue.
    entries: how many all queues hold.
    """

    def __init__(self, links: int, buffer_packets: int | None, deadline_slots: int | None) -> None:
        self._buffer_packets, self._deadline_slots = buffer_packets, deadline_slots or math.inf
        self._queues: list[deque[list[Any]]] = [deque() for _ in range(links)]
        self._packets = [0] * links
        self._queued_bits = [0.0] * links  # of all waiting packets, counted whole
        self._sent_bits = [0.0] * links  # of the oldest packet
        self.backlog_bits, self.admitted_bits = array("d", [0.0] * links), [0.0] * links
        self.oldest_slot = array("d", [math.inf] * links)
        self._on_air: Bools = np.ones(links, bool)
        self.start_tally()

    def start_tally(self) -> None:
        """Count from here on. What waits now counts as offered."""
        self.offered_bits = self.backlog_bits.tolist()
        self._offered_packets = self._packets.copy()
        self.dropped_bits = [0.0] * len(self._queues)
        self._delays: dict[int, int] = defaultdict(int)  # packets that left, by their delay in slots
        self._history = BacklogHistory(np.array(self.backlog_bits))
        self._left_growing: Bools = np.zeros(len(self._queues), bool)

    def follow(self, last_slot: int, on_air: Bools) -> None:
        """Note who is on the air after `last_slot`. A link that leaves keeps the verdict that it has now."""
        leaving = self._on_air & ~on_air
        if self._history.slots and leaving.any():
            self._left_growing |= leaving & self._grows(last_slot)
        self._left_growing &= ~on_air
        self._on_air = on_air.copy()

    def admit(self, slot: int, batches: list[Batch]) -> None:
        """Packets that find the buffer full are dropped."""
        waiting, buffer_packets = self._packets, self._buffer_packets
        for link, packets, bits in batches:
            total_bits = packets * bits
            self._offered_packets[link] += packets
            self.offered_bits[link] += total_bits
            if buffer_packets and (excess := waiting[link] + packets - buffer_packets) > 0:
                self.dropped_bits[link] += excess * bits
                packets -= excess
                if not packets:
                    continue
                total_bits = packets * bits
            if not waiting[link]:
                self.oldest_slot[link] = slot
            self._queues[link].append([slot, packets, bits])
            waiting[link] += packets
            self._queued_bits[link] += total_bits
            self.admitted_bits[link] += total_bits
            self.backlog_bits[link] += total_bits

    def serve(self, slot: int, room_bits: list[float]) -> Floats:
        """End a slot in which each link could carry `room_bits`, and return the backlogs [link]."""
        next_slot, delays = slot + 1, self._delays
        expired_slot = next_slot - self._deadline_slots  # packets of this slot would leave too late
        for link, queue in compress(enumerate(self._queues), self._packets):
            sent_bits = self._sent_bits[link] + room_bits[link]
            if room_bits[link] >= self.backlog_bits[link]:  # all leave: the usual case, and so a short path
                for arrival_slot, packets, _ in queue:
                    delays[next_slot - arrival_slot] += packets
                queue.clear()
            while queue and sent_bits + ROUNDING_BITS >= queue[0][2]:
                arrival_slot, packets, bits = queue[0]
                leaving = min(packets, int((sent_bits + ROUNDING_BITS) / bits))
                delays[next_slot - arrival_slot] += leaving
                sent_bits = max(sent_bits - leaving * bits, 0.0)
                self._remove(link, leaving)
            while queue and queue[0][0] <= expired_slot:
                _, packets, bits = queue[0]
                self.dropped_bits[link] += packets * bits - sent_bits
                sent_bits = 0.0
                self._remove(link, packets)
            if queue:
                self._sent_bits[link], self.oldest_slot[link] = sent_bits, queue[0][0]
                self.backlog_bits[link] = self._queued_bits[link] - sent_bits
            else:
                self._sent_bits[link] = self._queued_bits[link] = self.backlog_bits[link] = 0.0
                self._packets[link], self.oldest_slot[link] = 0, math.inf
        backlog_bits = np.array(self.backlog_bits)
        self._history.add(backlog_bits)
        return backlog_bits

    @property
    def entries(self) -> int:
        return sum(map(len, self._queues))

    def _remove(self, link: int, packets: int) -> None:
        """Take packets off a queue's oldest entry."""
        entry = self._queues[link][0]
        entry[1] -= packets
        self._packets[link] -= packets
        self._queued_bits[link] -= packets * entry[2]
        if not entry[1]:
            self._queues[link].popleft()

    def _grows(self, last_slot: int) -> Bools:
        offered = np.array(self.offered_bits), np.array(self._offered_packets)
        return self._history.grows(*offered, last_slot - np.array(self.oldest_slot), last_slot, self._on_air)

    def report(self, last_slot: int) -> dict[str, Any] | None:
        """The `traffic` entry of a result; None before any slot has counted."""
        if not self._history.slots:
            return None
        offered, dropped = np.array(self.offered_bits), np.array(self.dropped_bits)
        growing_links = np.flatnonzero(self._grows(last_slot) | self._left_growing).tolist()
        return {
            "offered_bits": self.offered_bits.copy(),
            "served_bits": np.maximum(offered - dropped - self.backlog_bits, 0.0).tolist(),
            "dropped_bits": self.dropped_bits.copy(),
            "backlog_bits": self.backlog_bits.tolist(),
            "mean_backlog_bits": self._history.mean_bits,
            **_delay_figures(self._delays),
            "growing_links": growing_links,
            "carried": not growing_links and not dropped.any(),
        }


def _delay_figures(delays: dict[int, int]) -> dict[str, Any]:
    """A percentile is the least delay that that share of the packets did not pass."""
    names = ["mean_delay_slots", *(f"p{share}_delay_slots" for share in PERCENTILES)]
    if not delays:
        return {"served_packets": 0, **dict.fromkeys(names)}
    slots, packets = np.array(sorted(delays.items()), dtype=np.float64).T
    percentiles = np.percentile(slots, PERCENTILES, method="inverted_cdf", weights=packets)
    values = [float(np.average(slots, weights=packets)), *map(int, percentiles)]
    return {"served_packets": sum(delays.values()), **dict(zip(names, values, strict=True))}
