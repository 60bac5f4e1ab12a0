"""Start a swarm's processes, watch them, and see that the run ends with a result and no process left."""

import dataclasses
import json
import time
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import zmq

from ...coordinator.process import run_coordinator
from ...core.errors import InputError, RunError, explain_os_error
from ...core.net import wire
from ...core.net.endpoints import make_private_folder, private_endpoint
from ...core.processes.child import Died
from ...core.processes.fork_client import call
from ...core.processes.fork_server import Job
from ...core.processes.interrupts import interruptible
from ...core.store import run_folder as names
from ...core.store.result_document import Status
from ...core.store.result_file import save_result
from ...medium.server import launched
from ...medium.server.ports import Ports
from ..in_process import WATCH_INTERVAL_S, Watcher
from ..plan import Plan, policies_of
from ..results.recovery import recover_document
from . import jobs

if TYPE_CHECKING:
    from .cluster.dispatch import Dispatch

MEDIUM_SILENCE_S = 30.0
_COORDINATOR_OUTPUT = "coordinator.out"


def with_workers(plan: Plan, scheduler: str | None, listen: str | None, in_process: bool) -> Plan:
    """`plan`, with its stations on the workers of the Dask `scheduler` if one is given."""
    if scheduler is None:
        if listen is not None:
            raise InputError(
                "--listen is for a cluster's workers; add --scheduler, or see `ofdma-emu medium`"
            )
        return plan
    if in_process:
        raise InputError("--in-process starts no link processes for --scheduler; give only one of them")
    from .cluster.shares import deal_stations

    return dataclasses.replace(
        plan,
        shares=deal_stations(
            policies_of(jobs.by_first_link(plan.stations, plan.programs)), scheduler, listen
        ),
    )


def launch(plan: Plan, folder: Path, watch: Watcher | None = None) -> dict[str, Any]:
    """Run the scenario in `folder` on real processes, and return the result document."""
    unsaved: list[dict[str, Any]] = []  # the medium's result, if it could not save it
    try:
        with ExitStack() as stack, interruptible():
            ending = Status.FAILED, _Supervisor(plan, folder, stack).supervise(watch, unsaved.append)
    except KeyboardInterrupt:
        ending = Status.INTERRUPTED, ""
    except (InputError, RunError) as error:
        ending = Status.FAILED, str(error)
    except OSError as error:
        ending = Status.FAILED, explain_os_error(error)
    return unsaved[0] if unsaved else _settle_folder(folder, *ending)


def _settle_folder(folder: Path, status: Status, error: str) -> dict[str, Any]:
    """The medium's result, or if it could not write one, a result that says what happened."""
    with suppress(OSError):
        for output in (folder / names.LOGS).glob("*.out"):
            jobs.remove_if_empty(output)
    if not (folder / names.RESULT).exists():
        document = recover_document(folder, status, error or None)
    else:
        document = json.loads((folder / names.RESULT).read_text())
        if not (document["status"] == Status.INTERRUPTED and status == Status.FAILED and error):
            return document
        document |= {"status": status, "error": error}  # the medium was told to stop because of this
    return save_result(folder, document)


