"""What one solve has found and proved so far, and its clock.

"Most bits, then least power" is one number here: the cost of an allocation is its total power, plus a penalty
for each missing bit that outweighs all the power there is. Every stage bounds that cost from below. An
allocation that meets the rates pays no penalty, so the same bound holds for its power. Under a table
an allocation can miss by a tiny part of a bit, which no penalty outweighs. So there, only a complete search
proves that an allocation which misses its rates is the best.
"""

import math
import time
from collections.abc import Callable

import numpy as np

from .....core.problem import Allocation, Problem
from .....core.radio import Floats, Ints, Numbers
from .....core.rates import hull_slopes
from .....core.stations import CAP_TOLERANCE
from .....core.text import percent_up, si
from ...certificate import OPTIMALITY_GAP, certified, rank, with_lowest_thresholds
from ...levels import from_levels, level_ceilings, missing_bits
from ..anytime import Clock, OutOfTime

ROUNDING = 1e-10  # the share of a computed power that a bound gives up, to cover floating-point error
_COST_ROUNDING = 1e-14  # beside a large penalty, power can be lost in the last digits of a cost
_BITS_ROUNDING = 1e-8  # bounds take a table's rates as this much lower, as the judge rounds sums of bits
_CONFIRMING_TIME = 2.0  # a Confirmation is left this many times as long as the first proof took


