"""What a reader must know beside a result's figures, for the terminal, the report and notebooks alike."""

from collections.abc import Callable, Mapping
from typing import Any

from ...core.limits import DEFAULT_MAX_SLOTS
from ...core.store.result_document import Status
from ...core.text import count, name_links, percent_up, si
from ...medium.simulation.last_slots import Course
from ..metrics import FEWER_BITS, METRICS, POWER, RUN_ECHO, RUN_POWER, THROUGHPUT, percent, watts
from ..objectives import DESCRIPTIONS, LOOSE_GAP, WEIGHTED
from .figures import run_means
from .record import Outcome, RunRecord, is_swarm

MISSED_SHARE_TO_REPORT = 0.03
_SOLVED_STATES = {
    "last-slot": "the state of the last slot",
    "after-all-events": "its state after every event, on the mean gains and the starting places if they move",
}


def is_weighted(result: RunRecord) -> bool:
    return any(weight not in (0, 1) for weight in result.record.get("weights", ()))


def score_name(result: RunRecord) -> str:
    """What the objective's `score` is called. Without weights, a weighted sum rate is just the sum rate."""
    score = result.description.score
    if not result.description.uses_all_rate:
        return f"{'weighted ' if is_weighted(result) else ''}{result.description.rate_heading}"
    return METRICS["sum_rate" if score == WEIGHTED and not is_weighted(result) else score].heading


def whole_runs(result: RunRecord) -> list[Mapping[str, Any]]:
    """The `whole_run` of each allocator that has time averages."""
    details = (one.details for one in result.allocations.values())
    return [one["whole_run"] for one in details if one.get("time_average") and "whole_run" in one]


def is_unconverged(outcome: Outcome) -> bool:
    return outcome.details.get("converged") is False


def convergence_mark(outcome: Outcome) -> str:
    """What follows an algorithm's name wherever there is no room for a remark."""
    return " (not converged)" if is_unconverged(outcome) else ""


def _convergence_notes(result: RunRecord) -> list[str]:
    allocators = (one for one in result.allocations.values() if not is_swarm(one))
    if not any(map(is_unconverged, allocators)):
        return []
    return [
        "An allocator that has not converged stopped at its limit of iterations, and may do better with "
        "more. For `wmmse` and `fp`, give them as in `wmmse(iterations=10000)`."
    ]


def may_read_gains(swarm: Outcome) -> bool:
    """Whether a policy of the user's was offered its neighbours' gains. No built-in policy reads them."""
    revealed = (swarm.details.get("signalling") or {}).get("gains_revealed")
    return bool(revealed) and not swarm.details.get("builtin")


def swarm_notes(result: RunRecord) -> list[str]:
    """How far the last slot stands for the run, what the links signalled, and whether they lack a margin."""
    swarm = result.swarm
    notes = _unsettled_notes(result)
    if is_unconverged(swarm):
        notes.append(
            "The policy has not converged: it stopped at its limit of iterations, and may do better with "
            "more. For `wmmse`, give them as in `--param iterations=10000`."
        )
    notes += _signalling_notes(swarm)
    missed = (swarm.details.get("time_average") or {}).get("missed_share") or 0.0
    if missed > MISSED_SHARE_TO_REPORT:
        notes.append(
            f"{percent(missed)} of the loaded bits missed their SINR threshold in this changing world. They "
            "need a margin: `--param margin_db=auto` for a built-in policy, or `AdaptiveMargin` in your own. "
            "If that is in use, as in `pricing`, try a fixed one such as `margin_db=3`, or lower rates."
        )
    return notes


def _signalling_notes(swarm: Outcome) -> list[str]:
    used = swarm.details.get("signalling") or {}
    parts = []
    if used.get("echo_used") and (cost := swarm.details.get("whole_cost")):
        echo, data = watts(cost[RUN_ECHO]), watts(cost[RUN_POWER])
        parts.append(f"an echo of {echo} on top of the data's {data}, as means from slot 0")
    elif used.get("echo_used"):  # an earlier release's result
        parts.append(
            f"an echo of {si(used['echo_power_w'], 'W')} in the last slot, on top of the data's power"
        )
    if used.get("messages"):
        parts.append(f"{used['messages']:,} messages of {used['message_bytes']:,} bytes in all")
        if "messages_received" in used:  # results of earlier releases lack it
            parts[-1] += f", and {used['messages_received']:,} copies received"
    if may_read_gains(swarm):
        parts.append("gains to and from neighbours were revealed, whether or not the policy read them")
    return [f"Signalling: {'; '.join(parts)}."] if parts else []


