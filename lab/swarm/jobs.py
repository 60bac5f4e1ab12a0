"""A swarm's processes as jobs for a fork server, and what to say when one of them has ended."""

import json
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from ...agents.process import run_link
from ...core.net import wire
from ...core.net.client import ConnectionSettings
from ...core.net.keys import Key
from ...core.processes.fork_client import call, describe_exit
from ...core.processes.fork_server import BAD_INPUT, Job
from ...core.store import run_folder as names
from ...core.store.files import write_text
from ...core.store.logs import link_log_name
from ...core.usercode.plugins import Plugin

LINK_MODULES = ("numpy.random", run_link.__module__, "ofdma_emu.agents.builtin.paper")


def supervised_connection(endpoint: str, key: Key | None = None) -> ConnectionSettings:
    """These waits are a last resort, as the fork server ends its children. A local socket loses nothing."""
    return ConnectionSettings(endpoint, key, 600, 600, resend_s=10 if endpoint.startswith("ipc") else 1)


def link_name(link: int) -> str:
    return f"link-{link}"


def link_output(logs: Path, link: int) -> Path:
    """Where a link's process prints, outside its policy's own code."""
    return (logs / link_log_name(link)).with_suffix(".out")


def link_job(
    link: int,
    runs: Plugin | list[str],
    connection: ConnectionSettings,
    logs: Path,
    entry: Callable[..., Any] = run_link,
) -> Job:
    """All that a link's process is given. `entry` takes the arguments of `run_link`."""
    log, output = logs / link_log_name(link), str(link_output(logs, link))
    if isinstance(runs, Plugin):
        return Job(link_name(link), call(entry, connection, link, runs, log), output=output)
    facts = {"endpoint": connection.endpoint, "link": str(link), "log": str(log)}
    for key, value in facts.items():
        runs = [word.replace(f"{{{key}}}", value) for word in runs]
    environment = {f"OFDMA_EMU_{key.upper()}": value for key, value in facts.items()}
    return Job(link_name(link), command=runs, environment=environment, output=output)


def link_exit(link: int, runs: Plugin | list[str], status: int, logs: Path) -> wire.Message:
    """The fields of the `link_exited` message for a link's process that has ended."""
    output = link_output(logs, link)
    bad_input = status == BAD_INPUT and isinstance(runs, Plugin)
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
    folder: Path, links: int, pids: Mapping[str, int], workers: Mapping[str, list[int]] | None = None
) -> None:
    """Record the `pids`, by job name, of the run's processes on this host, and each Dask worker's links."""
    processes: dict[str, Any] = {role: pids.get(role) for role in ("medium", "coordinator")}
    processes["links"] = [pids.get(link_name(link)) for link in range(links)]
    write_text(
        folder / names.PROCESSES, json.dumps(processes | ({"workers": workers} if workers else {})) + "\n"
    )
