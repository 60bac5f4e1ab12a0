"""Compile every kernel before the clock starts, or load it from numba's cache.

numba compiles one function at a time. So the caller may have `use_pricing_kernels` run elsewhere meanwhile.
Whatever that fails to leave in the cache is compiled here afterwards.
"""

import gc
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager

import numpy as np

from .....core.problem import Problem
from ...baselines.mipa import mipa
from .descent import Descent
from .enforce import enforce_rates
from .jit import before_compiling, is_ready
from .paths import extend
from .prices import Pricer
from .record import PowerRecord

_WHY = "compiling its search for this machine, which takes some seconds on first use only"


def use_every_kernel(
    progress: Callable[[str], None] | None, meanwhile: Callable[[], AbstractContextManager[None]]
) -> None:
    """Solve a tiny problem. No other problem needs other argument types."""
    if is_ready(extend):  # the last to be used
        return
    with before_compiling(lambda: progress and progress(_WHY)), _without_collector():
        with ExitStack() as stack, before_compiling(lambda: stack.enter_context(meanwhile())):
            Descent(_tiny_record()).run(np.ones((1, 2), dtype=np.int64), np.ones(2))
        use_pricing_kernels()


def _tiny_record() -> PowerRecord:
    return PowerRecord(Problem([[[1e-4, 1e-7], [1e-7, 1e-4]]], [1, 1]), np.inf, None)


def use_pricing_kernels() -> None:
    record = _tiny_record()
    record.offer(mipa(record.problem))
    enforce_rates(record, lambda *_: None, Pricer(record, 2, 100, 0.0).quote(record.floor_w, np.ones(2)))


@contextmanager
def _without_collector() -> Iterator[None]:
    """The compiler makes millions of objects, and looking through them for cycles would slow it."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if collecting:
            gc.enable()
