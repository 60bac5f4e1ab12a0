"""A study's main figures as tables: for the terminal, a notebook and LaTeX."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from ....core.text import printable, si
from ...results.wording import percent
from ..analysis.measurements import Measurements
from ..analysis.metrics import METRICS, POWER, THROUGHPUT, headline, is_starved
from ..analysis.notes import signals_used
from ..rows import Row

_SHORT_TITLES = {
    THROUGHPUT: "throughput",
    "power_per_bit_w": "per bit",
    "power_over_bound": "over bound (runs)",
    "rate_over_bound": "over bound (runs)",
    POWER: "power",
}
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


class Table(NamedTuple):
    """`names` is the column of the algorithms. It and those before it hold users' text; the rest, figures."""

    headings: list[str]
    rows: list[list[str]]
    names: int


def summary_table(data: Measurements, summary: Sequence[Row], with_intervals: bool = False) -> Table:
    """`with_intervals` also leaves out the columns that are the same in every row."""
    by_place = {(row["algorithm"], data.point_of(row), row["metric"]): row for row in summary}
    shown = [THROUGHPUT, "outage", "power_per_bit_w", "power_over_bound"] * (THROUGHPUT in data.metrics)
    if "sum_rate" in data.metrics:
        shown += ["sum_rate", "weighted_sum_rate", "log_utility", POWER, "rate_over_bound"]
    counted = {row["metric"] for row in summary if row["counted"]}
    shown = [metric for metric in shown if metric in counted]
    places = [column for column in data.columns if column in data.axes or not with_intervals]
    signals = ["signalling"] * bool(signals_used(data.rows))
    rows = []
    for point in data.points:
        for name in (name for name in data.names if (name, point) in data.groups):
            counts = by_place[name, point, POWER]
            runs = f"{counts['runs'] - counts['failed']} of " * bool(counts["failed"]) + str(counts["runs"])
            cells = [_estimate(by_place[name, point, metric], with_intervals) for metric in shown]
            if starved := sum(map(is_starved, data.groups[name, point])):
                cells[shown.index("log_utility")] += f" (-inf in {starved})"
            used = [signals_used(data.groups[name, point]) or "-" for _ in signals]
            rows.append([*(_plain(counts[column]) for column in places), name, runs, *cells, *used])
    titles = [f"{METRICS[one].statistic} {_SHORT_TITLES.get(one, METRICS[one].title)}" for one in shown]
    return Table([*places, "algorithm", "runs", *titles, *signals], rows, len(places))


def paired_table(data: Measurements, paired: Sequence[Row]) -> Table:
    shown, places = headline(data.metrics), [column for column in data.columns if column in data.axes]
    rows = [
        [
            *(_plain(row[column]) for column in places),
            row["algorithm"],
            METRICS[row["metric"]].title,
            _with_interval(row, "median_ratio", "{:.4g}".format),
            *(
                _with_interval(row, statistic, _writer(row["metric"], difference=True))
                for statistic in ("median_difference", "mean_difference")
            ),
            f"{row['won']} of {row['won'] + row['tied'] + row['lost']}"
            + f" ({row['tied']} tied)" * bool(row["tied"]),
        ]
        for row in paired
        if row["metric"] in shown
    ]
    figures = ["median ratio", "median difference", "mean difference", "networks won"]
    return Table([*places, "algorithm", "metric", *figures], rows, len(places))


def _plain(value: Any) -> str:
    return "-" if value is None else f"{value:g}" if isinstance(value, float) else str(value)


def _writer(metric: str, difference: bool = False) -> Callable[[float], str]:
    if METRICS[metric].unit == "W":
        return lambda value: si(value, "W")
    if metric in (THROUGHPUT, "outage"):
        return (lambda value: f"{100 * value:.3g} %") if difference else percent
    return "{:.3f}".format if metric.endswith("_over_bound") else "{:.5g}".format


def _estimate(row: Row, with_interval: bool) -> str:
    metric = row["metric"]
    statistic, write = METRICS[metric].statistic, _writer(metric)
    if row[statistic] is None:
        return "failed" if row["failed"] == row["runs"] else "-"
    text = _with_interval(row, statistic, write) if with_interval else write(row[statistic])
    return text + f" ({row['counted']})" * metric.endswith("_over_bound")


def _with_interval(row: Row, statistic: str, write: Callable[[float], str]) -> str:
    value, low, high = (row[statistic + end] for end in ("", "_low", "_high"))
    if value is None or low is None or low == high:
        return "-" if value is None else write(value)
    return f"{write(value)} [{write(low)}, {write(high)}]"


def latex(table: Table, notes: Sequence[str] = ()) -> str:
    """A `tabular` that needs no package, to put in a `table` with a caption of one's own.

    `notes` are its last rows, so that they are printed wherever the figures are.
    """

    def line(cells: Sequence[str], figures: bool) -> str:
        written = [_escape(cell) for cell in cells]
        for index in range(table.names + 1, len(written)) if figures else ():
            signed = re.sub(r"(?<![\w.])-(?=\d|inf\b)", "$-$", written[index])
            signed = re.sub(r"\binf\b", r"$\\infty$", signed).replace("$-$$", "$-")
            written[index] = re.sub(r"(?<=\d) (?=[a-zA-Z]?W\b|\\%)", r"\\,", signed).replace("uW", r"$\mu$W")
        return " & ".join(written) + r" \\"

    alignment = "".join("l" if index == table.names else "r" for index in range(len(table.headings)))
    whole_row = rf"\multicolumn{{{len(alignment)}}}{{p{{0.9\linewidth}}}}"
    lines = [
        "% Figures in square brackets are 95 % confidence intervals.",
        *(f"\\begin{{tabular}}{{{alignment}}}", r"\hline", line(table.headings, False), r"\hline"),
        *(line(row, True) for row in table.rows),
        r"\hline",
        *(rf"{whole_row}{{\footnotesize {_escape(note)}}} \\" for note in notes),
        r"\end{tabular}",
    ]
    return "\n".join(lines) + "\n"


def _escape(text: str) -> str:
    def written(character: str) -> str:
        is_settable = character < "\u0180" and _SETTABLE.fullmatch(unicodedata.normalize("NFD", character))
        return _LATEX.get(character, character if is_settable else f"(U+{ord(character):04X})")

    return re.sub("-(?=-)", "-{}", "".join(map(written, printable(text))))
