"""The built-in allocators, and how one of them or a user's own is run."""

import contextlib
import inspect
import re
import sys
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.errors import InputError
from ..core.judge import numeric_fault
from ..core.problem import Allocation, Problem
from ..core.runtime import plugins
from ..core.runtime.deadline import Overdue, deadline
from ..core.runtime.plugins import Plugin
from ..core.store.logs import jsonable
from ..core.store.result_document import unique_name

BUILTIN_ALLOCATORS = {
    name: f"{__package__}.allocators.{name}:{name}"
    for name in ("mipa", "msaa", "pcsa", "optimal", "exhaustive")
}
_WANTED = "one function, such as allocate(problem)"
ALL = ("mipa", "msaa", "pcsa", "optimal")


@dataclass(frozen=True)
class Answer:
    """What came of running one allocator: an allocation, or else an error."""

    allocation: Allocation | None
    seconds: float = 0.0
    error: str = ""


def resolve_allocators(specs: Any) -> dict[str, Plugin]:
    """Allocators by their key in a result. `specs` is one, a comma-separated text or a list of them."""
    listed = specs if isinstance(specs, Iterable) and not isinstance(specs, str) else [specs]
    resolved: dict[str, Plugin] = {}
    for item in listed:
        for spec in plugins.split_list(item) if isinstance(item, str) else [item]:
            for one in ALL if spec == "all" else [spec]:
                plugin = plugins.resolve(one, BUILTIN_ALLOCATORS, "allocator")
                if plugin.builtin and plugin.params:
                    raise InputError(f"{plugin.name} takes no parameters; set its time with --time-limit")
                if plugin not in resolved.values():
                    resolved[unique_name(plugin.label, resolved)] = plugin
    return resolved


def check_time_limit(time_limit_s: float) -> None:
    if not (isinstance(time_limit_s, int | float) and time_limit_s > 0):
        raise InputError(f"--time-limit is {time_limit_s!r}; use a positive number of seconds, such as 60")


def check_allocators(allocators: dict[str, Plugin], problem: Problem, time_limit_s: float) -> None:
    """Refuse, before anything starts, what the allocators would refuse later."""
    check_time_limit(time_limit_s)
    for plugin in allocators.values():
        if (
            plugin.source
            and not plugin.attribute
            and not re.search(r"^def |lambda", plugin.source, re.MULTILINE)
        ):
            raise InputError(f"{plugin.path} must define {_WANTED}; a policy goes with --policy")
    if any(plugin.builtin and plugin.name == "exhaustive" for plugin in allocators.values()):
        from .allocators.exhaustive import check_size

        check_size(problem)


def check_loading(allocators: dict[str, Plugin], time_limit_s: float) -> None:
    """Load users' allocators here, to refuse a wrong name or parameter. Running one reports other faults."""
    for plugin in (plugin for plugin in allocators.values() if not plugin.builtin):
        try:
            with contextlib.redirect_stdout(sys.stderr), deadline(time_limit_s):
                load_allocator(plugin)
        except InputError:
            raise
        except (Exception, SystemExit, Overdue):
            continue


def run_allocator(
    plugin: Plugin, problem: Problem, time_limit_s: float, progress: Callable[[str], None] | None = None
) -> Answer:
    """Run one allocator. `seconds` leaves out loading and compiling it. Nothing it prints reaches stdout."""
    try:
        with contextlib.redirect_stdout(sys.stderr), deadline(0 if plugin.builtin else time_limit_s):
            function = load_allocator(plugin)
            params = plugin.params
            if plugin.builtin and plugin.name == "optimal":
                from .allocators.optimal import needs_kernels, warm_up

                if needs_kernels(problem):
                    if progress:
                        progress("loading its search kernels (the first use compiles them)")
                    warm_up()
                params = {"time_limit_s": time_limit_s, "progress": progress}
            started = time.perf_counter()
            answer = function(problem, **params)
            seconds = time.perf_counter() - started
        return Answer(answer if plugin.builtin else _as_allocation(answer, problem), seconds)
    except Overdue:
        return Answer(None, error=f"it gave no answer within {time_limit_s:g} s; raise --time-limit")
    except (Exception, SystemExit) as error:
        return Answer(None, error=plugins.explain_exception(error))


def load_allocator(plugin: Plugin) -> Callable[..., Any]:
    function: Callable[..., Any] = plugins.load(plugin, _is_function, _WANTED)
    plugins.check_params(plugin, function)
    return function


def _is_function(candidate: Any) -> bool:
    return callable(candidate) and not inspect.isclass(candidate)


def _as_allocation(answer: Any, problem: Problem) -> Allocation:
    """A user's answer, well-formed. Its lower bound is dropped: we report only bounds that we proved."""
    whole = isinstance(answer, Allocation)
    if answer is None:
        raise InputError("it returned nothing; return Allocation(bits, power_w), or the bits alone")
    shape = (problem.links, problem.subcarriers)
    bits, power_w = (answer.bits, answer.power_w) if whole else (answer, np.zeros(shape))
    if fault := numeric_fault(bits, power_w, shape, problem):
        raise InputError(f"its answer was refused: {fault}")
    bits = np.asarray(bits, np.int64)
    if not whole and (power_w := problem.least_power_w(bits)) is None:
        raise InputError("no powers can carry the bits it returned; test them with problem.least_power_w")
    details = {"details": jsonable(answer.details)} if whole and answer.details else {}
    return Allocation(bits, np.asarray(power_w, np.float64), details=details)
