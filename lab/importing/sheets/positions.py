"""Where the radios stand: a sheet with a row for each link or node, or coordinates beside measurements."""

import shlex
from dataclasses import dataclass

import numpy as np

from ....core.errors import InputError
from ....core.radio import Floats
from ....core.text_cells import is_missing, is_number
from ..gains.pairs import Pair, check_disjoint, first_links, given_pairs, knows_pairs, strongest_pairs
from ..notation.numbers import as_name, numbered
from ..notation.remarks import length_unit_in
from ..notation.roles import role_of
from ..notation.units import METRES
from ..request import Request, listing, words
from ..shapes import Points, RadioGains, check_cells
from .columns import Columns
from .header import LINK_COLUMNS, place_name

KIND = "table of positions"


@dataclass(frozen=True, eq=False)
class PlacedLinks:
    """Links between two named ends, each at x and y in metres [link, 2], with rates if the table has any."""

    tx_m: Floats
    rx_m: Floats
    pairs: list[tuple[str, str]]
    rates: list[float] | None


def coordinate_places(table: Columns) -> list[int]:
    """The columns of the transmitter's x and y and the receiver's, if there are all four."""
    names = list(map(place_name, table.header.names))
    return [names.index(name) for name in LINK_COLUMNS] if set(names) >= set(LINK_COLUMNS) else []


def named_ends(table: Columns, ends: list[int], request: Request) -> tuple[list[str], list[str], Points]:
    """Each row's transmitter and receiver, from the columns `ends` or else by place, and where they stand."""
    places = coordinate_places(table)
    if len(ends) == 1 and not places:  # --axes names no tx, so there is one station
        request.stations = True
        return ["0"] * len(table.rows), table.names(ends[0], "receiver"), {}
    if len(ends) < 2:
        points_m = _points_m(table, places)
        tx, rx = _named_by_place(points_m, request)
    else:
        tx, rx = table.names(ends[0], "transmitter"), table.names(ends[1], "receiver")
        if not places:
            return tx, rx, {}
        try:
            points_m = _points_m(table, places)
        except InputError as error:
            request.warnings.append(f"the coordinates were not used, so there is no map: {error}")
            return tx, rx, {}
    request.notes.append("each radio's first coordinates draw the map; the gains are the measured ones")
    rows = list(zip(tx, rx, points_m, strict=True))[::-1]  # so that a radio's first row wins
    return tx, rx, {("tx", t): at[:2] for t, _, at in rows} | {("rx", r): at[2:] for _, r, at in rows}


def _named_by_place(points_m: Floats, request: Request) -> tuple[list[str], list[str]]:
    """Number the places as they first appear: as nodes if any both sends and receives, or else as links."""
    tx_m, rx_m = ([(x, y) for x, y in columns.tolist()] for columns in (points_m[:, :2], points_m[:, 2:]))
    of_nodes = bool(set(tx_m) & set(rx_m))
    nodes = [point for pair in zip(tx_m, rx_m, strict=True) for point in pair]
    tx, rx = (
        {point: str(number) for number, point in enumerate(dict.fromkeys(nodes if of_nodes else points))}
        for points in (tx_m, rx_m)
    )
    request.warnings.append(
        f"it has no tx and rx columns, so {'nodes' if of_nodes else 'transmitters and receivers'} were "
        "numbered from 0 as their places first appear, and only the pairs in its rows are coupled; --pairs "
        "chooses links"
    )
    return [tx[point] for point in tx_m], [rx[point] for point in rx_m]


def read_positions(table: Columns, request: Request, rates_given: int) -> PlacedLinks:
    request.allow_only(f"a {KIND}", "axes where")
    headings = table.header.names
    places: dict[str, int] = {}
    for place, heading in enumerate(headings):
        name = place_name(heading)
        if name and places.setdefault(name, place) != place and name != "node":
            raise InputError(
                f"the columns '{headings[places[name]]}' and '{heading}' mean the same; keep one"
            )
    link_places = coordinate_places(table)
    if not link_places and (node := _node_place(table, places, request)) is not None:
        places["node"] = node
    table.check_widths(places.values())
    points_m = _points_m(table, link_places or [places["x"], places["y"]])
    _report_unused(table, places, request)
    if link_places:
        tx, rx = _names(table, places, "tx", "link"), _names(table, places, "rx", "link")
        if request.pairs:
            raise InputError("each of its rows is already a link; leave out --pairs")
        pairs = [(link, link) for link in first_links(len(table.rows), request)]
    else:
        tx = rx = _names(table, places, "node")
        pairs = _pair_nodes(table, places, tx, points_m, request)
    rates = None
    if "rate" in places and rates_given and request.needs_rates:
        request.warnings.append(f"--rate was used in place of the column '{headings[places['rate']]}'")
    elif "rate" in places and request.needs_rates:
        rates = _rates(table, places["rate"], pairs)
    senders, receivers = [t for t, _ in pairs], [r for _, r in pairs]
    names = [(tx[t], rx[r]) for t, r in pairs]
    return PlacedLinks(points_m[senders, :2], points_m[receivers, -2:], names, rates)


def _names(table: Columns, places: dict[str, int], *columns: str) -> list[str]:
    """Each row's name, from the first of these `columns` that the table has, or else its number."""
    for column in columns:
        if column in places:
            return table.names(places[column], column)
    return numbered(len(table.rows))


