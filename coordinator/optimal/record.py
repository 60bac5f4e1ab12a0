"""What one solve has found and proved so far, and its clock."""

import time
from collections.abc import Callable

import numpy as np

from ...core.judge import CAP_TOLERANCE
from ...core.problem import Allocation, Problem
from ...core.text import si
from ..outcome import certified, rank
from ..rank_one import bit_ceilings

ROUNDING = 1e-10  # the share of a bound's terms that is given up, to cover floating-point error
_REPORT_EVERY_S = 1.0


class OutOfTime(Exception):
    """The time limit has passed. The record is valid whenever this is raised."""


class Record:
    """The best allocation and the best bound. Every stage reads it, adds to it, and asks it the time."""

    def __init__(self, problem: Problem, time_limit_s: float, progress: Callable[[str], None] | None) -> None:
        self.problem = problem
        self._deadline_s = time.monotonic() + time_limit_s
        self._progress = progress
        self._stage, self._reported_s = "", time.monotonic()
        self.ceilings = bit_ceilings(problem).T.copy()  # [subcarrier, link]
        self.cap_w = problem.max_power_w * (1 + CAP_TOLERANCE)  # all that the judge allows
        self.most_power_w = self.cap_w * np.count_nonzero(problem.rates)  # no allocation uses more
        shape = problem.links, problem.subcarriers
        self.best = Allocation(np.zeros(shape, dtype=np.int64), np.zeros(shape))
        self.bound_w = 0.0  # inf when the rates are known to be impossible
        self.exact = False
        self.time_limited = False

    @property
    def rates_met(self) -> bool:
        return bool(self.best.bits.sum() == self.problem.rates.sum())

    @property
    def impossible(self) -> bool:
        """Meeting the rates would take more power than all the caps together."""
        return bool(self.bound_w > self.most_power_w)

    @property
    def gap(self) -> float:
        """Total power over the bound, less 1; infinite until the rates are met."""
        return (
            float(self.best.power_w.sum()) / self.bound_w - 1 if self.rates_met and self.bound_w else np.inf
        )

    def offer(self, allocation: Allocation) -> None:
        """Keep a feasible allocation if it beats the best by more than rounding."""
        negative_bits, total_w = rank(allocation)
        if (negative_bits, total_w * (1 + 1e-12)) < rank(self.best):
            self.best = allocation

    def prove(self, bound_w: float) -> None:
        """Keep a proven bound if it is the highest yet."""
        self.bound_w = max(self.bound_w, float(bound_w))

    def seconds_left(self) -> float:
        """Raise OutOfTime if there are none. Also keeps progress coming, so call it often."""
        now_s = time.monotonic()
        if now_s >= self._deadline_s:
            self.time_limited = True
            raise OutOfTime
        if now_s - self._reported_s >= _REPORT_EVERY_S:
            self.report(self._stage)
        return self._deadline_s - now_s

    def report(self, stage: str) -> None:
        """Tell the user what is under way, and how things stand."""
        self._stage, self._reported_s = stage, time.monotonic()
        if self._progress is None:
            return
        line = f"{stage}: {si(float(self.best.power_w.sum()), 'W')}"
        if not self.rates_met:
            line += f" for {self.best.bits.sum():,} of {self.problem.rates.sum():,} bits"
            line += ", rates proved impossible" if self.impossible or self.exact else ""
        elif self.exact:
            line += ", proved optimal"
        elif self.bound_w:
            line += f", at most {self.gap:.2%} above the optimum"
        self._progress(line)

    def result(self) -> Allocation:
        """The best allocation, with its certificate."""
        return certified(
            self.problem,
            self.best,
            exact=self.exact,
            bound_w=self.bound_w or None,
            impossible=self.impossible,
            time_limited=self.time_limited,
        )
