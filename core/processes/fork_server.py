"""The parent of every process that we start: a fresh interpreter that forks them, each in a process group
of its own, and ends those groups with its owner.

A swarm's fork server never holds a scenario, so a link cannot inherit gains. It preloads what links import,
so each starts in milliseconds and shares that memory. `multiprocessing` would import the user's script
again, could not end what a child has started, and would let its children outlive a killed owner.
"""

import contextlib
import ctypes
import gc
import importlib
import os
import pickle
import shutil
import signal
import sys
import time
import traceback
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from multiprocessing.connection import Connection, wait
from typing import Any, NoReturn

from ..errors import InputError, RunError, explain_os_error

BAD_INPUT = 2  # the exit status of a child that raised InputError
_SET_PARENT_DEATH_SIGNAL, _SET_NAME, _ADOPT_ORPHANS = 1, 15, 36


@dataclass(frozen=True)
class Job:
    """A child: `call`, a pickled (function, arguments) that only the child opens, or else a `command`.

    output: the file for what it prints, or None for the owner's streams.
    grace_s: its time between SIGTERM and SIGKILL. Children with more of it are ended first.
    descriptor: one that the server inherited, and that this child alone is to hold.
    """

    name: str
    call: bytes = b""
    command: list[str] = field(default_factory=list)
    environment: dict[str, str] = field(default_factory=dict)
    output: str | None = os.devnull
    grace_s: float = 1.0
    descriptor: int | None = None


def redirect_output(path: str | os.PathLike[str]) -> None:
    """From now on, add all that this process prints to the file `path`."""
    output = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_APPEND, 0o666)
    for stream in (1, 2):
        os.dup2(output, stream)
    os.close(output)


