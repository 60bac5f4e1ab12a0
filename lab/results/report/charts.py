"""The report's pictures."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm, ListedColormap, LogNorm, Normalize
from matplotlib.ticker import MaxNLocator, PercentFormatter

from ....core.radio import Floats, Ints, Numbers
from ....core.text import bits_text, si
from ...plotting.style import BLUE, GREY, VERMILION, drawing, label, looks, mark_log_axis
from ..notes import is_unconverged, loose_mark, score_name
from ..result import Result
from ..tables import ranked_means
from ..wording import percent
from .markup import Html, image
from .timeline import Timeline

WIDTH_IN = 10
MAX_NAMED_EVENTS = 12
_CLEAR_GROUND = {"facecolor": "white", "edgecolor": "none", "pad": 0.5}
_BESIDE: dict[str, Any] = {"textcoords": "offset points", "va": "center"}


def comparison_chart(result: Result) -> Html:
    """The bits carried and the power, one row an algorithm: their means, where those rank the algorithms."""
    means, has_rates = ranked_means(result), result.objective.has_rates
    outcomes = means or {name: vars(one) for name, one in result.allocations.items()}
    # The result's bounds hold for one slot, so they are not drawn beside means.
    bound_w, upper_bound = (None, None) if means else (result.record["lower_bound_w"], result.upper_bound)
    mean, loose = "mean " if means else "", loose_mark(result)
    with drawing(WIDTH_IN, 0.9 + 0.36 * len(outcomes)) as figure:
        shares, powers = figure.subplots(1, 2, sharey=True, width_ratios=(2, 3) if has_rates else (3, 2))
        for row, (name, (colour, marker)) in enumerate(looks(outcomes).items()):
            outcome = outcomes[name]
            share, power_w = outcome["normalized_throughput"], outcome["total_power_w"]
            short = share is not None and (share < 1 or outcome.get("rates_met") is False)
            score = outcome["weighted_sum_rate"] if share is None else share
            fill, text = "white" if short else colour, percent(share) if has_rates else bits_text(score)
            shares.barh(row, score, 0.6, color=fill, edgecolor=colour, hatch="////" if short else None)
            shares.annotate(text, (score, row), (4, 0), bbox=_CLEAR_GROUND, **_BESIDE)
            if power_w > 0:
                powers.plot(power_w, row, marker, color=colour, markerfacecolor=fill, markersize=8)
                caption = si(power_w, "W") + f" for {text} of the bits" * short
                powers.annotate(caption, (power_w, row), (8, 0), **_BESIDE)
        names = [
            label(name, 28) + ("\n(not converged)" if is_unconverged(result[name]) else "")
            for name in outcomes
        ]
        shares.set_yticks(range(len(outcomes)), names)
        shares.set_ylim(len(outcomes) - 0.4, -0.6)
        if has_rates:
            shares.set(
                xlim=(0, 1.2), xticks=np.linspace(0, 1, 5), xlabel="bits delivered, of those asked for"
            )
            shares.xaxis.set_major_formatter(PercentFormatter(1))
        else:
            dashed = f"; dashed: the proven upper bound{loose}" if upper_bound else ""
            shares.set_xlabel(f"{mean}{score_name(result)} (bits per symbol){dashed}")
            if upper_bound:
                shares.axvline(upper_bound, color=GREY, linestyle="--", linewidth=1, zorder=0)
            shares.set_xlim(0, 1.12 * shares.get_xlim()[1])
        if bound_w:
            powers.axvline(bound_w, color=GREY, linestyle="--", linewidth=1, zorder=0)
        dashed = f"; dashed: the proven lower bound{loose}" if bound_w else ""
        powers.set_xlabel(f"{mean}total power (log scale){dashed}")
        drawn_w = [w for w in (bound_w, *(outcome["total_power_w"] for outcome in outcomes.values())) if w]
        low, high = min(drawn_w, default=1e-6), max(drawn_w, default=1e-3)
        span = max(high / low, 3)
        powers.set(xscale="log", xlim=(low / span**0.08, high * span**0.55))
        mark_log_axis(powers.xaxis, "W")
        return image(figure, "Throughput and total power of each algorithm; the table gives the same figures")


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
        figure.colorbar(
            grid, label="bits per symbol", ticks=ticks, aspect=14 + min(links, 60) / 2
        ).minorticks_off()
        return image(figure, f"Bits by link and subcarrier under {name}")


def time_chart(timeline: Timeline, events: Sequence[Mapping[str, Any]], bound_w: float | None) -> Html:
    """Totals and each link over slots. The bound holds for the world as the last event left it."""
    links, edges = timeline.link_share.shape[1], timeline.edges
    strip_in = float(np.clip(0.6 + 0.07 * links, 1.1, 3))
    with drawing(WIDTH_IN, 4.6 + 2 * strip_in) as figure:
        panels = figure.subplots(4, 1, sharex=True, height_ratios=(2, 2, strip_in, strip_in))
        power, bits, link_share, link_power = panels
        _band(power, edges, np.where(timeline.power_w > 0, timeline.power_w, np.nan), "total power")
        if bound_w:
            since = max([edges[0], *(event["slot"] for event in events)])
            power.plot([since, edges[-1]], [bound_w] * 2, "--", color=GREY, label="lower bound")
        if timeline.power_w.any():
            drawn_w = np.append(timeline.power_w, bound_w or 0)
            # Left to itself, the axis of a power that never changes would span only its rounding errors.
            power.set_ylim(drawn_w[drawn_w > 0].min() / 1.5, drawn_w.max() * 1.5)
            power.set(yscale="log", ylabel="total power (log scale)")
            mark_log_axis(power.yaxis, "W")
        else:
            power.set(yticks=[], ylabel="no power was sent")
        _band(bits, edges, timeline.delivered_bits, "delivered" if timeline.has_rates else "sum rate")
        if timeline.has_rates:
            bits.stairs(
                timeline.asked_bits[:, 1], edges, baseline=None, color="black", ls="--", label="asked for"
            )
        most_bits = max(timeline.asked_bits.max(), timeline.delivered_bits.max()) or 1
        bits.set(ylabel="bits per OFDM symbol", ylim=(0, 1.08 * most_bits))
        for axes in (power, bits):
            axes.grid(axis="y")
            axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), handlelength=1.4)

        rows = np.arange(links + 1) - 0.5
        top = 1 if timeline.has_rates else timeline.link_share.max() or 1
        mesh = link_share.pcolormesh(edges, rows, timeline.link_share.T, cmap="cividis", vmin=0, vmax=top)
        scale = _scale(link_share, mesh, "rate delivered" if timeline.has_rates else "bits per symbol")
        if timeline.has_rates:
            scale.yaxis.set_major_formatter(PercentFormatter(1))
        sent_w = np.ma.masked_less_equal(timeline.link_power_w.T, 0)
        if sent_w.count():
            norm = LogNorm(min(max(sent_w.min(), sent_w.max() / 1e9), sent_w.max() / 10), sent_w.max())
            mesh = link_power.pcolormesh(edges, rows, sent_w, cmap="viridis", norm=norm)
            mark_log_axis(_scale(link_power, mesh, "power").yaxis, "W")
        for axes in (link_share, link_power):
            axes.set(ylabel="link", ylim=(links - 0.5, -0.5))
            axes.yaxis.set_major_locator(_whole_ticks())
        link_power.set(xlabel="slot", xlim=(edges[0], edges[-1]))
        link_power.xaxis.set_major_locator(_whole_ticks())
        link_power.xaxis.set_major_formatter("{x:,.0f}")
        _mark_events(panels, events)
        return image(figure, "Power and delivered bits over slots, in total and for each link")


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
    slots = [event["slot"] for event in events if low <= event["slot"] <= high]
    distinct = np.unique(slots)
    crowded = len(distinct) > 4 * MAX_NAMED_EVENTS
    for axes in panels[:1] if crowded else panels:
        place = axes.get_xaxis_transform()
        axes.vlines(
            distinct, 0.94 * crowded, 1, transform=place, color=VERMILION, lw=1, ls="-" if crowded else ":"
        )
    groups: list[list[Mapping[str, Any]]] = []
    for event in events:
        if low <= event["slot"] <= high:
            if not groups or event["slot"] - groups[-1][0]["slot"] > (high - low) / MAX_NAMED_EVENTS:
                groups.append([])
            groups[-1].append(event)
    for first, *others in groups:
        text = label(first["kind"].replace("_", " "), 14) + (f" +{len(others)}" if others else "")
        place = panels[0].get_xaxis_transform()
        panels[0].text(first["slot"], 1.02, text, transform=place, color=VERMILION, size=8, va="bottom")
