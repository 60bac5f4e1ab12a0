"""The best allocation that can be found, with a proven bound. `docs/allocators.md` describes the methods."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext, suppress
from numbers import Real

import numpy as np

from ....core.errors import InputError
from ....core.limits import DEFAULT_TIME_LIMIT_S
from ....core.problem import Allocation, Problem
from ....core.radio import Numbers
from ..baselines.exhaustive import is_small
from ..baselines.mipa import mipa
from ..baselines.msaa import msaa
from ..certificate import OPTIMALITY_GAP, confirmed, is_impossible
from .anytime import OutOfTime
from .least_power.record import Confirmation, Record
from .least_power.small import solve_if_small

_MIPA_FIRST_LINKS = 200  # past this, MIPA may not finish in time, so the much quicker MSAA runs before it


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
    if needs_kernels(problem):
        warm_up(progress)
    record = Record(problem, time_limit_s, progress)
    baselines = [mipa, msaa] if problem.rate_model.whole_bits else [mipa]
    for baseline in baselines if problem.links <= _MIPA_FIRST_LINKS else baselines[::-1]:
        if not record.time_limited:
            record.report(f"running {baseline.__name__.upper()}")
            record.offer(baseline(problem, record.within_grace))
    record.exact = _is_greedy(problem, record.rates) and not record.time_limited
    _search(record)
    answer = record.result()
    if is_impossible(answer):
        confirmation = Confirmation(record, progress)
        if not confirmation.finished and not _is_greedy(problem, problem.rates):
            _search(confirmation)
        answer = confirmed(answer, confirmation.result())
    record.report("time limit reached" if answer.details["time_limited"] else "done")
    return answer


def _search(record: Record) -> None:
    with suppress(OutOfTime):
        if not record.exact:
            solve_if_small(record)
        if not record.finished:
            record.seconds_left()
            from .least_power.stages import close_gap

            close_gap(record)


def _is_greedy(problem: Problem, rates: Numbers) -> bool:
    """Whether MIPA is optimal: with QAM and no second link, each bit only costs more than the last."""
    return bool(np.count_nonzero(rates) <= (problem.rate_model.whole_bits))


def needs_kernels(problem: Problem) -> bool:
    """False for a problem that is certain to be solved without compiled code."""
    return not _is_greedy(problem, problem.rates) and not is_small(problem)


def warm_up(
    progress: Callable[[str], None] | None = None,
    meanwhile: Callable[[], AbstractContextManager[None]] = nullcontext,
) -> None:
    """Compile the kernels, or load them from numba's cache, so that a timed call does not have to.

    `meanwhile` is entered while the first half of them compiles.
    """
    from .least_power import first_use, stages  # noqa: F401  (scipy, which the stages need, is slow to import too)

    first_use.use_every_kernel(progress, meanwhile)
