"""Tables of where the radios stand: a row for each link, or for each node."""

from dataclasses import dataclass

import numpy as np

from ...core.errors import InputError
from ...core.radio import Floats
from ..channel.models import Positions, path_gain
from .axes import role_of
from .network import Network, check_cells, numbered
from .numbers import is_missing
from .pairs import Pair, check_disjoint, choose_pairs, first_links, named_pairs
from .request import Request, listing, words
from .sheet import HEADER_WITHIN_ROWS, Row, Sheet, names_in

KIND = "table of positions"
_METRES = {"m": 1.0, "metres": 1.0, "meters": 1.0, "km": 1e3, "cm": 1e-2, "mm": 1e-3, "ft": 0.3048}
_FILLER = {"pos", "position", "coord", "coordinate", "in"}
_LINK_COLUMNS = ("tx x", "tx y", "rx x", "rx y")
_NAMES = {
    "rate": ("rate", "rates", "bits", "demand"),
    "role": ("role", "type", "kind", "end"),
    "link": ("link", "pair"),
    "node": ("node", "id", "name", "label"),
}


@dataclass(frozen=True, eq=False)
class Layout:
    """Each link's place, the names of its two ends, and its rate if the table has rates."""

    positions: Positions
    pairs: list[tuple[str, str]]
    rates: list[float] | None


def _column_name(heading: str) -> str | None:
    """`tx x`, `y`, `rx`, `rate` and so on, for the headings that matter here."""
    parts = [word for word in words(heading) if word not in _FILLER and word not in _METRES]
    if len(parts) == 1 and len(parts[0]) == 3 and parts[0][:2] in ("tx", "rx"):
        parts = [parts[0][:2], parts[0][2]]
    axes = [word for word in parts if word in ("x", "y", "z")]
    end = role_of(" ".join(word for word in parts if word not in axes))
    if len(axes) == 1 and (len(parts) == 1 or end in ("tx", "rx")):
        return f"{end} {axes[0]}" if end else axes[0]
    if end in ("tx", "rx"):
        return end
    return next((name for name, spellings in _NAMES.items() if set(parts) & set(spellings)), None)


def find_header(sheet: Sheet) -> Row | None:
    for row in sheet.rows[:HEADER_WITHIN_ROWS]:
        if len(row.cells) > 100:
            continue
        names = set(map(_column_name, row.cells))
        if names >= set(_LINK_COLUMNS) or (names >= {"x", "y"} and not names >= {"tx", "rx"}):
            return row
        found = [set(words(cell)) for cell in row.cells]
        if any(cell & {"lat", "latitude"} for cell in found) and not names >= {"tx", "rx"}:
            raise InputError("its positions are latitudes and longitudes; convert them to x and y in metres")
    return None


def read_positions(sheet: Sheet, header: Row, request: Request, rates_given: int) -> Layout:
    request.allow_only(f"a {KIND}")
    places: dict[str, int] = {}
    for place, cell in enumerate(header.cells):
        name = _column_name(cell)
        if name and places.setdefault(name, place) != place and name != "node":
            raise InputError(
                f"the columns '{header.cells[places[name]]}' and '{cell}' mean the same; keep one"
            )
    by_link = set(places) >= set(_LINK_COLUMNS)
    axes = [places[name] for name in (_LINK_COLUMNS if by_link else ("x", "y"))]
    rows = sheet.below(header, places.values(), request)
    points_m = _points_m(sheet, header, rows, axes)
    if heights := [header.cells[place] for name, place in places.items() if name.endswith("z")]:
        request.warnings.append(f"the channel model is flat, so {listing(heights)} was not used")
    if by_link:
        tx = rx = names_in(rows, places["link"], "link") if "link" in places else numbered(len(rows))
        if request.pairs:
            raise InputError("each of its rows is already a link; leave out --pairs")
        pairs = [(link, link) for link in first_links(len(rows), request)]
    else:
        tx = rx = names_in(rows, places["node"], "node") if "node" in places else numbered(len(rows))
        pairs = _pair_nodes(rows, places, tx, points_m, request, rates_given)
    senders, receivers = ([pair[end] for pair in pairs] for end in (0, 1))
    rates = None
    if "rate" in places and rates_given:
        request.warnings.append(f"--rate was used in place of the column '{header.cells[places['rate']]}'")
    elif "rate" in places:
        rates = _rates(sheet, header.cells[places["rate"]], rows, places["rate"], pairs)
    positions = Positions(points_m[senders, :2], points_m[receivers, -2:])
    return Layout(positions, [(tx[t], rx[r]) for t, r in pairs], rates)


