"""Which layout a sheet has."""

from ....core.errors import InputError
from ..notation.roles import complex_halves
from ..notation.units import names_gains
from ..request import Request, listing
from ..shapes import LabelledArray, Table
from .columns import Columns
from .flattened import read_flattened
from .header import find_header, has_places, place_name
from .long_table import read_long_table
from .matrix import read_matrix
from .positions import Layout, coordinate_places, read_positions
from .sheet import Sheet


def read_sheet(sheet: Sheet, request: Request, rates: int) -> LabelledArray | Table | Layout:
    """`rates` is how many rates were given."""
    header = find_header(sheet, request)
    if header is None:
        return read_flattened(sheet, request) if len(request.axes or ()) > 2 else read_matrix(sheet, request)
    table = Columns.under(sheet, header, request)
    if not has_places(header.names):
        return read_long_table(table, request)
    measured = [*filter(names_gains, header.names), *(real for real, _ in complex_halves(header.names))]
    if coordinate_places(table) and (measured or request.key or request.unit):
        return read_long_table(table, request)
    if measured:
        axes = ",".join((place_name(name) or "other").replace(" ", "_") for name in header.names)
        raise InputError(
            f"{listing(measured)} looks measured, but the rows do not say between which two "
            "radios; add tx and "
            f"rx columns, or to model the gains from the positions alone, give --axes {axes}"
        )
    return read_positions(table, request, rates)
