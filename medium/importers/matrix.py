"""Tables that hold one matrix of gains, with or without labels."""

import dataclasses
import re

import numpy as np

from ...core.errors import InputError
from .axes import axis_roles, orient, role_of
from .network import Network, numbered
from .numbers import as_name, is_missing, is_number, parse
from .request import Request, listing, words
from .sheet import Row, Sheet, is_prose, is_summary, without_remarks
from .units import chosen_unit, power_gains

_FORMS = (
    "give one square matrix, or a header such as tx,rx,subcarrier,gain_db or tx_x,tx_y,rx_x,rx_y,rate; "
    "--axes tx,rx,subcarrier,value names the columns of a table that has no such header"
)


def read_matrix(sheet: Sheet, request: Request) -> Network:
    request.allow_only("a matrix", "axes", "unit", "tx_power_dbm")
    header, rows = _split_header(sheet, request)
    side = None
    corner = ""
    if _has_side_labels(header, rows):
        side = [as_name(row.cells[0]) for row in rows]
        rows = [row._replace(cells=row.cells[1:]) for row in rows]
        if header and len(header) > len(rows[0].cells):
            corner, *header = header
    width = len(rows[0].cells)
    if header and len(header) != width:
        raise InputError(f"the header has {len(header)} labels over {width} columns of values; {_FORMS}")
    columns = [place for place in range(width) if not (header and is_summary(header[place]))]
    top = [as_name(header[place]) for place in columns] if header else None
    headings = set(top or ()) - set(side or ())
    if (len(rows) != len(columns) and not (top and side)) or {"tx", "rx", "value"} & set(
        map(role_of, headings)
    ):
        raise InputError(f"its {len(rows)} rows of {len(columns)} values are no matrix of gains; {_FORMS}")
    if top and side:
        spellings = {name.casefold(): name for name in side}
        top = [name if name in side else spellings.get(name.casefold(), name) for name in top]
    for labels in (top, side):
        if labels and ("" in labels or len(set(labels)) < len(labels)):
            raise InputError(f"the labels {listing(labels)} have a blank or a repeat; make each different")
    side, top = side or top or numbered(width), top or side or numbered(width)
    unit = chosen_unit(request)
    cells = sheet.numbers(((row.line, row.cells[place]) for row in rows for place in columns), unit)
    matrix = np.array(cells).reshape(len(side), len(top))
    if set(top) == set(side):
        places = {name: place for place, name in enumerate(top)}
        matrix, top = matrix[:, [places[name] for name in side]], side
    axes = _axes(corner, side, top, request)
    values, _ = orient(matrix, dataclasses.replace(request, axes=axes))
    rx, tx = (top, side) if axes and axis_roles(axes)[0] == "tx" else (side, top)
    return Network("matrix", power_gains(values, unit, request), tx, rx, None)


def _split_header(sheet: Sheet, request: Request) -> tuple[list[str] | None, list[Row]]:
    """The column labels, if there are any, and the rows under them, all of one length."""
    rows = sheet.rows
    start = next(
        (place for place, row in enumerate(rows) if not (row.is_comment or is_prose(row))), len(rows)
    )
    above, rows = [row for row in rows[:start] if not row.is_comment], without_remarks(rows[start:], request)
    if not rows:
        raise InputError(f"it holds no numbers; {_FORMS}")
    header = None
    if above and sum(map(bool, above[-1].cells)) >= max(2, max(sum(map(bool, r.cells)) for r in rows) - 1):
        header = above[-1].cells[: _filled_width(above[-1].cells)]
    tables = [row.cells for row in rows] + ([header] if header else [])
    margin = min(next(place for place, cell in enumerate(cells) if cell) for cells in tables)
    header, rows = header and header[margin:], [row._replace(cells=row.cells[margin:]) for row in rows]
    # A last column that is blank throughout is padding, unless it has a label.
    width = max(len(header or ()), *(_filled_width(row.cells) for row in rows))
    if header is None and len(rows) > 1 and _is_number_header(rows, width):
        header, rows = rows[0].cells[:width], rows[1:]
    for line, cells, _ in rows:
        if len(cells) < width:
            raise InputError(f"line {line} has {len(cells)} cells where others have {width}; {_FORMS}")
    return header, [row._replace(cells=row.cells[:width]) for row in rows]


def _filled_width(cells: list[str]) -> int:
    return max(place + 1 for place, cell in enumerate(cells) if cell)


def _counts_up(cells: list[str]) -> bool:
    names = [as_name(cell) for cell in cells]
    return len(names) > 1 and names in (numbered(len(names)), numbered(len(names) + 1)[1:])


def _is_number_header(rows: list[Row], width: int) -> bool:
    """Whether a first row of numbers labels the columns. Refuses where it could as well be gains."""
    first = rows[0].cells[:width]
    corner, top, side = first[0], first[1:], [row.cells[0] for row in rows[1:]]
    if len(rows) == width + 1 and _counts_up(first):
        return True
    if not all(as_name(cell).isdecimal() for cell in top):
        return False
    if parse(corner) is None:
        return all(map(is_number, side)) or _counts_up(top) or len(rows) == width
    if _counts_up(top) and (is_missing(corner) or (parse(corner) == 0 and _counts_up(side))):
        return True
    if corner:
        return False
    blank_diagonal = not any("".join(row.cells[place : place + 1]) for place, row in enumerate(rows))
    if blank_diagonal or set(map(as_name, top)) != set(map(as_name, side)):
        raise InputError(
            f"line {rows[0].line} could be labels or gains; in its empty first cell, write a word such as "
            "node if they are labels, or NaN if they are gains"
        )
    return True


def _has_side_labels(header: list[str] | None, rows: list[Row]) -> bool:
    first = [row.cells[0] for row in rows]
    width = len(rows[0].cells)
    if width == 1:
        return False
    if all(parse(cell) is None for cell in first):
        return True
    if header:
        return not header[0] or len(header) == width - 1 or width == len(rows) + 1 or "\\" in header[0]
    return width == len(rows) + 1 and _counts_up(first)


def _axes(corner: str, side: list[str], top: list[str], request: Request) -> list[str] | None:
    """--axes, or else what a corner like `rx\\tx` or labels like `tx0` and `rx0` say."""
    ends = [{role_of("".join(words(label)[:1])) for label in labels} for labels in (side, top)]
    stated = [end.pop() if len(end) == 1 else None for end in ends]
    if set(stated) != {"tx", "rx"}:
        stated = [role_of(part) for part in re.split(r"\\+", corner)]
    if len(stated) != 2 or set(stated) != {"tx", "rx"}:
        return request.axes
    axes = [str(role) for role in stated]
    if request.axes and axis_roles(request.axes) != axes:
        raise InputError(
            f"its labels say that the axes are {','.join(axes)}, but --axes is {','.join(request.axes)}; "
            "leave out --axes, or correct the labels"
        )
    return axes
