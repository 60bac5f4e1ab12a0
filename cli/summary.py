"""A result in words and tables, and the exit status that goes with it."""

import math
from collections.abc import Callable
from typing import Any, NoReturn

import typer

from ..core.store.result_document import exit_status, result_text
from ..core.text import name_links, si
from ..lab.results.result import Interrupted, Outcome, Result, RunFailed
from ..lab.results.wording import comparison_notes, describe_event, percent, remarks
from .output import columns, remark, say, shell_path

MAX_LINK_ROWS = 32
MAX_EVENT_ROWS = 16
_ENDINGS = {
    "settled": "Settled after {slots}",
    "completed": "Completed {slots}",
    "slot-limit": "NOT SETTLED at the limit of {slots} (raise --max-slots)",
    "interrupted": "INTERRUPTED after {slots}",
    "failed": "FAILED after {slots}",
}


def reached(work: Callable[[], Result]) -> Result:
    """The result of `work`, also where it failed or was interrupted."""
    try:
        return work()
    except (RunFailed, Interrupted) as ending:
        return ending.result


def finish(result: Result, as_json: bool) -> NoReturn:
    document = result.document
    say(result_text(document) if as_json else "\n".join(summary(result)))
    if document["error"]:
        remark(f"error: {document['error']}")
    elif as_json:
        for line in [*_losses(result), *_allocator_errors(result)]:
            remark(f"warning: {line}")
    raise typer.Exit(exit_status(document))


def summary(result: Result) -> list[str]:
    swarm = next((one for one in result.allocations.values() if one.details["kind"] == "policy"), None)
    blocks = _swarm(result, swarm) if swarm else []
    if len(result.allocations) > bool(swarm):
        blocks.append(_comparison(result))
    blocks += [_allocator_errors(result), _next_steps(result, swarm)]
    return [line for block in blocks if block for line in ["", *block]][0 if swarm else 1 :]


def _swarm(result: Result, swarm: Outcome) -> list[list[str]]:
    took = f" in {si(swarm.seconds, 's')}" if swarm.seconds else ""
    ending = _ENDINGS[result.status].format(slots=f"{swarm.slots:,} slots") + f"{took}."
    if not swarm.slots:
        return [[ending]]
    short = [link for link, rate in enumerate(result.rates) if swarm.delivered_bits[link] < rate]
    missing = int((result.rates - swarm.delivered_bits).sum())
    verdict = (
        f"RATES NOT MET: {name_links(short)} fell short, by {missing} bits in all."
        if short
        else "Every rate is met."
    )
    lines = [
        f"{ending} {verdict}",
        f"Normalized throughput {percent(swarm.normalized_throughput)}, "
        f"with a variance over links of {swarm.throughput_variance:.3g}.",
    ]
    if pending := result.document.get("pending_events"):
        lines.append(f"The run ended before {pending} of the scenario's changes came due.")
    if not swarm.feasible:
        lines.append(f"{int(swarm.bits.sum() - swarm.delivered_bits.sum())} loaded bits were not delivered.")
    mean = swarm.details["time_average"]
    if mean and (result.status != "settled" or result.document["events"]):
        lines.append(
            f"That is the last slot. Over all slots: throughput {percent(mean['normalized_throughput'])}, "
            f"outage {percent(mean['outage'])}, mean power {si(mean['total_power_w'], 'W')}."
        )
    return [_links(result, swarm), lines + _losses(result), _events(result.document["events"])]


