"""The subcarriers a link has given up on, and when they deserve another try."""

import numpy as np

from ..core.radio import Bools, Floats

STEADY = 1.01  # two looks within this ratio saw the same conditions
FALL = 1.02  # a cost this far below the yardstick has fallen
RECORD = 1.25  # a cost this far below every one tried before is worth a try in any case


class Forbidden:
    """Watches the cost (interference over gain) of forbidden subcarriers for a change of conditions.

    The yardstick is the worst cost that held steady since giving up. A subcarrier is released when its cost
    falls below that, or when it keeps moving, as under fading. A neighbour's own contest also raises the
    cost for a while, and two links could trade a subcarrier for ever that way. So after each retry a cost
    must hold twice as long to count, until it outlasts any contest.
    All arrays are [subcarrier]; times count the looks taken.
    """

    def __init__(self, subcarriers: int, patience_looks: int) -> None:
        self.mask: Bools = np.zeros(subcarriers, dtype=bool)
        self.count = 0
        self._patience_looks = patience_looks
        self._idle_looks = 0
        self._hold_looks = np.ones(subcarriers)
        self._steady_looks = np.zeros(subcarriers)
        self._moving_looks = np.zeros(subcarriers)
        self._yardstick_w = np.zeros(subcarriers)
        self._lowest_tried_w = np.zeros(subcarriers)
        self._last_cost_w = np.zeros(subcarriers)

    def add(self, subcarrier: int, cost_w: float | None = None) -> None:
        """Forbid a subcarrier. Give `cost_w` when that cost itself, not a contest, was the obstacle."""
        self.count += not self.mask[subcarrier]
        self.mask[subcarrier] = True
        self._yardstick_w[subcarrier] = cost_w if cost_w and self._hold_looks[subcarrier] == 1 else 0.0
        self._steady_looks[subcarrier] = self._moving_looks[subcarrier] = self._last_cost_w[subcarrier] = 0.0
        self._idle_looks = 0

    def clear(self) -> None:
        self.mask[:] = False
        self.count = 0
        self.forget_retries()

    def forget_retries(self) -> None:
        self._hold_looks[:] = 1
        self._lowest_tried_w[:] = 0.0

    def improved(self, cost_w: Floats) -> Bools:
        """The forbidden subcarriers that have become clearly cheaper."""
        return self.mask & ((cost_w * FALL < self._yardstick_w) | (cost_w * RECORD < self._lowest_tried_w))

    def look(self, cost_w: Floats, may_release: bool) -> list[int]:
        """Take in the present cost, and return the subcarriers released."""
        if not self.count:
            return []
        self._idle_looks += 1
        if self._idle_looks == 5 * self._patience_looks:
            self.forget_retries()
        steady = (cost_w < self._last_cost_w * STEADY) & (self._last_cost_w < cost_w * STEADY)
        self._last_cost_w = cost_w.copy()
        self._steady_looks = (self._steady_looks + 1) * steady
        self._moving_looks += ~steady
        np.maximum(
            self._yardstick_w, cost_w * (self._steady_looks >= self._hold_looks), out=self._yardstick_w
        )
        if not may_release:
            return []
        restless = self.mask & ~steady & (self._moving_looks > self._patience_looks + self._hold_looks)
        released: list[int] = np.flatnonzero(self.improved(cost_w) | restless).tolist()
        for c in released:
            self.mask[c] = False
            self.count -= 1
            self._hold_looks[c] = np.clip(
                2 * self._hold_looks[c], self._patience_looks, 16 * self._patience_looks
            )
            self._lowest_tried_w[c] = min(cost_w[c], self._lowest_tried_w[c] or np.inf)
        return released
