"""Load an allocator once, and have it answer one problem or those of a whole run."""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any, Protocol, Self

import numpy as np

from ..core.errors import InputError
from ..core.net.allocator_codec import same_state
from ..core.problem import Allocation, Problem
from ..core.store.result_document import NETWORK_CHANGES, no_proof_over_time
from ..core.usercode import plugins
from ..core.usercode.plugins import Plugin
from .registry import WANTED, compile_for, obeys_time_limit, proves_over_time
from .user_solvers import Answer, ChildSolver, LocalSolver

Progress = Callable[[str], None]
_PROGRESS_INTERVAL_S = 0.2
_PROOF_SHARE = 0.75  # of the time limit: the most that a proof over time may take


class WholeRun(Protocol):
    """The problems that one allocator meets over a run: `solves` of them, unless an answer is refused."""

    solves: int

    def next_problem(self) -> Problem | None: ...

    def submit(self, allocation: Allocation, seconds: float) -> None: ...


class Solver:
    """One allocator for one run, in a `with` block. Its faults are Answers, and are never raised."""

    def __init__(self, plugin: Plugin, time_limit_s: float, proofs_over_time: bool = True) -> None:
        self._plugin, self._time_limit_s, self._proofs_over_time = plugin, time_limit_s, proofs_over_time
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
        among all these solves, after its proof over time; a user's allocator has it for each.
        """
        if (loaded := self.load()).error:
            return loaded
        left_s, count, report_at = self._time_limit_s, 0, 0.0
        step = whole_run.next_problem() if whole_run else None
        proof: dict[str, Any] = {}
        if self._proofs_over_time and proves_over_time(self._plugin, problem):
            proof = self._prove_over_time(problem, step or problem, progress)
            # A proof that overruns its share does not take that of the slots.
            left_s = max(left_s * (1 - _PROOF_SHARE), left_s - proof["over_time"].get("seconds", 0.0))
        while whole_run and step:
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
            step = whole_run.next_problem()
        self._last = None
        answer = self._solve(problem, left_s, progress, quiet=False)
        if proof and answer.allocation:
            return Answer(
                replace(answer.allocation, details=answer.allocation.details | proof), answer.seconds
            )
        return answer

    def _prove_over_time(self, problem: Problem, first: Problem, progress: Progress) -> dict[str, Any]:
        """It is skipped if the `first` slot shows a change. `make_document` knows of all changes."""
        arrays = ("station_gains", "noise_w", "rates")
        if not all(np.array_equal(getattr(first, name), getattr(problem, name)) for name in arrays):
            return no_proof_over_time(NETWORK_CHANGES)
        from .allocators.optimal.over_time import prove_over_time

        try:
            params = plugins.load_with_params(self._plugin, callable, WANTED)[1]
            return prove_over_time(problem, self._time_limit_s * _PROOF_SHARE, progress, **params)
        except Exception as error:
            return no_proof_over_time(f"the proof failed: {plugins.explain_exception(error)}")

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
