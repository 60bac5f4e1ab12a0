"""Run allocators from this process: beside an in-process run, or alone."""

from collections.abc import Callable, Mapping
from contextlib import ExitStack

from ..coordinator.solvers import Progress, Solver
from ..core.runtime.plugins import Plugin
from ..core.store.result_document import Comparison
from ..medium.simulation.replay import Replay


def open_solvers(
    allocators: Mapping[str, Plugin], time_limit_s: float, stack: ExitStack
) -> dict[str, Solver]:
    return {name: stack.enter_context(Solver(plugin, time_limit_s)) for name, plugin in allocators.items()}


def compare(
    comparison: Comparison,
    solvers: Mapping[str, Solver],
    progress: Progress,
    new_replay: Callable[[], Replay] | None = None,
) -> None:
    """Run each allocator in turn. Any that Ctrl-C keeps from answering is listed among the errors."""
    comparison.errors |= dict.fromkeys(solvers, "it was interrupted")
    for name, solver in solvers.items():

        def report(line: str, name: str = name) -> None:
            progress(f"{name}: {line}")

        report("solving")
        replay = new_replay() if new_replay else None
        with solver:
            answer = solver.answer(comparison.problem, report, replay)
        comparison.errors[name] = answer.error
        if answer.allocation:
            del comparison.errors[name]
            comparison.add(name, answer.allocation, answer.seconds)
        if replay and name in comparison.entries:
            comparison.entries[name] |= replay.report()
