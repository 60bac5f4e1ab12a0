"""Fixed demand, which is the base of every other kind, and proportional fairness."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ....core.batches import Wants
from ....core.objective import LEAST_MEAN_RATE
from ....core.radio import Bools, Floats, Numbers
from ....core.small_arrays import all_true, constant
from ...scenario.scenario import Scenario


class Demand:
    """Fixed rates or weights, which only events change. It is also the base of demand that moves.

    rates, weights: those that the scenario and its events have set; 0 for a link that is off the air.
    on_air: which links may send.
    progress: what each receiver feeds back of its deliveries so far, or None if that changes nothing. It is
        replaced and never changed in place, since it travels with the link's measurements.
    backlog_bits: what waits at the end of the last slot, where there are queues.
    """

    rates: Numbers
    weights: Floats
    on_air: Bools
    progress: Floats | None = None
    backlog_bits: Floats | None = None

    def __init__(self, scenarios: Sequence[Scenario], shape: tuple[int, ...], warm_up_slots: int) -> None:
        """`scenarios` has one entry for each network, and `shape` is that of the arrays."""

    def follow(self, rates: Numbers, weights: Floats, on_air: Bools) -> None:
        self.rates, self.weights, self.on_air = rates, weights, on_air

    def open_slot(self, slot: int, known_progress: Floats | None) -> Wants:
        """What the links are told in this slot, given the `progress` that feedback has brought them."""
        return Wants(self.rates, self.weights)

    def deliver(self, delivered_bits: Numbers) -> None:
        """Take note of what the open slot has carried."""

    def fault(self) -> str | None:
        """Why the run cannot go on, with the fix; None if it can."""
        return None

    def report(self) -> dict[str, Any]:
        """What an allocation's entry in a result gains, for a single network."""
        return {}


class FairDemand(Demand):
    """Proportional fairness: a link is told its weight over a moving mean of its rate, its `progress`.

    The mean starts at 1 bit. Until a window has passed it is the plain mean, so that a weak link need not
    wait for that bit to decay. It stands still while the link is off the air.
    """

    progress: Floats

    def __init__(self, scenarios: Sequence[Scenario], shape: tuple[int, ...], warm_up_slots: int) -> None:
        self._window_slots = constant(scenarios[0].fairness_window_slots)
        self._least_rate = constant(LEAST_MEAN_RATE)
        self.progress, self._samples = np.ones(shape), np.ones(shape)

    def follow(self, rates: Numbers, weights: Floats, on_air: Bools) -> None:
        super().follow(rates, weights, on_air)
        self._is_steady = False  # whether every link is on the air, and has had a whole window

    def open_slot(self, slot: int, known_progress: Floats | None) -> Wants:
        assert known_progress is not None
        return Wants(self.rates, self.weights / np.maximum(known_progress, self._least_rate))

    def deliver(self, delivered_bits: Numbers) -> None:
        if self._is_steady:
            self.progress = self.progress + (delivered_bits - self.progress) / self._window_slots
            return
        on_air = self.on_air
        self._samples = np.minimum(self._samples + on_air, self._window_slots)
        self.progress = self.progress + (delivered_bits - self.progress) / self._samples * on_air
        self._is_steady = all_true(on_air) and all_true(self._samples == self._window_slots)
