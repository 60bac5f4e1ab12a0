"""Run allocators from this process: beside an in-process run, or alone."""

from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress

from ..coordinator.solvers import Progress, Solver
from ..core.store.result_document import Comparison
from ..core.usercode.plugins import Plugin, explain_exception
from ..medium.simulation.replay import Replay


def open_solvers(
    allocators: Mapping[str, Plugin], time_limit_s: float, stack: ExitStack, proofs_over_time: bool = True
) -> dict[str, Solver]:
    return {
        name: stack.enter_context(Solver(plugin, time_limit_s, proofs_over_time))
        for name, plugin in allocators.items()
    }


def compare(
    comparison: Comparison,
    solvers: Mapping[str, Solver],
    progress: Progress,
    new_replay: Callable[[], Replay] | None = None,
    save_so_far: Callable[[Comparison], None] = lambda comparison: None,
) -> None:
    """Run each allocator in turn, after saving the answers before it. A fault costs only that one's answer.

    Any that Ctrl-C keeps from answering is listed among the errors.
    """
    comparison.errors |= dict.fromkeys(solvers, "it was interrupted")
    for name, solver in solvers.items():

        def report(line: str, name: str = name) -> None:
            with suppress(OSError):  # the line could not be printed
                progress(f"{name}: {line}")

        save_so_far(comparison)
        report("solving")
        try:
            replay = new_replay() if new_replay else None
            with solver:
                answer = solver.answer(comparison.problem, report, replay)
            comparison.errors[name] = answer.error
            if answer.allocation:
                del comparison.errors[name]
                comparison.add(name, answer.allocation, answer.seconds)
            if replay and name in comparison.entries:
                comparison.entries[name] |= replay.report()
        except Exception as error:
            comparison.entries.pop(name, None)
            comparison.errors[name] = explain_exception(error)