@contextlib.contextmanager
def quick_imports() -> Iterator[None]:
    """Keep the garbage collector off what the block loads. In a fork, a collection would copy its pages."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


class _Server:
    """The loop that forks and reaps children for its owner.

    Requests are ("start", [Job]), ("kill", [name]) and ("remove", folder), the last for when it ends.
    It sends ("started", {name: pid}), ("error", text) and ("exited", [(name, status)]).
    """

    def __init__(self, owner: Connection) -> None:
        self._owner = owner
        self._children: dict[int, Job] = {}
        self._folders: list[str] = []
        self._asked_to_end = False
        self._wake_read, self._wake_write = os.pipe()
        os.set_blocking(self._wake_write, False)
        signal.set_wakeup_fd(self._wake_write, warn_on_full_buffer=False)
        signal.signal(signal.SIGCHLD, lambda *_: None)
        for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
            signal.signal(number, lambda *_: setattr(self, "_asked_to_end", True))
        self._prctl = ctypes.CDLL(None).prctl if sys.platform == "linux" else lambda *_: None
        self._prctl(_ADOPT_ORPHANS, 1, 0, 0, 0)

    def serve(self) -> None:
        try:
            while not self._asked_to_end:
                if self._owner in self._wait(None, self._owner):
                    self._obey(*self._owner.recv())
                if reports := self._reap():
                    self._owner.send(("exited", reports))
        except (EOFError, OSError):
            pass  # the owner has closed its end, or died
        finally:
            for grace_s in sorted({job.grace_s for job in self._children.values()}, reverse=True):
                self._end([pid for pid, job in self._children.items() if job.grace_s == grace_s], grace_s)
            self._end_orphans()
            for folder in self._folders:
                shutil.rmtree(folder, ignore_errors=True)

    def _obey(self, request: str, subject: Any) -> None:
        if request == "start":
            try:
                self._owner.send(("started", {job.name: self._fork(job) for job in subject}))
            except (BlockingIOError, MemoryError):
                self._owner.send(
                    ("error", "the system refused a new process; use fewer links, or --in-process")
                )
        elif request == "kill":
            self._signal([pid for pid, job in self._children.items() if job.name in subject], signal.SIGKILL)
        else:
            self._folders.append(subject)

    def _wait(self, timeout_s: float | None, *others: Connection) -> list[Any]:
        ready = wait([self._wake_read, *others], timeout_s)
        if self._wake_read in ready:
            os.read(self._wake_read, 65536)
        return ready

    def _reap(self) -> list[tuple[str, int]]:
        reports = []
        while self._children:
            pid, status = os.waitpid(-1, os.WNOHANG)
            if not pid:
                break
            self._signal([pid], signal.SIGKILL)  # whatever it left running in its group
            if job := self._children.pop(pid, None):
                reports.append((job.name, os.waitstatus_to_exitcode(status)))
        return reports

    def _signal(self, pids: list[int], number: int) -> None:
        for pid in pids:
            if pid in self._children:
                with contextlib.suppress(ProcessLookupError, PermissionError):
                    os.killpg(pid, number)

    def _end(self, pids: list[int], grace_s: float) -> None:
        self._signal(pids, signal.SIGTERM)
        self._signal(pids, signal.SIGCONT)
        self._await_exits(pids, grace_s)
        self._signal(pids, signal.SIGKILL)
        self._await_exits(pids, 10.0)

    def _await_exits(self, pids: list[int], timeout_s: float) -> None:
        give_up_at = time.monotonic() + timeout_s
        while self._children.keys() & pids and (left_s := give_up_at - time.monotonic()) > 0:
            self._wait(min(left_s, 0.1))
            self._reap()

    def _end_orphans(self) -> None:
        """On Linux, descendants that left their group, as `timeout` and `mpirun` do, are now our children."""
        give_up_at = time.monotonic() + 2.0
        with contextlib.suppress(OSError):
            while time.monotonic() < give_up_at:
                with open(f"/proc/self/task/{os.getpid()}/children") as listing:
                    for pid in listing.read().split():
                        os.kill(int(pid), signal.SIGKILL)
                if not os.waitpid(-1, os.WNOHANG)[0]:  # it raises once there is no child
                    self._wait(0.05)

    def _fork(self, job: Job) -> int:
        parent = os.getpid()
        # Until the child has reset its handlers, a signal meant to end it would be swallowed.
        signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGTERM})
        try:
            pid = os.fork()
            if not pid:
                self._live(job, parent)
        finally:
            signal.pthread_sigmask(signal.SIG_UNBLOCK, {signal.SIGTERM})
        with contextlib.suppress(OSError):
            os.setpgid(pid, pid)
        if job.descriptor is not None:
            os.close(job.descriptor)
        self._children[pid] = job
        return pid

    def _live(self, job: Job, parent: int) -> NoReturn:
        status = 1
        try:
            self._detach(job, parent)
            if job.command:
                signal.signal(signal.SIGPIPE, signal.SIG_DFL)
                os.execvpe(job.command[0], job.command, os.environ | job.environment)
            function, arguments = pickle.loads(job.call)
            outcome = function(*arguments)
            status = outcome if isinstance(outcome, int) else 0
        except (InputError, RunError, OSError) as error:
            print(explain_os_error(error) if isinstance(error, OSError) else error, file=sys.stderr)
            status = BAD_INPUT if isinstance(error, InputError) else 1
        except BaseException:
            traceback.print_exc()
        finally:
            with contextlib.suppress(OSError, ValueError):
                sys.stdout.flush()
            os._exit(status)

    def _detach(self, job: Job, parent: int) -> None:
        os.setpgid(0, 0)
        self._prctl(_SET_PARENT_DEATH_SIGNAL, int(signal.SIGKILL))
        self._prctl(_SET_NAME, f"ofdma-{job.name}".encode())
        if os.getppid() != parent:
            os._exit(1)
        signal.set_wakeup_fd(-1)
        for number in (signal.SIGCHLD, signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
            signal.signal(number, signal.SIG_DFL)
        signal.pthread_sigmask(signal.SIG_UNBLOCK, {signal.SIGTERM})
        self._owner.close()
        if job.output:
            redirect_output(job.output)
        for descriptor in (self._wake_read, self._wake_write):
            os.close(descriptor)
        if "numpy.random" in sys.modules:
            sys.modules["numpy.random"].seed()  # otherwise every child draws the same global numbers


def serve(owner_descriptor: int, preload: Sequence[str]) -> NoReturn:
    server = _Server(Connection(owner_descriptor))
    if preload and sys.platform == "linux" and os.sched_getscheduler(0) == os.SCHED_OTHER:
        # These children are a swarm. One that wakes now waits for the sender to finish, with fewer switches.
        with contextlib.suppress(OSError):
            os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))
    with quick_imports():
        for module in preload:
            importlib.import_module(module)
    server.serve()
    os._exit(0)


def main() -> None:
    serve(int(sys.argv[1]), sys.argv[2:])
