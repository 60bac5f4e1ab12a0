"""The order of work: find good powers and prices, then lower the bound for as long as that pays.

Work is counted, in about microseconds, and not timed. So a result does not depend on the machine's speed.
"""

import numpy as np

from .....core.radio import Floats
from .local import climb, climb_within_caps, switch_links
from .prices import Choices
from .proof import allowed_slack, search_all_at_once, search_subcarriers
from .record import SumRateRecord

_WORK_PER_S = 250_000  # planned for each second of the time limit: about a quarter of it
_LEAST_WORK, _MOST_WORK = 15e6, 1e9  # a short limit may cut the proof off, but does not weaken it
_LOCAL_SHARE = 0.3  # of the work
_FIRST_SIZE = 12  # links in a cluster
_GROWTH = 1.6  # of the work, for each link more in a cluster
_LOCAL_ROUNDS, _PROOF_ROUNDS = 16, 20  # of prices
_AGREED = 2e-4  # of the value
_STALLED = 0.02  # new prices must promise to close this share of the gap


def work_budget(time_limit_s: float) -> float:
    return min(max(time_limit_s * _WORK_PER_S, _LEAST_WORK), _MOST_WORK)


class Stages:
    """One search and its budget of work. Only the first round of the proof takes whatever it needs."""

    def __init__(self, record: SumRateRecord, time_limit_s: float) -> None:
        self._record, planned = record, time_limit_s * _WORK_PER_S
        self._work_left = work_budget(time_limit_s)
        self._local_work_left = min(planned, _LOCAL_SHARE * self._work_left)
        self._random = np.random.Generator(np.random.PCG64(0))
        self._prices = record.exact.no_prices()
        self._priced = record.problem.subcarriers > 1
        self._choices = Choices(record.exact, record.within_limit)

    def run(self) -> None:
        record = self._record
        record.report("switching links on and off")
        if self._priced:
            self._find_prices()
        else:
            self._improve(record.power + 1e-6)
        record.seconds_left()
        self._prove()
        if self._priced:
            search_all_at_once(record, self._prices, self._work_left / 8)

    def _spend_locally(self, work: float) -> bool:
        self._local_work_left -= work
        return self._record.within_limit() and self._local_work_left > 0

    def _improve(self, power: Floats) -> None:
        """Offer what a local search reaches from `power` [subcarrier, link, 1]."""
        record, smooth, go_on = self._record, self._record.smooth, self._record.within_limit
        if self._priced:
            power = climb_within_caps(smooth, power, 40, go_on)[0]
        else:
            power = climb(smooth, power, 30, go_on)
            power = switch_links(smooth, power, self._random, 3, self._spend_locally)
            power = max(power, climb(smooth, power, 100, go_on), key=lambda power: smooth.value(power).item())
        record.offer_power(power, self._prices)

    def _find_prices(self) -> None:
        """Search each subcarrier locally at the prices, and move those, until the two agree."""
        record, smooth = self._record, self._record.smooth
        choices = Choices(smooth, record.within_limit)
        even = (smooth.weights > 0) / record.problem.subcarriers
        best, prices = climb_within_caps(smooth, even, 40, record.within_limit)
        self._prices = prices
        record.prove_without_interference(prices)
        record.offer_power(best, prices)
        choices.add(best)
        record.seconds_left()
        for _ in range(_LOCAL_ROUNDS):
            if not self._spend_locally(0):
                break
            group, promised = smooth.priced(prices), choices.promise(prices)
            power = climb(group, choices.best(prices), 20, record.within_limit)
            choices.add(switch_links(group, power, self._random, 1, self._spend_locally))
            surprise = choices.promise(prices) - promised
            self._prices = min(prices, self._prices, key=choices.promise)
            power = climb_within_caps(smooth, choices.best(prices), 20, record.within_limit)[0]
            choices.add(power)
            best = max(best, power, key=lambda power: smooth.rate_sum(power).sum())
            prices = choices.better_prices(self._prices)
            if max(surprise, choices.promise(self._prices) - choices.promise(prices)) < _AGREED * promised:
                break
        self._improve(best)
        record.seconds_left()
        self._choices.add(choices.best(self._prices))
        record.prove_without_interference(self._prices)

    def _prove(self) -> None:
        """Search ever larger clusters, while the work fits. Once they hold every link, move the prices."""
        record, links = self._record, self._record.exact.links
        size, work = _even_size(links, _FIRST_SIZE), 0.0
        while size < links and not record.finished and work <= self._work_left:
            record.report(f"bounding clusters of up to {size} links")
            power, work = self._search(self._prices, size)
            self._improve(power)
            sizes = (_even_size(links, size + step) for step in range(3, links + 3))
            larger = next(other for other in sizes if other > size)
            size, work = larger, work * _GROWTH ** min(larger - size, 100)
        prices = self._prices
        for number in range(_PROOF_ROUNDS):
            if record.finished or work > self._work_left:
                return
            record.report("bounding")
            power, work = self._search(prices, links)
            if not number:
                self._improve(power)
            if not self._priced:
                return
            self._prices = min(self._prices, prices, key=self._choices.promise)
            prices = self._choices.better_prices(self._prices)
            hope = self._choices.promise(self._prices) - self._choices.promise(prices)
            if hope < _STALLED * (record.bound - record.value):
                return

    def _search(self, prices: Floats, size: int) -> tuple[Floats, float]:
        """One round of the proof. Returns its best powers, and its work: infinite if it could not finish."""
        record, choices, whole = self._record, self._choices, size == self._record.exact.links
        record.seconds_left()
        choices.add(record.power)
        lost = choices.promise(prices) - record.value if whole else np.inf  # whatever the searches prove
        slack = max(allowed_slack(record) - lost, 0.3 * allowed_slack(record))
        power, closed, work = search_subcarriers(
            record, prices, choices.best(prices), size, slack, self._work_left
        )
        self._work_left -= work
        if whole:
            choices.add(power)
            record.offer_power(choices.within_caps(prices), prices)
        record.seconds_left()
        return power, work if closed else np.inf


def _even_size(links: int, most: int) -> int:
    """The size of the fewest equal clusters that have at most `most` links."""
    return -(-links // -(-links // most))
