"""Single panels for a paper: one column wide, with no title or caption."""

import math
import textwrap
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...metrics import RATE_UNIT
from ...plotting.style import GREY, column_panel, label, legend_above, mark_log_axis
from ..analysis.measurements import Measurements, Point
from ..analysis.metrics import values_of
from ..analysis.queues import FLATTERED, NOT_CARRIED_COUNTS, not_carried
from ..analysis.series import convergence, pooled_link_rates
from ..rows import Kind, Row
from .axes import (
    XAxis,
    algorithm_styles,
    draw_series,
    falls_short,
    hollow_style,
    intervals,
    mark_infinite,
    metric_title,
    scale_metric,
)

_MARKS_ON_A_LINE = 6
_MAX_STEPS = 2_000  # of a distribution over links; more would not show
_Y_LABEL_CHARACTERS = 32  # a longer line is cut off at the top


def summary_panel(data: Measurements, summary: Sequence[Row], metric: str, line: list[Point]) -> Figure:
    """The metric's mean or median along the x axis, with its intervals."""
    statistic = data.metrics[metric].statistic
    with column_panel() as (figure, axes):
        along = _draw_estimates(figure, axes, data, summary, metric, line, statistic)
        title = metric_title(data.metrics[metric], statistic)
        axes.set(**{f"{along}label": textwrap.fill(title, _Y_LABEL_CHARACTERS) if along == "y" else title})
        scale_metric([axes], data, metric, along)
    return figure


def paired_panel(data: Measurements, paired: Sequence[Row], metric: str, line: list[Point]) -> Figure:
    """The median ratio to the baseline, network by network; the median difference where there is no ratio."""
    rows = [row for row in paired if row["metric"] == metric and row["pairs"]]
    as_ratio = all(row["median_ratio"] is not None for row in rows)
    statistic, level = ("median_ratio", 1) if as_ratio else ("median_difference", 0)
    with column_panel() as (figure, axes):
        along = _draw_estimates(figure, axes, data, paired, metric, line, statistic)
        (axes.axhline if along == "y" else axes.axvline)(level, color=GREY, linewidth=0.8, zorder=1)
        relation = "median ratio to" if as_ratio else "median difference from"
        what = data.metrics[metric].title if as_ratio else metric_title(data.metrics[metric])
        lines = [f"{what},", f"{relation} {label(rows[0]['baseline'])}"]
        axes.set(**{f"{along}label": "\n".join(textwrap.fill(line, _Y_LABEL_CHARACTERS) for line in lines)})
        low, high = getattr(axes.dataLim, f"interval{along}")
        if as_ratio and 0 < 4 * low < high:
            axes.set(**{f"{along}scale": "log"})
            mark_log_axis(getattr(axes, f"{along}axis"))
    return figure


def _draw_estimates(
    figure: Figure,
    axes: Axes,
    data: Measurements,
    table: Sequence[Row],
    metric: str,
    line: list[Point],
    statistic: str,
) -> str:
    """Returns the axis that carries the values. With one point, that is x, and each algorithm has a row."""
    styles, points = algorithm_styles(data), set(line)
    chosen = [row for row in table if row["metric"] == metric and data.point_of(row) in points]
    drawn = [
        name for name in styles if any(r["algorithm"] == name and r[statistic] is not None for r in chosen)
    ]
    x_axis = XAxis(data.axes[0], data.values(data.axes[0])) if len(line) > 1 else None
    for number, name in enumerate(drawn):
        rows = [row for row in chosen if row["algorithm"] == name]
        hollow = [
            falls_short(data, name, data.point_of(row), metric)
            or (metric in FLATTERED and bool(row.get("baseline_not_carried")))
            for row in rows
        ]
        values = intervals(rows, statistic)
        if x_axis:
            draw_series(
                axes, x_axis.places(rows, number, len(drawn)), values, hollow, gid=name, **styles[name]
            )
        else:
            axes.hlines(number, values[1], values[2], color=styles[name]["color"], linewidth=1)
            fill = hollow_style(styles[name]["marker"]) if hollow[0] else {}
            axes.plot(values[0], [number], **styles[name] | fill)
            mark_infinite(axes, np.array([number]), values[0], styles[name]["color"], along="x")
    if metric in FLATTERED and any(row.get(count) for row in chosen for count in NOT_CARRIED_COUNTS):
        axes.set_title("hollow: some runs did not carry their load", loc="right", fontsize=7, color=GREY)
    if x_axis:
        x_axis.mark(axes, data, line)
        legend_above(figure, axes)
        return "y"
    axes.set_yticks(range(len(drawn)), [textwrap.fill(label(name), 22) for name in drawn])
    axes.set_ylim(len(drawn) - 0.5, -0.5)
    figure.set_figheight(0.8 + (0.3 if max(map(len, drawn), default=0) > 22 else 0.22) * len(drawn))
    return "x"


