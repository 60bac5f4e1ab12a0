"""Sheets that hold one matrix of gains, with or without labels."""

import re
from dataclasses import dataclass

import numpy as np

from ....core.errors import InputError
from ....core.text_cells import UNCOMPUTED, is_missing, is_number, parse, suffix_of
from ..notation.numbers import as_name, numbered
from ..notation.remarks import tx_power_in, unit_words_in
from ..notation.roles import axis_roles, role_of
from ..notation.units import chosen_unit, names_gains, stated_unit, unit_in_heading
from ..request import Request, listing, words
from ..shapes import Array, LabelledArray
from .header import is_unit_row
from .sheet import Row, Sheet, filled_width, is_prose, is_summary, split_remarks

_FORMS = (
    "give one square matrix, users by stations with --axes rx,tx --stations, or a header such as "
    "tx,rx,subcarrier,gain_db or tx_x,tx_y,rx_x,rx_y,rate; "
    "with no such header, --axes tx,rx,subcarrier,value or node,x,y names the columns, and --axes "
    "subcarrier,tx,rx reads a matrix from each row"
)


@dataclass(frozen=True)
class _Matrix:
    """A sheet's values, apart from the labels around them. Labels that it lacks are empty.

    header: the headings as written. top: the columns' names, without those of totals. side: the rows' names.
    cells: each value's line and text, row by row. is_numbered: a row of numbers heads the columns.
    """

    corner: str
    header: list[str]
    top: list[str]
    side: list[str]
    cells: list[tuple[int, str]]
    height: int
    width: int
    is_numbered: bool

    @property
    def is_square(self) -> bool:
        return self.height == self.width

    @property
    def is_matched_by_label(self) -> bool:
        if self.side:
            return bool(self.top) or self.is_square
        return self.is_square and self.is_numbered


def read_matrix(sheet: Sheet, request: Request) -> LabelledArray:
    request.allow_only("a matrix", "axes unit tx_power_dbm")
    if request.axes and "tx" not in (roles := axis_roles(request.axes)):
        if set(roles) != {"rx", "subcarrier"}:
            raise InputError("a matrix with no tx holds one station's users; give --axes rx,subcarrier")
        request.stations = True
    header, rows, remarks = _split_header(sheet, request)
    matrix = _split_labels(sheet, header, rows, request)
    _check_is_matrix(matrix, request)
    if request.stations:
        _check_no_labels_among_gains(matrix)
    side, top = _row_and_column_names(matrix, request)
    values, unit, sent_dbm = stated_scale(sheet, matrix.cells, [*remarks, matrix.corner], request)
    values = values.reshape(len(side), len(top))
    if set(top) == set(side):  # put the columns in the order of the rows
        places = {name: place for place, name in enumerate(top)}
        values, top = values[:, [places[name] for name in side]], side
    axes = _axes(matrix.corner, side, top, request)
    return LabelledArray(
        kind="matrix",
        shape=values.shape,
        read=values.__getitem__,
        axes=axes,
        labels=dict(zip(axis_roles(axes or ["rx", "tx"]), (side, top), strict=False)),
        matched_by_label=matrix.is_matched_by_label,
        unit=unit,
        tx_power_dbm=sent_dbm,
    )


def _split_labels(sheet: Sheet, header: list[str], rows: list[Row], request: Request) -> _Matrix:
    side, corner = [], ""
    if _has_side_labels(header, rows, request):
        side = [as_name(row.cells[0]) for row in rows]
        rows = [row._replace(cells=row.cells[1:]) for row in rows]
        if len(header) > len(rows[0].cells):
            corner, *header = header
    width = len(rows[0].cells)
    if header and len(header) != width:
        raise InputError(f"the header has {len(header)} labels over {width} columns of values; {_FORMS}")
    is_numbered = bool(header) and all(map(is_number, header))
    header = header or _labels_in_comment(sheet, rows[0].line, width, side)
    columns = [place for place in range(width) if not (header and is_summary(header[place]))]
    top = [as_name(header[place]) for place in columns] if header else []
    cells = [(row.line, row.cells[place]) for row in rows for place in columns]
    return _Matrix(corner, header, top, side, cells, len(rows), len(columns), is_numbered)


def _check_is_matrix(matrix: _Matrix, request: Request) -> None:
    """Refuse what is more likely a table whose headings were not recognised."""
    top, side = matrix.top, matrix.side
    size = f"its {matrix.height} rows of {matrix.width} values"
    has_table_headings = any(role_of(label) in ("tx", "rx", "value") for label in set(top) - set(side))
    # A matrix has one unit, so a unit over only some columns marks a table.
    has_mixed_units = len({unit_in_heading(label) is None for label in top}) > 1
    options_choose_links = request.axes and (request.pairs or request.links or request.stations)
    if (
        has_table_headings
        or has_mixed_units
        or not (matrix.is_square or (top and side) or options_choose_links)
    ):
        if matrix.header and not matrix.is_numbered:
            headings = [matrix.corner, *matrix.header] if matrix.corner else matrix.header
            raise InputError(f"{size} are no matrix of gains, and {_ask_for_columns(headings)}")
        raise InputError(f"{size} are no matrix of gains; {_FORMS}")
    if not (matrix.is_square or top or side or request.stations):
        request.warnings.append(
            f"{size} were all read as gains; if a row or column holds labels, give the matrix both"
        )


