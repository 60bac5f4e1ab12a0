"""Levels of a rate model, and when their bits add up to a rate.

A level is a row of the table, or a number of QAM bits; level 0 is silence. A table's bits may be fractions,
so a link may have to carry more than its rate, and its thresholds need not be convex in its bits.
"""

from typing import Any

import numpy as np

from ...core.limits import BITS_DECIMALS
from ...core.problem import Allocation, Problem
from ...core.radio import Floats, Ints
from ...core.rates import RateModel
from ...core.stations import within_cap


def missing_bits(rates: Any, carried: Any) -> Any:
    """What `carried` bits lack of `rates`, elementwise, with sums rounded as the judge rounds them."""
    return np.maximum(rates - np.round(carried, BITS_DECIMALS), 0)


def covering_levels(rate_model: RateModel, bits: Any) -> Any:
    """The lowest level that carries `bits`, or else the top one. Elementwise."""
    return rate_model.level_bits[:-1].round(BITS_DECIMALS).searchsorted(bits)


def level_ceilings(problem: Problem) -> Ints:
    """The highest level [link, subcarrier] of use to a link that has the subcarrier and its cap to itself."""
    ceilings = np.zeros((problem.links, problem.subcarriers), dtype=np.int64)
    usable = problem.direct_gains > 0
    noise_w = problem.noise_w / np.where(usable, problem.direct_gains, 1.0)
    for threshold in problem.thresholds[1:]:
        ceilings += usable & within_cap(threshold * noise_w, problem.stations.link_caps_w[:, None])
    return np.minimum(ceilings, covering_levels(problem.rate_model, problem.rates)[:, None])


def threshold_slopes(rate_model: RateModel) -> Floats:
    """The rise in threshold for each bit gained, [from level, to level]; infinite unless that goes up."""
    thresholds, bits = rate_model.thresholds, rate_model.level_bits
    gained = bits - bits[:, None]
    slopes = np.full(gained.shape, np.inf)
    return np.divide(thresholds - thresholds[:, None], gained, out=slopes, where=gained > 0)


def from_levels(problem: Problem, levels: Ints, power_w: Floats) -> Allocation:
    """An allocation from `levels` and `power_w`, both [subcarrier, link]. It shares no memory with them."""
    return Allocation(problem.rate_model.level_bits[levels.T.copy()], power_w.T.copy())


def levels_of(problem: Problem, allocation: Allocation) -> Ints:
    """The allocation's levels, [subcarrier, link]."""
    return np.ascontiguousarray(problem.rate_model.levels(allocation.bits).T, dtype=np.int64)
