"""What a schedule is to achieve, how to share time among known allocations for it, and what bounds it.

A schedule gives each allocation a share of the time. Here `rates` are [allocation, link] and `mean_rates`
are [link], in bits a symbol, for the links that count. A score is proportional to the mean rates.
"""

from typing import Protocol

import numpy as np
from scipy.optimize import linprog, nnls

from .....core.radio import Floats

_LEAST_NEED = 1e-6  # of the largest: the linear program's tolerances would overlook a smaller one
_NEWTON_STEPS, _HALVINGS = 30, 30
_LEAST_GAIN = 1e-8  # in the logarithm of the geometric mean


class Goal(Protocol):
    """A score of the links' mean rates, to be maximised."""

    def score(self, mean_rates: Floats) -> float: ...

    def share_time(self, rates: Floats, start: Floats) -> tuple[Floats, Floats]:
        """The best shares [allocation], and the weights [link] by which a new allocation would help.

        The shares `start` serve every link.
        """

    def bound(self, weights: Floats, upper_bound: float) -> float:
        """No schedule scores more, if no allocation's weighted sum rate is above `upper_bound`."""


class Capacity:
    """The factor on all `loads` [link], which are above 0, that the mean rates carry."""

    def __init__(self, loads: Floats) -> None:
        self._loads = loads

    def score(self, mean_rates: Floats) -> float:
        return float((mean_rates / self._loads).min())

    def share_time(self, rates: Floats, start: Floats) -> tuple[Floats, Floats]:
        """A linear program for the least time in which all loads are carried. Its duals are the weights."""
        most = rates.max(axis=0)
        needs = self._loads / most
        loads = most * np.maximum(needs / needs.max(), _LEAST_NEED)
        answer = linprog(np.ones(len(rates)), -(rates / loads).T, -np.ones(len(loads)), method="highs-ds")
        if not answer.success:
            return start, 1 / loads
        times = np.maximum(answer.x, 0)
        return times / times.sum(), np.maximum(-answer.ineqlin.marginals, 0) / loads

    def bound(self, weights: Floats, upper_bound: float) -> float:
        return upper_bound / float(weights @ self._loads)


class GeometricMean:
    """The geometric mean of the rates, with the links' `importance` [link], above 0, as its weights."""

    def __init__(self, importance: Floats) -> None:
        self._importance = importance / importance.sum()

    def score(self, mean_rates: Floats) -> float:
        return float(np.exp(self._importance @ np.log(mean_rates))) if mean_rates.all() else 0.0

    def share_time(self, rates: Floats, start: Floats) -> tuple[Floats, Floats]:
        """Newton's method, in which each step is a least-squares problem in shares that are not negative."""
        shares, target = start, np.append(np.zeros(rates.shape[1]), 1.0)
        for _ in range(_NEWTON_STEPS):
            mean_rates = shares @ rates
            score = self.score(mean_rates)
            # Near 1, log(x) is a constant less (x - 2)^2 / 2. The last row keeps the shares from 0.
            misses = (rates / mean_rates - 2) * np.sqrt(self._importance)
            try:
                aim = nnls(np.vstack([misses.T, np.ones(len(rates))]), target)[0]
            except RuntimeError:  # it ran out of iterations
                break
            trials = (shares + (aim / aim.sum() - shares) / 2**halving for halving in range(_HALVINGS))
            better = next(
                (one for one in trials if self.score(one @ rates) > score * (1 + _LEAST_GAIN)), None
            )
            if better is None:
                break
            shares = better
        return shares, self._importance / (shares @ rates)

    def bound(self, weights: Floats, upper_bound: float) -> float:
        """The geometric mean of weight * rate / importance is at most its arithmetic mean."""
        return upper_bound * self.score(self._importance / weights)
