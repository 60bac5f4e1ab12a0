"""Run a study's batches on a Dask cluster.

A Dask worker hands each run to a worker process of ours, just as a local study does. So the rows are the
same, and a policy that hangs or crashes cannot take the cluster with it.
"""

import itertools
import threading
import time
import uuid
from collections.abc import Iterable, Iterator
from typing import Any

from ...core.errors import RunError
from ...core.store.result_document import Status
from ..swarm.cluster import connection
from .design.fingerprint import installed_fingerprint
from .design.study import VERSIONS
from .pool import Batch, Pool
from .rows import Row

_IDLE_S = 5.0  # after which a Dask worker ends the processes it kept for a study
_POLL_S = 1.0

_lock = threading.Lock()
_idle: dict[str, dict[Pool, threading.Timer]] = {}


def run_remotely(study_id: str, versions: dict[str, str], installed: str, batch: Batch) -> list[Row]:
    """Runs on a Dask worker. No process serves two studies: the modules it loaded may have been edited."""
    if versions != VERSIONS:
        raise RunError(f"a Dask worker has {VERSIONS}, and this host {versions}; install the same on both")
    with _lock:
        pool, timer = _idle[study_id].popitem() if _idle.get(study_id) else (Pool(installed), None)
    if timer:
        timer.cancel()
    try:
        return pool.run(batch)
    finally:
        timer = threading.Timer(_IDLE_S, _retire, (study_id, pool))
        timer.daemon = True
        with _lock:
            _idle.setdefault(study_id, {})[pool] = timer
        timer.start()


def _retire(study_id: str, pool: Pool) -> None:
    with _lock:
        if _idle[study_id].pop(pool, None):
            pool.close()


class ClusterRunner:
    """The runner of batches on the Dask scheduler at `address`, which repeats those of a dead worker."""

    def __init__(self, address: str) -> None:
        self._scheduler, self._id = connection.Scheduler(address), uuid.uuid4().hex
        self._installed = installed_fingerprint()
        self._news = threading.Event()
        self.close = self._scheduler.close

    def run(self, batches: Iterable[Batch]) -> Iterator[tuple[Batch, list[Row]]]:
        """Each batch with its rows, as it finishes."""
        waiting = iter(batches)
        running: dict[Any, Batch] = {}
        threads, counted_at, staffed_at = 0, 0.0, time.monotonic()
        while True:
            if time.monotonic() > counted_at + _POLL_S:
                threads, counted_at = sum(self._scheduler.threads().values()), time.monotonic()
                if threads:
                    staffed_at = counted_at
            for batch in itertools.islice(waiting, max(0, 4 * max(threads, 1) - len(running))):
                with self._scheduler.talking():
                    future = self._scheduler.client.submit(
                        run_remotely, self._id, VERSIONS, self._installed, batch, pure=False
                    )
                    future.add_done_callback(lambda _: self._news.set())
                running[future] = batch
            if not running:
                return
            if counted_at > staffed_at + connection.WORKER_WAIT_S:
                raise self._scheduler.no_workers()
            self._news.wait(_POLL_S)
            self._news.clear()
            for future in [future for future in running if future.done()]:
                if rows := self._collect(future, running[future]):
                    yield running.pop(future), rows

    def _collect(self, future: Any, batch: Batch) -> list[Row]:
        """Nothing if the worker that held the rows has just died: the scheduler is repeating them."""
        with self._scheduler.talking():
            try:
                return future.result(timeout=_POLL_S)
            except TimeoutError:
                return []
            except self._scheduler.dask.KilledWorker:
                return [task.row(Status.FAILED, "every Dask worker that was given it died") for task in batch]
