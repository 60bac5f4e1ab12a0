"""The overview of a metric: its mean and median over the whole grid, with the small print under them."""

import math
import textwrap
from collections.abc import Callable, Sequence
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ....core.store.result_document import Status
from ...metrics import DELIVERED, FEWER_BITS, THROUGHPUT
from ...plotting.saving import save_figure
from ...plotting.style import GREY, drawing, label
from ..analysis.measurements import Measurements, Point
from ..analysis.metrics import is_starved, value_of
from ..analysis.notes import cost_notes, misses_rates, signals_used, study_notes
from ..analysis.queues import FLATTERED, capacity_at, not_carried
from ..analysis.summary import MIN_RUNS
from ..rows import Row
from .axes import (
    XAxis,
    algorithm_styles,
    draw_series,
    falls_short,
    intervals,
    metric_title,
    name_point,
    scale_metric,
)

FILE_TYPES = (".png", ".pdf")
MAX_PANEL_ROWS = 50


def plot_overview(
    stem: Path,
    metric: str,
    data: Measurements,
    summary: Sequence[Row],
    title: str = "",
    titled: Callable[[str], str] = label,
) -> None:
    """The throughput stands beside any power. The first axis is x, and the others make rows of panels.

    `titled` gives an algorithm's entry in the legend.
    """
    drawn = {row["algorithm"] for row in summary if row["metric"] == metric and row["counted"]}
    delivery = data.metrics[metric].delivery
    beside = data.metrics[metric].is_power and delivery in data.metrics
    styles = {name: style for name, style in algorithm_styles(data).items() if beside or name in drawn}
    columns = [(metric, "mean"), (metric, "median")]
    if beside:
        columns.append((delivery, "mean"))
    across = data.axes[0] if data.axes else data.columns[-1]
    down = data.axes[1:] or [
        column for column in data.columns[:1] if column != across and len(data.values(column)) == 1
    ]
    x_axis, lines = XAxis(across, data.values(across)), data.lines(data.points)
    notes = small_print(metric, data)
    if len(lines) > MAX_PANEL_ROWS:
        notes.append(f"These are {MAX_PANEL_ROWS} of {len(lines)} rows of panels.")
        lines = lines[:MAX_PANEL_ROWS]
    by_place = {(row["algorithm"], data.point_of(row), row["metric"]): row for row in summary}

    def draw(axes: Axes, line: list[Point], shown: str, statistic: str) -> None:
        for number, (name, style) in enumerate(styles.items()):
            points = [point for point in line if (name, point) in data.groups]
            rows = [by_place[name, point, shown] for point in points]
            hollow = [falls_short(data, name, point, shown) for point in points]
            x = x_axis.places(rows, number, len(styles))
            draw_series(axes, x, intervals(rows, statistic), hollow, **style)
        where = ", ".join(filter(None, [statistic, label(name_point(data, line[0], down), 60)]))
        axes.set(title=where, ylabel=metric_title(data.metrics[shown]))
        x_axis.mark(axes, data, line)
        axes.grid()

    with drawing(11, 1.3 + 3.1 * len(lines)) as figure:
        for line, panels in zip(lines, figure.subplots(len(lines), len(columns), squeeze=False), strict=True):
            panels[1].sharey(panels[0])
            for axes, (shown, statistic) in zip(panels, columns, strict=True):
                draw(axes, line, shown, statistic)
            scale_metric(panels[:2], data, metric)
            if beside:
                scale_metric(panels[2:], data, delivery)
        handles = [Line2D([], [], **style) for style in styles.values()]
        # Without the space, matplotlib may hide a name that starts with an underscore.
        names = [f" {titled(name)}" for name in styles]
        figure.legend(handles, names, loc="outside right center", handlelength=3)
        finish(figure, stem, title or data.metrics[metric].title.capitalize(), notes)


def small_print(metric: str, data: Measurements, with_bars: bool = True) -> list[str]:
    """How to read a figure of `metric`, and which runs it leaves out."""
    facts, counts = data.metrics[metric], sorted({len(group) for group in data.groups.values()})
    networks = f"{counts[0]:,}" + (f" to {counts[-1]:,}" if len(counts) > 1 else "")
    notes = [f"Networks at each point: {networks}."]
    if with_bars:
        notes.append(f"Bars are 95 % confidence intervals, where {MIN_RUNS} or more runs count.")
        if data.axes:
            notes.append("Points are set slightly apart.")
        if not facts.bell_shaped:
            notes.append("A mean has no bar here, as rare networks can rule it.")
        if facts.is_logarithm and any(map(is_starved, data.rows)):
            notes.append("An arrowhead on the edge is an infinite value. An unbounded interval has no bar.")
    if facts.delivery == DELIVERED:
        if with_bars:
            notes.append("A hollow marker: some runs there failed or were short.")
    elif with_bars and facts.is_power and THROUGHPUT in data.metrics:
        notes.append(
            "A hollow marker: some runs there failed or missed a rate, and fewer bits take less power."
        )
    elif facts.is_power and misses_rates(data):
        notes.append(FEWER_BITS)
    if with_bars and metric in FLATTERED and not_carried(data.rows):
        notes.append("A hollow marker: some runs there did not carry their load.")
        if any(value_of(row, metric) == math.inf for row in data.rows):
            notes.append("A run that served no packet has an infinite delay: an arrowhead on the edge.")
    if with_bars and data.axes[:1] == ["load"] and capacity_at(data, data.points):
        notes.append("The dashed upright line is the median capacity, and the band reaches its bound.")
    own = {name: [row for row in data.rows if row["algorithm"] == name] for name in data.names}
    missing = {
        name: sum(value_of(row, metric) is None and row["status"] != Status.FAILED for row in rows)
        for name, rows in own.items()
    }
    listed = [f"{label(name)} {count:,}" for name, count in missing.items() if count]
    if facts.needs and listed:
        notes.append(f"Only runs that {facts.needs} count. Runs left out for that: {', '.join(listed)}.")
    for name, rows in own.items():
        if used := signals_used(rows):
            notes.append(f"{label(name)} used: {used}.")
    return [*notes, *cost_notes(data), *study_notes(data)]


def finish(figure: Figure, stem: Path, title: str, notes: Sequence[str]) -> None:
    """Add the title and the small print, and save."""
    width_in, height_in = figure.get_size_inches()
    lines = textwrap.wrap(" ".join(label(note, 1_000) for note in notes), int(width_in * 16))
    figure.set_size_inches(width_in, height_in + 0.14 * len(lines))
    figure.suptitle(title, fontsize=13)  # not bold: embedding each font in a PDF takes as long as a plot
    figure.supxlabel("\n".join(lines), x=0.01, ha="left", fontsize=8, color=GREY)
    save(figure, stem)


def save(figure: Figure, stem: Path) -> None:
    """In every file type."""
    save_figure(figure, [stem.with_name(stem.name + ending) for ending in FILE_TYPES])
