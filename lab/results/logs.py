"""A run's logs: read them merged by slot, also while they grow, and put each record in words."""

import heapq
import json
import re
import string
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from ...core.errors import InputError
from ...core.store import run_folder as names
from ...core.store.logs import link_log_name
from ...core.text import count, name_links, si

Record = dict[str, Any]
_CHUNK_BYTES = 32_768
_MAX_DEPTH = 20  # of lists in lists; deeper ones are shown as JSON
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
CHANGES = ("join", "leave", "rate", "gain", "jam", "jam_end", "link_lost", "link_rejoined")


class LogReader:
    """The logs of chosen `links`, of named `sources` such as "medium", or else of every process.

    A record gains `source`: a link's number, or a name such as "medium" or "station 2". A link's story is its
    station's log, and what the medium noted about the link. Lines that a crash cut short are skipped.
    """

    def __init__(self, folder: Path, links: Iterable[int] | None = None, sources: Iterable[str] = ()) -> None:
        self._logs = folder / names.LOGS
        self._links = None if links is None else sorted(set(links))
        self._sources = list(sources)
        self._offsets: Counter[Path] = Counter()
        first_line = _whole_lines(self._logs / "medium.jsonl", 0)[:1]
        started = next(_parse(first_line), {})
        links_run, self._station_of = started.get("links"), dict(enumerate(started.get("station_of", ())))
        for link in self._links or ():
            if isinstance(links_run, int) and not 0 <= link < links_run:
                raise InputError(f"this run has no link {link}; its links count from 0 to {links_run - 1}")

    def logs_of(self, link: int) -> list[Path]:
        """Where the log of the link's station may be. It is named after the link that claimed the station."""
        station = self._station_of.get(link)
        links = [other for other, its_station in self._station_of.items() if its_station == station]
        return [self._logs / link_log_name(one) for one in links or [link]]

    def read(self) -> Iterator[Record]:
        """The records written since the last call."""
        return heapq.merge(*map(self._new_records, self._paths()), key=lambda record: record["slot"])

    def follow(self, running: Callable[[], bool]) -> Iterator[Record]:
        """Every record, as it is written, until the run is no longer `running`."""
        while running():
            yield from self.read()
            time.sleep(0.1)
        yield from self.read()

    def _paths(self) -> list[Path]:
        if self._links is None and not self._sources:
            return sorted(
                self._logs.glob("*.jsonl"), key=lambda path: (path.stem != "medium", len(path.stem), path)
            )
        sources = ["medium", *self._sources] if self._links else self._sources
        paths = [self._logs / f"{source}.jsonl" for source in sources]
        paths += [path for link in self._links or () for path in self.logs_of(link)]
        return list(dict.fromkeys(paths))

    def _new_records(self, path: Path) -> Iterator[Record]:
        match = re.fullmatch(r"link-(\d+)", path.stem)
        source = int(match[1]) if match else path.stem
        if source in self._station_of:
            source = f"station {self._station_of[int(source)]}"
        about = self._links if source == "medium" and "medium" not in self._sources else None
        # A chunk at a time, with the file closed in between: a thousand links need no thousand descriptors.
        while lines := _whole_lines(path, self._offsets[path]):
            self._offsets[path] += sum(map(len, lines))
            for record in _parse(lines):
                if about is None or record.get("link") in about:
                    yield record | {"source": source}


def _whole_lines(path: Path, offset: int) -> list[bytes]:
    """A chunk of a log, from the byte `offset` on. Empty if the log has no more yet."""
    try:
        with path.open("rb") as file:
            file.seek(offset)
            return [line for line in file.readlines(_CHUNK_BYTES) if line.endswith(b"\n")]
    except FileNotFoundError:
        return []


def _parse(lines: list[bytes]) -> Iterator[Record]:
    for line in lines:
        try:
            record = json.loads(line, parse_constant=str)
        except (ValueError, RecursionError):
            continue
        if isinstance(record, dict) and type(record.get("slot")) is int and type(record.get("event")) is str:
            yield record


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


def _value(key: str, value: object, depth: int = 0) -> str:
    """A field's value, with four digits for each real number in it."""
    if isinstance(value, float):
        return si(value, "W") if key.endswith("_w") else f"{value:.4g}"
    if isinstance(value, list) and depth < _MAX_DEPTH:
        return f"[{', '.join(_value(key, item, depth + 1) for item in value)}]"
    if isinstance(value, dict) and depth < _MAX_DEPTH:
        items = (
            f"{name}: {_value(name if name.endswith('_w') else key, item, depth + 1)}"
            for name, item in value.items()
        )
        return f"{{{', '.join(items)}}}"
    return value if isinstance(value, str) and not depth else json.dumps(value, ensure_ascii=False)


def describe_event(event: Mapping[str, Any]) -> str:
    """A change of the world: an entry of a result's `events`."""
    link, chosen = f"link {event.get('link')}", event.get("subcarriers")
    where = count(len(chosen), "subcarrier") if chosen else "every subcarrier"
    match event["kind"]:
        case "join":
            return f"{link} joins" + (f" at {event['rate']} bits a slot" if "rate" in event else "")
        case "leave":
            return f"{link} leaves"
        case "rate":
            return f"{link} now asks for {event['rate']} bits a slot"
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
