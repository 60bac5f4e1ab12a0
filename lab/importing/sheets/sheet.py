"""Rows of cells, from text, a workbook or an array of records."""

import datetime
import re
import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from ....core import text_cells
from ....core.errors import InputError
from ..request import Request, name_lines, words

MAX_LINES = 2_500_000
MAX_CELLS = 20_000_000
MAX_COLUMNS = 20_000
HEADER_WITHIN_ROWS = 100
MAX_REMARKS = 1_000
COMMENT = re.compile(r"\s*(?:#(?![0-9]|N/A|[A-Z/0]+[!?])|%|//)[#%]* *")  # not #3, nor an error like #REF!
_SUMMARY_WORDS = {"total", "totals", "grand", "subtotal", "sum", "summe", "gesamt", "mean", "average", "avg"}


class Row(NamedTuple):
    """One line of a sheet, split into cells."""

    line: int
    cells: list[str]
    is_comment: bool

    @property
    def filled(self) -> int:
        """How many cells are not blank."""
        return sum(map(bool, self.cells))


@dataclass(frozen=True)
class Sheet:
    """The rows that are not blank, their cells trimmed."""

    rows: list[Row]
    delimiter: str

    def numbers(self, cells: Iterable[tuple[int, str]], unit: str | None) -> list[complex]:
        return text_cells.parse_cells(cells, "," if self.delimiter == ";" else ".", unit)

    def texts(self, rows: list[Row]) -> list[str]:
        """Titles and remarks as they were written."""
        return [self.delimiter.join(filter(None, row.cells)) for row in rows[:MAX_REMARKS]]


def check_size(lines: int = 0, columns: int = 0, cells: int = 0) -> None:
    if lines > MAX_LINES or columns > MAX_COLUMNS or cells > MAX_CELLS:
        raise InputError(
            f"it is past the limit of {MAX_LINES:,} lines, {MAX_COLUMNS:,} columns or {MAX_CELLS:,} cells; "
            "keep only the part you need, or save the gains as an npy array"
        )


def trimmed(cells: Iterable[str]) -> list[str]:
    return [sys.intern(cell.strip(' \t\n\u00a0\u200b\ufeff"')) for cell in cells]


def sheet_of_values(rows: Iterable[Sequence[Any]]) -> Sheet:
    """A sheet of typed values, None for an empty cell. Its rows are made equally long."""
    found = []
    for line, values in enumerate(rows, 1):
        if filled := [place for place, value in enumerate(values) if value is not None]:
            cells = trimmed(map(_cell, values[: filled[-1] + 1]))
            if mark := COMMENT.match(cells[0]):
                cells[0] = cells[0][mark.end() :]
            if any(cells):
                found.append(Row(line, cells, bool(mark)))
    width = max((len(row.cells) for row in found), default=0)
    check_size(columns=width, cells=width * len(found))
    return Sheet([row._replace(cells=row.cells + [""] * (width - len(row.cells))) for row in found], "\t")


def _cell(value: Any) -> str:
    if isinstance(value, float):
        # A fourth decimal shows that the point in 1.234 does not mark thousands.
        return re.sub(r"(\.\d{3})$", r"\g<1>0", repr(value))
    if isinstance(value, datetime.timedelta):
        if value.days < 0:
            return repr(value.total_seconds())
        # As a clock time it sorts and counts with the others, whatever unit the heading names.
        fraction = f".{value.microseconds:06}" if value.microseconds else ""
        minutes, seconds = divmod(value.seconds, 60)
        return f"{24 * value.days + minutes // 60:02}:{minutes % 60:02}:{seconds:02}{fraction}"
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    return "" if value is None else str(value)


def filled_width(cells: list[str]) -> int:
    return max(place + 1 for place, cell in enumerate(cells) if cell)


def is_summary(cell: str) -> bool:
    """Whether a label such as `Total` or `Grand total` marks a row or column computed from the others."""
    return cell[:1].isalpha() and bool(_SUMMARY_WORDS.intersection(words(cell)[:1]))


def split_remarks(rows: list[Row], request: Request) -> tuple[list[Row], list[Row]]:
    """The rows of data; and the comments, totals and closing footnotes, which are reported as skipped."""
    data = [row for row in rows if not (row.is_comment or is_summary(next(filter(None, row.cells))))]
    while data and is_prose(data[-1]) and data[-1].filled < 3:
        data.pop()
    kept = {row.line for row in data}
    if remarks := [row for row in rows if row.line not in kept]:
        request.notes.append(f"skipped totals and remarks on {name_lines([row.line for row in remarks])}")
    return data, remarks


def is_prose(row: Row) -> bool:
    """Whether a row has words and nothing like a number."""
    return all(
        text_cells.parse(cell) is None
        and cell != text_cells.UNCOMPUTED
        and not re.match(r"[-+.]?\d[\d.,e+-]*$", cell)
        for cell in row.cells
        if cell
    )
