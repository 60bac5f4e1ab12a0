"""A study's main figures as tables: for the terminal, a notebook and LaTeX."""

import itertools
import re
import unicodedata
from collections.abc import Callable, Sequence
from typing import Any

from ....core.text import printable
from ...metrics import BACKLOG, COST_OVER_BOUND, DELIVERED, POWER, Metric, is_short
from ...plotting.table import Table
from ..analysis.measurements import Measurements
from ..analysis.metrics import is_starved
from ..analysis.notes import signals_used
from ..analysis.queues import DELAYS, faults
from ..rows import BOUNDS, Row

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


def summary_table(data: Measurements, summary: Sequence[Row], with_intervals: bool = False) -> Table:
    """`with_intervals` also leaves out the columns that are the same in every row."""
    by_place = {(row["algorithm"], data.point_of(row), row["metric"]): row for row in summary}
    counted = {row["metric"] for row in summary if row["counted"]}
    shown = [metric for metric in _table_metrics(data) if metric in counted]
    places = [column for column in data.columns if column in data.axes or not with_intervals]
    headings = [*places, "algorithm", "runs", *(_heading(metric, data.metrics[metric]) for metric in shown)]
    if signals_used(data.rows):
        headings.append("signalling")
    rows = []
    for point, name in itertools.product(data.points, data.names):
        group = data.groups.get((name, point))
        if not group:
            continue
        cells = [_estimate(by_place[name, point, one], data.metrics[one], with_intervals) for one in shown]
        if starved := sum(map(is_starved, group)):
            cells[shown.index("log_utility")] += f" (-inf in {starved})"
        if marked := faults(group):
            cells = [
                f"{cell} ({marked})" if metric in DELAYS else cell
                for metric, cell in zip(shown, cells, strict=True)
            ]
        if short := sum(map(is_short, group)):
            cells = [
                _marked(cell, f"{short} short") if data.metrics[metric].delivery == DELIVERED else cell
                for metric, cell in zip(shown, cells, strict=True)
            ]
        if "signalling" in headings:
            cells.append(signals_used(group) or "-")
        counts = by_place[name, point, POWER]
        rows.append([*(_plain(counts[column]) for column in places), name, _runs(counts), *cells])
    return Table(headings, rows, len(places))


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


def paired_table(data: Measurements, paired: Sequence[Row]) -> Table:
    shown = [*data.headline, *data.cost_metrics]
    places = [column for column in data.columns if column in data.axes]
    rows = [
        [*(_plain(row[column]) for column in places), row["algorithm"], *_paired_cells(data, row)]
        for row in paired
        if row["metric"] in shown
    ]
    figures = ["median ratio", "median difference", "mean difference", "networks won"]
    return Table([*places, "algorithm", "metric", *figures], rows, len(places))


def _paired_cells(data: Measurements, row: Row) -> list[str]:
    facts = data.metrics[row["metric"]]
    write = _writer(row["metric"], facts, difference=True)
    won = f"{row['won']} of {row['won'] + row['tied'] + row['lost']}"
    if row["tied"]:
        won += f" ({row['tied']} tied)"
    differences = [_with_interval(row, f"{one}_difference", write) for one in ("median", "mean")]
    ratio = _with_interval(row, "median_ratio", "{:.4g}".format)
    if row["metric"] in DELAYS and (row["not_carried"] or row["baseline_not_carried"]):
        ratio += f" (not carried: {row['not_carried']}, baseline {row['baseline_not_carried']})"
    if facts.delivery == DELIVERED and row["unequal_throughput"]:
        ratio += f" (unequal bits: {row['unequal_throughput']})"
    return [facts.title, ratio, *differences, won]


def _plain(value: Any) -> str:
    if value is None:
        return "-"
    return f"{value:g}" if isinstance(value, float) else str(value)


def _writer(metric: str, facts: Metric, difference: bool = False) -> Callable[[float], str]:
    if facts.is_share and difference:
        return lambda value: f"{100 * value:.3g} %"
    if facts.is_share or facts.unit == "W":
        return facts.write
    return "{:.3f}".format if metric in _BOUND_RATIOS else "{:.5g}".format


def _estimate(row: Row, facts: Metric, with_interval: bool) -> str:
    statistic, write = facts.statistic, _writer(row["metric"], facts)
    if row[statistic] is None:
        return "failed" if row["failed"] == row["runs"] else "-"
    text = _with_interval(row, statistic, write) if with_interval else write(row[statistic])
    return f"{text} ({row['counted']})" if row["metric"] in _BOUND_RATIOS else text


def _with_interval(row: Row, statistic: str, write: Callable[[float], str]) -> str:
    value, low, high = (row[statistic + end] for end in ("", "_low", "_high"))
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
    """With a true minus sign and infinity, and a thin space before a unit."""
    text = re.sub(r"(?<![\w.])-(?=\d|inf\b)", "$-$", _escape(cell))
    text = re.sub(r"\binf\b", r"$\\infty$", text).replace("$-$$", "$-")
    return re.sub(r"(?<=\d) (?=[a-zA-Z]?W\b|\\%)", r"\\,", text).replace("uW", r"$\mu$W")


def _escape(text: str) -> str:
    def written(character: str) -> str:
        is_settable = character < "\u0180" and _SETTABLE.fullmatch(unicodedata.normalize("NFD", character))
        return _LATEX.get(character, character if is_settable else f"(U+{ord(character):04X})")

    return re.sub("-(?=-)", "-{}", "".join(map(written, printable(text))))