class _Supervisor:
    """The launcher's hold on one run's processes. They all end when `stack` closes."""

    def __init__(self, plan: Plan, folder: Path, stack: ExitStack) -> None:
        self._plan, self._folder, self._logs = plan, folder, folder / names.LOGS
        self._programs = jobs.by_first_link(plan.stations, plan.programs)
        self._cluster: Dispatch | None = None
        if plan.shares:
            from .cluster import dispatch

            # It closes after the medium has ended, which takes the hosts' last logs.
            self._cluster = stack.enter_context(closing(dispatch.Dispatch(plan, plan.shares)))
        self._medium = stack.enter_context(closing(jobs.take_medium()))
        self._forks = self._medium.forks
        self._sockets = make_private_folder()
        self._forks.remove_at_end(self._sockets)
        context = zmq.Context()
        stack.callback(context.destroy, 0)
        self._control = stack.enter_context(context.socket(zmq.DEALER))
        self._control.sndhwm, self._control.linger = 0, 0
        self._stations_here: dict[str, int] = {}  # their first links, by job name

    def supervise(self, watch: Watcher | None, on_unsaved: Callable[[dict[str, Any]], None]) -> str:
        """Return when the medium has exited: with why, or "" if it ended the run itself."""
        forks = self._forks
        endpoints = self._start_medium()
        self._medium.receive_in_background(on_unsaved)
        self._start_peers(endpoints)
        poller = zmq.Poller()
        poller.register(self._control, zmq.POLLIN)
        poller.register(forks.fileno(), zmq.POLLIN)
        ask_at, silent_s = 0.0, 0.0
        while True:
            for name, status in forks.exits():
                if name == "medium":
                    fate = jobs.explain_exit(status, self._logs / launched.OUTPUT)
                    return "" if status in (0, 3, 130) else f"the medium {fate}"
                self._report_exit(name, status)
            if time.monotonic() >= ask_at:
                self._tell("status")
                ask_at = float("inf")
            ready = dict(poller.poll(int(1000 * WATCH_INTERVAL_S)))
            reply = wire.decode(self._control.recv(), wire.TO_CLIENT) if self._control in ready else {}
            if "phase" in reply:
                ask_at, silent_s = time.monotonic() + WATCH_INTERVAL_S / 2, 0.0
                self._kill_overdue(reply["lost"])
                if watch:
                    watch(reply)
            elif not ready:
                silent_s += WATCH_INTERVAL_S
                if silent_s > MEDIUM_SILENCE_S:
                    raise self._silence()

    def _kill_overdue(self, lost: list[dict[str, Any]]) -> None:
        """A frozen or spinning policy would otherwise hold its core until the run ends. `lost` is by link."""
        overdue = {jobs.job_name(entry["link"]) for entry in lost if entry["overdue"]}
        self._forks.kill([name for name in overdue if name in self._stations_here])

    def _start_medium(self) -> list[str]:
        """Returns the addresses for a cluster's links once the medium listens, so no link must retry."""
        plan, cluster = self._plan, self._cluster
        ports = Ports(launcher_folder=self._sockets)
        hosts: dict[str, list[int]] = {}
        if cluster:
            ports = Ports(cluster.listen, key=cluster.medium_key, launcher_folder=self._sockets)
            hosts = cluster.hosts
        self._medium.send(launched.Launch(self._folder, plan.settings, ports, list(plan.allocators), hosts))
        try:
            endpoints: list[str] = self._medium.receive(MEDIUM_SILENCE_S)
        except TimeoutError:
            raise self._silence() from None
        except Died as death:
            words = jobs.last_line(self._logs / launched.OUTPUT)
            raise RunError(f"the medium {death}" + (f": {words}" if words else "")) from None
        self._control.connect(private_endpoint(self._sockets, "control"))
        return endpoints

    def _start_peers(self, endpoints: list[str]) -> None:
        plan = self._plan
        workers = self._cluster.workers if self._cluster else {}
        here = sorted(set(self._programs).difference(*workers.values()))
        self._stations_here = {jobs.job_name(link): link for link in here}
        way, control = (
            jobs.supervised_connection(private_endpoint(self._sockets, name)) for name in ("links", "control")
        )
        peers = [jobs.station_job(link, self._programs[link], way, self._logs) for link in here]
        if plan.allocators:
            log = self._logs / "coordinator.jsonl"
            solve = call(run_coordinator, control, plan.allocators, plan.time_limit_s, log)
            peers.append(Job("coordinator", solve, output=str(self._logs / _COORDINATOR_OUTPUT)))
        self._forks.start(peers)
        if self._cluster:
            self._cluster.start(endpoints)
        jobs.write_processes(self._folder, plan.stations, self._forks.pids, workers)
        self._tell("release")

    def _report_exit(self, name: str, status: int) -> None:
        if name == "coordinator":
            fate = jobs.explain_exit(status, self._logs / _COORDINATOR_OUTPUT)
            self._tell("coordinator_exited", reason=f"the coordinator {fate}")
        else:
            link = self._stations_here.pop(name)
            self._tell("link_exited", **jobs.station_exit(link, self._programs[link], status, self._logs))

    def _silence(self) -> RunError:
        self._forks.kill(["medium"])
        return RunError(f"the medium did not answer for {MEDIUM_SILENCE_S:g} s, and was ended")

    def _tell(self, kind: str, **fields: Any) -> None:
        self._control.send(wire.encode(kind, id="launcher", **fields))
