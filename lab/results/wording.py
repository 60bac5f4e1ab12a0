"""Log records and events as sentences, for the terminal and the report alike."""

import json
import string
from collections.abc import Mapping
from typing import Any

from ...core.text import name_links, si

_RECORDS = {
    "started": "runs the policy {policy}",
    "rate": "must carry {rate} bits per symbol",
    "tried": "bit {bits} on subcarrier {subcarrier}, at {power_w}",
    "accepted": "bit {bits} on subcarrier {subcarrier}: its power stopped growing in round {rounds}",
    "waited": "on subcarrier {subcarrier}, after failure {failures} (q = {q}): {reason}",
    "backed_off": "to {bits} bits on subcarrier {subcarrier}, after failure {failures} (q = {q}): {reason}",
    "forbade": "subcarrier {subcarrier}: {reason}",
    "shed": "down to {bits} bits on subcarrier {subcarrier}: {reason}",
    "retried": "subcarriers {subcarriers}: {reason}",
    "settled": "on {bits} of {rate} bits, at {power_w}",
    "stopped": "status {status}",
    "link_ready": "link {link} is ready, with the policy {policy}",
    "unreadable_message": "from link {sender}, number {count}: {reason}",
    "print": "{text}",
    "error": "{reason}",
}
_NAMED_FIELDS = {
    event: {field for _, field, _, _ in string.Formatter().parse(sentence) if field}
    for event, sentence in _RECORDS.items()
}
FEWER_BITS = "An allocation under 100 % carries fewer bits, so its power does not compare with the others'."
CHANGES = ("join", "leave", "rate", "gain", "jam", "jam_end", "link_lost", "link_rejoined")


def describe_record(record: Mapping[str, Any]) -> str:
    """What follows a log record's event name. A field that no sentence covers is shown as `name = value`."""
    event = record["event"]
    if record["source"] == "medium" and event in CHANGES:
        return describe_event({**record, "kind": event})
    fields = {
        key: _value(key, value) for key, value in record.items() if key not in ("slot", "event", "source")
    }
    if event == "link_ready":  # its other fields only repeat the policy, for programs
        fields = {key: value for key, value in fields.items() if key not in ("name", "builtin")}
    trace = fields.pop("traceback", "")
    parts = []
    if event in _RECORDS and _NAMED_FIELDS[event] <= fields.keys():
        parts.append(_RECORDS[event].format(**{key: fields.pop(key) for key in _NAMED_FIELDS[event]}))
    parts += [f"{key} = {value}" for key, value in fields.items() if value]
    return f"{', '.join(parts)}\n{trace}".rstrip()


def _value(key: str, value: object) -> str:
    if isinstance(value, float):
        return si(value, "W") if key.endswith("_w") else f"{value:.4g}"
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def describe_event(event: Mapping[str, Any]) -> str:
    """A change of the world: an entry of a result's `events`."""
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
            return f"{link} is lost: {event['reason']}"
        case "link_rejoined":
            return f"{link} is back on the air"
    return str(event["kind"])


def percent(share: float | None) -> str:
    """A share that reads 100 % only when nothing is missing. A dash for None."""
    return "-" if share is None else "100 %" if share == 1 else f"{min(share, 0.999) * 100:.1f} %"
