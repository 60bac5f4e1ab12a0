"""The report's pictures: the comparison, the bits loaded, who is served, and the run over its slots."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm, ListedColormap, LogNorm, Normalize
from matplotlib.ticker import MaxNLocator, PercentFormatter

from ....core.radio import Floats, Ints, Numbers
from ....core.text import si
from ...metrics import METRICS, POWER, RATE_UNIT, THROUGHPUT
from ...objectives import Course
from ...plotting.style import BLUE, GREY, VERMILION, drawing, label, looks, mark_log_axis
from ..notes import bound_on, is_unconverged, loose_mark, score_name
from ..record import RunRecord
from ..tables import ranked_figures, ranked_means
from .markup import Html, image
from .timeline import Timeline

WIDTH_IN = 10
MAX_NAMED_EVENTS = 12
MAX_NAMED_STATIONS = 40
MAX_NAMED_ROWS = 75
_CLEAR_GROUND = {"facecolor": "white", "edgecolor": "none", "pad": 0.5}
_BESIDE: dict[str, Any] = {"textcoords": "offset points", "va": "center"}


def comparison_chart(result: RunRecord) -> Html:
    """The score and the power, one row an algorithm: their means, where those rank the algorithms."""
    outcomes, score = ranked_figures(result), result.description.score
    metric = METRICS[score]
    with drawing(WIDTH_IN, 0.9 + 0.36 * len(outcomes)) as figure:
        scores, powers = figure.subplots(
            1, 2, sharey=True, width_ratios=(2, 3) if metric.is_share else (3, 2)
        )
        for row, (name, (colour, marker)) in enumerate(looks(outcomes).items()):
            outcome = outcomes[name]
            value, power_w = outcome[score], outcome[POWER]
            share = outcome[THROUGHPUT]
            short = share is not None and (share < 1 or outcome.get("rates_met") is False)
            fill, text = "white" if short else colour, metric.write(value)
            scores.barh(row, value, 0.6, color=fill, edgecolor=colour, hatch="////" if short else None)
            scores.annotate(text, (value, row), (4, 0), bbox=_CLEAR_GROUND, **_BESIDE)
            if power_w > 0:
                powers.plot(power_w, row, marker, color=colour, markerfacecolor=fill, markersize=8)
                caption = f"{si(power_w, 'W')} for {text} of the bits" if short else si(power_w, "W")
                powers.annotate(caption, (power_w, row), (8, 0), **_BESIDE)
        names = [
            label(name, 28) + ("\n(not converged)" if is_unconverged(result[name]) else "")
            for name in outcomes
        ]
        scores.set_yticks(range(len(outcomes)), names)
        scores.set_ylim(len(outcomes) - 0.4, -0.6)
        _finish_scores(scores, result)
        _finish_powers(powers, result, [outcome[POWER] for outcome in outcomes.values()])
        return image(figure, "Throughput and total power of each algorithm; the table gives the same figures")


def _finish_scores(axes: Axes, result: RunRecord) -> None:
    score = result.description.score
    if METRICS[score].is_share:
        axes.set(xlim=(0, 1.2), xticks=np.linspace(0, 1, 5), xlabel="bits delivered, of those asked for")
        axes.xaxis.set_major_formatter(PercentFormatter(1))
    else:
        _name_and_bound(axes, result, score, f"{score_name(result)} ({result.description.score_unit})")
        axes.set_xlim(0, 1.12 * axes.get_xlim()[1])


def _finish_powers(axes: Axes, result: RunRecord, powers_w: Sequence[float]) -> None:
    bound_w = _name_and_bound(axes, result, POWER, "total power (log scale)")
    drawn_w = [power_w for power_w in (bound_w, *powers_w) if power_w]
    low, high = min(drawn_w, default=1e-6), max(drawn_w, default=1e-3)
    span = max(high / low, 3)
    axes.set(xscale="log", xlim=(low / span**0.08, high * span**0.55))
    mark_log_axis(axes.xaxis, "W")


def _name_and_bound(axes: Axes, result: RunRecord, metric: str, title: str) -> float | None:
    """Name the axis of `metric`. Where the result has a bound on it, draw that and return it."""
    value = bound_on(result, metric)
    if ranked_means(result):  # the result's bound holds for one slot, so it is not drawn beside means
        title, value = f"mean {title}", None
    if value:
        axes.axvline(value, color=GREY, linestyle="--", linewidth=1, zorder=0)
        title += f"; dashed: the proven {result.description.bound.side} bound{loose_mark(result)}"
    axes.set_xlabel(title)
    return value


def bits_chart(bits: Numbers, most_bits: float, name: str) -> Html:
    """`bits` is [link, subcarrier]. Every algorithm's chart has the same size and scale."""
    (links, subcarriers), whole = bits.shape, bits.dtype.kind == "i"
    steps = int(most_bits) if whole else 64
    colours = ListedColormap(["#f4f4f4", *colormaps["viridis_r"](np.linspace(0, 1, steps))])
    norm = BoundaryNorm(np.arange(steps + 2) - 0.5, steps + 1) if whole else Normalize(0, most_bits)
    with drawing(3.3 if subcarriers <= 8 else 4.9, float(np.clip(1.3 + 0.09 * links, 2, 6))) as figure:
        axes = figure.subplots()
        grid = axes.imshow(bits, colours, norm, aspect="auto", interpolation="nearest")
        if links <= 8 and subcarriers <= (8 if whole else 4):
            for (link, c), count in np.ndenumerate(bits):
                ink = "white" if count > most_bits / 2 + 0.5 else "black"
                axes.text(c, link, f"{round(count, 1):g}", color=ink, ha="center", va="center")
        axes.set(xlabel="subcarrier", ylabel="link")
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(_whole_ticks())
        ticks = range(0, steps + 1, 1 + steps // 8) if whole else None
        figure.colorbar(grid, label=RATE_UNIT, ticks=ticks, aspect=14 + min(links, 60) / 2).minorticks_off()
        return image(figure, f"Bits by link and subcarrier under {name}")


def service_chart(shares: Floats, stations: Mapping[int, Sequence[int]]) -> Html:
    """`shares` [link, subcarrier] are shares of slots. The rows are grouped by the links of `stations`."""
    order = [link for links in stations.values() for link in links]
    sizes = np.array([len(links) for links in stations.values()])
    ends = sizes.cumsum() - 0.5
    with drawing(WIDTH_IN, float(np.clip(1.3 + 0.11 * len(order), 2, 9))) as figure:
        axes = figure.subplots()
        grid = axes.imshow(shares[order], "Blues", vmin=0, vmax=1, aspect="auto", interpolation="nearest")
        axes.set(xlabel="subcarrier", ylabel="link")
        axes.xaxis.set_major_locator(_whole_ticks())
        step = 1 + len(order) // MAX_NAMED_ROWS
        axes.set_yticks(range(0, len(order), step), map(str, order[::step]), fontsize=7)
        step = 1 + len(stations) // MAX_NAMED_STATIONS
        names = [f"station {station}" for station in stations]
        axes.secondary_yaxis("right").set_yticks((ends - sizes / 2)[::step], names[::step])
        if step == 1:
            axes.hlines(ends[:-1], -0.5, shares.shape[1] - 0.5, color="black", linewidth=0.8)
        figure.colorbar(grid, label="share of slots served", format=PercentFormatter(1), aspect=40)
        return image(figure, "The share of slots in which each link is served on each subcarrier")


def time_chart(
    timeline: Timeline, course: Course, events: Sequence[Mapping[str, Any]], bound_w: float | None
) -> Html:
    """Totals and each link over slots. The bound holds for the world as the last event left it."""
    links, edges = timeline.link_share.shape[1], timeline.edges
    strip_in = float(np.clip(0.6 + 0.07 * links, 1.1, 3))
    with drawing(WIDTH_IN, 4.6 + 2 * strip_in) as figure:
        panels = figure.subplots(4, 1, sharex=True, height_ratios=(2, 2, strip_in, strip_in))
        power, bits, link_share, link_power = panels
        _draw_total_power(power, timeline, bound_w, max([edges[0], *(event["slot"] for event in events)]))
        _draw_total_bits(bits, timeline, course)
        for axes in (power, bits):
            axes.grid(axis="y")
            axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), handlelength=1.4)
        _draw_each_link(link_share, link_power, timeline, course)
        link_power.set(xlabel="slot", xlim=(edges[0], edges[-1]))
        link_power.xaxis.set_major_locator(_whole_ticks())
        link_power.xaxis.set_major_formatter("{x:,.0f}")
        _mark_events(panels, events)
        return image(figure, f"{course.title}, in total and for each link")


