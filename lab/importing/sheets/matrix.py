"""Sheets that hold one matrix of gains, with or without labels."""

import re

import numpy as np

from ....core.errors import InputError
from ..notation.numbers import UNCOMPUTED, as_name, is_missing, is_number, numbered, parse, suffix_of
from ..notation.remarks import tx_power_in, unit_words_in
from ..notation.roles import axis_roles, role_of
from ..notation.units import chosen_unit, names_gains, stated_unit, unit_in_heading
from ..request import Request, listing, words
from ..shapes import Array, LabelledArray
from .header import is_unit_row
from .sheet import Row, Sheet, filled_width, is_prose, is_summary, split_remarks

_FORMS = (
    "give one square matrix, or a header such as tx,rx,subcarrier,gain_db or tx_x,tx_y,rx_x,rx_y,rate; "
    "with no such header, --axes tx,rx,subcarrier,value or node,x,y names the columns, and --axes "
    "subcarrier,tx,rx reads a matrix from each row"
)


def read_matrix(sheet: Sheet, request: Request) -> LabelledArray:
    request.allow_only("a matrix", "axes unit tx_power_dbm")
    header, rows, remarks = _split_header(sheet, request)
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
    is_numbered = bool(header and all(map(is_number, header)))
    header = header or _labels_in_comment(sheet, rows[0].line, width, side)
    columns = [place for place in range(width) if not (header and is_summary(header[place]))]
    top = [as_name(header[place]) for place in columns] if header else None
    is_square = len(rows) == len(columns)
    is_table = bool({"tx", "rx", "value"} & set(map(role_of, set(top or ()) - set(side or ()))))
    # A matrix has one unit, so a unit over only some columns marks a table.
    is_table = is_table or len({unit_in_heading(label) is None for label in top or ()}) > 1
    if is_table or not (is_square or (top and side) or (request.axes and (request.pairs or request.links))):
        cause = f"its {len(rows)} rows of {len(columns)} values are no matrix of gains"
        if header and not is_numbered:
            raise InputError(f"{cause}, and {_ask_for_columns([corner, *header] if corner else header)}")
        raise InputError(f"{cause}; {_FORMS}")
    if not (is_square or top or side):
        request.warnings.append(
            f"its {len(rows)} rows of {len(columns)} values were all read as gains; if a row or column holds "
            "labels, give the matrix both"
        )
    if side and top and corner and not set(side) & set(top):
        request.notes.append(f"the first column, under '{corner}', was taken as the labels {listing(side)}")
    by_label = bool(top or is_square) if side else is_square and is_numbered
    if top and side:
        spellings = {name.casefold(): name for name in side}
        top = [name if name in side else spellings.get(name.casefold(), name) for name in top]
    for labels in (top, side):
        if labels and ("" in labels or len(set(labels)) < len(labels)):
            raise InputError(f"the labels {listing(labels)} have a blank or a repeat; make each different")
    if is_square:
        side, top = side or top, top or side
    side, top = side or numbered(len(rows)), top or numbered(len(columns))
    cells = [(row.line, row.cells[place]) for row in rows for place in columns]
    values, unit, sent_dbm = stated_scale(sheet, cells, [*remarks, corner], request)
    matrix = values.reshape(len(side), len(top))
    if set(top) == set(side):
        places = {name: place for place, name in enumerate(top)}
        matrix, top = matrix[:, [places[name] for name in side]], side
    axes = _axes(corner, side, top, request)
    rx, tx = (top, side) if axes and axis_roles(axes)[0] == "tx" else (side, top)
    names = {"tx": tx, "rx": rx}
    return LabelledArray("matrix", matrix.shape, matrix.__getitem__, axes, names, by_label, unit, sent_dbm)


def _ask_for_columns(headings: list[str]) -> str:
    roles = set(map(role_of, headings))
    absent = [name for role, name in (("tx", "transmitter"), ("rx", "receiver")) if role not in roles]
    return (
        f"no heading ({listing(headings, 20)}) was recognised as a {' or '.join(absent) or 'value'}; name "
        "every column in order with --axes, from tx, rx, value, subcarrier, time and other. A matrix that is "
        "not square needs --axes rx,tx or --axes tx,rx, with --links N"
    )


def stated_scale(
    sheet: Sheet, cells: list[tuple[int, str]], remarks: list[str], request: Request
) -> tuple[Array, str | None, float | None]:
    """The numbers in `cells` (line, text), with the unit and transmit power that they or `remarks` state."""
    suffix = suffix_of(next((text for _, text in cells if is_number(text)), ""))
    unit = stated_unit(suffix, unit_words_in(remarks))
    return np.array(sheet.numbers(cells, chosen_unit(request, unit))), unit, tx_power_in(remarks, request)


