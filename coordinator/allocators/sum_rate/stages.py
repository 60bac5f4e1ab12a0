"""The order of work: find good powers and prices, then lower the bound for as long as that pays.

Work is counted, in about microseconds, and not timed. So a result does not depend on the machine's speed.
"""

import numpy as np

from ....core.radio import Floats
from .local import climb, climb_within_caps, switch_links
from .prices import Choices
from .proof import allowed_slack, search_all_at_once, search_subcarriers
from .record import Record

_WORK_PER_S = 250_000  # planned for each second of the time limit: about a quarter of it
_LEAST_WORK, _MOST_WORK = 15e6, 1e9  # a short limit may cut the proof off, but does not weaken it
_LOCAL_SHARE = 0.3  # of the work
_FIRST_SIZE = 12  # links in a cluster
_GROWTH = 1.6  # of the work, for each link more in a cluster
_LOCAL_ROUNDS, _PROOF_ROUNDS = 16, 20  # of prices
_ALL_AT_ONCE = 24  # pairs of a link and a subcarrier that it can use
_STALLED = 0.95  # the share of the gap that a round leaves


class Stages:
    """The first round of the proof takes what work it needs. The others must fit what is planned."""

    def __init__(self, record: Record, time_limit_s: float) -> None:
        self._record, planned = record, time_limit_s * _WORK_PER_S
        self._work_left = min(max(planned, _LEAST_WORK), _MOST_WORK)
        self._local_work_left = min(planned, _LOCAL_SHARE * self._work_left)
        self._random = np.random.Generator(np.random.PCG64(0))
        self._prices = record.exact.prices
        self._priced = record.problem.subcarriers > 1
        self._choices = Choices(record.exact)

    def run(self) -> None:
        record = self._record
        record.report("switching links on and off")
        if self._priced:
            self._find_prices()
        else:
            self._improve(record.power + 1e-6)
        record.seconds_left()
        self._prove()
        if self._priced and not record.finished and np.count_nonzero(record.exact.weights) <= _ALL_AT_ONCE:
            record.report("searching all subcarriers at once")
            search_all_at_once(record, self._prices, self._work_left / 8)

    def _spend_locally(self, work: float) -> bool:
        self._local_work_left -= work
        return self._record.within_limit() and self._local_work_left > 0

    def _improve(self, power: Floats) -> None:
        """Offer what a local search reaches from `power` [subcarrier, link, 1]."""
        record, smooth = self._record, self._record.smooth
        if self._priced:
            power = climb_within_caps(smooth, power, 40, record.within_limit)[0]
        else:
            power = switch_links(smooth, climb(smooth, power, 30), self._random, 3, self._spend_locally)
            power = climb(smooth, power, 100)
        record.offer_power(power, self._prices)

    def _find_prices(self) -> None:
        """Search each subcarrier locally at the prices, and move those, until the two agree."""
        record, smooth, choices = self._record, self._record.smooth, Choices(self._record.smooth)
        even = (smooth.weights > 0) / record.problem.subcarriers
        best, prices = climb_within_caps(smooth, even, 40, record.within_limit)
        self._prices = prices
        record.prove(prices.sum() + record.exact.priced(prices).lone_values().sum())
        choices.add(best)
        for _ in range(_LOCAL_ROUNDS):
            if not self._spend_locally(0):
                break
            power, promised = choices.best(prices)
            group = smooth.priced(prices)
            choices.add(switch_links(group, climb(group, power, 20), self._random, 1, self._spend_locally))
            power, reached = choices.best(prices)
            if reached <= choices.best(self._prices)[1]:
                self._prices = prices
            power = climb_within_caps(smooth, power, 20, record.within_limit)[0]
            choices.add(power)
            best = max(best, power, key=lambda power: smooth.rate_sum(power).sum())
            prices = choices.better_prices(self._prices, 2.0)
            if (
                max(reached - promised, choices.best(self._prices)[1] - choices.best(prices)[1])
                < 2e-4 * reached
            ):
                break
        self._improve(best)
        self._choices.add(choices.best(self._prices)[0])
        record.prove(self._prices.sum() + record.exact.priced(self._prices).lone_values().sum())

    def _prove(self) -> None:
        """Search ever larger clusters. Once they hold every link, move the prices instead."""
        record, links, prices = self._record, self._record.exact.links, self._prices
        size, rounds = _even_size(links, _FIRST_SIZE), 0
        while not record.finished:
            record.report("bounding" if size == links else f"bounding clusters of up to {size} links")
            self._choices.add(record.power)
            start, promised = self._choices.best(prices)
            lost = promised - record.value if size == links else record.bound - record.value
            slack = max(allowed_slack(record) - lost, 0.3 * allowed_slack(record))
            before = record.bound - record.value
            power, closed, work = search_subcarriers(record, prices, start, size, slack, self._work_left)
            self._work_left -= work
            if size == links:
                self._choices.add(power)
                record.offer_power(self._choices.within_caps(prices), prices)
            record.seconds_left()
            if size < links or (self._priced and not rounds):
                self._improve(power)
            record.seconds_left()
            rounds += size == links
            stalled = record.bound - record.value > _STALLED * before
            if size < links:
                larger = next(
                    s for step in range(3, links + 3) if (s := _even_size(links, size + step)) > size
                )
                size, work = larger, work * _GROWTH ** min(larger - size, 100)
            elif self._priced and rounds < _PROOF_ROUNDS:
                if self._choices.best(prices)[1] < self._choices.best(self._prices)[1]:
                    self._prices = prices
                prices = self._choices.better_prices(self._prices, 2.0)
                hope = self._choices.best(self._prices)[1] - self._choices.best(prices)[1]
                stalled = hope < 0.02 * (record.bound - record.value)
            else:
                return
            if stalled or not closed or work > self._work_left:
                return


def _even_size(links: int, most: int) -> int:
    """The size of the fewest equal clusters that have at most `most` links."""
    return -(-links // -(-links // most))
