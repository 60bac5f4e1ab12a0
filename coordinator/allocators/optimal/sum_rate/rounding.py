"""From levels that nearly fit, to allocations of QAM bits or table rows with no room left."""

from collections.abc import Callable, Iterator

import numpy as np

from .....core.limits import MAX_RATE
from .....core.problem import Allocation, Problem
from .....core.radio import Floats, Ints, least_power_w
from .....core.rates import SINR_TOLERANCE
from ...baselines.mipa import load_greedily
from ...levels import from_levels
from ...rank_one import Loading


def rounded_to_levels(
    problem: Problem, levels: Ints, prices: Floats, go_on: Callable[[], bool]
) -> Iterator[Allocation]:
    """Load `levels` [subcarrier, link] at the least power, then more bits, by MIPA's rule for their weight.

    `prices` [link] weigh the links' watts. If some level fits only by the room that the judge leaves in an
    SINR, a second allocation uses that room.
    """
    demand = problem.replace(objective="min-power", rates=problem.on_air * MAX_RATE, weights=None)
    loading, worth = Loading(demand, prices), np.maximum(problem.weights / problem.weights.max(), 1e-100)
    # The cheapest go in first, so that whatever is left out for a cap is costly.
    c, link = levels.nonzero()
    alone_w = problem.thresholds[levels[c, link]] * problem.noise_w[link, c] / problem.direct_gains[link, c]
    for move in (alone_w * prices[link] / worth[link]).argsort(kind="stable").tolist():
        level = levels[c[move], link[move]]
        while level and not loading.load(c[move], link[move], level):
            level -= 1
        if not go_on():
            return
    short = (loading.levels < levels).any()
    yield load_greedily(loading, go_on, worth)
    if short and go_on():
        thresholds = problem.thresholds[levels] * (1 - 0.999 * SINR_TOLERANCE)
        powers_w = list(map(least_power_w, problem.gains, problem.noise_w.T, thresholds))
        if all(power_w is not None for power_w in powers_w):
            yield from_levels(problem, levels, np.array(powers_w))
