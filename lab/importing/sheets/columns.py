"""The rows under a header, read column by column."""

import dataclasses
from collections.abc import Container, Iterable
from typing import Self

import numpy as np

from ....core.errors import InputError, suggest
from ....core.radio import Floats, Ints
from ....core.text import count
from ....core.text_cells import UNCOMPUTED, is_missing, is_number
from ..notation.numbers import as_name, as_names
from ..notation.remarks import tx_power_in
from ..notation.roles import role_of
from ..notation.units import as_dbm, is_tx_power, may_be_tx_power, power_unit
from ..request import MAX_POWER_DBM, Request, listing, name_lines, words
from .header import Header
from .sheet import Row, Sheet, filled_width, split_remarks


@dataclasses.dataclass(frozen=True, eq=False)
class Columns:
    """The rows of data under a header. `remarks` are the titles, comments and footnotes around them."""

    sheet: Sheet
    header: Header
    rows: list[Row]
    remarks: list[str]

    @classmethod
    def under(cls, sheet: Sheet, header: Header, request: Request) -> Self:
        """The rows of data that --where keeps. A header that comes again is passed over."""
        heads = [row.cells for row in header.rows]
        above = [row for row in sheet.rows if row.line <= header.last_line and row.cells not in heads]
        rows = [row for row in sheet.rows if row.line > header.last_line and row.cells not in heads]
        rows, remarks = split_remarks(rows, request)
        if not rows:
            raise InputError(f"it has no data under {header.where}; check the file")
        if data := [row.line for row in above if _looks_like_data(row)]:
            request.warnings.append(
                f"the numbers on {name_lines(data)}, above the table, were not read; if they are data, give "
                "them the table's columns"
            )
        table = cls(sheet, header, rows, sheet.texts(above + remarks))
        for condition in request.where or ():
            table = table._where(condition, request)
        return table

    def only(self, rows: list[Row]) -> Self:
        return dataclasses.replace(self, rows=rows)

    def _where(self, condition: str, request: Request) -> Self:
        name, equals, wanted = (part.strip() for part in condition.partition("="))
        if not equals:
            raise InputError(f"--where has '{condition}'; write COLUMN=VALUE, as in --where event=RX")
        is_place = name.isdecimal() and len(name) < 6 and 1 <= int(name) <= len(self.header.names)
        cells = self.cells(int(name) - 1 if is_place else self.place_named(name, "--where"))
        same = {cell for cell in set(cells) if as_name(cell).casefold() == as_name(wanted).casefold()}
        if not same:
            raise InputError(f"no row has {condition}; choose from {listing(list(dict.fromkeys(cells)))}")
        rows = [row for row, cell in zip(self.rows, cells, strict=True) if cell in same]
        request.notes.append(f"kept the {len(rows):,} of {count(len(self.rows), 'row')} where {condition}")
        return self.only(rows)

    def place_named(self, name: str, option: str) -> int:
        """The column that an option names, with or without the unit from a row of units."""
        names = self.header.names
        places = [place for place, cell in enumerate(names) if words(cell) == words(name)]
        if not places:
            places = [place for place, cell in enumerate(names) if words(cell.split(" (")[0]) == words(name)]
        if not places:
            raise InputError(
                f"{option} has '{name}', which is no column; {suggest(name, filter(None, names))}"
            )
        if len(places) > 1:
            raise InputError(f"{option} has '{name}', which heads {len(places)} columns; rename all but one")
        return places[0]

    def place_of(self, role: str) -> int | None:
        names = self.header.names
        places = [place for place, name in enumerate(names) if role_of(name) == role]
        # An index and its frequency often stand side by side. If one does not suffice, rows will clash.
        if role == "subcarrier" and places:
            spelled_out = [place for place in places if "subcarrier" in "".join(words(names[place]))]
            return (spelled_out or places)[0]
        # So do a node's number and its address.
        addresses = {place for place in places if {"mac", "addr", "address"} & set(words(names[place]))}
        places = [place for place in places if place not in addresses] or places
        if len(places) > 1:
            found = " and ".join(f"'{names[place]}'" for place in places)
            raise InputError(f"the columns {found} each name the {role}; remove or rename all but one")
        return places[0] if places else None

    def check_widths(self, needed: Iterable[int]) -> None:
        """Each row must reach the columns `needed`, and not overflow the header."""
        least, width = max(needed) + 1, filled_width(self.header.names)
        for line, cells, _ in self.rows:
            if len(cells) < least or any(cells[width:]):
                fix = "complete or remove the row"
                if len(cells) > width and self.sheet.delimiter == ",":
                    fix = "if it has decimal commas, save the file with semicolons between cells"
                raise InputError(
                    f"line {line} has {count(len(cells), 'cell')}, but {self.header.where} has {width}; {fix}"
                )

    @property
    def lines(self) -> Ints:
        return np.array([row.line for row in self.rows])

    def cells(self, place: int) -> list[str]:
        return [row.cells[place] if place < len(row.cells) else "" for row in self.rows]

    def with_roles(self, roles: Container[str | None]) -> list[tuple[str, list[str]]]:
        """The name and cells of each column that has one of these roles."""
        names = self.header.names
        return [(name, self.cells(place)) for place, name in enumerate(names) if role_of(name) in roles]

    def numbers(self, places: list[int], unit: str | None) -> list[complex]:
        """The numbers in these columns, one column after another."""
        lines = [row.line for row in self.rows]
        cells = (cell for place in places for cell in zip(lines, self.cells(place), strict=True))
        return self.sheet.numbers(cells, unit)

    def names(self, place: int, what: str) -> list[str]:
        return as_names(self.cells(place), self.lines, what)

    def tx_power_places(self) -> list[int]:
        names = zip(self.header.names, self.header.own, strict=True)
        return [place for place, (name, own) in enumerate(names) if is_tx_power(name) or is_tx_power(own)]

    def tx_power_dbm(self, values: list[int], request: Request) -> float | Floats | None:
        """The power behind the columns `values`: of each row [row] from its column, or else from a remark."""
        stated, places = tx_power_in(self.remarks, request), self.tx_power_places()
        if not places:
            for place, heading in enumerate(self.header.own):
                if place not in values and may_be_tx_power(heading):
                    request.unread_tx_power = f"the column '{heading}'"
            return stated
        # Of one power given in two units, dBm needs no conversion.
        place = min(places, key=lambda place: power_unit(self.header.own[place]) != "dbm")
        heading = self.header.own[place]
        unit = power_unit(heading) or power_unit(self.header.names[place])
        powers = self._powers_dbm(place, unit, request)
        if np.isnan(powers).all():
            request.unread_tx_power = f"the column '{heading}'"
            return stated
        if stated is not None and (np.abs(powers - stated) > 0.01).any():
            request.warnings.append(
                f"a remark says {stated:g} dBm was sent, but the column '{heading}' differs"
            )
        request.notes.append(f"the column '{heading}' is the transmit power, taken to be in {unit or 'dbm'}")
        if stated is not None:
            powers[[is_missing(cell) for cell in self.cells(place)]] = stated
        # A row that measures nothing needs no power.
        is_blank = np.all([list(map(is_missing, self.cells(value))) for value in values], axis=0)
        powers[is_blank & np.isnan(powers)] = np.fmax.reduce(powers)
        is_usable = np.abs(powers) <= MAX_POWER_DBM
        if not is_usable.all():
            request.unread_tx_power = f"'{heading}' on line {self.lines[~is_usable][0]}"
        return powers

    def _powers_dbm(self, place: int, unit: str | None, request: Request) -> Floats:
        """A column of powers in `unit` as dBm [row], NaN where a cell gives none."""
        cells = self.cells(place)
        readable = [cell if is_number(cell) or cell == UNCOMPUTED else "" for cell in cells]
        numbers = self.sheet.numbers(zip(self.lines.tolist(), readable, strict=True), unit or "dbm")
        powers = as_dbm(np.real(numbers), unit)
        # A cell may have a unit of its own, as `100 mW` does.
        spelled = {cell: tx_power_in([f"txpower {cell}"], request) for cell in {*cells} - {*readable, ""}}
        return np.array([spelled.get(cell, dbm) for cell, dbm in zip(cells, powers, strict=True)], float)


def _looks_like_data(row: Row) -> bool:
    filled = [cell for cell in row.cells if cell]
    if row.is_comment or filled[0].startswith("{"):  # a JSON header
        return False
    return sum(map(is_number, filled)) >= max(2, len(filled) - 1)
