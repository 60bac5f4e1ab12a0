"""Tables with a row for each transmitter, receiver and subcarrier."""

import cmath
import statistics
from collections import defaultdict

import numpy as np

from ...core.errors import InputError, suggest
from . import numbers
from .axes import axis_roles, pick_snapshot, role_of
from .network import Network, fill, in_order
from .request import Request, count, listing, words
from .sheet import HEADER_WITHIN_ROWS, Row, Sheet, names_in
from .units import VALUE_WORDS, chosen_unit, power_gains, unit_in_heading

Cell = tuple[str, str, str]  # subcarrier, rx, tx
Entry = tuple[int, Cell, complex]  # with its line and value


def find_header(sheet: Sheet, request: Request) -> Row | None:
    """The row that names a tx and an rx column. With `value` in --axes, those names stand in for it."""
    if request.axes and "value" in axis_roles(request.axes):
        data = (row for row in sheet.rows if not row.is_comment and len(row.cells) >= len(request.axes or ()))
        first = next((row for row in data if any(map(numbers.is_number, row.cells))), sheet.rows[0])
        return Row(first.line - 1, request.axes, False)
    rows = sheet.rows[:HEADER_WITHIN_ROWS]
    headers = [row for row in rows if len(row.cells) > 2 and {"tx", "rx"} <= set(map(role_of, row.cells))]
    header = next((row for row in headers if not row.is_comment), headers[-1] if headers else None)
    if header and request.axes:
        request.warnings.append("the header names the columns, so --axes was not used")
    return header


def place_of(role: str, header: Row) -> int | None:
    places = [place for place, cell in enumerate(header.cells) if role_of(cell) == role]
    # An index and its frequency often stand side by side. If one does not suffice, rows will clash.
    if role == "subcarrier":
        places = sorted(places, key=lambda place: "subcarrier" not in "".join(words(header.cells[place])))[:1]
    if len(places) > 1:
        found = " and ".join(f"'{header.cells[place]}'" for place in places)
        raise InputError(f"the columns {found} each name the {role}; remove or rename all but one")
    return places[0] if places else None


def read_long_table(sheet: Sheet, header: Row, request: Request) -> Network:
    request.allow_only("a table of gains", "axes", "unit", "key", "index", "tx_power_dbm", "median")
    tx, rx, subcarrier = (place_of(role, header) for role in ("tx", "rx", "subcarrier"))
    assert tx is not None and rx is not None
    wide = {} if subcarrier is not None or request.key else _subcarrier_columns(header)
    places = list(wide) or _value_columns(header, request)
    rows = sheet.below(header, [tx, rx, subcarrier or 0, *places], request)
    rows = _one_snapshot(rows, header, request)
    headings = [header.cells[place] for place in places]
    stated = {unit_in_heading(heading) for heading in headings}
    unit = chosen_unit(request, stated.pop() if len(stated) == 1 else None)
    values = sheet.numbers(((row.line, row.cells[place]) for place in places for row in rows), unit)
    if len(places) == 2 and not wide:
        values = [real + 1j * imaginary for real, imaginary in zip(values, values[len(rows) :], strict=False)]
    if wide:
        tones = [name for name in wide.values() for _ in rows]
    else:
        tones = [""] * len(rows) if subcarrier is None else names_in(rows, subcarrier, "subcarrier")
    copies = len(wide) or 1
    receivers, transmitters = names_in(rows, rx, "receiver"), names_in(rows, tx, "transmitter")
    keys = zip(tones, receivers * copies, transmitters * copies, strict=True)
    entries = list(zip([row.line for row in rows] * copies, keys, values, strict=True))
    cells = medians(entries) if request.median else _agreeing(entries, header, request)
    request.notes.append(f"read {count(len(rows), 'row')}, with values from '{listing(headings)}'")
    used = {tx, rx, subcarrier, *places}
    if unused := [cell for place, cell in enumerate(header.cells) if cell and place not in used]:
        request.notes.append(f"columns not used: {listing(unused)}")
    if unit == "dbm" and request.tx_power_dbm is None:
        for heading in unused:
            if {"tx", "transmit"} & (parts := set(words(heading))) and parts & {"power", "dbm"}:
                request.warnings.append(f"the column '{heading}' was not used; give it as --tx-power-dbm")
    names = in_order(tones), in_order(receivers), in_order(transmitters)
    gains = power_gains(fill(cells, *names), unit, request)
    return Network("table of gains", gains, names[2], names[1], None if names[0] == [""] else names[0])


