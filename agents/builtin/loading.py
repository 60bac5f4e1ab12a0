"""Discrete water-filling: the cheapest bits first.

A price table is [subcarrier, step]: what each step to the next level of the rate model costs, in the link's
own judgement. Under QAM a step is one bit.
"""

import numpy as np
from numpy.typing import NDArray

from ...core.limits import BITS_DECIMALS
from ...core.radio import Floats, Ints
from ...core.rates import RateModel
from .table_loading import cheapest_levels


def load(model: RateModel, price: Floats, step_w: Floats, rate: float, budget_w: float) -> NDArray[np.uint8]:
    """The levels [subcarrier] that carry `rate` at least price, or as much of it as `budget_w` pays for."""
    if model.whole_bits:
        return cheapest_bits(price, step_w, int(rate), budget_w)
    return cheapest_levels(price, step_w, model.level_bits, rate, budget_w)


def bits_of(model: RateModel, levels: Ints) -> float:
    """The bits that `levels` [subcarrier] carry in all, as the judge adds them."""
    total: float = round(model.level_bits[levels].sum().item(), BITS_DECIMALS)
    return total


def cheapest_bits(price: Floats, step_w: Floats, rate: int, budget_w: float) -> NDArray[np.uint8]:
    """The bits [subcarrier] of least total price: `rate` of them, or as many as `budget_w` pays for.

    `step_w` is each bit's cost in watts. Prices must not fall along a row; an infinite one bars that bit.
    """
    subcarriers, max_bits = price.shape
    order = price.argsort(axis=None, kind="stable")[:rate]
    chosen = order[(step_w.take(order).cumsum() <= budget_w) & (price.take(order) < np.inf)]
    return np.bincount(chosen // max_bits, minlength=subcarriers).astype(np.uint8)


def with_rent(price: Floats, rent: Floats) -> Floats:
    """The price table when using a subcarrier at all costs `rent` [subcarrier].

    The rent is spread over as many first bits as make their mean price least. That is the convex hull of
    the total cost, so rows still never fall, and those bits are taken together.
    """
    mean = (rent[:, None] + price.cumsum(axis=1)) / np.arange(1, price.shape[1] + 1)
    spread: Floats = np.maximum(price, mean.min(axis=1, keepdims=True))
    return spread