def _check_no_labels_among_gains(matrix: _Matrix) -> None:
    """Users by stations may have any shape, so only its numbers can show that an edge holds labels."""
    cells = [as_name(text) for _, text in matrix.cells]
    all_whole = all(cell.isdecimal() for cell in cells)
    edges = [] if matrix.top else [("first row", cells[: matrix.width], matrix.side)]
    if not matrix.side:
        edges += [
            (f"column {at + 1}", cells[at :: matrix.width], matrix.header) for at in range(matrix.width)
        ]
    for name, edge, headings in edges:
        could_be_labels = len(set(edge)) == len(edge) > 1 and all(cell.isdecimal() for cell in edge)
        has_odd_heading = headings and not _are_alike(headings)
        if could_be_labels and (counts_up(edge) or has_odd_heading or not all_whole):
            raise InputError(
                f"its {name} ({listing(edge)}) could be labels or gains; put labels such as user1 and "
                "cell1 in the first column and row, and only gains in the rest"
            )


def _row_and_column_names(matrix: _Matrix, request: Request) -> tuple[list[str], list[str]]:
    """An edge with no labels takes those of the other if the matrix is square, or else counts from 0."""
    side, top, corner = matrix.side, matrix.top, matrix.corner
    if side and top and corner and not set(side) & set(top):
        request.notes.append(f"the first column, under '{corner}', was taken as the labels {listing(side)}")
    spellings = {name.casefold(): name for name in side}
    top = [name if name in side else spellings.get(name.casefold(), name) for name in top]
    for labels in (top, side):
        if "" in labels or len(set(labels)) < len(labels):
            raise InputError(f"the labels {listing(labels)} have a blank or a repeat; make each different")
    if matrix.is_square and not request.stations:
        side, top = side or top, top or side
    return side or numbered(matrix.height), top or numbered(matrix.width)


def _ask_for_columns(headings: list[str]) -> str:
    roles = set(map(role_of, headings))
    absent = [name for role, name in (("tx", "transmitter"), ("rx", "receiver")) if role not in roles]
    return (
        f"no heading ({listing(headings, 20)}) was recognised as a {' or '.join(absent) or 'value'}; name "
        "every column in order with --axes, from tx, rx, value, subcarrier, time and other. A matrix that is "
        "not square needs --axes rx,tx or --axes tx,rx, with --stations or --links N"
    )


def stated_scale(
    sheet: Sheet, cells: list[tuple[int, str]], remarks: list[str], request: Request
) -> tuple[Array, str | None, float | None]:
    """The numbers in `cells` (line, text), with the unit and transmit power that they or `remarks` state."""
    suffix = suffix_of(next((text for _, text in cells if is_number(text)), ""))
    unit = stated_unit(suffix, unit_words_in(remarks))
    return np.array(sheet.numbers(cells, chosen_unit(request, unit))), unit, tx_power_in(remarks, request)


def _split_header(sheet: Sheet, request: Request) -> tuple[list[str], list[Row], list[str]]:
    """The column labels, if there are any; the rows under them, all of one length; and the remarks."""
    units = [row for row in sheet.rows[:20] if is_unit_row(row) and _repeats_a_unit(row)]
    rows = [row for row in sheet.rows if row not in units]
    start = next((place for place, row in enumerate(rows) if not _is_title(sheet, row, request)), len(rows))
    titles = rows[:start]
    rows, remarks = split_remarks(rows[start:], request)
    if not rows:
        raise InputError(f"it holds no numbers; {_FORMS}")
    above = [row for row in titles if not row.is_comment and is_prose(row)]
    header: list[str] = []
    # The corner may be blank, so a header may have one cell fewer than the rows.
    if above and above[-1].filled >= max(2, max(row.filled for row in rows) - 1):
        header = above[-1].cells[: filled_width(above[-1].cells)]
        titles.remove(above[-1])
    all_cells = [row.cells for row in rows] + ([header] if header else [])
    margin = min(next(place for place, cell in enumerate(cells) if cell) for cells in all_cells)
    header, rows = header[margin:], [row._replace(cells=row.cells[margin:]) for row in rows]
    # A last column that is blank throughout is padding, unless it has a label.
    width = max(len(header), *(filled_width(row.cells) for row in rows))
    if not header and len(rows) > 1 and _is_number_header(rows, width, request):
        header, rows = rows[0].cells[:width], rows[1:]
    for line, cells, _ in rows:
        if len(cells) < width:
            raise InputError(f"line {line} has {len(cells)} cells where others have {width}; {_FORMS}")
    texts = [*sheet.texts(titles + remarks), *(f"unit: {' '.join(row.cells[:50])}" for row in units)]
    return header, [row._replace(cells=row.cells[:width]) for row in rows], texts