def _links(result: Result, swarm: Outcome) -> list[str]:
    rates, delivered, power_w = result.rates, swarm.delivered_bits, swarm.power_w.sum(axis=1)
    policies = swarm.details["policies"]

    def row(name: object, rate: int, bits: int, watts: float, note: str) -> tuple[object, ...]:
        return name, rate, bits, si(watts, "W"), si(watts / bits if bits else None, "W"), note

    rows: list[tuple[object, ...]] = [("link", "rate", "delivered", "power", "per bit", "")]
    pressing = sorted(range(len(rates)), key=lambda link: (delivered[link] - rates[link], -power_w[link]))
    shown = sorted(pressing if len(rates) <= MAX_LINK_ROWS else pressing[:10])
    for link in shown:
        state = "lost" if link in result.lost_links else "short" if delivered[link] < rates[link] else ""
        note = " ".join([policies[link] * (len(set(policies)) > 1), state]).strip()
        rows.append(row(link, rates[link], delivered[link], power_w[link], note))
    rows.append(row("all", rates.sum(), delivered.sum(), swarm.total_power_w, ""))
    cut = f"These are the {len(shown)} shortest or dearest of {len(rates)} links; result.json has them all."
    return columns(rows, left=(5,)) + [cut] * (len(shown) < len(rates))


def _losses(result: Result) -> list[str]:
    """The first fault, with its reason, even if its link came back."""
    faults = [event for event in result.document["events"] if event["kind"] == "link_lost"]
    lines = [f"Lost {name_links(result.lost_links)}; a lost link's rate counts as unmet."] * bool(
        result.lost_links
    )
    if faults and not result.document["error"]:
        lines.append(f"At slot {faults[0]['slot']}, {describe_event(faults[0])}")
    return lines


def _events(events: list[dict[str, Any]]) -> list[str]:
    rows: list[tuple[object, ...]] = [("slot", "slots to recover", "outage (link-slots)", "event")]
    for event in events[:MAX_EVENT_ROWS]:
        never = "not recovered" if event["slot"] == events[-1]["slot"] else "not by the next event"
        recovery = never if event["slots_to_recover"] is None else event["slots_to_recover"]
        rows.append(
            (event["slot"], recovery, event["outage_link_slots"], describe_event(event).partition(":")[0])
        )
    more = [f"and {len(events) - MAX_EVENT_ROWS} more, in result.json"] * (len(events) > MAX_EVENT_ROWS)
    return columns(rows, left=(3,)) + more if events else []


def _comparison(result: Result) -> list[str]:
    rows: list[tuple[object, ...]] = [
        ("", "throughput", "variance", "power", "per bit", "over bound", "time", "")
    ]
    for name, one in result.allocations.items():
        ratio = f"{one.power_over_bound:.3f} x" if one.power_over_bound else "-"
        powers = si(one.total_power_w, "W"), si(one.power_per_bit_w, "W")
        shares = percent(one.normalized_throughput), f"{one.throughput_variance:.2g}"
        rows.append((name, *shares, *powers, ratio, si(one.seconds, "s"), remarks(one)))
    lines = columns(rows, left=(0, 7)) + comparison_notes(result)
    if bound_w := result.document["lower_bound_w"]:
        proof = next(one.details for one in result.allocations.values() if one.lower_bound_w == bound_w)
        open_gap = proof.get("gap") and not proof.get("proved_optimal")
        gap = f" (gap at most {math.ceil(1e4 * proof['gap']) / 100:.2f} %)" if open_gap else ""
        lines.append(
            f"Proven lower bound: no allocation meets every rate with less than {si(bound_w, 'W')}{gap}."
        )
    return lines


def _allocator_errors(result: Result) -> list[str]:
    errors = result.document["allocator_errors"] if result.status != "failed" else {}
    return [f"{name} gave no allocation: {why}" for name, why in errors.items()]


def _next_steps(result: Result, swarm: Outcome | None) -> list[str]:
    if result.folder is None:
        return []
    run = shell_path(result.folder)
    steps = [(f"ofdma-emu report {run}", "see it on one page")]
    if swarm:
        link = (result.lost_links or [int((swarm.delivered_bits - result.rates).argmin())])[0]
        steps.insert(0, (f"ofdma-emu logs {run} --link {link}", "read a link's decisions"))
        if len(result.allocations) == 1 and result.status == "settled":
            steps.append((f"ofdma-emu solve --scenario {run}", "find the optimum"))
    return [
        f"Saved in {run}. Try next:",
        *columns([(f"  {step}", f"# {why}") for step, why in steps], left=(0, 1)),
    ]
