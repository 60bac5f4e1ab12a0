"""A child process to exchange objects with. Users' code may hang or crash it at no cost to its owner."""

import contextlib
import math
import os
import pkgutil
import sys
import threading
import time
from collections.abc import Callable, Sequence
from multiprocessing.connection import Connection, Pipe, wait
from typing import Any

from ..errors import RunError
from .fork_client import ForkClient, call, describe_exit
from .fork_server import Job, quick_imports

_WAIT_STEP_S = 0.5
_LAST_READ_S = 10.0


class Died(Exception):
    """The news that a child has ended. The text says how, as in "exited with status 4"."""


class Child:
    """A process that runs `target`, a "module:function" that takes the other end of the connection.

    It ends, with all that it has started, on `close` or when this process dies. `output` and `grace_s` are
    as in a Job, and `may_fork` as in a ForkClient.
    With `preload`, more children may be started on `forks`; without, it gets our sys.path.
    """

    def __init__(
        self,
        name: str,
        target: str,
        output: str | os.PathLike[str] | None = None,
        grace_s: float = 0.0,
        preload: Sequence[str] = (),
        may_fork: bool = False,
    ) -> None:
        self._name, self._fate = name, ""
        self._reader: threading.Thread | None = None
        self._connection, theirs = Pipe()
        path = os.pathsep.join(os.path.abspath(entry) for entry in sys.path if entry)
        with theirs:
            descriptor = theirs.fileno()
            environment = None if preload else {"PYTHONPATH": path}
            self.forks = ForkClient(preload, [descriptor], environment, may_fork)
        place = None if output is None else os.fspath(output)
        job = Job(
            name, call(_serve, target, descriptor), output=place, grace_s=grace_s, descriptor=descriptor
        )
        self.forks.start([job], wait=False)

    def send(self, message: Any) -> None:
        with contextlib.suppress(OSError):  # the next receive reports it
            self._connection.send(message)

    def receive(self, timeout_s: float = math.inf) -> Any:
        """The child's next object. Raises TimeoutError, or Died once all that it sent has been read.

        A step of the wait counts for no longer than it was meant to take, so a pause is not the child's time.
        """
        left_s = timeout_s
        while True:
            if not self._connection.closed and self._connection.poll():
                try:
                    return self._connection.recv()
                except (EOFError, OSError):
                    self._connection.close()
            if self._fate:
                raise Died(self._fate)
            if left_s <= 0:
                raise TimeoutError
            open_ends = [] if self._connection.closed else [self._connection.fileno()]
            started_at, step_s = time.monotonic(), min(left_s, _WAIT_STEP_S)
            wait([self.forks.fileno(), *open_ends], step_s)
            left_s -= min(time.monotonic() - started_at, step_s)
            try:
                self._fate = "".join(describe_exit(status) for _, status in self.forks.exits())
            except RunError as error:
                self._fate = f"has ended, as {error}"

    def receive_in_background(self, take: Callable[[Any], None]) -> None:
        """Hand the child's next object to `take`, even one that it sends while `close` is ending it."""

        def read() -> None:
            with contextlib.suppress(EOFError, OSError):
                take(self._connection.recv())

        self._reader = threading.Thread(target=read, daemon=True)
        self._reader.start()

    def kill(self) -> None:
        """Any thread may call this, to make a `receive` in another one raise Died."""
        self.forks.kill([self._name])

    def close(self) -> None:
        self.forks.close()
        if self._reader:
            self._reader.join(_LAST_READ_S)
        self._connection.close()


def _serve(target: str, descriptor: int) -> Any:
    os.set_inheritable(descriptor, False)
    with quick_imports():
        function = pkgutil.resolve_name(target)
    return function(Connection(descriptor))
