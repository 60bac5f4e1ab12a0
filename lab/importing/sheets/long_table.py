"""Sheets with a row for each transmitter and receiver, and perhaps each subcarrier and time."""

import functools
import re
import shlex
from collections import defaultdict

import numpy as np

from ....core.errors import InputError
from ....core.text import count
from ....core.text_cells import is_missing, is_number, parse, suffix_of
from ..notation.numbers import as_hertz, as_name
from ..notation.remarks import unit_words_in
from ..notation.roles import SNAPSHOT_ROLES, complex_halves, lone_half, role_of, split_key
from ..notation.units import (
    VALUE_WORDS,
    as_dbm,
    chosen_unit,
    is_rx_power,
    is_tx_power,
    names_gains,
    power_unit,
    stated_unit,
)
from ..request import Request, listing, words
from ..shapes import EVERY_SUBCARRIER, Array, MeasurementTable
from .columns import Columns
from .header import place_name
from .positions import coordinate_places, named_ends
from .sheet import filled_width

MAX_KINDS = 12
_KIND_HEADINGS = {"kind", "type", "event", "metric", "quantity", "measurement", "record", "variable", "other"}
_QUANTITIES = (VALUE_WORDS - {"g", "h"}) | {"noise", "snr", "sinr", "lqi", "pdr", "prr", "phase", "distance"}
_QUANTITIES |= {"mw", "linear", "real", "imag", "re", "im"}
_MEASURED = re.compile(r"-[0-9.]+|[0-9]+[.,][0-9]+")
_REAL, _IMAGINARY = {"re", "real"}, {"im", "imag", "imaginary"}
_HERTZ = re.compile(r"[kmg]?hz(?![a-z])", re.IGNORECASE)


def read_long_table(table: Columns, request: Request) -> MeasurementTable:
    request.allow_only("a table of gains", "axes unit key index tx_power_dbm median where all_times")
    names = table.header.names
    tx, rx, subcarrier = map(table.place_of, ("tx", "rx", "subcarrier"))
    ends = [place for place in (tx, rx) if place is not None]
    wide = {} if subcarrier is not None or request.key else _subcarrier_columns(names)
    places = list(wide) or _value_columns(table, request)
    used = {*ends, subcarrier, *places, *table.tx_power_places(), *coordinate_places(table)}
    spare = [place for place, name in enumerate(names) if name and place not in used]
    unexplained = [place for place in spare if role_of(names[place]) in (None, "other")]
    _check_row_kinds(table, ends, unexplained, request)
    table.check_widths([*ends, subcarrier or 0, *places])
    values, unit = _values(table, places, bool(wide), request)
    if wide:
        tones = [name for name in wide.values() for _ in table.rows]
    else:
        tones = [EVERY_SUBCARRIER] * len(table.rows) if subcarrier is None else _tones(table, subcarrier)
    headings = listing([names[place] for place in places])
    request.notes.append(f"read {count(len(table.rows), 'row')}, with values from '{headings}'")
    _report_unused([names[place] for place in spare], request)
    copies = len(wide) or 1
    transmitters, receivers, points_m = named_ends(table, ends, request)
    sent_dbm = table.tx_power_dbm(places, request)
    times = [own for name, own in zip(names, table.header.own, strict=False) if role_of(name) == "time"]
    return MeasurementTable(
        kind="table of gains",
        lines=np.tile(table.lines, copies),
        tx=transmitters * copies,
        rx=receivers * copies,
        subcarrier=tones,
        values=values,
        unit=unit,
        tx_power_dbm=np.tile(sent_dbm, copies) if isinstance(sent_dbm, np.ndarray) else sent_dbm,
        snapshots=[(name, cells * copies) for name, cells in _snapshots(table, request)],
        repeats="median" if request.median else "refuse",
        points_m=points_m,
        time_heading=times[0] if times else "",
    )


def _report_unused(headings: list[str], request: Request) -> None:
    if request.index or request.all_times:
        headings = [heading for heading in headings if role_of(heading) not in ("time", "layout")]
    if headings:
        request.notes.append(f"columns not used: {listing(headings, 20)}")
    if request.key is None and (rivals := list(filter(names_gains, headings))):
        request.warnings.append(f"{listing(rivals)} may hold gains too, and was not used; --key chooses")


