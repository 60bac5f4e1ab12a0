"""The Minimum Incremental Power Algorithm: Fig. 2 of Kulkarni, Adlakha and Srivastava (2005)."""

from collections.abc import Callable

import numpy as np

from ...core.problem import Allocation, Problem
from .rank_one import TIE_TOLERANCE, Loading, bit_ceilings


def mipa(problem: Problem, on_step: Callable[[], None] = lambda: None) -> Allocation:
    """Load one bit at a time, wherever it adds the least total power, until no bit is wanted or fits.

    Ties go to the lowest link, then the lowest subcarrier. `on_step` lets a caller show progress.
    """
    loading = Loading(problem, on_step)
    steps = np.append(np.diff(problem.thresholds), 1.0)  # the last stands in for a bit past max_bits
    ceilings = bit_ceilings(problem).T.copy()  # [subcarrier, link]; 0 marks the pair as infeasible
    delta_w = np.empty(ceilings.shape)
    least_w = np.empty(problem.subcarriers)

    def price_next_bits(c: int) -> None:
        bits = loading.bits[c]
        delta_w[c] = np.where(bits < ceilings[c], loading.added_power_w(c, slice(None), steps[bits]), np.inf)
        least_w[c] = delta_w[c].min()

    for c in range(problem.subcarriers):
        price_next_bits(c)

    while (tie_w := least_w.min() * (1 + TIE_TOLERANCE)) < np.inf:
        tied = (least_w <= tie_w).nonzero()[0]
        cheapest = delta_w[tied] <= tie_w
        link, position = divmod(int(cheapest.T.argmax()), len(tied))
        c = int(tied[position])
        # Powers only grow, so a bit that breaks a cap now always will. Checking the winner alone therefore
        # loads the same bits as checking every candidate.
        if not loading.load(c, link, loading.bits[c, link] + 1):
            ceilings[c, link] = 0
        elif not loading.remaining[link]:
            ceilings[:, link], delta_w[:, link] = 0, np.inf
            delta_w.min(axis=1, out=least_w)
        price_next_bits(c)
    return loading.allocation()
