"""Discrete water-filling: the cheapest bits first.

A price table is [subcarrier, step]: what each step to the next level of the rate model costs, in the link's
own judgement. Under QAM a step is one bit. Under a rate table, steps may be fractions of a bit and need not
be convex. Totals are [subcarrier, level].
"""

import numpy as np
from numpy.typing import NDArray

from ...core.limits import BITS_DECIMALS
from ...core.radio import Floats, Ints, Numbers
from ...core.rates import RateModel, hull_slopes

MAX_COMBINATIONS = 2048
_BARRED = 1e200  # stands in for an infinite price, so that differences stay defined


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


def cheapest_levels(
    price: Floats, step_w: Floats, level_bits: Numbers, rate: float, budget_w: float
) -> NDArray[np.uint8]:
    """Levels [subcarrier] of low total price that carry at least `rate`, or all that `budget_w` pays for.

    Steps are taken in the order of their price per bit on each row's convex hull, up to the one that reaches
    the rate. At that price per bit, few other levels are almost as good. Their combinations are all tried,
    which gives the least price unless there are more than MAX_COMBINATIONS worth trying.
    """
    if rate <= 0:
        return np.zeros(len(price), dtype=np.uint8)
    step_w = np.where(price < np.inf, step_w, _BARRED)
    cost, power_w = _totals(np.minimum(price, _BARRED)), _totals(step_w)
    slopes = hull_slopes(cost, level_bits)
    order = slopes.argsort(axis=None, kind="stable")
    rows, steps = np.divmod(order, price.shape[1])
    short = np.diff(level_bits)[steps].cumsum().round(BITS_DECIMALS) < rate
    taken = np.count_nonzero(short & (step_w.take(order).cumsum() <= budget_w))
    levels = np.bincount(rows[:taken], minlength=len(price))
    if taken < len(order):
        regret = cost - slopes.item(order[taken]) * level_bits
        regret -= regret.min(axis=1, keepdims=True)
        regret[power_w > budget_w] = np.inf
        regret[rows[taken], steps[taken] + 1] = -1.0
        totals = np.stack((cost, power_w, np.broadcast_to(level_bits, cost.shape)))
        _finish(levels, _choices(levels, regret), totals, rate, budget_w)
    return levels.astype(np.uint8)


def _totals(steps: Floats) -> Floats:
    totals = np.zeros((len(steps), steps.shape[1] + 1))
    steps.cumsum(axis=1, out=totals[:, 1:])
    return totals


def _choices(levels: Ints, regret: Floats) -> dict[int, list[int]]:
    """For some subcarriers, the present level and others of least regret, within MAX_COMBINATIONS."""
    regret[np.arange(len(levels)), levels] = np.inf
    choices: dict[int, list[int]] = {}
    combinations = 1
    for place in regret.argsort(axis=None, kind="stable")[: np.count_nonzero(regret < np.inf)].tolist():
        c, level = divmod(place, regret.shape[1])
        row = choices.get(c, [int(levels[c])])
        combinations += combinations // len(row)
        if combinations > MAX_COMBINATIONS:
            break
        choices[c] = [*row, level]
    return choices


def _finish(
    levels: Ints, choices: dict[int, list[int]], totals: Floats, rate: float, budget_w: float
) -> None:
    """Put the best combination into `levels`. `totals` is [price, watts or bits; subcarrier, level]."""
    fixed = totals[:, np.arange(len(levels)), levels]
    fixed[:, list(choices)] = 0.0
    sums = fixed.sum(axis=1, keepdims=True)
    for c, row in choices.items():
        sums = (totals[:, c, row, None] + sums[:, None, :]).reshape(3, -1)
    cost, power_w, bits = sums
    carried = np.where(power_w <= budget_w, np.minimum(bits.round(BITS_DECIMALS), rate), -1.0)
    best = int(np.where(carried == carried.max(), cost, np.inf).argmin())
    for c, row in choices.items():
        best, index = divmod(best, len(row))
        levels[c] = row[index]
