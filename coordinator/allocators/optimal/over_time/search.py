"""Column generation: share time among known allocations, look for one that would help, and prove a bound."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from .....core.judge import judge
from .....core.problem import Allocation, Problem
from .....core.radio import Floats, Ints
from .....core.text import percent_up
from ..anytime import Clock, OutOfTime
from ..sum_rate import best_sum_rate
from .candidates import search_locally
from .goals import Capacity, Goal

_SEARCH_SHARE = 0.5  # of the time that is left; the rest is kept for the bound
_CLOSING_SHARE = 0.05  # of the time that is left, kept from a bound for the last sharing of time
_SEARCHES_PER_LINK, _MOST_SEARCHES = 20, 600  # before the first bound; a quarter of that before later ones
_PATIENCE = 10  # searches in a row that find nothing
_MOST_EXTRA_EFFORT = 3
_AGREED = 1e-3  # an allocation must promise this share more than the schedule has
_STEADINESS = 0.7  # the part of a search's weights that comes from the best weights so far
_MOST_BOUNDS = 10
_HOPELESS = 0.25  # no further bound is tried if better weights could close less than this share of the gap
_SPARE_PER_LINK = 4  # allocations without a share that are kept


class ScheduleSearch(Clock):
    """The best schedule found for a `goal` on the mean rates of `links`, and the least `bound` on its score.

    powers_w: the known allocations, each [link, subcarrier]. shares: their shares of the time.
    rates: what the judge says that they deliver to `links`, [allocation, link].
    """

    def __init__(
        self,
        problem: Problem,
        links: Ints,
        goal: Goal,
        time_limit_s: float,
        progress: Callable[[str], None] | None,
    ) -> None:
        super().__init__(problem, time_limit_s, progress)
        self._links, self._goal, self._time_limit_s = links, goal, time_limit_s
        self._random = np.random.Generator(np.random.PCG64(0))
        self._search_cut_short = False
        self._weights: Floats  # by which a new allocation would help; the schedule's own rates give 1
        self._best_weights: Floats  # those that promise the lowest bound
        self.powers_w = [self._alone_w(link) for link in links]
        self.rates = np.array([self._judged(power_w) for power_w in self.powers_w])
        self.shares = np.full(len(links), 1 / len(links))
        self.bound = np.inf

    @property
    def score(self) -> float:
        return self._goal.score(self.shares @ self.rates)

    @property
    def starved_links(self) -> Ints:
        """Those that carry nothing even alone, with all their power on their best subcarrier."""
        return self._links[~self.rates.any(axis=0)]

    def standing(self) -> str:
        if not self.score or self.bound == np.inf:
            return ""
        return f"the best schedule is at most {percent_up(max(self.bound / self.score - 1, 0))} better"

    def run(self, gap: float | None) -> None:
        """`gap` is that of each bound on a weighted sum rate. No link may be starved."""
        self._share_time()
        self._best_weights = self._weights
        searches = min(_SEARCHES_PER_LINK * len(self._links), _MOST_SEARCHES)
        for number in range(_MOST_BOUNDS):
            self._find_allocations(searches // 4 if number else searches)
            reached = self._prove(self._best_weights, gap)
            hope = reached - self.score
            if hope <= max(2 * _AGREED * self.score, _HOPELESS * (self.bound - self.score)):
                break
            if not self.within_limit():
                break
        self.time_limited |= self._search_cut_short
        self._use_fewest_allocations()

    def upper_bound(self, weights: Floats, gap: float | None) -> tuple[float, Floats]:
        """A proven bound on the sum rate with `weights`, and the best powers that its search met."""
        left_s, top = 0.0, float(weights.max())
        with suppress(OutOfTime):
            left_s = self.seconds_left() * (1 - _CLOSING_SHARE)
        self.report("bounding all schedules")
        answer = best_sum_rate(self._weighted(weights), left_s, self._tick, gap, self._time_limit_s)
        self.time_limited |= answer.details["time_limited"]
        assert answer.upper_bound is not None
        return answer.upper_bound * top, answer.power_w

    def _tick(self, line: str) -> None:
        """Keep our own progress lines coming, in place of `line`."""
        self.within_limit()

    def _prove(self, weights: Floats, gap: float | None) -> float:
        """Lower the bound. Returns the least that any proof with these weights could give."""
        upper_bound, power_w = self.upper_bound(weights, gap)
        self.bound = min(self.bound, self._goal.bound(weights, upper_bound))
        self._add(power_w, self._judged(power_w))
        return self._promise(weights)

    def _find_allocations(self, searches: int) -> None:
        """The schedule's own weights jump about, so most searches stay near the best weights so far."""
        self.report("looking for a schedule")
        failures = 0
        with suppress(OutOfTime):
            kept_s = self.seconds_left() * (1 - _SEARCH_SHARE)
            for _ in range(searches):
                if kept_s < np.inf and self.seconds_left() < kept_s:
                    self._search_cut_short = True
                    break
                steadiness = _STEADINESS * max(1 - failures / 2, 0)
                weights = steadiness * self._best_weights + (1 - steadiness) * self._weights
                start_w = self._start_w(weights, failures)
                problem, effort = self._weighted(weights), 1 + min(failures, _MOST_EXTRA_EFFORT)
                power_w = search_locally(problem, start_w, effort, self._random, self.seconds_left())
                rates = self._judged(power_w)
                failures = 0 if rates @ self._weights > 1 + _AGREED else failures + 1
                self._add(power_w, rates)
                self._best_weights = min(weights, self._best_weights, key=self._promise)
                if failures == _PATIENCE:
                    self._best_weights = min(self._weights, self._best_weights, key=self._promise)
                    break

    def _start_w(self, weights: Floats, failures: int) -> Floats:
        """The best known allocation. After failures, another one, or in turn one link alone."""
        if not failures:
            return self.powers_w[(self.rates @ weights).argmax()]
        if failures % 2:
            return self._alone_w(self._random.choice(self._links, p=weights / weights.sum()))
        return self.powers_w[self._random.choice(np.flatnonzero(self.shares))]

    def _promise(self, weights: Floats) -> float:
        """The bound that `weights` would give if there were no better allocations than the known ones."""
        return self._goal.bound(weights, float((self.rates @ weights).max()))

    def _add(self, power_w: Floats, rates: Floats) -> None:
        self.powers_w.append(power_w)
        self.rates, self.shares = np.vstack([self.rates, rates]), np.append(self.shares, 0.0)
        if rates @ self._weights > 1:
            self._share_time()
        unused = np.flatnonzero(self.shares == 0)
        if len(unused) > _SPARE_PER_LINK * len(self._links):
            worst = unused[(self.rates[unused] @ self._best_weights).argmin()]
            del self.powers_w[worst]
            self.rates, self.shares = np.delete(self.rates, worst, axis=0), np.delete(self.shares, worst)

    def _share_time(self) -> None:
        shares, weights = self._goal.share_time(self.rates, self.shares)
        if self._goal.score(shares @ self.rates) >= self.score * (1 - 1e-6):
            self.shares = shares
        self._weights = weights / (self.shares @ self.rates @ weights)

    def _use_fewest_allocations(self) -> None:
        """A corner of the linear program gives the same rates with at most one allocation for each link."""
        if np.count_nonzero(self.shares) > len(self._links):
            self.shares = Capacity(self.shares @ self.rates).share_time(self.rates, self.shares)[0]

    def _weighted(self, weights: Floats) -> Problem:
        """The problem of sum rate, with `weights` scaled to at most 1."""
        of_all = np.zeros(self.problem.links)
        of_all[self._links] = weights / weights.max()
        return self.problem.replace(objective="sum-rate", weights=of_all)

    def _alone_w(self, link: int) -> Floats:
        problem = self.problem
        power_w = np.zeros(problem.noise_w.shape)
        power_w[link, (problem.direct_gains[link] / problem.noise_w[link]).argmax()] = problem.caps_w[link]
        return power_w

    def _judged(self, power_w: Floats) -> Floats:
        delivered = judge(self.problem, Allocation(None, power_w)).delivered_bits
        return delivered[self._links].astype(np.float64)
