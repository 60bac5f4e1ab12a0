"""A rate model as a convex curve of SINR over bits, for a load that need not lie on its levels."""

from bisect import bisect_left

import numpy as np
from numpy.typing import NDArray

from ....core.radio import Floats, Numbers
from ....core.rates import hull_slopes


class Curve:
    """The lower convex hull of `targets`, the SINR aimed at for each of `level_bits`. Both are [level].

    slopes: [step], the SINR that a bit takes on the hull, on each step from a level to the next.
    """

    def __init__(self, targets: Floats, level_bits: Numbers) -> None:
        self.targets = targets
        self.slopes: Floats = hull_slopes(targets[None], level_bits)[0]
        is_corner = np.concatenate(([True], self.slopes[1:] > self.slopes[:-1] * (1 + 1e-9), [True]))
        self._corners = is_corner.nonzero()[0].astype(np.uint8)
        self._bits, self._sinr = level_bits[is_corner].astype(np.float64), targets[is_corner]
        self._middles = (self._bits[1:] + self._bits[:-1]) / 2
        self.top_bits = float(self._bits[-1])
        # The log2 of the slope, made continuous. Past the outer middles it gains 1 a bit, as under QAM.
        logs = np.log2(self.slopes[self._corners[:-1]])
        ends = logs[0] - self._middles[0], logs[-1] + self.top_bits - self._middles[-1]
        self._grid = np.concatenate(([0.0], self._middles, [self.top_bits]))
        self._log_slopes = np.concatenate(([ends[0]], logs, [ends[1]]))
        self._sums = self._grid + self._log_slopes

    def sinr(self, bits: Floats) -> Floats:
        return np.interp(bits, self._bits, self._sinr)

    def nearest_levels(self, bits: Floats) -> NDArray[np.uint8]:
        return self._corners[self._middles.searchsorted(bits)]

    def approach(self, bits: Floats, log_slope: float) -> Floats:
        """`bits` moved toward those where the curve has the slope 2 ** `log_slope`; under QAM, half way."""
        return np.interp(bits + log_slope, self._sums, self._grid)

    def water_level(self, log_cost: Floats, rate: float) -> float:
        """The price of the last bit of `rate`, where a unit of SINR costs 2 ** `log_cost`."""
        turns = np.sort(np.add.outer(log_cost, self._log_slopes), axis=None)

        def bits_at(log_price: float) -> float:
            return float(np.interp(log_price - log_cost, self._log_slopes, self._grid).sum())

        return float(2 ** turns[bisect_left(turns[:-1], rate, key=bits_at)])
