"""Tells a link that has given up on subcarriers when one deserves another try."""

import numpy as np
from numpy.typing import NDArray

from ...core.radio import Floats

LOOK_ROUNDS = 4  # rounds between looks
SAME = 1.05  # costs within this ratio are the same conditions
FLAT = 1.01  # a cost that stays within this ratio for a stretch is flat
DEEP = 10.0  # a fall by this ratio always deserves a try
TRIES = 2  # at one cost: the first may have failed only because a neighbour tried at that moment
SILENT_TRIES = 5  # where the link hears no one, that is the likely cause
EAGER_TRIES = 24  # over all subcarriers
STRETCH_LOOKS = 60  # longer than neighbours compete for a subcarrier


class RetrySchedule:
    """Keeps, for each bit of each subcarrier, the cost (interference over gain) below which it is due a try.

    Every bit is due once. While the link is eager, a try lowers that bar a little, and only after a few at
    one cost. Later each try lowers it a lot, so that links soon stop disturbing each other. A cost that stays
    flat for a stretch lifts the bar to just below itself, so the end of a jam or of a neighbour is noticed.
    Arguments are [subcarrier].
    """

    def __init__(self, subcarriers: int, max_bits: int) -> None:
        self._rows = np.arange(subcarriers)
        self._bar_w = np.full((subcarriers, max_bits + 1), np.inf)
        self._tries = np.zeros((subcarriers, max_bits + 1), dtype=np.int64)
        self._all_tries = self._looks = 0
        self._last_cost_w = np.full(subcarriers, np.inf)
        self._stretch_w = np.full(subcarriers, np.inf), np.zeros(subcarriers)  # lowest and highest cost

    def look(self, bits: NDArray[np.uint8], cost_w: Floats, fading: bool) -> None:
        """`fading`: the link's own gain has just changed."""
        self._looks += 1
        places = self._rows, bits
        # Near the edge of feasibility, powers take thousands of rounds to come down after a conflict. That
        # is no change, and a try would only drive them up again, so the bar sinks with them.
        sinking = (cost_w < self._last_cost_w) & (self._last_cost_w < cost_w * SAME)
        self._bar_w[places] *= np.where(sinking, cost_w / self._last_cost_w, 1.0)
        self._last_cost_w = cost_w
        low_w, high_w = self._stretch_w
        np.minimum(low_w, cost_w, out=low_w)
        np.maximum(high_w, cost_w, out=high_w)
        # Stretches lengthen with the tries made, so that even the slowest exchange comes to an end.
        if self._looks >= STRETCH_LOOKS * (1 + self._all_tries // (len(bits) + EAGER_TRIES)):
            lifted_w = np.where(high_w < FLAT * low_w, low_w / SAME, 0.0)
            self._bar_w[places] = np.maximum(self._bar_w[places], lifted_w)
            self._looks, low_w[:], high_w[:] = 0, np.inf, 0.0
            if fading:
                self.forget()

    def due(self, bits: NDArray[np.uint8], cost_w: Floats) -> list[int]:
        """The subcarriers whose next bit deserves a try."""
        return list((cost_w < self._bar_w[self._rows, bits]).nonzero()[0].tolist())

    def note_try(self, subcarrier: int, bits: int, cost_w: float, silent: bool) -> None:
        """The bit after `bits` is being tried. `silent`: the link hears only noise there."""
        place = subcarrier, bits
        if cost_w * SAME**3 < self._bar_w[place]:
            self._tries[place] = 0
        self._tries[place] += 1
        self._all_tries += 1
        if self._all_tries > EAGER_TRIES:
            ratio = 1 / DEEP
        elif self._tries[place] < (SILENT_TRIES if silent else TRIES):
            ratio = SAME
        else:
            ratio = 1 / SAME
        self._bar_w[place] = min(self._bar_w[place], cost_w * ratio)

    def note_too_costly(self, subcarrier: int, bits: int, affordable_w: float) -> None:
        """The bit after `bits` fits the cap only below the cost `affordable_w`."""
        self._bar_w[subcarrier, bits] = min(self._bar_w[subcarrier, bits], affordable_w / SAME)

    def forget(self) -> None:
        self._bar_w[:] = np.inf
        self._all_tries = 0