def _unsettled_notes(result: RunRecord) -> list[str]:
    """The range of the last slots, and at the slot limit, whether more slots can help."""
    last = result.swarm.details.get("last_slots")
    if not last or (last["settled"] and last["course"] == Course.STEADY):
        return []
    notes = []
    if last["slots"] > 1 and result.description.uses_all_rate:
        metric = result.description.score
        score = _range(score_name(result), *map(METRICS[metric].write, last[metric]))
        power = _range("total power", *map(watts, last[POWER]))
        opening = "The links say that they are settled, but over" if last["settled"] else "Unsettled: over"
        notes.append(f"{opening} the last {last['slots']:,} slots, {score}, and {power}.")
    if last["course"] == Course.PERIODIC:
        notes.append(f"It oscillates with a period of {last['period_slots']:,} slots, so use the means.")
    if result.status == Status.SLOT_LIMIT:
        notes.append(_slot_limit_advice(result, last))
    return notes


def _range(name: str, least: str, most: str) -> str:
    return f"the {name} stayed at {least}" if least == most else f"the {name} ranged from {least} to {most}"


def _slot_limit_advice(result: RunRecord, last: Mapping[str, Any]) -> str:
    """A higher limit is advised only where something shows that the run is still on its way."""
    swarm, course = result.swarm, last["course"]
    fixed_length = "Give `--slots` for a run of fixed length."
    if course == Course.MOVING_WORLD:
        return f"This scenario cannot settle, as what its links observe changes in every slot. {fixed_length}"
    if result.record.get("pending_events"):
        return "It cannot settle before the scenario's last change: raise --max-slots."
    if course == Course.PERIODIC:
        return f"More slots would only repeat that. {fixed_length}"
    if swarm.details.get("builtin"):
        # Built-in policies search and pause on their way, so a short run's course proves nothing.
        on_its_way = course == Course.DRIFTING or (swarm.slots or 0) < DEFAULT_MAX_SLOTS
    elif last["unsettled_links"]:
        return (
            f"In the last {count(last['slots'], 'slot')}, {name_links(last['unsettled_links'])} never said "
            "`Action(..., settled=True)`. The run settles only once every link does, so more slots help only "
            "a policy that says it later. For any other, give `--slots`."
        )
    else:
        on_its_way = course != Course.IRREGULAR
    if on_its_way:
        return "It may yet settle: raise --max-slots."
    return f"Nothing shows that more slots would settle it. {fixed_length}"


def comparison_notes(result: RunRecord) -> list[str]:
    """What a reader must know before comparing the allocations of a result on one state of the world."""
    outcomes = result.allocations.values()
    notes = [FEWER_BITS] if any(outcome.rates_met is False for outcome in outcomes) else []
    if state := result.record.get("solved_state"):
        notes.append(f"This scenario changes over time. The allocators solved {_SOLVED_STATES[state]}.")
    if caution := result.description.only_means_compare:
        notes.append(caution)
    if (state or caution) and not any("whole_run" in outcome.details for outcome in outcomes):
        notes.append(
            f"`{'--solve-every 1' if result.has_swarm else '--slots N'}` scores them over a whole run."
        )
    if not whole_runs(result):  # otherwise the table of means says it
        notes += _convergence_notes(result)
    notes += _bound_notes(result)
    return notes if whole_runs(result) else notes + _proofs_over_time(result)


def _proofs_over_time(result: RunRecord) -> list[str]:
    return result.description.proofs_over_time(result.record, run_means(result))


def bound_on(result: RunRecord, metric: str) -> float | None:
    """The result's proven bound, if it has one and that is a bound on `metric`."""
    bound = result.description.bound
    return result.record.get(bound.key) if bound.metric == metric else None


def _proof(result: RunRecord) -> Mapping[str, Any]:
    """The details of the allocation that proved the result's bound; empty if there is no bound."""
    key = result.description.bound.key
    if not (bound := result.record.get(key)):
        return {}
    return next(one.details for one in result.allocations.values() if getattr(one, key) == bound)


def bound_is_loose(result: RunRecord) -> bool:
    """Whether the bound on one state may lie well beyond the optimum."""
    proof = _proof(result)
    if proof.get("proved_optimal"):
        return False
    return bool(proof.get("time_limited")) or (proof.get("gap") or 0.0) > LOOSE_GAP


