"""The Minimum Subcarrier Allocation Algorithm: Fig. 3 of Kulkarni, Adlakha and Srivastava (2005)."""

from collections.abc import Callable

import numpy as np

from ....core.problem import Allocation, Problem
from ....core.radio import Ints
from ..rank_one import TIE_TOLERANCE, Loading


def msaa(problem: Problem, go_on: Callable[[], bool] = lambda: True) -> Allocation:
    """Serve the links in turn, each taking the unused subcarrier that holds most of its bits.

    It ends early, with what it has loaded, once `go_on` returns False.
    """
    loading = Loading(problem)
    ceilings = np.where(problem.direct_gains > 0, problem.max_bits, 0)
    queue = [link for link in range(problem.links) if problem.rates[link]]
    while queue:
        queue = [
            link
            for link in queue
            if go_on() and _serve(loading, link, ceilings[link]) and loading.remaining[link]
        ]
    return loading.allocation()


def _serve(loading: Loading, link: int, ceilings: Ints) -> bool:
    """Give `link` one more subcarrier; False if none can take a bit.

    `ceilings` [subcarrier] holds the most bits not yet ruled out, and is lowered in place: powers only
    grow, so what does not fit now never will.
    """
    delta_w = loading.added_power_w(slice(None), link, loading.problem.thresholds[1:, None])  # [b - 1, c]
    np.minimum(ceilings, np.isfinite(delta_w).sum(axis=0), out=ceilings)
    while b := int(ceilings.max()):
        offers_w = np.where(ceilings == b, delta_w[b - 1], np.inf)
        c = int((offers_w <= offers_w.min() * (1 + TIE_TOLERANCE)).argmax())
        if loading.fits(c, link, b):
            ceilings[c] = 0
            return loading.load(c, link, min(b, loading.remaining[link]))
        ceilings[c] -= 1
    return False
