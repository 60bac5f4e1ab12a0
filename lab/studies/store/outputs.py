"""A study's tables and figures as files: their names, their folder, and rows as CSV."""

import csv
import io
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from ....core.store.files import write_text
from ....core.store.writer import ONCE_OURS, PERHAPS_OURS, OutputFolder
from ....core.text import csv_text, printable
from ...metrics import COST_PER_BIT, DELIVERED, METRICS, RUN_ECHO, RUN_POWER, SLOTS_TO_CONVERGE
from ..analysis.metrics import metrics_of
from ..rows import BOUNDS
from .manifest import STUDY

RUNS, STALE = "runs.csv", "stale.csv"
SUMMARY, PAIRED = "summary.csv", "paired.csv"
LINK_RATES_CSV, CONVERGENCE_CSV = "link_rates.csv", "convergence.csv"
SUMMARY_TEX, PAIRED_TEX = "summary.tex", "paired.tex"
FIGURES = "figures"
CAPTIONS = f"{FIGURES}/captions.txt"
UNPLOTTED = ("seconds", SLOTS_TO_CONVERGE, COST_PER_BIT, DELIVERED, RUN_POWER, RUN_ECHO)
_PLOTTED = ".plotted"  # how release 0.2.0 marked a folder that `plot --out` wrote


def figure_files(stems: Iterable[str]) -> list[str]:
    return [stem + ending for stem in stems for ending in (".png", ".pdf")]


def expected_outputs(objectives: Iterable[str], paired: bool, plots: bool) -> list[str]:
    """The names that are known before any run. Those of the other figures depend on the rows."""
    names = [SUMMARY, SUMMARY_TEX, LINK_RATES_CSV, CONVERGENCE_CSV]
    if paired:
        names += [PAIRED, PAIRED_TEX]
    if plots:
        uncertain = (*UNPLOTTED, *(bound.ratio for bound in BOUNDS))
        metrics = [one for one in metrics_of(objectives) if one not in uncertain]
        names += [CAPTIONS, *figure_files(metrics), *figure_files(f"{FIGURES}/{one}" for one in metrics)]
    return names


def study_outputs(folder: Path) -> OutputFolder:
    return OutputFolder(folder, _earlier_files)


def _earlier_files(folder: Path) -> dict[str, str]:
    if not (folder / STUDY).exists() and not (folder / _PLOTTED).exists():
        return {}
    names = [STALE, SUMMARY, SUMMARY_TEX, PAIRED, PAIRED_TEX, CAPTIONS, *figure_files(METRICS)]
    names += [LINK_RATES_CSV, CONVERGENCE_CSV]
    captions = (folder / CAPTIONS).read_text("utf-8", "replace") if (folder / CAPTIONS).is_file() else ""
    stems = re.findall(r"^\[([\w.=-]+)\]$", captions, re.MULTILINE)
    panels = figure_files(f"{FIGURES}/{stem}" for stem in stems)
    return dict.fromkeys(names, PERHAPS_OURS) | dict.fromkeys(panels, ONCE_OURS)


def csv_line(cells: Iterable[Any]) -> str:
    """One line, whatever the cells hold. Numbers keep every digit, and None is an empty cell."""
    line = io.StringIO()
    csv.writer(line, lineterminator="\n").writerow(
        csv_text(printable(cell).replace("\n", " ")) if isinstance(cell, str) else cell for cell in cells
    )
    return line.getvalue()


def csv_table(columns: Sequence[str], rows: Iterable[Mapping[str, Any]]) -> str:
    return csv_line(columns) + "".join(csv_line(row[key] for key in columns) for row in rows)


def write_csv(path: Path, columns: Sequence[str], rows: Iterable[Mapping[str, Any]]) -> None:
    write_text(path, csv_table(columns, rows))
