"""`ofdma-emu sweep`, and a study as the terminal shows it."""

import json
import math
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..core.errors import InputError
from ..core.limits import DEFAULT_SLOT_TIMEOUT_S, DEFAULT_TIME_LIMIT_S
from .options import AsJson, MaxSlots, PresetName, flag, option
from .output import MAX_TABLE_COLUMNS, columns, say, shell_path, showing_progress, stacked_headings

if TYPE_CHECKING:
    from ..lab.studies.finished import Sweep

Texts = list[str] | None
Seed = Annotated[int, option("N", "The first network's seed; the others count up from it.")]
Jobs = Annotated[int | None, option("N", "Worker processes.  [default: one for each core]")]
Scheduler = Annotated[str | None, option("ADDRESS", "Run on this Dask scheduler's cluster.")]
Retry = Annotated[bool, flag("--retry-failed", "On resuming, do the failed runs again.")]
NoPlots = Annotated[bool, flag("--no-plots", "Write only the tables.")]
Baseline = Annotated[str | None, option("NAME", "Compare the others with this one, network by network.")]


def sweep(
    policy: Annotated[
        Texts, option("NAMES", "Policies, such as paper,mine.py or 'paper(window_slots=5)'.")
    ] = None,
    allocator: Annotated[
        Texts, option("NAMES", "Allocators, such as mipa,mine.py or all.", "--allocator", "--compare")
    ] = None,
    param: Annotated[Texts, option("NAME=VALUE", "A parameter for every policy. Repeatable.")] = None,
    scenario: Annotated[
        Path | None,
        option("FILE", "A scenario, in place of the paper's. Its [topology] is drawn for each seed."),
    ] = None,
    preset: PresetName = None,
    each_sample: Annotated[
        bool, flag("--each-sample", "Take each sample of the scenario's 4-D gains_file as one network.")
    ] = False,
    vary: Annotated[
        Texts,
        option("NAME=A,B,C", "A scenario key (impairments.doppler_hz) or param.NAME. Repeat it for a grid."),
    ] = None,
    metric: Annotated[
        Texts,
        option("FILE.py", "Its measure(run) returns a dict of numbers, which become columns. Repeatable."),
    ] = None,
    baseline: Baseline = None,
    loads: Annotated[
        Texts,
        option(
            "BITS,...",
            "Mean rates per link, or loads under min-delay.  "
            "[default: 20,40,60,80,100,120; with --vary, 60; or the scenario's]",
            *("--loads", "--rate"),
        ),
    ] = None,
    links: Annotated[Texts, option("N,...", "Link counts.  [default: 10, or the scenario's]")] = None,
    subcarriers: Annotated[int | None, option("N", "Subcarriers.  [default: 48, or the scenario's]")] = None,
    topologies: Annotated[
        int | None, option("N", "Networks at each point.  [default: 20, or every sample]")
    ] = None,
    seed: Seed = 0,
    slots: Annotated[int | None, option("N", "Run each policy for exactly N slots.")] = None,
    max_slots: MaxSlots = None,
    warm_up: Annotated[
        int | None,
        option("N", "Score time averages after N slots.  [default: a third of a run that never settles]"),
    ] = None,
    solve_every: Annotated[int, option("N", "In time averages, allocators solve in every Nth slot.")] = 1,
    gains_delay: Annotated[int, option("N", "In time averages, allocators get gains N slots old.")] = 0,
    time_limit: Annotated[
        float, option("SECONDS", "For each run of `optimal` or of your own allocator.")
    ] = DEFAULT_TIME_LIMIT_S,
    slot_timeout: Annotated[
        float, option("SECONDS", "Fail a run whose slot takes longer. 0 turns it off.")
    ] = DEFAULT_SLOT_TIMEOUT_S,
    out: Annotated[
        Path | None, option("DIR", "The study's folder.  [default: its own under sweeps/]")
    ] = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    retry_failed: Retry = False,
    no_plots: NoPlots = False,
    as_json: AsJson = False,
) -> None:
    """Run policies and allocators on the same random networks, over a grid of settings.

    It writes one CSV row for each run, statistics and plots. With no --policy or --allocator it runs paper,
    waterfill and all allocators. On a folder that holds a study, it runs only what is missing. The exit
    status is 3 if a run failed or hit --max-slots.

    Example: ofdma-emu sweep --policy paper,waterfill --allocator optimal --loads 20,60 --topologies 20
    """
    from ..lab.studies import sweeps
    from ..lab.studies.analysis.summary import tally

    with showing_progress() as progress:
        done = sweeps.sweep(
            policy or None,
            allocator or None,
            params=_parse_params(param or []),
            scenario=scenario,
            preset=preset,
            each_sample=each_sample,
            vary=vary,
            metrics=metric,
            baseline=baseline,
            loads=loads or None,
            links=links or None,
            subcarriers=subcarriers,
            topologies=topologies,
            seed=seed,
            slots=slots,
            max_slots=max_slots,
            warm_up_slots=warm_up,
            solve_every_slots=solve_every,
            gains_delay_slots=gains_delay,
            time_limit_s=time_limit,
            slot_timeout_s=slot_timeout,
            out=out,
            jobs=jobs,
            scheduler=scheduler,
            retry_failed=retry_failed,
            plots=not no_plots,
            progress=progress,
        )
    ending = f"Each run is a row of {done.folder / 'runs.csv'}; the statistics are beside it."
    show_study(done, as_json, f"{_repeat_hint(done)}\n{ending}")
    counts = tally(done.rows)
    raise typer.Exit(3 if counts["failed"] or counts["slot_limited"] else 0)