def loose_mark(result: RunRecord) -> str:
    """What follows the bound's name wherever there is no room for a note."""
    return " (loose)" if bound_is_loose(result) else ""


def _bound_notes(result: RunRecord) -> list[str]:
    if not (proof := _proof(result)):
        details = (one.details for one in result.allocations.values())
        if any(one.get("time_limited") and one.get("feasibility") != "proved-impossible" for one in details):
            return ["The time limit ended the search before it proved a bound; raise `--time-limit`."]
        return []
    gap = ""
    if proof.get("gap") and not proof.get("proved_optimal"):
        gap = f" (gap at most {percent_up(proof['gap'])})"
    bound = result.description.bound
    where = " in one slot" if result.description.only_means_compare else ""
    claim = bound.claim.format(score=score_name(result), value=bound.write(result.record[bound.key]))
    notes = [f"Proven {bound.side} bound: {claim}{where}{gap}."]
    if bound_is_loose(result):
        notes.append(_looseness(proof.get("time_limited"), proof.get("whole_run")))
    return notes


def _looseness(time_limited: bool | None, whole_run: Mapping[str, Any] | None) -> str:
    effect = "this bound loose, so an algorithm may be nearer the optimum than the bound suggests"
    if not time_limited:
        return f"The search left {effect}. A higher `--time-limit` or a smaller network may tighten it."
    if whole_run:
        return (
            f"The time limit, shared among {count(whole_run['solves'] + 1, 'solve')}, left {effect}. "
            "To tighten it, raise `--time-limit` or run fewer `--slots`."
        )
    return f"The time limit left {effect}. To tighten it, raise `--time-limit`."


def averages_notes(result: RunRecord) -> list[str]:
    """How the allocators were run over the slots, and the bound on their means or why there is none."""
    run = whole_runs(result)[0]
    every, delay = run["solve_every_slots"], run["gains_delay_slots"]
    how_often = "each slot" if every == 1 else f"once in {every:,} slots"
    gains = f"the gains of {count(delay, 'slot')} before" if delay else "that slot's gains"
    schedule = f"Allocators solved {how_often}, on {gains}."
    short = any(mean.get(THROUGHPUT) not in (None, 1) for mean in run_means(result).values())
    notes = [schedule, FEWER_BITS] if short else [schedule]
    if any(map(result.description.caveat, run_means(result).values())):
        notes.append(result.description.caveat_note)
    return notes + _convergence_notes(result) + (_proofs_over_time(result) or _mean_bound_notes(result))


def _mean_bound_notes(result: RunRecord) -> list[str]:
    runs = whole_runs(result)
    if not (bounded := [run for run in runs if run.get("upper_bound")]):
        return [f"The means have no bound: {_why_no_mean_bound(result, runs[0])}."]
    run = min(bounded, key=lambda one: one["upper_bound"])
    bound = result.description.bound
    notes = [f"Proven upper bound on the mean {score_name(result)}: {bound.write(run['upper_bound'])}."]
    best = max(mean[bound.metric] for mean in run_means(result).values())
    if run.get("time_limited") or run["upper_bound"] > (1 + LOOSE_GAP) * best:
        notes.append(_looseness(run.get("time_limited"), run))
    return notes


def _why_no_mean_bound(result: RunRecord, run: Mapping[str, Any]) -> str:
    if not result.description.bounds_means:
        able = " or ".join(f"`{name}`" for name, one in DESCRIPTIONS.items() if one.bounds_means)
        return f"one is proved only under the {able} objective"
    causes = []
    if run["solve_every_slots"] > 1:
        causes.append(f"`--solve-every {run['solve_every_slots']}` leaves slots unsolved")
    if run["gains_delay_slots"]:
        causes.append(f"`--gains-delay {run['gains_delay_slots']}` solves stale gains")
    need = "one needs `optimal` to solve every slot on that slot's own gains"
    return f"{need}, and {' and '.join(causes)}" if causes else need


def allocator_failures(result: RunRecord, clip: Callable[[str], str] = str) -> list[str]:
    """A sentence for each allocator that gave no answer. `clip` shortens its reason."""
    errors = result.record["allocator_errors"]
    return [f"{name} gave no allocation: {clip(why)}" for name, why in errors.items()]
