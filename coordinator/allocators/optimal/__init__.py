"""The optimum of problem (9), with a proven lower bound. `docs/allocators.md` describes the method."""

from collections.abc import Callable
from contextlib import suppress
from functools import cache

import numpy as np

from ....core.errors import InputError
from ....core.limits import DEFAULT_TIME_LIMIT_S
from ....core.problem import Allocation, Problem
from ..exhaustive import is_small
from ..mipa import mipa
from ..msaa import msaa
from .descent import Descent
from .enforce import enforce_rates
from .pricing import Pricer
from .record import OutOfTime, Record
from .small import solve_if_small
from .stages import close_gap


def optimal(
    problem: Problem,
    time_limit_s: float = DEFAULT_TIME_LIMIT_S,
    progress: Callable[[str], None] | None = None,
) -> Allocation:
    """Most bits first, then least power; always feasible, and never worse than MIPA or MSAA.

    The clock starts once the kernels are compiled, and MIPA and MSAA finish even if they outlast it.
    Unless `details["time_limited"]` is true, the result does not depend on the machine's speed.
    `progress` gets a line at each stage, and about one a second.
    """
    if not time_limit_s >= 0:
        raise InputError(f"the time limit is {time_limit_s}; use a number of seconds from 0 up, such as 60")
    if needs_kernels(problem):
        warm_up()
    record = Record(problem, time_limit_s, progress)
    record.report("running MIPA")
    record.offer(mipa(problem, record.keep_reporting))
    record.report("running MSAA")
    record.offer(msaa(problem, record.keep_reporting))
    # Without a second link there is no interference, and MIPA's greedy loading is optimal.
    record.exact = bool(np.count_nonzero(record.rates) <= 1)
    with suppress(OutOfTime):
        if not record.exact:
            solve_if_small(record)
        if not record.finished:
            close_gap(record)
    record.report("time limit reached" if record.time_limited else "done")
    return record.result()


def needs_kernels(problem: Problem) -> bool:
    """False for a problem that is certain to be solved without compiled code."""
    return bool(np.count_nonzero(problem.rates) > 1) and not is_small(problem)


@cache
def warm_up() -> None:
    """Compile the kernels, or load them from numba's cache, so that a timed call does not have to."""
    record = Record(Problem([[[1e-4, 1e-7], [1e-7, 1e-4]]], [1, 1]), np.inf, None)
    descent = Descent(record)
    descent.run(np.ones((1, 2), dtype=np.int64), np.ones(2))
    pricer = Pricer(record, 2, 100, 0.0)
    enforce_rates(record, descent, pricer.quote(record.floor_w, np.ones(2)))
