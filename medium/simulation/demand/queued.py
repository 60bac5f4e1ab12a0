"""Demand under `min-delay`: packets wait in the medium's queues, and a link's weight is its backlog."""

from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np

from ....core.batches import Wants
from ....core.radio import Bools, Floats, Numbers
from ....core.small_arrays import ZERO
from ...scenario.scenario import Scenario
from ...traffic.arrivals import Arrivals, ListedArrivals, OnOffArrivals, PeriodicArrivals
from ...traffic.queues import Queues
from .base import Demand

MAX_WAITING_ENTRIES = 2_000_000  # about 300 MB; the packets that reach a link in one slot are one entry
QUEUE_FLOWS = ("served_bits", "dropped_bits", "backlog_bits")


class QueueDemand(Demand):
    """A link knows of its arrivals at once, and of its service only as far as its feedback has come.

    `progress` is [..., link, 3]: at the end of the last slot, the backlog, all bits ever admitted, and the
    slot in which the oldest packet arrived. It is None if every network's feedback is prompt and certain.
    """

    backlog_bits: Floats

    def __init__(self, scenarios: Sequence[Scenario], shape: tuple[int, ...], warm_up_slots: int) -> None:
        self._shape, self._warm_up_slots, self._slot = shape, warm_up_slots, -1
        self._arrivals = [_make_arrivals(one) for one in scenarios]
        self._queues = [
            Queues(shape[-1], one.traffic.buffer_packets, one.traffic.deadline_slots) for one in scenarios
        ]
        symbols = [[float(one.problem.symbols_per_slot)] * shape[-1] for one in scenarios]
        self._symbols_per_slot = np.reshape(symbols, shape)
        self.backlog_bits = np.zeros(shape)
        self._taken_bits = np.zeros((2, *shape))  # served and dropped, at the last `take_flows`
        impairments = [one.impairments for one in scenarios]
        if any(one.feedback_delay_slots or one.feedback_loss for one in impairments):
            self._late = _LateKnowledge(shape, max(one.feedback_delay_slots for one in impairments))
            self.progress = self._read_progress()

    def follow(self, rates: Numbers, weights: Floats, on_air: Bools) -> None:
        super().follow(rates, weights, on_air)
        by_network = zip(self._arrivals, self._queues, *np.atleast_2d(rates, on_air), strict=True)
        for arrivals, queues, loads_bits, present in by_network:
            arrivals.follow(loads_bits, present)
            queues.follow(self._slot, present)

    def open_slot(self, slot: int, known_progress: Floats | None) -> Wants:
        self._slot = slot
        for queues, arrivals in zip(self._queues, self._arrivals, strict=True):
            if slot == self._warm_up_slots:
                queues.start_tally()
            queues.admit(slot, arrivals.take(slot))
        if known_progress is None:
            backlog_bits, oldest_slot = self._read("backlog_bits"), self._read("oldest_slot")
        else:
            backlog_bits, oldest_slot = self._late.queues(slot, self._read("admitted_bits"), known_progress)
        waiting_slots = np.maximum(float(slot) - oldest_slot, ZERO).astype(np.int64)
        return Wants(self.rates, self.weights * backlog_bits, backlog_bits, waiting_slots)

    def deliver(self, delivered_bits: Numbers) -> None:
        room_bits = (delivered_bits * self._symbols_per_slot).tolist()
        if len(self._shape) == 1:
            self.backlog_bits = self._queues[0].serve(self._slot, room_bits)
        else:
            by_network = zip(self._queues, room_bits, strict=True)
            self.backlog_bits = np.array([queues.serve(self._slot, room) for queues, room in by_network])
        if self.progress is not None:
            self.progress = self._read_progress()

    def take_flows(self) -> dict[str, Floats]:
        """The bits served and dropped since the last call, and those that wait. It needs a warm-up of 0."""
        dropped_bits, before = self._read("dropped_bits"), self._taken_bits
        served_bits = self._read("offered_bits") - dropped_bits - self.backlog_bits
        self._taken_bits = np.maximum([served_bits, dropped_bits], before)
        return dict(zip(QUEUE_FLOWS, [*(self._taken_bits - before), self.backlog_bits.copy()], strict=True))

    def fault(self) -> str | None:
        if sum(queues.entries for queues in self._queues) <= MAX_WAITING_ENTRIES:
            return None
        return (
            f"the queues are overloaded: after {self._slot + 1:,} slots they hold more than "
            f"{MAX_WAITING_ENTRIES:,} packets; lower the load, or set buffer_packets or deadline_slots "
            "in [traffic]"
        )

    def report(self) -> dict[str, Any]:
        counts = self._slot >= self._warm_up_slots
        return {"traffic": self._queues[0].report(self._slot) if counts else None}

    def _read(self, name: str) -> Floats:
        """One of the queues' lists, as [..., link]."""
        if len(self._shape) == 1:
            return np.array(getattr(self._queues[0], name))
        return np.array([getattr(queues, name) for queues in self._queues])

    def _read_progress(self) -> Floats:
        return np.stack([self.backlog_bits, self._read("admitted_bits"), self._read("oldest_slot")], axis=-1)


class _LateKnowledge:
    """What links can tell of their queues from late or lost reports, and from their own arrivals since."""

    def __init__(self, shape: tuple[int, ...], delay_slots: int) -> None:
        self._recent_admitted_bits: deque[Floats] = deque(maxlen=delay_slots + 1)
        self._reported_bits = np.zeros(shape)
        self._next_arrival_slot = np.full(shape, np.inf)  # the first since the report

    def queues(self, slot: int, admitted_bits: Floats, report: Floats) -> tuple[Floats, Floats]:
        """The backlog, and the slot of the oldest packet, if nothing has left since `report`."""
        backlog_bits, reported_bits, oldest_slot = np.moveaxis(report, -1, 0)
        self._recent_admitted_bits.append(admitted_bits)
        # A new report is never older than the recent slots, so they hold the first arrival after it.
        slots_since = (np.array(self._recent_admitted_bits) > reported_bits).sum(axis=0)
        arrival_slot = np.where(slots_since, slot + 1 - slots_since, np.inf)
        earlier_slot = np.where(reported_bits == self._reported_bits, self._next_arrival_slot, np.inf)
        self._reported_bits, self._next_arrival_slot = reported_bits, np.minimum(arrival_slot, earlier_slot)
        return backlog_bits + (admitted_bits - reported_bits), np.minimum(
            oldest_slot, self._next_arrival_slot
        )


def _make_arrivals(scenario: Scenario) -> Arrivals | ListedArrivals:
    traffic, seed, links = scenario.traffic, scenario.seed, scenario.problem.links
    if scenario.packets is not None:
        return ListedArrivals(scenario.packets)
    if traffic.on_slots and traffic.off_slots:
        return OnOffArrivals(seed, links, traffic.packet_bits, traffic.on_slots, traffic.off_slots)
    if traffic.arrivals == "periodic":
        return PeriodicArrivals(seed, links, traffic.packet_bits)
    return Arrivals(seed, links, traffic.packet_bits)
