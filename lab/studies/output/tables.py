"""A study's main figures as tables: for the terminal, a notebook and LaTeX."""

import itertools
import math
import re
import unicodedata
from collections.abc import Sequence
from typing import Any

from ....core.text import printable
from ...metrics import BACKLOG, COST_OVER_BOUND, DELIVERED, POWER, Metric, is_short
from ...plotting.table import Table
from ..analysis.headings import heading_of
from ..analysis.measurements import Measurements
from ..analysis.metrics import is_starved
from ..analysis.notes import signals_used
from ..analysis.queues import DELAYS, faults
from ..analysis.summary import ENDINGS
from ..rows import BOUNDS, Row
from .digits import Writer, column_writer, ratio_writer
from .selection import PAIRED_FIGURES, RUNS, SIGNALLING

# Only some runs have these, so tables count them.
_BOUND_RATIOS = {"geometric_mean_over_bound", COST_OVER_BOUND, *(bound.ratio for bound in BOUNDS)}
_LATEX = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    **{character: f"{{{character}}}" for character in "[]*`"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "\n": " ",
    **{
        letter: f"$\\{name.title() if letter.isupper() else name}$"
        for letter in "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"
        for name in [unicodedata.name(letter).split()[-1].lower().replace("lamda", "lambda")]
    },
}
# What pdflatex can set with no package. Any other character would stop it, so is written as its code point.
_SETTABLE = re.compile("[ -~ßøØłŁæÆµ°±\u00d7]|[a-zA-Z][\u0300-\u0303\u0308\u030a\u030c\u0327]")


def summary_table(
    data: Measurements, summary: Sequence[Row], with_intervals: bool = False, columns: Sequence[str] = ()
) -> Table:
    """`with_intervals` also leaves out the grid's columns that are the same in every row.

    `columns` are those of a Selection. Where they hold none of this table's, it has its usual ones.
    """
    by_place = {(row["algorithm"], data.point_of(row), row["metric"]): row for row in summary}
    shown = [column for column in columns if column not in PAIRED_FIGURES] or _usual_columns(data, summary)
    places = [column for column in data.columns if column in data.axes or not with_intervals]
    keys = [(name, point) for point, name in itertools.product(data.points, data.names)]
    keys = [key for key in keys if key in data.groups]
    headings = [*map(heading_of, places), "algorithm"]
    cells = [_place_cells([data.place(point)[column] for _, point in keys]) for column in places]
    cells.append([name for name, _ in keys])
    for column in shown:
        headings.append(_heading(column, data.metrics[column]) if column in data.metrics else column)
        if column == RUNS:
            cells.append([_runs(by_place[*key, POWER]) for key in keys])
        elif column == SIGNALLING:
            cells.append([signals_used(data.groups[key]) or "-" for key in keys])
        else:
            facts, rows = data.metrics[column], [by_place[*key, column] for key in keys]
            values = _numbers(rows, facts.statistic)
            write = ratio_writer(values) if column in _BOUND_RATIOS else column_writer(values, facts)
            estimates = (_estimate(row, facts, write, with_intervals) for row in rows)
            pairs = zip(estimates, keys, strict=True)
            cells.append([_with_faults(cell, column, facts, data.groups[key]) for cell, key in pairs])
    return Table(headings, [list(row) for row in zip(*cells, strict=True)], len(places))


def _usual_columns(data: Measurements, summary: Sequence[Row]) -> list[str]:
    counted = {row["metric"] for row in summary if row["counted"]}
    columns = [RUNS, *(metric for metric in _table_metrics(data) if metric in counted)]
    return [*columns, SIGNALLING] if signals_used(data.rows) else columns


def _with_faults(cell: str, metric: str, facts: Metric, group: Sequence[Row]) -> str:
    """A cell, with a count of the runs in `group` that it would flatter or that rule it."""
    if metric == "log_utility" and (starved := sum(map(is_starved, group))):
        return f"{cell} (-inf in {starved})"
    if metric in DELAYS and (marked := faults(group)):
        return f"{cell} ({marked})"
    if facts.delivery == DELIVERED and (short := sum(map(is_short, group))):
        return _marked(cell.removesuffix(f" ({len(group)})"), f"{short} short")  # `runs` has that count
    return cell


