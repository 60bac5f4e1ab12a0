"""One run of a study, done in a worker."""

import inspect
import os
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Protocol

from ...agents.registry import check_fit, load_policy
from ...coordinator.registry import proves_over_time
from ...coordinator.solvers import check_loading
from ...core.errors import InputError, RunError
from ...core.limits import MAX_SLOTS
from ...core.objective import ProblemKind
from ...core.store.result_document import Status
from ...core.store.run_folder import StrPath
from ...core.usercode.plugins import Plugin, explain_exception
from ...core.usercode.sources import recording
from ...medium.scenario.scenario import Scenario
from ...medium.scenario.world import World
from ...medium.simulation.settings import RunSettings
from ..api import conclude, solve
from ..in_process import WATCH_INTERVAL_S, run_in_process
from ..objectives import describe
from ..plan import Plan
from ..results.result import Result
from .own_metrics import OwnMetric, apply_metric
from .rows import Kind, Row
from .scoring import CurveRecorder, link_rates, score

Recipe = Callable[[], Scenario]
WARM_UP_SHARE = 1 / 3  # of a run that never settles, unless --warm-up is given
_START_SLOTS = 3  # loading may take this many slot timeouts


class Allow(Protocol):
    """A worker's request to be ended, for `reason`, if nothing more is heard within `seconds`. 0 is never.

    metric: the user's metric that is running, which alone is to blame if the worker hangs or dies now.
    """

    def __call__(self, seconds: float, reason: str, metric: str = "") -> None: ...


@dataclass(frozen=True)
class Limits:
    """The length of a study's runs, and how they are scored. keep_bits: rows hold `bits`, and no curve."""

    settings: RunSettings
    time_limit_s: float
    warm_up_slots: int | None = None
    solve_every_slots: int = 1
    gains_delay_slots: int = 0
    keep_bits: bool = False

    def averaged_from(self, scenario: Scenario) -> int | None:
        """The first slot of the time averages that score a run; None where its last slot does."""
        if self.warm_up_slots is None and scenario.never_settles:
            return int(self.settings.slot_limit(scenario) * WARM_UP_SHARE)
        return self.warm_up_slots


class Trial(NamedTuple):
    """A stand-in for a network: the algorithm is only loaded, and held against these kinds of problem."""

    kinds: list[ProblemKind]
    several_links: bool = False  # whether a station there has more than one


@dataclass(frozen=True)
class Task:
    """One algorithm on one network.

    place: the row's columns that say which run it is. recipe: makes its scenario.
    proves_capacity: if the algorithm can. One proof serves every load of a network.
    broken_metrics: by name, why a metric is not to be called: it hung or died on this run.
    """

    kind: Kind
    plugin: Plugin
    place: Row
    recipe: Recipe | Trial
    limits: Limits
    proves_capacity: bool = True
    metrics: tuple[OwnMetric, ...] = ()
    broken_metrics: dict[str, str] = field(default_factory=dict)

    def row(self, status: str, error: str = "") -> Row:
        return self.place | {"kind": str(self.kind), "status": str(status), "error": error}


def perform(task: Task, allow: Allow) -> Row:
    """Do a task in this process. Only users' policies and metrics get a time limit: `solve` keeps its own.

    The row of a user's algorithm has `sources`: the files that it loaded, but for the one that was sent.
    With metrics, it has `measured`: what each gave, by its name.
    """
    row = _with_sources(task, allow)
    run = row.pop("outcome", None)
    if not task.metrics or row["status"] == Status.FAILED:
        return row
    measured: Row = {name: {"error": reason} for name, reason in task.broken_metrics.items()}
    limit_s = task.limits.settings.slot_timeout_s * (_START_SLOTS if run is None else 1)
    for metric in task.metrics:
        if metric.name not in measured:
            allow(limit_s, _overdue("did not finish", limit_s), metric.name)
            measured[metric.name] = apply_metric(metric, run)
    return row | {"measured": measured}


def _with_sources(task: Task, allow: Allow) -> Row:
    if task.plugin.builtin:
        return _perform(task, allow)
    with recording() as loaded:
        row = _perform(task, allow)
    if task.plugin.path:
        loaded.pop(os.path.abspath(task.plugin.path), None)
    return row | {"sources": loaded}


def _perform(task: Task, allow: Allow) -> Row:
    try:
        if isinstance(task.recipe, Trial):
            if task.kind is Kind.POLICY:
                limit_s = _START_SLOTS * task.limits.settings.slot_timeout_s
                allow(limit_s, _overdue("did not load", limit_s))
            return inspect_code(task, task.recipe)
        scenario = task.recipe()
        return _simulate(task, scenario, allow) if task.kind is Kind.POLICY else _solve(task, scenario)
    except (InputError, RunError) as error:
        return task.row(Status.FAILED, str(error).removeprefix(f"{task.plugin.label}: "))
    except KeyboardInterrupt:  # no Ctrl-C reaches a worker
        return task.row(Status.FAILED, "it raised KeyboardInterrupt")
    except BaseException as error:
        return task.row(Status.FAILED, explain_exception(error))


def inspect_code(task: Task, trial: Trial) -> Row:
    """A policy's row lists its `parameters`, or has None there if it takes any."""
    if task.kind is Kind.ALLOCATOR:
        check_loading(task.plugin, task.limits.time_limit_s)
        return task.row(Status.COMPLETED)
    policy = load_policy(task.plugin)
    for kind in trial.kinds:
        check_fit(task.plugin.name, policy, kind, trial.several_links)
    accepted = list(inspect.signature(policy).parameters.values())[1:]
    takes_any = any(parameter.kind is parameter.VAR_KEYWORD for parameter in accepted)
    return task.row(Status.COMPLETED) | {"parameters": None if takes_any else [one.name for one in accepted]}


