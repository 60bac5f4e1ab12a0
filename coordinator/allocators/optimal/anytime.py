"""The clock of a search that may be stopped at any time, and its progress lines."""

import time
from collections.abc import Callable

from ....core.problem import Problem

_REPORT_EVERY_S = 1.0
_GRACE_S = 0.5  # how far past the limit the baselines may run
_CLOSING_S_PER_GAIN = 2e-8  # about what it takes to check an answer


class OutOfTime(Exception):
    """The time limit has passed. What the search has recorded is valid whenever this is raised."""


class Clock:
    """A search's deadline and progress lines. A subclass holds the best answer, and gives its `standing`."""

    def __init__(self, problem: Problem, time_limit_s: float, progress: Callable[[str], None] | None) -> None:
        self.problem, self.time_limited = problem, False
        self._progress, self._stage, self._reported_s = progress, "", time.monotonic()
        self._deadline_s = self._reported_s + time_limit_s - _CLOSING_S_PER_GAIN * problem.gains.size

    def seconds_left(self, grace_s: float = 0.0) -> float:
        """Raise OutOfTime if there are none. Also keeps progress coming, so call it often."""
        now_s = time.monotonic()
        if self._progress and now_s - self._reported_s >= _REPORT_EVERY_S:
            self.report(self._stage)
        left_s = self._deadline_s + grace_s - now_s
        if left_s <= 0:
            self.time_limited = True
            raise OutOfTime
        return left_s

    def within_limit(self, grace_s: float = 0.0) -> bool:
        """`seconds_left`, for a step that must end by itself to keep what it has."""
        try:
            return not self.time_limited and bool(self.seconds_left(grace_s))
        except OutOfTime:
            return False

    def within_grace(self) -> bool:
        """Whether a baseline may go on. On all but large networks it so finishes, whatever the limit."""
        return self.within_limit(_GRACE_S)

    def report(self, stage: str) -> None:
        """Tell the user what is under way, and how things stand."""
        self._stage, self._reported_s = stage, time.monotonic()
        if self._progress:
            standing = self.standing()
            self._progress(f"{stage}: {standing}" if standing else stage)

    def standing(self) -> str:
        return ""
