"""The three ways to get a result: run a swarm, simulate it in memory, or solve centrally."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from ..coordinator.registry import check_allocators, check_loading, resolve_allocators
from ..core.errors import InputError
from ..core.limits import DEFAULT_SLOT_TIMEOUT_S, DEFAULT_START_TIMEOUT_S, DEFAULT_TIME_LIMIT_S
from ..core.runtime.plugins import Plugin
from ..core.store.result_document import Comparison, Status, make_document, write_result
from ..core.store.run_folder import StrPath, holding
from ..medium.scenario.scenario import Scenario
from ..medium.simulation.recorder import start_folder
from ..medium.simulation.settings import RunSettings
from . import in_process as loop
from .plan import Plan, ScenarioLike, as_scenario, assign_links, check_policies
from .results.result import Interrupted, Result, RunFailed
from .swarm.capacity import check_capacity, check_disk
from .swarm.launcher import launch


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
) -> Result:
    """Run a swarm, one process per link, into a run folder: `ofdma-emu up`, with the same options.

    `scenario` is a Scenario or a file's path; by default, 10 generated links. A policy is a built-in
    name, `file.py`, `module:Class` or a class. `params` go to `policy`; `link_policies` and
    `link_commands` replace it on the links they name. Raises InputError, RunFailed or Interrupted.
    """
    scenario = as_scenario(scenario)
    links = assign_links(scenario.problem.links, policy, params, link_policies, link_commands)
    settings = RunSettings(
        slots, max_slots, False, slot_time_s, slot_timeout_s, start_timeout_s, trace_every, warm_up_slots
    )
    plan = make_plan(scenario, links, settings, compare, time_limit_s)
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
) -> Result:
    """The same result as `run`, bit for bit, in this process and with no files written."""
    scenario = as_scenario(scenario)
    links = assign_links(scenario.problem.links, policy, params, link_policies)
    settings = RunSettings(slots, max_slots, False, 0.0, slot_timeout_s, start_timeout_s, 1, warm_up_slots)
    plan = make_plan(scenario, links, settings, compare, time_limit_s)
    return conclude(loop.run_in_process(scenario, plan, None), None, scenario)


def solve(
    scenario: ScenarioLike = None,
    allocators: Any = "all",
    *,
    time_limit_s: float = DEFAULT_TIME_LIMIT_S,
    out: StrPath | None = None,
    progress: Callable[[str], None] | None = None,
) -> Result:
    """Run allocators alone, on the scenario's state after its last event: `ofdma-emu solve`.

    An allocator is a built-in name, `file.py`, `module:name` or a function of a Problem. One that fails
    is listed in the result's `allocator_errors`; if all fail, this raises RunFailed.
    """
    scenario = as_scenario(scenario)
    plugins, problem = resolve_allocators(allocators), scenario.final_problem()
    if not plugins:
        raise InputError("no allocator is named; give one or more, such as mipa,optimal")
    check_allocators(plugins, problem, time_limit_s)
    check_loading(plugins, time_limit_s)
    folder = None if out is None else start_folder(scenario, out)
    comparison, status, error = Comparison(problem), Status.COMPLETED, None
    try:
        loop.compare(comparison, plugins, time_limit_s, progress or (lambda line: None))
        if not comparison.entries:
            status, error = (
                Status.FAILED,
                "; ".join(f"{name}: {why}" for name, why in comparison.errors.items()),
            )
    except KeyboardInterrupt:
        status = Status.INTERRUPTED
    fields = {"error": error, "seed": scenario.seed, "run_folder": folder and str(folder)}
    fields["solved_state"] = "after-all-events" if scenario.changes else None
    document = make_document(status, problem, problem.rates, None, comparison, **fields)
    if folder:
        write_result(folder, document)
    return conclude(document, folder, scenario)


def make_plan(
    scenario: Scenario, links: list[Any], settings: RunSettings, compare: Any, time_limit_s: float
) -> Plan:
    check_policies(links, scenario.problem.kind)
    settings.check(scenario)
    allocators = resolve_allocators(compare or ())
    if allocators:
        check_allocators(allocators, scenario.final_problem(settings.slot_limit(scenario)), time_limit_s)
    return Plan(links, settings, allocators, time_limit_s)


def execute(
    scenario: Scenario, plan: Plan, folder: Path, in_process: bool, watch: loop.Watcher | None = None
) -> Result:
    """Carry out a plan in its run folder. `watch` gets a snapshot of the run several times a second."""
    with holding(folder):
        document = (
            loop.run_in_process(scenario, plan, folder, watch) if in_process else launch(plan, folder, watch)
        )
    return conclude(document, folder)


def prepare_folder(scenario: Scenario, plan: Plan, out: StrPath | None, in_process: bool) -> Path:
    """Make the last checks, and only then the run folder."""
    problem = scenario.problem
    if in_process and not all(isinstance(link, Plugin) for link in plan.links):
        raise InputError("a link that is a command needs its own process; leave out --in-process")
    check_capacity(problem.links, problem.subcarriers, in_process, bool(plan.allocators))
    check_disk(Path(out or "."), problem.links, problem.subcarriers, plan.settings)
    return start_folder(scenario, out)


def conclude(document: dict[str, Any], folder: Path | None, scenario: Scenario | None = None) -> Result:
    """The result of a run that finished. One that did not is raised, so that a script cannot miss it."""
    result = Result(document, folder, scenario)
    if document.get("bad_input"):
        raise InputError(document["error"])
    if result.status == Status.FAILED:
        raise RunFailed(result)
    if result.status == Status.INTERRUPTED:
        raise Interrupted(result)
    return result
