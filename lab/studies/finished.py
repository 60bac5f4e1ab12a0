"""A study as the Python API returns it: its rows and statistics, and the figures and tables made of them."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...core.errors import InputError
from ...core.store.files import write_text
from ...core.store.run_folder import StrPath
from ..metrics import FEWER_BITS, Metric
from ..plotting.table import Table
from .analysis.measurements import Measurements
from .analysis.notes import cost_notes, misses_rates, study_notes
from .analysis.paired import compare, paired_columns
from .analysis.series import convergence_columns, convergence_rows, link_rate_columns, link_rate_rows
from .analysis.summary import summarise, summary_columns
from .design.grid import parse_settings
from .driver import count_jobs
from .output.selection import Selection, Statistics, make_selection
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
    selection: what `select` chose for the figures and tables.
    """

    folder: Path
    rows: list[Row] = field(repr=False)
    summary: list[Row] = field(repr=False)
    notes: list[str]
    seconds: float
    baseline: str | None
    paired: list[Row] = field(repr=False)
    measurements: Measurements = field(repr=False, compare=False)
    selection: Selection = field(default=Selection(), repr=False)

    def select(self, algorithms: Any = None, *, labels: Any = None, columns: Any = None) -> "Sweep":
        """The same study, whose figures, captions and tables show what is chosen here. Nothing runs.

        `algorithms` lists names in the order to show them, or is a dict that also gives each a label.
        `labels` is such a dict for any algorithms, the baseline too. `columns` lists the tables' columns:
        metrics, "runs", "signalling", "median_ratio", "median_difference", "mean_difference" and "won".
        It replaces any earlier choice. `rows`, `summary`, `paired` and the CSV files stay whole.
        """
        chosen = make_selection(self.measurements, self.baseline, algorithms, labels, columns)
        return replace(self, selection=chosen)

    @cached_property
    def _shown(self) -> Statistics:
        return self.selection.apply(Statistics(self.measurements, self.summary, self.paired))

    def _tables(self, with_intervals: bool = True) -> dict[str, Table]:
        """The summary, and the paired table if there is a baseline."""
        (data, summary, paired), columns = self._shown, self.selection.columns
        tables = {"summary": summary_table(data, summary, with_intervals, columns)}
        if self.baseline is not None:
            tables["paired"] = paired_table(data, paired, columns)
        return tables

    def latex(self, table: str = "summary") -> str:
        """The text of summary.tex, or with "paired" of paired.tex."""
        tables, data = self._tables(), self._shown.data
        if table not in tables:
            raise InputError(f"the study has no table {table!r}; choose summary, or with a baseline paired")
        notes = [FEWER_BITS] if misses_rates(data) else []
        if table == "paired":
            notes.insert(0, self._against() + ".")
        return latex(tables[table], [*notes, *cost_notes(data), *study_notes(data)])

    def _against(self) -> str:
        return f"Against {self.selection.label(str(self.baseline))}, network by network"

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
        from .output.drawing import make_figure

        return make_figure(self._shown, metric, view, parse_settings("--at", at))

    def write(
        self, out: StrPath | None = None, *, at: Any = None, plots: bool = True, jobs: int | None = 1
    ) -> Path:
        """Write the statistics and figures again, by default in the study's folder: `ofdma-emu plot`.

        Up to `jobs` processes draw; None gives one for each core.
        """
        folder, data = self.folder if out is None else Path(out).expanduser(), self.measurements
        chosen = parse_settings("--at", at)
        self._shown.data.matching(chosen)
        processes = count_jobs(jobs)
        if folder.resolve() != self.folder.resolve() and (folder / STUDY).exists():
            raise InputError(f"{folder} already holds another study; choose a new --out")
        outputs = study_outputs(folder)
        outputs.check(expected_outputs(data.objectives, self.baseline is not None, plots))
        make_folder(folder)
        with outputs.writing(r"paired\..*|.*\.(png|pdf)" if plots else r"paired\..*") as scratch:
            self._write_tables(scratch)
            if plots:
                from .output.drawing import draw_all

                draw_all(scratch, self._shown, chosen, processes)
        return folder

    def _write_tables(self, folder: Path) -> None:
        data = self.measurements
        write_csv(folder / SUMMARY, summary_columns(data), self.summary)
        write_csv(folder / LINK_RATES_CSV, link_rate_columns(data), link_rate_rows(data))
        write_csv(folder / CONVERGENCE_CSV, convergence_columns(data), convergence_rows(data))
        write_text(folder / SUMMARY_TEX, self.latex())
        if self.baseline is not None:
            write_csv(folder / PAIRED, paired_columns(data), self.paired)
            write_text(folder / PAIRED_TEX, self.latex("paired"))

    def _repr_html_(self) -> str:
        from ..results.report.markup import image, join, table, tag

        def shown(one: Table) -> str:
            return table(one.headings, one.rows, range(one.names + 1, len(one.headings)))

        tables = self._tables()
        parts = [shown(tables["summary"])]
        if self._shown.paired:
            parts += [tag("p", f"{self._against()}:"), shown(tables["paired"])]
        try:
            parts.append(image(self.figure(), "The study's main metric"))
        except InputError:
            parts.append(tag("p", "No run has a value to draw."))
        notes = [*cost_notes(self.measurements), *self.notes]
        return str(join(*parts, *(tag("p", note) for note in notes)))


def from_journal(journal: Journal, baseline: str | None, notes: Sequence[str] = ()) -> Sweep:
    rows, manifest = journal.rows(), journal.manifest
    options = {name: entry.options for name, entry in manifest.algorithms.items()}
    own = {
        column: Metric(
            column.replace("_", " ").strip() or column,
            more_is_better=not less_is_better,
            needs="have a value",
        )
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
