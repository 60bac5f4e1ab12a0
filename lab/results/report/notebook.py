"""A result in Python: a figure to restyle, and a table for notebooks."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ....core.errors import InputError, suggest
from ....medium.simulation.last_slots import Course
from ...metrics import METRICS, POWER
from ...objectives import WEIGHTED
from ...plotting.style import GREY, column_panel, legend_above, line_styles, mark_log_axis
from ..cost import COST_TITLE, cost_table
from ..figures import figures_of, run_means
from ..notes import allocator_failures, bound_on, convergence_mark, loose_mark, swarm_notes
from ..record import RunRecord, is_swarm
from ..stations import station_table
from ..tables import averages_sentences, averages_table, averages_title, best_allocation, comparison_table
from .markup import figures_table, join, note, tag
from .timeline import reduce_trace

VIEWS = ("slots", "links")


def result_figure(result: RunRecord, by: str | None) -> Figure:
    if by not in (None, *VIEWS):
        raise InputError(f"by is {by!r}; {suggest(str(by), VIEWS)}")
    if by is None:
        by = "slots" if result.folder and result.has_swarm and result.swarm.slots else "links"
    plotted = result.description.course.plotted
    metric = METRICS[plotted]
    with column_panel() as (figure, axes):
        if by == "slots":
            _draw_slots(result, axes, plotted)
            quantity = metric.title.removeprefix("mean ")  # one slot's value is drawn
            axes.set(xlabel="slot", ylabel=quantity if metric.is_power else f"{quantity} ({metric.unit})")
        else:
            quantity = _draw_links(result, axes)
            last_slot = result.record.get("solved_state") == "last-slot" or _ends_moving(result)
            axes.set(xlabel="link", ylabel=quantity + (", last slot" if last_slot else ""))
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
        if metric.is_power and any(np.nansum(line.get_ydata()) > 0 for line in axes.lines):
            axes.set_yscale("log", nonpositive="mask")
            mark_log_axis(axes.yaxis, metric.unit)
        legend_above(figure, axes)
    return figure


def _ends_moving(result: RunRecord) -> bool:
    last = result.swarm.details.get("last_slots") if result.has_swarm else None
    return last is not None and last["course"] != Course.STEADY


def _draw_slots(result: RunRecord, axes: Axes, metric: str) -> None:
    """The swarm over slots. Allocators and the bound are level lines, where the world does not change."""
    swarm, trace = result.swarm, result.trace()
    if not len(trace):
        raise InputError('this run recorded no slots; use by="links"')
    timeline = reduce_trace(trace, result.description)
    totals = timeline.power_w if metric == POWER else timeline.delivered_bits
    for name, style in line_styles(result.allocations).items():
        one = result[name]
        style.update(marker="", gid=_line_name(result, name))
        level = {**run_means(result).get(name, {}), **vars(one)}.get(metric)
        if one is swarm:
            axes.plot(timeline.edges[:-1], totals[:, 1], **style)
        elif level is not None and not result.scenario.changes:
            axes.axhline(level, **style)
    if metric == "sum_rate" and (result.scenario.problem.weights == 1).all():
        metric = WEIGHTED  # the two are then the same, and so are their bounds
    bound = bound_on(result, metric)
    if bound and not result.scenario.changes:
        axes.axhline(bound, color=GREY, linewidth=0.6, gid=f"bound{loose_mark(result)}")


def _draw_links(result: RunRecord, axes: Axes) -> str:
    """Return the name of what is drawn. An allocation that lacks the first one's quantity is left out."""
    drawn = ""
    for name, style in line_styles(result.allocations).items():
        quantity, values = result.description.link_plot(figures_of(result[name]))
        drawn = drawn or quantity
        if quantity == drawn:
            style.update(linestyle="", fillstyle="none", gid=_line_name(result, name))
            axes.plot(values, **style)
    return drawn


def _line_name(result: RunRecord, name: str) -> str:
    outcome = result[name]
    if name in run_means(result) and (caveat := result.description.caveat(run_means(result)[name])):
        name += f" ({caveat})"
    if outcome.rates_met is False:
        name += " (rates not met)"
    return name + convergence_mark(outcome)


def result_html(result: RunRecord) -> str:
    slots = f" after {result.swarm.slots:,} slots" if result.has_swarm else ""
    title = tag("p", tag("b", result.status), f"{slots}: {len(result.rates)} links, {result.objective}")
    comparison = comparison_table(result)
    tables = [figures_table(comparison)] if comparison else []
    if averages := averages_table(result):
        last_slot = [tag("p", "In the last slot:"), *tables] if tables else []
        tables = [tag("p", f"{averages_title(result)}:"), figures_table(averages), *last_slot]
    if cost := cost_table(result):
        tables += [tag("p", f"{COST_TITLE}:"), figures_table(cost)]
    swarm = next((name for name, one in result.allocations.items() if is_swarm(one)), None)
    lead = swarm or best_allocation(result)
    if lead and (stations := station_table(result, result[lead])):
        tables += [tag("p", f"Stations under {lead}:"), figures_table(stations)]
    notes = swarm_notes(result) if result.has_swarm else []
    if swarm in run_means(result) and not averages and result.description.only_means_compare:
        notes = [*averages_sentences(result, run_means(result)[swarm]), *notes]
    failures = allocator_failures(result)
    return str(join(title, *tables, *map(note, notes), *(note("", line) for line in failures)))
