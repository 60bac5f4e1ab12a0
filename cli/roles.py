"""`ofdma-emu medium`, `agent`, `coordinator` and `keys`."""

from pathlib import Path
from typing import Annotated

import typer

from ..core.errors import InputError, RunError
from ..core.limits import (
    BY_HAND_START_TIMEOUT_S,
    DEFAULT_MEDIUM_TIMEOUT_S,
    DEFAULT_SLOT_TIMEOUT_S,
    DEFAULT_TIME_LIMIT_S,
    MAX_LINKS,
)
from ..core.text import parse_indices
from . import options as o
from .output import remark, say, shell_path
from .watch import throttled

MediumTimeout = Annotated[
    float, o.option("SECONDS", "Give up on a medium that is silent this long. 0 is never.")
]


def medium(
    links: o.Links = None,
    subcarriers: o.Subcarriers = None,
    rate: o.Rate = None,
    seed: o.Seed = None,
    scenario: o.ScenarioFile = None,
    listen: Annotated[
        str, o.option("ADDRESS", "For links. Port 0 takes any free one.")
    ] = "tcp://127.0.0.1:5555",
    control: Annotated[
        str | None,
        o.option("ADDRESS", "For the coordinator, status, inject and down.  [default: a private one]"),
    ] = None,
    key: o.KeyPath = None,
    with_coordinator: Annotated[
        bool, o.flag("--with-coordinator", "Wait for a coordinator's answers.")
    ] = False,
    until_down: Annotated[bool, o.flag("--until-down", "Go on after settling, until `down`.")] = False,
    out: o.Out = None,
    slots: o.Slots = None,
    max_slots: o.MaxSlots = None,
    slot_time: o.SlotTime = None,
    slot_timeout: o.SlotTimeout = DEFAULT_SLOT_TIMEOUT_S,
    start_timeout: o.StartTimeout = BY_HAND_START_TIMEOUT_S,
    trace_every: o.TraceEvery = 1,
    warm_up: o.WarmUp = 0,
    solve_every: o.SolveEvery = None,
    gains_delay: o.GainsDelay = None,
    as_json: o.AsJson = False,
) -> None:
    """Run the medium alone, for links that you start by hand.

    An address that other hosts can reach needs --key: see `ofdma-emu keys`.

    Example: ofdma-emu medium --links 2 --listen tcp://127.0.0.1:5555
    """
    from ..lab.swarm.roles import make_ports, serve_medium
    from ..medium.simulation.settings import RunSettings
    from .summary import finish, reached

    settings = RunSettings(
        slots=slots,
        max_slots=max_slots,
        endless=until_down,
        slot_time_s=slot_time or 0.0,
        slot_timeout_s=slot_timeout,
        start_timeout_s=start_timeout,
        trace_every=trace_every,
        warm_up_slots=warm_up,
        solve_every_slots=solve_every,
        gains_delay_slots=gains_delay,
    )
    if (solve_every, gains_delay) != (None, None) and not with_coordinator:
        raise InputError("--solve-every and --gains-delay are for allocators; add --with-coordinator")
    ports = make_ports(listen, control, key)
    world = o.chosen_scenario(scenario, o.network_size(links, subcarriers, rate), seed, in_process=True)
    finish(reached(lambda: serve_medium(world, settings, ports, out, with_coordinator, remark)), as_json)


