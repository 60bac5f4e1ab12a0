"""What a study's figures share: where a point lies on the x axis, and how a metric's axis reads."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import AutoLocator, EngFormatter, ScalarFormatter

from ....core.radio import Floats
from ....core.store.result_document import Status
from ...metrics import BACKLOG, DELIVERED, THROUGHPUT, Metric, is_short
from ...plotting.style import GREY, label, line_styles, mark_log_axis
from ..analysis.headings import heading_of, name_value
from ..analysis.measurements import Measurements, Point
from ..analysis.queues import FLATTERED, Capacity, capacity_at, not_carried
from ..analysis.summary import ENDINGS
from ..rows import Row

_MAX_TICKS = 8


def axis_title(column: str, has_queues: bool = False) -> str:
    if column == "load":
        return f"load (bits per {'slot' if has_queues else 'symbol'} per link)"
    return label(heading_of(column), 50)


def algorithm_styles(data: Measurements) -> dict[str, dict[str, Any]]:
    """Keywords of `Axes.plot` for each algorithm. A label does not change its colour or marker."""
    return dict(zip(data.names, line_styles(data.given_names.values()).values(), strict=True))


def metric_title(facts: Metric, statistic: str = "") -> str:
    """Watts are written on the ticks."""
    title, unit = facts.title, facts.unit
    if statistic and title.startswith(("mean ", "median ")):
        statistic += " of"
    return f"{statistic} {title}".strip() + (f" ({unit})" if unit and unit != "W" else "")


def name_point(data: Measurements, point: Point, columns: Sequence[str]) -> str:
    place = data.place(point)
    return ", ".join(name_value(column, place[column]) for column in columns)


class XAxis:
    """The axis along one column of the grid.

    Numbers lie at their values, on a logarithmic scale if they spread widely. Texts are evenly spaced.
    """

    def __init__(self, column: str, values: Sequence[Any]) -> None:
        self.column, self._values = column, list(values)
        self._numeric = all(isinstance(one, int | float) and not isinstance(one, bool) for one in values)
        self._log = self._numeric and len(values) > 2 and 0 < 50 * min(values) <= max(values)

    def places(self, rows: Sequence[Row], number: int, count: int) -> Floats:
        """Where algorithm `number` of `count` draws its rows. Each is set slightly apart from the others."""
        spots = self._spots(self._values)
        step = min(np.diff(spots), default=1) * min(0.025, 0.25 / count)
        x = self._spots([row[self.column] for row in rows]) + step * (number - (count - 1) / 2)
        return np.exp(x) if self._log else x

    def _spots(self, values: Sequence[Any]) -> Floats:
        spots = np.array(values if self._numeric else [self._values.index(one) for one in values], np.float64)
        return np.log(spots) if self._log else spots

    def mark(self, axes: Axes, data: Measurements, line: Sequence[Point]) -> None:
        """Title and ticks. If `line` mixes last slots with time averages, the title says so."""
        title = axis_title(self.column, data.has_queues)
        if last := data.scored_on_last_slot(line):
            places = ", ".join(str(data.place(point)[self.column]) for point in last)
            title += f"\n(last slot at {label(places, 20)}; else time averages)"
        axes.set_xlabel(title)
        every_x = self.places([{self.column: one} for one in self._values], 0, 1)
        axes.update_datalim([(x, 0) for x in every_x], updatey=False)  # also values with nothing to draw
        if self._log:
            axes.set_xscale("log")
            mark_log_axis(axes.xaxis)
        elif not self._numeric:
            count = len(self._values)
            axes.set_xticks(range(count), [label(str(one), max(14, 40 // count)) for one in self._values])
        elif len(self._values) <= _MAX_TICKS and min(np.diff(self._values), default=1) >= (
            np.ptp(self._values) / 12
        ):
            axes.set_xticks(self._values, [f"{one:g}" for one in self._values])
        if self.column == "load" and (capacity := capacity_at(data, line)):
            self._mark_capacity(axes, capacity)

    def _mark_capacity(self, axes: Axes, capacity: Capacity) -> None:
        """A line at what a schedule carries, and a band up to the bound, which may run off the panel."""
        axes.axvline(capacity.carried, color=GREY, linewidth=1, linestyle="--", zorder=1)
        axes.update_datalim([(capacity.carried, 0)], updatey=False)
        axes.autoscale_view(scaley=False)
        limits = axes.get_xlim()
        axes.axvspan(capacity.carried, capacity.bound, color=GREY, alpha=0.15, linewidth=0, zorder=0)
        axes.set_xlim(limits)
        if not self._log and not min(self._values) <= capacity.carried <= max(self._values):
            axes.xaxis.set(major_locator=AutoLocator(), major_formatter=ScalarFormatter())
        words: Row = {"ha": "right", "va": "top", "rotation": 90, "fontsize": 7, "color": GREY}
        axes.text(capacity.carried, 0.98, "capacity", transform=axes.get_xaxis_transform(), **words)


def scale_metric(panels: Sequence[Axes], data: Measurements, metric: str, along: str = "y") -> None:
    """Set the metric's axis, which `panels` share, once all of them are drawn."""
    axes, facts = panels[0], data.metrics[metric]
    axis = getattr(axes, f"{along}axis")
    ends = (end for panel in panels for end in getattr(panel.dataLim, f"interval{along}"))
    values = [end for end in ends if np.isfinite(end)]
    if metric in (THROUGHPUT, DELIVERED):
        loss = 1 - min([0.98, *values])
        axes.set(**{f"{along}lim": (1 - 1.05 * loss, 1 + 0.05 * loss)})
    elif not any(values):
        axes.set(**{f"{along}lim": (-0.05, 1)})
    elif metric == BACKLOG and not min(values):
        if max(values) > 10:  # empty queues have no logarithm, so the axis is linear up to 1 bit
            getattr(axes, f"set_{along}scale")("symlog", linthresh=1)
    elif facts.heavy_tailed and max(values) > 2 * min(values):
        getattr(axes, f"set_{along}scale")("log", nonpositive="mask")
        mark_log_axis(axis, "W" if facts.unit == "W" else "")
    if facts.unit == "W":
        axis.set_major_formatter(EngFormatter("W"))


