"""Discrete water-filling: the cheapest bits first."""

import numpy as np
from numpy.typing import NDArray

from ..core.radio import Floats


def cheapest_bits(price: Floats, step_w: Floats, rate: int, budget_w: float) -> NDArray[np.uint8]:
    """The bits [subcarrier] of least total price: `rate` of them, or as many as `budget_w` pays for.

    `price` and `step_w` are [subcarrier, bit]: what each further bit costs in the link's own judgement,
    and in watts. Prices must not fall along a row; an infinite one bars that bit.
    """
    subcarriers, max_bits = price.shape
    order = price.argsort(axis=None, kind="stable")[:rate]
    chosen = order[(step_w.take(order).cumsum() <= budget_w) & (price.take(order) < np.inf)]
    return np.bincount(chosen // max_bits, minlength=subcarriers).astype(np.uint8)