def _table_metrics(data: Measurements) -> list[str]:
    """Those of every objective of the study, merged so that each objective's stay in their order."""
    merged: list[str] = []
    for description in data.descriptions:
        place = len(merged)
        for metric in reversed(description.study_table):
            if metric in merged:
                place = merged.index(metric)
            else:
                merged.insert(place, metric)
    return [*merged, *data.cost_metrics, *data.own_metrics]


def _marked(cell: str, mark: str) -> str:
    """The mark joins any count in brackets that the cell ends in."""
    return f"{cell[:-1]}, {mark})" if cell.endswith(")") else f"{cell} ({mark})"


def _heading(metric: str, facts: Metric) -> str:
    if metric == "geometric_mean_over_bound":
        return f"{facts.statistic} of geometric mean over bound (runs)"
    if metric == COST_OVER_BOUND:
        return f"{facts.statistic} {facts.heading} (runs)"
    if metric in _BOUND_RATIOS:
        return f"{facts.statistic} over bound (runs)"
    if metric in (*DELAYS, BACKLOG):
        return f"{facts.statistic} of {facts.heading} ({facts.unit})"
    return f"{facts.statistic} {facts.heading}"


def _runs(counts: Row) -> str:
    runs, failed = counts["runs"], counts["failed"]
    return f"{runs - failed} of {runs}" if failed else str(runs)


def paired_table(data: Measurements, paired: Sequence[Row], columns: Sequence[str] = ()) -> Table:
    """`columns` are those of a Selection: its metrics get rows, and its PAIRED_FIGURES are the columns."""
    shown = [column for column in columns if column in data.metrics] or [*data.headline, *data.cost_metrics]
    figures = [column for column in columns if column in PAIRED_FIGURES] or list(PAIRED_FIGURES)
    places = [column for column in data.columns if column in data.axes]
    runs: dict[tuple[Any, ...], dict[str, Row]] = {}
    for row in paired:
        runs.setdefault((row["algorithm"], data.point_of(row)), {})[row["metric"]] = row
    rows = [one[metric] for one in runs.values() for metric in shown if metric in one]
    cells = [_place_cells([row[column] for row in rows]) for column in places]
    cells += [[row["algorithm"] for row in rows], [data.metrics[row["metric"]].title for row in rows]]
    first, *others = (_paired_cells(data, rows, figure) for figure in figures)
    cells += [[cell + _paired_faults(data, row) for cell, row in zip(first, rows, strict=True)], *others]
    headings = [*map(heading_of, places), "algorithm", "metric", *(PAIRED_FIGURES[one] for one in figures)]
    return Table(headings, [list(row) for row in zip(*cells, strict=True)], len(places))


def _paired_cells(data: Measurements, rows: Sequence[Row], figure: str) -> list[str]:
    """One column. Differences of one metric have the same digits, and so have all ratios."""
    if figure == "won":
        return list(map(_won, rows))
    if figure == "median_ratio":
        write = ratio_writer(row[figure] for row in rows)
        return [_with_interval(row, figure, write) for row in rows]
    zeros = dict.fromkeys((figure + end for end in ENDINGS), 0.0)  # runs that all tie differ only by rounding
    rows = [row | zeros if _all_tie(row) else row for row in rows]
    writers = {}
    for metric in {row["metric"] for row in rows}:
        values = [row[figure + end] for row in rows if row["metric"] == metric for end in ENDINGS]
        writers[metric] = column_writer(values, data.metrics[metric], are_differences=True)
    return [_with_interval(row, figure, writers[row["metric"]]) for row in rows]


def _all_tie(row: Row) -> bool:
    """With queues, two runs may also tie on the bits that they served, whatever their values."""
    return 0 < row["tied"] == row["pairs"] and not row.get("not_carried")


def _numbers(rows: Sequence[Row], statistic: str) -> list[float]:
    """Those that decide a column's digits: the estimates, and their intervals if the estimates are whole."""
    estimates = [row[statistic] for row in rows if row[statistic] is not None]
    if any(math.isfinite(estimate) and estimate % 1 for estimate in estimates):
        return estimates
    return [row[statistic + end] for row in rows for end in ENDINGS if row[statistic + end] is not None]


