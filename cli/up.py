"""`ofdma-emu up` and `solve`."""

import json
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..core.errors import InputError
from ..core.limits import DEFAULT_SLOT_TIMEOUT_S, DEFAULT_START_TIMEOUT_S, DEFAULT_TIME_LIMIT_S
from ..core.text import count
from . import options as o
from .output import remark, say, say_progress, shell_path
from .watch import throttled, watching

if TYPE_CHECKING:
    from ..lab.plan import Plan
    from ..lab.studies.repeating import SavedRun

DETACHED_SLOT_TIME_S = 0.1
_SET_BY_A_ROW = (
    *("links", "subcarriers", "rate", "seed", "scenario", "preset", "param", "link_policy", "link_command"),
    *("slots", "max_slots", "warm_up"),
)
ALLOCATORS = (
    "mipa, msaa, pcsa, wmmse, fp, full-power, reuse, flashlinq, itlinq, fplinq, greedy, optimal, exhaustive, "
    "all (the usual ones that fit) or file.py, joined by commas"
)


def up(
    context: typer.Context,
    links: o.Links = None,
    subcarriers: o.Subcarriers = None,
    rate: o.Rate = None,
    seed: o.Seed = None,
    scenario: o.ScenarioFile = None,
    preset: o.PresetName = None,
    study: Annotated[Path | None, o.option("DIR", "Repeat a --row of the study in this folder.")] = None,
    row: Annotated[
        str | None, o.option("N", "Its number in runs.csv, from 1; or as algorithm=paper,load=20,seed=3.")
    ] = None,
    policy: o.PolicyName = "paper",
    param: o.Params = None,
    link_policy: Annotated[
        list[str] | None, o.option("LINKS=NAME", "Another policy on some links, as 0,3=mine.py. Repeatable.")
    ] = None,
    link_command: Annotated[
        list[str] | None,
        o.option("LINKS=COMMAND", "Start some links as a program, as '0=./my_link'. Repeatable."),
    ] = None,
    compare: Annotated[list[str] | None, o.option("NAMES", f"Also run allocators: {ALLOCATORS}.")] = None,
    time_limit: o.TimeLimit = DEFAULT_TIME_LIMIT_S,
    out: o.Out = None,
    in_process: Annotated[bool, o.flag("--in-process", "Use one process. The result is the same.")] = False,
    detach: Annotated[bool, o.flag("--detach", "Keep running in the background, until `down`.")] = False,
    scheduler: Annotated[
        str | None, o.option("ADDRESS", "Start the links on the workers of this Dask scheduler.")
    ] = None,
    listen: Annotated[
        str | None,
        o.option("ADDRESS", "With --scheduler: where workers reach the medium.  [default: any free port]"),
    ] = None,
    slots: o.Slots = None,
    max_slots: o.MaxSlots = None,
    slot_time: o.SlotTime = None,
    slot_timeout: o.SlotTimeout = DEFAULT_SLOT_TIMEOUT_S,
    start_timeout: o.StartTimeout = DEFAULT_START_TIMEOUT_S,
    trace_every: o.TraceEvery = 1,
    warm_up: o.WarmUp = 0,
    solve_every: o.SolveEvery = None,
    gains_delay: o.GainsDelay = None,
    as_json: o.AsJson = False,
) -> None:
    """Run a swarm: one medium process, and one process for each link, or for each station.

    Exit status: 0 finished, even with unmet rates; 1 failed; 2 bad input; 3 lost a link or hit --max-slots;
    130 interrupted.

    Example: ofdma-emu up --links 10 --compare all
    """
    from ..core.usercode.plugins import parse_params
    from ..lab import api
    from ..lab.plan import assign_programs
    from ..lab.swarm.launcher import with_workers
    from ..medium.simulation.settings import RunSettings
    from .summary import finish, reached

    if stray := context.args:
        raise InputError(
            f"'{stray[0]}' is no option; a scenario file goes after --scenario, a policy after --policy"
        )
    if detach and in_process:
        raise InputError("an --in-process run cannot be reached by `status` or `down`; leave out --detach")
    if detach and slot_time is None:
        slot_time = DETACHED_SLOT_TIME_S
    saved = None if study is None and row is None else _open_row(context, study, row)
    if saved and not saved.is_policy:
        return _solve_row(saved, out, as_json)
    if saved:
        slots, max_slots = saved.limits.settings.slots, saved.limits.settings.max_slots
        policy, warm_up = saved.spec, saved.limits.averaged_from(saved.scenario) or 0
    settings = RunSettings(
        slots=slots,
        max_slots=max_slots,
        endless=detach,
        slot_time_s=slot_time or 0.0,
        slot_timeout_s=slot_timeout,
        start_timeout_s=start_timeout,
        trace_every=trace_every,
        warm_up_slots=warm_up,
        solve_every_slots=solve_every,
        gains_delay_slots=gains_delay,
    )
    exceptions = o.by_link("--link-policy", link_policy), o.by_link("--link-command", link_command)
    if saved:
        world, params = saved.scenario, saved.params
    else:
        size = o.network_size(links, subcarriers, rate, preset)
        world = o.chosen_scenario(scenario, size, seed, in_process or scheduler is not None, preset)
        params = parse_params(param or [])
    problem = world.problem
    programs = assign_programs(problem.stations, policy, params, *exceptions)
    plan = api.make_plan(world, programs, settings, compare, time_limit)
    plan = with_workers(plan, scheduler, listen, in_process)
    folder = api.prepare_folder(world, plan, out, in_process)
    if detach:
        return _detach(plan, folder, as_json)
    if not as_json:
        senders, processes = count(problem.links, "link"), "one process each"
        if problem.has_stations:
            senders = f"{count(len(problem.stations.active), 'station')} with {senders}"
            processes = "one process for each station"
        where = "in one process" if in_process else processes
        if plan.shares:
            where += f" on {count(len(plan.shares.by_worker), 'Dask worker')}"
        swarm = f"{senders}, {where}, on {count(problem.subcarriers, 'subcarrier')}"
        say_progress(f"Running {swarm}: policy {'mixed' if any(exceptions) else policy}, seed {world.seed}.")
    with watching(as_json) as watch:
        result = reached(lambda: api.execute(world, plan, folder, in_process, watch))
    if saved and not result.record["error"]:
        remark(saved.verdict(result))
    finish(result, as_json)