def _snapshots(table: Columns, request: Request) -> list[tuple[str, list[str]]]:
    """The columns of times, layouts and the like. A date in a column of its own is joined to the time."""
    names = table.header.names
    found = table.with_roles(SNAPSHOT_ROLES)
    dates = [place for place, name in enumerate(names) if words(name) == ["date"]]
    if not (dates and request.all_times):
        return found
    days = table.cells(dates[0])
    for place, (name, cells) in enumerate(found):
        if role_of(name) == "time" and re.match(r"\d\d?:", cells[0]):
            dated = [f"{day.split(' ')[0]} {cell}" for day, cell in zip(days, cells, strict=True)]
            found[place] = name, dated
    return found if any(role_of(name) == "time" for name, _ in found) else [*found, ("datetime", days)]


def _tones(table: Columns, place: int) -> list[str]:
    """The subcarriers' names. If any has a unit, as `2.4 GHz` does, all are put in hertz."""
    names = table.names(place, "subcarrier")
    hertz = {name: as_hertz(name) for name in set(names)}
    if not any(hertz.values()):
        return names
    stated = _HERTZ.search(table.header.own[place])
    unit = stated[0] if stated else "Hz"
    same = {name: found or as_hertz(f"{name} {unit}") or name for name, found in hertz.items()}
    return [same[name] for name in names]


def _subcarrier_columns(names: list[str]) -> dict[int, str]:
    """Columns headed like `sc0`, `sc1`, or `11`, `12`, or `900 MHz`, `2.4 GHz`: one per subcarrier."""
    found = {}
    for place, name in enumerate(names):
        parts = [word for word in words(name) if word not in VALUE_WORDS]
        bare = re.sub(r" \((db|dbm|linear)\)$", "", name)
        frequency = re.search(r"[0-9]+(?:[.,][0-9]+)? ?[kmg]?hz", name, re.IGNORECASE)
        if is_number(bare):
            found[place] = as_name(bare)
        elif frequency and set(words(name.replace(frequency[0], " "))) <= VALUE_WORDS | {"f", "at", "path"}:
            found[place] = as_hertz(frequency[0]) or name
        elif len(parts) == 2 and role_of(parts[0]) == "subcarrier" and parts[1].isdecimal():
            found[place] = as_name(parts[1])
    # One column that names its band, as in `loss_2.4GHz`, is a plain column of values.
    return {} if len(found) == 1 and _HERTZ.search(names[min(found)]) else found


def _value_columns(table: Columns, request: Request) -> list[int]:
    """The column of values, or those of the real and the imaginary part."""
    names = table.header.names
    taken = {*table.tx_power_places(), *coordinate_places(table)}
    spare = {name: place for place, name in enumerate(names) if role_of(name) in (None, "value", "complex")}
    spare = {name: place for name, place in spare.items() if name and place not in taken}
    parts = [[name for name in spare if {*words(name)} & found] for found in (_REAL, _IMAGINARY)]
    halves = [(parts[0][0], parts[1][0])] if len(parts[0]) == len(parts[1]) == 1 else complex_halves(spare)
    if request.key is not None:
        keys = [request.key] if words(request.key) in map(words, names) else split_key(request.key)
        places = [table.place_named(key, "--key") for key in keys]
        if warning := lone_half([names[place] for place in places], spare):
            request.warnings.append(warning)
        return places
    # Beside a column of gains, `r` and `i` are more likely a distance and a count.
    if len(halves) == 1:
        real, imaginary = halves[0]
        if "re" in real.lower() or not any(map(names_gains, spare.keys() - {real, imaginary})):
            return [spare[real], spare[imaginary]]
    places = [place for place, name in enumerate(names) if name in spare]
    unplaced = [place for place in places if not place_name(names[place])]
    places = [place for place in places if names_gains(names[place])] or unplaced or places
    if not places:
        raise InputError(f"{table.header.where} has no column of values; add one, such as gain_db")
    if len(places) > 1:
        found = listing([names[place] for place in places])
        raise InputError(f"the values could be in any of the columns {found}; choose one with --key")
    return places


