"""Make a link's loading feasible, then raise it towards the rate, in a finite number of changes."""

import numpy as np
from numpy.typing import NDArray

from ..core.radio import Bools, Floats
from .loading import cheapest_bits
from .policy import Link

TRIAL_ROUNDS = 10  # the time a new bit has for its power to stop growing
GROWING = 1.01  # a power that must rise by more than this in a round is still growing
SHORT = 5e-4  # a subcarrier whose power must rise by more than this share is short
SHORT_ROUNDS = 48  # short for this long, a subcarrier is taken to diverge
SHED_CHANCE = 0.3  # in a round, over the bits on the subcarrier: the link with fewer there yields first
RETRY_FALL = 1.25


class Repair:
    """Sheds bits where power diverges, and adds bits one at a time on trial. It changes `bits` in place.

    A bit is added again only at a cost RETRY_FALL times below any at which it was added before. Cost cannot
    fall below noise over gain, so additions end, and then so does shedding.

    bits: [subcarrier]. targets: the SINR aimed at for 0..max_bits bits. cost_w: interference over gain.
    """

    def __init__(self, link: Link, bits: NDArray[np.uint8], targets: Floats) -> None:
        self._link = link
        self._bits = bits
        self._targets = targets
        self._steps = np.diff(targets)
        self._retry_below_w = np.full((link.subcarriers, link.max_bits), np.inf)
        self._short_rounds = np.zeros(link.subcarriers, dtype=np.int64)
        self._was_short = np.zeros(link.subcarriers, dtype=bool)
        self.trial: int | None = None
        self._trial_rounds = self._trial_calm_rounds = 0

    def check(self, cost_w: Floats, sent_w: Floats, starved: Bools) -> None:
        """Judge the last round. `sent_w` is its power, and `starved` where the cap held that back."""
        needed_w = self._targets[self._bits] * cost_w
        if (c := self.trial) is not None:
            self._judge_trial(c, bool(needed_w[c] > sent_w[c] * GROWING), bool(starved[c]))
        # Two coupled links fall short on alternate rounds, so only two calm rounds reset a count.
        short = needed_w > sent_w * (1 + SHORT)
        self._short_rounds = (self._short_rounds + short) * (short | self._was_short)
        self._was_short = short
        for other in np.flatnonzero(starved | (self._short_rounds > SHORT_ROUNDS)).tolist():
            if other != c and self._link.rng.random() * self._bits[other] < SHED_CHANCE:
                self._shed(other, float(cost_w[other]), bool(starved[other]))

    def candidates(self, cost_w: Floats) -> NDArray[np.intp]:
        """The subcarriers whose next bit may be tried, and is within the power cap."""
        c = np.flatnonzero(self._bits < self._link.max_bits)
        bits, cost = self._bits[c], cost_w[c]
        spare_w = self._link.max_power_w - (self._targets[self._bits] * cost_w).sum()
        allowed: NDArray[np.intp] = c[
            (cost < self._retry_below_w[c, bits]) & (self._steps[bits] * cost <= spare_w)
        ]
        return allowed

    def try_bit(self, c: int, cost_w: float) -> None:
        bits = int(self._bits[c])
        if self._retry_below_w[c, bits] < np.inf:
            self._link.log("retried", subcarriers=[c], reason="it is cheaper there than at any earlier try")
        self._retry_below_w[c, bits] = cost_w / RETRY_FALL
        self._bits[c] += 1
        self.trial = c
        self._trial_rounds = self._trial_calm_rounds = self._short_rounds[c] = 0
        self._link.log("tried", subcarrier=c, bits=bits + 1, power_w=self._targets[bits + 1] * cost_w)

    def stretch_cap(self, cost_w: Floats, rate: int) -> bool:
        """Reload at least power, if the cap then pays for more bits. Returns whether it did."""
        cap_w = self._link.max_power_w
        if (self._targets[self._bits] * cost_w).sum() < cap_w / 4:
            return False
        held = np.arange(self._link.max_bits) < self._bits[:, None]
        allowed = np.logical_and.accumulate(held | (cost_w[:, None] < self._retry_below_w), axis=1)
        step_w = np.outer(cost_w, self._steps)
        bits = cheapest_bits(np.where(allowed, step_w, np.inf), step_w, rate, cap_w)
        if bits.sum() <= self._bits.sum():
            return False
        added = ~held & (np.arange(self._link.max_bits) < bits[:, None])
        np.copyto(self._retry_below_w, cost_w[:, None] / RETRY_FALL, where=added)
        self._bits[:] = bits
        self._link.log("reloaded", bits=int(bits.sum()), reason="at least power, the cap pays for more bits")
        return True

    def _judge_trial(self, c: int, growing: bool, starved: bool) -> None:
        """A neighbour's answer takes two rounds to come back, so one calm round proves nothing."""
        self._trial_rounds += 1
        self._trial_calm_rounds = 0 if growing or starved else self._trial_calm_rounds + 1
        if self._trial_calm_rounds == 2:
            self.trial = None
            self._link.log("accepted", subcarrier=c, bits=int(self._bits[c]), rounds=self._trial_rounds)
        elif starved or self._trial_rounds == TRIAL_ROUNDS:
            self.trial = None
            self._bits[c] -= 1
            reason = (
                "the power cap is reached" if starved else f"power still grows after {TRIAL_ROUNDS} rounds"
            )
            self._link.log("backed_off", subcarrier=c, bits=int(self._bits[c]), reason=reason)

    def _shed(self, c: int, cost_w: float, starved: bool) -> None:
        if not self._bits[c]:
            return
        self._bits[c] -= 1
        self._short_rounds[c] = SHORT_ROUNDS - TRIAL_ROUNDS
        reason = "the power cap is reached" if starved else "interference keeps growing"
        self._link.log("shed", subcarrier=c, bits=int(self._bits[c]), reason=reason)
