"""The three ways to get a result: run a swarm, simulate it in memory, or solve centrally."""

from collections.abc import Callable, Mapping
from contextlib import ExitStack, nullcontext, suppress
from functools import partial
from pathlib import Path
from typing import Any

from ..coordinator.registry import check_allocators, resolve_allocators
from ..core.errors import InputError
from ..core.limits import DEFAULT_SLOT_TIMEOUT_S, DEFAULT_START_TIMEOUT_S, DEFAULT_TIME_LIMIT_S
from ..core.processes.interrupts import held_interrupts, interruptible
from ..core.store.result_document import Comparison, Status, make_document
from ..core.store.result_file import allocation_bytes, reserve, save_result, save_so_far
from ..core.store.run_folder import StrPath, holding
from ..medium.scenario.scenario import Scenario
from ..medium.scenario.scenario_file import load_scenario
from ..medium.scenario.world import World
from ..medium.simulation.recorder import start_folder
from ..medium.simulation.replay import Replay
from ..medium.simulation.settings import RunSettings
from . import in_process as loop
from .comparing import compare as compare_solvers
from .comparing import open_solvers
from .plan import (
    Plan,
    Program,
    ScenarioLike,
    as_scenario,
    assign_programs,
    check_own_policies,
    check_policies,
    policies_of,
)
from .results.result import Interrupted, Result, RunFailed
from .swarm.host_limits import check_disk, check_host
from .swarm.launcher import launch, with_workers

NO_ALLOCATOR = "no allocator is named; give one or more, such as mipa,optimal"
_AFTER_ALL_EVENTS = "after-all-events"


def run(
    scenario: ScenarioLike = None,
    policy: Any = "paper",
    *,
    params: Mapping[str, Any] | None = None,
    link_policies: Mapping[int, Any] | None = None,
    link_commands: Mapping[int, Any] | None = None,
    compare: Any = (),
    time_limit_s: float = DEFAULT_TIME_LIMIT_S,
    out: StrPath | None = None,
    in_process: bool = False,
    slots: int | None = None,
    max_slots: int | None = None,
    slot_time_s: float = 0.0,
    slot_timeout_s: float = DEFAULT_SLOT_TIMEOUT_S,
    start_timeout_s: float = DEFAULT_START_TIMEOUT_S,
    trace_every: int = 1,
    warm_up_slots: int = 0,
    solve_every_slots: int | None = None,
    gains_delay_slots: int | None = None,
    scheduler: str | None = None,
    listen: str | None = None,
) -> Result:
    """Run a swarm, one process per link, into a run folder: `ofdma-emu up`, with the same options.

    `scenario` is a Scenario or a file's path; by default, 10 generated links. A policy is a built-in
    name, `file.py`, `module:Class` or a class. `params` go to `policy`; `link_policies` and
    `link_commands` replace it on the links they name. `scheduler`, a Dask scheduler's address, starts the
    links on its workers. Raises InputError, RunFailed or Interrupted.
    """
    scenario = as_scenario(scenario)
    programs = assign_programs(scenario.problem.stations, policy, params, link_policies, link_commands)
    settings = RunSettings(
        slots=slots,
        max_slots=max_slots,
        slot_time_s=slot_time_s,
        slot_timeout_s=slot_timeout_s,
        start_timeout_s=start_timeout_s,
        trace_every=trace_every,
        warm_up_slots=warm_up_slots,
        solve_every_slots=solve_every_slots,
        gains_delay_slots=gains_delay_slots,
    )
    plan = make_plan(scenario, programs, settings, compare, time_limit_s)
    plan = with_workers(plan, scheduler, listen, in_process)
    return execute(scenario, plan, prepare_folder(scenario, plan, out, in_process), in_process)


