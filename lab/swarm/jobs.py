"""A swarm's processes as jobs for a fork server, and what to say when one of them has ended.

A station's job, log and output are named after one of its links: the first, unless a user gave another.
"""

import contextlib
import json
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, TypeVar

from ...agents.process import run_link
from ...core.net import wire
from ...core.net.client import ConnectionSettings
from ...core.net.keys import Key
from ...core.processes.child import Child
from ...core.processes.fork_client import call, describe_exit
from ...core.processes.fork_server import BAD_INPUT, Job
from ...core.stations import Stations
from ...core.store import run_folder as names
from ...core.store.files import write_text
from ...core.store.logs import link_log_name
from ...core.usercode.plugins import Plugin

T = TypeVar("T")
LINK_MODULES = ("numpy.random", run_link.__module__, "ofdma_emu.agents.builtin.paper")
MEDIUM_GRACE_S = 8.0  # to save its result
_waiting: list[Child] = []


def _start_medium(may_fork: bool) -> Child:
    target = "ofdma_emu.medium.server.launched:serve"
    return Child("medium", target, grace_s=MEDIUM_GRACE_S, preload=LINK_MODULES, may_fork=may_fork)


@contextlib.contextmanager
def medium_on_standby() -> Iterator[None]:
    """Start the medium before its run is known, so that it loads its code while the launcher does.

    Only for a process that has loaded no more than a link does: links start as copies of it.
    """
    _waiting.append(_start_medium(may_fork=True))
    try:
        yield
    finally:
        while _waiting:
            _waiting.pop().close()


def take_medium() -> Child:
    """A medium that waits to be told its run, with the fork server for its links. The caller closes it."""
    return _waiting.pop() if _waiting else _start_medium(may_fork=False)


def supervised_connection(endpoint: str, key: Key | None = None) -> ConnectionSettings:
    """These waits are a last resort, as the fork server ends its children. A local socket loses nothing."""
    return ConnectionSettings(endpoint, key, 600, 600, resend_s=10 if endpoint.startswith("ipc") else 1)


def by_first_link(stations: Stations, programs: Mapping[int, T]) -> dict[int, T]:
    """`programs`, which is by station, under the numbers that their jobs have."""
    return {stations.links[station][0]: program for station, program in programs.items()}


def job_name(link: int) -> str:
    return f"link-{link}"


def station_output(logs: Path, link: int) -> Path:
    """Where a station's process prints, outside its policy's own code."""
    return (logs / link_log_name(link)).with_suffix(".out")


def station_job(
    link: int,
    program: Plugin | list[str],
    connection: ConnectionSettings,
    logs: Path,
    entry: Callable[..., Any] = run_link,
) -> Job:
    """All that a station's process is given. `entry` takes the arguments of `run_link`."""
    log, output = logs / link_log_name(link), str(station_output(logs, link))
    if isinstance(program, Plugin):
        return Job(job_name(link), call(entry, connection, link, program, log), output=output)
    facts = {"endpoint": connection.endpoint, "link": str(link), "log": str(log)}
    for key, value in facts.items():
        program = [word.replace(f"{{{key}}}", value) for word in program]
    environment = {f"OFDMA_EMU_{key.upper()}": value for key, value in facts.items()}
    return Job(job_name(link), command=program, environment=environment, output=output)


def station_exit(link: int, program: Plugin | list[str], status: int, logs: Path) -> wire.Message:
    """The fields of the `link_exited` message for a station's process that has ended."""
    output = station_output(logs, link)
    bad_input = status == BAD_INPUT and isinstance(program, Plugin)
    reason = last_line(output) if bad_input else f"its process {explain_exit(status, output)}"
    return {"link": link, "reason": reason, "bad_input": bad_input}


def explain_exit(status: int, output: Path) -> str:
    words = last_line(output) if status >= 0 else ""
    return describe_exit(status) + (f": {words}" if words else "")


def last_line(output: Path) -> str:
    try:
        with output.open("rb") as file:
            file.seek(max(file.seek(0, 2) - wire.MAX_TEXT_CHARACTERS, 0))
            return file.read(wire.MAX_TEXT_CHARACTERS).decode(errors="replace").strip().rpartition("\n")[2]
    except OSError:
        return ""


def remove_if_empty(output: Path) -> None:
    if output.exists() and not output.stat().st_size:
        output.unlink()


def write_processes(
    folder: Path, stations: Stations, pids: Mapping[str, int], workers: Mapping[str, list[int]] | None = None
) -> None:
    """Record by link where it runs. pids: by job name, on this host. workers: their jobs' links."""
    processes: dict[str, Any] = {role: pids.get(role) for role in ("medium", "coordinator")}
    processes["links"] = [pids.get(job_name(stations.links[one][0])) for one in stations.station_of.tolist()]
    if workers:
        processes["workers"] = {
            address: sorted(stations.links_of(stations.station_of[own].tolist()))
            for address, own in workers.items()
        }
    write_text(folder / names.PROCESSES, json.dumps(processes) + "\n")
