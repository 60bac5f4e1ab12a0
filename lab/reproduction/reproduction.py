"""`reproduce`: the tables, figures and claims of Kulkarni, Adlakha and Srivastava (2005), measured again."""

import platform
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ...core.store.files import write_text
from ...core.store.run_folder import StrPath
from ...core.store.writer import PERHAPS_OURS, OutputFolder
from ..studies.analysis.notes import caveats
from ..studies.analysis.summary import tally
from ..studies.design.grid import whole
from ..studies.design.study import VERSIONS, Study
from ..studies.driver import Progress, complete, count_jobs, open_runner
from ..studies.output.overview import FILE_TYPES
from ..studies.rows import Row
from ..studies.store.folder import growing, holding
from ..studies.store.journal import Journal
from ..studies.store.manifest import STUDY, check_same, read_document, write_document
from ..studies.store.outputs import write_csv
from . import benchmarks, findings
from .claims import LOADS, ClaimVerdict, check_claims
from .evidence import gather, with_shedding
from .figures import CURVES, write_figures
from .parts import FULL, PARTS, QUICK, TWO_LINK_MAX_SLOTS, Part, Size, choose_parts, make_parts

SUMMARY, TABLES, BENCHMARKS = "summary.md", "tables.csv", "benchmarks.csv"
_FIGURES = (stem + ending for stem in ("fig5", *CURVES) for ending in (".csv", *FILE_TYPES))
_OUTPUTS = (SUMMARY, TABLES, BENCHMARKS, *_FIGURES)


@dataclass(frozen=True)
class Reproduction:
    """What `reproduce` found, and the folder that holds its figures.

    tables: those of section 4.3, as Markdown. method: the sizes and the time taken, in words.
    notes: runs that failed or hit a limit, and files that were moved. seconds: wall time, over every command.
    benchmarks: the rows of benchmarks.csv, as dicts.
    """

    folder: Path
    verdicts: list[ClaimVerdict] = field(repr=False)
    tables: str = field(repr=False)
    method: str = field(repr=False)
    notes: list[str]
    failed_runs: int
    seconds: float
    benchmarks: list[Row] = field(repr=False)


def reproduce(
    out: StrPath | None = None,
    *,
    quick: bool = False,
    parts: Any = None,
    own_topologies: int | None = None,
    seed: int = 0,
    jobs: int | None = None,
    scheduler: str | None = None,
    retry_failed: bool = False,
    progress: Progress | None = None,
) -> Reproduction:
    """Regenerate the paper's tables and Figs. 5 to 8, test its claims, and run the sum-rate benchmarks.

    This is `ofdma-emu reproduce`. `parts` names those to run, by default all; what is written covers every
    part that the folder holds. `own_topologies` keeps our algorithms to the first networks at each load.
    Calling it again resumes. `progress` gets the runs done and in all.
    """
    size, chosen = QUICK if quick else FULL, choose_parts(parts)
    if own_topologies is not None:
        size = size._replace(own_topologies=whole("--own-topologies", own_topologies, 1, size.topologies))
    every = make_parts(size, seed)
    if out is None:
        out = "reproduction-quick" if quick else "reproduction"
    folder = Path(out).expanduser()
    with open_runner(jobs, scheduler) as runner, ExitStack() as held:
        outputs = OutputFolder(folder, _earlier_files)
        needed = _OUTPUTS if set(chosen) >= set(PARTS) or not (folder / STUDY).exists() else [SUMMARY]
        held.enter_context(holding(outputs, needed))
        identity = {"quick": bool(quick), "seed": every[0].study.seeds.start}
        if (folder / STUDY).exists():
            check_same(folder, read_document(folder), identity)
        write_document(folder, identity)
        places = dict.fromkeys(
            one.folder for one in every if one.name in chosen or (folder / one.folder).exists()
        )
        journals = {
            name: held.enter_context(growing(folder / name, _joined_study(every, name)))[0] for name in places
        }
        asked = [(journals[one.folder], one.study) for one in every if one.name in chosen]
        complete(asked, runner, retry_failed, progress)
        workers = "a Dask cluster" if scheduler else f"{count_jobs(jobs)} worker process(es)"
        # A part may have become stale, so the files that are not written again go.
        with outputs.writing("|".join(_OUTPUTS)) as scratch:
            done = _write(scratch, every, journals, _method(size, seed), workers, quick)
        return replace(done, folder=folder)


