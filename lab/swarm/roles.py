"""The medium, a link or the coordinator, started by hand in this process."""

import os
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from ...agents.registry import BUILTIN_POLICIES, resolve_policy
from ...core.errors import InputError
from ...core.net.client import ConnectionSettings
from ...core.net.endpoints import is_local, parse_endpoint
from ...core.net.keys import MEDIUM, read_key
from ...core.store import run_folder as names
from ...core.usercode.plugins import Plugin
from ...medium.scenario.scenario import Scenario
from ...medium.server.ports import Ports
from ...medium.server.process import Medium
from ...medium.simulation.recorder import start_folder
from ...medium.simulation.settings import RunSettings
from ..api import conclude
from ..results.logs import LogReader
from ..results.result import Result
from .host_limits import check_disk
from .jobs import write_processes
from .remote import only_live_run, require_live


def make_ports(listen: str, control: str | None, key: Path | None) -> Ports:
    links = parse_endpoint(listen, listening=True)
    control = None if control is None else parse_endpoint(control, listening=True)
    return Ports([links], control, read_key(key, MEDIUM) if key else None)


def serve_medium(
    scenario: Scenario,
    settings: RunSettings,
    ports: Ports,
    out: Path | None,
    with_coordinator: bool,
    notify: Callable[[str], None],
) -> Result:
    """Listen, wait for every link, and run. Raises as `lab.run` does."""
    links = scenario.problem.links
    settings.check(scenario)
    check_disk(out or Path(), links, scenario.problem.subcarriers, settings)
    with ExitStack() as stack:
        medium = Medium(scenario, ports, stack)
        folder = start_folder(scenario, out)
        write_processes(folder, scenario.problem.stations, {"medium": os.getpid()})
        notify(f"run folder: {folder}")
        notify(f"control address: {medium.sockets.control_endpoint}")
        notify(f"waiting for links 0 to {links - 1} at {medium.sockets.links_endpoints[0]}")
        document = medium.serve(settings, folder, [] if with_coordinator else None, notify=notify)
    return conclude(document, folder, scenario)


def connection_to(
    run: Path | None,
    connect: str | None,
    key: Path | None,
    role: str,
    start_timeout_s: float,
    medium_timeout_s: float,
) -> ConnectionSettings:
    """The way to the medium for `role`: at the address `connect`, or through a run folder on this host."""
    is_link = role.startswith("link-")
    if connect is None:
        if key and not is_link:
            raise InputError("--key is for a control address; give that with --connect, or leave out --key")
        endpoint = require_live(live_folder(run))["links" if is_link else "control"]
        endpoint = endpoint.replace("//0.0.0.0:", "//127.0.0.1:")
    elif run is not None:
        raise InputError("both a run folder and --connect are given; use one of them")
    else:
        endpoint = parse_endpoint(connect)
    if key is None and not is_local(endpoint):
        raise InputError(
            f"a medium on another host admits only holders of its keys; give {role}.key with --key"
        )
    return ConnectionSettings(
        endpoint, read_key(key, role) if key else None, start_timeout_s, medium_timeout_s
    )


def live_folder(run: Path | None) -> Path:
    return names.find_run(run) if run else only_live_run()


def log_folder(given: Path | None, run_folder: Path | None) -> Path:
    """Where links' logs go: by default their run's folder, or else a new one that no other run shares."""
    logs = given or (
        run_folder / names.LOGS if run_folder else Path("link-logs", time.strftime("%Y%m%d-%H%M%S"))
    )
    if logs.is_file():
        raise InputError(f"{logs} is a file, and each link has a log of its own; give --log a folder")
    logs.mkdir(parents=True, exist_ok=True)
    return logs.absolute()


def choose_policies(
    links: list[int], policy: str | None, params: dict[str, Any], run_folder: Path | None
) -> list[Plugin]:
    """One for each of `links`. With none named, a link that starts again in a run keeps the one it had."""
    if policy or not run_folder:
        return [resolve_policy(policy or "paper", params)] * len(links)
    records = LogReader(run_folder, sources=["medium"]).read()
    former = {record["link"]: record for record in records if record["event"] == "link_ready"}
    policies = []
    for link in links:
        record = former.get(link, {"builtin": {"name": "paper", "params": {}}})
        builtin = record.get("builtin", {})
        if builtin.get("name") not in BUILTIN_POLICIES:
            raise InputError(
                f"link {link} ran {record['policy']}, which is not built in; name its file with --policy"
            )
        policies.append(resolve_policy(builtin["name"], builtin["params"] | params))
    return policies