def _subcarrier_columns(header: Row) -> dict[int, str]:
    """Columns headed like `sc0`, `sc1` or `11`, `12`: one per subcarrier."""
    found = {}
    for place, cell in enumerate(header.cells):
        parts = [word for word in words(cell) if word not in VALUE_WORDS]
        if numbers.is_number(cell):
            found[place] = numbers.as_name(cell)
        elif len(parts) == 2 and role_of(parts[0]) == "subcarrier" and parts[1].isdecimal():
            found[place] = numbers.as_name(parts[1])
    return found


def _value_columns(header: Row, request: Request) -> list[int]:
    """The column of values, or those of the real and the imaginary part."""
    spare = {
        place: cell for place, cell in enumerate(header.cells) if cell and role_of(cell) in (None, "value")
    }
    if request.key is not None:
        places = [place for place, cell in spare.items() if words(cell) == words(request.key)]
        if not places:
            raise InputError(
                f"--key is '{request.key}', which is no column; {suggest(request.key, spare.values())}"
            )
    else:
        parts = [
            [place for place, cell in spare.items() if spellings.intersection(words(cell))]
            for spellings in ({"re", "real"}, {"im", "imag", "imaginary"})
        ]
        if len(parts[0]) == len(parts[1]) == 1:
            return parts[0] + parts[1]
        likely = [
            place
            for place, cell in spare.items()
            if VALUE_WORDS.intersection(words(cell)) and not {"tx", "noise", "antenna"} & set(words(cell))
        ]
        places = likely or list(spare)
    if not places:
        raise InputError(
            f"the header on line {header.line} has no column of values; add one, such as gain_db"
        )
    if len(places) > 1:
        found = listing([spare[place] for place in places])
        raise InputError(f"the values could be in any of the columns {found}; choose one with --key")
    return places


def _one_snapshot(rows: list[Row], header: Row, request: Request) -> list[Row]:
    if request.index is None:
        return rows
    places = [place for place, cell in enumerate(header.cells) if role_of(cell) == "snapshot"]
    rows = [row._replace(cells=row.cells + [""] * (len(header.cells) - len(row.cells))) for row in rows]
    columns = [names_in(rows, place, header.cells[place]) for place in places]
    choices = [in_order(column) for column in columns]
    axes = [(header.cells[place], len(names)) for place, names in zip(places, choices, strict=True)]
    wanted = [names[pick] for names, pick in zip(choices, pick_snapshot(axes, request), strict=True)]
    chosen = " and ".join(f"{name} is {value}" for (name, _), value in zip(axes, wanted, strict=True))
    request.notes.append(f"kept the rows where {chosen}")
    rows = [row for row, *names in zip(rows, *columns, strict=True) if names == wanted]
    if not rows:
        raise InputError(f"there is no row where {chosen}; change --index")
    return rows


def medians(entries: list[Entry]) -> dict[Cell, complex]:
    """Each cell's median, in the unit of the file."""
    groups = defaultdict(list)
    for line, cell, value in entries:
        if value.imag:
            raise InputError(f"line {line}: complex values have no median; leave out --median")
        if not cmath.isnan(value):
            groups[cell].append(value.real)
    return {cell: statistics.median(values) for cell, values in groups.items()}


def _agreeing(entries: list[Entry], header: Row, request: Request) -> dict[Cell, complex]:
    """Each cell's value. A row may be repeated, but not contradicted."""
    first: dict[Cell, tuple[int, complex]] = {}
    for line, cell, value in entries:
        earlier_line, earlier = first.setdefault(cell, (line, value))
        if earlier is not value and not np.array_equal(earlier, value, equal_nan=True):
            subcarrier, rx, tx = cell
            fix = "remove one" if subcarrier else "remove one, add a column headed subcarrier"
            if timed := [name for name in header.cells if role_of(name) == "snapshot"]:
                fix = f"pick one {listing(timed)} with --index"
            raise InputError(
                f"lines {earlier_line} and {line} give different values from {tx} to {rx}"
                f"{subcarrier and ' on subcarrier '}{subcarrier}; {fix}, or take their median with --median"
            )
    if repeats := len(entries) - len(first):
        request.notes.append(f"{count(repeats, 'repeated value')} counted once")
    return {cell: value for cell, (_, value) in first.items()}
