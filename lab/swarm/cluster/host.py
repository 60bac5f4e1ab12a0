"""The host process: on a Dask worker's machine, it starts and watches that worker's stations.

It reports their exits and logs straight to the medium, so both arrive even if the launcher is killed. The
stations end when the medium says so or falls silent, or when the worker stops.
"""

import contextlib
import itertools
import math
import os
import pickle
import signal
import time
from collections.abc import Iterator
from dataclasses import dataclass
from multiprocessing.connection import Connection
from pathlib import Path

from ....core.errors import InputError, RunError, explain_os_error
from ....core.net import wire
from ....core.net.client import Client, ConnectionSettings, MediumSilent
from ....core.net.keys import Key
from ....core.processes.fork_client import ForkClient
from ....core.store.logs import link_log_name
from ....core.usercode.plugins import Plugin
from ..jobs import LINK_MODULES, job_name, station_exit, station_job, station_output, supervised_connection
from .policy_files import PolicyFiles, relocate

REPORT_INTERVAL_S = 0.1
REPORT_BYTES = wire.OVERHEAD_BYTES - 1000  # a report must fit a link's frame
_ITEM_BYTES = 50  # of msgpack around each exit or piece of log
_PIECE_BYTES = REPORT_BYTES - _ITEM_BYTES
_FAREWELL_S = 2.0


@dataclass(frozen=True)
class Assignment:
    """All that one worker is given: its way to the medium, and stations' policies and keys by first link."""

    worker: str
    connection: ConnectionSettings
    stations: dict[int, tuple[Plugin, Key]]
    files: PolicyFiles


def serve(keeper: Connection) -> None:
    """Sends its keeper one text: why it cannot start, or "" once the medium has answered."""
    folder, pickled = keeper.recv()
    assignment: Assignment = pickle.loads(pickled)
    with contextlib.closing(Client(assignment.connection, wire.TO_CLIENT, heartbeats=True)) as client:
        try:
            host = _Host(assignment, Path(folder), client)
            host.report()
        except OSError as error:
            keeper.send(explain_os_error(error))
        except (InputError, RunError):
            keeper.send(
                f"it cannot reach the medium at {assignment.connection.endpoint}; give --listen an address "
                "and port of this host that are open to the workers"
            )
        else:
            keeper.send("")
            host.run()


class _Host:
    """One worker's stations, with the exits and log lines that the medium has yet to hear of."""

    def __init__(self, assignment: Assignment, folder: Path, client: Client) -> None:
        self._assignment, self._client, self._logs = assignment, client, folder / "logs"
        self._logs.mkdir()
        root = assignment.files.install(folder / "files")
        self._policies = {
            station: relocate(policy, root) for station, (policy, _) in assignment.stations.items()
        }
        self._running = {job_name(station): station for station in assignment.stations}
        self._exits: list[wire.Message] = []
        self._sent_bytes = {
            (station, path): 0
            for station in assignment.stations
            for path in (self._logs / link_log_name(station), station_output(self._logs, station))
        }
        self._numbers = itertools.count()
        self._worker_stopped = False

    def run(self) -> None:
        signal.signal(signal.SIGTERM, lambda *_: setattr(self, "_worker_stopped", True))
        reason = f"its Dask worker {self._assignment.worker} stopped"
        with contextlib.closing(ForkClient(LINK_MODULES)) as forks:
            try:
                self._watch(forks)
            except MediumSilent:
                return
            except RunError as error:
                reason = f"on the Dask worker {self._assignment.worker}, {error}"
        self._exits += [
            {"link": station, "reason": reason, "bad_input": False} for station in self._running.values()
        ]
        with contextlib.suppress(MediumSilent):
            self.report(last=True)

    def _watch(self, forks: ForkClient) -> None:
        endpoint = self._assignment.connection.endpoint
        jobs = [
            station_job(station, self._policies[station], supervised_connection(endpoint, key), self._logs)
            for station, (_, key) in self._assignment.stations.items()
        ]
        forks.start(jobs, wait=False)
        leave_at = math.inf
        while self._running and not self._worker_stopped and time.monotonic() < leave_at:
            for name, status in forks.exits(REPORT_INTERVAL_S):
                station = self._running.pop(name)
                self._exits.append(station_exit(station, self._policies[station], status, self._logs))
            reply = self.report()
            forks.kill([name for name in map(job_name, reply["overdue"]) if name in self._running])
            if reply["over"]:
                leave_at = min(leave_at, time.monotonic() + _FAREWELL_S)

    def report(self, last: bool = False) -> wire.Message:
        """Send all that is new, in as many messages as it takes, and return the last reply."""
        exits, self._exits = self._exits, []
        items: list[wire.Message] = []
        room = REPORT_BYTES
        for item in itertools.chain(self._new_logs(last), exits):
            size = _ITEM_BYTES + len(item.get("data") or item["reason"].encode())
            if size > room:
                self._client.ask("report", number=next(self._numbers), items=items, last=False)
                items, room = [], REPORT_BYTES
            items.append(item)
            room -= size
        return self._client.ask("report", number=next(self._numbers), items=items, last=last)

    def _new_logs(self, last: bool) -> Iterator[wire.Message]:
        """Pieces of the stations' files, up to their present ends. A line still being written waits."""
        for (station, path), sent in self._sent_bytes.items():
            if (size := path.stat().st_size if path.exists() else 0) > sent:
                with path.open("rb") as file:
                    while sent < size:
                        data = os.pread(file.fileno(), _PIECE_BYTES, sent)
                        if b"\n" in data:
                            data = data[: data.rfind(b"\n") + 1]
                        elif not data or (len(data) < _PIECE_BYTES and not last):
                            break
                        self._sent_bytes[station, path] = sent = sent + len(data)
                        yield {"link": station, "suffix": path.suffix, "data": data}
