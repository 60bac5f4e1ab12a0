"""A time limit on users' code that runs in our own process."""

import bdb
import math
import signal
import sys
import threading
from collections.abc import Callable
from time import monotonic
from types import FrameType
from typing import Any, Self, TypeVar

T = TypeVar("T")
_REPEAT_S = 0.1  # how soon code that swallowed an Overdue gets another
_RECHECK_S = 0.01  # after a pause, Python handles the alarm before the SIGCONT that explains it
_LONGEST_S = 1e8  # a longer limit is none; the system's timer cannot hold every float


class Overdue(BaseException):
    """What is raised inside code that ran past its limit. It is no Exception, which code might swallow."""


def overdue_reason(slot_timeout_s: float) -> str:
    """Why a link that took too long over a slot is off the air."""
    return f"it gave no action within {slot_timeout_s:g} s; raise --slot-timeout, or turn it off with 0"


class CallLimit:
    """A time limit on calls.

    Inside `with CallLimit(seconds) as limit`, each `limit.call(...)` raises Overdue after `seconds`.
    A call only notes when it is due. One alarm serves the whole block: when it rings early, it is set
    again for the call then running. There is no limit for 0 seconds, outside the main thread, or outside
    the block. An alarm that was set before the block still rings on time, and may set itself again.
    A call during which the process was stopped, as by Ctrl-Z, has its whole limit again on resuming.
    """

    def __init__(self, seconds: float) -> None:
        self.seconds = seconds
        self._allowed_s = self._due_at = self._outer_due_at = math.inf
        self._resumed_at = -math.inf
        self._was_late = False

    def __enter__(self) -> Self:
        if 0 < self.seconds < _LONGEST_S and threading.current_thread() is threading.main_thread():
            self._take_timer()
            self._outer_handler = signal.signal(signal.SIGALRM, self._ring)
            self._outer_on_resume = signal.signal(signal.SIGCONT, self._resume)
            self._allowed_s = self.seconds
            self._set_alarm(self.seconds)
        return self

    def __exit__(self, *_: object) -> None:
        if self._allowed_s < math.inf:
            self._allowed_s = math.inf
            signal.setitimer(signal.ITIMER_REAL, 0)
            signal.signal(signal.SIGALRM, self._outer_handler or signal.SIG_DFL)
            signal.signal(signal.SIGCONT, self._outer_on_resume or signal.SIG_DFL)
            if self._outer_due_at < math.inf:
                left_s = max(self._outer_due_at - monotonic(), 1e-6)
                signal.setitimer(signal.ITIMER_REAL, left_s, self._outer_interval_s)

    def call(self, function: Callable[..., T], *arguments: Any) -> T:
        """`function(*arguments)`. One that cannot be interrupted, and returns late, is overdue too."""
        try:
            self._due_at = monotonic() + self._allowed_s
            result = function(*arguments)
            if monotonic() > self._due_at and self._left_s() <= 0:
                raise Overdue
            return result
        finally:
            self._due_at = math.inf

    def _left_s(self) -> float:
        return max(self._due_at, self._resumed_at + self.seconds) - monotonic()

    def _resume(self, number: int, frame: FrameType | None) -> None:
        self._resumed_at = monotonic()
        if callable(self._outer_on_resume):
            self._outer_on_resume(number, frame)

    def _take_timer(self) -> None:
        outer_s, self._outer_interval_s = signal.setitimer(signal.ITIMER_REAL, 0)
        self._outer_due_at = monotonic() + (outer_s or math.inf)

    def _set_alarm(self, seconds: float) -> None:
        signal.setitimer(signal.ITIMER_REAL, max(min(seconds, self._outer_due_at - monotonic()), 1e-6))

    def _ring(self, number: int, frame: FrameType | None) -> None:
        if self._allowed_s == math.inf:
            return
        if isinstance(getattr(sys.gettrace(), "__self__", None), bdb.Bdb):  # leave a debugger in peace
            self._due_at = math.inf
        outer_is_due = monotonic() >= self._outer_due_at
        try:
            if outer_is_due:
                signal.setitimer(signal.ITIMER_REAL, self._outer_interval_s, self._outer_interval_s)
                if callable(self._outer_handler):
                    self._outer_handler(number, frame)
        finally:
            if outer_is_due:
                self._take_timer()
            left_s = min(self._left_s(), self.seconds)
            overdue = left_s <= 0 and self._was_late
            self._was_late = left_s <= 0
            if left_s > 0:
                self._set_alarm(left_s)
            else:
                self._set_alarm(_REPEAT_S if overdue else _RECHECK_S)
        if overdue:
            raise Overdue