def intervals(rows: Sequence[Row], statistic: str) -> list[Floats]:
    """The statistic of each row, and the low and high ends of its interval. NaN where there is none."""
    return [np.array([row[statistic + end] for row in rows], np.float64) for end in ENDINGS]


def draw_series(axes: Axes, x: Floats, values: list[Floats], hollow: Sequence[bool], **style: Any) -> None:
    """One algorithm's line, with its intervals as bars."""
    y, low, high = values
    axes.vlines(x, low, high, color=style["color"], linewidth=0.8, alpha=0.7)
    axes.plot(x, y, **style)
    marks = {"color": style["color"], "marker": style["marker"], **hollow_style(style["marker"])}
    axes.plot(x[list(hollow)], y[list(hollow)], linestyle="none", **marks)
    mark_infinite(axes, x, y, style["color"])


def hollow_style(marker: str) -> Row:
    """A star or a cross of the usual size has no room inside its edge."""
    larger = {"markersize": 8, "markeredgewidth": 0.7} if marker in ("*", "P", "X") else {}
    return {"markerfacecolor": "white", **larger}


def mark_infinite(axes: Axes, places: Floats, values: Floats, colour: str, along: str = "y") -> None:
    """An arrowhead on the panel's edge for each infinite value, which matplotlib would leave out.

    `along` is the axis that carries the values, and `places` lie on the other.
    """
    for edge, infinity in enumerate((-np.inf, np.inf)):
        beyond = places[values == infinity]
        if len(beyond):
            edges = np.full(len(beyond), edge)
            style: Row = {"color": colour, "clip_on": False, "zorder": 3}
            if along == "y":
                axes.plot(beyond, edges, "v^"[edge], transform=axes.get_xaxis_transform(), **style)
            else:
                axes.plot(edges, beyond, "<>"[edge], transform=axes.get_yaxis_transform(), **style)


def falls_short(data: Measurements, name: str, point: Point, metric: str) -> bool:
    """Whether a value there is marked hollow, since a run failed, missed a rate or did not carry its load."""
    rows = data.groups[name, point]
    if metric in FLATTERED and not_carried(rows):
        return True
    if data.metrics[metric].delivery == DELIVERED:
        return any(row["status"] == Status.FAILED or is_short(row) for row in rows)
    return (
        data.metrics[metric].is_power
        and THROUGHPUT in data.metrics
        and any(row[THROUGHPUT] != 1 for row in rows)
    )
