"""Rows as CSV."""

import csv
import io
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from ....core.store.files import write_text
from ....core.text import csv_text, printable


def csv_line(cells: Iterable[Any]) -> str:
    """One line, whatever the cells hold. Numbers keep every digit, and None is an empty cell."""
    line = io.StringIO()
    csv.writer(line, lineterminator="\n").writerow(
        csv_text(printable(cell).replace("\n", " ")) if isinstance(cell, str) else cell for cell in cells
    )
    return line.getvalue()


def csv_table(columns: Sequence[str], rows: Iterable[Mapping[str, Any]]) -> str:
    return csv_line(columns) + "".join(csv_line(row[key] for key in columns) for row in rows)


def write_csv(path: Path, columns: Sequence[str], rows: Iterable[Mapping[str, Any]]) -> None:
    write_text(path, csv_table(columns, rows))
