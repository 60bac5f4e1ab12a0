"""Each transmitter's log, cut to a size that a page can hold."""

from collections import Counter, defaultdict, deque
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from .....core.text import printable
from ...logs import LogReader, Record, describe_record
from ..markup import MAX_ERROR_CHARACTERS, MAX_FIELD_CHARACTERS, clip

MAX_RECORDS = 30_000  # on the whole page
MAX_RECORDS_PER_LOG = 3_000
MAX_EVENT_NAMES = 16
_FAULTS = ("error", "link_lost")


def read_log(folder: Path, links: list[int], logs: int) -> dict[str, Any]:
    """The log of the transmitter that serves `links`, as one of `logs` on the page.

    Each of its `records` says how many were `leftOut` just before it.
    """
    room = max(2, min(MAX_RECORDS_PER_LOG, MAX_RECORDS // logs))
    kept, counts = _choose(LogReader(folder, links).read(), room)
    records, expected = [], 0
    for number, record in sorted(kept.items()):
        characters = MAX_ERROR_CHARACTERS if record["event"] in _FAULTS else MAX_FIELD_CHARACTERS
        records.append(
            {
                "slot": record["slot"],
                "event": printable(clip(record["event"], 40)),
                "details": clip(printable(describe_record(record)), characters),
                "leftOut": number - expected,
            }
        )
        expected = number + 1
    tally = ", ".join(f"{count:,} {printable(event)}" for event, count in counts.most_common())
    note = f"Records: {tally or 'none'}."
    if len(kept) < counts.total():
        note += f" The page holds {len(kept):,} of them; ofdma-emu logs --link {links[0]} prints them all."
    return {"records": records, "note": note}


def _choose(records: Iterable[Record], room: int) -> tuple[dict[int, Record], Counter[str]]:
    """About `room` records by their place in the log, and the count of each event.

    Events share the room equally, each giving its first and last records. So a rare decision, or a fault, is
    never crowded out by routine ones.
    """
    counts: Counter[str] = Counter()
    first: dict[str, list[tuple[int, Record]]] = defaultdict(list)
    last: dict[str, deque[tuple[int, Record]]] = defaultdict(lambda: deque(maxlen=room))
    for number, record in enumerate(records):
        event = clip(record["event"], 40)
        if event not in counts and event not in _FAULTS and len(counts) >= MAX_EVENT_NAMES:
            event = "others"
        counts[event] += 1
        if counts[event] <= room:
            first[event].append((number, record))
        last[event].append((number, record))
    kept: dict[int, Record] = {}
    for place, (event, count) in enumerate(reversed(counts.most_common())):
        share = min(count, max(1, (room - len(kept)) // (len(counts) - place)))
        kept.update([*first[event][: share // 2], *list(last[event])[share // 2 - share :]])
    return kept, counts
