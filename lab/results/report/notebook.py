"""A result in Python: a figure to restyle, and a table for notebooks."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ....core.errors import InputError, suggest
from ....medium.simulation.last_slots import Course
from ...plotting.column import column_panel, legend_above, line_styles
from ...plotting.style import GREY, mark_log_axis
from ..notes import convergence_mark, loose_mark, swarm_notes
from ..result import Outcome, Result
from ..tables import averages_table, averages_title, comparison_table
from .markup import figures_table, join, note, tag
from .timeline import reduce_trace

VIEWS = ("slots", "links")


def result_figure(result: Result, by: str | None) -> Figure:
    if by not in (None, *VIEWS):
        raise InputError(f"by is {by!r}; {suggest(str(by), VIEWS)}")
    has_rates = result.objective.has_rates
    by = by or ("slots" if result.folder and result.has_swarm and result.swarm.slots else "links")
    with column_panel() as (figure, axes):
        (_draw_slots if by == "slots" else _draw_links)(result, axes)
        noun = "power" if has_rates else "rate (bits per symbol)"
        if by == "links" and (result.record.get("solved_state") == "last-slot" or _ends_moving(result)):
            noun += ", last slot"
        axes.set(
            xlabel=by[:-1], ylabel=noun if by == "links" else f"{'total' if has_rates else 'sum'} {noun}"
        )
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
        if has_rates and any(np.nansum(line.get_ydata()) > 0 for line in axes.lines):
            axes.set_yscale("log", nonpositive="mask")
            mark_log_axis(axes.yaxis, "W")
        legend_above(figure, axes)
    return figure


def _ends_moving(result: Result) -> bool:
    last = result.swarm.details.get("last_slots") if result.has_swarm else None
    return last is not None and last["course"] != Course.STEADY


def _draw_slots(result: Result, axes: Axes) -> None:
    """The swarm over slots. Allocators and the bound are level lines, where the world does not change."""
    has_rates, swarm = result.objective.has_rates, result.swarm
    if not len(trace := result.trace()):
        raise InputError('this run recorded no slots; use by="links"')
    timeline = reduce_trace(trace, has_rates)
    for name, style in line_styles(result.allocations).items():
        one = result[name]
        style.update(marker="", gid=_line_name(name, one))
        if one is swarm:
            axes.plot(
                timeline.edges[:-1],
                (timeline.power_w if has_rates else timeline.delivered_bits)[:, 1],
                **style,
            )
        elif not result.scenario.changes:
            axes.axhline(one.total_power_w if has_rates else one.sum_rate, **style)
    unweighted = bool((result.scenario.problem.weights == 1).all())
    bound = result.record["lower_bound_w"] or (unweighted and result.upper_bound)
    if bound and not result.scenario.changes:
        axes.axhline(bound, color=GREY, linewidth=0.6, gid=f"bound{loose_mark(result)}")


def _draw_links(result: Result, axes: Axes) -> None:
    for name, style in line_styles(result.allocations).items():
        one = result[name]
        values = one.power_w.sum(axis=1) if result.objective.has_rates else one.link_rates
        style.update(linestyle="", fillstyle="none", gid=_line_name(name, one))
        axes.plot(values, **style)


def _line_name(name: str, outcome: Outcome) -> str:
    return name + " (rates not met)" * (outcome.rates_met is False) + convergence_mark(outcome)


def result_html(result: Result) -> str:
    slots = f" after {result.swarm.slots:,} slots" if result.has_swarm else ""
    title = tag("p", tag("b", result.status), f"{slots}: {len(result.rates)} links, {result.objective}")
    tables = [figures_table(table)] if (table := comparison_table(result)) else []
    if averages := averages_table(result):
        last_slot = [tag("p", "In the last slot:"), *tables] if tables else []
        tables = [tag("p", f"{averages_title(result)}:"), figures_table(averages), *last_slot]
    notes = swarm_notes(result) if result.has_swarm else []
    failures = [
        f"{name} gave no allocation: {why}" for name, why in result.record["allocator_errors"].items()
    ]
    return str(join(title, *tables, *map(note, notes), *(note("", line) for line in failures)))
