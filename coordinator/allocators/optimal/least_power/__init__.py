"""`optimal` for the least power that meets every rate, with a proven lower bound.

numba and scipy are slow to import, so they load only for a problem that needs them.
"""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext, suppress

import numpy as np

from .....core.problem import Allocation, Problem
from .....core.radio import Numbers
from ...baselines.exhaustive import is_small
from ...baselines.mipa import mipa
from ...baselines.msaa import msaa
from ...certificate import confirmed, is_impossible
from ..anytime import OutOfTime
from .record import Confirmation, PowerRecord
from .small import solve_if_small

_Block = Callable[[], AbstractContextManager[None]]
_MIPA_FIRST_LINKS = 200  # past this, MIPA may not finish in time, so the much quicker MSAA runs before it


def best_least_power(
    problem: Problem, time_limit_s: float, progress: Callable[[str], None] | None
) -> Allocation:
    """The most bits, and then the least power, that can be found."""
    compile_for(problem, progress, nullcontext)
    record = PowerRecord(problem, time_limit_s, progress)
    baselines = [mipa, msaa] if problem.rate_model.whole_bits else [mipa]
    if problem.links > _MIPA_FIRST_LINKS:
        baselines.reverse()
    for baseline in baselines:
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


def _search(record: PowerRecord) -> None:
    with suppress(OutOfTime):
        if not record.exact:
            solve_if_small(record)
        if not record.finished:
            record.seconds_left()
            from .stages import close_gap

            close_gap(record)


def _is_greedy(problem: Problem, rates: Numbers) -> bool:
    """Whether MIPA is optimal: with QAM and no second link, each bit only costs more than the last."""
    asking = int(np.count_nonzero(rates))
    return asking == 0 or (asking == 1 and problem.rate_model.whole_bits)


def compile_for(problem: Problem, progress: Callable[[str], None] | None, meanwhile: _Block) -> None:
    """`warm_up`, unless the problem is certain to be solved without compiled code."""
    if not _is_greedy(problem, problem.rates) and not is_small(problem):
        warm_up(progress, meanwhile)


def warm_up(progress: Callable[[str], None] | None = None, meanwhile: _Block = nullcontext) -> None:
    """Compile the kernels, or load them from numba's cache, so that a timed call does not have to.

    `meanwhile` is entered while the first half of them compiles.
    """
    from .first_use import use_every_kernel
    from .stages import close_gap  # noqa: F401  (it imports scipy)

    use_every_kernel(progress, meanwhile)