def _won(row: Row) -> str:
    won = f"{row['won']} of {row['won'] + row['tied'] + row['lost']}"
    return f"{won} ({row['tied']} tied)" if row["tied"] else won


def _paired_faults(data: Measurements, row: Row) -> str:
    if row["metric"] in DELAYS and (row["not_carried"] or row["baseline_not_carried"]):
        return f" (not carried: {row['not_carried']}, baseline {row['baseline_not_carried']})"
    if data.metrics[row["metric"]].delivery == DELIVERED and row["unequal_throughput"]:
        return f" (unequal bits: {row['unequal_throughput']})"
    return ""


def _place_cells(values: Sequence[Any]) -> list[str]:
    """A column of the grid. Its numbers share the decimals that the longest needs, up to six."""
    numbers = [value for value in values if type(value) in (int, float)]
    exact = (places for places in range(7) if all(round(number, places) == number for number in numbers))
    decimals = next(exact, None)
    form = "g" if decimals is None else f".{decimals}f"
    texts = (format(value, form) if type(value) in (int, float) else value for value in values)
    return ["-" if text is None else str(text) for text in texts]


def _estimate(row: Row, facts: Metric, write: Writer, with_interval: bool) -> str:
    statistic = facts.statistic
    if row[statistic] is None:
        return "failed" if row["failed"] == row["runs"] else "-"
    text = _with_interval(row, statistic, write) if with_interval else write(row[statistic])
    return f"{text} ({row['counted']})" if row["metric"] in _BOUND_RATIOS else text


def _with_interval(row: Row, statistic: str, write: Writer) -> str:
    value, low, high = (row[statistic + end] for end in ENDINGS)
    if value is None:
        return "-"
    if low is None or low == high:
        return write(value)
    return f"{write(value)} [{write(low)}, {write(high)}]"


def latex(table: Table, notes: Sequence[str] = ()) -> str:
    """A `tabular` that needs no package, to put in a `table` with a caption of one's own.

    `notes` are its last rows, so that they are printed wherever the figures are.
    """

    def line(texts: Sequence[str], figures: Sequence[str] = ()) -> str:
        return " & ".join([*map(_escape, texts), *map(_latex_figure, figures)]) + r" \\"

    alignment = "".join("l" if index == table.names else "r" for index in range(len(table.headings)))
    whole_row = rf"\multicolumn{{{len(alignment)}}}{{p{{0.9\linewidth}}}}"
    lines = [
        "% Figures in square brackets are 95 % confidence intervals.",
        *(f"\\begin{{tabular}}{{{alignment}}}", r"\hline", line(table.headings), r"\hline"),
        *(line(row[: table.names + 1], row[table.names + 1 :]) for row in table.rows),
        r"\hline",
        *(rf"{whole_row}{{\footnotesize {_escape(note)}}} \\" for note in notes),
        r"\end{tabular}",
    ]
    return "\n".join(lines) + "\n"


def _latex_figure(cell: str) -> str:
    """With a true minus sign, infinity and powers of ten, and a thin space before a unit."""
    text = re.sub(r"(?<![\w.])-(?=\d|inf\b)", "$-$", _escape(cell))
    text = re.sub(r"\binf\b", r"$\\infty$", text).replace("$-$$", "$-")
    text = re.sub(r"(?<=\d)e(?:\+|(-))0?(\d+)", r"$\\times10^{\1\2}$", text)
    return re.sub(r"(?<=[\d$]) (?=[a-zA-Z]?W\b|\\%)", r"\\,", text).replace("uW", r"$\mu$W")


def _escape(text: str) -> str:
    def written(character: str) -> str:
        is_settable = character < "\u0180" and _SETTABLE.fullmatch(unicodedata.normalize("NFD", character))
        return _LATEX.get(character, character if is_settable else f"(U+{ord(character):04X})")

    return re.sub("-(?=-)", "-{}", "".join(map(written, printable(text))))
