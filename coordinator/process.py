"""The coordinator process: fetch the problem from the medium, run allocators, send back their answers."""

import contextlib
import os
import queue
import sys
import threading
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

from ..core.errors import InputError, RunError
from ..core.net import wire
from ..core.net.allocator_codec import pack_allocation, unpack_problem
from ..core.net.client import Client, ConnectionSettings
from ..core.objective import PAPER_KIND, Objective, ProblemKind
from ..core.problem import Allocation, Problem
from ..core.store.logs import Log
from ..core.store.result_document import exit_status
from ..core.text import printable
from ..core.usercode.plugins import Plugin
from .registry import resolve_allocators
from .solvers import Solver

POLL_S = 0.1
SLOWEST_BYTES_PER_S = 1e6
_FIRST_RELEASE_DETAILS_BYTES = 900_000  # what a medium that cannot `describe` itself has room for


class _Outdated(Exception):
    """The problem changed while an allocator was at work on it."""


class _Job(NamedTuple):
    """One revision of the medium's problem, for every allocator to solve.

    solves: how many problems of a whole run come before `problem`; None if the run is not scored so.
    """

    revision: int
    problem: Problem
    solves: int | None


def run_coordinator(
    connection: ConnectionSettings,
    allocators: dict[str, Plugin],
    time_limit_s: float,
    log_path: Path | None,
    notify: Callable[[str], None] = lambda line: None,
) -> NoReturn:
    """Solve until the run is over, and then end this process, whatever an allocator is doing.

    `allocators` may hold `all`, as the kind of problem is known only once the medium answers.
    """
    log = Log(log_path)
    courier = _Courier(connection, allocators)
    threading.Thread(target=courier.run, daemon=True).start()
    while True:
        job = courier.jobs.get()
        with contextlib.suppress(_Outdated):
            for name, plugin in courier.allocators.items():
                with Solver(plugin, time_limit_s) as solver:
                    _Turn(courier, job, name, notify).take(solver, log)
        courier.progress = ""


class _Turn:
    """One allocator's work on one job. It is also that allocator's WholeRun, which the medium plays."""

    def __init__(self, courier: "_Courier", job: _Job, name: str, notify: Callable[[str], None]) -> None:
        self._courier, self._job, self._name, self._notify = courier, job, wire.clip_text(name), notify
        self.solves = job.solves or 0
        self._answered = 0
        self._last_answer: dict[str, Any] = {}

    def take(self, solver: Solver, log: Log) -> None:
        self._progress("solving")
        whole_run = None if self._job.solves is None else self
        answer = solver.answer(self._job.problem, self._progress, whole_run)
        self._progress(answer.error or "done")
        if answer.error:
            log.write("error", allocator=self._name, reason=answer.error)
        else:
            log.write("solved", allocator=self._name, seconds=answer.seconds)
        log.flush()
        if answer.allocation:
            self._ask("answer", **self._fields(answer.allocation, answer.seconds))
        else:
            self._ask("no_answer", reason=wire.clip_text(answer.error))

    def next_problem(self) -> Problem | None:
        while True:
            reply = self._ask("slot_answer", solve=self._answered, **self._last_answer)
            if not reply.get("busy"):
                return unpack_problem(reply["problem"]) if "problem" in reply else None

    def submit(self, allocation: Allocation, seconds: float) -> None:
        flags = {name: allocation.details.get(name) for name in ("time_limited", "converged")}
        brief = replace(allocation, details=flags)
        self._answered, self._last_answer = self._answered + 1, self._fields(brief, seconds)

    def _fields(self, allocation: Allocation, seconds: float) -> dict[str, Any]:
        return {"seconds": seconds, **pack_allocation(allocation, self._courier.max_details_bytes)}

    def _ask(self, kind: str, **fields: Any) -> wire.Message:
        self._courier.requests.put((kind, fields | {"revision": self._job.revision, "name": self._name}))
        return self._courier.replies.get()

    def _progress(self, line: str) -> None:
        if self._job.revision != self._courier.revision:
            raise _Outdated
        self._courier.progress = f"{self._name}: {line}"
        self._notify(self._courier.progress)


class _Courier:
    """The thread that does all the talking, so that each side sees at once if the other is gone."""

    def __init__(self, connection: ConnectionSettings, allocators: dict[str, Plugin]) -> None:
        self.jobs: queue.SimpleQueue[_Job] = queue.SimpleQueue()
        self.requests: queue.SimpleQueue[tuple[str, dict[str, Any]]] = queue.SimpleQueue()
        self.replies: queue.SimpleQueue[wire.Message] = queue.SimpleQueue()
        self.allocators = allocators
        self.revision = 0
        self.progress = ""
        self.max_details_bytes = _FIRST_RELEASE_DETAILS_BYTES
        self._client = Client(connection, wire.TO_CLIENT)

    def run(self) -> NoReturn:
        status = 1
        try:
            self.allocators = resolve_allocators(self.allocators.values(), *self._learn_problem())
            status = exit_status({"status": self._converse(), "lost_links": []})
        except Exception as error:
            known = isinstance(error, InputError | RunError)
            print(f"error: {printable(str(error) if known else repr(error))}", file=sys.stderr, flush=True)
            status = 2 if isinstance(error, InputError) else 1
        finally:
            os._exit(status)

    def _learn_problem(self) -> tuple[ProblemKind, bool]:
        """The problem's kind, and whether it has stations.

        It asks before the first poll, so that a coordinator that does not fit leaves the place to another.
        """
        try:
            facts = self._client.ask("describe")
        except InputError as refusal:
            if "its type is none of" not in str(refusal):
                raise
            return PAPER_KIND, False  # the first release has neither this request nor other problems
        self.max_details_bytes = facts["max_details_bytes"]
        kind = ProblemKind(Objective(facts["objective"]), facts["rate_model"])
        return kind, facts.get("has_stations", False)

    def _converse(self) -> str:
        client, names = self._client, [wire.clip_text(name) for name in self.allocators]
        while True:
            progress = wire.clip_text(self.progress)
            state = client.ask("poll", allocators=names, progress=progress, reads_keys=True)
            if state["status"]:
                return str(state["status"])
            quiet_s = state["bytes"] / SLOWEST_BYTES_PER_S
            if state["revision"] != self.revision:
                fields = client.ask("problem", quiet_s)
                self.revision = fields["revision"]
                self.jobs.put(_Job(self.revision, unpack_problem(fields), fields.get("solves")))
            poll_at = time.monotonic() + POLL_S
            with contextlib.suppress(queue.Empty):
                while (left_s := poll_at - time.monotonic()) > 0:
                    kind, fields = self.requests.get(timeout=left_s)
                    self.replies.put(client.ask(kind, quiet_s, **fields))
