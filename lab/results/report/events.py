"""What changed during a run, and what each change cost."""

from collections import deque
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....core.errors import InputError
from ....medium.simulation.statistics import EventCosts
from ..logs import LogReader
from ..result import Result
from ..tables import event_costs
from ..trace_chunks import read_chunks
from ..wording import CHANGES, describe_event
from .markup import MAX_FIELD_CHARACTERS, Html, clip, join, note, table

MAX_ROWS = 200
Event = dict[str, Any]


def run_events(result: Result, folder: Path) -> list[Event]:
    """The result's events. A run that was killed, or is still going, has them only in the medium's log."""
    if result.record["events"]:
        return list(result.record["events"])
    logged = LogReader(folder, sources=["medium"]).read()
    events = [record | {"kind": record["event"]} for record in logged if record["event"] in CHANGES]
    with suppress(InputError):  # no trace
        return events and _with_costs(events, result.trace(), result.objective.has_rates)
    return events


def _with_costs(events: list[Event], trace: NDArray[np.void], has_rates: bool) -> list[Event]:
    """Count again what the medium counted, if the trace holds every slot."""
    if not len(trace) or trace["slot"][-1] != len(trace) - 1:
        return events
    on_air = np.ones(trace["rates"].shape[1], dtype=bool)
    costs, coming = EventCosts(len(on_air), has_rates), deque(events)
    for chunk in read_chunks(trace, 0, len(trace)):
        for slot, rates, delivered in zip(
            chunk["slot"], chunk["rates"], chunk["delivered_bits"], strict=True
        ):
            while coming and coming[0]["slot"] <= slot:
                event = coming.popleft()
                costs.mark([event])
                if event["kind"] in ("link_lost", "link_rejoined"):
                    on_air[event["link"]] = event["kind"] == "link_rejoined"
            costs.add(rates, delivered, False, on_air)
    return [*costs.events(), *coming]


def event_table(result: Result, events: list[Event]) -> Html:
    faults_first = sorted(range(len(events)), key=lambda i: events[i]["kind"] != "link_lost")
    shown = [events[i] for i in sorted(faults_first[:MAX_ROWS])]
    costs = [event_costs(result, event, event["slot"] == events[-1]["slot"]) for event in shown]
    rows = [
        (f"{event['slot']:,}", clip(describe_event(event), MAX_FIELD_CHARACTERS), *cost.values())
        for event, cost in zip(shown, costs, strict=True)
    ]
    text = (
        "Recovery is the slots until every link on the air met its rate and kept it up to the next event. "
        "Outage counts, over the same time, the slots missed by links that met their rate before the event "
        "and were not its subject."
        if result.objective.has_rates
        else "The sum rates are those of the slot before the event, and of the last slot before the next one."
    ) + " Events in one slot share their figures."
    if len(events) > MAX_ROWS:
        text += f" {MAX_ROWS} of {len(events):,} events are listed; result.json has them all."
    return join(table(("slot", "event", *costs[0]), rows, range(2, 4)), note(text))
