"""The Minimum Incremental Power Algorithm: Fig. 2 of Kulkarni, Adlakha and Srivastava (2005)."""

from collections.abc import Callable

import numpy as np

from ....core.problem import Allocation, Problem
from ....core.radio import Floats
from ..levels import level_ceilings, missing_bits
from ..rank_one import TIE_TOLERANCE, Loading


def mipa(problem: Problem, go_on: Callable[[], bool] = lambda: True) -> Allocation:
    """Load one bit at a time, wherever it adds the least total power, until no bit is wanted or fits.

    Ties go to the lowest link, then the lowest subcarrier. It ends early, with what it has loaded, once
    `go_on` returns False.
    """
    return load_greedily(Loading(problem), go_on, np.ones(problem.links))


def load_greedily(loading: Loading, go_on: Callable[[], bool], worth: Floats) -> Allocation:
    """MIPA from what is already loaded. A link's prices are divided by its `worth` [link]."""
    problem = loading.problem
    moves = _SingleBits(loading) if problem.rate_model.whole_bits else _TableMoves(loading)
    delta_w = np.empty(loading.levels.shape)
    least_w = np.empty(problem.subcarriers)

    def price_subcarrier(c: int) -> None:
        delta_w[c] = moves.on_subcarrier(c) / worth
        least_w[c] = delta_w[c].min()

    for c in range(problem.subcarriers):
        price_subcarrier(c)

    while (cheapest_w := least_w.min()) < np.inf and go_on():
        tie_w = cheapest_w * (1 + TIE_TOLERANCE)
        tied = (least_w <= tie_w).nonzero()[0]
        cheapest = delta_w[tied] <= tie_w
        link, position = divmod(int(cheapest.T.argmax()), len(tied))
        c = int(tied[position])
        level = moves.next_level(c, link)
        # Powers only grow, so a bit that breaks a cap now always will. Checking the winner alone therefore
        # loads the same bits as checking every candidate.
        if not loading.load(c, link, level):
            moves.ceilings[c, link] = level - 1
        elif (link_w := moves.after_loading(link)) is not None:
            delta_w[:, link] = link_w / worth[link]
            delta_w.min(axis=1, out=least_w)
        price_subcarrier(c)
    return loading.allocation()


class _SingleBits:
    """The paper's moves. A price is the power that one more bit adds; infinite if it is ruled out."""

    def __init__(self, loading: Loading) -> None:
        self._loading = loading
        self._steps = np.append(np.diff(loading.problem.thresholds), 1.0)  # the last is past max_bits
        self.ceilings = level_ceilings(loading.problem).T.copy()  # [subcarrier, link]

    def on_subcarrier(self, c: int) -> Floats:
        """Each link's price, [link]."""
        levels = self._loading.levels[c]
        added_w = self._loading.added_power_w(c, slice(None), self._steps[levels])
        return np.where(levels < self.ceilings[c], added_w, np.inf)

    def next_level(self, c: int, link: int) -> int:
        return int(self._loading.levels[c, link]) + 1

    def after_loading(self, link: int) -> Floats | float | None:
        """The link's prices [subcarrier], if its new bits have changed them on other subcarriers too."""
        if self._loading.remaining[link]:
            return None
        self.ceilings[:, link] = 0
        return np.inf


class _TableMoves(_SingleBits):
    """Our extension to tables: a move may skip levels, and its price is power for each bit still wanted."""

    def on_subcarrier(self, c: int) -> Floats:
        return self._prices_w(c, slice(None)).min(axis=0)

    def next_level(self, c: int, link: int) -> int:
        return int(self._prices_w(c, slice(link, link + 1)).argmin())

    def after_loading(self, link: int) -> Floats | None:
        if self._loading.remaining[link] >= self._loading.problem.rate_model.level_bits[-1]:
            return None
        return self._prices_w(slice(None), link).min(axis=0)

    def _prices_w(self, c: int | slice, link: int | slice) -> Floats:
        """The price of a move to each level, [level, subcarrier or link]. One index is a slice."""
        loading, problem = self._loading, self._loading.problem
        levels, thresholds, bits = loading.levels[c, link], problem.thresholds, problem.rate_model.level_bits
        wanted = missing_bits(problem.rates[link], problem.rates[link] - loading.remaining[link])
        gained = np.minimum(bits[:, None] - bits[levels], wanted)
        added_w = loading.added_power_w(c, link, thresholds[:, None] - thresholds[levels])
        allowed = (gained > 0) & (np.arange(len(bits))[:, None] <= self.ceilings[c, link])
        prices_w: Floats = np.divide(added_w, gained, out=np.full(gained.shape, np.inf), where=allowed)
        return prices_w
