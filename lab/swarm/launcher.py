"""Start a swarm's processes, watch them, and see that the run ends with a result and no process left."""

import json
import time
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import zmq

from ...agents.process import run_link
from ...coordinator.process import run_coordinator
from ...core.errors import RunError, explain_os_error
from ...core.net import wire
from ...core.net.client import ConnectionSettings
from ...core.net.endpoints import endpoint_folder, private_endpoint
from ...core.runtime.fork_client import ForkClient, call, describe_exit
from ...core.runtime.fork_server import Job
from ...core.runtime.plugins import Plugin
from ...core.store import run_folder as names
from ...core.store.files import write_text
from ...core.store.logs import link_log_name
from ...medium.server.process import Ports, serve_launched
from ...medium.simulation.recorder import save_result
from ..in_process import WATCH_INTERVAL_S, Watcher
from ..plan import Plan
from ..results.result import recover_document

MEDIUM_SILENCE_S = 30.0
LINK_MODULES = ["numpy.random", "ofdma_emu.agents.process", "ofdma_emu.agents.builtin.paper"]


def launch(plan: Plan, folder: Path, watch: Watcher | None = None) -> dict[str, Any]:
    """Run the scenario in `folder` on real processes, and return the result document."""
    try:
        with ExitStack() as stack:
            forks = ForkClient(LINK_MODULES)
            stack.callback(forks.close)
            ending = "failed", _Supervisor(plan, folder, forks, stack).supervise(watch)
    except KeyboardInterrupt:
        ending = "interrupted", ""
    except RunError as error:
        ending = "failed", str(error)
    except OSError as error:
        ending = "failed", explain_os_error(error)
    return _settle_folder(folder, *ending)


def _settle_folder(folder: Path, status: str, error: str) -> dict[str, Any]:
    """The medium's result, or if it could not write one, a result that says what happened."""
    (folder / names.LIVE).unlink(missing_ok=True)
    for output in (folder / names.LOGS).glob("*.out"):
        if not output.stat().st_size:
            output.unlink()
    if not (folder / names.RESULT).exists():
        document = recover_document(folder, status, error or None)
    else:
        document = json.loads((folder / names.RESULT).read_text())
        if not (document["status"] == "interrupted" and status == "failed" and error):
            return document
        document |= {"status": status, "error": error}  # the medium was told to stop because of this
    save_result(folder, document)
    return document


def write_processes(folder: Path, links: int, pids: Mapping[str, int]) -> None:
    """Record the `pids`, by job name, of the run's processes on this host. Any other is null."""
    roles = {role: pids.get(role) for role in ("medium", "coordinator")}
    processes = {**roles, "links": [pids.get(f"link-{link}") for link in range(links)]}
    write_text(folder / names.PROCESSES, json.dumps(processes) + "\n")


def link_job(link: int, runs: Plugin | list[str], endpoint: str, logs: Path) -> Job:
    """All that a link's process is given."""
    log = logs / link_log_name(link)
    output = str(log.with_suffix(".out"))
    if isinstance(runs, Plugin):
        return Job(
            f"link-{link}", call(run_link, _local_connection(endpoint), link, runs, log), output=output
        )
    facts = {"endpoint": endpoint, "link": str(link), "log": str(log)}
    for key, value in facts.items():
        runs = [word.replace(f"{{{key}}}", value) for word in runs]
    environment = {f"OFDMA_EMU_{key.upper()}": value for key, value in facts.items()}
    return Job(f"link-{link}", command=runs, environment=environment, output=output)


def _local_connection(endpoint: str) -> ConnectionSettings:
    """These waits are a last resort: a local socket loses nothing, and the fork server ends its children."""
    return ConnectionSettings(endpoint, start_timeout_s=120, medium_timeout_s=120, resend_s=10)


