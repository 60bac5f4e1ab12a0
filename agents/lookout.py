"""Tells a link that has given up when conditions have changed enough to try again."""

import numpy as np

from ..core.radio import Floats

LOOK_ROUNDS = 4  # rounds between looks
STEADY = 0.01  # two looks that differ by less than this share saw the same conditions
FALL = 1.02  # a cost this far below its yardstick has fallen
SURE_RETRIES = 3  # retries for which the end of the link's own contest is change enough
EASY_RETRIES = 6  # retries after which each one doubles the time that a cost must last
RESTLESS_LOOKS = 50
QUIET_LOOKS = 1_250


class Lookout:
    """Watches the cost (interference over gain) of every subcarrier, for a fall on any of them.

    A subcarrier's yardstick is the highest cost since the last retry that lasted longer than a neighbour's
    trial does. That time grows after a few retries, so that links cannot keep each other busy for ever, and
    a long quiet resets it. Under fading or noisy measurements, retries also come at intervals.
    Arrays are [subcarrier].
    """

    def __init__(self, subcarriers: int, trial_rounds: int) -> None:
        self._trial_looks = trial_rounds // LOOK_ROUNDS + 1
        self._retries = self._quiet_looks = 0
        self._restless_looks = 0.0
        self._stretch_looks = 0
        self._stretch_low_w = np.full(subcarriers, np.inf)
        self._yardstick_w = np.zeros(subcarriers)
        self._last_cost_w = np.zeros(subcarriers)
        self._last_gain = np.zeros(subcarriers)

    def look(self, cost_w: Floats, gain: Floats) -> None:
        hold_looks = self._trial_looks * 2 ** min(max(self._retries - EASY_RETRIES, 0), 20)
        self._stretch_looks += 1
        np.minimum(self._stretch_low_w, cost_w, out=self._stretch_low_w)
        if self._stretch_looks > hold_looks:
            np.maximum(self._yardstick_w, self._stretch_low_w, out=self._yardstick_w)
            self._stretch_looks, self._stretch_low_w[:] = 0, np.inf
        if np.count_nonzero(gain != self._last_gain):
            self._restless_looks += 1
        else:  # a long contest can look like noise, so this counts for less
            noisy = 2 * np.count_nonzero(abs(cost_w - self._last_cost_w) > STEADY * cost_w) > len(cost_w)
            self._restless_looks = max(self._restless_looks + (0.25 if noisy else -1), 0)
        self._last_cost_w, self._last_gain = cost_w.copy(), gain
        self._quiet_looks += 1
        if self._quiet_looks > QUIET_LOOKS + 4 * hold_looks:
            self.forget_retries()

    def sees_change(self, cost_w: Floats) -> bool:
        return self._restless_looks > RESTLESS_LOOKS or bool((cost_w * FALL < self._yardstick_w).any())

    def note_failure(self, subcarrier: int, cost_w: float) -> None:
        if self._retries < SURE_RETRIES:
            self._yardstick_w[subcarrier] = max(self._yardstick_w[subcarrier], cost_w)

    def note_retry(self) -> None:
        self._retries += 1
        self._restless_looks = self._quiet_looks = 0
        self._yardstick_w[:] = 0.0

    def forget_retries(self) -> None:
        self._retries = self._quiet_looks = 0
