"""Sheets that hold several matrices: one in each row or column, or whole ones one after another."""

import itertools
import math
import re

import numpy as np

from ....core.errors import InputError
from ..notation.numbers import as_hertz, as_name, is_missing, is_number, numbered, parse
from ..notation.roles import SNAPSHOT_ROLES, axis_roles, role_of
from ..request import Request, name_lines, words
from ..shapes import EVERY_SUBCARRIER, MeasurementTable
from .header import is_unit_row
from .matrix import counts_up, stated_scale
from .sheet import Row, Sheet, filled_width, is_prose, split_remarks

Grid = list[list[tuple[int, str]]]  # each cell's line and text
Ends = list[dict[str, str]]  # the `tx` and `rx` of each value in a matrix


def read_flattened(sheet: Sheet, request: Request) -> MeasurementTable:
    """Of tx and rx, the later in --axes changes fastest: with `tx,rx` a matrix starts tx0 rx0, tx0 rx1."""
    request.allow_only("a table of matrices", "axes unit index tx_power_dbm median all_times")
    axes = request.axes or []
    roles = axis_roles(axes)
    in_rows = set(roles[-2:]) == {"tx", "rx"}
    if "complex" in roles or not (in_rows or (len(roles) == 3 and roles[1] in ("tx", "rx"))):
        raise _misfit("a sheet cannot hold those axes", request)
    outer, inner = (axes[:-2], roles[-2:]) if in_rows else (axes[2:], roles[:2])
    rows, remarks = _data_rows(sheet, request)
    grid = [[(row.line, cell) for cell in row.cells] for row in rows]
    grid = _one_matrix_a_row(grid, len(outer), in_rows, request)
    links = math.isqrt(len(grid[0]))
    labelled = len(grid[0]) - links**2
    if labelled not in (0, len(outer)) or (len(outer) > 1 and not labelled):
        raise _misfit(f"its {len(rows)} rows of {len(rows[0].cells)} values hold no square matrices", request)
    if not labelled and len(grid) > 2 and counts_up([cells[0][1] for cells in grid]):
        raise _misfit(f"each matrix has {len(grid[0]) - 1} values after its number", request)
    keys = _labels(grid, outer, request) if labelled else [[name] for name in numbered(len(grid))]
    ends = [dict(zip(inner, pair, strict=True)) for pair in itertools.product(numbered(links), repeat=2)]
    if in_rows and len(grid) == len(rows):
        ends = _ends_in_headings([row for row in sheet.rows if row.line < rows[0].line][-2:], ends, request)
    cells = [cell for row in grid for cell in row[labelled:]]
    values, unit, sent_dbm = stated_scale(sheet, cells, remarks, request)
    columns = [(name, [key[place] for key in keys for _ in ends]) for place, name in enumerate(outer)]
    tones = [names for name, names in columns if role_of(name) == "subcarrier"]
    return MeasurementTable(
        "table of matrices",
        np.array([line for line, _ in cells]),
        [pair["tx"] for pair in ends] * len(grid),
        [pair["rx"] for pair in ends] * len(grid),
        tones[0] if tones else [EVERY_SUBCARRIER] * len(cells),
        values,
        unit,
        sent_dbm,
        [(name, names) for name, names in columns if role_of(name) in SNAPSHOT_ROLES],
        "median" if request.median else "refuse",
    )


def _misfit(cause: str, request: Request) -> InputError:
    return InputError(
        f"--axes is {','.join(request.axes or ())}, but {cause}; give each row one N x N matrix, perhaps "
        "after its labels, or for a row per gain name its columns, as in --axes tx,rx,subcarrier,value"
    )


def _data_rows(sheet: Sheet, request: Request) -> tuple[list[Row], list[str]]:
    """The rows of numbers, all of one length, and the text around them."""
    titles = {row.line: row for row in sheet.rows if not row.is_comment and _is_title(row)}
    rows, remarks = split_remarks([row for row in sheet.rows if row.line not in titles], request)
    if not rows:
        raise _misfit("it holds no numbers", request)
    if titles:
        request.notes.append(f"skipped headings on {name_lines([*titles])}")
    width = max(filled_width(row.cells) for row in rows)
    for line, cells, _ in rows:
        if len(cells) < width:
            raise _misfit(f"line {line} has {len(cells)} cells where others have {width}", request)
    return [row._replace(cells=row.cells[:width]) for row in rows], sheet.texts([*titles.values(), *remarks])


