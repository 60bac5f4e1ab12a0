"""Notices that a settled link has nothing new to answer."""

import numpy as np

from ...core.radio import Floats


class Repeats:
    def __init__(self) -> None:
        self._last: tuple[object, ...] = ()

    def is_repeat(self, settled: bool, rate: float, *measured: Floats) -> bool:
        """Whether the link was `settled` in this call and the last, with the same rate and measurements."""
        if not settled:
            self._last = ()
            return False
        before, self._last = self._last, (rate, *map(np.ndarray.tobytes, measured))
        return before == self._last
