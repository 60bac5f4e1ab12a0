"""k7 connectivity traces: a JSON header line, then the RSSI between nodes on each channel."""

import re

import numpy as np

from ....core import limits
from ....core.errors import InputError
from ....core.radio import Ints
from ....core.text import count
from ....core.text_cells import is_missing
from ..notation.numbers import as_name
from ..notation.units import chosen_unit
from ..request import Request
from ..shapes import EVERY_SUBCARRIER, MeasurementTable
from .columns import Columns
from .header import Header
from .sheet import MAX_CELLS

_LIST = re.compile(r"\[[0-9,; -]*\]")


def is_k7(header: Header) -> bool:
    return {"src", "dst", "mean_rssi"} <= {name.lower().split(" (")[0] for name in header.names}


def with_whole_lists(lines: list[str]) -> list[str]:
    """Older traces write channels as `[11, 12]`, unquoted. This keeps such a list in one cell."""
    if not any("mean_rssi" in line.lower() for line in lines[:20]):
        return lines
    return [
        _LIST.sub(lambda found: re.sub(r"[,; ]+", "/", found[0]), line) if "[" in line else line
        for line in lines
    ]


def read_k7(table: Columns, request: Request) -> MeasurementTable:
    request.allow_only("a k7 trace", "unit tx_power_dbm median where all_times")
    if chosen_unit(request, "dbm") != "dbm":
        raise InputError("this k7 trace holds dbm by definition; leave out --unit")
    header = table.header
    places = {name.lower().split(" (")[0]: place for place, name in enumerate(header.names)}
    src, dst, rssi, channel = places["src"], places["dst"], places["mean_rssi"], table.place_of("subcarrier")
    table.check_widths([src, dst, rssi, channel or 0])
    # With a delivery ratio of 0 no packet arrived, so any RSSI in that row is a placeholder.
    ratios = table.cells(places.get("pdr", len(header.names)))
    rows = [
        row
        for row, ratio in zip(table.rows, ratios, strict=True)
        if not any(is_missing(row.cells[place]) for place in (src, dst, rssi))
        and not re.fullmatch(r"0([.,]0*)?", ratio)
    ]
    if not rows:
        raise InputError("no row has a source, a destination and an RSSI; check the file")
    if not request.all_times:
        request.notes.append(f"took the median RSSI of each pair and channel, over {count(len(rows), 'row')}")
    if skipped := len(table.rows) - len(rows):
        request.notes.append(
            f"skipped {count(skipped, 'row')} with no source, destination or received packet"
        )
    table = table.only(rows)
    cells = [""] * len(rows) if channel is None else table.cells(channel)
    channels = _channels_by_cell(cells, table.lines)
    unknown = sum(channels[cell] == [EVERY_SUBCARRIER] for cell in cells)
    is_flat = unknown == len(rows) and request.subcarriers
    if unknown and channel is not None:
        request.notes.append(
            f"{count(unknown, 'row')} with no channel stood for each channel with no row of its own"
        )
    table = table.only([row for row, cell in zip(rows, cells, strict=True) for _ in channels[cell]])
    return MeasurementTable(
        kind="k7 trace",
        lines=table.lines,
        tx=table.names(src, "src"),
        rx=table.names(dst, "dst"),
        subcarrier=[name for cell in cells for name in channels[cell]],
        values=np.array(table.numbers([rssi], "dbm")),
        unit="dbm",
        tx_power_dbm=table.tx_power_dbm([rssi], request),
        snapshots=table.with_roles(["time"]),
        repeats="median",
        listed_subcarriers=[] if is_flat else _listed_channels(table.remarks),
        of_nodes=True,
    )


def _channels_by_cell(cells: list[str], lines: Ints) -> dict[str, list[str]]:
    channels = {cell: _channels(cell) for cell in dict.fromkeys(cells)}
    for cell, found in channels.items():
        if not found:
            raise InputError(
                f"line {lines[cells.index(cell)]}: the channel is '{cell[:40]}'; write it as 11, "
                "11-26 or [11;12]"
            )
    if sum(len(channels[cell]) for cell in cells) > MAX_CELLS:
        raise InputError(
            f"its rows stand for more than the limit of {MAX_CELLS:,} values; keep fewer of them"
        )
    return channels


def _channels(cell: str) -> list[str]:
    """The channels in `11`, `11-13`, `[11]` or `[11;12]`. None at all if the cell is something else."""
    if is_missing(text := cell.strip("[]() /")):
        return [EVERY_SUBCARRIER]
    found: list[str] = []
    for item in re.split(r"[,;/ ]+", re.sub(r"[ /]*[-\u2013][ /]*", "-", as_name(text))):
        match = re.fullmatch(r"([0-9]{1,15})(?:-([0-9]{1,15}))?", item)
        if not match:
            return []
        first, last = int(match[1]), int(match[2] or match[1])
        if not 0 <= last - first < limits.MAX_SUBCARRIERS - len(found):
            return []
        found += map(str, range(first, last + 1))
    return found


def _listed_channels(remarks: list[str]) -> list[str]:
    """The channels in the JSON header line. One that no row mentions still counts as a subcarrier."""
    found = re.search(r'\bchannels"?: *(\[[^\]]*\])', " ".join(remarks))
    return _channels(found[1].replace('"', "")) if found else []