def _is_title(row: Row) -> bool:
    """Words, units, `tone 3` above a matrix, or headings that count the pairs, as `00 01 10 11` does."""
    cells = row.cells[: filled_width(row.cells)]
    if is_prose(row):
        return not cells[-1].startswith("#")  # a spreadsheet's error, such as #REF!
    if is_unit_row(row) or (len(cells) == 2 and role_of(cells[0])):
        return True
    links = math.isqrt(len(cells))
    counts = (itertools.product(range(first, first + links), repeat=2) for first in (0, 1))
    return 1 < links < 10 and sorted(cells[-(links**2) :]) in (
        [f"{a}{b}" for a, b in pairs] for pairs in counts
    )


def _transposed(grid: Grid) -> Grid:
    return [list(cells) for cells in zip(*grid, strict=True)]


def _one_matrix_a_row(grid: Grid, outer: int, in_rows: bool, request: Request) -> Grid:
    """Bring the layouts to one. in_rows: --axes ends with tx and rx, rather than starts with them."""
    height, width = len(grid), len(grid[0])
    size = width if in_rows else height
    are_flat = size > 3 and size - math.isqrt(size) ** 2 in (0, outer)
    could_follow = outer == 1 and height % width == 0
    breaks = [row for row in range(1, height) if grid[row][0][0] - grid[row - 1][0][0] > 1]
    are_apart = bool(breaks) and breaks == list(range(width, height, width))
    if could_follow and (are_apart or not are_flat) and width > 1:
        request.notes.append(f"each {width} rows are one matrix")
        return [[*itertools.chain(*grid[start : start + width])] for start in range(0, height, width)]
    could_adjoin = not in_rows and width % height == 0 and width > height > 1
    if could_adjoin and not are_flat:
        request.notes.append(f"each {height} columns are one matrix")
        return [[cell for row in grid for cell in row[at : at + height]] for at in range(0, width, height)]
    reading = f"each {'row' if in_rows else 'column'} was read as one matrix"
    if (could_follow and height > width > 1) or could_adjoin:
        request.warnings.append(
            f"{reading}, though its shape also fits whole matrices; put those one under another, with a "
            "blank line between them"
        )
    else:
        request.notes.append(reading)
    return grid if in_rows else _transposed(grid)


def _labels(grid: Grid, outer: list[str], request: Request) -> list[list[str]]:
    """The values before each matrix. Unless they differ, and numbers run one way, they are likely gains."""
    keys = [[as_hertz(text) or as_name(text) for _, text in cells[: len(outer)]] for cells in grid]
    numbers = [np.real(parse(key[0]) or 0) for key in keys if len(key) == 1 and is_number(key[0])]
    in_order = numbers in (sorted(numbers), sorted(numbers, reverse=True))
    if (
        len({tuple(key) for key in keys}) < len(keys)
        or not in_order
        or any(is_missing(key[0]) for key in keys)
    ):
        raise _misfit(f"the values before each matrix do not count the {' and '.join(outer)}", request)
    request.notes.append(f"the values before each matrix label its {' and '.join(outer)}")
    return keys


def _ends_in_headings(above: list[Row], ends: Ends, request: Request) -> Ends:
    """Headings such as `tx1_rx2` say which pair a column is. Others, like `h21`, can only contradict."""
    for row in above:
        headings = row.cells[: filled_width(row.cells)][-len(ends) :]
        if len(headings) < len(ends):
            continue
        named = [
            {role_of(word): as_name(number) for word, number in itertools.pairwise(words(heading))}
            for heading in headings
        ]
        if all(found.get("tx", "").isdecimal() and found.get("rx", "").isdecimal() for found in named):
            request.notes.append("the headings name each column's tx and rx")
            return [{end: found[end] for end in ("tx", "rx")} for found in named]
        digits = [re.findall(r"[0-9]", heading) for heading in headings]
        if all(len(found) == 2 for found in digits) and digits != sorted(digits):
            request.warnings.append(
                f"in the headings {' '.join(headings[:3])} ... the first digit changes fastest; check that "
                "--axes names that end last"
            )
    return ends
