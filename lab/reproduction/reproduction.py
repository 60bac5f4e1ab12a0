"""`reproduce`: the tables, figures and claims of Kulkarni, Adlakha and Srivastava (2005), measured again."""

import platform
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...core.store.files import write_text
from ...core.store.run_folder import StrPath
from ...medium.simulation.settings import RunSettings
from ..results.report.style import drawing, looks
from ..studies.design import VERSIONS, Study, make_study, name_algorithms
from ..studies.driver import Progress, complete, count_jobs, open_runner
from ..studies.instances import EXAMPLES
from ..studies.journal import JOURNAL, RUNS, Journal, holding
from ..studies.plots import FILE_TYPES, finish, plot_metric
from ..studies.summary import SUMMARY_COLUMNS, caveats, tally
from ..studies.tables import write_csv
from ..studies.task import Row
from . import findings
from .claims import LOADS, POWER, THROUGHPUT, VARIANCE, Verdict, check_claims
from .evidence import BINS, NO_RESULT, REFERENCE, Evidence, gather


class Size(NamedTuple):
    """`waterfill` runs on the first `waterfill_instances` alone: it costs more there than all the others."""

    two_link_instances: int
    waterfill_instances: int
    topologies: int
    time_limit_s: float


FULL, QUICK = Size(10_000, 1_000, 100, 5.0), Size(200, 20, 2, 1.0)
TWO_LINK_MEAN_RATE = 8
SUMMARY = "summary.md"
_CURVES = {
    "fig6": (POWER, "Fig. 6: power per bit against load"),
    "fig7": (THROUGHPUT, "Fig. 7: normalized throughput against load"),
    "fig8": (VARIANCE, "Fig. 8: variance of normalized throughput against load"),
}
_OUTPUTS = (
    SUMMARY,
    "tables.csv",
    *(stem + end for stem in ("fig5", *_CURVES) for end in (".csv", *FILE_TYPES)),
)


@dataclass(frozen=True)
class Reproduction:
    """tables: those of section 4.3, as Markdown. method: the sizes and the time taken, in words.

    notes: runs that failed or hit a limit, and files that were moved. seconds: wall time, over every sitting.
    """

    folder: Path
    verdicts: list[Verdict] = field(repr=False)
    tables: str = field(repr=False)
    method: str = field(repr=False)
    notes: list[str]
    failed_runs: int
    seconds: float


def reproduce(
    out: StrPath | None = None,
    *,
    quick: bool = False,
    seed: int = 0,
    jobs: int | None = None,
    scheduler: str | None = None,
    retry_failed: bool = False,
    progress: Progress | None = None,
) -> Reproduction:
    """Regenerate the paper's tables and Figs. 5 to 8, and test its claims: `ofdma-emu reproduce`.

    Calling it again resumes. `progress` gets the runs done and in all.
    """
    size = QUICK if quick else FULL
    studies = _studies(size, seed)
    folder = Path(out if out is not None else "reproduction-quick" if quick else "reproduction").expanduser()
    with open_runner(jobs, scheduler) as runner, ExitStack() as held:
        held.enter_context(
            holding(folder, {"quick": bool(quick), "seed": studies["loads"].seeds.start}, _OUTPUTS)
        )
        for name, study in studies.items():
            held.enter_context(holding(folder / name, study.identity(), (JOURNAL, RUNS)))
        journals = {name: Journal(folder / name, study) for name, study in studies.items()}
        complete(list(journals.values()), runner, retry_failed, progress)
        rows = {name: journal.rows() for name, journal in journals.items()}
        notes = [
            f"In the {name} study, {note}"
            for name in rows
            for note in caveats(rows[name]) + journals[name].notes
        ]
        seconds = sum(journal.seconds for journal in journals.values())
        pairs = rows["two-link"] + rows["two-link-waterfill"]
        evidence = gather(rows["examples"], pairs, rows["loads"])
        _write_figures(folder, evidence, pairs, rows["loads"])
        verdicts = check_claims(evidence)
        workers = "a Dask cluster" if scheduler else f"{count_jobs(jobs)} worker process(es)"
        method = _method(
            size, seed, f"The {len(evidence.rows):,} runs took {_duration(seconds)} on {workers}"
        )
        write_text(folder / SUMMARY, findings.markdown(evidence, verdicts, method, notes))
    failed = tally(evidence.rows)["failed"]
    return Reproduction(folder, verdicts, findings.examples_table(evidence), method, notes, failed, seconds)


