"""Tables whose rows are not all measurements of one kind, such as gains with noise levels among them."""

import re
import shlex
from collections import defaultdict

from ....core.errors import InputError
from ..notation.numbers import as_name, is_missing, parse
from ..notation.roles import role_of
from ..notation.units import VALUE_WORDS, is_tx_power
from ..request import Request, listing, words
from .columns import Columns
from .sheet import filled_width

MAX_KINDS = 12
_KIND_HEADINGS = {"kind", "type", "event", "metric", "quantity", "measurement", "record", "variable", "other"}
_QUANTITIES = (VALUE_WORDS - {"g", "h"}) | {"noise", "snr", "sinr", "lqi", "pdr", "prr", "phase", "distance"}
_QUANTITIES |= {"mw", "linear", "real", "imag", "re", "im"}
_MEASURED = re.compile(r"-[0-9.]+|[0-9]+[.,][0-9]+")


def check_row_kinds(table: Columns, ends: list[int], spare: list[int], request: Request) -> None:
    """Refuse rows of several kinds where a `spare` column of words tells them apart, or warn if unsure.

    ends: the places of the tx and rx columns.
    """
    for place in spare:
        heading, cells = table.header.names[place], table.cells(place)
        kinds = [kind for kind in dict.fromkeys(cells) if not is_missing(kind)]
        if not 1 < len(kinds) <= MAX_KINDS or any(
            kind[0].isdigit() or parse(kind) is not None for kind in kinds
        ):
            continue
        if request.index and role_of(heading):
            continue
        column = heading if table.header.names.count(heading) == 1 and "," not in heading else place + 1
        found = f"its rows are of {len(kinds)} kinds in the column '{heading}': {listing(kinds, MAX_KINDS)}"
        fix = f"keep one kind with --where {shlex.quote(str(column))}=KIND"
        if any(map(_is_quantity, kinds)) or _differ_in_shape(table, cells, ends):
            raise InputError(f"{found}; {fix}")
        if _KIND_HEADINGS & set(words(heading)):
            request.warnings.append(f"{found}; if they are not all gains, {fix}")
    for place in ends:
        cells = table.cells(place)
        names = {cell: _is_measured(cell) for cell in dict.fromkeys(cells)}
        if any(names.values()) and not all(names.values()):
            cell = next(cell for cell, is_measured in names.items() if is_measured)
            request.warnings.append(
                f"line {table.rows[cells.index(cell)].line} names a node '{cell}', which looks like a "
                "measurement; if such rows are not gains, remove them or choose rows with --where"
            )


def _is_quantity(kind: str) -> bool:
    parts = set(words(kind))
    return is_tx_power(kind) or bool(parts & _QUANTITIES and parts <= _QUANTITIES | {"path", "floor", "link"})


def _is_measured(cell: str) -> bool:
    """Whether a node's name is a negative number or a fraction."""
    return bool(_MEASURED.fullmatch(as_name(cell)))


def _differ_in_shape(table: Columns, kinds: list[str], ends: list[int]) -> bool:
    """Whether some kind has rows of a length, or with names of a sort, that another kind never has."""
    shapes = defaultdict(set)
    is_spaced = table.sheet.delimiter == " "
    rows = zip(kinds, table.rows, *(table.cells(place) for place in ends), strict=True)
    for kind, width, names in {
        (kind, filled_width(row.cells) * is_spaced, tuple(ends)) for kind, row, *ends in rows
    }:
        shapes[kind].add((width, any(map(_is_measured, names))))
    return not set.intersection(*(found for kind, found in shapes.items() if not is_missing(kind)))
