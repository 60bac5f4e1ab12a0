"""What changed during a run, and what each change cost."""

from pathlib import Path
from typing import Any

from ...core.text import name_links, si
from ...medium.schema import EVENT_KINDS
from ..logs import LogReader
from ..result import Result
from .decisions import MAX_FIELD_CHARACTERS, clip
from .markup import Html, join, note, table

MAX_ROWS = 200
_KINDS = (*EVENT_KINDS, "jam_end", "link_lost", "link_rejoined")
Event = dict[str, Any]


def run_events(result: Result, folder: Path) -> list[Event]:
    """The result's events. A killed run has them only in the medium's log, without their cost."""
    logged = LogReader(folder, sources=["medium"]).read()
    return result.document["events"] or [
        record | {"kind": record["event"]} for record in logged if record["event"] in _KINDS
    ]


def event_table(events: list[Event]) -> Html:
    faults_first = sorted(range(len(events)), key=lambda i: events[i]["kind"] != "link_lost")
    shown = [events[i] for i in sorted(faults_first[:MAX_ROWS])]
    rows = [(f"{event['slot']:,}", _describe(event), *_cost(event)) for event in shown]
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


def _describe(event: Event) -> str:
    link, chosen = f"link {event.get('link')}", event.get("subcarriers")
    where = f"{len(chosen)} subcarrier{'s' * (len(chosen) > 1)}" if chosen else "every subcarrier"
    match event["kind"]:
        case "join":
            return f"{link} joins" + (f" at {event['rate']} bits per symbol" if "rate" in event else "")
        case "leave":
            return f"{link} leaves"
        case "rate":
            return f"{link} now asks for {event['rate']} bits per symbol"
        case "gain":
            path = f"transmitter {event['tx']} to receiver {event['rx']}"
            return f"the gain from {path} changes by {event['change_db']:+g} dB on {where}"
        case "jam" | "jam_end":
            victims = name_links(event["links"]) if "links" in event else "every link"
            verb = "starts" if event["kind"] == "jam" else "ends"
            return f"a jam of {si(event['noise_w'], 'W')} {verb} on {where} of {victims}"
        case "link_lost":
            return f"{link} is lost: {clip(event['reason'], MAX_FIELD_CHARACTERS)}"
        case "link_rejoined":
            return f"{link} is back on the air"
    return str(event["kind"])
