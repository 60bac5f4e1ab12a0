"""A group of processes that ends when its owner does, however the owner ends."""

import contextlib
import os
import signal
import subprocess


class ProcessGroup:
    """Start a member with `Popen(..., process_group=group.id)`. Whatever it starts is a member too.

    The group's leader is a shell that reads a pipe which only this process holds. When the pipe closes,
    the shell kills the group, so no member outlives a killed owner, even in a loop in C.
    """

    def __init__(self) -> None:
        reading, self._pipe = os.pipe()
        try:
            self._guard = subprocess.Popen(
                ["/bin/sh", "-c", "trap '' HUP; read line; kill -s KILL 0"],
                stdin=reading,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                process_group=0,
            )
        finally:
            os.close(reading)
        self.id = self._guard.pid

    def join(self) -> None:
        """Make this process, a fork of the owner, a member."""
        os.setpgid(0, self.id)
        os.close(self._pipe)

    def kill(self) -> None:
        """Kill every member. The owner must still wait for those that are its children."""
        if self._guard.returncode is None:  # until the guard is reaped, the id cannot be another group's
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(self.id, signal.SIGKILL)

    def close(self) -> None:
        if self._guard.returncode is None:
            self.kill()
            self._guard.wait()
            os.close(self._pipe)


def describe_exit(status: int) -> str:
    """How a process ended, to follow "it". `status` is as subprocess gives it: negative for a signal."""
    if status < 0:
        return f"was ended by a signal ({signal.strsignal(-status)})"
    return f"exited with status {status}"