def agent(
    link: Annotated[str, o.option("LINKS", "The link to be, or several, as 0-499 or 0,3,8-11.")],
    run: o.RunFolder = None,
    connect: o.Connect = None,
    key: o.KeyPath = None,
    policy: Annotated[
        str | None, o.option("NAME", "As for `up`.  [default: the link's own in RUN, or paper]")
    ] = None,
    param: o.Params = None,
    log: Annotated[
        Path | None,
        o.option("PATH", "The log to add to, or a folder for logs.  [default: in RUN, or under link-logs/]"),
    ] = None,
    start_timeout: o.StartTimeout = BY_HAND_START_TIMEOUT_S,
    medium_timeout: MediumTimeout = DEFAULT_MEDIUM_TIMEOUT_S,
) -> None:
    """Run links: for a medium started by hand, or to bring lost links back into a run.

    A link stands for its whole station, and each station is a process of its own. They stop together.
    With several links, --key is the folder of their keys.

    Exit status: 0 the run finished; 1 it failed, or every policy here did; 2 bad input; 3 a link was lost.

    Example: ofdma-emu agent --link 0-1 --connect tcp://127.0.0.1:5555
    """
    from ..agents.process import run_link
    from ..core.net.keys import link_role
    from ..core.store.logs import link_log_name
    from ..core.usercode.plugins import parse_params
    from ..lab.swarm.host_limits import check_processes
    from ..lab.swarm.link_group import Ending, ending_of, run_group
    from ..lab.swarm.roles import choose_policies, connection_to, live_folder, log_folder

    links = parse_indices("--link", link)
    if max(links) >= MAX_LINKS:
        raise InputError(f"there is no link {max(links)}; a swarm has at most {MAX_LINKS:,}, counted from 0")
    if key and key.is_file() and len(links) > 1:
        raise InputError(
            f"{key} is one key, and each link needs its own; give --key the folder that holds them"
        )
    folder = live_folder(run) if connect is None else None
    ways = [
        connection_to(folder or run, connect, key, link_role(one), start_timeout, medium_timeout)
        for one in links
    ]
    policies = choose_policies(links, policy, parse_params(param or []), folder)
    labels = ", ".join(dict.fromkeys(one.label for one in policies))
    if len(links) == 1:
        log = log if log and not log.is_dir() else log_folder(log, folder) / link_log_name(links[0])
        remark(f"link {links[0]} runs {labels} against {ways[0].endpoint}; its log is {shell_path(log)}")
        stop = run_link(ways[0], links[0], policies[0], log)
        if (ending := ending_of(stop)) == Ending.RUN_FAILED:
            raise RunError(f"the run failed: {stop['reason']}")
        say(f"link {links[0]} stopped: " + ": ".join(filter(None, [stop["status"], stop["reason"]])))
    else:
        check_processes(len(links))
        logs = log_folder(log, folder)
        remark(f"{len(links)} links run {labels} against {ways[0].endpoint}; logs: {shell_path(logs)}")
        ending = run_group(links, ways, policies, logs, remark)
        say(f"{len(links)} links stopped")
    raise typer.Exit({Ending.DROPPED: 3, Ending.INTERRUPTED: 130}.get(ending, 0))


def coordinator(
    run: o.RunFolder = None,
    connect: o.Connect = None,
    key: o.KeyPath = None,
    allocator: Annotated[
        list[str] | None, o.option("NAMES", "As for `solve`.  [default: all]", "--allocator", "--compare")
    ] = None,
    time_limit: o.TimeLimit = DEFAULT_TIME_LIMIT_S,
    log: Annotated[Path | None, o.option("FILE", "A log to add to.")] = None,
    start_timeout: o.StartTimeout = BY_HAND_START_TIMEOUT_S,
    medium_timeout: MediumTimeout = DEFAULT_MEDIUM_TIMEOUT_S,
) -> None:
    """Run allocators for a medium started with --with-coordinator, which judges and saves their answers.

    --connect takes the medium's --control address.

    Example: ofdma-emu coordinator --connect tcp://127.0.0.1:5556 --allocator mipa,optimal
    """
    from ..coordinator.process import run_coordinator
    from ..coordinator.registry import check_time_limit, resolve_allocators
    from ..core.net.keys import COORDINATOR
    from ..lab.swarm.roles import connection_to

    allocators = resolve_allocators(allocator or "all", kind=None)
    check_time_limit(time_limit)
    connection = connection_to(run, connect, key, COORDINATOR, start_timeout, medium_timeout)
    remark(f"running {', '.join(allocators)} for the medium at {connection.endpoint}")
    run_coordinator(connection, allocators, time_limit, log, throttled(remark))


def keys(
    folder: Annotated[
        Path | None, typer.Argument(metavar="[DIR]", help="Where to write.  [default: keys]")
    ] = None,
    links: Annotated[int, o.option("N", "How many links get a key.")] = 10,
    out: Annotated[Path | None, typer.Option(hidden=True)] = None,
) -> None:
    """Make the keys for a swarm that spans hosts: one file for each role.

    The key of any link admits its whole station.

    Example: ofdma-emu keys keys --links 10
    """
    from ..core.net.keys import write_keys

    folder = folder or out or Path("keys")
    paths = write_keys(folder, links)
    say(f"Wrote {len(paths)} keys in {shell_path(folder)}: medium, coordinator, operator and each link.")
    say("Copy each to its own host alone, and give it to that role with --key.")
