"""The best allocation that can be found, with a proven bound. `docs/proofs.md` describes the methods."""

from collections.abc import Callable
from numbers import Real

from ....core.errors import InputError
from ....core.limits import DEFAULT_TIME_LIMIT_S
from ....core.problem import Allocation, Problem
from ..certificate import OPTIMALITY_GAP
from .least_power import best_least_power, compile_for

__all__ = ["compile_for", "optimal"]


def optimal(
    problem: Problem,
    time_limit_s: float = DEFAULT_TIME_LIMIT_S,
    progress: Callable[[str], None] | None = None,
    *,
    gap: float | None = None,
) -> Allocation:
    """The most bits and then the least power; or, without rates, the highest weighted sum rate.

    For sum rate, it stops once the optimum is proved to be at most the share `gap` higher.
    The answer is feasible, and no worse than the baselines' unless they outlast the limit by half a second.
    Those are MIPA and MSAA; or, for sum rate, full power, WMMSE, FP and `greedy`.
    The clock starts once the kernels are compiled. Unless `details["time_limited"]` is true, the result does
    not depend on the machine's speed. `progress` gets a line at each stage, and about one a second.
    """
    if not time_limit_s >= 0:
        raise InputError(f"the time limit is {time_limit_s}; use a number of seconds from 0 up, such as 60")
    if gap is not None and not (isinstance(gap, Real) and OPTIMALITY_GAP <= gap < 1):
        raise InputError(f"gap is {gap!r}; use a share from 1e-6 to below 1, such as 0.01 for 1 %")
    if not problem.objective.has_rates:
        from .sum_rate import best_sum_rate

        return best_sum_rate(problem, time_limit_s, progress, gap)
    return best_least_power(problem, time_limit_s, progress)
