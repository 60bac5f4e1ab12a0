"""Which layout a sheet has."""

import dataclasses

from ....core.errors import InputError
from ..notation.roles import complex_halves, role_of
from ..notation.units import names_gains, unit_in_heading
from ..request import Request, listing, words
from ..shapes import LabelledArray, MeasurementTable
from .columns import Columns
from .flattened import read_flattened
from .header import find_header, has_places, place_name
from .k7 import is_k7, read_k7
from .long_table import read_long_table
from .matrix import read_matrix
from .positions import PlacedLinks, coordinate_places, read_positions
from .sheet import Sheet


def read_sheet(sheet: Sheet, request: Request, rates: int) -> LabelledArray | MeasurementTable | PlacedLinks:
    """`rates` is how many rates were given."""
    header = find_header(sheet, request)
    if header is None and ".k7" in request.path.suffixes:
        raise InputError("it has no k7 header; line 2 should be datetime,src,dst,channel,mean_rssi,pdr")
    if header is None:
        reader = read_flattened if len(request.axes or ()) > 2 else read_matrix
        return reader(sheet, request)
    table = Columns.under(sheet, header, request)
    if is_k7(header):
        return read_k7(table, request)
    if not has_places(header.names):
        return read_long_table(table, request)
    measured = [name for name in header.names if _is_measured(name)]
    measured += [real for real, _ in complex_halves(header.names)]
    if coordinate_places(table) and (measured or request.key or request.unit or _is_mesh(table)):
        return read_long_table(table, request)
    if measured:
        axes = ",".join(_axes_of_positions(table, request, rates))
        raise InputError(
            f"{listing(measured)} looks measured, but the rows do not say between which two radios; add tx "
            f"and rx columns, or to model the gains from the positions alone, give --axes {axes}"
        )
    return read_positions(table, request, rates)


def _axes_of_positions(table: Columns, request: Request, rates: int) -> list[str]:
    """The --axes to advise: every column that is understood, or if that is refused, the nodes' places."""
    names = [place_name(heading) or "other" for heading in table.header.names]
    names = [name if names.index(name) == place else "other" for place, name in enumerate(names)]
    axes = [name.replace(" ", "_") for name in names]
    renamed = dataclasses.replace(table, header=table.header._replace(names=axes))
    try:
        read_positions(renamed, dataclasses.replace(request, notes=[], warnings=[]), rates)
    except InputError:
        return [name if name in ("node", "x", "y") else "other" for name in axes]
    return axes


def _is_measured(heading: str) -> bool:
    """Beside coordinates, `h` is more likely a height than a channel, and `margin_db` no gain at all."""
    plain = " ".join(word for word in words(heading) if word not in ("h", "g", "db"))
    return names_gains(heading) and (names_gains(plain) or unit_in_heading(heading) == "db-gain")


def _is_mesh(table: Columns) -> bool:
    """Whether transmitters and receivers both recur, with a further column: a row is then a pair, no link."""
    tx_x, tx_y, rx_x, rx_y = map(table.cells, coordinate_places(table))
    recur = all(len(set(zip(x, y, strict=True))) < len(x) for x, y in ((tx_x, tx_y), (rx_x, rx_y)))
    return recur and any(
        name and not place_name(name) and role_of(name) != "other" for name in table.header.names
    )
