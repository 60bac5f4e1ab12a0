"""The medium, a link or the coordinator, started by hand in this process."""

import os
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

from ...agents.registry import BUILTIN_POLICIES
from ...core.errors import InputError
from ...core.net.client import ConnectionSettings
from ...core.net.endpoints import is_local, parse_endpoint
from ...core.net.keys import MEDIUM, read_key
from ...core.store import run_folder as names
from ...core.store.logs import link_log_name
from ...medium.scenario.scenario import Scenario
from ...medium.server.process import Medium, Ports
from ...medium.simulation.recorder import start_folder
from ...medium.simulation.settings import RunSettings
from ..api import conclude
from ..results.logs import LogReader
from ..results.result import Result
from .capacity import check_disk
from .launcher import write_processes
from .remote import only_live_run, require_live


def make_ports(listen: str, control: str | None, key: Path | None) -> Ports:
    links = parse_endpoint(listen, listening=True)
    control = None if control is None else parse_endpoint(control, listening=True)
    return Ports(links, None, control, read_key(key, MEDIUM) if key else None)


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
        write_processes(folder, links, {"medium": os.getpid()})
        notify(f"run folder: {folder}")
        notify(f"control address: {medium.control_endpoint}")
        notify(f"waiting for links 0 to {links - 1} at {medium.links_endpoint}")
        document = medium.serve(settings, folder, [] if with_coordinator else None, notify=notify)
    return conclude(document, folder)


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


def log_place(folder: Path | None, link: int) -> Path:
    """A link's log: in its run's folder, or else in a new one, so that no two runs share a file."""
    logs = folder / names.LOGS if folder else Path("link-logs", time.strftime("%Y%m%d-%H%M%S"))
    logs.mkdir(parents=True, exist_ok=True)
    return logs / link_log_name(link)


def former_policy(folder: Path, link: int) -> str:
    """The policy for a link that is started again with none named: the one it had."""
    labels = [
        record["policy"] for record in LogReader(folder, [link]).read() if record["event"] == "link_ready"
    ]
    label: str = labels[-1] if labels else "paper"
    if label.partition("(")[0] not in BUILTIN_POLICIES:
        raise InputError(f"link {link} ran {label}, which is not built in; name its file with --policy")
    return label
