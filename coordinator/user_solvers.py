"""Run a user's allocator: in a process of its own, which a time limit can always end, or else in this one."""

import bdb
import contextlib
import inspect
import os
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from ..core.array_checks import numeric_fault
from ..core.errors import InputError
from ..core.net.allocator_codec import pack_problem, unpack_problem
from ..core.problem import Allocation, Problem
from ..core.processes.streams import dropping_stream
from ..core.store.details import plain_details
from ..core.usercode import plugins, sources
from ..core.usercode.plugins import Plugin
from ..core.usercode.user_imports import RunImports
from .registry import WANTED

if TYPE_CHECKING:
    from multiprocessing.connection import Connection

_START_S = 120.0  # for a new process to import our own code, which is not the allocator's time


@dataclass(frozen=True)
class Answer:
    """What came of asking an allocator: an allocation and its seconds, or an error.

    A load that works gives neither.
    bad_input: the error lies in what the user named, such as a parameter, and not in their code.
    """

    allocation: Allocation | None = None
    seconds: float = 0.0
    error: str = ""
    bad_input: bool = False


class LocalSolver:
    """A user's allocator in this process, with no time limit. Nothing that it prints reaches stdout."""

    def __init__(self, plugin: Plugin) -> None:
        self._plugin, self._stack = plugin, contextlib.ExitStack()
        self._imports = self._stack.enter_context(RunImports()).of(plugin)

    def load(self) -> Answer:
        return self._guarded(self._load)

    def solve(self, problem: Problem) -> Answer:
        return self._guarded(self._solve, problem)

    def close(self) -> None:
        self._stack.close()

    def _guarded(self, function: Callable[..., Answer], *arguments: Any) -> Answer:
        try:
            with contextlib.redirect_stdout(sys.stderr), np.errstate(**np.geterr()):  # undoes its seterr
                return self._imports.call(function, *arguments)
        except bdb.BdbQuit:
            return Answer(error="it stopped at a breakpoint; debug it with `solve --time-limit inf`")
        except KeyboardInterrupt:
            raise
        except BaseException as error:
            return Answer(error=plugins.explain_exception(error), bad_input=isinstance(error, InputError))

    def _load(self) -> Answer:
        self._function, self._params = plugins.load_with_params(self._plugin, _is_function, WANTED)
        plugins.check_params(self._plugin, self._function)
        return Answer()

    def _solve(self, problem: Problem) -> Answer:
        its_own = problem.replace()  # a copy, which it may change
        started = time.perf_counter()
        returned = self._function(its_own, **self._params)
        seconds = time.perf_counter() - started
        return Answer(_as_allocation(returned, problem), seconds)


class ChildSolver:
    """A LocalSolver in a child process. Loading and each solve may take `time_limit_s`."""

    def __init__(self, plugin: Plugin, time_limit_s: float) -> None:
        from ..core.processes.child import Child

        self._plugin, self._time_limit_s = plugin, time_limit_s
        self._child = Child("allocator", f"{__name__}:serve", may_fork=True)

    def load(self) -> Answer:
        started = self._ask(self._plugin, _START_S)
        return started if started.error else self._ask(None, self._time_limit_s)

    def solve(self, problem: Problem) -> Answer:
        return self._ask(pack_problem(problem), self._time_limit_s)

    def close(self) -> None:
        self._child.close()

    def _ask(self, request: Any, limit_s: float) -> Answer:
        from ..core.processes.child import Died

        try:
            self._child.send(request)
            answer, loaded = self._child.receive(limit_s)
        except TimeoutError:
            self.close()
            return Answer(error=f"it gave no answer within {limit_s:g} s; raise --time-limit")
        except Died as death:
            return Answer(error=f"its process {death}")
        sources.note(loaded)
        return cast(Answer, answer)


def serve(connection: "Connection") -> None:
    """The child of a ChildSolver. It answers the plugin, then the word to load it, then each problem.

    With each answer go the user's files that it has loaded.
    """
    os.dup2(2, 1)
    sys.stdout = sys.stderr = dropping_stream(2)
    with contextlib.suppress(EOFError), sources.recording() as loaded:
        solver = LocalSolver(connection.recv())
        connection.send((Answer(), loaded))
        while True:
            fields = connection.recv()
            try:
                answer = solver.load() if fields is None else solver.solve(unpack_problem(fields))
            except BaseException as error:  # no Ctrl-C reaches this process, so the allocator raised it
                answer = Answer(error=plugins.explain_exception(error))
            sys.stderr.flush()
            connection.send((answer, loaded))


def _is_function(candidate: Any) -> bool:
    return callable(candidate) and not inspect.isclass(candidate)


def _as_allocation(returned: Any, problem: Problem) -> Allocation:
    """A user's answer, well-formed. Its bounds are dropped: we report only bounds that we proved."""
    if returned is None:
        raise InputError("it returned nothing; return Allocation(bits, power_w), or the bits alone")
    if isinstance(returned, Allocation):
        bits = _checked_bits(returned.bits, returned.power_w, problem)
        details = returned.details
        empty = details is None or (isinstance(details, dict) and not details)
        details = {} if empty else plain_details({"details": details})
        return Allocation(bits, np.array(returned.power_w, np.float64), details=details)
    if not problem.rate_model.has_levels:
        raise InputError("it returned a bare array; under Shannon rates, return Allocation(None, power_w)")
    bits = _checked_bits(returned, np.zeros_like(problem.noise_w), problem)
    for station in problem.stations.active:
        if fault := problem.stations.sharing_fault(station, bits):
            raise InputError(f"its answer was refused: {fault}")
    power_w = problem.least_power_w(bits)
    if power_w is None:
        raise InputError("no powers can carry the bits it returned; test them with problem.least_power_w")
    return Allocation(bits, power_w)


def _checked_bits(bits: Any, power_w: Any, problem: Problem) -> Any:
    """`bits` as an array of the rate model's type, once both arrays have passed the checks."""
    if fault := numeric_fault(bits, power_w, problem.noise_w.shape, problem):
        raise InputError(f"its answer was refused: {fault}")
    if bits is None:
        return None
    return np.array(bits, np.int64 if problem.rate_model.whole_bits else np.float64)
