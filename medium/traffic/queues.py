"""The queues of one network: packets arrive at the start of a slot, and leave in order."""

import math
from collections import defaultdict, deque
from typing import Any

import numpy as np

from ...core.radio import Bools, Floats
from .arrivals import Batch

ROUNDING_BITS = 1e-9  # a packet that lacks less than this has left, so that fractions of bits add up
PERCENTILES = (50, 95, 99)
_SPANS = 16  # the lowest backlog is kept for at most this many spans of the run
_FEW_PACKETS, _FEW_SLOTS = 10, 20  # a smaller rise, or a shorter wait, is never called growth


class Queues:
    """A first-in, first-out queue for each link, with the tally of what it was offered, served and dropped.

    A queue holds entries [slot of arrival, packets, bits of each]: the packets that came together. So memory
    follows the length of the queues, and not that of the run. Lists are [link].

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
        self.backlog_bits, self.admitted_bits = [0.0] * links, [0.0] * links
        self.oldest_slot = [math.inf] * links
        self.start_tally()

    def start_tally(self) -> None:
        """Count from here on. What waits now counts as offered."""
        self._first_backlog_bits, self.offered_bits = self.backlog_bits.copy(), self.backlog_bits.copy()
        self._offered_packets = self._packets.copy()
        self.dropped_bits = [0.0] * len(self._queues)
        self._delays: dict[int, int] = defaultdict(int)  # packets that left, by their delay in slots
        self._slots, self._span_slots = 0, 1
        self._backlog_sum_bits = 0.0
        self._lowest_bits: list[Floats] = []  # the lowest backlog [link] in each span of slots

    def admit(self, slot: int, batches: list[Batch]) -> None:
        """Packets that find the buffer full are dropped."""
        waiting, buffer_packets = self._packets, self._buffer_packets
        for link, packets, bits in batches:
            self._offered_packets[link] += packets
            self.offered_bits[link] += packets * bits
            if buffer_packets and (excess := waiting[link] + packets - buffer_packets) > 0:
                self.dropped_bits[link] += excess * bits
                packets -= excess
                if not packets:
                    continue
            if not waiting[link]:
                self.oldest_slot[link] = slot
            self._queues[link].append([slot, packets, bits])
            waiting[link] += packets
            total_bits = packets * bits
            self._queued_bits[link] += total_bits
            self.admitted_bits[link] += total_bits
            self.backlog_bits[link] += total_bits

    def serve(self, slot: int, room_bits: list[float]) -> Floats:
        """End a slot in which each link could carry `room_bits`, and return the backlogs [link]."""
        next_slot, delays = slot + 1, self._delays
        expired_slot = next_slot - self._deadline_slots  # packets of this slot would leave too late
        for link, queue in enumerate(self._queues):
            if not queue:
                continue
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
        self._tally_backlog(backlog_bits)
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

    def _tally_backlog(self, backlog_bits: Floats) -> None:
        """The spans double in length whenever there would be too many of them."""
        lowest = self._lowest_bits
        if self._slots == _SPANS * self._span_slots:
            lowest[:] = map(np.minimum, lowest[::2], lowest[1::2])
            self._span_slots *= 2
        if self._slots % self._span_slots:
            lowest[-1] = np.minimum(lowest[-1], backlog_bits)
        else:
            lowest.append(backlog_bits)
        self._slots += 1
        self._backlog_sum_bits += sum(self.backlog_bits)

    def report(self, last_slot: int, on_air: Bools) -> dict[str, Any] | None:
        """The `traffic` entry of a result; None before any slot has counted."""
        if not self._slots:
            return None
        offered, dropped = np.array(self.offered_bits), np.array(self.dropped_bits)
        growing_links = np.flatnonzero(self._grow(last_slot) & on_air).tolist()
        return {
            "offered_bits": self.offered_bits.copy(),
            "served_bits": np.maximum(offered - dropped - self.backlog_bits, 0.0).tolist(),
            "dropped_bits": self.dropped_bits.copy(),
            "backlog_bits": self.backlog_bits.copy(),
            "mean_backlog_bits": self._backlog_sum_bits / self._slots,
            **_delay_figures(self._delays),
            "growing_links": growing_links,
            "carried": not growing_links and not dropped.any(),
        }

    def _grow(self, last_slot: int) -> Bools:
        """[link]: whether its queue grows, by either of two signs.

        Over the last quarter of the run it never came back to near its first length. 'Near' is 2 % of the
        packets offered, or three standard deviations of their number if that is less. Or, which shows a late
        overload and a link that is never served, its oldest packet has waited for a tenth of the whole run.
        """
        packets = np.maximum(self._offered_packets, 1)
        near_packets = np.maximum(np.minimum(0.02 * packets, 3 * np.sqrt(packets)), _FEW_PACKETS)
        lowest_bits = np.min(self._lowest_bits[-(1 + len(self._lowest_bits) // 4) :], axis=0)
        has_risen = lowest_bits - self._first_backlog_bits > near_packets * self.offered_bits / packets
        is_stuck = last_slot - np.array(self.oldest_slot) > max(last_slot / 10, _FEW_SLOTS)
        grows: Bools = has_risen | is_stuck
        return grows


def _delay_figures(delays: dict[int, int]) -> dict[str, Any]:
    """A percentile is the least delay that that share of the packets did not pass."""
    names = ["mean_delay_slots", *(f"p{share}_delay_slots" for share in PERCENTILES)]
    if not delays:
        return {"served_packets": 0, **dict.fromkeys(names)}
    slots, packets = np.array(sorted(delays.items()), dtype=np.float64).T
    percentiles = np.percentile(slots, PERCENTILES, method="inverted_cdf", weights=packets)
    values = [float(np.average(slots, weights=packets)), *map(int, percentiles)]
    return {"served_packets": sum(delays.values()), **dict(zip(names, values, strict=True))}
