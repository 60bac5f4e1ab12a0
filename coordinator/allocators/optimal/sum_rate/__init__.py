"""`optimal` for weighted sum rate, with a proven upper bound. It needs numpy alone, and compiles nothing."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from .....core.problem import Allocation, Problem
from ...baselines.fp import fp_steps
from ...baselines.full_power import full_power
from ...baselines.power_iteration import iterate
from ...baselines.schedulers import greedy_while
from ...baselines.wmmse import wmmse_steps
from ...certificate import OPTIMALITY_GAP
from ..anytime import OutOfTime
from .record import SumRateRecord
from .stages import Stages
from .station_stages import StationStages

_DEFAULT_GAP = 0.01
_FEW_CHOICES = 1e8  # of levels: up to this many, the default is the exact optimum


def best_sum_rate(
    problem: Problem,
    time_limit_s: float,
    progress: Callable[[str], None] | None,
    gap: float | None,
    planned_s: float | None = None,
) -> Allocation:
    """The highest weighted sum rate that can be found. The search ends once it is proved within `gap`.

    The amount of work is chosen for `planned_s`, which is the time limit unless given.
    """
    if gap is None:
        choices = problem.noise_w.size * np.log(len(problem.thresholds))
        gap = OPTIMALITY_GAP if 0 < choices <= np.log(_FEW_CHOICES) else _DEFAULT_GAP
    # Ruled-out boxes may overflow. Whatever comes of that is masked, or is a NaN, which lowers no bound.
    with np.errstate(all="ignore"):
        record = SumRateRecord(problem, time_limit_s, progress, gap)
        record.offer(full_power(problem))
        for name, steps in (("WMMSE", wmmse_steps), ("FP", fp_steps)):
            if not record.time_limited:
                record.report(f"running {name}")
                record.offer(iterate(problem, steps(problem), go_on=record.within_grace))
        on_off = None if record.time_limited else greedy_while(problem, record.within_grace)
        with suppress(OutOfTime):
            if record.bound:
                record.seconds_left()
                stages = StationStages if problem.stations.several_links else Stages
                stages(record, time_limit_s if planned_s is None else planned_s).run()
        if on_off:  # offered last, since the search starts from the best so far and hardly moves silent links
            record.offer(on_off)
    record.report("time limit reached" if record.time_limited else "done")
    return record.result()
