"""A result's whole cost in words and as a table, to stand wherever it meets a bound or a rival."""

from ...core.text import count
from ..metrics import (
    COST_OVER_BOUND,
    COST_PER_BIT,
    METRICS,
    ONE_SLOT_COST,
    RUN_ECHO,
    RUN_RATE,
    RUN_WEIGHTED,
    SHORT_COST,
    is_short,
)
from ..objectives import Figures
from ..plotting.table import Table
from .notes import is_unconverged, is_weighted, loose_mark
from .record import Outcome, RunRecord, is_swarm

COST_TITLE = "Whole cost, from slot 0"


def cost_table(result: RunRecord) -> Table | None:
    """Every allocation that has a whole cost. None unless the swarm has one, and a rival."""
    found = {name: one.details.get("whole_cost") for name, one in result.allocations.items()}
    costs = {name: cost for name, cost in found.items() if cost}
    if len(found) < 2 or not any(is_swarm(result[name]) for name in costs):
        return None
    metrics = [name for name in _metrics(result) if any(cost[name] is not None for cost in costs.values())]
    has_messages = any(cost["messages"] for cost in costs.values())
    cells = {}
    for name, cost in costs.items():
        row = {_heading(result, metric): METRICS[metric].write(cost[metric]) for metric in metrics}
        if RUN_RATE in metrics and not result.description.only_means_compare:
            row = {"last slot's sum rate": METRICS[RUN_RATE].write(result[name].sum_rate)} | row
        if has_messages:
            row |= {"messages": f"{cost['messages']:,}", "bytes": f"{cost['message_bytes']:,}"}
        span = count(cost["slots"], "slot") if cost["slots"] else "one slot"
        remarks = {span: True, "short": is_short(cost), "not converged": is_unconverged(result[name])}
        cells[name] = row | {"": "; ".join(remark for remark, applies in remarks.items() if applies)}
    headings = ("algorithm", *next(iter(cells.values())))
    return Table(
        headings, [(name, *row.values()) for name, row in cells.items()], notes=_notes(result, costs)
    )


def cost_tiles(result: RunRecord, outcome: Outcome) -> dict[str, str]:
    """The figures for the top of the report, by caption. A run with no rival and no echo needs none."""
    cost = outcome.details.get("whole_cost")
    if not (cost and is_swarm(outcome) and (len(result.allocations) > 1 or cost[RUN_ECHO])):
        return {}
    shown = [name for name in _metrics(result) if cost[name] is not None]
    if COST_PER_BIT in shown:
        shown = [name for name in shown if METRICS[name].is_power or METRICS[name].is_share]
    tiles = {}
    for name in shown:
        facts, loose = METRICS[name], loose_mark(result) if name == COST_OVER_BOUND else ""
        short = " (short)" if facts.is_power and is_short(cost) else ""
        tiles[facts.title + loose] = facts.write(cost[name]) + short
    return tiles


def _metrics(result: RunRecord) -> list[str]:
    return [name for name in result.description.cost_metrics if name != RUN_WEIGHTED or is_weighted(result)]


def _heading(result: RunRecord, metric: str) -> str:
    """Without the words that the table's title has."""
    if metric == COST_OVER_BOUND:
        return f"cost over {'loose ' if loose_mark(result) else ''}bound"
    heading = METRICS[metric].heading.removeprefix("whole ").removesuffix(" from slot 0")
    return f"mean {heading}" if metric in (RUN_RATE, RUN_WEIGHTED) else heading


def _notes(result: RunRecord, costs: dict[str, Figures]) -> list[str]:
    notes = [result.description.cost_note]
    if any(map(is_short, costs.values())):
        notes.append(SHORT_COST)
    if not all(cost["slots"] for cost in costs.values()):
        notes.append(ONE_SLOT_COST)
    if result.record.get("lower_bound_w") and all(cost[COST_OVER_BOUND] is None for cost in costs.values()):
        notes.append("The bound holds for the last slot alone, so the whole cost is not set beside it.")
    if len(costs) < len(result.allocations):
        notes.append("One slot does not stand for this run; `--solve-every 1` gives allocators a whole cost.")
    return notes
