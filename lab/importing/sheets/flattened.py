"""Sheets that hold several matrices: one in each row or column, or whole ones one after another."""

import itertools
import math
import re

import numpy as np

from ....core.errors import InputError
from ....core.text_cells import is_missing, is_number, parse
from ..notation.numbers import as_hertz, as_name, numbered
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
    if request.stations:
        raise InputError(
            "--stations cannot tell the shape of several matrices in a sheet; save them as an npy array, or "
            "with a row for each gain"
        )
    in_rows = set(roles[-2:]) == {"tx", "rx"}
    if (
        "tx" not in roles
        or "complex" in roles
        or not (in_rows or (len(roles) == 3 and roles[1] in ("tx", "rx")))
    ):
        raise _misfit("a sheet cannot hold those axes", request)
    if in_rows:
        outer, inner = axes[:-2], roles[-2:]
    else:
        outer, inner = axes[2:], roles[:2]
    rows, remarks = _data_rows(sheet, request)
    grid = [[(row.line, cell) for cell in row.cells] for row in rows]
    grid = _one_matrix_a_row(grid, len(outer), in_rows, request)
    links = math.isqrt(len(grid[0]))
    label_count = len(grid[0]) - links**2
    if label_count not in (0, len(outer)) or (len(outer) > 1 and not label_count):
        raise _misfit(f"its {len(rows)} rows of {len(rows[0].cells)} values hold no square matrices", request)
    keys = _labels(grid, outer, request) if label_count else _numbers_as_labels(grid, request)
    ends = [dict(zip(inner, pair, strict=True)) for pair in itertools.product(numbered(links), repeat=2)]
    if in_rows and len(grid) == len(rows):
        above = [row for row in sheet.rows if row.line < rows[0].line]
        ends = _ends_in_headings(above[-2:], ends, request)
    cells = [cell for row in grid for cell in row[label_count:]]
    values, unit, sent_dbm = stated_scale(sheet, cells, remarks, request)
    columns = [(name, [key[place] for key in keys for _ in ends]) for place, name in enumerate(outer)]
    tones = [names for name, names in columns if role_of(name) == "subcarrier"]
    return MeasurementTable(
        kind="table of matrices",
        lines=np.array([line for line, _ in cells]),
        tx=[pair["tx"] for pair in ends] * len(grid),
        rx=[pair["rx"] for pair in ends] * len(grid),
        subcarrier=tones[0] if tones else [EVERY_SUBCARRIER] * len(cells),
        values=values,
        unit=unit,
        tx_power_dbm=sent_dbm,
        snapshots=[(name, names) for name, names in columns if role_of(name) in SNAPSHOT_ROLES],
        repeats="median" if request.median else "refuse",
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
    if not 1 < links < 10:
        return False
    headings = sorted(cells[-(links**2) :])
    numberings = range(links), range(1, links + 1)
    return any(headings == [f"{a}{b}" for a in numbers for b in numbers] for numbers in numberings)


def _one_matrix_a_row(grid: Grid, outer_axes: int, in_rows: bool, request: Request) -> Grid:
    """Bring four layouts to one: whole matrices stacked or side by side, or one in each row or column.

    in_rows: --axes ends with tx and rx, rather than starts with them.
    """
    height, width = len(grid), len(grid[0])
    size = width if in_rows else height
    fits_flattened = size > 3 and size - math.isqrt(size) ** 2 in (0, outer_axes)
    fits_stacked = outer_axes == 1 and width > 1 and height % width == 0
    fits_side_by_side = not in_rows and width > height > 1 and width % height == 0
    if fits_stacked and (_has_gaps_between_matrices(grid) or not fits_flattened):
        request.notes.append(f"each {width} rows are one matrix")
        return [[*itertools.chain(*grid[start : start + width])] for start in range(0, height, width)]
    if fits_side_by_side and not fits_flattened:
        request.notes.append(f"each {height} columns are one matrix")
        return [[cell for row in grid for cell in row[at : at + height]] for at in range(0, width, height)]
    reading = f"each {'row' if in_rows else 'column'} was read as one matrix"
    if (fits_stacked and height > width) or fits_side_by_side:
        request.warnings.append(
            f"{reading}, though its shape also fits whole matrices; put those one under another, with a "
            "blank line between them"
        )
    else:
        request.notes.append(reading)
    return grid if in_rows else [list(column) for column in zip(*grid, strict=True)]


def _has_gaps_between_matrices(grid: Grid) -> bool:
    """Whether lines of the file are skipped after each square block of rows, and nowhere else."""
    height, width = len(grid), len(grid[0])
    lines = [cells[0][0] for cells in grid]
    after_gaps = [row for row in range(1, height) if lines[row] - lines[row - 1] > 1]
    return bool(after_gaps) and after_gaps == list(range(width, height, width))


def _numbers_as_labels(grid: Grid, request: Request) -> list[list[str]]:
    """Matrices with no labels count from 0. Refuses first values that count up, as labels would."""
    if len(grid) > 2 and counts_up([cells[0][1] for cells in grid]):
        raise _misfit(f"each matrix has {len(grid[0]) - 1} values after its number", request)
    return [[name] for name in numbered(len(grid))]


def _labels(grid: Grid, outer: list[str], request: Request) -> list[list[str]]:
    """The values before each matrix. Unless they differ, and numbers run one way, they are likely gains."""
    keys = [[as_hertz(text) or as_name(text) for _, text in cells[: len(outer)]] for cells in grid]
    numbers = [np.real(parse(key[0]) or 0) for key in keys if len(key) == 1 and is_number(key[0])]
    in_order = numbers in (sorted(numbers), sorted(numbers, reverse=True))
    are_distinct = len({tuple(key) for key in keys}) == len(keys)
    if not (in_order and are_distinct) or any(is_missing(key[0]) for key in keys):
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