def _repeat_hint(done: "Sweep") -> str:
    """Its example is the first run that did not end well, if there is one."""
    from ..core.store.result_document import Status

    faults = (n for n, row in enumerate(done.rows, 1) if row["status"] in (Status.FAILED, Status.SLOT_LIMIT))
    command = f"ofdma-emu up --study {shell_path(done.folder)} --row {next(faults, 1)}"
    return f"To repeat a row with logs and a trace: {command}"


def _parse_params(settings: list[str]) -> dict[str, Any]:
    from ..core.usercode.plugins import parse_params
    from ..lab.studies.design.grid import vary_hint

    try:
        return parse_params(settings)
    except InputError as error:
        hint = vary_hint(dict(setting.partition("=")[::2] for setting in settings))
        raise InputError(". ".join(filter(None, [str(error), hint]))) from None


def show_study(done: "Sweep", as_json: bool, ending: str) -> None:
    from ..lab.studies.analysis.summary import tally

    if as_json:
        facts = {"folder": str(done.folder.absolute()), **tally(done.rows), "seconds": done.seconds}
        lists = {"notes": done.notes, "summary": _finite(done.summary), "paired": _finite(done.paired)}
        say(json.dumps(facts | lists, allow_nan=False))
    else:
        say("\n".join([*_tables(done), "", *done.notes, *_first_faults(done), ending]))


def _finite(rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """JSON has no infinity, so it is written as null."""
    return [
        {key: None if value in (-math.inf, math.inf) else value for key, value in row.items()} for row in rows
    ]


def _tables(done: "Sweep") -> Iterator[str]:
    from ..lab.metrics import FEWER_BITS
    from ..lab.plotting.style import label
    from ..lab.plotting.table import Table
    from ..lab.studies.analysis.notes import cost_notes, misses_rates

    def lines(table: Table) -> list[str]:
        rows = [
            [label(cell) if n <= table.names else cell for n, cell in enumerate(row)] for row in table.rows
        ]
        plain = columns([table.headings, *rows], left=(table.names,))
        if max(map(len, plain)) <= MAX_TABLE_COLUMNS:
            return plain
        return columns([*stacked_headings(table.headings, rows), *rows], left=(table.names,))

    tables = done._tables(with_intervals=False)
    yield from lines(tables["summary"])
    if misses_rates(done._shown.data):
        yield FEWER_BITS
    yield from cost_notes(done.measurements)
    if done._shown.paired:
        from ..lab.studies.analysis.summary import MIN_RUNS

        intervals = f"95 % confidence intervals from {MIN_RUNS} networks up"
        yield f"\n{done._against()}, with {intervals}:"
        yield from lines(tables["paired"])


def _first_faults(done: "Sweep") -> Iterator[str]:
    from ..core.store.result_document import Status

    faults = {Status.FAILED: "failed", Status.SLOT_LIMIT: "hit --max-slots"}
    firsts = {
        (row["algorithm"], row["status"]): row for row in reversed(done.rows) if row["status"] in faults
    }
    for (name, status), row in sorted(firsts.items()):
        shown = ("subcarriers", *done.measurements.columns, "seed")
        where = ", ".join(f"{column} = {row[column]}" for column in shown if row[column] is not None)
        yield f"{name} first {faults[status]} at {where}: {row['error'] or 'it did not settle'}"