def distribution_panel(data: Measurements, metric: str, point: Point) -> Figure:
    """The share of networks at or under each value. Runs with no value keep a curve from reaching 1.

    So do those that would gain from not having carried their load.
    """
    with column_panel() as (figure, axes):
        for name, style in algorithm_styles(data).items():
            rows = data.groups.get((name, point), [])
            counted = [row for row in rows if not (metric in FLATTERED and not_carried([row]))]
            values = np.sort(values_of(counted, metric))
            named = name if len(counted) == len(rows) else f"{name} ({len(rows) - len(counted)} not carried)"
            starved = int(np.isneginf(values).sum())  # they lie left of the panel, and lift the curve's start
            values = values[starved:]
            if len(values):
                shares = (starved + np.arange(len(values) + 1)) / len(rows)
                every = (1, max(1, len(values) // _MARKS_ON_A_LINE))
                x = np.concatenate([values[:1], values])
                axes.plot(x, shares, drawstyle="steps-post", markevery=every, gid=named, **style)
            elif len(counted) < len(rows):
                axes.plot([], [], gid=named, **style)
        axes.set(
            xlabel=metric_title(data.metrics[metric]), ylabel="share of networks (CDF)", ylim=(-0.02, 1.02)
        )
        scale_metric([axes], data, metric, "x")
        _thin_log_ticks(axes)
        legend_above(figure, axes)
    return figure


def link_rates_panel(data: Measurements, point: Point) -> Figure:
    """The share of all networks' links at or under each rate."""
    styles = algorithm_styles(data)
    with column_panel() as (figure, axes):
        for name, rates in pooled_link_rates(data, point).items():
            ranks = np.linspace(0, len(rates), min(len(rates), _MAX_STEPS) + 1).round().astype(int)
            x, every = rates[np.maximum(ranks - 1, 0)], (1, max(1, len(ranks) // _MARKS_ON_A_LINE))
            axes.plot(
                x, ranks / len(rates), drawstyle="steps-post", markevery=every, gid=name, **styles[name]
            )
        axes.set(xlabel=f"rate of a link ({RATE_UNIT})", ylabel="share of links (CDF)", ylim=(-0.02, 1.02))
        legend_above(figure, axes)
    return figure


def convergence_panel(data: Measurements, metric: str, point: Point) -> Figure:
    """Each policy over its slots. An allocator is a level line."""
    facts, curves = data.metrics[metric], convergence(data, metric, point)
    end = max(slots[-1] for slots, _ in curves.values())
    with column_panel() as (figure, axes):
        for number, (name, style) in enumerate(algorithm_styles(data).items()):
            rows = data.groups.get((name, point), ())
            levels = [
                row[metric] for row in rows if row["kind"] == Kind.ALLOCATOR and row[metric] is not None
            ]
            if name in curves:
                slots, values = curves[name]
                slots, values = np.append(slots, end), np.append(values, values[-1])
            elif levels:
                slots = np.geomspace(1, end, 40)
                values = np.full(len(slots), (np.median if facts.heavy_tailed else np.mean)(levels))
            else:
                continue
            axes.plot(slots, values, markevery=(0.04 * number, 0.2), gid=name, **style)
        axes.set(xlabel="slots", xscale="log", ylabel=metric_title(data.metrics[metric], facts.statistic))
        mark_log_axis(axes.xaxis)
        _thin_log_ticks(axes)
        scale_metric([axes], data, metric)
        legend_above(figure, axes)
    return figure


def _thin_log_ticks(axes: Axes) -> None:
    """A column has room for about five labels across."""
    low, high = axes.get_xlim()
    ticks = [tick for tick in axes.get_xticks() if low <= tick <= high]
    if len(ticks) > 5:
        axes.set_xticks(ticks[:: math.ceil(len(ticks) / 5)])
