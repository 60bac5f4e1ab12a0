"""Excel workbooks. A formula gives the result saved with it, and is never run."""

import dataclasses
import datetime
import re
import zipfile
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, closing
from typing import IO, Any

from ....core.errors import InputError
from ....core.text_cells import UNCOMPUTED, is_number
from ..notation.units import is_tx_power
from ..request import Request, listing, words
from ..sheets.header import has_ends
from ..sheets.sheet import HEADER_WITHIN_ROWS, Row, Sheet, check_size, sheet_of_values

MAX_UNPACKED_BYTES = 100_000_000
MAX_PARTS = 10_000
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
# A program that cannot calculate saves 0 for each formula, and marks the workbook in one of these ways.
_NOT_CALCULATED = re.compile(rb"""fullCalcOnLoad=["'](?:1|true)|calc(?:OnSave|Completed)=["'](?:0|false)""")
_PLACEHOLDERS = (None, 0, datetime.time(), datetime.timedelta())


def read_workbook(request: Request) -> Sheet:
    """The one sheet that holds data, or the one that --key names, as `SHEET` or `SHEET/COLUMN`."""
    import openpyxl

    with ExitStack() as stack:

        def opened(data_only: bool) -> Any:
            # Given a path, openpyxl would judge the file by its name.
            file = stack.enter_context(request.path.open("rb"))
            book = openpyxl.load_workbook(file, read_only=True, data_only=data_only, keep_links=False)
            return stack.enter_context(closing(book))

        has_formulas, is_calculated = _inspect(stack.enter_context(request.path.open("rb")))
        results, formulas = opened(True), opened(False) if has_formulas else None
        seen: Counter[str] = Counter()
        sheets = {
            sheet.title: sheet_of_values(_rows(sheet.title, results, formulas, is_calculated, seen))
            for sheet in results.worksheets
        }
    name = _choose_sheet(sheets, request)
    saved = ", with the results saved for any formulas" if has_formulas else ""
    request.notes.append(f"read the sheet '{name}'{saved}")
    # A sheet of notes may state the transmit power or the unit.
    others = [sheet for other, sheet in sheets.items() if other != name and not _holds_data(sheet)]
    notes = [row for sheet in others for row in sheet.rows[:HEADER_WITHIN_ROWS] if _states_scale(row)]
    comments = [row._replace(line=0, is_comment=True) for row in notes[:10]]
    return dataclasses.replace(sheets[name], rows=[*comments, *sheets[name].rows])


def _states_scale(row: Row) -> bool:
    first = next(filter(None, row.cells))
    return is_tx_power(first) or words(first)[:1] in (["unit"], ["units"])


def _choose_sheet(sheets: dict[str, Sheet], request: Request) -> str:
    name, _, column = (request.key or "").partition("/")
    if name in sheets:
        request.key, sheets = column or None, {name: sheets[name]}
    with_numbers = [name for name, sheet in sheets.items() if any(map(_count_numbers, sheet.rows))]
    found = [name for name in with_numbers if _holds_data(sheets[name])] or with_numbers
    if not found:
        raise InputError(f"there are no numbers in {listing([*sheets])}; check the file")
    if len(found) > 1:
        raise InputError(
            f"it has numbers in several sheets: {listing(found, 50)}; choose one with --key SHEET, or "
            "--key SHEET/COLUMN"
        )
    if others := [name for name in with_numbers if name not in found]:
        request.notes.append(f"not taken as gains: {listing(others)} (--key chooses)")
    return found[0]


def _count_numbers(row: Row) -> int:
    return sum(cell == UNCOMPUTED or is_number(cell) for cell in row.cells)


def _holds_data(sheet: Sheet) -> bool:
    """Whether it is more than a list of settings, with a number or none in each row."""
    return any(_count_numbers(row) > 1 or has_ends(row.cells) for row in sheet.rows[:HEADER_WITHIN_ROWS])


def _inspect(file: IO[bytes]) -> tuple[bool, bool]:
    """Refuse a workbook that would swell. Returns whether it may have formulas, and was calculated."""
    with zipfile.ZipFile(file) as archive:
        # zipfile never unpacks a part beyond the size that it declares.
        parts = archive.infolist()
        if len(parts) > MAX_PARTS or sum(part.file_size for part in parts) > MAX_UNPACKED_BYTES:
            raise InputError(
                f"it unpacks to more than the limit of {MAX_UNPACKED_BYTES // 10**6} MB or {MAX_PARTS:,} "
                "parts for a workbook; save only the sheet you need, as CSV"
            )
        has_formulas, is_calculated = False, True
        for part in parts:
            with archive.open(part) as stream:
                data = stream.read(part.file_size).replace(b"\0", b"")
            if b"<!ENTITY" in data:
                raise InputError("it defines XML entities, as no spreadsheet program does; save it again")
            has_formulas = has_formulas or bool(_FORMULA.search(data))
            is_calculated = is_calculated and not _NOT_CALCULATED.search(data)
    return has_formulas, is_calculated


def _rows(
    name: str, results: Any, formulas: Any, is_calculated: bool, seen: Counter[str]
) -> Iterator[list[Any]]:
    """Each row's values. `seen` counts the rows and cells read so far, from all sheets."""
    sheets = [book[name] for book in (results, formulas) if book]
    for sheet in sheets:
        # The size that a sheet declares may be wrong either way.
        sheet.reset_dimensions()
    for row, *written in zip(*(sheet.iter_rows() for sheet in sheets), strict=True):
        seen.update(rows=1, cells=len(row))
        check_size(seen["rows"], len(row), seen["cells"])
        values = [_as_written(cell.value, results.epoch) for cell in row]
        for place, cell in enumerate(written[0] if written else ()):
            # A formula whose result is empty text has the type `str`.
            is_absent = values[place] is None and row[place].data_type != "str"
            is_placeholder = not is_calculated and values[place] in _PLACEHOLDERS
            if cell.data_type == "f" and (is_absent or is_placeholder):
                values[place] = UNCOMPUTED
        yield values


def _as_written(value: Any, epoch: datetime.datetime) -> Any:
    """A clock time past 24:00 as a duration. openpyxl makes it a date in the workbook's first year."""
    if isinstance(value, datetime.datetime) and 0 <= (value - epoch).days < 366:
        from openpyxl.utils.datetime import to_excel

        return datetime.timedelta(milliseconds=round(to_excel(value, epoch) * 86_400_000))
    return value