def _points_m(sheet: Sheet, header: Row, rows: list[Row], places: list[int]) -> Floats:
    """Coordinates in metres, [row, column]."""
    units = [next((word for word in words(header.cells[place]) if word in _METRES), "m") for place in places]
    cells = [(row.line, row.cells[place]) for row in rows for place in places]
    values = sheet.numbers(cells, units[0])
    for (line, text), value in zip(cells, values, strict=True):
        if not (isinstance(value, float) and abs(value) <= 1e9):
            raise InputError(f"line {line}: '{text[:40]}' is no coordinate; give a number within 1e9 of 0")
    return np.reshape(values, (len(rows), len(places))).real * [_METRES[unit] for unit in units]


def _pair_nodes(
    rows: list[Row], places: dict[str, int], nodes: list[str], points_m: Floats, request: Request, rates: int
) -> list[Pair]:
    """By --pairs; by `link` and `role` columns; by an `rx` column naming each peer; or by distance."""
    if {"link", "role"} <= set(places) and not request.pairs:
        ends: dict[str, list[tuple[str, int]]] = {}
        for place, (row, link) in enumerate(zip(rows, names_in(rows, places["link"], "link"), strict=True)):
            ends.setdefault(link, []).append((role_of(row.cells[places["role"]]) or "", place))
        for link, found in ends.items():
            if sorted(role for role, _ in found) != ["rx", "tx"]:
                raise InputError(f"link {link} needs exactly one row with the role tx and one with rx")
        pairs = [(dict(found)["tx"], dict(found)["rx"]) for found in ends.values()]
        return [pairs[link] for link in first_links(len(pairs), request)]
    if len(set(nodes)) < len(nodes):
        raise InputError(f"the nodes {listing(nodes)} have a repeat; give each node one row")
    items = request.pairs
    if not items and "rx" in places:
        peers = [row.cells[places["rx"]] for row in rows]
        items = [f"{node}:{peer}" for node, peer in zip(nodes, peers, strict=True) if not is_missing(peer)]
        items = [items[link] for link in first_links(len(items), request)]
    if items:
        pairs = named_pairs(items, nodes, nodes)
        check_disjoint(pairs, nodes, nodes, of_nodes=True)
        return pairs
    if not request.links:
        raise InputError(
            f"it places nodes, but does not pair them; name the links as tx:rx, as in --pairs "
            f"{nodes[0]}:{nodes[-1]}, or choose the closest with --links N"
        )
    check_cells(2, len(nodes), len(nodes))
    nearness = path_gain(Positions(points_m, points_m), exponent=1)[None] / 2
    return choose_pairs(Network(KIND, nearness, nodes, nodes, None, of_nodes=True), request, rates)


def _rates(sheet: Sheet, heading: str, rows: list[Row], place: int, pairs: list[Pair]) -> list[float]:
    """Each link's rate, from its transmitter's row or else its receiver's."""
    if any(word.endswith("bps") or word in ("s", "sec", "second") for word in words(heading)):
        raise InputError(f"the column '{heading}' is per second; give bits per OFDM symbol, or use --rate")
    values = sheet.column(rows, place, "bits")
    rates = []
    for t, r in pairs:
        rate = values[r] if is_missing(rows[t].cells[place]) else values[t]
        if not (isinstance(rate, float) and rate >= 0 and rate.is_integer()):
            raise InputError(
                f"line {rows[t].line}: the rate is '{rows[t].cells[place]}'; give a whole number of bits"
            )
        rates.append(rate)
    return rates