def _repeats_a_unit(row: Row) -> bool:
    """Nodes may be called `m` and `s`, but not all the same."""
    distinct = {cell for cell in row.cells[1:] if not is_missing(cell)}
    last = row.cells[filled_width(row.cells) - 1]
    return len(distinct) == 1 and bool({"db", "dbm", "linear"} & set(words(last)))


def _is_title(sheet: Sheet, row: Row, request: Request) -> bool:
    return row.is_comment or is_prose(row) or tx_power_in(sheet.texts([row]), request) is not None


def _labels_in_comment(sheet: Sheet, line: int, width: int, side: list[str]) -> list[str]:
    """The column labels in a comment just above the numbers, where numpy.savetxt puts a header."""
    above = [row for row in sheet.rows if row.line < line]
    if not (above and above[-1].is_comment):
        return []
    cells = [cell for cell in above[-1].cells if cell]
    labels = cells[-width:]
    if side:
        return labels if sorted(map(as_name, labels)) == sorted(side) else []
    is_announced = len(cells) == width + 1 and cells[0].endswith(":")
    # Words between spaces are more likely a sentence, unless they are alike, as `n1 n2` or `a b` are.
    are_alike = len({re.sub(r"\d+", "0", cell) if len(cell) > 1 else "0" for cell in labels}) == 1
    is_list = is_announced or (len(cells) == width and (are_alike or sheet.delimiter != " "))
    is_list = is_list and " " not in "".join(labels)
    is_data = all(map(is_number, labels)) and not all(cell.isdecimal() for cell in labels)
    is_names = len(set(labels)) == width and not any(names_gains(cell) for cell in labels if len(cell) > 1)
    return labels if is_list and is_names and not is_data else []


def counts_up(cells: list[str]) -> bool:
    names = [as_name(cell) for cell in cells]
    return len(names) > 1 and names in (numbered(len(names)), numbered(len(names) + 1)[1:])


def _is_number_header(rows: list[Row], width: int, request: Request) -> bool:
    """Whether a first row of numbers labels the columns. Refuses where it could as well be gains."""
    first = rows[0].cells[:width]
    corner, top, side = first[0], first[1:], [row.cells[0] for row in rows[1:]]
    if len(rows) == width + 1 and counts_up(first):
        return True
    if not all(as_name(cell).isdecimal() for cell in top):
        return False
    if parse(corner) is None:
        return all(map(is_number, side)) or counts_up(top) or (len(rows) == width and not request.stations)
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


def _are_alike(header: list[str]) -> bool:
    return len({re.sub(r"\d+", "0", cell) for cell in header}) == 1 and not is_number(header[0])


def _has_side_labels(header: list[str], rows: list[Row], request: Request) -> bool:
    first = [row.cells[0] for row in rows]
    width = len(rows[0].cells)
    if width == 1:
        return False
    if all(parse(cell) is None and cell != UNCOMPUTED for cell in first):
        return True
    if header:
        # Under `bs1,bs2,bs3`, two rows are two users, and their first values are gains.
        are_names = all(as_name(cell).isdecimal() for cell in first if is_number(cell))
        fits = counts_up(first) if request.stations else width == len(rows) + 1
        has_corner = fits and are_names and not _are_alike(header)
        return not header[0] or len(header) == width - 1 or has_corner or "\\" in header[0]
    return width == len(rows) + 1 and counts_up(first) and not request.stations


def _axes(corner: str, side: list[str], top: list[str], request: Request) -> list[str] | None:
    """--axes, or else what a corner like `rx\\tx` or labels like `tx0` and `rx0` say."""
    ends = [{role_of("".join(words(label)[:1])) for label in labels} for labels in (side, top)]
    stated = [end.pop() if len(end) == 1 else None for end in ends]
    known = [{"tx", "rx"}, set(axis_roles(request.axes or ["rx", "tx"]))]
    if set(stated) not in known:
        stated = [role_of(part) for part in re.split(r"\\+", corner)]
    if len(stated) != 2 or set(stated) not in known:
        return request.axes
    axes = [str(role) for role in stated]
    if request.axes and axis_roles(request.axes) != axes:
        raise InputError(
            f"its labels say that the axes are {','.join(axes)}, but --axes is {','.join(request.axes)}; "
            "leave out --axes, or correct the labels"
        )
    return axes
