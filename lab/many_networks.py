"""Solve many networks in one call: together where an allocator can, and one by one otherwise."""

import gc
import os
import time
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any

from ..coordinator.registry import batch_allocator, check_allocators, check_time_limit, resolve_allocators
from ..coordinator.solvers import Solver
from ..core.errors import InputError
from ..core.judge import Verdict
from ..core.limits import DEFAULT_TIME_LIMIT_S
from ..core.objective import ProblemKind
from ..core.problem import Problem
from ..core.problem_batch import ProblemBatch, batch_key, batch_size
from ..core.store.result_document import Comparison, Totals, figures
from ..core.usercode.plugins import Plugin
from ..medium.scenario.scenario import Scenario
from .api import NO_ALLOCATOR, solved_document
from .comparing import compare
from .plan import ScenarioLike, as_scenario
from .results.result import Result


def solve_many(
    scenarios: Iterable[ScenarioLike], allocators: Any = "all", *, time_limit_s: float = DEFAULT_TIME_LIMIT_S
) -> list[Result]:
    """`solve` for each of `scenarios`, in their order. Each result equals that of `solve`, to rounding.

    wmmse, fp and full-power take networks of one shape together, and their `seconds` are then an equal share
    of that time. Bad input raises InputError before anything is solved. An allocator that fails on a network
    is listed in that result's `allocator_errors`; if all do, its `status` is "failed", and nothing is raised.
    """
    if isinstance(scenarios, str | bytes | os.PathLike | Mapping) or not isinstance(scenarios, Iterable):
        raise InputError(f"scenarios is a {type(scenarios).__name__}; give a list of them, or use solve")
    check_time_limit(time_limit_s)
    named = list(resolve_allocators(allocators, None).values())
    if not named:
        raise InputError(NO_ALLOCATOR)
    checked: list[Scenario] = []
    comparisons: list[Comparison] = []
    plugins: dict[tuple[ProblemKind, bool], dict[str, Plugin]] = {}
    groups: dict[tuple[tuple[ProblemKind, bool], Hashable], list[Comparison]] = {}
    for index, given in enumerate(scenarios):
        try:
            if given is None:
                raise InputError("None is no scenario; use make_scenario, or give a file's path")
            scenario = given if isinstance(given, Scenario) else as_scenario(given)
            problem = scenario.final_problem() if scenario.events else scenario.problem
            sort = problem.kind, problem.has_stations
            if sort not in plugins:
                plugins[sort] = resolve_allocators(named, *sort)
            key = batch_key(problem)
            if key is None or (sort, key) not in groups:  # the networks of a batch have one shape
                check_allocators(plugins[sort], problem, time_limit_s)
        except InputError as error:
            raise InputError(f"scenarios[{index}]: {error}") from None
        checked.append(scenario)
        comparisons.append(Comparison(problem))
        groups.setdefault((sort, key), []).append(comparisons[-1])
    for plugin in named:
        with Solver(plugin, time_limit_s) as solver:
            solver.check_loading()

    for (sort, key), group in groups.items():
        size = 1 if key is None else batch_size(group[0].problem)
        for start in range(0, len(group), size):
            _answer(group[start : start + size], plugins[sort], time_limit_s)
    with _collector_paused():
        return [
            Result(solved_document(scenario, comparison), None, scenario)
            for scenario, comparison in zip(checked, comparisons, strict=True)
        ]


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Thousands of new results hold no garbage, yet would set Python searching all memory for some."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def _answer(comparisons: list[Comparison], plugins: Mapping[str, Plugin], time_limit_s: float) -> None:
    """Add each allocator's answers to `comparisons`, whose problems make one batch if there are several."""
    for name, plugin in plugins.items():
        if len(comparisons) > 1 and (allocate := batch_allocator(plugin)):
            # Solved alone, only the network at fault fails.
            with _collector_paused(), suppress(ArithmeticError, MemoryError, Warning):
                _answer_together(comparisons, name, allocate)
        for comparison in comparisons:
            if name not in comparison.entries:
                compare(comparison, {name: Solver(plugin, time_limit_s)}, lambda line: None)


def _answer_together(comparisons: list[Comparison], name: str, allocate: Callable[..., Any]) -> None:
    """Add the answers that the batch's verdict holds for."""
    problems: list[Problem] = [comparison.problem for comparison in comparisons]
    started = time.perf_counter()
    batch = ProblemBatch(problems)
    power_w, details = allocate(batch)
    seconds = (time.perf_counter() - started) / len(problems)
    verdict, holds = batch.judge(power_w)
    delivered = verdict.delivered_bits
    sums = (
        power_w.sum(axis=(1, 2)),
        delivered.sum(axis=1, dtype=float),
        (batch.weights * delivered).sum(axis=1),
    )
    totals = map(Totals, *(column.tolist() for column in sums), holds.tolist())
    arrays = zip(delivered, verdict.bits, power_w, verdict.sinr, strict=True)
    for comparison, own_arrays, own_totals, own_details in zip(
        comparisons, arrays, totals, details, strict=True
    ):
        if own_totals.feasible:
            own = Verdict(comparison.problem, comparison.problem.rates, *own_arrays)
            comparison.add_judged(name, figures(own, own_totals), seconds, own_details)
