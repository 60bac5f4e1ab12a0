"""Worker processes that a run may hang or kill at no cost to the study, and that die with their parent.

The pools of multiprocessing and concurrent.futures import the caller's script again, cannot end one hung
task, and lose every task when one worker dies.
"""

import contextlib
import itertools
import math
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from multiprocessing import Pipe

import cloudpickle

from ...core.errors import RunError
from ...core.runtime.threads import ONE_THREAD
from .task import Row, Task

Batch = list[Task]
_POLL_S = 0.2


class Died(Exception):
    """A worker process ended during a task."""


class Worker:
    """A worker process, in a process group led by a guard.

    The guard reads a pipe that only this process holds. When that closes, however this process ended, the
    guard kills the group: the worker, even in a loop in C, and whatever a policy started.
    """

    def __init__(self) -> None:
        guard = ["/bin/sh", "-c", "trap '' HUP; read line; kill -s KILL 0"]
        self._guard = subprocess.Popen(
            guard, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, process_group=0
        )
        self._connection, theirs = Pipe()
        environment = os.environ | ONE_THREAD
        environment["PYTHONPATH"] = os.pathsep.join(os.path.abspath(entry) for entry in sys.path if entry)
        with theirs:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", f"{__package__}.worker", str(theirs.fileno())],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                env=environment,
                process_group=self._guard.pid,
            )
        self._greeted = False
        self.usable = True

    def run(self, task: Task) -> Row:
        """A task that hangs gives a failed row, and leaves this worker unusable. So does Died."""
        deadline, reason = math.inf, ""
        with contextlib.suppress(EOFError, OSError):
            if not self._greeted:
                self._greeted = self._connection.recv()
            self._connection.send_bytes(cloudpickle.dumps(task))
            while True:
                if self._connection.poll(_POLL_S):
                    message = self._connection.recv()
                    if isinstance(message, dict):
                        return message
                    seconds, reason = message
                    deadline = time.monotonic() + (seconds or math.inf)
                elif self._process.poll() is not None:
                    break
                elif time.monotonic() > deadline:
                    self.usable = False
                    return task.row("failed", reason)
        self.usable = False
        self.kill()
        code = self._process.wait()
        ending = (
            f"was ended by a signal ({signal.strsignal(-code)})" if code < 0 else f"exited with status {code}"
        )
        if not self._greeted:
            raise RunError(f"a worker process {ending} as it started; check that Python can import ofdma_emu")
        raise Died(f"its process {ending}")

    def kill(self) -> None:
        # The guard is not reaped before `close`, so the group's number cannot be someone else's.
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(self._guard.pid, signal.SIGKILL)
        self._process.kill()

    def close(self) -> None:
        self.kill()
        self._process.wait()
        self._guard.communicate()
        self._connection.close()


class Pool:
    """Lends a worker to each thread that calls `run`, and starts one where none is free."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._idle: list[Worker] = []
        self._busy: set[Worker] = set()
        self._closed = False

    def run(self, batch: Batch) -> list[Row]:
        return [self._run_or_fail(task) for task in batch]

    def _run_or_fail(self, task: Task) -> Row:
        with contextlib.suppress(Died):  # once may be someone else's doing, such as a job system's
            return self._run(task)
        try:
            return self._run(task)
        except Died as death:
            return task.row("failed", str(death))

    def _run(self, task: Task) -> Row:
        with self._lock:
            if self._closed:
                raise RunError("the study has ended")
            worker = self._idle.pop() if self._idle else Worker()
            self._busy.add(worker)
        try:
            return worker.run(task)
        finally:
            with self._lock:
                self._busy.remove(worker)
                if worker.usable and not self._closed:
                    self._idle.append(worker)
                else:
                    worker.close()

    def close(self) -> None:
        with self._lock:
            self._closed = True
            for worker in self._busy:
                worker.kill()
            while self._idle:
                self._idle.pop().close()


class LocalRunner:
    """Runs batches on `jobs` workers of this machine."""

    def __init__(self, jobs: int) -> None:
        self._jobs, self._pool, self._threads = jobs, Pool(), ThreadPoolExecutor(jobs)

    def run(self, batches: Iterable[Batch]) -> Iterator[tuple[Batch, list[Row]]]:
        """Each batch with its rows, as it finishes."""
        waiting = iter(batches)
        running: dict[Future[list[Row]], Batch] = {}
        while True:
            for batch in itertools.islice(waiting, 2 * self._jobs - len(running)):
                running[self._threads.submit(self._pool.run, batch)] = batch
            if not running:
                return
            for future in wait(running, _POLL_S, FIRST_COMPLETED).done:
                yield running.pop(future), future.result()

    def close(self) -> None:
        self._pool.close()
        self._threads.shutdown(cancel_futures=True)