def _overdue(fault: str, seconds: float) -> str:
    return f"it {fault} within {seconds:g} s; raise --slot-timeout, or turn it off with 0"


def _simulate(task: Task, scenario: Scenario, allow: Allow) -> Row:
    plugin, limits = task.plugin, task.limits
    limit_s, first_slot = limits.settings.slot_timeout_s, limits.averaged_from(scenario)

    def watch(snapshot: dict[str, Any]) -> None:
        _refuse_losses(snapshot["lost"])
        if limit_s:  # the watcher is not called after every slot, so quick slots may precede the slow one
            allow(limit_s + WATCH_INTERVAL_S, _overdue("did not finish a slot", limit_s))

    if not plugin.builtin:
        start_s = _START_SLOTS * limit_s
        allow(start_s, _overdue("did not start and finish its first slot", start_s))
    settings = replace(limits.settings, slot_timeout_s=0, start_timeout_s=0, warm_up_slots=first_slot or 0)
    curve = CurveRecorder(describe(scenario.problem.objective), settings.slots, scenario.never_settles)
    stations = scenario.problem.stations
    plan = Plan(stations, dict.fromkeys(stations.active, plugin), settings)
    document = run_in_process(scenario, plan, None, None if plugin.builtin else watch, curve.add)
    result = conclude(document, None)
    _refuse_losses([event for event in result.record["events"] if event["kind"] == "link_lost"])
    row = _scored(task, scenario, result, averaged=first_slot is not None)
    return row if limits.keep_bits else row | curve.finish()


def _refuse_losses(losses: list[dict[str, Any]]) -> None:
    """A run without one of its links does not measure the policy, so it fails."""
    if losses:
        raise RunError(f"link {losses[0]['link']} was lost: {losses[0]['reason']}")


def solve_as_study(scenario: Scenario, plugin: Plugin, limits: Limits, out: StrPath | None = None) -> Result:
    """An allocator faces what a policy is scored on: the same slots, or the state after the last of them."""
    slots, first_slot = limits.settings.slot_limit(scenario), limits.averaged_from(scenario)
    if first_slot is None or not depends_on_slots(scenario):
        last = Scenario(scenario.final_problem(slots), scenario.seed) if scenario.changes else scenario
        return solve(last, [plugin], time_limit_s=limits.time_limit_s, out=out)
    return solve(
        scenario,
        [plugin],
        out=out,
        time_limit_s=limits.time_limit_s,
        slots=slots,
        warm_up_slots=first_slot,
        solve_every_slots=limits.solve_every_slots,
        gains_delay_slots=limits.gains_delay_slots,
        proofs_over_time=not scenario.problem.objective.has_queues,
    )


def _solve(task: Task, scenario: Scenario) -> Row:
    result = solve_as_study(scenario, task.plugin, task.limits)
    if task.limits.averaged_from(scenario) is None or not depends_on_slots(scenario):
        return _scored(task, scenario, result, averaged=False)
    row = _scored(task, scenario, result, averaged=True)
    if result.utility_bound is not None:
        row |= {"utility_bound": result.utility_bound, "total_weight": float(scenario.problem.weights.sum())}
    return row | _capacity(task, scenario)


def _capacity(task: Task, scenario: Scenario) -> Row:
    """The capacity as a load. It is proved apart from the run, so that all loads have the same time limit."""
    problem = scenario.problem
    can_prove = problem.objective.has_queues and proves_over_time(task.plugin, problem)
    if not (can_prove and task.proves_capacity) or scenario.changes:
        return {}
    proof = solve(scenario, [task.plugin], time_limit_s=task.limits.time_limit_s)
    if proof.capacity is None or proof.capacity_bound is None:
        return {}
    load = float(problem.rates.mean())
    return {"capacity_load": proof.capacity * load, "capacity_bound_load": proof.capacity_bound * load}


def depends_on_slots(scenario: Scenario) -> bool:
    """Whether an allocator's problem differs from slot to slot. Noisy measurements do not reach it."""
    return scenario.changes or scenario.problem.objective.weights_move


def _scored(task: Task, scenario: Scenario, result: Result, averaged: bool) -> Row:
    (entry,) = result.record["allocations"].values()
    row = task.row(result.status) | score(entry, scenario, averaged)
    (row["outcome"],) = result.allocations.values()
    row |= _same_within(task, scenario, row)
    if task.limits.keep_bits:
        return row | {"bits": entry["bits"].tolist()}
    return row | {"link_rates": link_rates(entry, averaged)}


def _same_within(task: Task, scenario: Scenario, row: Row) -> Row:
    """The least and greatest slot limit that give this very row, and the limit without --max-slots."""
    settings, is_policy = task.limits.settings, task.kind is Kind.POLICY
    if settings.slots is not None or not (is_policy or depends_on_slots(scenario)):
        return {}
    least = most = settings.slot_limit(scenario)
    if is_policy and row["status"] == Status.SETTLED:
        least, most = row["slots"], MAX_SLOTS
    elif not is_policy and task.limits.averaged_from(scenario) is None:
        world = World(scenario)
        world.advance(least - 1)
        most = MAX_SLOTS if world.next_slot is None else world.next_slot
    return {"slot_limits": [least, most, RunSettings().slot_limit(scenario)]}
