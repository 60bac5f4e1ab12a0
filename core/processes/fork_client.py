"""The owner's handle on a fork server."""

import contextlib
import os
import pickle
import signal
import socket
import subprocess
import sys
import threading
import time
import warnings
from collections.abc import Callable, Mapping, Sequence
from multiprocessing.connection import Connection
from typing import Any

from ..errors import RunError
from . import fork_server
from .fork_server import Job
from .threads import ONE_THREAD

_CLOSE_LIMIT_S = 60.0  # past the server's own bounded waits


def python_command(module: str, *arguments: str) -> list[str]:
    """Run `main` of one of our modules. -P keeps a user's own numpy.py or random.py out of the way."""
    return [sys.executable, "-P", "-c", f"from {module} import main; main()", *arguments]


def call(function: Callable[..., Any], *arguments: Any) -> bytes:
    return pickle.dumps((function, arguments))


def describe_exit(status: int) -> str:
    if status < 0:
        return f"was killed by signal {-status} ({signal.strsignal(-status)})"
    return f"exited with status {status}"


class ForkClient:
    """The handle that starts and watches children. When it is closed, or this process dies, they all end.

    The server imports the modules `preload` once for all children, and inherits `descriptors`.
    may_fork: where that is safe, the server is a copy of this process, with all that it has loaded.
    pids: by name, for each child that is known to have started.
    """

    def __init__(
        self,
        preload: Sequence[str] = (),
        descriptors: Sequence[int] = (),
        environment: Mapping[str, str] | None = None,
        may_fork: bool = False,
    ) -> None:
        self.pids: dict[str, int] = {}
        self._exits: list[tuple[str, int]] = []
        self._unanswered = 0
        self._socket, theirs = socket.socketpair()
        self._socket.setblocking(True)
        self._connection = Connection(os.dup(self._socket.fileno()))
        self._process: subprocess.Popen[bytes] | None = None
        with theirs:
            theirs.setblocking(True)
            self._pid = self._fork(theirs, preload) if may_fork else 0
            if not self._pid:
                self._process = subprocess.Popen(
                    python_command(fork_server.__name__, str(theirs.fileno()), *preload),
                    stdin=subprocess.DEVNULL,
                    pass_fds=[theirs.fileno(), *descriptors],
                    env={**os.environ, **ONE_THREAD, **(environment or {})},
                    start_new_session=True,  # Ctrl-C is for the owner, which ends the others in order
                )
                self._pid = self._process.pid

    def _fork(self, theirs: socket.socket, preload: Sequence[str]) -> int:
        """The server's pid, or 0 if another thread may have held a lock that the copy needs."""
        if sys.platform != "linux" or threading.active_count() > 1:
            return 0
        for stream in (sys.stdout, sys.stderr):
            with contextlib.suppress(OSError, ValueError, AttributeError):
                stream.flush()
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            pid = os.fork()
        if not pid:
            try:
                os.setsid()
                self._connection.close()
                self._socket.close()
                os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
                fork_server.serve(theirs.detach(), preload)
            finally:
                os._exit(1)
        # Libraries' threads are counted only now, as OpenBLAS stops its own at a fork.
        with contextlib.suppress(OSError):
            if len(os.listdir("/proc/self/task")) == 1:
                return pid
        os.kill(pid, signal.SIGKILL)
        os.waitpid(pid, 0)
        return 0

    def fileno(self) -> int:
        return self._connection.fileno()

    def remove_at_end(self, folder: str | os.PathLike[str]) -> None:
        self._send("remove", os.fspath(folder))

    def start(self, jobs: list[Job], wait: bool = True) -> None:
        """With `wait`, return only when `pids` has them all."""
        self._send("start", jobs)
        self._unanswered += 1
        while wait and self._unanswered:
            self._receive()

    def kill(self, names: list[str]) -> None:
        if names:
            self._send("kill", names)

    def exits(self, timeout_s: float = 0.0) -> list[tuple[str, int]]:
        """The (name, status) of children that ended since the last call. A signal's number is negative."""
        while not self._exits and self._connection.poll(timeout_s):
            self._receive()
        exits, self._exits = self._exits, []
        return exits

    def close(self) -> None:
        """End every child, and wait for that. The wait is bounded, so a second Ctrl-C does not cut it."""
        give_up_at = time.monotonic() + _CLOSE_LIMIT_S
        while self._pid:
            with contextlib.suppress(KeyboardInterrupt):
                with contextlib.suppress(OSError):
                    self._socket.shutdown(socket.SHUT_WR)
                    while self._connection.poll(give_up_at - time.monotonic()) and self._socket.recv(65536):
                        pass  # the server's end closes as it exits
                with contextlib.suppress(ProcessLookupError, ChildProcessError):
                    if self._process:
                        self._process.kill()
                        self._process.wait()
                    else:
                        os.kill(self._pid, signal.SIGKILL)
                        os.waitpid(self._pid, 0)
                self._pid = 0
        self._connection.close()
        self._socket.close()

    def _send(self, request: str, subject: Any) -> None:
        with contextlib.suppress(OSError):  # the next receive reports it
            self._connection.send((request, subject))

    def _receive(self) -> None:
        try:
            kind, subject = self._connection.recv()
        except (EOFError, OSError):
            raise RunError("the parent of the run's processes was killed, or could not start") from None
        if kind == "error":
            raise RunError(subject)
        if kind == "exited":
            self._exits += subject
        else:
            self.pids |= subject
            self._unanswered -= 1
