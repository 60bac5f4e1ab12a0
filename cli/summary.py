"""A result in words and tables, and the exit status that goes with it."""

from collections.abc import Callable
from typing import NoReturn

import typer

from ..core.store.result_document import Status, exit_status, result_text
from ..core.text import bits_text, count, name_links, si
from ..lab.results.notes import is_weighted, swarm_notes
from ..lab.results.result import Interrupted, Outcome, Result, RunFailed
from ..lab.results.tables import (
    Table,
    average_figures,
    average_span,
    averages_table,
    averages_title,
    comparison_table,
    event_costs,
)
from ..lab.results.wording import describe_event, percent
from .output import columns, discard_output, remark, say, shell_path

MAX_LINK_ROWS = 32
MAX_EVENT_ROWS = 16
_ENDINGS = {
    Status.SETTLED: "Settled after {slots}",
    Status.COMPLETED: "Completed {slots}",
    Status.SLOT_LIMIT: "NOT SETTLED at the limit of {slots}",
    Status.INTERRUPTED: "INTERRUPTED after {slots}",
    Status.FAILED: "FAILED after {slots}",
}


def reached(work: Callable[[], Result]) -> Result:
    """The result of `work`, also where it failed or was interrupted."""
    try:
        return work()
    except (RunFailed, Interrupted) as ending:
        return ending.result


def finish(result: Result, as_json: bool) -> NoReturn:
    document = result.record
    text = result_text(document) if as_json else "\n".join(summary(result))
    try:
        say(text)
    except OSError as error:
        if as_json or result.folder is None:
            raise
        discard_output()
        remark(f"warning: the summary cannot be printed ({error.strerror}); see {shell_path(result.folder)}")
    if document["error"]:
        remark(f"error: {document['error']}")
    elif as_json:
        for line in [*_losses(result), *_allocator_errors(result)]:
            remark(f"warning: {line}")
    raise typer.Exit(exit_status(document))


def summary(result: Result) -> list[str]:
    swarm = result.swarm if result.has_swarm else None
    blocks = _swarm(result, swarm) if swarm else []
    if len(result.allocations) > bool(swarm) and (comparison := comparison_table(result)):
        blocks.append(_lines(comparison))
    if averages := averages_table(result):
        blocks.append([f"{averages_title(result)}:", *_lines(averages)])
    blocks += [_allocator_errors(result), _next_steps(result, swarm)]
    return [line for block in blocks if block for line in ["", *block]][0 if swarm else 1 :]


def _lines(table: Table) -> list[str]:
    headings = ("", *table.headings[1:])
    return columns([headings, *table.rows], left=(0, len(headings) - 1)) + table.notes


def _swarm(result: Result, swarm: Outcome) -> list[list[str]]:
    took = f" in {si(swarm.seconds, 's')}" if swarm.seconds else ""
    ending = _ENDINGS[Status(result.status)].format(slots=count(swarm.slots or 0, "slot")) + f"{took}."
    if not swarm.slots:
        return [[ending]]
    verdict, *lines = _verdict(result, swarm)
    if pending := result.record.get("pending_events"):
        lines.append(f"The run ended before {pending} of the scenario's changes came due.")
    if not swarm.feasible:
        lines.append(
            f"{bits_text(swarm.bits.sum() - swarm.delivered_bits.sum())} loaded bits were not delivered."
        )
    mean = swarm.details["time_average"]
    if mean and (result.status != Status.SETTLED or result.record["events"] or mean.get("first_slot")):
        figures = ", ".join(f"{name} {value}" for name, value in average_figures(result, mean).items())
        lines.append(f"That is the last slot. {average_span(mean)}: {figures}.")
    elif not mean and result.status == Status.SETTLED:
        lines.append("It settled within the warm-up, so it has no time averages; give --slots to run on.")
    lines = [f"{ending} {verdict}", *lines, *swarm_notes(result), *_losses(result)]
    return [_links(result, swarm), lines, _events(result)]