def _split_header(sheet: Sheet, request: Request) -> tuple[list[str] | None, list[Row], list[str]]:
    """The column labels, if there are any; the rows under them, all of one length; and the remarks."""
    units = [row for row in sheet.rows[:20] if is_unit_row(row) and _repeats_a_unit(row)]
    rows = [row for row in sheet.rows if row not in units]
    start = next((place for place, row in enumerate(rows) if not _is_title(sheet, row, request)), len(rows))
    titles, (rows, remarks) = rows[:start], split_remarks(rows[start:], request)
    if not rows:
        raise InputError(f"it holds no numbers; {_FORMS}")
    above = [row for row in titles if not row.is_comment and is_prose(row)]
    header = None
    if above and sum(map(bool, above[-1].cells)) >= max(2, max(sum(map(bool, r.cells)) for r in rows) - 1):
        header = above[-1].cells[: filled_width(above[-1].cells)]
        titles.remove(above[-1])
    tables = [row.cells for row in rows] + ([header] if header else [])
    margin = min(next(place for place, cell in enumerate(cells) if cell) for cells in tables)
    header, rows = header and header[margin:], [row._replace(cells=row.cells[margin:]) for row in rows]
    # A last column that is blank throughout is padding, unless it has a label.
    width = max(len(header or ()), *(filled_width(row.cells) for row in rows))
    if header is None and len(rows) > 1 and _is_number_header(rows, width):
        header, rows = rows[0].cells[:width], rows[1:]
    for line, cells, _ in rows:
        if len(cells) < width:
            raise InputError(f"line {line} has {len(cells)} cells where others have {width}; {_FORMS}")
    texts = [*sheet.texts(titles + remarks), *(f"unit: {' '.join(row.cells[:50])}" for row in units)]
    return header, [row._replace(cells=row.cells[:width]) for row in rows], texts


def _repeats_a_unit(row: Row) -> bool:
    """Nodes may be called `m` and `s`, but not all the same."""
    return len({cell for cell in row.cells[1:] if not is_missing(cell)}) == 1 and bool(
        {"db", "dbm", "linear"} & set(words(row.cells[filled_width(row.cells) - 1]))
    )


def _is_title(sheet: Sheet, row: Row, request: Request) -> bool:
    return row.is_comment or is_prose(row) or tx_power_in(sheet.texts([row]), request) is not None


def _labels_in_comment(sheet: Sheet, line: int, width: int, side: list[str] | None) -> list[str] | None:
    """The column labels in a comment just above the numbers, where numpy.savetxt puts a header."""
    above = [row for row in sheet.rows if row.line < line]
    if not (above and above[-1].is_comment):
        return None
    cells = [cell for cell in above[-1].cells if cell]
    labels = cells[-width:]
    if side:
        return labels if sorted(map(as_name, labels)) == sorted(side) else None
    is_announced = len(cells) == width + 1 and cells[0].endswith(":")
    # Words between spaces are more likely a sentence, unless they are alike, as `n1 n2` or `a b` are.
    are_alike = len({re.sub(r"\d+", "0", cell) if len(cell) > 1 else "0" for cell in labels}) == 1
    is_list = is_announced or (len(cells) == width and (are_alike or sheet.delimiter != " "))
    is_list = is_list and " " not in "".join(labels)
    is_data = all(map(is_number, labels)) and not all(cell.isdecimal() for cell in labels)
    is_names = len(set(labels)) == width and not any(names_gains(cell) for cell in labels if len(cell) > 1)
    return labels if is_list and is_names and not is_data else None


def counts_up(cells: list[str]) -> bool:
    names = [as_name(cell) for cell in cells]
    return len(names) > 1 and names in (numbered(len(names)), numbered(len(names) + 1)[1:])


def _is_number_header(rows: list[Row], width: int) -> bool:
    """Whether a first row of numbers labels the columns. Refuses where it could as well be gains."""
    first = rows[0].cells[:width]
    corner, top, side = first[0], first[1:], [row.cells[0] for row in rows[1:]]
    if len(rows) == width + 1 and counts_up(first):
        return True
    if not all(as_name(cell).isdecimal() for cell in top):
        return False
    if parse(corner) is None:
        return all(map(is_number, side)) or counts_up(top) or len(rows) == width
    if counts_up(top) and (is_missing(corner) or (parse(corner) == 0 and counts_up(side))):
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
    if all(parse(cell) is None and cell != UNCOMPUTED for cell in first):
        return True
    if header:
        # Under `bs1,bs2,bs3`, two rows are two users, and their first values are gains.
        are_alike = len({re.sub(r"\d+", "0", cell) for cell in header}) == 1 and not is_number(header[0])
        are_names = all(as_name(cell).isdecimal() for cell in first if is_number(cell))
        has_corner = width == len(rows) + 1 and are_names and not are_alike
        return not header[0] or len(header) == width - 1 or has_corner or "\\" in header[0]
    return width == len(rows) + 1 and counts_up(first)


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
