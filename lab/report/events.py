"""What changed during a run, and what each change cost."""

from pathlib import Path
from typing import Any

from ..logs import LogReader
from ..result import Result
from ..wording import CHANGES, describe_event
from .decisions import MAX_FIELD_CHARACTERS, clip
from .markup import Html, join, note, table

MAX_ROWS = 200
Event = dict[str, Any]


def run_events(result: Result, folder: Path) -> list[Event]:
    """The result's events. A killed run has them only in the medium's log, without their cost."""
    logged = LogReader(folder, sources=["medium"]).read()
    return result.document["events"] or [
        record | {"kind": record["event"]} for record in logged if record["event"] in CHANGES
    ]


def event_table(events: list[Event]) -> Html:
    faults_first = sorted(range(len(events)), key=lambda i: events[i]["kind"] != "link_lost")
    shown = [events[i] for i in sorted(faults_first[:MAX_ROWS])]
    rows = [
        (f"{event['slot']:,}", clip(describe_event(event), MAX_FIELD_CHARACTERS), *_cost(event))
        for event in shown
    ]
    text = (
        "Recovery is the slots until every link on the air met its rate and kept it up to the next event. "
        "Outage counts, over the same time, the slots missed by links that met their rate before the event "
        "and were not its subject. Events in one slot share their figures."
    )
    if len(events) > MAX_ROWS:
        text += f" {MAX_ROWS} of {len(events):,} events are listed; result.json has them all."
    headings = ("slot", "event", "recovery (slots)", "outage (link-slots)")
    return join(table(headings, rows, range(2, 4)), note(text))


def _cost(event: Event) -> tuple[str, str]:
    if "outage_link_slots" not in event:
        return "not recorded", "not recorded"
    slots = event["slots_to_recover"]
    return "did not recover" if slots is None else f"{slots:,}", f"{event['outage_link_slots']:,}"