def _verdict(result: Result, swarm: Outcome) -> list[str]:
    if not result.objective.has_rates:
        weighted = f", and {bits_text(swarm.weighted_sum_rate)} with the weights" * is_weighted(result)
        return [f"The sum rate is {bits_text(swarm.sum_rate)} bits per OFDM symbol{weighted}."]
    missing = result.rates - swarm.delivered_bits
    short = name_links(missing.nonzero()[0])
    return [
        f"RATES NOT MET: {short} fell short, by {bits_text(missing.sum())} bits in all."
        if missing.any()
        else "Every rate is met.",
        f"Normalized throughput {percent(swarm.normalized_throughput)}, "
        f"with a variance over links of {swarm.throughput_variance:.3g}.",
    ]


def _links(result: Result, swarm: Outcome) -> list[str]:
    rates, delivered, power_w = result.rates, swarm.delivered_bits, swarm.power_w.sum(axis=1)
    policies, has_rates = swarm.details["policies"], result.objective.has_rates
    asks = (
        [*map(bits_text, [*rates, rates.sum()])]
        if has_rates
        else [*(f"{w:g}" for w in result.record["weights"]), ""]
    )

    def row(name: object, ask: str, bits: float, watts: float, note: str) -> tuple[object, ...]:
        return (
            name,
            ask,
            bits_text(bits),
            si(watts, "W"),
            si(watts / bits if bits >= 5e-4 else None, "W"),
            note,
        )

    rows: list[tuple[object, ...]] = [
        ("link", "rate" if has_rates else "weight", "delivered", "power", "per bit", "")
    ]
    need = rates - delivered if has_rates else delivered
    pressing = sorted(range(len(rates)), key=lambda link: (-need[link], -power_w[link]))
    shown = sorted(pressing if len(rates) <= MAX_LINK_ROWS else pressing[:10])
    for link in shown:
        state = "lost" if link in result.lost_links else "short" if delivered[link] < rates[link] else ""
        note = " ".join([policies[link] * (len(set(policies)) > 1), state]).strip()
        rows.append(row(link, asks[link], delivered[link], power_w[link], note))
    rows.append(row("all", asks[-1], delivered.sum(), swarm.total_power_w, ""))
    chosen = "that lack most bits or spend most power" if has_rates else "that carry most"
    cut = f"These are the {len(shown)} of {len(rates)} links {chosen}; result.json has them all."
    return columns(rows, left=(5,)) + [cut] * (len(shown) < len(rates))


def _losses(result: Result) -> list[str]:
    """The first fault, with its reason, even if its link came back."""
    faults = [event for event in result.record["events"] if event["kind"] == "link_lost"]
    unmet = "; a lost link's rate counts as unmet" * result.objective.has_rates
    lines = [f"Lost {name_links(result.lost_links)}{unmet}."] if result.lost_links else []
    if faults and not result.record["error"]:
        lines.append(f"At slot {faults[0]['slot']}, {describe_event(faults[0])}")
    return lines


def _events(result: Result) -> list[str]:
    if not (events := result.record["events"]):
        return []
    rows: list[tuple[object, ...]] = [("slot", *event_costs(result, events[0], False), "event")]
    for event in events[:MAX_EVENT_ROWS]:
        costs = event_costs(result, event, event["slot"] == events[-1]["slot"])
        rows.append((event["slot"], *costs.values(), describe_event(event).partition(":")[0]))
    more = [f"and {len(events) - MAX_EVENT_ROWS} more, in result.json"] * (len(events) > MAX_EVENT_ROWS)
    return columns(rows, left=(3,)) + more


def _allocator_errors(result: Result) -> list[str]:
    errors = result.record["allocator_errors"] if result.status != Status.FAILED else {}
    return [f"{name} gave no allocation: {why}" for name, why in errors.items()]


def _next_steps(result: Result, swarm: Outcome | None) -> list[str]:
    if result.folder is None:
        return []
    run = shell_path(result.folder)
    steps = [(f"ofdma-emu report {run}", "see it on one page")]
    if swarm:
        link = (result.lost_links or [int((swarm.delivered_bits - result.rates).argmin())])[0]
        steps.insert(0, (f"ofdma-emu logs {run} --link {link}", "read a link's decisions"))
        if len(result.allocations) == 1 and result.status == Status.SETTLED:
            steps.append((f"ofdma-emu solve --scenario {run}", "find the optimum"))
    return [
        f"Saved in {run}. Try next:",
        *columns([(f"  {step}", f"# {why}") for step, why in steps], left=(0, 1)),
    ]
