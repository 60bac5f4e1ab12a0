"""Which figures a study has, and their files."""

import re
from collections.abc import Iterator, Mapping, Sequence
from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from ....core.errors import InputError, suggest
from ....core.store.files import write_text
from ....core.store.result_document import unique_name
from ...metrics import DELAY
from ...plotting.style import label
from ..analysis.measurements import Measurements, Point
from ..analysis.notes import cost_summary, study_notes
from ..analysis.queues import FLATTERED, not_carried
from ..analysis.series import LINK_RATES, convergence, pooled_link_rates
from ..rows import Row, is_averaged
from ..store.outputs import CAPTIONS, FIGURES, UNPLOTTED
from . import overview, panels
from .axes import metric_title, name_point
from .processes import draw_each
from .selection import Statistics

MAX_LINES = 6  # of a larger grid, only the last line gets single panels, unless others are asked for


class View(StrEnum):
    """What a single panel shows of a metric."""

    SUMMARY = "summary"
    PAIRED = "paired"
    DISTRIBUTION = "distribution"
    CONVERGENCE = "convergence"


def make_figure(statistics: Statistics, metric: str | None, view: str, at: Mapping[str, Any]) -> Figure:
    """One panel, at or through the usual point among those that `at` allows."""
    data = statistics.data
    point = _usual_point(data, data.matching(at))
    metric = data.headline[0] if metric is None else metric
    if metric == LINK_RATES and view == View.SUMMARY:  # the default view; they have only a distribution
        view = View.DISTRIBUTION
    for name, given, choices in (("metric", metric, [*data.metrics, LINK_RATES]), ("view", view, list(View))):
        if given not in choices:
            raise InputError(f"the study has no {name} {given!r}; {suggest(str(given), choices)}")
    points = data.line_through(point) if view in (View.SUMMARY, View.PAIRED) else [point]
    if not _has_values(statistics, metric, View(view), points):
        fixes = {
            View.PAIRED: "name a baseline that ran on the same networks",
            View.CONVERGENCE: "only policies record slots, for their power, throughput and sum rate",
        }
        raise InputError(
            f"no run there gives a {view} of {metric}; {fixes.get(View(view), 'choose another')}"
        )
    return _panel(statistics, metric, View(view), points)


def _usual_point(data: Measurements, points: list[Point]) -> Point:
    """The last. With queues, the last at which some run had packets and carried them, if there is one."""
    for point in reversed(points):
        rows = (row for name in data.names for row in data.groups.get((name, point), ()))
        if any(row.get("carried") and row[DELAY] is not None for row in rows):
            return point
    return points[-1]


def _has_values(statistics: Statistics, metric: str, view: View, points: list[Point]) -> bool:
    data, summary, paired = statistics
    if metric == LINK_RATES:
        return view is View.DISTRIBUTION and bool(pooled_link_rates(data, points[0]))
    if view is View.CONVERGENCE:
        return bool(convergence(data, metric, points[0]))
    table, count = (paired, "pairs") if view is View.PAIRED else (summary, "counted")
    return any(row["metric"] == metric and row[count] and data.point_of(row) in points for row in table)


def _panel(statistics: Statistics, metric: str, view: View, points: list[Point]) -> Figure:
    data, summary, paired = statistics
    if metric == LINK_RATES:
        return panels.link_rates_panel(data, points[0])
    if view is View.SUMMARY:
        return panels.summary_panel(data, summary, metric, points)
    if view is View.PAIRED:
        return panels.paired_panel(data, paired, metric, points)
    draw = panels.distribution_panel if view is View.DISTRIBUTION else panels.convergence_panel
    return draw(data, metric, points[0])


