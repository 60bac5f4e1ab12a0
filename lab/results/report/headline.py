"""The top of the report: how the run ended, and its main figures."""

import numpy as np

from ....core.text import bits_text, name_links, si
from ...swarm.remote import is_running
from ..notes import convergence_mark, is_weighted, loose_mark, swarm_notes
from ..result import Outcome, Result
from ..tables import average_figures, average_span, ranked_means, times
from ..wording import percent
from .markup import MAX_ERROR_CHARACTERS, Html, clip, join, note, tag

_ENDINGS = {
    "slot-limit": "The run hit its slot limit before it settled. Its figures are those of its last slot.",
    "interrupted": "The run was interrupted. Its figures are those it had reached.",
    "failed": "The run failed. Its figures are those it had reached.",
}


def headline(result: Result, lead: str | None, is_swarm: bool) -> Html:
    """`lead` names the allocation to put first: the swarm's, or else the best allocator's."""
    record, status, has_rates = result.record, result.status, result.objective.has_rates
    alerts = [_ENDINGS[status]] if status in _ENDINGS else []
    if result.folder and is_running(result.folder):
        status, alerts = "running", ["The run is still going. Its figures are those it has reached."]
    elif record["error"]:
        alerts.append(f"Cause: {clip(record['error'], MAX_ERROR_CHARACTERS)}")
    if result.lost_links:
        unmet = " A lost link's rate counts as unmet." * has_rates
        alerts.append(f"Lost during the run: {name_links(result.lost_links)}.{unmet}")
    asked = f" Bits asked for: {bits_text(result.rates.sum())} per OFDM symbol." * has_rates
    setting = (
        f"Links: {len(result.rates)}. Subcarriers: {record['subcarriers']}. Problem: "
        f"{result.scenario.problem.kind}.{asked} Seed: {record['seed']}. Status: {status}."
    )
    alert = tag("p", "\n".join(alerts), class_="alert") if alerts else ""
    if lead is None:
        return join(alert, note(setting))
    outcome = result[lead]
    short = np.flatnonzero(outcome.delivered_bits < result.rates).tolist()
    verdict = f"left {name_links(short)} short of the rate" if short else "met every rate"
    if not has_rates:
        verdict = f"carried {bits_text(outcome.sum_rate)} bits per OFDM symbol"
    policies = [policy for policy in dict.fromkeys(outcome.details.get("policies", [])) if policy]
    subject = (
        "The swarm, running " if is_swarm else "The best allocator, ",
        tag("b", clip(", ".join(policies) or lead, 300)),
        convergence_mark(outcome),
    )
    tiles = _tiles(result, outcome, status)
    if mean := outcome.details.get("time_average") if is_swarm else ranked_means(result).get(lead):
        figures, span = average_figures(result, mean), average_span(mean)
        if reason := _reason_for_means(result, outcome, is_swarm):
            verdict = reason
            tiles = {f"{name}, {span.lower()}": value for name, value in figures.items()}
            if is_swarm:
                tiles["slots run"] = f"{outcome.slots:,}"
                setting += "" if mean.get("first_slot") else " The means include start-up."
                setting += " Below, all but the means and the chart over slots are the last slot's."
            else:
                setting += " Below, all but the means are the last slot's."
        else:
            listed = ", ".join(f"{name} {value}" for name, value in figures.items())
            setting += f" The figures above are the last slot's. {span}: {listed}."
    return join(
        alert,
        tag("p", *subject, ", ran no slots." if outcome.slots == 0 else f", {verdict}.", class_="lead"),
        tag("div", *(tag("div", tag("b", value), name) for name, value in tiles.items()), class_="tiles"),
        *map(note, [*(swarm_notes(result) if is_swarm else []), setting]),
    )


def _reason_for_means(result: Result, outcome: Outcome, is_swarm: bool) -> str | None:
    """The verdict on an allocation whose last slot says little about it; None for any other."""
    if not is_swarm:
        return "has the best means over the run"
    if result.scenario.never_settles:
        return "cannot settle, as what its links observe changes in every slot"
    if (outcome.details.get("last_slots") or {}).get("period_slots"):
        return "oscillates"
    return None


def _tiles(result: Result, outcome: Outcome, status: str) -> dict[str, str]:
    """The headline figures, by caption."""
    if result.objective.has_rates:
        delivered = bits_text(outcome.delivered_bits.sum())
        tiles = {f"of the bits delivered ({delivered})": percent(outcome.normalized_throughput)}
    else:
        tiles = {"weighted sum rate": bits_text(outcome.weighted_sum_rate)} if is_weighted(result) else {}
        tiles["sum rate, in bits per OFDM symbol"] = bits_text(outcome.sum_rate)
    tiles |= {
        "total power": si(outcome.total_power_w, "W"),
        "per delivered bit": si(outcome.power_per_bit_w, "W"),
    }
    if ratio := outcome.power_over_bound or outcome.rate_over_bound:
        side = "lower" if outcome.power_over_bound else "upper"
        tiles[f"the proven {side} bound{loose_mark(result)}"] = times(ratio)
    if outcome.slots is not None:
        tiles["slots to settle" if status == "settled" else "slots run"] = f"{outcome.slots:,}"
    return tiles