class PowerRecord(Clock):
    """The best allocation and the best bound. Every stage reads it, adds to it, and asks it the time.

    caps_w [station], link_caps_w [link]: those of `stations`, with all the room that the judge allows.
    rates [link]: the problem's, cut down to what each link could carry with no interference.
    least_bits [link]: no fewer bits count as those rates.
    floor_w [link]: what the last of those bits costs; a lower price never buys the link's rate.
    """

    def __init__(self, problem: Problem, time_limit_s: float, progress: Callable[[str], None] | None) -> None:
        super().__init__(problem, time_limit_s, progress)
        self.level_bits, self.whole_bits = problem.rate_model.level_bits, problem.rate_model.whole_bits
        self._rounding_bits = 0 if self.whole_bits else _BITS_ROUNDING
        self.ceilings = level_ceilings(problem).T.copy()  # [subcarrier, link]
        self.stations = problem.stations
        self.caps_w = self.stations.caps_w * (1 + CAP_TOLERANCE)
        self.link_caps_w = self.caps_w[self.stations.station_of]
        self.rates, self.floor_w, self.bound_w = self._load_links_alone()
        self.least_bits = np.maximum(self.rates - self._rounding_bits, 0)
        asking = self.stations.sum_links(self.rates) > 0
        self._most_power_w = float(self.caps_w[asking].sum())  # no allocation uses more
        self.penalty_w = 16 * self._most_power_w / min(1.0, float(np.diff(self.level_bits).min()))
        self.best = from_levels(problem, np.zeros_like(self.ceilings), np.zeros(self.ceilings.shape))
        self.exact = False  # whether a complete search showed that nothing ranks above `best`
        self._started_s, self._final_deadline_s = time.monotonic(), self._deadline_s

    def _load_links_alone(self) -> tuple[Numbers, Floats, float]:
        """`rates`, `floor_w` and a first bound: with no interference, a link just takes its cheapest bits.

        A table's thresholds are lowered to a convex curve for that, and a step may be taken in part.
        """
        problem = self.problem
        rates, last_w, total_w = np.zeros_like(problem.rates), np.zeros(problem.links), 0.0
        slopes = hull_slopes(problem.thresholds[None], self.level_bits)[0]
        step_bits = np.diff(self.level_bits)
        for link in np.flatnonzero(self.ceilings.any(axis=0)):
            c, step = np.nonzero(self.ceilings[:, link, None] > np.arange(len(slopes)))
            bit_w = slopes[step] * problem.noise_w[link, c] / problem.direct_gains[link, c]
            order = bit_w.argsort()
            bit_w, bits = bit_w[order], step_bits[step[order]]
            carried, spent_w = np.append(0, bits.cumsum()), np.append(0, (bit_w * bits).cumsum())
            most = np.interp(self.link_caps_w[link] / (1 - ROUNDING), spent_w, carried) + self._rounding_bits
            rates[link] = min(problem.rates[link], most)  # rounds down for QAM
            least = max(rates[link] - self._rounding_bits, 0)
            last_w[link] = bit_w[: max(1, carried.searchsorted(least))][-1]
            total_w += float(np.interp(least, carried, spent_w))
        return rates, last_w, total_w * (1 - ROUNDING)

    def carried(self, levels: Ints) -> Numbers:
        """The bits [link] of `levels` [subcarrier, link]."""
        carried: Numbers = self.level_bits[levels].sum(axis=0)
        return carried

    def spent_w(self, power_w: Floats) -> Floats:
        """What `power_w` [subcarrier, link] takes of each station's cap, [station]."""
        return self.stations.sum_links(power_w.sum(axis=0))

    @property
    def missing_bits(self) -> float:
        return float(missing_bits(self.rates, self.best.bits.sum(axis=1)).sum())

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
    def spare_bits(self) -> float:
        """No allocation carries more than this many bits beyond the best one's."""
        if not self.missing_bits:
            return 0
        lost = max(0.0, (self.bound_w - self._most_power_w) / self.penalty_w)
        return self.missing_bits - (math.ceil(lost) if self.whole_bits else lost)

    @property
    def impossible(self) -> bool:
        """Whether it is proved that no allocation meets the problem's rates."""
        return bool(self.bound_w > self._most_power_w or (self.rates < self.problem.rates).any())

    @property
    def finished(self) -> bool:
        return self.exact or self.gap <= OPTIMALITY_GAP / 2

    def offer(self, allocation: Allocation) -> None:
        """Keep a feasible allocation if it beats the best by more than rounding."""
        shortfall, total_w = rank(self.problem, allocation)
        if (shortfall, total_w * (1 + 1e-12)) < rank(self.problem, self.best):
            self.best = allocation

    def prove(self, bound_w: float) -> None:
        """Keep a proven bound on the cost if it is the highest yet."""
        was_impossible = self.impossible
        self.bound_w = max(self.bound_w, float(bound_w))
        if self.impossible and not was_impossible:
            self._on_impossible()

    def _on_impossible(self) -> None:
        self._deadline_s -= _CONFIRMING_TIME * (time.monotonic() - self._started_s)

    def standing(self) -> str:
        if not self.best.bits.any():
            return ""
        details = self.result().details
        line = si(float(self.best.power_w.sum()), "W")
        if details["feasibility"] != "met":
            wanted = self.problem.rates.sum()
            line += f" for {wanted - rank(self.problem, self.best)[0]:,.10g} of {wanted:,.10g} bits"
        elif details["proved_optimal"]:
            line += ", proved optimal"
        else:
            line += f", at most {percent_up(details['gap'])} above the optimum"
        return line

    def result(self) -> Allocation:
        """The best allocation, with its certificate."""
        return certified(
            self.problem,
            self.best,
            exact=self.exact or (self.finished and self.impossible and self.whole_bits),
            bound_w=self.bound_w,
            impossible=self.impossible,
            time_limited=self.time_limited,
        )


class Confirmation(PowerRecord):
    """A second search, once `first` has proved the rates impossible at their exact thresholds.

    It asks only whether they are impossible at the lowest thresholds that the judge accepts too, and ends as
    soon as it knows. It starts from the best allocation of `first`, and has what is left of its time limit.
    """

    def __init__(self, first: PowerRecord, progress: Callable[[str], None] | None) -> None:
        super().__init__(with_lowest_thresholds(first.problem), math.inf, progress)
        self._deadline_s, self.best = first._final_deadline_s, first.best

    @property
    def finished(self) -> bool:
        return self.exact or self.impossible or not self.missing_bits

    def _on_impossible(self) -> None:
        raise OutOfTime  # which ends any stage; `time_limited` stays false

    def standing(self) -> str:
        return "to see whether the rates are impossible within the judge's tolerance too"
