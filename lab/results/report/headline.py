"""The top of the report: how the run ended, and its main figures."""

from ....core.text import name_links, si
from ...metrics import times
from ...objectives import Figures
from ...swarm.remote import is_running
from ..cost import cost_tiles
from ..figures import figures_of, run_means
from ..notes import convergence_mark, is_weighted, loose_mark, swarm_notes
from ..record import Outcome, RunRecord, is_swarm
from ..stations import station_links
from ..tables import average_figures, average_span, averages_sentences, fairness_figures, ranked_means
from .markup import MAX_ERROR_CHARACTERS, Html, clip, join, note, tag

_ENDINGS = {
    "slot-limit": "The run hit its slot limit before it settled. Its figures are those of its last slot.",
    "interrupted": "The run was interrupted. Its figures are those it had reached.",
    "failed": "The run failed. Its figures are those it had reached.",
}


def headline(result: RunRecord, lead: str | None) -> Html:
    """`lead` names the allocation to put first: the swarm's, or else the best allocator's."""
    running = result.folder is not None and is_running(result.folder)
    status = "running" if running else result.status
    alert, setting = _alert(result, running), _setting(result, status)
    if lead is None:
        return join(alert, note(" ".join(setting)))
    outcome = result[lead]
    verdict = result.description.achievement(figures_of(outcome), result.rates)
    tiles = _tiles(result, outcome, status)
    mean = run_means(result).get(lead) if is_swarm(outcome) else ranked_means(result).get(lead)
    if mean and (reason := _reason_for_means(result, outcome)):
        verdict = result.description.mean_achievement(mean) or reason
        tiles = _mean_tiles(result, outcome, mean)
        setting += _where_means_end(outcome, mean)
    elif mean:
        but = ", but for the whole cost and those from slot 0" if cost_tiles(result, outcome) else ""
        last_slot = f"The figures above are the last slot's{but}."
        setting += [last_slot, *averages_sentences(result, mean)]
    tiles |= result.description.proof_tiles(result.record, mean) | cost_tiles(result, outcome)
    if outcome.slots == 0:
        verdict = "ran no slots"
    notes = swarm_notes(result) if is_swarm(outcome) else []
    return join(
        alert,
        tag("p", _subject(lead, outcome), f", {verdict}.", class_="lead"),
        tag("div", *(_tile(name, value) for name, value in tiles.items()), class_="tiles"),
        *map(note, [*notes, " ".join(setting)]),
    )


def _tile(caption: str, value: str) -> Html:
    """A caveat in brackets after the value is set in smaller type."""
    figure, bracket, caveat = value.partition(" (")
    return tag("div", tag("b", figure), tag("strong", f"({caveat} ") if bracket else "", caption)


def _alert(result: RunRecord, running: bool) -> str:
    """What went wrong, if anything did."""
    alerts = []
    if running:
        alerts.append("The run is still going. Its figures are those it has reached.")
    else:
        if result.status in _ENDINGS:
            alerts.append(_ENDINGS[result.status])
        if error := result.record["error"]:
            alerts.append(f"Cause: {clip(error, MAX_ERROR_CHARACTERS)}")
    if result.lost_links:
        lost = f"Lost during the run: {name_links(result.lost_links)}."
        effect = result.description.lost_link_note
        alerts.append(f"{lost} {effect.capitalize()}." if effect else lost)
    return tag("p", "\n".join(alerts), class_="alert") if alerts else ""


def _setting(result: RunRecord, status: str) -> list[str]:
    stations = f"Stations: {len(station_links(result))}. " if result.station_of else ""
    return [
        f"{stations}Links: {len(result.rates)}. Subcarriers: {result.record['subcarriers']}.",
        f"Problem: {result.scenario.problem.kind}.",
        *result.description.setting(result.rates),
        f"Seed: {result.record['seed']}. Status: {status}.",
    ]


def _subject(name: str, outcome: Outcome) -> Html:
    policies = [policy for policy in dict.fromkeys(outcome.details.get("policies", [])) if policy]
    opening = "The swarm, running " if is_swarm(outcome) else "The best allocator, "
    return join(opening, tag("b", clip(", ".join(policies) or name)), convergence_mark(outcome))


def _reason_for_means(result: RunRecord, outcome: Outcome) -> str | None:
    """The verdict on an allocation whose last slot says little about it; None for any other."""
    if not is_swarm(outcome):
        return "has the best means over the run"
    if result.scenario.never_settles:
        return "cannot settle, as what its links observe changes in every slot"
    if (outcome.details.get("last_slots") or {}).get("period_slots"):
        return "oscillates"
    return None


def _where_means_end(outcome: Outcome, mean: Figures) -> list[str]:
    if not is_swarm(outcome):
        return ["Below, all but the means are the last slot's."]
    start_up = [] if mean.get("first_slot") else ["The means include start-up."]
    return [*start_up, "Below, all but the means and the chart over slots are the last slot's."]


def _mean_tiles(result: RunRecord, outcome: Outcome, mean: Figures) -> dict[str, str]:
    span = average_span(mean).lower()
    figures = average_figures(result, mean) | fairness_figures(result, mean)
    tiles = {f"{name}, {span}": value for name, value in figures.items()}
    if is_swarm(outcome):
        tiles["slots run"] = f"{outcome.slots:,}"
    return tiles


def _tiles(result: RunRecord, outcome: Outcome, status: str) -> dict[str, str]:
    """The headline figures, by caption."""
    bound = result.description.bound
    tiles = result.description.tiles(figures_of(outcome), is_weighted(result))
    tiles["total power"] = si(outcome.total_power_w, "W")
    if result.description.uses_all_rate:
        tiles["per delivered bit"] = si(outcome.power_per_bit_w, "W")
    if ratio := getattr(outcome, bound.ratio):
        tiles[f"the proven {bound.side} bound{loose_mark(result)}"] = times(ratio)
    if outcome.slots is not None:
        tiles["slots to settle" if status == "settled" else "slots run"] = f"{outcome.slots:,}"
    return tiles
