"""What each station did in an allocation, for the terminal, the report and notebooks alike."""

import textwrap

import numpy as np

from ...core.radio import Ints
from ...core.text import bits_text, si
from ..plotting.table import Table
from .figures import figures_of
from .record import Outcome, RunRecord

MAX_STATION_ROWS = 40
MAX_LIST_CHARACTERS = 64  # of a station's links


def station_links(result: RunRecord) -> dict[int, list[int]]:
    """The links of each station that has any, by its number. Empty for a scenario without stations."""
    links: dict[int, list[int]] = {}
    for link, station in enumerate(result.station_of or ()):
        links.setdefault(station, []).append(link)
    return dict(sorted(links.items()))


def served_links(outcome: Outcome, links: list[int]) -> Ints:
    """Which of one station's `links` it sends to, [subcarrier]; -1 where it is silent."""
    sent = outcome.power_w[links] > 0
    return np.where(sent.any(axis=0), np.array(links)[sent.argmax(axis=0)], -1)


def station_table(result: RunRecord, outcome: Outcome) -> Table | None:
    """Each station's totals, and the links that it serves. None for a scenario without stations."""
    stations = station_links(result)
    if not stations:
        return None
    totals = result.description.link_totals(figures_of(outcome))
    rows = []
    for station, links in list(stations.items())[:MAX_STATION_ROWS]:
        row = [
            str(station),
            str(np.count_nonzero(served_links(outcome, links) >= 0)),
            bits_text(outcome.delivered_bits[links].sum()),
            si(float(outcome.power_w[links].sum()), "W"),
        ]
        row += [bits_text(bits[links].sum()) for bits in totals.values()]
        served = textwrap.shorten(", ".join(map(str, links)), MAX_LIST_CHARACTERS, placeholder=" ...")
        rows.append([*row, served])
    headings = ["station", "subcarriers", result.description.rate_heading, "power", *totals, "links"]
    notes = []
    if len(rows) < len(stations):
        notes.append(f"These are the first {len(rows)} of {len(stations)} stations.")
    return Table(headings, rows, notes=notes)
