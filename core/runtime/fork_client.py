"""The launcher's handle on the fork server."""

import contextlib
import os
import pickle
import socket
import subprocess
import sys
from collections.abc import Callable
from multiprocessing.connection import Connection
from typing import Any

from ..errors import RunError
from ..net.endpoints import endpoint_folder, private_endpoint
from . import fork_server as fork_server
from .fork_server import Job
from .threads import ONE_THREAD

_PACKAGE = fork_server.__name__.partition(".")[0]
_PRELOAD = ["numpy.random", f"{_PACKAGE}.agents.process", f"{_PACKAGE}.agents.builtin.paper"]


def python_command(module: str, *arguments: str) -> list[str]:
    """Run `main` of one of our modules. -P keeps a user's own numpy.py or random.py out of the way."""
    return [sys.executable, "-P", "-c", f"from {module} import main; main()", *arguments]


def call(function: Callable[..., Any], *arguments: Any) -> bytes:
    return pickle.dumps((function, arguments))


class ForkClient:
    """Starts and watches children. When it is closed, or this process dies, all of them end."""

    def __init__(self) -> None:
        self._exits: list[tuple[str, int]] = []
        ours, theirs = socket.socketpair()
        with theirs:
            self._connection = Connection(ours.detach())
            self._process = subprocess.Popen(
                python_command(fork_server.__name__, str(theirs.fileno()), *_PRELOAD),
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                env=os.environ | ONE_THREAD,
                start_new_session=True,  # Ctrl-C is for the launcher, which ends the others in order
            )

    def fileno(self) -> int:
        return self._connection.fileno()

    def private_endpoint(self) -> str:
        """A private address whose folder is removed when the fork server ends."""
        endpoint = private_endpoint()
        self._send("remove", str(endpoint_folder(endpoint)))
        return endpoint

    def start(self, jobs: list[Job]) -> dict[str, int]:
        """The new children's pids, by name."""
        self._send("start", jobs)
        while (pids := self._receive()) is None:
            pass
        return pids

    def kill(self, name: str) -> None:
        self._send("kill", name)

    def exits(self) -> list[tuple[str, int]]:
        """The (name, status) of children that ended since the last call. A signal's number is negative."""
        while not self._exits and self._connection.poll():
            self._receive()
        exits, self._exits = self._exits, []
        return exits

    def close(self) -> None:
        """End every child, and wait for that. The wait is bounded, so a second Ctrl-C does not cut it."""
        self._connection.close()
        while self._process.returncode is None:
            try:
                self._process.wait(fork_server.FIRST_GRACE_S + 30)
            except subprocess.TimeoutExpired:
                self._process.kill()
            except KeyboardInterrupt:
                pass

    def _send(self, request: str, subject: Any) -> None:
        with contextlib.suppress(OSError):  # the next receive reports it
            self._connection.send((request, subject))

    def _receive(self) -> dict[str, int] | None:
        try:
            kind, subject = self._connection.recv()
        except (EOFError, OSError):
            raise RunError("the process that parents the swarm was killed, or could not start") from None
        if kind == "error":
            raise RunError(subject)
        if kind == "exited":
            self._exits.append(subject)
            return None
        return dict(subject)
