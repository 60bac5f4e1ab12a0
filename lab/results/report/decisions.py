"""Each link's or station's outcome and log, cut to a size that a page can hold."""

from collections import Counter, defaultdict, deque
from collections.abc import Iterable
from pathlib import Path

from ....core.text import si
from ..figures import figures_of
from ..logs import LogReader, Record, describe_record
from ..record import RunRecord
from ..stations import station_links
from .markup import MAX_ERROR_CHARACTERS, MAX_FIELD_CHARACTERS, Html, clip, join, note, table, tag

MAX_RECORDS = 6_000  # on the whole page
MAX_RECORDS_PER_LINK = 300
MAX_EVENT_NAMES = 16
_FAULTS = ("error", "link_lost")


def link_decisions(result: RunRecord, folder: Path) -> Html:
    links = range(len(result.rates))
    entries = []
    for link in links:
        summary = _summary(result, f"link {link}", [link])
        entries.append(tag("details", summary, _story(folder, "link", link, len(links))))
    intro = "Each link as the run ended. Open one to read its log."
    return join(note(intro), tag("div", *entries, class_="links"))


def station_decisions(result: RunRecord, folder: Path) -> Html:
    stations = station_links(result)
    entries = []
    for station, links in stations.items():
        rows = [(link, *_facts(result, [link]), _state(result, [link])) for link in links]
        served = table(("link", "delivered", "power", "loaded", ""), rows, range(4))
        summary = _summary(result, f"station {station}", links)
        entries.append(tag("details", summary, served, _story(folder, "station", links[0], len(stations))))
    intro = "Each station as the run ended. Open one to see its links and read its log."
    return join(note(intro), tag("div", *entries, class_="links"))


def _summary(result: RunRecord, name: str, links: list[int]) -> Html:
    """One line on a transmitter that serves `links`."""
    policies = result.swarm.details["policies"]
    facts = [*_facts(result, links), clip(policies[links[0]], 80) if len(set(policies)) > 1 else ""]
    cells = (tag("span", fact) for fact in facts)
    return tag("summary", tag("b", name), *cells, tag("strong", _state(result, links)))


def _facts(result: RunRecord, links: list[int]) -> list[str]:
    """What `links` deliver together, their power, and the subcarriers that they load."""
    swarm = result.swarm
    return [
        result.description.link_delivery(figures_of(swarm), result.rates, links),
        si(float(swarm.power_w[links].sum()), "W"),
        f"{int((swarm.bits[links] > 0).any(axis=0).sum())} of {swarm.bits.shape[1]} subcarriers",
    ]


def _state(result: RunRecord, links: list[int]) -> str:
    if links[0] in result.lost_links:
        return "lost"
    faults = result.description.link_faults(figures_of(result.swarm), result.rates)
    return result.description.fault_name if faults.keys() & links else ""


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


def _story(folder: Path, owner: str, link: int, stories: int) -> Html:
    """The log that holds `link`, as one of `stories` on the page. `owner` is "link" or "station"."""
    room = max(2, min(MAX_RECORDS_PER_LINK, MAX_RECORDS // stories))
    kept, counts = _choose(LogReader(folder, [link]).read(), room)
    if not kept:
        return note(f"This {owner} logged nothing.")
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
