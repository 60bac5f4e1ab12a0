"""Sheets that hold an array of three or more axes: a matrix in each row or column, or matrices in turn."""

import itertools
import math
import re

import numpy as np

from ....core.errors import InputError
from ..notation.numbers import as_hertz, as_name, is_number, numbered, parse
from ..notation.roles import SNAPSHOT_ROLES, axis_roles, role_of
from ..request import Request, words
from ..shapes import EVERY_SUBCARRIER, Table
from .header import is_unit_row
from .matrix import stated_scale
from .sheet import Row, Sheet, filled_width, is_prose, split_remarks

Cell = tuple[int, str]  # line and text


def read_flattened(sheet: Sheet, request: Request) -> Table:
    """The last name in --axes changes fastest: with `subcarrier,tx,rx` a row starts tx0 rx0, tx0 rx1."""
    request.allow_only("a table of matrices", "axes", "unit", "index", "tx_power_dbm", "median", "all_times")
    axes = request.axes or []
    roles = axis_roles(axes)
    in_rows = set(roles[-2:]) == {"tx", "rx"}
    if "complex" in roles or not (in_rows or (len(roles) == 3 and roles[1] in ("tx", "rx"))):
        raise InputError(_misfit(axes, "a sheet cannot hold those axes"))
    outer, inner = (axes[:-2], roles[-2:]) if in_rows else (axes[2:], roles[:2])
    titles = [
        row
        for row in sheet.rows
        if not row.is_comment and (is_prose(row) or is_unit_row(row) or _is_header(row))
    ]
    lines = {row.line for row in titles}
    rows, remarks = split_remarks([row for row in sheet.rows if row.line not in lines], request)
    if not rows:
        raise InputError(_misfit(axes, "it holds no numbers"))
    width = max(filled_width(row.cells) for row in rows)
    for row in (row for row in rows if len(row.cells) < width):
        raise InputError(
            _misfit(axes, f"line {row.line} has {len(row.cells)} cells where others have {width}")
        )
    grid = [[(row.line, cell) for cell in row.cells[:width]] for row in rows]
    grid = (
        _one_matrix_a_row(grid, len(outer), request)
        if in_rows
        else [[*cells] for cells in zip(*grid, strict=True)]
    )
    links = math.isqrt(len(grid[0]))
    labelled = len(grid[0]) - links**2
    if labelled not in (0, len(outer)) or (len(outer) > 1 and not labelled):
        raise InputError(_misfit(axes, f"its {len(rows)} rows of {width} values hold no square matrices"))
    keys = [
        [as_hertz(text) or as_name(text) for _, text in cells[:labelled]] or [str(n)]
        for n, cells in enumerate(grid)
    ]
    if labelled:
        _check_labels(keys, outer, axes, request)
    pairs = [dict(zip(inner, pair, strict=True)) for pair in itertools.product(numbered(links), repeat=2)]
    pairs = _pairs_in_headings(sheet, rows[0].line, pairs, request) if in_rows else pairs
    cells = [cell for row in grid for cell in row[labelled:]]
    values, unit, sent_dbm = stated_scale(sheet, cells, sheet.texts(titles + remarks), request)
    columns = [(name, [key[place] for key in keys for _ in pairs]) for place, name in enumerate(outer)]
    return Table(
        "table of matrices",
        np.array([line for line, _ in cells]),
        [pair["tx"] for pair in pairs] * len(grid),
        [pair["rx"] for pair in pairs] * len(grid),
        next(
            (names for name, names in columns if role_of(name) == "subcarrier"),
            [EVERY_SUBCARRIER] * len(cells),
        ),
        values,
        unit,
        sent_dbm,
        [(name, names) for name, names in columns if role_of(name) in SNAPSHOT_ROLES],
        "median" if request.median else "refuse",
    )


def _misfit(axes: list[str], cause: str) -> str:
    return (
        f"--axes is {','.join(axes)}, but {cause}; give each row one N x N matrix, perhaps after its labels, "
        "or for a row per gain name its columns, as in --axes tx,rx,subcarrier,value"
    )


def _is_header(row: Row) -> bool:
    """Whether a row ends by counting the pairs, as `00 01 10 11` or `11 21 12 22` does."""
    cells = row.cells[: filled_width(row.cells)]
    links = math.isqrt(len(cells))
    return 1 < links < 10 and any(
        sorted(cells[-(links**2) :])
        == [f"{a}{b}" for a, b in itertools.product(range(first, first + links), repeat=2)]
        for first in (0, 1)
    )


def _one_matrix_a_row(grid: list[list[Cell]], outer: int, request: Request) -> list[list[Cell]]:
    """Square matrices that follow one another are each put in one row."""
    width = len(grid[0])
    could_follow = outer == 1 and len(grid) % width == 0
    lines = [cells[0][0] for cells in grid]
    breaks = [row for row in range(1, len(grid)) if lines[row] - lines[row - 1] > 1]
    are_apart = bool(breaks) and breaks == list(range(width, len(grid), width))
    fits_a_row = width - math.isqrt(width) ** 2 in (0, outer) and width > 2
    if could_follow and (are_apart or not fits_a_row):
        request.notes.append(f"each {width} rows are one matrix")
        return [[*itertools.chain(*grid[start : start + width])] for start in range(0, len(grid), width)]
    if could_follow and len(grid) > width:
        request.warnings.append(
            f"each row was read as one matrix; if each {width} rows are one, put a blank line between them"
        )
    else:
        request.notes.append("each row is one matrix")
    return grid


def _check_labels(keys: list[list[str]], outer: list[str], axes: list[str], request: Request) -> None:
    """Labels differ, and numbers under one name run one way. Otherwise they are likely gains."""
    numbers = [np.real(parse(key[0]) or 0) for key in keys if len(key) == 1 and is_number(key[0])]
    in_order = numbers in (sorted(numbers), sorted(numbers, reverse=True))
    if len({tuple(key) for key in keys}) < len(keys) or not in_order:
        raise InputError(
            _misfit(axes, f"the values before each matrix do not count the {' and '.join(outer)}")
        )
    request.notes.append(f"the values before each matrix label its {' and '.join(outer)}")


def _pairs_in_headings(
    sheet: Sheet, line: int, pairs: list[dict[str, str]], request: Request
) -> list[dict[str, str]]:
    """Headings such as `tx1_rx2` say which pair a column is. Others, like `h21`, can only contradict."""
    for row in [row for row in sheet.rows if row.line < line][-2:]:
        headings = row.cells[: filled_width(row.cells)][-len(pairs) :]
        parts = list(map(words, headings))
        named = [
            {role_of(a): as_name(b) for a, b in itertools.pairwise(found) if b.isdecimal()} for found in parts
        ]
        if len(headings) == len(pairs) and all({"tx", "rx"} <= set(found) for found in named):
            request.notes.append("the headings name each column's tx and rx")
            return [{end: found[end] for end in ("tx", "rx")} for found in named]
        digits = [re.findall(r"[0-9]", heading) for heading in headings]
        if (
            len(headings) == len(pairs)
            and all(len(found) == 2 for found in digits)
            and digits != sorted(digits)
        ):
            request.warnings.append(
                f"in the headings {' '.join(headings[:3])} ... the first digit changes fastest; check that "
                "--axes names that end last"
            )
    return pairs
