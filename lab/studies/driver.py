"""Do the runs that a study still lacks."""

import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, suppress
from dataclasses import replace
from threading import Event
from typing import Any, TypeVar

from ...agents.registry import resolve_policy
from ...coordinator.registry import compiles
from ...core.errors import InputError, RunError
from ...core.processes.resources import usable_cores
from ...core.store.result_document import Status
from ...core.usercode.sources import Sources, file_digest
from .cluster import ClusterRunner
from .design.algorithms import Algorithm
from .design.fingerprint import with_loaded
from .design.grid import whole
from .design.study import Study, with_parameters
from .own_metrics import OwnMetric
from .pool import Batch, LocalRunner
from .rows import Kind, Row
from .store.journal import Journal
from .store.own_columns import enter_columns
from .store.versions import edited_notes, set_aside_notes, stamp
from .task import Task, Trial, inspect_code

MAX_JOBS = 1_024
Runner = LocalRunner | ClusterRunner
Code = TypeVar("Code", Algorithm, OwnMetric)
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
    return usable_cores()


def try_loading(study: Study, runner: Runner) -> Study:
    """Refuse code that cannot run, rather than fail each of its runs, and see which parameters it takes.

    Users' code is loaded in a worker, never here. The files that it loads there join its fingerprint.
    """
    trial = Trial(study.networks.kinds, study.networks.several_links)
    tasks = [
        Task(one.kind, one.plugin, {"algorithm": one.name}, trial, study.limits) for one in study.algorithms
    ]
    rows = [inspect_code(task, trial) for task in tasks if task.plugin.builtin and task.kind is Kind.POLICY]
    for _, (row,) in runner.run([task] for task in tasks if not task.plugin.builtin):
        if row["error"]:
            raise InputError(f"the {row['kind']} '{row['algorithm']}' cannot be loaded: {row['error']}")
        rows.append(row)
    loaded = {row["algorithm"]: row.get("sources", {}) for row in rows}
    study = replace(study, algorithms=[_covering(one, loaded.get(one.name, {})) for one in study.algorithms])
    study = replace(study, metrics=tuple(_try_metrics(study, runner)))
    policies = (row for row in rows if row["kind"] == Kind.POLICY)
    return with_parameters(study, {row["algorithm"]: row["parameters"] for row in policies})


def _try_metrics(study: Study, runner: Runner) -> Iterator[OwnMetric]:
    """Each metric, with the files that it loads and what it says of its direction."""
    if not study.metrics:
        return
    any_policy = resolve_policy("full-power", {})  # a task needs an algorithm, and this one is only loaded
    task = Task(Kind.POLICY, any_policy, {}, Trial([]), study.limits, metrics=study.metrics)
    ((_, (row,)),) = runner.run([[task]])
    for metric in study.metrics:
        found = row.get("measured", {}).get(metric.name, row)
        if "error" in found:
            raise InputError(f"the metric {metric.name} cannot be loaded: {found['error']}")
        direction = metric.less_is_better or found["less_is_better"]
        yield replace(_covering(metric, found["sources"]), less_is_better=direction)


def _covering(algorithm: Code, loaded: Sources) -> Code:
    for path, digest in loaded.items():
        if file_digest(path) not in (None, digest):
            raise InputError(
                f"a worker loaded another version of {path} for '{algorithm.name}' than this host has; put "
                "the same file on every host, and repeat the command"
            )
    code, sources = with_loaded(algorithm.code, loaded)
    return replace(algorithm, code=code, sources=algorithm.sources | sources)


def complete(
    parts: list[tuple[Journal, Study]], runner: Runner, retry_failed: bool, progress: Progress | None
) -> None:
    """Fill each journal with the rows of its study.

    `progress` gets the runs done and in all, at the start and as runs finish.
    """
    homes: dict[int, tuple[Journal, Study]] = {}  # by the id of a task that is under way
    set_aside: dict[Journal, list[str]] = {journal: [] for journal, _ in parts}

    def batches() -> Iterator[Batch]:
        for journal, study in parts:
            for batch in _missing(journal, study, retry_failed):
                homes.update(dict.fromkeys(map(id, batch), (journal, study)))
                yield batch

    total = sum(study.runs for _, study in parts)
    done = total - sum(len(batch) for part in parts for batch in _missing(*part, retry_failed))
    if progress:
        progress(done, total)
    compiled, clock = Event(), time.monotonic()
    try:
        for batch, rows in runner.run(_compile_once(batches(), compiled)):
            before, clock = clock, time.monotonic()
            for task in batch:  # all are of one study
                journal, study = homes.pop(id(task))
            algorithms = {one.name: one for one in study.algorithms}
            rows = [stamp(journal, algorithms[row["algorithm"]], row) for row in rows]
            rows = [enter_columns(journal, study, row) for row in rows]
            journal.add(rows, clock - before)
            set_aside[journal] += [row["algorithm"] for row in rows if not journal.manifest.is_current(row)]
            if any(map(_compiles, batch)):
                compiled.set()
            done += len(rows)
            if progress:
                progress(done, total)
    except BaseException:
        with suppress(OSError):  # on a full disk, the first error is the one to report
            for journal, _ in parts:
                journal.write_tables()
        raise
    for journal, names in set_aside.items():
        journal.notes += [*set_aside_notes(names), *edited_notes(journal)]
        journal.write_tables()
        if names and not journal.current():
            raise RunError(" ".join(set_aside_notes(names)))


def _compiles(task: Task) -> bool:
    return compiles(task.plugin)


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
        if slow:
            begun = True
        if batch:
            yield batch
    yield from held


def _is_done(journal: Journal, task: Task, retry_failed: bool) -> bool:
    """Whether the run has a row, with each of the task's metrics."""
    row: Row | None = journal.find(task.place)
    if row is None or row["status"] == Status.FAILED:
        return row is not None and not retry_failed
    measured = journal.measured_of(row)
    found = [measured.get(metric.name) for metric in task.metrics]
    return all(one is not None and not (retry_failed and "error" in one) for one in found)


def _missing(journal: Journal, study: Study, retry_failed: bool) -> Iterator[Batch]:
    for runs in study.tasks():
        tasks = [task for task in runs if not _is_done(journal, task, retry_failed)]
        if not study.networks.quick_runs:
            yield from ([task] for task in tasks)
        elif tasks:
            yield tasks
