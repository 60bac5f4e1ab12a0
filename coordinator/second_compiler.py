"""A second process that compiles half of `optimal`'s kernels into numba's cache, on another core."""

import gc
import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from ..core.processes.resources import usable_cores

_PATIENCE_S = 60  # with the second process, once this one has done its half


@contextmanager
def second_compiler() -> Iterator[None]:
    """It runs during the block, is waited for at its end, and never outlives it."""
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
    from .allocators.optimal.least_power.first_use import use_pricing_kernels

    use_pricing_kernels()
    os._exit(0)  # the cache is written, and freeing the compiler's objects would only keep the parent waiting
