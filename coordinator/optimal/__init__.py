"""The optimum of problem (9), with a proven lower bound. `docs/allocators.md` describes the method."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from ...core.errors import InputError
from ...core.problem import Allocation, Problem
from ..mipa import mipa
from ..msaa import msaa
from .descent import Descent
from .enforce import enforce_rates
from .pricing import Pricer
from .record import OutOfTime, Record
from .small import solve_if_small
from .stages import close_gap

DEFAULT_TIME_LIMIT_S = 60.0


def optimal(
    problem: Problem,
    time_limit_s: float = DEFAULT_TIME_LIMIT_S,
    progress: Callable[[str], None] | None = None,
) -> Allocation:
    """Most bits first, then least power; always feasible, and never worse than MIPA or MSAA.

    The clock starts at the call, but MIPA, MSAA and numba's first compile (see `warm_up`) always finish.
    Unless `details["time_limited"]` is true, the result does not depend on the machine's speed.
    `progress` gets a line at each stage, and about one a second.
    """
    if not time_limit_s >= 0:
        raise InputError(f"the time limit is {time_limit_s}; use a number of seconds from 0 up, such as 60")
    record = Record(problem, time_limit_s, progress)
    if progress:
        progress("running MIPA and MSAA")
    record.offer(mipa(problem))
    record.offer(msaa(problem))
    # Without a second link there is no interference, and MIPA's greedy loading is optimal.
    record.exact = bool(np.count_nonzero(record.rates) <= 1)
    with suppress(OutOfTime):
        if not record.finished:
            solve_if_small(record)
        if not record.finished:
            close_gap(record)
    record.report("time limit reached" if record.time_limited else "done")
    return record.result()


def warm_up() -> None:
    """Compile the kernels, or load them from numba's cache, so that a timed call does not have to."""
    record = Record(Problem([[[1e-4, 1e-7], [1e-7, 1e-4]]], [1, 1]), np.inf, None)
    descent = Descent(record)
    descent.run(np.ones((1, 2), dtype=np.int64), np.ones(2))
    pricer = Pricer(record, 2, 100, 0.0)
    enforce_rates(record, descent, pricer.quote(record.floor_w, np.ones(2)))
