"""What one search for the highest sum rate has found and proved so far."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from .....core.judge import judge_sinr
from .....core.limits import MAX_RATE
from .....core.problem import Allocation, Problem
from .....core.radio import Floats, Ints, least_power_w
from .....core.rates import SINR_TOLERANCE
from .....core.text import percent_up
from ...baselines.mipa import load_greedily
from ...certificate import OPTIMALITY_GAP
from ...levels import from_levels
from ...rank_one import Loading, normalised
from ..anytime import Clock
from .curves import LevelCurve, ShannonCurve
from .group import Group

_ROUNDING = 1e-8  # the share added to a bound, for floating-point error and the judge's room in the caps


class SumRateRecord(Clock):
    """The best allocation, with its weighted sum rate `value`, and the least `bound` on that.

    Both are in units of the largest weight. `exact` is the network as it is judged, and `smooth` the same on
    a Shannon curve, both without prices. They hold only the `links` that can carry anything, and the
    stations of those. Prices are [station, 1].
    """

    def __init__(
        self, problem: Problem, time_limit_s: float, progress: Callable[[str], None] | None, wanted_gap: float
    ) -> None:
        super().__init__(problem, time_limit_s, progress)
        self.wanted_gap, self._top_weight = wanted_gap, float(problem.weights.max()) or 1.0
        self.links = np.flatnonzero(problem.on_air & problem.direct_gains.any(axis=1))
        self._link_caps_w = problem.stations.link_caps_w  # the unit of each link's power
        gap, sinr_cap = problem.rate_model.shannon_curve()
        self._rate_gap = gap
        self.smooth = self.exact = self._group(gap, ShannonCurve(sinr_cap / gap))
        self.step = 0.0  # where it is not 0, every value is a whole number of these
        if problem.rate_model.has_levels:
            curve = LevelCurve(problem.rate_model, gap)
            self.smooth.weights[curve.levels(1 / self.smooth.noise) == 0] = 0.0
            self.exact = replace(self.smooth, curve=curve)
            worth = np.outer(np.unique(problem.weights) / self._top_weight, problem.rate_model.level_bits)
            self.step = next((1 / n for n in (1, 2, 3, 4) if (worth * n == (worth * n).round()).all()), 0.0)
        self.best = Allocation(None, np.zeros(problem.noise_w.shape))
        self.value, self.bound = 0.0, np.inf
        self.prove_without_interference(self.exact.no_prices())
        if problem.rate_model.whole_bits:
            self.prove(sum(map(self._cheapest_bits_alone, range(len(self.links)))))

    def _cheapest_bits_alone(self, link: int) -> float:
        """The most that a link's QAM bits are worth with no interference. Prices miss that bits are whole."""
        curve = self.exact.curve
        assert isinstance(curve, LevelCurve)
        weights = self.exact.weights[:, link, 0]
        costs = self.exact.noise[weights > 0, link] * np.diff(curve.thresholds)
        return float(weights.max() * np.count_nonzero(np.sort(costs, axis=None).cumsum() <= 1))

    def _group(self, gap: float, curve: ShannonCurve) -> Group:
        problem, links = self.problem, self.links
        coupling, noise_w = normalised(problem)
        if len(links) < problem.links:
            coupling = coupling[:, links[:, None], links]
        caps_w = self._link_caps_w[links, None]
        coupling *= gap * caps_w.T / caps_w
        stations = problem.stations.among(links)
        if stations.several_links and problem.rate_model.has_levels:
            # Two links of one station must never both reach a level, however low its threshold.
            coupling[:, stations.station_of[:, None] == stations.station_of] *= max(
                1, 2 / problem.thresholds[1]
            )
        weights = (problem.direct_gains.T > 0) * (problem.weights / self._top_weight)
        noise = noise_w[:, links, None] * (gap / caps_w)
        return Group(coupling, noise, weights[:, links, None], np.zeros(caps_w.shape), curve, stations)

    @property
    def power(self) -> Floats:
        """The best allocation's powers, as shares of the caps, [subcarrier, link, 1]."""
        return self._shares(self.best.power_w)

    def _shares(self, power_w: Floats) -> Floats:
        shares: Floats = (power_w.T / self._link_caps_w)[:, self.links, None]
        return shares

    @property
    def gap(self) -> float:
        """The share by which the optimum may lie above the best allocation."""
        if self.value:
            return max(0.0, self.bound / self.value - 1)
        return np.inf if self.bound else 0.0

    @property
    def finished(self) -> bool:
        return self.gap <= self.wanted_gap

    def offer(self, allocation: Allocation) -> None:
        """Keep a feasible allocation if it is better, or as good for less power."""
        power, sinr = self._shares(allocation.power_w), np.zeros(allocation.power_w.shape)
        sinr[self.links] = self._rate_gap * (power / self.exact.heard(power))[:, :, 0].T
        verdict = judge_sinr(self.problem, self.problem.rates, allocation.bits, allocation.power_w, sinr)
        value = float((self.problem.weights * verdict.delivered_bits).sum()) / self._top_weight
        if (value, -allocation.power_w.sum()) > (self.value, -self.best.power_w.sum()) and verdict.feasible:
            self.best, self.value = allocation, value

    def offer_power(self, power: Floats, prices: Floats) -> None:
        """Offer powers [subcarrier, link, 1], brought within the caps. `prices` guide any rounding."""
        problem, links = self.problem, self.links
        curve = self.exact.curve
        if self.exact.stations.several_links:
            power = power * self.exact.stations.best(power[:, :, 0].T).T[:, :, None]
        if isinstance(curve, LevelCurve):
            levels, prices_per_w = np.zeros(problem.noise_w.T.shape, dtype=np.int64), 1 / self._link_caps_w
            reached = curve.levels(power / self.exact.heard(power)) * (self.exact.weights > 0)
            levels[:, links] = reached[:, :, 0]
            prices_per_w[links] *= self.exact.by_link(prices)[:, 0] + (0.1 * prices.mean() or 1.0)
            for allocation in _rounded_to_levels(problem, levels, prices_per_w, self.within_limit):
                self.offer(allocation)
        if not isinstance(curve, LevelCurve) or self.exact.stations.several_links:
            shares = np.zeros(problem.noise_w.shape)
            shares[links] = self.exact.scaled_to_caps(power)[:, :, 0].T
            self.offer(Allocation(None, shares * self._link_caps_w[:, None]))

    def prove(self, bound: float) -> None:
        """Keep a proven bound if it is the lowest yet."""
        self.bound = min(self.bound, self.whole_steps(float(bound) * (1 + _ROUNDING)))

    def prove_without_interference(self, prices: Floats) -> None:
        self.prove(prices.sum() + self.exact.priced(prices).lone_values().sum())

    def whole_steps(self, bound: float) -> float:
        """A bound on a sum of rates, rounded down to a value that the sum can have."""
        return math.floor(bound / self.step + 1e-7) * self.step if self.step else bound

    def standing(self) -> str:
        if not self.value:
            return ""
        line = f"weighted sum rate {self.value * self._top_weight:,.7g}"
        if self.gap <= OPTIMALITY_GAP:
            return f"{line}, proved optimal"
        return f"{line}, and the optimum is at most {percent_up(self.gap)} higher"

    def result(self) -> Allocation:
        """The best allocation, with its certificate."""
        details = {
            "gap": self.gap if self.gap < np.inf else None,
            "proved_optimal": self.gap <= OPTIMALITY_GAP,
            "time_limited": self.time_limited,
        }
        bound = max(self.bound, self.value) * self._top_weight
        if self._top_weight != 1 or not self.step:
            bound *= 1 + 1e-14  # a sum of the same rates in another order may differ in its last digits
        return replace(self.best, details=details, upper_bound=bound)


def _rounded_to_levels(
    problem: Problem, levels: Ints, prices: Floats, go_on: Callable[[], bool]
) -> Iterator[Allocation]:
    """Load `levels` [subcarrier, link] at the least power, then more bits, by MIPA's rule for their weight.

    `prices` [link] weigh the links' watts. If some level fits only by the room that the judge leaves in an
    SINR, a second allocation uses that room.
    """
    demand = problem.replace(objective="min-power", rates=np.where(problem.on_air, MAX_RATE, 0), weights=None)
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
