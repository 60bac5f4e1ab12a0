"""Numbers as names of nodes, subcarriers and times."""

import re
from collections.abc import Iterable
from decimal import Decimal

from ....core.errors import InputError
from ....core.radio import Ints
from ....core.text_cells import EITHER_MARK, UNCOMPUTED, is_missing, parse, tidy, uncomputed_error

_FREQUENCY = re.compile(r"([0-9]{1,15}(?:[.,][0-9]{1,15})?) ?(?:([kmg]?)hz|([kmg]))", re.IGNORECASE)
SI_POWERS = {"": 0, "k": 3, "m": 6, "g": 9}


def as_name(text: str) -> str:
    """A node's or subcarrier's name, with 7, 07, 7.0 and 7e0 all spelled 7."""
    if re.fullmatch(r"[0-9]+", text):
        return text.lstrip("0") or "0"
    number = parse(text)
    if not isinstance(number, float) or not abs(number) < 1e15:
        return text
    return str(int(number)) if number.is_integer() else tidy(text)[0].replace(",", ".")


def as_names(cells: list[str], lines: Ints, what: str) -> list[str]:
    """A column with no blanks, as names of nodes, subcarriers or times."""
    names = {cell: as_name(cell) for cell in dict.fromkeys(cells)}
    if UNCOMPUTED in names:
        raise uncomputed_error(lines[cells.index(UNCOMPUTED)])
    if blanks := [cell for cell in names if is_missing(cell)]:
        raise InputError(f"line {lines[cells.index(blanks[0])]} has no {what}; fill it in, or remove the row")
    return [names[cell] for cell in cells]


def as_hertz(text: str) -> str | None:
    """A frequency written with its unit, such as `2.4 GHz` or `900M`, as a name in hertz."""
    if not (match := _FREQUENCY.fullmatch(text)):
        return None
    prefix = (match[2] or match[3] or "").lower()
    # 2,412 GHz and 2,412 MHz are the same Wi-Fi channel.
    mark = "" if prefix != "g" and EITHER_MARK.fullmatch(match[1]) else "."
    hertz = Decimal(match[1].replace(",", mark)).scaleb(SI_POWERS[prefix])
    return as_name(f"{hertz.normalize():f}")


def numbered(length: int) -> list[str]:
    return [str(number) for number in range(length)]


def in_order(names: Iterable[str]) -> list[str]:
    """The distinct `names`, with numbers by value: -1, 2, 10, then ap2, ap10."""

    def key(name: str) -> list[tuple[str, float]]:
        parts = re.findall(r"(^-?\d+\.?\d*(?:e[-+]?\d+)?$|\d+)|(\D+)", name.casefold())
        return [(text, float(number or 0)) for number, text in parts]

    return sorted(sorted(set(names)), key=key)
