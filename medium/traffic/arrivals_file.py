"""Given packets, as rows of slot, link and bits: from a CSV file or an array, and back to a file."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from ...core import limits
from ...core.errors import InputError
from ...core.radio import Floats
from ...core.store.files import read_text
from ...core.text import printable
from ...core.text_cells import DELIMITERS, parse_cells, split_cells

COLUMNS = ("slot", "link", "bits")
MAX_PACKETS = 1_000_000
MAX_FILE_BYTES = 50_000_000  # what `packets_text` writes always fits
LEAST_PACKET_BITS, MAX_PACKET_BITS = 0.001, 1e9
_HEADER_WITHIN_LINES = 100
_BLANKS = ' \t\u00a0\u200b\ufeff"\x1a'


def read_packets(path: Path, links: int) -> Floats:
    """The packets of a CSV file, [packet, 3]. Title rows, # comments and further columns are left out."""
    text = read_text(path, MAX_FILE_BYTES)
    try:
        if (
            text.count("\n") > 2 * MAX_PACKETS + _HEADER_WITHIN_LINES
        ):  # some files have every other line blank
            raise _too_many()
        return _parse(text.split("\n"), links)
    except InputError as error:
        raise InputError(printable(f"{path}: {error}")) from None


def checked_packets(rows: Any, links: int) -> Floats:
    """The same from a list or an array."""
    try:
        packets = np.asarray(rows)
    except ValueError:  # rows of different lengths
        packets = np.empty(0)
    if packets.dtype.kind not in "iuf" or packets.ndim != 2 or packets.shape[1] != 3 or not packets.size:
        raise InputError(
            "traffic.packets must be rows of slot, link and bits, such as [[0, 1, 8], [2, 0, 8]]"
        )
    if len(packets) > MAX_PACKETS:
        raise _too_many()
    return _in_order(packets.astype(np.float64), links, lambda row: f"traffic.packets[{row}]")


def mean_loads(packets: Floats, links: int) -> Floats:
    """The bits a slot [link], from slot 0 to that of the last packet."""
    loads_bits: Floats = np.bincount(packets[:, 1].astype(int), packets[:, 2], links) / (packets[-1, 0] + 1)
    if loads_bits.max() > limits.MAX_RATE:
        raise InputError(
            f"the packets offer link {loads_bits.argmax()} {loads_bits.max():g} bits a slot, past the "
            f"limit of {limits.MAX_RATE:,}; use shorter slots"
        )
    return loads_bits


def packets_text(packets: Floats) -> str:
    """The CSV file that `read_packets` reads back exactly."""
    rows = (
        f"{slot:.0f},{link:.0f},{repr(bits).removesuffix('.0')}\n" for slot, link, bits in packets.tolist()
    )
    return ",".join(COLUMNS) + "\n" + "".join(rows)


def _parse(lines: list[str], links: int) -> Floats:
    first, delimiter, names = _find_header(lines)
    places = [names.index(name) for name in COLUMNS]
    numbers: list[int] = []
    cells: list[tuple[int, str]] = []
    for number, line in enumerate(lines[first:], first + 1):
        row = _cells(line, delimiter)
        if not any(row) or re.match(r"#(?!N/A|[A-Z/0]+[!?]|#*$)", row[0]):  # #REF! is no comment
            continue
        if any(row[len(names) :]):
            raise InputError(
                f"line {number} has more cells than the header; remove some, or write numbers without commas"
            )
        for name, place in zip(COLUMNS, places, strict=True):
            if place >= len(row) or not row[place]:
                raise InputError(f"line {number} has no {name}; fill it in, or remove the row")
            cells.append((number, row[place]))
        numbers.append(number)
        if len(numbers) > MAX_PACKETS:
            raise _too_many()
    if not numbers:
        raise InputError("it has no packets; add rows such as 0,1,8 below the header")
    values = np.reshape(parse_cells(cells, "," if delimiter == ";" else ".", "bits"), (-1, 3))
    # Slots and links are whole, so the mark in 1.000 is as likely to be for thousands.
    for index, (number, text) in enumerate(cells):
        if index % 3 < 2 and text.endswith((".000", ",000")) and 0 < abs(values.flat[index]) < 1_000:
            raise InputError(f"line {number}: '{text}' could have decimals or thousands; write digits alone")
    return _in_order(np.where(values.imag, np.nan, values.real), links, lambda row: f"line {numbers[row]}")


def _find_header(lines: list[str]) -> tuple[int, str, list[str]]:
    """The header's line number, the delimiter, and the names of all columns."""
    for number, line in enumerate(lines[:_HEADER_WITHIN_LINES], 1):
        for delimiter in DELIMITERS:
            names = [name.lower() for name in _cells(line.removeprefix("#"), delimiter)]
            if delimiter == " " and len(names) > len(COLUMNS):  # more likely a title that speaks of them
                continue
            if set(names) >= set(COLUMNS):
                if twice := [name for name in COLUMNS if names.count(name) > 1]:
                    raise InputError(f"line {number} has two columns named {twice[0]}; keep one")
                return number, delimiter, names
    raise InputError("no line near its top names the columns; start it with the header slot,link,bits")


def _cells(line: str, delimiter: str) -> list[str]:
    return [cell.strip(_BLANKS) for cell in split_cells(line, delimiter)]


def _in_order(packets: Floats, links: int, name_row: Callable[[int], str]) -> Floats:
    """Refuse the first bad row. Then sort by slot, keeping the order within each."""
    least, most = [0, 0, LEAST_PACKET_BITS], [limits.MAX_SLOTS, links - 1, MAX_PACKET_BITS]
    sound = (packets >= least) & (packets <= most)
    sound[:, :2] &= packets[:, :2] == packets[:, :2].round()
    if not sound.all():
        row, column = np.argwhere(~sound)[0].tolist()
        raise InputError(
            f"{name_row(row)}: {COLUMNS[column]} is {packets[row, column]:.12g}; use a "
            f"{'whole ' if column < 2 else ''}number from {least[column]} to {most[column]:,.0f}"
        )
    packets = packets[packets[:, 0].argsort(kind="stable")]
    packets.flags.writeable = False
    return packets


def _too_many() -> InputError:
    return InputError(f"it is past the limit of {MAX_PACKETS:,} packets; keep fewer slots, or merge packets")
