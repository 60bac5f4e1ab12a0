"""A result in words and tables, and the exit status that goes with it."""

from collections.abc import Callable, Sequence
from typing import NoReturn

import typer

from ..core.store.result_document import Status, exit_status, result_text
from ..core.text import bits_text, count, name_links, si
from ..lab.plotting.table import Table
from ..lab.results.cost import COST_TITLE, cost_table
from ..lab.results.figures import figures_of
from ..lab.results.logs import describe_event
from ..lab.results.notes import allocator_failures, is_weighted, swarm_notes
from ..lab.results.record import is_swarm
from ..lab.results.result import Interrupted, Outcome, Result, RunFailed
from ..lab.results.stations import station_table
from ..lab.results.tables import averages_sentences, averages_table, averages_title, comparison_table
from .output import columns, discard_output, remark, say, shell_path
from .strips import terminal_strips

MAX_LINK_ROWS = 32
PRESSING_LINK_ROWS = 10  # shown of a network with more than MAX_LINK_ROWS links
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
    has_allocators = not all(map(is_swarm, result.allocations.values()))
    if has_allocators and (comparison := comparison_table(result)):
        blocks.append(_lines(comparison))
    if averages := averages_table(result):
        blocks.append([f"{averages_title(result)}:", *_lines(averages)])
    if cost := cost_table(result):
        blocks.append([f"{COST_TITLE}:", *_lines(cost)])
    blocks += [_allocator_errors(result), _next_steps(result, swarm)]
    lines: list[str] = []
    for block in filter(None, blocks):
        if lines or swarm:  # a swarm's summary follows its lines of progress
            lines.append("")
        lines += block
    return lines


def _lines(table: Table) -> list[str]:
    headings = ("", *table.headings[1:])
    return [*columns([headings, *table.rows], left=(0, len(headings) - 1)), *table.notes]


def _swarm(result: Result, swarm: Outcome) -> list[list[str]]:
    took = f" in {si(swarm.seconds, 's')}" if swarm.seconds else ""
    ending = _ENDINGS[Status(result.status)].format(slots=count(swarm.slots or 0, "slot")) + f"{took}."
    if not swarm.slots:
        return [[ending]]
    verdict, *lines = result.description.verdict(figures_of(swarm), result.rates, is_weighted(result))
    if pending := result.record.get("pending_events"):
        lines.append(f"The run ended before {pending} of the scenario's changes came due.")
    if not swarm.feasible:
        lines.append(
            f"{bits_text(swarm.bits.sum() - swarm.delivered_bits.sum())} loaded bits were not delivered."
        )
    mean = result.description.means(swarm.details)
    if mean and (result.status != Status.SETTLED or result.record["events"] or mean.get("first_slot")):
        totals, *fairness = averages_sentences(result, mean)
        lines += [f"{result.description.last_slot_note} {totals}", *fairness]
    elif not mean and result.status == Status.SETTLED:
        lines.append("It settled within the warm-up, so it has no time averages; give --slots to run on.")
    lines = [f"{ending} {verdict}", *lines, *swarm_notes(result), *_losses(result)]
    return [_links(result, swarm), _stations(result, swarm), lines, terminal_strips(result), _events(result)]


def _stations(result: Result, swarm: Outcome) -> list[str]:
    table = station_table(result, swarm)
    if table is None:
        return []
    return [*columns([table.headings, *table.rows], left=(len(table.headings) - 1,)), *table.notes]


def _links(result: Result, swarm: Outcome) -> list[str]:
    description, links = result.description, len(result.rates)
    delivered, power_w = swarm.delivered_bits, swarm.power_w.sum(axis=1)
    figures, shown = figures_of(swarm), list(range(links))
    faults = description.link_faults(figures, result.rates)
    if links > MAX_LINK_ROWS:
        urgency = description.urgency(figures, result.rates)
        shown.sort(key=lambda link: (-urgency[link], -power_w[link]))
        shown = sorted(shown[:PRESSING_LINK_ROWS])
    own = description.link_columns(result.record, figures)
    if result.station_of:
        own = {"station": [*map(str, result.station_of), ""]} | own
    spent = _spending(result, delivered.sum(), swarm.total_power_w)
    headings = ["link", *own, *spent, ""]
    rows: list[Sequence[object]] = [headings]
    for link in shown:
        cells = [column[link] for column in own.values()]
        cells += _spending(result, delivered[link], power_w[link]).values()
        rows.append([link, *cells, _link_remark(result, link, faults.get(link, ""))])
    totals = [column[-1] for column in own.values()]
    rows.append(["all", *totals, *spent.values(), ""])
    lines = columns(rows, left=(len(headings) - 1,))
    if len(shown) < links:
        chosen = f"{len(shown)} of {links} links {description.pressing_links}"
        lines.append(f"These are the {chosen}; result.json has them all.")
    return lines


def _spending(result: Result, bits: float, power_w: float) -> dict[str, str]:
    """The bits, the power, and the power per bit, by heading. Bits shown as 0 have no power per bit."""
    cells = {result.description.rate_heading: bits_text(bits), "power": si(power_w, "W")}
    if result.description.uses_all_rate:
        cells["per bit"] = si(power_w / bits if bits >= 5e-4 else None, "W")
    return cells


def _link_remark(result: Result, link: int, fault: str) -> str:
    policies = result.swarm.details["policies"]
    words = [policies[link]] if len(set(policies)) > 1 else []
    words.append("lost" if link in result.lost_links else fault)
    return " ".join(words).strip()


def _losses(result: Result) -> list[str]:
    """The first fault, with its reason, even if its link came back."""
    lines = []
    if result.lost_links:
        lost, effect = f"Lost {name_links(result.lost_links)}", result.description.lost_link_note
        lines.append(f"{lost}; {effect}." if effect else f"{lost}.")
    faults = [event for event in result.record["events"] if event["kind"] == "link_lost"]
    if faults and not result.record["error"]:
        lines.append(f"At slot {faults[0]['slot']}, {describe_event(faults[0])}")
    return lines


def _events(result: Result) -> list[str]:
    events = result.record["events"]
    if not events:
        return []
    shown = events[:MAX_EVENT_ROWS]
    costs = [result.description.event_costs(event, result.record, events[-1]["slot"]) for event in shown]
    headings = ["slot", *costs[0], "event"]
    rows = [headings]
    for event, cost in zip(shown, costs, strict=True):
        rows.append([event["slot"], *cost.values(), describe_event(event).partition(":")[0]])
    lines = columns(rows, left=(len(headings) - 1,))
    if len(events) > MAX_EVENT_ROWS:
        lines.append(f"and {len(events) - MAX_EVENT_ROWS} more, in result.json")
    return lines


def _allocator_errors(result: Result) -> list[str]:
    return [] if result.status == Status.FAILED else allocator_failures(result)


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
