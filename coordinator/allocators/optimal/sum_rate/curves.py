"""Rate as a function of SINR, with the small maximisations that the bounds need. All work elementwise.

SINRs are divided by the gap here. `weights` scale the rate, which is in bits.
"""

import math
from typing import Any, TypeAlias

import numpy as np

from .....core.radio import Floats
from .....core.rates import SINR_TOLERANCE, RateModel

LN2 = math.log(2)
TINY = 1e-150  # keeps a divisor from 0, and is far below any number that matters
_MARGIN_ROUNDING = 1e-14  # added to 1 - d H, so that rounding never overstates a cost


class ShannonCurve:
    """log2(1 + SINR), up to the SINR `top`."""

    def __init__(self, top: float) -> None:
        self.top = top

    def rate(self, sinr: Any) -> Floats:
        bits: Floats = np.log1p(np.minimum(sinr, self.top)) / LN2
        return bits

    def rounded_down(self, sinr: Floats) -> Floats:
        """The least SINR that carries as much as `sinr`."""
        return np.minimum(sinr, self.top)

    def least_sinr(self, bits: Floats) -> Floats:
        """No lower SINR carries `bits`."""
        return np.expm1(np.maximum(bits, 0) * LN2)

    def best_move(self, weights: Floats, cost: Floats, loop_gain: Any, low: Any, high: Floats) -> Floats:
        """The most of weights * rate(low + d) - cost * d / (1 - d * loop_gain), with low + d up to `high`."""
        slope = weights / LN2
        root = np.sqrt(cost * (cost + 4 * slope * loop_gain * (1 + loop_gain * (1 + low))))
        step = 2 * (slope - cost * (1 + low)) / (2 * slope * loop_gain + cost + root + TINY)
        step = np.clip(step, 0, high - low)
        return weights * self.rate(low + step) - _cost(cost, step, loop_gain)

    def best_in_logs(self, weights: Floats, slopes: Floats, low: Floats, high: Floats) -> Floats:
        """The most of weights * rate - slopes * log(SINR), from `low` > 0 to `high`. It is convex in logs."""
        return np.maximum(*(weights * self.rate(end) - slopes * np.log(end) for end in (low, high)))

    def split(self, sinr: Floats, high: Floats) -> tuple[Floats, Floats]:
        """The top of the part up to `sinr`, and the bottom of the rest of the range up to `high`."""
        return sinr, sinr


class LevelCurve:
    """The steps of QAM or a table, each from the least SINR that the judge could accept for it."""

    def __init__(self, rate_model: RateModel, gap: float) -> None:
        self.thresholds = rate_model.thresholds * ((1 - SINR_TOLERANCE) * (1 - 1e-8) / gap)
        self.bits = rate_model.level_bits.astype(np.float64)
        self.top = float(self.thresholds[-1])

    def levels(self, sinr: Any) -> Any:
        return self.thresholds[1:].searchsorted(sinr * (1 + 1e-9), "right")

    def rate(self, sinr: Any) -> Floats:
        bits: Floats = self.bits[self.levels(sinr)]
        return bits

    def rounded_down(self, sinr: Floats) -> Floats:
        thresholds: Floats = self.thresholds[self.levels(sinr)]
        return thresholds

    def least_sinr(self, bits: Floats) -> Floats:
        thresholds: Floats = self.thresholds[self.bits[:-1].searchsorted(bits - 1e-9)]
        return thresholds

    def best_move(self, weights: Floats, cost: Floats, loop_gain: Any, low: Any, high: Floats) -> Floats:
        best = weights * self.rate(high)
        if cost.any():
            best = weights * self.rate(low + 0 * high)
            for threshold, bits in zip(self.thresholds[1:], self.bits[1:], strict=True):
                value = weights * bits - _cost(cost, np.maximum(threshold - low, 0), loop_gain)
                np.maximum(best, value, out=best, where=threshold <= high)
        return best

    def best_in_logs(self, weights: Floats, slopes: Floats, low: Floats, high: Floats) -> Floats:
        best = np.full(low.shape, -np.inf)
        for threshold, bits in zip(self.thresholds[1:], self.bits[1:], strict=True):
            within = (low <= threshold) & (threshold <= high)
            np.maximum(best, weights * bits - slopes * math.log(threshold), out=best, where=within)
        return best

    def split(self, sinr: Floats, high: Floats) -> tuple[Floats, Floats]:
        levels = np.maximum(np.minimum(self.levels(sinr), self.levels(high) - 1), 0)
        return self.thresholds[levels], self.thresholds[levels + 1]


Curve: TypeAlias = ShannonCurve | LevelCurve


def _cost(cost: Floats, step: Floats, loop_gain: Any) -> Floats:
    total: Floats = cost * step / (np.maximum(1 - step * loop_gain, 0) + _MARGIN_ROUNDING)
    return total