def _node_place(table: Columns, places: dict[str, int], request: Request) -> int | None:
    """The column of names: one headed so, or else any of distinct words. --pairs decides among them."""
    ranked = []
    for place, heading in enumerate(table.header.names):
        names = list(map(as_name, table.cells(place)))
        is_headed, is_called = place_name(heading) == "node", knows_pairs(request.pairs, names, names)
        # A first column of numbers may only count the rows, so it must be called for.
        is_names = (place == 0 and is_called) or not any(map(is_number, names))
        if is_headed or (is_names and len({*names} - {""}) == len(names) and place not in places.values()):
            ranked.append((not is_called, not is_headed, place))
    return min(ranked)[-1] if ranked else None


def _report_unused(table: Columns, places: dict[str, int], request: Request) -> None:
    headings = table.header.names
    if heights := [headings[place] for name, place in places.items() if name.endswith("z")]:
        request.warnings.append(f"the channel model is flat, so {listing(heights)} was not used")
    unused = [place for place, heading in enumerate(headings) if heading and place not in places.values()]
    if unused:
        request.notes.append(f"columns not used: {listing([headings[place] for place in unused], 20)}")
    unknown = [place for place in unused if not (place_name(headings[place]) or role_of(headings[place]))]
    if numeric := [headings[place] for place in unknown if any(map(is_number, table.cells(place)))]:
        fix = "; if it holds measured gains, name it with --key" if coordinate_places(table) else ""
        request.warnings.append(f"the gains come from a model, and {listing(numeric)} was not used{fix}")


def _points_m(table: Columns, places: list[int]) -> Floats:
    """Coordinates in metres, [row, column]."""
    header, usual = table.header, length_unit_in(table.remarks) or "m"
    units = [
        next((word for word in words(f"{header.names[place]} {header.own[place]}") if word in METRES), usual)
        for place in places
    ]
    values = table.numbers(places, units[0])
    for at, value in enumerate(values):
        if not (isinstance(value, float) and abs(value) <= 1e9):
            column, row = divmod(at, len(table.rows))
            raise InputError(
                f"line {table.rows[row].line}: '{table.cells(places[column])[row][:40]}' is no coordinate; "
                "give a number within 1e9 of 0"
            )
    return np.reshape(values, (len(places), -1)).real.T * [METRES[unit] for unit in units]


def _pair_nodes(
    table: Columns, places: dict[str, int], nodes: list[str], points_m: Floats, request: Request
) -> list[Pair]:
    """By --pairs; by `link` and `role` columns; by an `rx` column naming each peer; or by distance."""
    if {"link", "role"} <= set(places) and not request.pairs:
        return _pairs_by_role(table, places, request)
    if len(set(nodes)) < len(nodes):
        raise InputError(f"the nodes {listing(nodes)} have a repeat; give each node one row")
    items = request.pairs
    if not items and "rx" in places:
        peers = table.cells(places["rx"])
        items = [f"{node}:{peer}" for node, peer in zip(nodes, peers, strict=True) if not is_missing(peer)]
        items = [items[link] for link in first_links(len(items), request)]
    if items:
        pairs = given_pairs(items, nodes, nodes, may_count=not is_number(nodes[0]), request=request)
        check_disjoint(pairs, nodes, nodes, of_nodes=True)
        return pairs
    if not request.links:
        raise InputError(
            f"it places nodes, but does not pair them; name the links as tx:rx, as in --pairs "
            f"{shlex.quote(f'{nodes[0]}:{nodes[-1]}')}, or choose the closest with --links N"
        )
    check_cells(2, len(nodes), len(nodes))
    nearness = 0.5 / np.maximum(np.linalg.norm(points_m[:, None] - points_m, axis=2), 1)
    return strongest_pairs(RadioGains(KIND, nearness[None], nodes, nodes, None), request.links, request)


def _pairs_by_role(table: Columns, places: dict[str, int], request: Request) -> list[Pair]:
    ends: dict[str, list[tuple[str, int]]] = {}
    links, roles = table.names(places["link"], "link"), table.cells(places["role"])
    for place, (link, role) in enumerate(zip(links, roles, strict=True)):
        ends.setdefault(link, []).append((role_of(role) or "", place))
    for link, found in ends.items():
        if sorted(role for role, _ in found) != ["rx", "tx"]:
            raise InputError(f"link {link} needs exactly one row with the role tx and one with rx")
    pairs = [(dict(found)["tx"], dict(found)["rx"]) for found in ends.values()]
    return [pairs[link] for link in first_links(len(pairs), request)]


def _rates(table: Columns, place: int, pairs: list[Pair]) -> list[float]:
    """Each link's rate, from its transmitter's row or else its receiver's."""
    heading, cells = table.header.names[place], table.cells(place)
    if any(word.endswith("bps") or word in ("s", "sec", "second") for word in words(heading)):
        raise InputError(f"the column '{heading}' is per second; give bits per OFDM symbol, or use --rate")
    values = table.numbers([place], "bits")
    rates = []
    for t, r in pairs:
        rate = values[r] if is_missing(cells[t]) else values[t]
        if not (isinstance(rate, float) and rate >= 0 and rate.is_integer()):
            raise InputError(
                f"line {table.rows[t].line}: the rate is '{cells[t]}'; give a whole number of bits"
            )
        rates.append(rate)
    return rates
