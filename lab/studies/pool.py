"""Worker processes that a run may hang or kill at no cost to the study, and that die with their parent.

The pools of multiprocessing and concurrent.futures import the caller's script again, cannot end one hung
task, and lose every task when one worker dies.
"""

import contextlib
import itertools
import math
import os
import pickle
import threading
from collections.abc import Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from dataclasses import replace
from multiprocessing.connection import Connection

import cloudpickle

from ...core.errors import RunError
from ...core.processes.child import Child, Died
from ...core.processes.fork_server import redirect_output
from ...core.store.result_document import Status
from .design.fingerprint import installed_fingerprint
from .task import Row, Task, perform

Batch = list[Task]
_POLL_S = 0.2


def serve(connection: Connection) -> None:
    """Runs in a worker. Sends our code's fingerprint, then for each task its time limits and one row."""
    connection.send(installed_fingerprint())
    redirect_output(os.devnull)  # from here on, only users' code would write there

    def allow(seconds: float, reason: str, metric: str = "") -> None:
        connection.send((seconds, reason, metric))

    while True:
        try:
            task = pickle.loads(connection.recv())
        except EOFError:
            return
        connection.send(perform(task, allow))


class MetricBroke(Exception):
    """A user's metric hung or ended its worker. The arguments are its name and the reason."""


class Worker:
    """A process that does tasks, one at a time. Our code there must have the fingerprint `installed`."""

    def __init__(self, installed: str) -> None:
        self._installed = installed
        self._child = Child("worker", f"{__name__}:serve")
        self.kill, self.close = self._child.kill, self._child.close
        self._greeted = False
        self.usable = True

    def run(self, task: Task) -> Row:
        """A task that hangs gives a failed row. That, Died and MetricBroke leave this worker unusable."""
        self.usable = False
        reason = metric = ""
        try:
            if not self._greeted and self._child.receive() != self._installed:
                raise RunError(
                    "a worker has other code of ofdma-emu than the study began with; install the same on "
                    "every host, and repeat the command"
                )
            self._greeted = True
            self._child.send(cloudpickle.dumps(task))
            message = self._child.receive()
            while not isinstance(message, dict):
                limit_s, reason, metric = message
                message = self._child.receive(limit_s or math.inf)
        except TimeoutError:
            if metric:
                raise MetricBroke(metric, reason) from None
            return task.row(Status.FAILED, reason)
        except Died as death:
            if metric:
                raise MetricBroke(metric, f"its process {death}") from None
            if self._greeted:
                raise
            raise RunError(
                f"a worker process {death} as it started; check that Python can import ofdma_emu"
            ) from None
        self.usable = True
        return message


class Pool:
    """A set of workers. Each thread that calls `run` borrows one, or starts one where none is free."""

    def __init__(self, installed: str) -> None:
        self._installed = installed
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
            return task.row(Status.FAILED, f"its process {death}")

    def _run(self, task: Task) -> Row:
        """A run that a metric took down with it is done again without that metric."""
        while True:
            try:
                return self._run_on_worker(task)
            except MetricBroke as broke:
                name, reason = broke.args
                task = replace(task, broken_metrics=task.broken_metrics | {name: reason})

    def _run_on_worker(self, task: Task) -> Row:
        with self._lock:
            if self._closed:
                raise RunError("the study has ended")
            worker = self._idle.pop() if self._idle else Worker(self._installed)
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
    """The runner of batches on `jobs` workers of this machine."""

    def __init__(self, jobs: int) -> None:
        self._jobs, self._threads = jobs, ThreadPoolExecutor(jobs)
        self._pool = Pool(installed_fingerprint())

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