def simulate(
    scenario: ScenarioLike = None,
    policy: Any = "paper",
    *,
    params: Mapping[str, Any] | None = None,
    link_policies: Mapping[int, Any] | None = None,
    compare: Any = (),
    time_limit_s: float = DEFAULT_TIME_LIMIT_S,
    slots: int | None = None,
    max_slots: int | None = None,
    slot_timeout_s: float = DEFAULT_SLOT_TIMEOUT_S,
    start_timeout_s: float = DEFAULT_START_TIMEOUT_S,
    warm_up_slots: int = 0,
    solve_every_slots: int | None = None,
    gains_delay_slots: int | None = None,
) -> Result:
    """The same result as `run`, bit for bit, in this process and with no files written."""
    scenario = as_scenario(scenario)
    programs = assign_programs(scenario.problem.stations, policy, params, link_policies)
    settings = RunSettings(
        slots=slots,
        max_slots=max_slots,
        slot_timeout_s=slot_timeout_s,
        start_timeout_s=start_timeout_s,
        warm_up_slots=warm_up_slots,
        solve_every_slots=solve_every_slots,
        gains_delay_slots=gains_delay_slots,
    )
    plan = make_plan(scenario, programs, settings, compare, time_limit_s)
    return conclude(loop.run_in_process(scenario, plan, None), None, scenario)


def solve(
    scenario: ScenarioLike = None,
    allocators: Any = "all",
    *,
    time_limit_s: float = DEFAULT_TIME_LIMIT_S,
    out: StrPath | None = None,
    progress: Callable[[str], None] | None = None,
    slots: int | None = None,
    warm_up_slots: int = 0,
    solve_every_slots: int | None = None,
    gains_delay_slots: int | None = None,
    proofs_over_time: bool = True,
) -> Result:
    """Run allocators alone, on the scenario's state after its last event: `ofdma-emu solve`.

    An allocator is a built-in name, `file.py`, `module:name` or a function of a Problem. One that fails
    is listed in the result's `allocator_errors`; if all fail, this raises RunFailed.
    With `slots`, each is scored over a run that long, in its `time_average`, and then solves the last slot.
    Without `proofs_over_time`, `optimal` spends no time on `capacity` or `utility_bound`.
    """
    scenario = as_scenario(scenario)
    plugins = resolve_allocators(allocators, scenario.problem.kind, scenario.problem.has_stations)
    if not plugins:
        raise InputError(NO_ALLOCATOR)
    settings = None
    if slots is not None:
        schedule: Any = {"solve_every_slots": solve_every_slots, "gains_delay_slots": gains_delay_slots}
        settings = RunSettings(slots=slots, warm_up_slots=warm_up_slots, **schedule)
        world = World(scenario)
        world.advance(slots - 1)
        problem, state = world.as_problem(slots - 1), "last-slot"
    elif warm_up_slots or solve_every_slots is not None or gains_delay_slots is not None:
        raise InputError("--warm-up, --solve-every and --gains-delay are about a run; add --slots")
    else:
        problem, state = scenario.final_problem(), _AFTER_ALL_EVENTS
    check_allocators(plugins, problem, time_limit_s)
    comparison = Comparison(problem)

    def save_answers(comparison: Comparison) -> None:
        if folder and comparison.entries:
            save_so_far(folder, solved_document(scenario, comparison, state, folder, interrupted=True))

    def work() -> dict[str, Any]:
        if folder:
            with suppress(OSError):  # the result is printed, even if it cannot be saved
                reserve(folder, len(plugins) * allocation_bytes(problem))
        interrupted = False
        try:
            with interruptible():
                new_replay = None
                if settings and slots is not None:
                    new_replay = partial(Replay, _with_own_trace(scenario, folder), settings, int(slots))
                report = progress or (lambda line: None)
                compare_solvers(comparison, solvers, report, new_replay, save_answers)
        except KeyboardInterrupt:
            interrupted = True
        document = solved_document(scenario, comparison, state, folder, interrupted)
        return save_result(folder, document) if folder else document

    with ExitStack() as stack:
        solvers = open_solvers(plugins, time_limit_s, stack, proofs_over_time)
        for solver in solvers.values():
            solver.check_loading()
        folder = None if out is None else start_folder(scenario, out)
        return _carry_out(work, folder, scenario)


