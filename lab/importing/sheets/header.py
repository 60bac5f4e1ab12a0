"""The row that names a sheet's columns, the row of units under it, and --axes in their place."""

import re
from collections.abc import Callable
from typing import NamedTuple

from ....core.errors import InputError
from ....core.text_cells import is_missing, is_number
from ..notation.remarks import tx_power_in
from ..notation.roles import SECONDS, axis_roles, complex_halves, role_of
from ..notation.units import METRES, POWER_UNITS, is_tx_power, names_gains
from ..request import Request, words
from .sheet import HEADER_WITHIN_ROWS, Row, Sheet, is_prose

LINK_COLUMNS = ("tx x", "tx y", "rx x", "rx y")
_UNITS = {*POWER_UNITS, *METRES, *SECONDS, "db", "dbi", "linear", "lin", "hz", "khz", "mhz", "ghz"}
_UNITS |= {"deg", "degrees", "rad", "bits", "bps", "kbps", "mbps"}
_FILLER = {"pos", "position", "coord", "coordinate", "in"}
_PLACE_NAMES = {
    "rate": "rate rates bits demand",
    "role": "role type kind end",
    "link": "link pair",
    "node": "node nodeid id name label mac address addr eui uid mote",
}


class Header(NamedTuple):
    """The names of a table's columns, from its own headings or from --axes.

    names: each column's name, followed by its unit if a row gives one.
    own: the file's own headings, which differ from `names` where --axes names the columns.
    rows: the file's header and its row of units, where it has them. The data start after `last_line`.
    """

    names: list[str]
    own: list[str]
    rows: list[Row]
    last_line: int

    @property
    def where(self) -> str:
        return f"the header on line {self.rows[0].line}" if self.names is self.own and self.rows else "--axes"


def place_name(heading: str) -> str | None:
    """`tx x`, `y`, `rx`, `node`, `rate` and so on, for the headings in a table of positions."""
    parts = [word for word in words(heading) if word not in _FILLER and word not in METRES]
    if len(parts) == 1 and len(parts[0]) == 3 and parts[0][:2] in ("tx", "rx"):
        parts = [parts[0][:2], parts[0][2]]
    axes = [word for word in parts if word in ("x", "y", "z")]
    end = role_of(" ".join(word for word in parts if word not in axes))
    if len(axes) == 1 and (len(parts) == 1 or end in ("tx", "rx")):
        return f"{end} {axes[0]}" if end else axes[0]
    if end in ("tx", "rx"):
        return end
    if names_gains(heading):
        return None
    return next(
        (name for name, spellings in _PLACE_NAMES.items() if set(parts) & set(spellings.split())), None
    )


def has_ends(names: list[str]) -> bool:
    return len(names) > 2 and {"tx", "rx"} <= set(map(role_of, names))


def has_places(names: list[str]) -> bool:
    found = set(map(place_name, names)) if len(names) <= 100 else set()
    return found >= set(LINK_COLUMNS) or (found >= {"x", "y"} and not found >= {"tx", "rx"})


def names_columns(axes: list[str] | None) -> bool:
    """Whether --axes lists the columns of a table, rather than the axes of an array."""
    return bool(axes and (any(map(names_gains, axes)) or complex_halves(axes) or has_places(axes)))


def find_header(sheet: Sheet, request: Request) -> Header | None:
    """The row that names a tx and an rx column, or else coordinates. --axes may stand in for it."""
    if request.axes and names_columns(request.axes):
        return _from_axes(sheet, request.axes, request)
    header = _first(sheet, has_ends) or _first(sheet, has_places)
    if header and request.axes:
        request.warnings.append("the header names the columns, so --axes was not used")
    if header is None and any(map(_has_latitude, sheet.rows[:HEADER_WITHIN_ROWS])):
        raise InputError("its positions are latitudes and longitudes; convert them to x and y in metres")
    return header


def _has_latitude(row: Row) -> bool:
    return len(row.cells) <= 100 and any({"lat", "latitude"} & set(words(cell)) for cell in row.cells)


def _first(sheet: Sheet, is_header: Callable[[list[str]], bool]) -> Header | None:
    """The first such row that is no comment, or else the last comment."""
    places = [place for place, row in enumerate(sheet.rows[:HEADER_WITHIN_ROWS]) if is_header(row.cells)]
    if not places:
        return None
    place = next((place for place in places if not sheet.rows[place].is_comment), places[-1])
    return _with_units(sheet, *sheet.rows[place : place + 2])


def is_unit_row(row: Row) -> bool:
    cells = [cell for cell in row.cells if not is_missing(cell)]
    units = [cell for cell in cells if _unit(cell)]
    return bool(units) and 3 * len(units) >= len(cells) and not any(map(is_number, cells))


def _unit(cell: str) -> str | None:
    unit = re.sub(r"^in ", "", cell.strip("()[]{}<> "))
    return unit.lower() if unit.lower() in _UNITS else None


def _with_units(sheet: Sheet, row: Row, below: Row | None = None) -> Header:
    if below and all(re.fullmatch(r"[-=+: ]*", cell) for cell in below.cells):  # a rule, or no units at all
        return Header(row.cells, row.cells, [row, below], below.line)
    if not (below and is_unit_row(below)):
        return Header(row.cells, row.cells, [row], row.line)
    units = [*map(_unit, below.cells), *[None] * len(row.cells)]
    if sheet.delimiter == " " and len(below.cells) != len(row.cells):
        # Spaces keep no empty cells, so only a unit that all columns share can be matched to them.
        if len(shared := set(units) - {None}) > 1:
            raise InputError(
                f"the units on line {below.line} cannot be matched to the columns; write - under "
                "those with none"
            )
        unit = shared.pop()
        units = [unit if _may_take(name, unit) else None for name in row.cells]
    names = [
        f"{name} ({unit})" if unit and name and role_of(name) not in ("tx", "rx") else name
        for name, unit in zip(row.cells, units, strict=False)
    ]
    return Header(names, names, [row, below], below.line)


def _may_take(heading: str, unit: str | None) -> bool:
    if unit in METRES:
        return place_name(heading) in ("x", "y", *LINK_COLUMNS)
    return names_gains(heading) or is_tx_power(heading)


def _from_axes(sheet: Sheet, axes: list[str], request: Request) -> Header:
    halves = {name for pair in complex_halves(axes) for name in pair}
    known = [name for name in axes if names_gains(name) or is_tx_power(name) or name in halves]
    if has_places(axes):
        known += [name for name in axes if place_name(name)]
    if not has_places(axes) or any(role_of(name) is None for name in axes if name not in known):
        axis_roles([name for name in axes if name not in known])

    def is_data(row: Row) -> bool:
        is_full = len(row.cells) >= len(axes) and 2 * row.filled > len(axes)
        if row.is_comment or not is_full or not any(map(is_number, row.cells)):
            return False
        return tx_power_in(sheet.texts([row]), request) is None

    first = next((place for place, row in enumerate(sheet.rows) if is_data(row)), 0)
    # The file's own headings are in the row above the data, or above a row of units.
    above = sheet.rows[max(0, first - 2) : first]
    if above and not is_unit_row(above[-1]):
        above = above[-1:]
    if not (above and is_prose(above[0]) and above[0].filled == len(axes) == len(above[0].cells)):
        return Header(axes, axes, [], sheet.rows[first].line - 1)
    own = _with_units(sheet, *above)
    for name, heading in zip(axes, own.names, strict=True):
        if {role_of(name), role_of(heading)} == {"tx", "rx"}:
            request.warnings.append(f"the file calls a column '{heading}', but --axes made it {name}")
    return own._replace(names=axes)