def _values(table: Columns, places: list[int], is_wide: bool, request: Request) -> tuple[Array, str | None]:
    """The values, one column after another, and the unit that the file states for them."""
    header = table.header
    headings = [f"{header.names[place]} {header.own[place]}" for place in places]
    beside = [
        table.cells(place)[0] for place, name in enumerate(header.own) if name.lower() in ("unit", "units")
    ]
    suffix = suffix_of(next(filter(is_number, table.cells(places[0])), ""))
    is_power = is_rx_power(headings[0]) or words(headings[0])[:1] == ["power"]
    power_units = {power_unit(" ".join([heading, *beside])) for heading in headings}
    given = power_units.pop() if len(power_units) == 1 else None
    if given in ("mw", "w", "dbw") and chosen_unit(request, None) in (None, "dbm") and is_power:
        return _received_dbm(table, places, given, request), "dbm"
    # A title such as `RSSI survey` says nothing of a column of delivery ratios.
    remarked = unit_words_in(table.remarks) if is_wide or names_gains(headings[0]) else ""
    units = {stated_unit(heading, suffix, *beside, remarked) for heading in headings}
    if len(units - {None}) > 1:
        raise InputError(
            f"the columns {listing([header.names[place] for place in places])} differ in unit; "
            "choose one with --key"
        )
    unit = units.pop() if len(units) == 1 else None
    values = np.array(table.numbers(places, chosen_unit(request, unit)))
    if len(places) == 2 and not is_wide:
        return values[: len(table.rows)] + 1j * values[len(table.rows) :], None
    return values, unit


def _received_dbm(table: Columns, places: list[int], unit: str | None, request: Request) -> Array:
    powers = np.real(table.numbers(places, unit))
    negative = np.flatnonzero(powers < 0)
    if negative.size and unit != "dbw":
        line = table.rows[negative[0] % len(table.rows)].line
        raise InputError(f"line {line}: a power in {unit} is negative; correct it")
    request.notes.append(f"received powers were converted from {unit} to dBm")
    return as_dbm(powers, unit)


def _check_row_kinds(table: Columns, ends: list[int], spare: list[int], request: Request) -> None:
    """Refuse rows of several kinds where a `spare` column of words tells them apart, or warn if unsure.

    ends: the places of the tx and rx columns.
    """
    for place in spare:
        heading, cells = table.header.names[place], table.cells(place)
        kinds = [kind for kind in dict.fromkeys(cells) if not is_missing(kind)]
        if not 1 < len(kinds) <= MAX_KINDS or (request.index and role_of(heading)):
            continue
        if any(kind[0].isdigit() or parse(kind) is not None for kind in kinds):
            continue
        column = heading if table.header.names.count(heading) == 1 and "," not in heading else place + 1
        found = f"its rows are of {len(kinds)} kinds in the column '{heading}': {listing(kinds, MAX_KINDS)}"
        fix = f"keep one kind with --where {shlex.quote(str(column))}=KIND"
        if any(map(_is_quantity, kinds)) or _differ_in_shape(table, cells, ends):
            raise InputError(f"{found}; {fix}")
        if _KIND_HEADINGS & set(words(heading)):
            request.warnings.append(f"{found}; if they are not all gains, {fix}")
    for place in ends:
        cells = table.cells(place)
        names = {cell: _is_measured(cell) for cell in dict.fromkeys(cells)}
        if any(names.values()) and not all(names.values()):
            cell = next(cell for cell, is_measured in names.items() if is_measured)
            request.warnings.append(
                f"line {table.rows[cells.index(cell)].line} names a node '{cell}', which looks like a "
                "measurement; if such rows are not gains, remove them or choose rows with --where"
            )


def _is_quantity(kind: str) -> bool:
    parts = set(words(kind))
    return is_tx_power(kind) or bool(parts & _QUANTITIES and parts <= _QUANTITIES | {"path", "floor", "link"})


def _is_measured(cell: str) -> bool:
    """Whether a node's name is a negative number or a fraction."""
    return bool(_MEASURED.fullmatch(as_name(cell)))


def _differ_in_shape(table: Columns, kinds: list[str], ends: list[int]) -> bool:
    """Whether some kind has rows of a length, or with names of a sort, that another kind never has."""
    shapes = defaultdict(set)
    is_spaced = table.sheet.delimiter == " "
    is_measured = functools.cache(_is_measured)
    for kind, row, *names in zip(kinds, table.rows, *map(table.cells, ends), strict=True):
        # Only spaces drop empty cells, so only there does a row's length tell anything.
        width = filled_width(row.cells) if is_spaced else None
        shapes[kind].add((width, any(map(is_measured, names))))
    return not set.intersection(*(found for kind, found in shapes.items() if not is_missing(kind)))
