"""Make a link's loading feasible, then raise it towards the rate, in a finite number of changes."""

import numpy as np
from numpy.typing import NDArray

from ...core.radio import Floats
from ..policy import Link
from ..power import GROWING, SHORT
from .loading import bits_of, load

TRIAL_ROUNDS = 10  # the time a new bit has for its power to stop growing
RUNAWAY = 8.0  # a trial whose power has grown this much ends at once, before neighbours must shed
SHORT_ROUNDS = 48  # short for this long, a subcarrier is taken to diverge
CREEPING = 0.98  # a power that falls, but stays above this share of the last, creeps
CREEP_ROUNDS = 100  # creeping for this long, a subcarrier is at the edge of feasibility
RETRY_FALL = 4.0


class Repair:
    """Sheds bits where power diverges, and adds them one at a time on trial. It changes `levels` in place.

    Under a rate table, read "a step to the next level" for "a bit".

    Each bit has a limit on the interference at which it may be tried, which every try cuts RETRY_FALL times,
    from the interference then heard. Interference has a floor, so tries end, and then so does shedding.

    Arrays are [subcarrier]. targets: the SINR aimed at on each level. cost_w: interference over gain.
    trial: the subcarrier whose last bit is on trial. setbacks: the bits shed or taken back so far.
    """

    def __init__(self, link: Link, levels: NDArray[np.uint8], targets: Floats) -> None:
        self._link = link
        self._levels = levels
        self._level_bits: list[float] = link.rate_model.level_bits.tolist()
        self._targets = targets
        self._steps = np.diff(targets, append=targets[-1])
        self._rows = np.arange(link.subcarriers)
        # [subcarrier, level]. The last column is the step past the top level, which is never tried.
        self._retry_below_w = np.zeros((link.subcarriers, len(targets)))
        self.forget_tries()
        self._short_rounds = np.zeros(link.subcarriers, dtype=np.int64)
        self._creep_rounds = np.zeros(link.subcarriers, dtype=np.int64)
        self._was_short = np.zeros(link.subcarriers, dtype=bool)
        self.trial: int | None = None
        self.setbacks = self._trial_rounds = self._trial_calm_rounds = 0
        self._trial_start_w = 0.0
        self._stretched = False

    def forget_tries(self) -> None:
        self._retry_below_w[:, :-1] = np.inf

    def check(self, needed_w: Floats, sent_w: Floats, wanted_w: Floats) -> None:
        """Judge the last round by the power needed now, that sent, and that wanted had there been no cap."""
        starved = sent_w < wanted_w
        if (trial := self.trial) is not None:
            self._judge_trial(trial, float(needed_w[trial]), float(sent_w[trial]), bool(starved[trial]))
        # Two coupled links fall short on alternate rounds, so only two calm rounds reset a count.
        short = needed_w > sent_w * (1 + SHORT)
        self._short_rounds += short
        self._short_rounds *= short | self._was_short
        self._was_short = short
        self._creep_rounds += 1
        self._creep_rounds *= (needed_w < sent_w * (1 - SHORT)) & (needed_w > sent_w * CREEPING)
        troubled = starved | (self._short_rounds > SHORT_ROUNDS) | (self._creep_rounds > CREEP_ROUNDS)
        for c in troubled.nonzero()[0].tolist():
            # The link with fewer bits there is likely to yield first, which sorts rivals onto their own.
            bits = self._bits_on(c)
            if bits and c != trial and self._link.rng.random() * bits**2 < 1:
                self._shed(c, bool(starved[c]))

    def candidates(self, interference_w: Floats, cost_w: Floats) -> NDArray[np.intp]:
        """The subcarriers whose next bit may be tried, and is within the power cap."""
        levels = self._levels.astype(np.intp)
        spare_w = self._link.max_power_w - np.add.reduce(self._targets[levels] * cost_w)
        # Without the noise, so that a bit lost to a faint or passing rival gets a few tries.
        excess_w = np.maximum(interference_w - self._link.noise_w, 1e-3 * self._link.noise_w)
        worth_a_try = excess_w < self._retry_below_w[self._rows, levels]
        return (worth_a_try & (self._steps[levels] * cost_w <= spare_w)).nonzero()[0]

    def try_bit(self, c: int, interference_w: Floats, cost_w: Floats) -> None:
        level = int(self._levels[c])
        if self._retry_below_w[c, level] < np.inf:
            self._link.log(
                "retried", subcarriers=[c], reason="interference is now low enough for another try"
            )
        self._retry_below_w[c, level] = min(self._retry_below_w[c, level], interference_w[c]) / RETRY_FALL
        self._levels[c] += 1
        self.trial, self._trial_start_w = c, float(self._targets[level + 1] * cost_w[c])
        self._trial_rounds = self._trial_calm_rounds = 0
        self._short_rounds[c] = self._creep_rounds[c] = 0
        self._link.log("tried", subcarrier=c, bits=self._bits_on(c), power_w=self._trial_start_w)

    def stretch_cap(self, cost_w: Floats, rate: float) -> None:
        """Reload at least power, if the cap then pays for more bits. Only once: it ignores neighbours."""
        if self._stretched:
            return
        self._stretched = True
        step_w = cost_w[:, None] * self._steps[:-1]
        model = self._link.rate_model
        levels = load(model, step_w, step_w, rate, self._link.max_power_w)
        if (bits := bits_of(model, levels)) > bits_of(model, self._levels):
            self._levels[:] = levels
            self._link.log("reloaded", bits=bits, reason="at least power, the cap pays for more")

    def _bits_on(self, c: int) -> float:
        return self._level_bits[self._levels[c]]

    def _judge_trial(self, c: int, needed_w: float, sent_w: float, starved: bool) -> None:
        """A neighbour's answer takes two rounds to come back, so one calm round proves nothing."""
        self._trial_rounds += 1
        self._trial_calm_rounds = 0 if needed_w > sent_w * GROWING else self._trial_calm_rounds + 1
        if starved:
            self._back_off(c, "the power cap is reached")
        elif self._trial_calm_rounds == 2:
            self.trial = None
            self._link.log("accepted", subcarrier=c, bits=self._bits_on(c), rounds=self._trial_rounds)
        elif needed_w > self._trial_start_w * RUNAWAY:
            self._back_off(c, f"its power has grown {needed_w / self._trial_start_w:.0f} times")
        elif self._trial_rounds == TRIAL_ROUNDS:
            self._back_off(c, f"its power still grows after {TRIAL_ROUNDS} rounds")

    def _back_off(self, c: int, reason: str) -> None:
        self.trial = None
        self._levels[c] -= 1
        self.setbacks += 1
        self._link.log("backed_off", subcarrier=c, bits=self._bits_on(c), reason=reason)

    def _shed(self, c: int, starved: bool) -> None:
        if starved:
            reason = "the power cap is reached"
        elif self._creep_rounds[c]:
            reason = "its power hardly converges"
        else:
            reason = "interference keeps growing"
        self._levels[c] -= 1
        self.setbacks += 1
        self._short_rounds[c] = min(self._short_rounds[c], SHORT_ROUNDS - TRIAL_ROUNDS)
        self._creep_rounds[c] = 0
        self._link.log("shed", subcarrier=c, bits=self._bits_on(c), reason=reason)
