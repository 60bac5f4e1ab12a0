"""Plots of a study's summary."""

import textwrap
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ...core.store.files import replacing
from ..results.report.style import GREY, drawing, label, looks, mark_log_axis
from .summary import MIN_RUNS, caveats
from .task import Row

FILE_TYPES = (".png", ".pdf")
THROUGHPUT = "normalized_throughput"


class Plot(NamedTuple):
    """`log_unit` puts the metric on a logarithmic axis. `needs` is what a run needs to have a value."""

    title: str
    log_unit: str | None = None
    needs: str = ""
    is_power: bool = False


PLOTS = {
    "power_per_bit_w": Plot("power per delivered bit", "W", "deliver a bit", True),
    "total_power_w": Plot("total power", "W", is_power=True),
    "power_over_bound": Plot("power over the lower bound", "", "meet every rate and have a bound", True),
    THROUGHPUT: Plot("normalized throughput"),
    "throughput_variance": Plot("variance of normalized throughput"),
    "slots": Plot("slots run", ""),
}
_AXES = {"load": "load (bits per symbol per link)", "links": "links"}


def plot_metric(
    stem: Path,
    metric: str,
    summary: Sequence[Row],
    rows: Sequence[Row],
    title: str = "",
    titled: Callable[[str], str] = label,
) -> None:
    """The mean and the median, with the throughput beside any power. Nothing if no run has the metric.

    The x axis is the load or the link count, whichever has more values; the other makes rows of panels.
    `titled` gives an algorithm's entry in the legend.
    """
    plot = PLOTS[metric]
    names = list(dict.fromkeys(row["algorithm"] for row in summary))
    drawn = {row["algorithm"] for row in summary if row["metric"] == metric and row["counted"]}
    if not drawn:
        return
    styles = {name: look for name, look in looks(names).items() if metric != "slots" or name in drawn}
    values = {key: sorted({row[key] for row in summary}) for key in _AXES}
    across, down = ("load", "links") if len(values["load"]) >= len(values["links"]) else ("links", "load")
    columns = [(metric, "mean"), (metric, "median")] + [(THROUGHPUT, "mean")] * plot.is_power
    with drawing(11, 1.3 + 3.1 * len(values[down])) as figure:
        panels = figure.subplots(len(values[down]), len(columns), squeeze=False)
        for value, line in zip(values[down], panels, strict=True):
            points = [row for row in summary if row[down] == value]
            line[1].sharey(line[0])
            for axes, (shown, statistic) in zip(line, columns, strict=True):
                _draw(axes, points, across, shown, statistic, styles)
                where = f"{value} link{'s' * (value != 1)}" if down == "links" else f"load {value:g}"
                axes.set(title=f"{statistic}, {where}", xlabel=_AXES[across], ylabel=PLOTS[shown].title)
                if len(values[across]) <= 8:
                    axes.set_xticks(values[across])
            _scale(line[:2], metric)
            if plot.is_power:
                _scale(line[2:], THROUGHPUT)
        handles = [Line2D([], [], color=colour, marker=marker) for colour, marker in styles.values()]
        # Without the space, matplotlib may hide a name that starts with an underscore.
        figure.legend(handles, [f" {titled(name)}" for name in styles], loc="outside right center")
        finish(figure, stem, title or plot.title.capitalize(), _notes(metric, summary, rows))


def _draw(
    axes: Axes,
    points: list[Row],
    across: str,
    metric: str,
    statistic: str,
    styles: dict[str, tuple[str, str]],
) -> None:
    places = sorted({row[across] for row in points})
    step = min(np.diff(places), default=1) * min(0.025, 0.25 / len(styles))
    for number, (name, (colour, marker)) in enumerate(styles.items()):
        mine = [row for row in points if row["algorithm"] == name]
        series = [row for row in mine if row["metric"] == metric]
        x = np.array([row[across] for row in series]) + step * (number - (len(styles) - 1) / 2)
        y, low, high = (
            np.array([row[statistic + end] for row in series], float) for end in ("", "_low", "_high")
        )
        short = np.array(
            [row["mean"] != 1 or row["failed"] > 0 for row in mine if row["metric"] == THROUGHPUT]
        )
        short &= PLOTS[metric].is_power
        axes.vlines(x, low, high, color=colour, linewidth=1, alpha=0.6)
        axes.plot(x, y, color=colour, linewidth=1.3)
        for chosen, fill in ((~short, colour), (short, "white")):
            axes.plot(x[chosen], y[chosen], marker, color=colour, markerfacecolor=fill, markersize=5.5)
    if len(places) == 1:
        axes.set_xlim(places[0] - step * len(styles), places[0] + step * len(styles))
    axes.grid()


def _scale(panels: Sequence[Axes], metric: str) -> None:
    """Set the y axis that `panels` share, once all of them are drawn."""
    axes = panels[0]
    values = [end for panel in panels for end in panel.dataLim.intervaly if np.isfinite(end)]
    log_unit = PLOTS[metric].log_unit
    if metric == THROUGHPUT:
        loss = 1 - min([0.98, *values])
        axes.set_ylim(1 - 1.05 * loss, 1 + 0.05 * loss)
    elif not any(values):
        axes.set_ylim(-0.05, 1)
    elif log_unit is not None:
        axes.set_yscale("log", nonpositive="mask")
        mark_log_axis(axes.yaxis, log_unit)


def _notes(metric: str, summary: Sequence[Row], rows: Sequence[Row]) -> list[str]:
    plot, topologies = PLOTS[metric], summary[0]["runs"]
    notes = [
        f"Topologies at each point: {topologies:,}, the same for every algorithm. Bars "
        f"are 95 % confidence intervals, where {MIN_RUNS} or more runs count. Points are set slightly apart."
    ]
    if plot.is_power:
        notes.append(
            "A hollow marker: some runs there failed or missed a rate, and fewer bits take less power."
        )
    if plot.needs:
        missing = dict.fromkeys((row["algorithm"] for row in summary), 0)
        for row in rows:
            missing[row["algorithm"]] += row[metric] is None and row["status"] != "failed"
        if listed := [f"{label(name)} {count:,}" for name, count in missing.items() if count]:
            notes.append(f"Only runs that {plot.needs} count. Runs left out for that: {', '.join(listed)}.")
    return notes + caveats(rows)


def finish(figure: Figure, stem: Path, title: str, notes: Sequence[str]) -> None:
    """Add the title and the small print, and save in every file type."""
    width_in, height_in = figure.get_size_inches()
    lines = textwrap.wrap(" ".join(label(note, 1_000) for note in notes), int(width_in * 16))
    figure.set_size_inches(width_in, height_in + 0.14 * len(lines))
    figure.suptitle(title, fontsize=13)  # not bold: embedding each font in a PDF takes as long as a plot
    figure.supxlabel("\n".join(lines), x=0.01, ha="left", fontsize=8, color=GREY)
    for ending in FILE_TYPES:
        with replacing(stem.with_suffix(ending)) as scratch:
            figure.savefig(scratch)
        figure.set_layout_engine("none")  # working the layout out is half the cost of saving
