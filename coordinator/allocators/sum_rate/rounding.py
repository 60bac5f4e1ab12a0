"""From levels that nearly fit, to allocations of QAM bits or table rows with no room left."""

from collections.abc import Callable, Iterator

import numpy as np

from ....core.judge import SINR_TOLERANCE
from ....core.limits import MAX_RATE
from ....core.problem import Allocation, Problem
from ....core.radio import Ints, least_power_w
from ..levels import from_levels
from ..mipa import load_greedily
from ..rank_one import Loading


def rounded_to_levels(problem: Problem, levels: Ints, go_on: Callable[[], bool]) -> Iterator[Allocation]:
    """Load `levels` [subcarrier, link] at the least power, then more bits, by MIPA's rule for their weight.

    If some level fits only by the room that the judge leaves in an SINR, a second allocation uses that room.
    """
    loading = Loading(problem.replace(objective="min-power", rates=problem.on_air * MAX_RATE, weights=None))
    for c, link in np.argwhere(levels).tolist():
        if not go_on():
            return
        if not loading.load(c, link, levels[c, link]):
            loading.load(c, link, levels[c, link] - 1)
    short = (loading.levels < levels).any()
    yield load_greedily(loading, go_on, np.maximum(problem.weights / problem.weights.max(), 1e-100))
    if short and go_on():
        thresholds = problem.thresholds[levels] * (1 - 0.999 * SINR_TOLERANCE)
        powers_w = list(map(least_power_w, problem.gains, problem.noise_w.T, thresholds))
        if all(power_w is not None for power_w in powers_w):
            yield from_levels(problem, levels, np.array(powers_w))