def _earlier_files(folder: Path) -> dict[str, str]:
    return dict.fromkeys(_OUTPUTS, PERHAPS_OURS) if (folder / STUDY).exists() else {}


def _joined_study(every: list[Part], place: str) -> Study:
    """One study with the algorithms of all parts that share a subfolder."""
    studies = [part.study for part in every if part.folder == place]
    return replace(studies[0], algorithms=[one for study in studies for one in study.algorithms])


def _finished_rows(every: list[Part], journals: dict[str, Journal]) -> Iterator[tuple[Part, list[Row]]]:
    """The rows of each part that has all of its runs."""
    found = []
    for part in (part for part in every if part.folder in journals):
        names = {algorithm.name for algorithm in part.study.algorithms}
        journal = journals[part.folder]
        rows = journal.rows("bits") if part.study.limits.keep_bits else journal.rows()
        own = [row for row in rows if row["algorithm"] in names and row["seed"] in part.study.seeds]
        found.append((part, own))
    unfinished = {part.name for part, rows in found if len(rows) < part.study.runs}
    return ((part, rows) for part, rows in found if part.name not in unfinished)


def _write(
    folder: Path, every: list[Part], journals: dict[str, Journal], method: str, workers: str, quick: bool
) -> Reproduction:
    rows: dict[str, list[Row]] = {}
    for part, found in _finished_rows(every, journals):
        rows.setdefault(part.name, []).extend(found)

    def joined(names: Iterable[str]) -> list[Row]:
        return [row for name in names for row in rows.get(name, ())]

    notes = [f"In the part {name}, {note}" for name in rows for note in caveats(rows[name])]
    notes += [f"In {name}/, {note}" for name, journal in journals.items() for note in journal.notes]
    if missing := [name for name in PARTS if name not in rows]:
        notes.append(f"Not run yet: {', '.join(missing)}. Add them to this folder with --part.")
    studies = joined(["examples"]), joined(["two-link"]), joined(["loads", "ours"])
    evidence = gather(*studies)
    verdicts = check_claims(evidence, gather(*map(with_shedding, studies)))
    write_figures(folder, evidence, *studies[1:])
    if tables := findings.example_rows(evidence):
        write_csv(folder / TABLES, list(tables[0]), tables)
    sums = []
    for name in benchmarks.BENCHMARKS:
        sums += benchmarks.benchmark_rows(name, rows.get(name, []))
    if sums:
        write_csv(folder / BENCHMARKS, list(sums[0]), sums)
    seconds, counts = sum(journal.seconds for journal in journals.values()), tally(joined(rows))
    versions = ", ".join(f"{name} {version}" for name, version in VERSIONS.items())
    if not evidence.rows:
        method = ""  # it speaks of the paper's parts alone
    method += (
        f"The {counts['runs']:,} runs took {_duration(seconds)} on {workers} ({versions}, Python "
        f"{platform.python_version()})."
    )
    if quick:
        method += " These samples are too small to trust; run it without --quick."
    write_text(folder / SUMMARY, findings.markdown(evidence, verdicts, sums, method, notes))
    examples = findings.examples_table(evidence) if tables else ""
    return Reproduction(folder, verdicts, examples, method, notes, counts["failed"], seconds, sums)


def _duration(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes} min {rest} s" if minutes else f"{rest} s"


def _method(size: Size, seed: int) -> str:
    return (
        f"Two-link instances: {size.two_link_instances:,}. Networks at each of {len(LOADS)} loads: "
        f"{size.topologies}, from seed {seed}; our algorithms run on the first {size.own_topologies}. "
        "`paper` follows the paper's text alone (retry=false, shed=false), since our copy lacks its flow "
        f"chart, and is stopped after {size.max_slots:,} slots ({TWO_LINK_MAX_SLOTS:,} on two links). "
        "`paper+shed` adds our shedding by established links, and decides no verdict. `optimal` has "
        f"{size.time_limit_s:g} s a network. "
    )
