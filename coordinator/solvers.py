"""Load an allocator once, and have it answer one problem or those of a whole run."""

import math
import time
from collections.abc import Callable
from typing import Protocol, Self

from ..core.errors import InputError
from ..core.net.allocator_codec import same_state
from ..core.problem import Allocation, Problem
from ..core.usercode import plugins
from ..core.usercode.plugins import Plugin
from .registry import WANTED, compile_for, obeys_time_limit
from .user_solvers import Answer, ChildSolver, LocalSolver

Progress = Callable[[str], None]
_PROGRESS_INTERVAL_S = 0.2


class WholeRun(Protocol):
    """The problems that one allocator meets over a run: `solves` of them, unless an answer is refused."""

    solves: int

    def next_problem(self) -> Problem | None: ...

    def submit(self, allocation: Allocation, seconds: float) -> None: ...


class Solver:
    """One allocator for one run, in a `with` block. Its faults are Answers, and are never raised."""

    def __init__(self, plugin: Plugin, time_limit_s: float) -> None:
        self._plugin, self._time_limit_s = plugin, time_limit_s
        self._user_solver: LocalSolver | ChildSolver | None = None
        self._loaded: Answer | None = None
        self._last: tuple[Problem, Answer] | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._user_solver:
            self._user_solver.close()

    def check_loading(self) -> None:
        """Load a user's allocator now, to refuse a wrong name or parameter. `answer` reports other faults."""
        if (loaded := self.load()).bad_input:
            raise InputError(loaded.error)

    def load(self) -> Answer:
        if self._loaded is None and not self._plugin.builtin:
            if self._time_limit_s == math.inf:
                self._user_solver = LocalSolver(self._plugin)
            else:
                self._user_solver = ChildSolver(self._plugin, self._time_limit_s)
            self._loaded = self._user_solver.load()
        return self._loaded or Answer()

    def answer(self, problem: Problem, progress: Progress, whole_run: WholeRun | None = None) -> Answer:
        """Go through `whole_run`, if given, and then solve `problem`, that of the last slot.

        In that order, an allocator that keeps state cannot know the future. `optimal` shares its time limit
        among all these solves; a user's allocator has it for each.
        """
        if (loaded := self.load()).error:
            return loaded
        left_s, count, report_at = self._time_limit_s, 0, 0.0
        while whole_run and (step := whole_run.next_problem()):
            if time.monotonic() >= report_at:
                progress(f"solve {count + 1} of {whole_run.solves}")
                report_at = time.monotonic() + _PROGRESS_INTERVAL_S
            answer = self._solve(step, left_s / (whole_run.solves + 1 - count), progress, quiet=True)
            left_s, count = max(left_s - answer.seconds, 0.0), count + 1
            if answer.allocation is None:
                return Answer(error=f"in solve {count} of {whole_run.solves}: {answer.error}")
            try:
                whole_run.submit(answer.allocation, answer.seconds)
            except ValueError as refusal:
                return Answer(error=f"in solve {count} of {whole_run.solves}: {refusal}")
        self._last = None
        return self._solve(problem, left_s, progress, quiet=False)

    def _solve(self, problem: Problem, limit_s: float, progress: Progress, quiet: bool) -> Answer:
        if self._user_solver:
            return self._user_solver.solve(problem)
        if self._last and same_state(self._last[0], problem):  # a built-in one would only repeat itself
            return Answer(self._last[1].allocation)
        try:
            function, params = plugins.load_with_params(self._plugin, callable, WANTED)
            compile_for(self._plugin, problem, progress)
            if obeys_time_limit(self._plugin):
                params = params | {"time_limit_s": limit_s, "progress": None if quiet else progress}
            started = time.perf_counter()
            answer = Answer(function(problem, **params), time.perf_counter() - started)
        except Exception as error:
            return Answer(error=plugins.explain_exception(error))
        self._last = problem, answer
        return answer


def check_loading(plugin: Plugin, time_limit_s: float) -> None:
    """A trial load, which raises InputError for any fault."""
    with Solver(plugin, time_limit_s) as solver:
        if error := solver.load().error:
            raise InputError(error)
