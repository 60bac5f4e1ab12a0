"""Compile every kernel before the clock starts, or load it from numba's cache.

numba compiles one function at a time. So a second process may run this module, to compile half of them.
Whatever that fails to leave in the cache is compiled here afterwards.
"""

import gc
import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext, suppress

import numpy as np

from .....core.problem import Problem
from .....core.processes.resources import usable_cores
from ...baselines.mipa import mipa
from .descent import Descent
from .enforce import enforce_rates
from .jit import before_compiling, is_ready
from .paths import extend
from .prices import Pricer
from .record import PowerRecord

_PATIENCE_S = 60  # with the second process, once this one has done its half
_WHY = "compiling its search for this machine, which takes some seconds on first use only"


def use_every_kernel(progress: Callable[[str], None] | None, second_process: bool) -> None:
    """Solve a tiny problem. No other problem needs other argument types."""
    if is_ready(extend):  # the last to be used
        return
    with before_compiling(lambda: progress and progress(_WHY)), _without_collector():
        meanwhile = _second_compiler if second_process else nullcontext
        with ExitStack() as stack, before_compiling(lambda: stack.enter_context(meanwhile())):
            Descent(_tiny_record()).run(np.ones((1, 2), dtype=np.int64), np.ones(2))
        _use_pricing_kernels()


def _tiny_record() -> PowerRecord:
    return PowerRecord(Problem([[[1e-4, 1e-7], [1e-7, 1e-4]]], [1, 1]), np.inf, None)


def _use_pricing_kernels() -> None:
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


@contextmanager
def _second_compiler() -> Iterator[None]:
    """A process that runs during the block, is waited for at its end, and never outlives it."""
    process, quiet = None, subprocess.DEVNULL
    if usable_cores() > 1 and sys.executable:
        with suppress(OSError):
            process = subprocess.Popen(
                [sys.executable, "-Pm", __name__], stdin=quiet, stdout=quiet, stderr=quiet
            )
    try:
        yield
        if process:
            with suppress(subprocess.TimeoutExpired):
                process.wait(_PATIENCE_S)
    finally:
        if process:
            process.kill()
            process.wait()


if __name__ == "__main__":
    gc.disable()
    _use_pricing_kernels()
    os._exit(0)  # the cache is written, and freeing the compiler's objects would only keep the parent waiting
