"""What one solve has found and proved so far, and its clock.

"Most bits, then least power" is one number here: the cost of an allocation is its total power, plus a penalty
for each missing bit that outweighs all the power there is. Every stage bounds that cost from below. An
allocation that meets the rates pays no penalty, so the same bound holds for its power.
"""

import math
import time
from collections.abc import Callable

import numpy as np

from ....core.judge import CAP_TOLERANCE
from ....core.problem import Allocation, Problem
from ....core.radio import Floats, Ints
from ....core.text import si
from ..certificate import OPTIMALITY_GAP, certified, rank
from ..rank_one import bit_ceilings

ROUNDING = 1e-10  # the share of a computed power that a bound gives up, to cover floating-point error
_COST_ROUNDING = 1e-14  # beside a large penalty, power can be lost in the last digits of a cost
_REPORT_EVERY_S = 1.0


class OutOfTime(Exception):
    """The time limit has passed. The record is valid whenever this is raised."""


class Record:
    """The best allocation and the best bound. Every stage reads it, adds to it, and asks it the time.

    rates [link]: the problem's, cut down to what each link could carry with no interference.
    floor_w [link]: what the last of those bits costs; a lower price never buys the link's rate.
    """

    def __init__(self, problem: Problem, time_limit_s: float, progress: Callable[[str], None] | None) -> None:
        self.problem = problem
        self._deadline_s = time.monotonic() + time_limit_s
        self._progress = progress
        self._stage, self._reported_s = "", time.monotonic()
        self.ceilings = bit_ceilings(problem).T.copy()  # [subcarrier, link]
        self.cap_w = problem.max_power_w * (1 + CAP_TOLERANCE)  # all that the judge allows
        self.rates, self.floor_w, self.bound_w = self._load_links_alone()
        self._most_power_w = self.cap_w * int(np.count_nonzero(self.rates))  # no allocation uses more
        self.penalty_w = 16 * self._most_power_w
        shape = problem.links, problem.subcarriers
        self.best = Allocation(np.zeros(shape, dtype=np.int64), np.zeros(shape))
        self.exact = False  # whether a complete search showed that nothing ranks above `best`
        self.time_limited = False

    def _load_links_alone(self) -> tuple[Ints, Floats, float]:
        """`rates`, `floor_w` and a first bound: with no interference, a link just takes its cheapest bits."""
        problem = self.problem
        rates, last_w, total_w = np.zeros_like(problem.rates), np.zeros(problem.links), 0.0
        steps = np.diff(problem.thresholds)
        for link in np.flatnonzero(problem.rates):
            c, b = np.nonzero(self.ceilings[:, link, None] > np.arange(problem.max_bits))
            bit_w = np.sort(steps[b] * problem.noise_w[link, c] / problem.direct_gains[link, c])
            within = np.count_nonzero(bit_w.cumsum() * (1 - ROUNDING) <= self.cap_w)
            rates[link] = min(problem.rates[link], within)
            last_w[link] = bit_w[: rates[link]].max(initial=0.0)
            total_w += float(bit_w[: rates[link]].sum())
        return rates, last_w, total_w * (1 - ROUNDING)

    @property
    def missing_bits(self) -> int:
        return int(self.rates.sum() - self.best.bits.sum())

    @property
    def cost_w(self) -> float:
        """The cost of the best allocation."""
        return float(self.best.power_w.sum()) + self.penalty_w * self.missing_bits

    @property
    def gap(self) -> float:
        """The share of the best allocation's power that might be saved; past 1 if bits might be gained."""
        total_w = float(self.best.power_w.sum())
        if not total_w:
            return np.inf if self.missing_bits else 0.0
        return (self.cost_w * (1 + _COST_ROUNDING) - self.bound_w) / total_w

    @property
    def spare_bits(self) -> int:
        """No allocation carries more than this many bits beyond the best one's."""
        if not self.missing_bits:
            return 0
        return self.missing_bits - max(0, int(np.ceil((self.bound_w - self._most_power_w) / self.penalty_w)))

    @property
    def impossible(self) -> bool:
        """Whether it is proved that no allocation meets the problem's rates."""
        return bool(self.bound_w > self._most_power_w or (self.rates < self.problem.rates).any())

    @property
    def finished(self) -> bool:
        return self.exact or self.gap <= OPTIMALITY_GAP / 2

    def offer(self, allocation: Allocation) -> None:
        """Keep a feasible allocation if it beats the best by more than rounding."""
        negative_bits, total_w = rank(allocation)
        if (negative_bits, total_w * (1 + 1e-12)) < rank(self.best):
            self.best = allocation

    def prove(self, bound_w: float) -> None:
        """Keep a proven bound on the cost if it is the highest yet."""
        self.bound_w = max(self.bound_w, float(bound_w))

    def seconds_left(self) -> float:
        """Raise OutOfTime if there are none. Also keeps progress coming, so call it often."""
        self.keep_reporting()
        left_s = self._deadline_s - time.monotonic()
        if left_s <= 0:
            self.time_limited = True
            raise OutOfTime
        return left_s

    def keep_reporting(self) -> None:
        """Report again if the last line is old."""
        if self._progress and time.monotonic() - self._reported_s >= _REPORT_EVERY_S:
            self.report(self._stage)

    def report(self, stage: str) -> None:
        """Tell the user what is under way, and how things stand."""
        self._stage, self._reported_s = stage, time.monotonic()
        if self._progress:
            self._progress(f"{stage}: {self._standing()}" if self.best.bits.any() else stage)

    def _standing(self) -> str:
        details = self.result().details
        line = si(float(self.best.power_w.sum()), "W")
        if details["feasibility"] != "met":
            line += f" for {self.best.bits.sum():,} of {self.problem.rates.sum():,} bits"
            line += ", rates proved impossible" if details["feasibility"] == "proved-impossible" else ""
        elif details["proved_optimal"]:
            line += ", proved optimal"
        else:
            line += f", at most {math.ceil(details['gap'] * 1e4) / 100:,.2f} % above the optimum"
        return line

    def result(self) -> Allocation:
        """The best allocation, with its certificate."""
        return certified(
            self.problem,
            self.best,
            exact=self.exact or (self.finished and self.impossible),
            bound_w=self.bound_w,
            impossible=self.impossible,
            time_limited=self.time_limited,
        )