def _draw_total_power(axes: Axes, timeline: Timeline, bound_w: float | None, bound_from_slot: int) -> None:
    _band(axes, timeline.edges, np.where(timeline.power_w > 0, timeline.power_w, np.nan), "total power")
    if bound_w:
        axes.plot([bound_from_slot, timeline.edges[-1]], [bound_w] * 2, "--", color=GREY, label="lower bound")
    if not timeline.power_w.any():
        axes.set(yticks=[], ylabel="no power was sent")
        return
    drawn_w = np.append(timeline.power_w, bound_w or 0)
    # Left to itself, the axis of a power that never changes would span only its rounding errors.
    axes.set_ylim(drawn_w[drawn_w > 0].min() / 1.5, drawn_w.max() * 1.5)
    axes.set(yscale="log", ylabel="total power (log scale)")
    mark_log_axis(axes.yaxis, "W")


def _draw_total_bits(axes: Axes, timeline: Timeline, course: Course) -> None:
    _band(axes, timeline.edges, timeline.delivered_bits, course.delivered)
    most_bits = timeline.delivered_bits.max()
    if course.asked:
        most_bits = max(most_bits, timeline.asked_bits.max())
        asked_bits = timeline.asked_bits[:, 1]
        axes.stairs(asked_bits, timeline.edges, baseline=None, color="black", ls="--", label=course.asked)
    axes.set(ylabel=course.unit, ylim=(0, 1.08 * (most_bits or 1)))


