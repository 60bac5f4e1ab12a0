"""A swarm's processes as jobs for a fork server, and what to say when one of them has ended."""

import contextlib
import json
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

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


def job_name(station: int) -> str:
    return f"link-{station}"


def station_output(logs: Path, station: int) -> Path:
    """Where a station's process prints, outside its policy's own code."""
    return (logs / link_log_name(station)).with_suffix(".out")


def station_job(
    station: int,
    program: Plugin | list[str],
    connection: ConnectionSettings,
    logs: Path,
    entry: Callable[..., Any] = run_link,
) -> Job:
    """All that a station's process is given. `entry` takes the arguments of `run_link`."""
    log, output = logs / link_log_name(station), str(station_output(logs, station))
    if isinstance(program, Plugin):
        return Job(job_name(station), call(entry, connection, station, program, log), output=output)
    facts = {"endpoint": connection.endpoint, "link": str(station), "log": str(log)}
    for key, value in facts.items():
        program = [word.replace(f"{{{key}}}", value) for word in program]
    environment = {f"OFDMA_EMU_{key.upper()}": value for key, value in facts.items()}
    return Job(job_name(station), command=program, environment=environment, output=output)


def station_exit(station: int, program: Plugin | list[str], status: int, logs: Path) -> wire.Message:
    """The fields of the `link_exited` message for a station's process that has ended."""
    output = station_output(logs, station)
    bad_input = status == BAD_INPUT and isinstance(program, Plugin)
    reason = last_line(output) if bad_input else f"its process {explain_exit(status, output)}"
    return {"link": station, "reason": reason, "bad_input": bad_input}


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
    """Record by link where it runs. pids: by job name, on this host. workers: each one's stations."""
    processes: dict[str, Any] = {role: pids.get(role) for role in ("medium", "coordinator")}
    processes["links"] = [pids.get(job_name(station)) for station in stations.station_of.tolist()]
    if workers:
        processes["workers"] = {address: sorted(stations.links_of(own)) for address, own in workers.items()}
    write_text(folder / names.PROCESSES, json.dumps(processes) + "\n")
