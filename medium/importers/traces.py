"""Testbed and emulator traces: k7 connectivity traces and EMANE event logs."""

import json
import math
import re
from collections.abc import Iterator

from ...core.errors import InputError
from .long_table import Cell, medians, place_of
from .network import Network, check_cells, fill, in_order
from .numbers import as_name, is_missing
from .request import Request, count, listing
from .sheet import Row, Sheet, names_in
from .units import chosen_unit, power_gains

_EVENT = re.compile(r"\s*\S+\s+nem:\d+\s+\w")
_DEFAULT_HZ = "0"  # EMANE's frequency for a loss that holds wherever no other is given


def is_k7(header: Row) -> bool:
    return {"src", "dst", "mean_rssi"} <= {cell.lower() for cell in header.cells}


def read_k7(first_line: str, sheet: Sheet, header: Row, request: Request) -> Network:
    """The median RSSI over the whole trace, for each source, destination and channel."""
    request.allow_only("a k7 trace", "unit", "tx_power_dbm", "median")
    places = {cell.lower(): place for place, cell in enumerate(header.cells)}
    src, dst, rssi, channel = (
        places["src"],
        places["dst"],
        places["mean_rssi"],
        place_of("subcarrier", header),
    )
    every_row = sheet.below(header, [src, dst, rssi, channel or 0], request)
    pdr = places.get("pdr", len(header.cells))
    # With a delivery ratio of 0 no packet arrived, so any RSSI in that row is a placeholder.
    rows = [
        row
        for row in every_row
        if not any(is_missing(row.cells[place]) for place in (src, dst, rssi))
        and not re.fullmatch(r"0([.,]0*)?", "".join(row.cells[pdr : pdr + 1]))
    ]
    tones, subcarriers = [""] * len(rows), None
    if channel is not None and any(row.cells[channel] for row in rows):
        rows = [row for row in rows if row.cells[channel]]
        tones = names_in(rows, channel, "channel")
        for row, tone in zip(rows, tones, strict=True):
            if not tone.isdecimal():
                raise InputError(f"line {row.line}: the channel is '{tone[:40]}'; give one channel number")
        subcarriers = in_order(tones + _listed_channels(first_line))
    if not rows:
        raise InputError("no row has a source, a destination and an RSSI; check the file")
    keys = zip(tones, names_in(rows, dst, "dst"), names_in(rows, src, "src"), strict=True)
    cells = medians(list(zip([row.line for row in rows], keys, sheet.column(rows, rssi, "dbm"), strict=True)))
    request.notes.append(f"took the median RSSI of each pair and channel, over {count(len(rows), 'row')}")
    if skipped := len(every_row) - len(rows):
        request.notes.append(
            f"skipped {count(skipped, 'row')} with no source, destination, channel or received packet"
        )
    return _network("k7 trace", cells, subcarriers, "dbm", request)


def _listed_channels(first_line: str) -> list[str]:
    """The channels in the JSON header line. One that no row mentions still counts as a subcarrier."""
    try:
        return [str(channel) for channel in json.loads(first_line)["channels"] if type(channel) is int]
    except (ValueError, KeyError, TypeError, RecursionError):
        return []


def is_eel(lines: list[str], request: Request) -> bool:
    return ".eel" in request.path.suffixes or any(
        _EVENT.match(line.partition("#")[0]) for line in lines[:200]
    )


def read_eel(lines: list[str], request: Request) -> Network:
    """The path losses in force at --time: a loss holds until a later event replaces it."""
    request.allow_only("an EMANE event log", "unit", "time")
    events = sorted(_path_loss_events(lines, request), key=lambda event: event[0])
    if not events:
        raise InputError(
            "it has no pathloss events, such as `0.0 nem:1 pathloss nem:2,80`; locations alone give no gains"
        )
    first_s, last_s = events[0][0], events[-1][0]
    time_s = first_s if request.time is None else request.time
    span = f"its path losses run from {first_s:g} to {last_s:g} s"
    if time_s < first_s:
        raise InputError(f"--time is {time_s:g}, but {span}; choose a time in that range")
    if time_s > last_s:
        request.warnings.append(f"--time is {time_s:g}, but {span}; the last values hold")
    request.notes.append(f"took the path losses in force at {time_s:g} s (--time); {span}")
    cells: dict[Cell, complex] = {}
    for event_s, number, fields in events:
        if event_s > time_s:
            break
        try:
            cells.update(_losses(fields))
        except ValueError:
            raise InputError(
                f"line {number} is not of the form `TIME nem:1 pathloss nem:2,LOSS[,REVERSE] ...`; correct it"
            ) from None
    frequencies = in_order(hz for hz, _, _ in cells if hz != _DEFAULT_HZ)
    defaults = {(rx, tx): loss for (hz, rx, tx), loss in cells.items() if hz == _DEFAULT_HZ}
    nodes = len({rx for _, rx, _ in cells})
    check_cells(len(frequencies), nodes, nodes)
    spread = {(hz, rx, tx): loss for (rx, tx), loss in defaults.items() for hz in frequencies or [""]}
    spread |= {cell: loss for cell, loss in cells.items() if cell[0] != _DEFAULT_HZ}
    return _network("EMANE event log", spread, frequencies or None, "db-loss", request)


def _path_loss_events(lines: list[str], request: Request) -> Iterator[tuple[float, int, list[str]]]:
    """Each event's time in seconds, its line number, and its fields."""
    others = set()
    for number, line in enumerate(lines, 1):
        fields = line.partition("#")[0].replace("\u2212", "-").split(None, 3)
        if len(fields) > 2 and fields[2].lower() in ("pathloss", "pathlossex"):
            try:
                yield _number(fields[0]), number, fields
            except ValueError:
                raise InputError(f"line {number}: '{fields[0][:40]}' is not a time; give seconds") from None
        elif len(fields) > 2:
            others.add(fields[2])
    if others:
        request.notes.append(f"events not used: {listing(sorted(others))}")


def _losses(fields: list[str]) -> Iterator[tuple[Cell, float]]:
    """As EMANE does, every entry sets both directions: the reverse loss defaults to the forward one."""
    _, sender, kind, entries = fields
    source = _node(sender)
    for entry in entries.split():
        receiver, values = entry.split(",", 1)
        destination = _node(receiver)
        if kind.lower() == "pathloss":
            tones = [[_DEFAULT_HZ, *values.split(",")]]
        else:
            tones = [value.split(":") for value in values.split(",")]
        for hz, *losses in tones:
            forward, reverse = losses * 2 if len(losses) == 1 else losses
            yield (as_name(hz), destination, source), _number(forward)
            yield (as_name(hz), source, destination), _number(reverse)


def _node(text: str) -> str:
    if not re.fullmatch(r"nem:[0-9]+", text.lower()):
        raise ValueError(text)
    return as_name(text[4:])


def _number(text: str) -> float:
    if math.isnan(number := float(text)):
        raise ValueError(text)
    return number


def _network(
    kind: str, cells: dict[Cell, complex], subcarriers: list[str] | None, unit: str, request: Request
) -> Network:
    if chosen_unit(request, unit) != unit:
        raise InputError(f"this {kind} holds {unit} by definition; leave out --unit")
    nodes = in_order(node for _, *ends in cells for node in ends)
    gains = power_gains(fill(cells, subcarriers or [""], nodes, nodes), unit, request)
    return Network(kind, gains, nodes, nodes, subcarriers, of_nodes=True)
