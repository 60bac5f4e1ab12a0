"""`sweep`: any algorithms over loads, link counts and seeded topologies."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ...core.limits import DEFAULT_SLOT_TIMEOUT_S, DEFAULT_TIME_LIMIT_S
from ...core.store.run_folder import StrPath
from ...medium.simulation.settings import RunSettings
from .design import make_study, name_algorithms
from .driver import Progress, complete, open_runner, try_loading
from .journal import JOURNAL, RUNS, Journal, holding
from .plots import FILE_TYPES, PLOTS, plot_metric
from .summary import SUMMARY_COLUMNS, caveats, summarise
from .tables import write_csv
from .task import Row

PAPER_LOADS = (20, 40, 60, 80, 100, 120)
SUMMARY = "summary.csv"
_OUTPUTS = (JOURNAL, RUNS, SUMMARY, *(metric + ending for metric in PLOTS for ending in FILE_TYPES))


@dataclass(frozen=True)
class Sweep:
    """`rows` and `summary` are the rows of runs.csv and summary.csv, as dicts.

    notes: runs that failed or hit a limit, and files that were moved. seconds: wall time, over every sitting.
    """

    folder: Path
    rows: list[Row] = field(repr=False)
    summary: list[Row] = field(repr=False)
    notes: list[str]
    seconds: float


def sweep(
    policies: Any = None,
    allocators: Any = None,
    *,
    params: Mapping[str, Any] | None = None,
    loads: Any = PAPER_LOADS,
    links: Any = 10,
    subcarriers: int = 48,
    topologies: int = 20,
    seed: int = 0,
    slots: int | None = None,
    max_slots: int | None = None,
    time_limit_s: float = DEFAULT_TIME_LIMIT_S,
    slot_timeout_s: float = DEFAULT_SLOT_TIMEOUT_S,
    out: StrPath | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    retry_failed: bool = False,
    plots: bool = True,
    progress: Progress | None = None,
) -> Sweep:
    """Run every algorithm on the same generated networks: `ofdma-emu sweep`, with the same options.

    Policies and allocators are given as to `run` and `solve`, one or a list; with neither, `paper`,
    `waterfill` and all allocators run. `params` go to every policy. Seeds count up from `seed`. Calling it
    again resumes. A run that fails is a row, not an error. `progress` gets the runs done and in all.
    """
    if policies is None and allocators is None:
        policies, allocators = "paper,waterfill", "all"
    settings = RunSettings(slots, max_slots, slot_timeout_s=slot_timeout_s)
    algorithms = name_algorithms(policies, params, allocators)
    study = make_study(algorithms, links, subcarriers, loads, topologies, seed, settings, time_limit_s)
    identity = study.identity()
    digest = hashlib.sha256(json.dumps(identity, sort_keys=True).encode()).hexdigest()
    folder = Path("sweeps", digest[:8]) if out is None else Path(out).expanduser()
    with open_runner(jobs, scheduler) as runner:
        try_loading(study, runner)
        with holding(folder, identity, _OUTPUTS):
            journal = Journal(folder, study)
            complete([journal], runner, retry_failed, progress)
            rows = journal.rows()
            summary = summarise(rows)
            write_csv(folder / SUMMARY, SUMMARY_COLUMNS, summary)
            for metric in PLOTS if plots else ():
                plot_metric(folder / metric, metric, summary, rows)
    return Sweep(folder, rows, summary, caveats(rows) + journal.notes, journal.seconds)
