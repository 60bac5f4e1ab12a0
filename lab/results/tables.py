"""A result's tables and the notes that go with them, for the terminal, the report and notebooks alike."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from ...core.objective import Objective
from ...core.text import bits_text, count, si
from .result import Outcome, Result
from .wording import FEWER_BITS, percent

MISSED_SHARE_TO_REPORT = 0.03
_SOLVED_STATES = {
    "last-slot": "the state of the last slot",
    "after-all-events": "its state after every event, on the mean gains and the starting places if they move",
}


class Table(NamedTuple):
    """The first column names each row, the last holds remarks, and those between hold numbers."""

    headings: Sequence[str]
    rows: list[Sequence[str]]
    notes: list[str]


def times(ratio: float | None) -> str:
    return "-" if ratio is None else f"{ratio:,.3f} x"


def is_weighted(result: Result) -> bool:
    return any(weight not in (0, 1) for weight in result.record.get("weights", ()))


def compares_fairness(result: Result) -> bool:
    """Then only the averages compare: a fair policy gives up sum rate in any one slot, on purpose."""
    return result.objective is Objective.PROPORTIONAL_FAIR and bool(_whole_runs(result))


def comparison_table(result: Result) -> Table | None:
    """Every allocation, on one state of the world. None where the result `compares_fairness`."""
    if compares_fairness(result):
        return None
    weighted = is_weighted(result)

    def figures(one: Outcome) -> dict[str, str]:
        if not result.objective.has_rates:
            rates = _sum_rates(vars(one), weighted)
            return rates | {"of the bound": times(one.rate_over_bound), "power": si(one.total_power_w, "W")}
        return {
            "throughput": percent(one.normalized_throughput),
            "power": si(one.total_power_w, "W"),
            "per bit": si(one.power_per_bit_w, "W"),
            "over bound": times(one.power_over_bound),
            "variance": f"{one.throughput_variance:.3g}",
        }

    rows = {
        name: figures(one) | {"time": si(one.seconds, "s"), "": _remarks(one)}
        for name, one in result.allocations.items()
    }
    return _table(rows, _comparison_notes(result) + _bound_notes(result))


def averages_table(result: Result) -> Table | None:
    """The time averages, where an allocator was scored over the whole run."""
    scored = {name: one for name, one in result.allocations.items() if one.details.get("time_average")}
    if not (runs := _whole_runs(result)):
        return None
    rows = {
        name: average_figures(result, one.details["time_average"]) | {"": _run_remarks(one)}
        for name, one in scored.items()
    }
    every, delay = runs[0]["solve_every_slots"], runs[0]["gains_delay_slots"]
    notes = [
        f"Allocators solved {'each slot' if every == 1 else f'once in {every:,} slots'}, on "
        + (f"the gains of {count(delay, 'slot')} before." if delay else "that slot's gains.")
    ]
    if bounds := [run["upper_bound"] for run in runs if run.get("upper_bound")]:
        notes.append(f"Proven upper bound on the mean {_score_name(result)}: {bits_text(min(bounds))}.")
    return _table(rows, notes)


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


def swarm_notes(swarm: Outcome) -> list[str]:
    """What the links used beside their own measurements, and whether they lack a margin."""
    used, mean = swarm.details.get("signalling") or {}, swarm.details.get("time_average") or {}
    parts = []
    if used.get("echo_used"):
        parts.append(
            f"an echo of {si(used['echo_power_w'], 'W')} in the last slot, on top of the data's power"
        )
    if used.get("messages"):
        parts.append(f"{used['messages']:,} messages of {used['message_bytes']:,} bytes in all")
    if used.get("gains_revealed"):
        parts.append("gains to and from neighbours were revealed")
    notes = [f"Signalling: {'; '.join(parts)}."] if parts else []
    if (missed := mean.get("missed_share") or 0.0) > MISSED_SHARE_TO_REPORT:
        notes.append(
            f"{percent(missed)} of the loaded bits missed their SINR threshold in this changing world. They "
            "need a margin: `--param margin_db=auto` for a built-in policy, or `AdaptiveMargin` in your own. "
            "If that is in use, as in `pricing`, try a fixed one such as `margin_db=3`, or lower rates."
        )
    return notes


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


def _whole_runs(result: Result) -> list[Mapping[str, Any]]:
    """The `whole_run` of each allocator that has time averages."""
    details = (one.details for one in result.allocations.values())
    return [one["whole_run"] for one in details if one.get("time_average") and "whole_run" in one]


def _table(rows: Mapping[str, Mapping[str, str]], notes: list[str]) -> Table:
    headings = ("algorithm", *next(iter(rows.values()), ()))
    return Table(headings, [(name, *cells.values()) for name, cells in rows.items()], notes)


def _sum_rates(figures: Mapping[str, Any], weighted: bool) -> dict[str, str]:
    names = {"weighted sum rate": "weighted_sum_rate"} if weighted else {}
    return {name: bits_text(figures[key]) for name, key in (names | {"sum rate": "sum_rate"}).items()}


def _score_name(result: Result) -> str:
    return "weighted sum rate" if is_weighted(result) else "sum rate"


def _distributed(swarm: Outcome) -> str:
    used = swarm.details.get("signalling") or {}
    signals = {"echo": "echo_used", "messages": "messages", "revealed gains": "gains_revealed"}
    means = " and ".join(name for name, key in signals.items() if used.get(key))
    return "distributed" + (means and f", with {means}")


def _remarks(outcome: Outcome) -> str:
    details = outcome.details
    applying = {
        _distributed(outcome): details["kind"] == "policy",
        "some loaded bits are not delivered": not outcome.feasible,
        "proved optimal": details.get("proved_optimal"),
        "meeting every rate is proved impossible": details.get("feasibility") == "proved-impossible",
        "meeting every rate is neither found nor ruled out": details.get("feasibility") == "not-found",
        "stopped at its time limit": details.get("time_limited"),
    }
    return "; ".join(remark for remark, applies in applying.items() if applies)


def _run_remarks(outcome: Outcome) -> str:
    if outcome.details["kind"] == "policy":
        return _distributed(outcome)
    return "stopped at its time limit" if outcome.details["whole_run"].get("time_limited") else ""


def _comparison_notes(result: Result) -> list[str]:
    """What a reader must know before comparing the allocations of a result."""
    outcomes = result.allocations.values()
    notes = [FEWER_BITS] if any(outcome.rates_met is False for outcome in outcomes) else []
    if state := result.record.get("solved_state"):
        notes.append(f"This scenario changes over time. The allocators solved {_SOLVED_STATES[state]}.")
    if fair := result.objective is Objective.PROPORTIONAL_FAIR:
        notes.append("These are one slot's sum rates. Fairness is scored on time averages.")
    if (state or fair) and not any("whole_run" in outcome.details for outcome in outcomes):
        notes.append(
            f"`{'--solve-every 1' if result.has_swarm else '--slots N'}` scores them over a whole run."
        )
    return notes


def _bound_notes(result: Result) -> list[str]:
    key = "lower_bound_w" if result.objective.has_rates else "upper_bound"
    if not (bound := result.record.get(key)):
        return []
    proof = next(one.details for one in result.allocations.values() if getattr(one, key) == bound)
    open_gap = proof.get("gap") and not proof.get("proved_optimal")
    gap = f" (gap at most {math.ceil(1e4 * proof['gap']) / 100:.2f} %)" if open_gap else ""
    if result.objective.has_rates:
        return [f"Proven lower bound: no allocation meets every rate with less than {si(bound, 'W')}{gap}."]
    above = bits_text(math.ceil(1e3 * bound) / 1e3)
    return [f"Proven upper bound: no allocation has a {_score_name(result)} above {above}{gap}."]