class _Supervisor:
    def __init__(self, plan: Plan, folder: Path, forks: ForkClient, stack: ExitStack) -> None:
        self._plan, self._folder, self._logs, self._forks = plan, folder, folder / names.LOGS, forks
        self._links_endpoint, self._control_endpoint = private_endpoint(), private_endpoint()
        for endpoint in (self._links_endpoint, self._control_endpoint):
            forks.remove_at_end(endpoint_folder(endpoint))
        context = zmq.Context()
        stack.callback(context.destroy, 0)
        self._control = context.socket(zmq.DEALER)
        self._control.reconnect_ivl, self._control.sndhwm, self._control.linger = 2, 0, 0
        self._control.connect(self._control_endpoint)
        self._killed: set[int] = set()

    def supervise(self, watch: Watcher | None) -> str:
        """Return when the medium has exited: with why, or "" if it ended the run itself."""
        plan, forks = self._plan, self._forks
        ports = Ports(self._links_endpoint, self._control_endpoint)
        serve = call(serve_launched, self._folder, plan.settings, ports, list(plan.allocators))
        forks.start([Job("medium", serve, output=str(self._logs / "medium.out"), grace_s=8.0)])
        poller = zmq.Poller()
        poller.register(self._control, zmq.POLLIN)
        poller.register(forks.fileno(), zmq.POLLIN)
        ask_at, silent_s, peers_started = 0.0, 0.0, False
        while True:
            if time.monotonic() >= ask_at:
                self._tell("status")
                ask_at = float("inf")
            ready = dict(poller.poll(int(1000 * WATCH_INTERVAL_S)))
            for name, status in forks.exits():
                if name == "medium":
                    return "" if status in (0, 3, 130) else f"the medium {self._fate(name, status)}"
                self._report_exit(name, status)
            if self._control in ready and (reply := wire.decode(self._control.recv(), wire.TO_CLIENT)).get(
                "phase"
            ):
                ask_at, silent_s = time.monotonic() + WATCH_INTERVAL_S / 2, 0.0
                if not peers_started:  # the medium is listening, so no link waits to reconnect
                    peers_started = True
                    self._start_peers()
                self._kill_lost(reply["lost"])
                if watch:
                    watch(reply)
            elif not ready and (silent_s := silent_s + WATCH_INTERVAL_S) > MEDIUM_SILENCE_S:
                forks.kill(["medium"])
                return f"the medium did not answer for {MEDIUM_SILENCE_S:g} s, and was ended"

    def _start_peers(self) -> None:
        plan = self._plan
        jobs = [
            link_job(link, runs, self._links_endpoint, self._logs) for link, runs in enumerate(plan.links)
        ]
        if plan.allocators:
            arguments = (_local_connection(self._control_endpoint), plan.allocators, plan.time_limit_s)
            solve = call(run_coordinator, *arguments, self._logs / "coordinator.jsonl")
            jobs.append(Job("coordinator", solve, output=str(self._logs / "coordinator.out")))
        self._forks.start(jobs)
        write_processes(self._folder, len(plan.links), self._forks.pids)
        self._tell("release")

    def _kill_lost(self, lost: list[dict[str, Any]]) -> None:
        """A frozen or spinning policy would otherwise hold its core until the run ends."""
        for entry in lost:
            if entry["link"] not in self._killed and entry["overdue"]:
                self._killed.add(entry["link"])
                self._forks.kill([f"link-{entry['link']}"])

    def _report_exit(self, name: str, status: int) -> None:
        if name == "coordinator":
            self._tell("coordinator_exited", reason=f"the coordinator {self._fate(name, status)}")
            return
        link = int(name.removeprefix("link-"))
        output = Path(link_log_name(link)).stem
        bad_input = status == 2 and isinstance(self._plan.links[link], Plugin)
        reason = self._last_words(output) if bad_input else f"its process {self._fate(output, status)}"
        self._tell("link_exited", link=link, reason=reason, bad_input=bad_input)

    def _fate(self, output: str, status: int) -> str:
        words = self._last_words(output) if status >= 0 else ""
        return describe_exit(status) + (f": {words}" if words else "")

    def _last_words(self, output: str) -> str:
        try:
            with (self._logs / f"{output}.out").open("rb") as file:
                file.seek(max(file.seek(0, 2) - wire.MAX_TEXT_CHARACTERS, 0))
                return (
                    file.read(wire.MAX_TEXT_CHARACTERS).decode(errors="replace").strip().rpartition("\n")[2]
                )
        except OSError:
            return ""

    def _tell(self, kind: str, **fields: Any) -> None:
        self._control.send(wire.encode(kind, id="launcher", **fields))
