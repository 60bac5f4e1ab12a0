"""One run of a study, and the row that records it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from ...agents.registry import load_policy
from ...coordinator.solvers import check_loading
from ...core.errors import InputError, RunError
from ...core.runtime.plugins import explain_exception
from ...medium.scenario.scenario import Scenario
from ...medium.simulation.settings import RunSettings
from ..api import conclude, solve
from ..in_process import WATCH_INTERVAL_S, run_in_process
from ..plan import Plan
from ..results.result import Result
from .design import Algorithm, Case
from .instances import build

Row = dict[str, Any]
Allow = Callable[[float, str], None]
KEY = ("algorithm", "links", "load", "seed")
FIGURES = (
    "normalized_throughput",
    "total_power_w",
    "power_per_bit_w",
    "throughput_variance",
    "lower_bound_w",
    "power_over_bound",
    "rates_met",
    "feasible",
    "slots",
    "seconds",
    "time_limited",
)
COLUMNS = ("algorithm", "kind", "links", "subcarriers", "load", "seed", "status", *FIGURES, "error")
_START_SLOTS = 3  # loading may take this many slot timeouts
_GRACE_S = 5.0  # for an allocator's own time limit to act first


@dataclass(frozen=True)
class Task:
    """With no `case`, a trial: the algorithm is only loaded."""

    algorithm: Algorithm
    case: Case | None
    settings: RunSettings
    time_limit_s: float

    def row(self, status: str, error: str = "") -> Row:
        place = self.case._asdict() if self.case else {}
        known = {"algorithm": self.algorithm.name, "kind": self.algorithm.kind, "status": status, **place}
        return {column: known.get(column) for column in COLUMNS} | {"error": error}


def row_key(row: Row) -> tuple[Any, ...]:
    return tuple(row[column] for column in KEY)


def perform(task: Task, allow: Allow) -> Row:
    """Do a task in this process. `allow(seconds, reason)` asks to be ended, for `reason`, if nothing more
    is heard within `seconds`. Only users' code is put under such a limit.
    """
    algorithm = task.algorithm
    try:
        if task.case is None:
            _load(task, allow)
            return task.row("completed")
        result = (_simulate if algorithm.kind == "policy" else _solve)(task, build(task.case), allow)
    except (InputError, RunError) as error:
        return task.row("failed", str(error).removeprefix(f"{algorithm.plugin.label}: "))
    except KeyboardInterrupt:  # no Ctrl-C reaches a worker
        return task.row("failed", "it raised KeyboardInterrupt")
    except BaseException as error:
        return task.row("failed", explain_exception(error))
    (entry,) = result.document["allocations"].values()
    row = task.row(result.status) | {figure: entry.get(figure) for figure in FIGURES}
    return row if task.case.family == "network" else row | {"bits": entry["bits"]}


def _load(task: Task, allow: Allow) -> None:
    plugin, limit_s = task.algorithm.plugin, _START_SLOTS * task.settings.slot_timeout_s
    allow(limit_s, _overdue("did not load", limit_s))
    if task.algorithm.kind == "policy":
        load_policy(plugin)
    else:
        check_loading(plugin, task.time_limit_s)


def _overdue(fault: str, seconds: float) -> str:
    return f"it {fault} within {seconds:g} s; raise --slot-timeout, or turn it off with 0"


def _simulate(task: Task, scenario: Scenario, allow: Allow) -> Result:
    plugin, limit_s = task.algorithm.plugin, task.settings.slot_timeout_s

    def watch(snapshot: dict[str, Any]) -> None:
        _refuse_losses(snapshot["lost"])
        # The watcher is not called after every slot, so quick slots may precede the slow one.
        allow(limit_s and limit_s + WATCH_INTERVAL_S, _overdue("did not finish a slot", limit_s))

    if not plugin.builtin:
        start_s = _START_SLOTS * limit_s
        allow(start_s, _overdue("did not start and finish its first slot", start_s))
    plan = Plan([plugin] * scenario.problem.links, replace(task.settings, slot_timeout_s=0))
    result = conclude(run_in_process(scenario, plan, None, None if plugin.builtin else watch), None)
    _refuse_losses([event for event in result.document["events"] if event["kind"] == "link_lost"])
    return result


def _refuse_losses(losses: list[dict[str, Any]]) -> None:
    """A run without one of its links does not measure the policy, so it fails."""
    for loss in losses[:1]:
        raise RunError(f"link {loss['link']} was lost: {loss['reason']}")


def _solve(task: Task, scenario: Scenario, allow: Allow) -> Result:
    plugin, limit_s = task.algorithm.plugin, task.time_limit_s
    if not plugin.builtin:
        allow(limit_s + _GRACE_S, f"it gave no answer within {limit_s:g} s; raise --time-limit")
    return solve(scenario, [plugin], time_limit_s=limit_s)
