"""A rate model as a convex curve of SINR over bits, for a load that need not lie on its levels."""

import numpy as np

from .....core.radio import Floats, Numbers
from .....core.rates import hull_slopes

HALVINGS = 24  # of the range in which the price of the last bit is sought


class Curve:
    """The lower convex hull of `targets`, the SINR aimed at for each of `level_bits`. Both are [level].

    slopes: [step], the SINR that a bit takes on the hull, on each step from a level to the next.
    """

    def __init__(self, targets: Floats, level_bits: Numbers) -> None:
        self.targets, self.level_bits = targets, level_bits
        self.slopes: Floats = hull_slopes(targets[None], level_bits)[0]
        is_corner = np.concatenate(([True], self.slopes[1:] > self.slopes[:-1] * (1 + 1e-9), [True]))
        self._bits, self._sinr = level_bits[is_corner].astype(np.float64), targets[is_corner]
        middles, top_bits = (self._bits[1:] + self._bits[:-1]) / 2, self._bits[-1]
        # The log2 of the slope, made continuous. Past the outer middles it gains 1 a bit, as under QAM.
        logs = np.log2(self.slopes[is_corner[:-1]])
        self._grid = np.concatenate(([0.0], middles, [top_bits]))
        self._log_slopes = np.concatenate(([logs[0] - middles[0]], logs, [logs[-1] + top_bits - middles[-1]]))

    def sinr(self, bits: Floats) -> Floats:
        return np.interp(bits, self._bits, self._sinr)

    def bits_for(self, log_cost: Floats, log_price: Floats) -> Floats:
        """The bits [..., subcarrier] that cost at most 2 ** `log_price` [...] each.

        A unit of SINR costs 2 ** `log_cost` [..., subcarrier], which is infinite where none may be sent.
        """
        return np.interp(log_price[..., None] - log_cost, self._log_slopes, self._grid)

    def log_water_level(self, log_cost: Floats, rate: Numbers | float) -> Floats:
        """The log price [...] at which `bits_for` adds up to `rate` [...], or to all that there is."""
        finite = np.where(log_cost < np.inf, log_cost, 0.0)
        low, high = finite.min(axis=-1) + self._log_slopes[0], finite.max(axis=-1) + self._log_slopes[-1]
        for _ in range(HALVINGS):
            middle = (low + high) / 2
            enough = self.bits_for(log_cost, middle).sum(axis=-1) >= rate
            low, high = np.where(enough, low, middle), np.where(enough, middle, high)
        level: Floats = high
        return level