def _draw_each_link(shares: Axes, powers: Axes, timeline: Timeline, course: Course) -> None:
    links, edges = timeline.link_share.shape[1], timeline.edges
    rows = np.arange(links + 1) - 0.5
    top = 1 if course.link_is_share else np.nan_to_num(timeline.link_share).max() or 1
    mesh = shares.pcolormesh(edges, rows, timeline.link_share.T, cmap="cividis", vmin=0, vmax=top)
    scale = _scale(shares, mesh, course.link_label)
    if course.link_is_share:
        scale.yaxis.set_major_formatter(PercentFormatter(1))
    sent_w = np.ma.masked_less_equal(timeline.link_power_w.T, 0)
    if sent_w.count():
        norm = LogNorm(min(max(sent_w.min(), sent_w.max() / 1e9), sent_w.max() / 10), sent_w.max())
        mesh = powers.pcolormesh(edges, rows, sent_w, cmap="viridis", norm=norm)
        mark_log_axis(_scale(powers, mesh, "power").yaxis, "W")
    for axes in (shares, powers):
        axes.set(ylabel="link", ylim=(links - 0.5, -0.5))
        axes.yaxis.set_major_locator(_whole_ticks())


def _whole_ticks() -> MaxNLocator:
    return MaxNLocator("auto", integer=True, min_n_ticks=1, steps=[1, 2, 5, 10])


def _band(axes: Axes, edges: Ints, values: Floats, name: str) -> None:
    """`values` is [span, (least, mean, most)]."""
    least, mean, most = np.vstack([values, values[-1]]).T
    axes.fill_between(
        edges, np.where(np.isnan(least), mean, least), most, step="post", color=BLUE, alpha=0.3, lw=0
    )
    axes.plot(edges, mean, drawstyle="steps-post", color=BLUE, label=name)


def _scale(axes: Axes, mesh: Any, name: str) -> Axes:
    return axes.figure.colorbar(mesh, cax=axes.inset_axes((1.015, 0, 0.015, 1)), label=name).ax


def _mark_events(panels: Sequence[Axes], events: Sequence[Mapping[str, Any]]) -> None:
    """A line at each event. Events too close for a name each share one."""
    low, high = panels[0].get_xlim()
    shown = [event for event in events if low <= event["slot"] <= high]
    slots = np.unique([event["slot"] for event in shown])
    place = panels[0].get_xaxis_transform()
    if len(slots) > 4 * MAX_NAMED_EVENTS:  # whole lines would hide the data, so only tick the top
        panels[0].vlines(slots, 0.94, 1, transform=place, color=VERMILION, lw=1, ls="-")
    else:
        for axes in panels:
            axes.vlines(slots, 0, 1, transform=axes.get_xaxis_transform(), color=VERMILION, lw=1, ls=":")
    groups: list[list[Mapping[str, Any]]] = []
    for event in shown:
        if not groups or event["slot"] - groups[-1][0]["slot"] > (high - low) / MAX_NAMED_EVENTS:
            groups.append([])
        groups[-1].append(event)
    for first, *others in groups:
        text = label(first["kind"].replace("_", " "), 14) + (f" +{len(others)}" if others else "")
        panels[0].text(first["slot"], 1.02, text, transform=place, color=VERMILION, size=8, va="bottom")
