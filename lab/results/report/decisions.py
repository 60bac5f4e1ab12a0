"""Each link's outcome and log, cut to a size that a page can hold."""

from collections import Counter, defaultdict, deque
from collections.abc import Iterable
from pathlib import Path

from ....core.text import si
from ..logs import LogReader, Record, describe_record
from ..record import RunRecord
from .markup import MAX_ERROR_CHARACTERS, MAX_FIELD_CHARACTERS, Html, clip, join, note, table, tag

MAX_RECORDS = 6_000  # on the whole page
MAX_RECORDS_PER_LINK = 300
MAX_EVENT_NAMES = 16
_FAULTS = ("error", "link_lost")


def link_decisions(result: RunRecord, folder: Path) -> Html:
    links, swarm = len(result.rates), result.swarm
    room = max(2, min(MAX_RECORDS_PER_LINK, MAX_RECORDS // links))
    policies = swarm.details["policies"]
    entries = []
    for link, rate in enumerate(result.rates.tolist()):
        delivered = swarm.delivered_bits[link]
        state = "rate not met" if delivered < rate else ""
        if link in result.lost_links:
            state = "lost"
        facts = (
            result.description.link_delivery(delivered, rate),
            si(float(swarm.power_w[link].sum()), "W"),
            f"{int((swarm.bits[link] > 0).sum())} of {swarm.bits.shape[1]} subcarriers",
            clip(policies[link], 80) if len(set(policies)) > 1 else "",
        )
        cells = (tag("b", f"link {link}"), *(tag("span", fact) for fact in facts), tag("strong", state))
        entries.append(tag("details", tag("summary", *cells), _story(folder, link, room)))
    intro = "Each link as the run ended. Open one to read its log."
    return join(note(intro), tag("div", *entries, class_="links"))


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


def _story(folder: Path, link: int, room: int) -> Html:
    kept, counts = _choose(LogReader(folder, [link]).read(), room)
    if not kept:
        return note("This link logged nothing.")
    rows: list[tuple[object, ...]] = []
    expected = 0
    for number in sorted(kept):
        if number > expected:
            rows.append(("…", "", tag("i", f"{number - expected:,} left out")))
        rows.append((kept[number]["slot"], clip(kept[number]["event"], 40), _details(kept[number])))
        expected = number + 1
    tally = ", ".join(f"{count:,} {event}" for event, count in counts.most_common())
    rest = f" `ofdma-emu logs --link {link}` prints them all." if len(kept) < counts.total() else ""
    return join(note(rest, f"Records: {tally}."), table(("slot", "event", "details"), rows, range(1)))


def _details(record: Record) -> str:
    fault = record["event"] in _FAULTS
    return clip(describe_record(record), MAX_ERROR_CHARACTERS if fault else MAX_FIELD_CHARACTERS)