def _open_row(context: typer.Context, study: Path | None, row: str | None) -> "SavedRun":
    from ..lab.studies.repeating import open_row

    if study is None or row is None:
        raise InputError("--study and --row go together, as in --study DIR --row 3")
    given = [
        name
        for name in context.params
        if getattr(context.get_parameter_source(name), "name", "") == "COMMANDLINE"
    ]
    for name in given:
        if name in _SET_BY_A_ROW:
            raise InputError(f"the study's row decides --{name.replace('_', '-')}; leave it out")
    saved = open_row(study, row, context.params["policy"] if "policy" in given else None)
    for line in (f"Repeating {saved.title}.", *saved.notes):
        remark(line)
    return saved


def _solve_row(saved: "SavedRun", out: Path | None, as_json: bool) -> None:
    from ..coordinator.registry import BUILTIN_ALLOCATORS
    from ..core.usercode.plugins import resolve
    from ..lab.studies.task import solve_as_study
    from .summary import finish, reached

    remark("That is an allocator, which has no swarm; it is solved as in the study.")
    plugin = resolve(saved.spec, BUILTIN_ALLOCATORS, "allocator", saved.params)
    result = reached(lambda: solve_as_study(saved.scenario, plugin, saved.limits, out))
    if result.allocations:
        remark(saved.verdict(result))
    finish(result, as_json)


def _detach(plan: "Plan", folder: Path, as_json: bool) -> None:
    from ..lab.api import conclude
    from ..lab.results.result import load_run
    from ..lab.swarm.detached import detach
    from .summary import finish, reached

    if not detach(plan, folder):
        finish(reached(lambda: conclude(load_run(folder).document, folder)), as_json)
    if as_json:
        say(json.dumps({"status": "running", "run_folder": str(folder)}))
        return
    run = shell_path(folder)
    say(f"Running in the background, in {run}. Its trace grows until you stop it. Try next:")
    for command in (f"status {run}", f"inject leave {run} --link 0", f"down {run}"):
        say(f"  ofdma-emu {command}")


def solve(
    links: o.Links = None,
    subcarriers: o.Subcarriers = None,
    rate: o.Rate = None,
    seed: o.Seed = None,
    scenario: o.ScenarioFile = None,
    preset: o.PresetName = None,
    allocator: Annotated[list[str] | None, o.option("NAMES", f"{ALLOCATORS}.  [default: all]")] = None,
    time_limit: o.TimeLimit = DEFAULT_TIME_LIMIT_S,
    out: Annotated[Path | None, o.option("DIR", "Also save the result in this run folder.")] = None,
    slots: Annotated[int | None, o.option("N", "Score the allocators over a run of N slots.")] = None,
    warm_up: o.WarmUp = 0,
    solve_every: o.SolveEvery = None,
    gains_delay: o.GainsDelay = None,
    as_json: o.AsJson = False,
) -> None:
    """Run centralized allocators alone, on the scenario as it is after its last event, or over --slots.

    Example: ofdma-emu solve --links 10 --allocator mipa,optimal
    """
    from ..lab import api
    from .summary import finish, reached

    size = o.network_size(links, subcarriers, rate, preset)
    world = o.chosen_scenario(scenario, size, seed, in_process=True, preset=preset)
    solving = partial(
        api.solve,
        world,
        allocator or "all",
        time_limit_s=time_limit,
        out=out,
        progress=throttled(remark),
        slots=slots,
        warm_up_slots=warm_up,
        solve_every_slots=solve_every,
        gains_delay_slots=gains_delay,
    )
    finish(reached(solving), as_json)
