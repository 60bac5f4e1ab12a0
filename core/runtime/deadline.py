"""A time limit on users' code that runs in our own process."""

import bdb
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


class Overdue(BaseException):
    """Raised inside code that ran past its limit. Not an Exception, so that the code cannot swallow it."""


def overdue_reason(slot_timeout_s: float) -> str:
    """Why a link that took too long over a slot is off the air."""
    return f"it gave no action within {slot_timeout_s:g} s; raise --slot-timeout, or turn it off with 0"


def _expire(*_: Any) -> None:
    if not isinstance(getattr(sys.gettrace(), "__self__", None), bdb.Bdb):  # leave a debugger in peace
        raise Overdue


@contextmanager
def deadline(seconds: float) -> Iterator[None]:
    """Raise Overdue in the block after `seconds`. Does nothing for 0, or outside the main thread."""
    if not 0 < seconds < 1e8 or threading.current_thread() is not threading.main_thread():
        yield
        return
    started = time.monotonic()
    handler = signal.signal(signal.SIGALRM, _expire)
    outer_s, outer_interval_s = signal.setitimer(signal.ITIMER_REAL, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, handler or signal.SIG_DFL)
        if outer_s:
            left_s = max(outer_s - (time.monotonic() - started), 1e-6)
            signal.setitimer(signal.ITIMER_REAL, left_s, outer_interval_s)