def draw_all(folder: Path, statistics: Statistics, at: Mapping[str, Any], jobs: int = 1) -> None:
    """The overviews in a scratch `folder`, and the single panels with their captions under it."""
    data, place = statistics.data, folder / FIGURES
    wanted = list(_wanted(statistics, at))
    place.mkdir(parents=True, exist_ok=True)
    stems: list[str] = []
    captions = []
    baseline = statistics.paired[0]["baseline"] if statistics.paired else ""
    for metric, view, points in wanted:
        fixed = data.axes[1:] if view in (View.SUMMARY, View.PAIRED) else data.axes
        where = name_point(data, points[0], fixed)
        stems.append(unique_name(_file_stem(metric, view, data.place(points[0]), fixed), stems))
        caption = " ".join([_caption(data, metric, view, where, baseline), *_costs(data, points[-1])])
        captions.append(f"[{stems[-1]}]\n{caption}\n")
    write_text(folder / CAPTIONS, "\n".join(captions))
    names: list[str] = []
    for metric in data.metrics:
        names.append(unique_name(_file_stem(metric, View.SUMMARY, {}, ()), names))
    overviews = [
        partial(overview.plot_overview, folder / name, metric, data, statistics.summary)
        for name, metric in zip(names, data.metrics, strict=True)
        if metric not in UNPLOTTED and _has_values(statistics, metric, View.SUMMARY, data.points)
    ]
    singles = [
        partial(_save_panel, place / stem, statistics, *one) for stem, one in zip(stems, wanted, strict=True)
    ]
    draw_each([*overviews, *singles], jobs)


def _save_panel(stem: Path, statistics: Statistics, metric: str, view: View, points: list[Point]) -> None:
    overview.save(_panel(statistics, metric, view, points), stem)


def _file_stem(metric: str, view: View, place: Row, columns: Sequence[str]) -> str:
    words = [metric] if view is View.SUMMARY else [metric, view]
    words += [f"{column}={place[column]}".replace(", ", "-") for column in columns]
    return re.sub(r"[^\w.=-]+", "", "-".join(words), flags=re.ASCII).lstrip(".-")[:150] or "metric"


def _wanted(statistics: Statistics, at: Mapping[str, Any]) -> Iterator[tuple[str, View, list[Point]]]:
    data = statistics.data
    points = data.matching(at)
    lines = data.lines(points)
    if not at and len(lines) > MAX_LINES:
        lines = lines[-1:]
    singles = [[point] for point in (points if at else [_usual_point(data, points)])]
    for metric in (metric for metric in data.metrics if metric not in UNPLOTTED):
        paired = lines if metric in data.headline else []
        views = (lines, paired, singles, singles)
        if metric == "carried":  # it is yes or no, so its mean says all
            views = (lines, [], [], [])
        for view, places in zip(View, views, strict=True):
            yield from ((metric, view, one) for one in places if _has_values(statistics, metric, view, one))
    yield from ((LINK_RATES, View.DISTRIBUTION, one) for one in singles if pooled_link_rates(data, one[0]))


def _costs(data: Measurements, point: Point) -> list[str]:
    """Each algorithm's whole cost at a figure's last point, as a caption is read without the tables."""
    costs = {name: cost_summary(data, data.groups.get((name, point), ())) for name in data.names}
    listed = "; ".join(f"{label(name)}: {cost}" for name, cost in costs.items() if cost)
    where = name_point(data, point, data.axes)
    return [f"Over the whole run{f', at {where}' if where else ''}: {listed}."] if listed else []


def _caption(data: Measurements, metric: str, view: View, where: str, baseline: str) -> str:
    if metric == LINK_RATES:
        lead = "The distribution of the rate over all links of all networks"
        return " ".join([f"{lead}, at {where}." if where else f"{lead}.", *study_notes(data)])
    facts = data.metrics[metric]
    title, averaged = metric_title(facts), metric_title(facts, facts.statistic)
    leads = {
        View.SUMMARY: f"The {averaged} over the networks",
        View.PAIRED: f"The {title} against that of {label(baseline)} on the same network",
        View.DISTRIBUTION: f"The distribution of the {title} over the networks",
        View.CONVERGENCE: f"The {averaged} over the networks, as the slots go by",
    }
    notes = overview.small_print(metric, data, with_bars=view in (View.SUMMARY, View.PAIRED))
    if view is View.CONVERGENCE:
        level = "An allocator is a level line"
        if any(map(is_averaged, data.rows)):
            level += ", at its time average"
        notes = [f"Policies are shown slot by slot. {level}.", *notes]
    if view is View.DISTRIBUTION and metric in FLATTERED and not_carried(data.rows):
        notes = ["A run that did not carry its load counts as beyond every value.", *notes]
    lead = f"{leads[view]}, at {where}." if where else f"{leads[view]}."
    return " ".join([lead, *notes])
