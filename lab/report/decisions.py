"""Each link's outcome and log, cut to a size that a page can hold."""

import json
from collections import Counter, deque
from pathlib import Path

from ...core.text import si
from ..logs import LogReader, Record
from ..result import Result
from .markup import Html, join, note, table, tag

MAX_RECORDS = 2_400  # on the whole page
MAX_RECORDS_PER_LINK = 300
MAX_EVENT_NAMES = 12
MAX_FIELD_CHARACTERS = 300
MAX_ERROR_CHARACTERS = 2_000
MAX_FAULTS = 4
_FAULTS = ("error", "link_lost")


def link_decisions(result: Result, folder: Path) -> Html:
    links, swarm = len(result.rates), result.swarm
    room = max(2, min(MAX_RECORDS_PER_LINK, MAX_RECORDS // links))
    policies = swarm.details["policies"]
    entries = []
    for link, rate in enumerate(result.rates.tolist()):
        delivered = int(swarm.delivered_bits[link])
        state = "lost" if link in result.lost_links else "rate not met" if delivered < rate else ""
        facts = (
            f"{delivered} of {rate} bits",
            si(float(swarm.power_w[link].sum()), "W"),
            f"{int((swarm.bits[link] > 0).sum())} of {swarm.bits.shape[1]} subcarriers",
            clip(policies[link], 80) if len(set(policies)) > 1 else "",
        )
        cells = (tag("b", f"link {link}"), *(tag("span", fact) for fact in facts), tag("strong", state))
        entries.append(tag("details", tag("summary", *cells), _story(folder, link, room)))
    intro = "Each link as the run ended. Open one to read its log."
    return join(note(intro), tag("div", *entries, class_="links"))


def _story(folder: Path, link: int, room: int) -> Html:
    """The first and last of a link's records, `room` in all, and any fault between them."""
    counts: Counter[str] = Counter()
    kept: dict[int, Record] = {}
    last: deque[tuple[int, Record]] = deque(maxlen=room // 2)
    for number, record in enumerate(LogReader(folder, [link]).read()):
        event = clip(record["event"], 40)
        counts[event if event in counts or len(counts) < MAX_EVENT_NAMES else "others"] += 1
        if number < room // 2 or (event in _FAULTS and len(kept) < room // 2 + MAX_FAULTS):
            kept[number] = record
        last.append((number, record))
    kept.update(last)
    if not kept:
        return note("This link logged nothing.")
    rows: list[tuple[object, ...]] = []
    expected = 0
    for number in sorted(kept):
        if number > expected:
            rows.append(("…", "", tag("i", f"{number - expected:,} records left out")))
        rows.append((kept[number]["slot"], clip(kept[number]["event"], 40), _fields(kept[number])))
        expected = number + 1
    tally = ", ".join(f"{count:,} {event}" for event, count in counts.most_common())
    rest = f" `ofdma-emu logs --link {link}` prints them all." if len(kept) < counts.total() else ""
    return join(note(rest, f"Records: {tally}."), table(("slot", "event", "details"), rows, range(1)))


def _fields(record: Record) -> str:
    fields = {key: value for key, value in record.items() if key not in ("slot", "event", "source", "link")}
    text = ", ".join(f"{key} = {_value(key, value)}" for key, value in fields.items())
    return clip(text, MAX_ERROR_CHARACTERS if record["event"] in _FAULTS else MAX_FIELD_CHARACTERS)


def _value(key: str, value: object) -> str:
    if isinstance(value, float):
        return si(value, "W") if key.endswith("_w") else f"{value:.4g}"
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def clip(text: str, characters: int) -> str:
    return text if len(text) <= characters else text[: characters - 1] + "…"
