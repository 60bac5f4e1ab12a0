"""`ofdma-emu sweep` and `ofdma-emu reproduce`."""

import json
import textwrap
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..core.limits import DEFAULT_MAX_SLOTS, DEFAULT_SLOT_TIMEOUT_S, DEFAULT_TIME_LIMIT_S
from ..core.text import si
from .options import AsJson
from .output import columns, remark, say

if TYPE_CHECKING:
    from ..lab.studies.sweeps import Sweep

LOG_INTERVAL_S = 30.0
_FAULTS = {"failed": "failed", "slot-limit": "hit --max-slots"}
Seed = Annotated[
    int, typer.Option(metavar="N", help="The first topology's seed; the others count up from it.")
]
Jobs = Annotated[
    int | None, typer.Option(metavar="N", help="Worker processes.  [default: one for each core]")
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's cluster.")
]
Retry = Annotated[bool, typer.Option("--retry-failed", help="On resuming, do the failed runs again.")]


def sweep(
    policy: Annotated[
        list[str] | None,
        typer.Option(metavar="NAMES", help="Policies, such as paper,mine.py or 'paper(window_slots=5)'."),
    ] = None,
    allocator: Annotated[
        list[str] | None,
        typer.Option(
            "--allocator", "--compare", metavar="NAMES", help="Allocators, such as mipa,mine.py or all."
        ),
    ] = None,
    param: Annotated[
        list[str] | None, typer.Option(metavar="NAME=VALUE", help="A parameter for every policy. Repeatable.")
    ] = None,
    loads: Annotated[
        list[str] | None,
        typer.Option(
            "--loads",
            "--rate",
            metavar="BITS,...",
            help="Mean rates per link.  [default: 20,40,60,80,100,120]",
        ),
    ] = None,
    links: Annotated[
        list[str] | None, typer.Option(metavar="N,...", help="Link counts.  [default: 10]")
    ] = None,
    subcarriers: Annotated[int, typer.Option(metavar="N", help="Subcarriers.")] = 48,
    topologies: Annotated[int, typer.Option(metavar="N", help="Networks at each load and link count.")] = 20,
    seed: Seed = 0,
    slots: Annotated[
        int | None, typer.Option(metavar="N", help="Run each policy for exactly N slots.")
    ] = None,
    max_slots: Annotated[
        int | None,
        typer.Option(metavar="N", help=f"Stop an unsettled run here.  [default: {DEFAULT_MAX_SLOTS}]"),
    ] = None,
    time_limit: Annotated[
        float, typer.Option(metavar="SECONDS", help="For each run of `optimal` or of your own allocator.")
    ] = DEFAULT_TIME_LIMIT_S,
    slot_timeout: Annotated[
        float, typer.Option(metavar="SECONDS", help="Fail a run whose slot takes longer. 0 turns it off.")
    ] = DEFAULT_SLOT_TIMEOUT_S,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The study's folder.  [default: its own under sweeps/]")
    ] = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    retry_failed: Retry = False,
    no_plots: Annotated[bool, typer.Option("--no-plots", help="Write only the CSV files.")] = False,
    as_json: AsJson = False,
) -> None:
    """Run policies and allocators on the same random networks, over loads and link counts.

    It writes one CSV row for each run, and plots. With no --policy or --allocator it runs paper, waterfill
    and all allocators. Repeat the command to resume. The exit status is 3 if a run failed or hit --max-slots.

    Example: ofdma-emu sweep --policy paper,waterfill --allocator optimal --loads 20,60 --topologies 20
    """
    from ..core.runtime.plugins import parse_params
    from ..lab.studies import sweeps
    from ..lab.studies.summary import tally

    with _progress() as progress:
        done = sweeps.sweep(
            policy or None,
            allocator or None,
            params=parse_params(param or []),
            loads=loads or sweeps.PAPER_LOADS,
            links=links or 10,
            subcarriers=subcarriers,
            topologies=topologies,
            seed=seed,
            slots=slots,
            max_slots=max_slots,
            time_limit_s=time_limit,
            slot_timeout_s=slot_timeout,
            out=out,
            jobs=jobs,
            scheduler=scheduler,
            retry_failed=retry_failed,
            plots=not no_plots,
            progress=progress,
        )
    counts = tally(done.rows)
    if as_json:
        facts = {"folder": str(done.folder.absolute()), **counts, "seconds": done.seconds}
        say(json.dumps(facts | {"notes": done.notes, "summary": done.summary}, allow_nan=False))
    else:
        _show_sweep(done)
    raise typer.Exit(3 if counts["failed"] or counts["slot_limited"] else 0)