def _studies(size: Size, seed: int) -> dict[str, Study]:
    # Retrying a forbidden subcarrier is our addition, and no verdict on the paper may rest on it.
    named = name_algorithms("paper(retry=False),waterfill", None, "mipa,msaa,pcsa,optimal")
    by_name = {one.plugin.name: one._replace(name=one.plugin.name) for one in named}
    six = [by_name[name] for name in ("mipa", "msaa", "pcsa", "paper", "waterfill", "optimal")]
    five = [
        *name_algorithms(None, None, REFERENCE),
        *(by_name[name] for name in ("mipa", "msaa", "paper", "optimal")),
    ]
    loads = make_study(six, 10, 48, LOADS, size.topologies, seed, RunSettings(), size.time_limit_s)
    pairs = make_study(
        five, 2, 2, TWO_LINK_MEAN_RATE, size.two_link_instances, seed, RunSettings(), FULL.time_limit_s
    )
    return {
        "loads": loads,  # first, so that `optimal` compiles while the rest gives other workers work
        "examples": replace(pairs, family="example", algorithms=six, loads=[0], seeds=range(len(EXAMPLES))),
        "two-link": replace(pairs, family="two-link"),
        "two-link-waterfill": replace(
            pairs,
            family="two-link",
            algorithms=[by_name["waterfill"]],
            seeds=pairs.seeds[: size.waterfill_instances],
        ),
    }


def _duration(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes} min {rest} s" if minutes else f"{rest} s"


def _method(size: Size, seed: int, settings: str) -> str:
    versions = ", ".join(f"{name} {version}" for name, version in VERSIONS.items())
    warning = " These samples are too small to trust a verdict; run it without --quick." * (size == QUICK)
    return (
        f"{size.two_link_instances:,} two-link instances, and {size.topologies} topologies at each of "
        f"{len(LOADS)} loads, from seed {seed}. `paper` ran with retry=false, as published. `optimal` had "
        f"{size.time_limit_s:g} s a topology. {settings} ({versions}, Python "
        f"{platform.python_version()}).{warning}"
    )


def _write_figures(folder: Path, evidence: Evidence, pairs: list[Row], loads: list[Row]) -> None:
    tables = findings.example_rows(evidence)
    write_csv(folder / "tables.csv", list(tables[0]), tables)
    _write_histogram(folder / "fig5", evidence, caveats(pairs))
    summary = list(evidence.summary.values())
    for stem, (metric, title) in _CURVES.items():
        write_csv(
            folder / f"{stem}.csv", SUMMARY_COLUMNS, (row for row in summary if row["metric"] == metric)
        )
        plot_metric(folder / stem, metric, summary, loads, title, findings.titled)


def _write_histogram(stem: Path, evidence: Evidence, notes: list[str]) -> None:
    shares = {name: evidence.shares(name) for name in evidence.two_link}
    counts = {name: len(placed) for name, placed in evidence.two_link.items()}
    data = [
        {
            "algorithm": name,
            "percent_over_optimum": key,
            "instances": round(share * counts[name] / 100),
            "percent": share,
        }
        for name in shares
        for key, share in shares[name].items()
        if key != NO_RESULT or share
    ]
    write_csv(stem.with_suffix(".csv"), list(data[0]), data)
    with drawing(11, 4.4) as figure:
        axes, width = figure.subplots(), 0.86 / len(shares)
        hatches = ("", "////", "....", "", "\\\\\\\\")
        for number, (name, (colour, _)) in enumerate(looks(shares).items()):
            x = np.arange(len(BINS)) + width * (number - (len(shares) - 1) / 2)
            heights = [shares[name][key] for key in BINS]
            bars = axes.bar(
                x,
                heights,
                width,
                color=colour,
                edgecolor="white",
                hatch=hatches[number],
                label=findings.titled(name),
            )
            axes.bar_label(
                bars, fmt=lambda share: f"{share:.1f}" if share else "", padding=2, rotation=90, size=7
            )
        axes.set_xticks(range(len(BINS)), BINS)
        axes.set(xlabel="total power over the optimum (%)", ylabel="instances (%)", ylim=(0, 110))
        axes.grid(axis="y")
        axes.legend(loc="upper center", ncols=len(shares), bbox_to_anchor=(0.58, 1.02))
        lead = (
            f"{counts['mipa']:,} feasible instances of two links on two subcarriers (waterfill: the first "
            f"{counts['waterfill']:,}). Optimal: the same bits as exhaustive search. Failure: a rate "
            "was not met."
        )
        finish(figure, stem, "Fig. 5: comparison with the optimum", [lead, *notes])
