"""Text files, gzipped or not, and their rows and cells."""

import gzip
import zlib
from collections.abc import Iterator
from pathlib import Path

from ....core.errors import InputError
from ....core.store.files import decode_text
from ....core.text_cells import DELIMITERS, is_number, split_cells
from ..sheets.sheet import COMMENT, HEADER_WITHIN_ROWS, MAX_COLUMNS, Row, Sheet, check_size, trimmed

MAX_TEXT_BYTES = 100_000_000


def read_lines(path: Path) -> list[str]:
    with path.open("rb") as file:
        packed = file.read(2) == b"\x1f\x8b"
    try:
        with gzip.open(path) if packed else path.open("rb") as stream:
            data = stream.read(MAX_TEXT_BYTES + 1)
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise InputError("the gzip data are damaged or cut short; copy or download the file again") from None
    if len(data) > MAX_TEXT_BYTES:
        raise InputError(
            f"it is past the limit of {MAX_TEXT_BYTES // 10**6} MB of text; keep only the part you need, or "
            "save it as an npy array"
        )
    check_size(lines=max(data.count(b"\n"), data.count(b"\r")))
    try:
        text = decode_text(data, path.name)
    except InputError:
        raise InputError(
            "it is not whole text, nor an npy, npz, .mat, HDF5 or xlsx file; unpack it, or save it as one of "
            "those"
        ) from None
    if not text.strip():
        raise InputError("it is empty; check the path")
    return text.rstrip("\x1a").split("\n")


def split_sheet(lines: list[str]) -> Sheet:
    """Split at the delimiter that finds numbers in the most lines."""
    sample = [line[:10_000] for line in lines[: 2 * HEADER_WITHIN_ROWS]]

    def score(delimiter: str) -> tuple[int, bool]:
        rows = [row.cells for row in _rows(sample, delimiter) if len(row.cells) > 1 and not row.is_comment]
        return sum(any(map(is_number, cells[:50])) for cells in rows), bool(rows)

    delimiter = max(DELIMITERS, key=score)
    cells = 0
    for line in lines:
        columns = len(line.split(None if delimiter == " " else delimiter, MAX_COLUMNS))
        cells += columns
        check_size(columns=columns, cells=cells)
    if not (rows := list(_rows(lines, delimiter))):
        raise InputError("all its cells are empty; check the file")
    return Sheet(rows, delimiter)


def _rows(lines: list[str], delimiter: str) -> Iterator[Row]:
    for number, line in enumerate(lines, 1):
        mark = COMMENT.match(line)
        line = line[mark.end() :] if mark else line
        cells = trimmed(split_cells(line, delimiter))
        if any(cells):
            yield Row(number, cells, bool(mark))