def _show_sweep(done: "Sweep") -> None:
    from ..lab.results.report.style import label
    from ..lab.results.wording import FEWER_BITS, percent

    points: dict[tuple[object, ...], dict[str, dict]] = {}
    for row in done.summary:
        points.setdefault((row["links"], row["load"], label(row["algorithm"])), {})[row["metric"]] = row
    table: list[tuple[object, ...]] = [
        (
            "links",
            "load",
            "algorithm",
            "runs",
            "mean throughput",
            "median per bit",
            "median over bound (runs)",
        )
    ]
    for place, metrics in points.items():
        share, ratio = metrics["normalized_throughput"]["mean"], metrics["power_over_bound"]
        figures = (
            f"{ratio['runs'] - ratio['failed']} of {ratio['runs']}" if ratio["failed"] else ratio["runs"],
            "failed" if share is None else percent(share),
            si(metrics["power_per_bit_w"]["median"], "W"),
            f"{ratio['median']:.3f} ({ratio['counted']})" if ratio["counted"] else "-",
        )
        table.append((*place, *figures))
    firsts = {(row["algorithm"], row["status"]): row for row in reversed(done.rows)}
    causes = [
        f"{name} first {_FAULTS[status]} with --links {row['links']} --subcarriers {row['subcarriers']} "
        f"--rate {row['load']} --seed {row['seed']}: {row['error'] or 'it did not settle'}"
        for (name, status), row in sorted(firsts.items())
        if status in _FAULTS
    ]
    ending = f"Each run is a row of {done.folder / 'runs.csv'}; the statistics are beside it."
    short = any(row["metric"] == "normalized_throughput" and (row["mean"] or 0) < 1 for row in done.summary)
    say("\n".join([*columns(table, left=(2,)), *[FEWER_BITS] * short, "", *done.notes, *causes, ending]))


def reproduce(
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where to write.  [default: reproduction, or -quick]")
    ] = None,
    quick: Annotated[bool, typer.Option("--quick", help="Use small samples, to see that it works.")] = False,
    seed: Seed = 0,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    retry_failed: Retry = False,
    as_json: AsJson = False,
) -> None:
    """Regenerate the paper's tables and Figs. 5 to 8, and test each claim in its text.

    The paper is Kulkarni, Adlakha and Srivastava, "Subcarrier Allocation and Bit Loading Algorithms for
    OFDMA-Based Wireless Networks". A claim that does not hold is a result, not an error. Repeat the command
    to resume.

    Example: ofdma-emu reproduce --quick --out paper
    """
    from ..lab.reproduction import reproduction

    with _progress() as progress:
        done = reproduction.reproduce(
            out,
            quick=quick,
            seed=seed,
            jobs=jobs,
            scheduler=scheduler,
            retry_failed=retry_failed,
            progress=progress,
        )
    if as_json:
        facts = {"folder": str(done.folder.absolute()), "failed": done.failed_runs, "seconds": done.seconds}
        say(json.dumps(facts | {"notes": done.notes, "verdicts": [one._asdict() for one in done.verdicts]}))
    else:
        lines = ["The examples of section 4.3 (bits by link, then subcarrier):", "", done.tables, ""]
        for number, one in enumerate(done.verdicts, 1):
            lines += [f"{number:2}. {one.claim}: {one.verdict}", _wrap(one.measured, "      ")]
        ending = f"The figures, their data and {reproduction.SUMMARY} are in {done.folder}."
        say("\n".join([*lines, "", _wrap(done.method), *done.notes, ending]))
    raise typer.Exit(3 if done.failed_runs else 0)


def _wrap(text: str, indent: str = "") -> str:
    return textwrap.fill(text, 100, initial_indent=indent, subsequent_indent=indent)


@contextmanager
def _progress() -> Iterator[Callable[[int, int], None]]:
    """A bar on a terminal; anywhere else, a line now and then. Both go to standard error."""
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn, TimeRemainingColumn

    parts = (BarColumn(), MofNCompleteColumn(), "runs", TimeElapsedColumn(), TimeRemainingColumn(), "left")
    console = Console(stderr=True)
    bar = Progress(*parts, console=console, transient=True, refresh_per_second=4)
    logged_at = -LOG_INTERVAL_S

    def advance(done: int, total: int) -> None:
        nonlocal logged_at
        if not bar.task_ids:
            bar.add_task("", total=total, completed=done)
            if console.is_terminal:
                bar.start()
        bar.update(bar.task_ids[0], completed=done)
        if not console.is_terminal and time.monotonic() > logged_at + LOG_INTERVAL_S:
            logged_at = time.monotonic()
            remark(f"{done:,} of {total:,} runs done")

    try:
        yield advance
    except KeyboardInterrupt:
        remark("Interrupted. The finished runs are saved; repeat the command to resume.")
        raise
    finally:
        if bar.live.is_started:
            bar.stop()
