"""Do the runs that a study still lacks."""

import os
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, suppress
from threading import Event
from typing import Any

from ...core.errors import InputError
from .cluster import ClusterRunner
from .design import Study, whole
from .journal import Journal
from .pool import Batch, LocalRunner
from .task import Task

MAX_JOBS = 1_024
Runner = LocalRunner | ClusterRunner
Progress = Callable[[int, int], None]


def open_runner(jobs: Any, scheduler: str | None) -> closing[Runner]:
    if scheduler is None:
        return closing(LocalRunner(count_jobs(jobs)))
    if jobs is not None:
        raise InputError("--jobs is for this machine, and --scheduler for a cluster; give only one of them")
    if not isinstance(scheduler, str) or not scheduler.strip():
        raise InputError(f"--scheduler is {scheduler!r}; give its address, such as tcp://HOST:8786")
    return closing(ClusterRunner(scheduler))


def count_jobs(jobs: Any) -> int:
    """By default, the cores that this process may use."""
    if jobs is not None:
        return whole("--jobs", jobs, 1, MAX_JOBS)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def try_loading(study: Study, runner: Runner) -> None:
    """Refuse code that cannot be loaded, rather than fail every one of its runs."""
    own = (algorithm for algorithm in study.algorithms if not algorithm.plugin.builtin)
    trials = ([Task(algorithm, None, study.settings, study.time_limit_s)] for algorithm in own)
    for _, (row,) in runner.run(trials):
        if row["error"]:
            raise InputError(f"the {row['kind']} '{row['algorithm']}' cannot be loaded: {row['error']}")


def complete(journals: list[Journal], runner: Runner, retry_failed: bool, progress: Progress | None) -> None:
    """Fill the journals, which must differ in family or in algorithms.

    `progress` gets the runs done and in all, at the start and as runs finish.
    """
    homes = {
        (journal.study.family, one.name): journal for journal in journals for one in journal.study.algorithms
    }
    total = sum(journal.study.runs for journal in journals)
    done = total - sum(len(batch) for journal in journals for batch in _missing(journal, retry_failed))
    if progress:
        progress(done, total)
    batches = (batch for journal in journals for batch in _missing(journal, retry_failed))
    compiled, clock = Event(), time.monotonic()
    try:
        for batch, rows in runner.run(_compile_once(batches, compiled)):
            assert batch[0].case
            before, clock = clock, time.monotonic()
            homes[batch[0].case.family, batch[0].algorithm.name].add(rows, clock - before)
            if any(map(_compiles, batch)):
                compiled.set()
            done += len(rows)
            if progress:
                progress(done, total)
    except BaseException:
        with suppress(OSError):  # on a full disk, the first error is the one to report
            for journal in journals:
                journal.write_table()
        raise
    for journal in journals:
        journal.write_table()


def _compiles(task: Task) -> bool:
    return task.algorithm.plugin.builtin and task.algorithm.name == "optimal"


def _compile_once(batches: Iterable[Batch], compiled: Event) -> Iterator[Batch]:
    """Put other work ahead of `optimal` until its first run is back.

    On a new installation that run compiles its kernels, which every other worker would do at the same time.
    """
    begun = False
    held: list[Batch] = []
    for batch in batches:
        slow = list(filter(_compiles, batch))
        if compiled.is_set():
            yield from held
            held.clear()
        elif slow and begun:
            held.append(slow)
            batch = [task for task in batch if not _compiles(task)]
        begun |= bool(slow)
        if batch:
            yield batch
    yield from held


def _missing(journal: Journal, retry_failed: bool) -> Iterator[Batch]:
    study = journal.study
    for case in study.cases():
        tasks = [
            Task(algorithm, case, study.settings, study.time_limit_s)
            for algorithm in study.algorithms
            if not (row := journal.find(algorithm.name, case)) or (retry_failed and row["status"] == "failed")
        ]
        if study.family == "network":
            yield from ([task] for task in tasks)
        elif tasks:
            yield tasks  # drawing a two-link instance costs as much as a run on it, so one worker does all
