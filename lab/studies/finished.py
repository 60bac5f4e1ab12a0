"""A study as the Python API returns it: its rows and statistics, and the figures and tables made of them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...core.errors import InputError
from ...core.store.files import write_text
from ...core.store.run_folder import StrPath
from ..metrics import FEWER_BITS, Metric
from ..plotting.table import Table
from .analysis.measurements import Measurements
from .analysis.notes import misses_rates, study_notes
from .analysis.paired import compare, paired_columns
from .analysis.series import convergence_columns, convergence_rows, link_rate_columns, link_rate_rows
from .analysis.summary import summarise, summary_columns
from .design.grid import parse_settings
from .output.tables import latex, paired_table, summary_table
from .rows import Row
from .store.folder import find_baseline, make_folder, read_journal
from .store.journal import Journal
from .store.manifest import STUDY
from .store.outputs import (
    CONVERGENCE_CSV,
    LINK_RATES_CSV,
    PAIRED,
    PAIRED_TEX,
    SUMMARY,
    SUMMARY_TEX,
    expected_outputs,
    study_outputs,
    write_csv,
)
from .store.own_columns import metric_notes
from .store.versions import edited_notes

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Sweep:
    """A study's runs and statistics, from which its figures and tables are made.

    rows, summary, paired: the rows of runs.csv, summary.csv and paired.csv, as dicts.
    notes: runs that failed, hit a limit or became stale, and files that were moved.
    seconds: wall time, over every command. A notebook shows the study as its tables and main figure.
    """

    folder: Path
    rows: list[Row] = field(repr=False)
    summary: list[Row] = field(repr=False)
    notes: list[str]
    seconds: float
    baseline: str | None
    paired: list[Row] = field(repr=False)
    measurements: Measurements = field(repr=False, compare=False)

    @property
    def link_rates(self) -> list[Row]:
        """The rows of link_rates.csv: one for each link of each run."""
        return list(link_rate_rows(self.measurements))

    @property
    def convergence(self) -> list[Row]:
        """The rows of convergence.csv: the policies' curves over the slots."""
        return list(convergence_rows(self.measurements))

    def figure(self, metric: str | None = None, view: str = "summary", at: Any = None) -> "Figure":
        """A matplotlib figure of one column's width, to restyle and save.

        `metric` is a column of runs.csv; by default, what the objective is scored by. `view` is "summary",
        "paired", "distribution" or "convergence". `at` picks a point of the grid, as in `{"load": 60}`; by
        default, the last. The metric "link_rates" gives their distribution over all links.
        """
        from .output.drawing import Statistics, make_figure

        statistics = Statistics(self.measurements, self.summary, self.paired)
        return make_figure(statistics, metric, view, parse_settings("--at", at))

    def write(self, out: StrPath | None = None, *, at: Any = None, plots: bool = True) -> Path:
        """Write the statistics and figures again, by default in the study's folder: `ofdma-emu plot`."""
        folder, data = self.folder if out is None else Path(out).expanduser(), self.measurements
        chosen = parse_settings("--at", at)
        data.matching(chosen)
        if folder.resolve() != self.folder.resolve() and (folder / STUDY).exists():
            raise InputError(f"{folder} already holds another study; choose a new --out")
        outputs = study_outputs(folder)
        outputs.check(expected_outputs(data.objectives, self.baseline is not None, plots))
        make_folder(folder)
        with outputs.writing(r"paired\..*|.*\.(png|pdf)" if plots else r"paired\..*") as scratch:
            self._write_tables(scratch)
            if plots:
                from .output.drawing import Statistics, draw_all

                draw_all(scratch, Statistics(data, self.summary, self.paired), chosen)
        return folder

    def _write_tables(self, folder: Path) -> None:
        data = self.measurements
        write_csv(folder / SUMMARY, summary_columns(data), self.summary)
        write_csv(folder / LINK_RATES_CSV, link_rate_columns(data), link_rate_rows(data))
        write_csv(folder / CONVERGENCE_CSV, convergence_columns(data), convergence_rows(data))
        notes = [FEWER_BITS] if misses_rates(data) else []
        notes += study_notes(data)
        write_text(folder / SUMMARY_TEX, latex(summary_table(data, self.summary, with_intervals=True), notes))
        if self.baseline is not None:
            write_csv(folder / PAIRED, paired_columns(data), self.paired)
            write_text(folder / PAIRED_TEX, latex(paired_table(data, self.paired), notes))

    def _repr_html_(self) -> str:
        from ..results.report.markup import image, join, table, tag

        def shown(one: Table) -> str:
            return table(one.headings, one.rows, range(one.names + 1, len(one.headings)))

        parts = [shown(summary_table(self.measurements, self.summary, with_intervals=True))]
        if self.paired:
            lead = f"Against {self.baseline}, network by network:"
            parts += [tag("p", lead), shown(paired_table(self.measurements, self.paired))]
        try:
            parts.append(image(self.figure(), "The study's main metric"))
        except InputError:
            parts.append(tag("p", "No run has a value to draw."))
        return str(join(*parts, *(tag("p", note) for note in self.notes)))


def from_journal(journal: Journal, baseline: str | None, notes: Sequence[str] = ()) -> Sweep:
    rows, manifest = journal.rows(), journal.manifest
    options = {name: entry.options for name, entry in manifest.algorithms.items()}
    own = {
        column: Metric(column, more_is_better=not less_is_better, needs="have a value")
        for column, less_is_better in manifest.own_columns.items()
        if any(row[column] is not None for row in rows)
    }
    data = Measurements(
        rows,
        manifest.objectives,
        manifest.varied,
        journal.curves(),
        list(options),
        options,
        own,
        journal.link_rates(),
    )
    paired = [] if baseline is None else compare(data, baseline)
    data.remarks += [*edited_notes(journal), *metric_notes(journal), *notes]
    if baseline is not None and not paired:
        data.remarks.append(
            f"No other algorithm ran on the networks of the baseline, {baseline}, so nothing is paired."
        )
    if any(row["unequal_throughput"] for row in paired):
        data.remarks.append(
            "On some networks an algorithm and the baseline carried unequal bits (unequal_throughput). "
            "Read their power beside their throughput."
        )
    said = list(dict.fromkeys([*journal.notes, *study_notes(data)]))
    return Sweep(journal.folder, rows, summarise(data), said, journal.seconds, baseline, paired, data)


def load_sweep(folder: StrPath, baseline: str | None = None) -> Sweep:
    """Open a study's folder, finished or not. It runs and writes nothing.

    `baseline` replaces the one that the study was last given.
    """
    journal = read_journal(Path(folder).expanduser())
    manifest = journal.manifest
    found = from_journal(
        journal, manifest.baseline if baseline is None else find_baseline(baseline, manifest)
    )
    if not found.rows:
        raise InputError(f"{folder} holds no finished run yet; repeat its `sweep` command")
    return found
