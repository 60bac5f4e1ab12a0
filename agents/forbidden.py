"""The subcarriers a link has given up on, and when they deserve another try."""

import numpy as np

from ..core.radio import Bools, Floats

STEADY = 1.01  # two looks within this ratio saw the same conditions
FIRST_STEP = 0.02  # the fall in cost that earns a first retry; each further retry needs four times more


class Forbidden:
    """Watches the cost (interference over gain) of forbidden subcarriers for a change of conditions.

    Cost at the moment of giving up is inflated by the fight that was just lost, so the yardstick is the
    worst cost seen *steady* afterwards. A subcarrier is released when its cost falls below that, or when it
    never holds steady, as under fading. The rising step keeps two links from trading it for ever.
    All arrays are [subcarrier]; times count the looks taken.
    """

    def __init__(self, subcarriers: int, patience_looks: int) -> None:
        self.mask: Bools = np.zeros(subcarriers, dtype=bool)
        self.count = 0
        self._patience_looks = patience_looks
        self._looks = 0
        self._changed_at = np.zeros(subcarriers, dtype=np.int64)
        self._retries = np.zeros(subcarriers)
        self._yardstick_w = np.zeros(subcarriers)
        self._last_cost_w = np.zeros(subcarriers)

    def add(self, subcarrier: int, cost_w: float | None = None) -> None:
        """Forbid a subcarrier. Give `cost_w` when that cost itself, not a contest, was the obstacle."""
        if self._looks - self._changed_at[subcarrier] > 2 * self._patience_looks:
            self._retries[subcarrier] = 0
        self.count += not self.mask[subcarrier]
        self.mask[subcarrier] = True
        self._changed_at[subcarrier] = self._looks
        self._yardstick_w[subcarrier] = cost_w if cost_w and not self._retries[subcarrier] else 0.0
        self._last_cost_w[subcarrier] = 0.0

    def clear(self) -> None:
        self.mask[:] = False
        self.count = 0
        self._retries[:] = 0

    def improved(self, cost_w: Floats) -> Bools:
        """The forbidden subcarriers that are now clearly cheaper than their yardstick."""
        step = 1 + np.minimum(FIRST_STEP * 4.0**self._retries, 1.0)
        return self.mask & (cost_w * step < self._yardstick_w)

    def look(self, cost_w: Floats, may_release: bool) -> list[int]:
        """Take in the present cost, and return the subcarriers released."""
        self._looks += 1
        if not self.count:
            return []
        steady = (cost_w < self._last_cost_w * STEADY) & (self._last_cost_w < cost_w * STEADY)
        np.maximum(self._yardstick_w, cost_w * steady, out=self._yardstick_w)
        self._last_cost_w = cost_w.copy()
        if not may_release:
            return []
        restless = self.mask & ~steady & (self._looks - self._changed_at > self._patience_looks)
        released = np.flatnonzero(self.improved(cost_w) | restless)
        self.mask[released] = False
        self.count -= len(released)
        self._changed_at[released] = self._looks
        self._retries[released] = np.minimum(self._retries[released] + 1, 10)
        return released.tolist()
