"""A result's tables, for the terminal, the report and notebooks alike.

In each, the first column names the algorithm, the last holds remarks, and those between hold numbers.
"""

from collections.abc import Mapping, Sequence
from typing import Any

from ...core.text import si
from ..metrics import METRICS, POWER
from ..objectives import WEIGHTED
from ..plotting.table import Table
from .figures import run_means
from .notes import (
    averages_notes,
    bound_is_loose,
    comparison_notes,
    is_unconverged,
    is_weighted,
    may_read_gains,
    whole_runs,
)
from .record import Outcome, RunRecord, is_swarm


def ranked_means(result: RunRecord) -> dict[str, Mapping[str, Any]]:
    """Each allocation's means, where allocators were scored over the whole run; otherwise nothing.

    These then rank the algorithms, as one slot of such a run says little.
    """
    return run_means(result) if whole_runs(result) else {}


def ranked_figures(result: RunRecord) -> Mapping[str, Mapping[str, Any]]:
    """What ranks the allocations: their means where those do, and else the figures of their one slot."""
    return ranked_means(result) or {name: vars(one) for name, one in result.allocations.items()}


def best_allocation(result: RunRecord) -> str | None:
    """The name of the one with the best score, and among equals the least power."""
    figures = ranked_figures(result)
    return min(figures, key=lambda name: result.description.rank(figures[name]), default=None)


def only_means_compare(result: RunRecord) -> bool:
    """Whether one slot says nothing under this objective, and the allocators have means to compare."""
    return bool(result.description.only_means_compare and whole_runs(result))


def comparison_table(result: RunRecord) -> Table | None:
    """Every allocation, on one state of the world. None where `only_means_compare`."""
    if only_means_compare(result):
        return None
    metrics, bound = result.description.slot_metrics, result.description.bound
    headings = {bound.ratio: bound.heading.format(loose="loose " if bound_is_loose(result) else "")}
    if not result.description.uses_all_rate:
        headings["sum_rate"] = result.description.rate_heading
    rows = {}
    for name, one in result.allocations.items():
        cells = _cells(result, vars(one), metrics, headings)
        rows[name] = cells | {"time": si(one.seconds, "s"), "": _remarks(one, whole_run=False)}
    return _table(rows, comparison_notes(result))


def averages_table(result: RunRecord) -> Table | None:
    """The time averages, where an allocator was scored over the whole run."""
    rows = {}
    for name, mean in ranked_means(result).items():
        cells = average_figures(result, mean) | fairness_figures(result, mean)
        rows[name] = cells | {"": _remarks(result[name], whole_run=True)}
    return _table(rows, averages_notes(result)) if rows else None


def averages_title(result: RunRecord) -> str:
    return f"Means {average_span(next(iter(run_means(result).values()), {})).lower()}"


def average_figures(result: RunRecord, mean: Mapping[str, Any]) -> dict[str, str]:
    """The means that the objective calls for, by name. The one that ranks first carries any caveat."""
    description = result.description
    cells = _cells(result, mean, description.mean_metrics, {POWER: "mean power"})
    if caveat := description.caveat(mean):
        cells[METRICS[description.ranking[0]].heading] += f" ({caveat})"
    return cells


def fairness_figures(result: RunRecord, mean: Mapping[str, Any]) -> dict[str, str]:
    """How evenly the links fared in a `time_average` entry, by name. Earlier releases recorded none of it."""
    return _cells(result, mean, result.description.fairness_metrics, {})


def averages_sentences(result: RunRecord, mean: Mapping[str, Any]) -> list[str]:
    groups = {
        average_span(mean): average_figures(result, mean),
        "Among the links' mean rates": fairness_figures(result, mean),
    }
    return [
        f"{opening}: {', '.join(f'{name} {value}' for name, value in figures.items())}."
        for opening, figures in groups.items()
        if figures
    ]


def average_span(mean: Mapping[str, Any]) -> str:
    return f"From slot {mean['first_slot']:,} on" if mean.get("first_slot") else "Over all slots"


def _cells(
    result: RunRecord, figures: Mapping[str, Any], metrics: Sequence[str], headings: Mapping[str, str]
) -> dict[str, str]:
    """Those `metrics` that `figures` has, as text by heading. `headings` replaces some headings."""
    shown = [name for name in metrics if name in figures and (name != WEIGHTED or is_weighted(result))]
    return {headings.get(name, METRICS[name].heading): METRICS[name].write(figures[name]) for name in shown}


def _table(rows: Mapping[str, Mapping[str, str]], notes: list[str]) -> Table:
    headings = ("algorithm", *next(iter(rows.values()), ()))
    return Table(headings, [(name, *cells.values()) for name, cells in rows.items()], notes=notes)


def _distributed(swarm: Outcome) -> str:
    remark = "distributed"
    used = swarm.details.get("signalling") or {}
    signals = [name for name, key in (("echo", "echo_used"), ("messages", "messages")) if used.get(key)]
    if signals:
        remark += f", with {' and '.join(signals)}"
    if may_read_gains(swarm):
        remark += ", offered the neighbours' gains"
    return remark


def _remarks(outcome: Outcome, whole_run: bool) -> str:
    """What to know of an allocation's one slot, or else of its whole run."""
    details = outcome.details.get("whole_run", {}) if whole_run else outcome.details
    applying = {
        _distributed(outcome): is_swarm(outcome),
        "some loaded bits are not delivered": not whole_run and not outcome.feasible,
        "proved optimal": details.get("proved_optimal"),
        "meeting every rate is proved impossible": details.get("feasibility") == "proved-impossible",
        "meeting every rate is neither found nor ruled out": details.get("feasibility") == "not-found",
        "stopped at its time limit": details.get("time_limited"),
        "not converged": is_unconverged(outcome),
    }
    return "; ".join(remark for remark, applies in applying.items() if applies)
