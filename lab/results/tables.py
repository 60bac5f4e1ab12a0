"""A result's tables, for the terminal, the report and notebooks alike."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from ...core.objective import Objective
from ...core.text import bits_text, si
from .notes import (
    averages_notes,
    bound_is_loose,
    comparison_notes,
    is_unconverged,
    is_weighted,
    may_read_gains,
    whole_runs,
)
from .result import Outcome, Result
from .wording import percent


class Table(NamedTuple):
    """The first column names each row, the last holds remarks, and those between hold numbers."""

    headings: Sequence[str]
    rows: list[Sequence[str]]
    notes: list[str]


def times(ratio: float | None) -> str:
    return "-" if ratio is None else f"{ratio:,.3f} x"


def ranked_means(result: Result) -> dict[str, Mapping[str, Any]]:
    """Each allocation's `time_average`, where allocators were scored over the whole run; otherwise nothing.

    These then rank the algorithms, as one slot of such a run says little.
    """
    if not whole_runs(result):
        return {}
    means = {name: one.details.get("time_average") for name, one in result.allocations.items()}
    return {name: mean for name, mean in means.items() if mean}


def best_allocation(result: Result) -> str | None:
    """The name of the one with the best score, and among equals the least power."""
    means = ranked_means(result)
    figures = means or {name: vars(one) for name, one in result.allocations.items()}

    def rank(name: str) -> tuple[float, float, float]:
        one, utility = figures[name], 0.0
        if compares_fairness(result):
            utility = -math.inf if one["log_utility"] is None else one["log_utility"]
        bits = one["normalized_throughput" if result.objective.has_rates else "weighted_sum_rate"]
        return -utility, -bits, one["total_power_w"]

    return min(figures, key=rank, default=None)


def compares_fairness(result: Result) -> bool:
    """Then only the averages compare: a fair policy gives up sum rate in any one slot, on purpose."""
    return result.objective is Objective.PROPORTIONAL_FAIR and bool(whole_runs(result))


def comparison_table(result: Result) -> Table | None:
    """Every allocation, on one state of the world. None where the result `compares_fairness`."""
    if compares_fairness(result):
        return None
    weighted = is_weighted(result)
    loose = "loose " if bound_is_loose(result) else ""

    def figures(one: Outcome) -> dict[str, str]:
        if not result.objective.has_rates:
            rates = _sum_rates(vars(one), weighted)
            return rates | {
                f"of the {loose}bound": times(one.rate_over_bound),
                "power": si(one.total_power_w, "W"),
            }
        return {
            "throughput": percent(one.normalized_throughput),
            "power": si(one.total_power_w, "W"),
            "per bit": si(one.power_per_bit_w, "W"),
            f"over {loose}bound": times(one.power_over_bound),
            "variance": f"{one.throughput_variance:.3g}",
        }

    rows = {
        name: figures(one) | {"time": si(one.seconds, "s"), "": _remarks(one)}
        for name, one in result.allocations.items()
    }
    return _table(rows, comparison_notes(result))


def averages_table(result: Result) -> Table | None:
    """The time averages, where an allocator was scored over the whole run."""
    rows = {
        name: average_figures(result, mean) | {"": _run_remarks(result[name])}
        for name, mean in ranked_means(result).items()
    }
    return _table(rows, averages_notes(result)) if rows else None


def averages_title(result: Result) -> str:
    means = (one.details.get("time_average") for one in result.allocations.values())
    return f"Means {average_span(next(filter(None, means), {})).lower()}"


def average_figures(result: Result, mean: Mapping[str, Any]) -> dict[str, str]:
    """The figures of a `time_average` entry that its objective calls for, by name."""
    if result.objective.has_rates:
        figures = {"throughput": percent(mean["normalized_throughput"]), "outage": percent(mean["outage"])}
    else:
        figures = _sum_rates(mean, is_weighted(result))
    if result.objective is Objective.PROPORTIONAL_FAIR:
        utility = mean["log_utility"]
        figures = {"sum of log rates": "-inf" if utility is None else f"{utility:.3f}"} | figures
    return figures | {"mean power": si(mean["total_power_w"], "W")}


def average_span(mean: Mapping[str, Any]) -> str:
    return f"From slot {mean['first_slot']:,} on" if mean.get("first_slot") else "Over all slots"


def event_costs(result: Result, event: Mapping[str, Any], is_last: bool) -> dict[str, str]:
    """What followed an event, by name."""
    if not result.objective.has_rates:
        rates = {f"sum rate {when}": event.get(f"sum_rate_{when}") for when in ("before", "after")}
        return {name: "not recorded" if rate is None else bits_text(rate) for name, rate in rates.items()}
    slots, outage = event.get("slots_to_recover"), event.get("outage_link_slots")
    if len(result.lost_links) == len(result.rates) and is_last:
        slots = None
    stays_lost = event["kind"] == "link_lost" and event["link"] in result.lost_links
    never = "not recorded" if outage is None else "not recovered" if is_last else "not by the next event"
    return {
        "slots to recover": never if slots is None else f"{slots:,}" + " (the others)" * stays_lost,
        "outage (link-slots)": never if outage is None else f"{outage:,}",
    }


def _table(rows: Mapping[str, Mapping[str, str]], notes: list[str]) -> Table:
    headings = ("algorithm", *next(iter(rows.values()), ()))
    return Table(headings, [(name, *cells.values()) for name, cells in rows.items()], notes)


def _sum_rates(figures: Mapping[str, Any], weighted: bool) -> dict[str, str]:
    names = {"weighted sum rate": "weighted_sum_rate"} if weighted else {}
    return {name: bits_text(figures[key]) for name, key in (names | {"sum rate": "sum_rate"}).items()}


def _distributed(swarm: Outcome) -> str:
    used = swarm.details.get("signalling") or {}
    signals = {"echo": "echo_used", "messages": "messages"}
    means = " and ".join(name for name, key in signals.items() if used.get(key))
    offered = ", offered the neighbours' gains" if may_read_gains(swarm) else ""
    return "distributed" + (means and f", with {means}") + offered


def _remarks(outcome: Outcome) -> str:
    details = outcome.details
    applying = {
        _distributed(outcome): details["kind"] == "policy",
        "some loaded bits are not delivered": not outcome.feasible,
        "proved optimal": details.get("proved_optimal"),
        "meeting every rate is proved impossible": details.get("feasibility") == "proved-impossible",
        "meeting every rate is neither found nor ruled out": details.get("feasibility") == "not-found",
        "stopped at its time limit": details.get("time_limited"),
        "not converged": is_unconverged(outcome),
    }
    return _joined(applying)


def _run_remarks(outcome: Outcome) -> str:
    details = outcome.details
    applying = {
        _distributed(outcome): details["kind"] == "policy",
        "stopped at its time limit": details.get("whole_run", {}).get("time_limited"),
        "not converged": is_unconverged(outcome),
    }
    return _joined(applying)


def _joined(applying: Mapping[str, object]) -> str:
    return "; ".join(remark for remark, applies in applying.items() if applies)