def solved_document(
    scenario: Scenario,
    comparison: Comparison,
    state: str = _AFTER_ALL_EVENTS,
    folder: Path | None = None,
    interrupted: bool = False,
) -> dict[str, Any]:
    """The result document of allocators alone. `state` names what they solved of a changing scenario."""
    status, error = Status.COMPLETED, None
    if interrupted:
        status = Status.INTERRUPTED
    elif not comparison.entries:
        status, error = Status.FAILED, "; ".join(f"{name}: {why}" for name, why in comparison.errors.items())
    fields = {"error": error, "seed": scenario.seed, "run_folder": folder and str(folder)}
    fields["solved_state"] = state if scenario.changes else None
    return make_document(status, comparison.problem, comparison.problem.rates, None, comparison, **fields)


def make_plan(
    scenario: Scenario, programs: dict[int, Program], settings: RunSettings, compare: Any, time_limit_s: float
) -> Plan:
    check_policies(programs, scenario.problem)
    settings.check(scenario)
    allocators = resolve_allocators(compare or (), scenario.problem.kind, scenario.problem.has_stations)
    if allocators:
        check_allocators(allocators, scenario.final_problem(settings.slot_limit(scenario)), time_limit_s)
    elif settings.solve_every_slots is not None or settings.gains_delay_slots is not None:
        raise InputError("--solve-every and --gains-delay are for allocators; name some with --compare")
    return Plan(scenario.problem.stations, programs, settings, allocators, time_limit_s)


def execute(
    scenario: Scenario, plan: Plan, folder: Path, in_process: bool, watch: loop.Watcher | None = None
) -> Result:
    """Carry out a plan in its run folder. `watch` gets a snapshot of the run several times a second."""
    if in_process:
        work = partial(loop.run_in_process, _with_own_trace(scenario, folder), plan, folder, watch)
    else:
        work = partial(launch, plan, folder, watch)
    return _carry_out(work, folder, scenario)


def _with_own_trace(scenario: Scenario, folder: Path | None) -> Scenario:
    """The scenario, replaying the run folder's copy of its trace: the source may change during the run."""
    return load_scenario(folder) if folder and scenario.trace else scenario


def _carry_out(work: Callable[[], dict[str, Any]], folder: Path | None, scenario: Scenario) -> Result:
    """The result of `work`. Outside the parts that it makes interruptible, Ctrl-C waits for that result."""
    with held_interrupts() as interrupts, holding(folder) if folder else nullcontext():
        result = conclude(work(), folder, scenario)
    if interrupts.pending:
        raise Interrupted(result)
    return result


def prepare_folder(scenario: Scenario, plan: Plan, out: StrPath | None, in_process: bool) -> Path:
    """Make the last checks, and only then the run folder."""
    problem = scenario.problem
    if in_process and len(policies_of(plan.programs)) < len(plan.programs):
        raise InputError("a link that is a command needs its own process; leave out --in-process")
    starts_none_here = in_process or plan.shares is not None
    stations = len(plan.programs)
    check_host(problem.links, stations, problem.subcarriers, starts_none_here, bool(plan.allocators))
    check_disk(Path(out or "."), problem.links, problem.subcarriers, plan.settings)
    check_own_policies(plan, problem)
    return start_folder(scenario, out)


def conclude(document: dict[str, Any], folder: Path | None, scenario: Scenario | None = None) -> Result:
    """The result of a run that finished. One that did not is raised, so that a script cannot miss it."""
    unsaved = document.get("unsaved")
    result = Result(document, None if unsaved else folder)
    if scenario and not (result.folder and result.has_swarm):  # a swarm's folder has the injected events too
        result.scenario = scenario
    if document.get("bad_input"):
        raise InputError(document["error"])
    if result.status == Status.FAILED or unsaved:
        raise RunFailed(result)
    if result.status == Status.INTERRUPTED:
        raise Interrupted(result)
    return result
