"""Text files, gzipped or not, and their rows and cells."""

import csv
import gzip
import re
import sys
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from ...core.errors import InputError
from ...core.store.files import decode_text
from . import numbers
from .request import Request, count, listing, words

MAX_TEXT_BYTES = 100_000_000
MAX_LINES = 2_500_000
MAX_CELLS = 20_000_000
MAX_COLUMNS = 20_000
HEADER_WITHIN_ROWS = 100
_DELIMITERS = "\t;|, "
_COMMENT = re.compile(r"\s*(?:#(?![0-9]|N/A|[A-Z/0]+[!?])|%|//)[#%]* *")  # not #3, nor an error like #REF!
_SUMMARY_WORDS = {"total", "totals", "grand", "subtotal", "sum", "summe", "gesamt", "mean", "average", "avg"}


class Row(NamedTuple):
    line: int
    cells: list[str]
    is_comment: bool


@dataclass(frozen=True)
class Sheet:
    """The rows that are not blank, their cells trimmed."""

    rows: list[Row]
    delimiter: str

    def numbers(self, cells: Iterable[tuple[int, str]], unit: str | None) -> list[complex]:
        return numbers.parse_cells(cells, "," if self.delimiter == ";" else ".", unit)

    def column(self, rows: list[Row], place: int, unit: str | None) -> list[complex]:
        return self.numbers(((row.line, row.cells[place]) for row in rows), unit)

    def below(self, header: Row, needed: Iterable[int], request: Request) -> list[Row]:
        """The data rows under `header`. Each reaches the columns `needed`, and none overflows the header."""
        rows = [row for row in self.rows if row.line > header.line and row.cells != header.cells]
        rows = without_remarks(rows, request)
        least = max(needed) + 1
        width = max(place + 1 for place, cell in enumerate(header.cells) if cell)
        for line, cells, _ in rows:
            if len(cells) < least or any(cells[width:]):
                fix = "complete or remove the row"
                if len(cells) > width and self.delimiter == ",":
                    fix = "if it has decimal commas, save the file with semicolons between cells"
                raise InputError(
                    f"line {line} has {count(len(cells), 'cell')}, but the header on line {header.line} has "
                    f"{width}; {fix}"
                )
        if not rows:
            raise InputError(f"it has no data under the header on line {header.line}; check the file")
        return rows


def read_lines(path: Path) -> list[str]:
    with path.open("rb") as file:
        packed = file.read(2) == b"\x1f\x8b"
    try:
        with gzip.open(path) if packed else path.open("rb") as stream:
            data = stream.read(MAX_TEXT_BYTES + 1)
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise InputError("the gzip data are damaged or cut short; copy or download the file again") from None
    if len(data) > MAX_TEXT_BYTES or max(data.count(b"\n"), data.count(b"\r")) > MAX_LINES:
        raise InputError(
            f"it is past the limit of {MAX_TEXT_BYTES // 10**6} MB or {MAX_LINES:,} lines of text; keep only "
            "the part you need, or save it as an npy array"
        )
    try:
        text = decode_text(data, path.name)
    except InputError:
        raise InputError(
            "it is not whole text, nor an npy, npz or .mat file; unpack it, or save it as one of those"
        ) from None
    if not text.strip():
        raise InputError("it is empty; check the path")
    return text.rstrip("\x1a").split("\n")


def split_sheet(lines: list[str]) -> Sheet:
    """Split at the delimiter that finds numbers in the most lines."""
    sample = [line[:10_000] for line in lines[: 2 * HEADER_WITHIN_ROWS]]

    def score(delimiter: str) -> tuple[int, bool]:
        rows = [row.cells for row in _rows(sample, delimiter) if len(row.cells) > 1 and not row.is_comment]
        return sum(any(map(numbers.is_number, cells[:50])) for cells in rows), bool(rows)

    delimiter = max(_DELIMITERS, key=score)
    cells = 0
    for line in lines:
        columns = len(line.split(None if delimiter == " " else delimiter, MAX_COLUMNS))
        if columns > MAX_COLUMNS or (cells := cells + columns) > MAX_CELLS:
            raise InputError(
                f"it is past the limit of {MAX_COLUMNS:,} columns or {MAX_CELLS:,} cells; "
                "save it as an npy array"
            )
    if not (rows := list(_rows(lines, delimiter))):
        raise InputError("all its cells are empty; check the file")
    return Sheet(rows, delimiter)


def _rows(lines: list[str], delimiter: str) -> Iterator[Row]:
    """Each line is split by itself, so that a stray quote cannot swallow the rows after it."""
    for number, line in enumerate(lines, 1):
        mark = _COMMENT.match(line)
        line = line[mark.end() :] if mark else line
        if '"' in line and len(line) < csv.field_size_limit():
            text = line.strip() if delimiter == " " else line
            cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), [])
        else:
            cells = line.split(None if delimiter == " " else delimiter)
        cells = [sys.intern(cell.strip(' \t\u00a0\u200b\ufeff"')) for cell in cells]
        if any(cells):
            yield Row(number, cells, bool(mark))


def is_summary(cell: str) -> bool:
    """Whether a label such as `Total` or `Grand total` marks a row or column computed from the others."""
    return cell[:1].isalpha() and bool(_SUMMARY_WORDS.intersection(words(cell)[:1]))


def _is_total(row: Row) -> bool:
    return is_summary(next(filter(None, row.cells)))


def without_remarks(rows: list[Row], request: Request) -> list[Row]:
    """Drop comments, totals, and footnotes after the last row of data, and say so."""
    lines = {row.line for row in rows}
    rows = [row for row in rows if not row.is_comment]
    end = len(rows)
    while end and (_is_total(last := rows[end - 1]) or (is_prose(last) and sum(map(bool, last.cells)) < 3)):
        end -= 1
    kept = [row for row in rows[:end] if not _is_total(row)]
    if dropped := sorted(lines - {row.line for row in kept}):
        request.notes.append(
            f"skipped totals and remarks on line{'s' * (len(dropped) > 1)} {listing(dropped)}"
        )
    return kept


def is_prose(row: Row) -> bool:
    """Whether a row has words and nothing like a number."""
    filled = [cell for cell in row.cells if cell]
    return all(numbers.parse(cell) is None and not re.match(r"[-+.]?\d[\d.,e+-]*$", cell) for cell in filled)


def names_in(rows: list[Row], place: int, what: str) -> list[str]:
    """The column at `place`, as names of nodes or subcarriers."""
    names: dict[str, str] = {}
    for line, cells, _ in rows:
        if cells[place] not in names:
            if numbers.is_missing(cells[place]):
                raise InputError(f"line {line} has no {what}; fill it in, or remove the row")
            names[cells[place]] = numbers.as_name(cells[place])
    return [names[row.cells[place]] for row in rows]
