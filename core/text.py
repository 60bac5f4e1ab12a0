"""Numbers and lists as people read and write them, and users' text made fit to show."""

import math
import re
from collections.abc import Iterable

from .errors import InputError

_PREFIXES = {-5: "f", -4: "p", -3: "n", -2: "u", -1: "m", 0: "", 1: "k", 2: "M", 3: "G"}
_NEGLIGIBLE = 1e-30  # far below any noise: what is left of a power that an iteration drives to 0


def si(value: float | None, unit: str) -> str:
    """Four significant digits with an SI prefix: `5.686 uW`. A dash for None, and `~0 W` for next to 0."""
    if value is None:
        return "-"
    if value == 0:
        return f"0 {unit}"
    if abs(value) < _NEGLIGIBLE:
        return f"~0 {unit}"
    rounded = float(f"{value:.4g}")
    step = math.floor(math.log10(abs(rounded)) / 3) if math.isfinite(rounded) else None
    if step is None or step not in _PREFIXES:
        return f"{value:.4g} {unit}"
    return f"{rounded / 1000.0**step:.4g} {_PREFIXES[step]}{unit}"


def bits_text(bits: float) -> str:
    """A whole number of bits as it is, and a real one to three decimals."""
    return f"{bits:,.3f}" if isinstance(bits, float) else f"{bits:,}"


def printable(text: str) -> str:
    """`text` with control characters spelled out, so that it cannot steer a terminal. Newlines stay."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() or c == "\n" else c.encode("unicode_escape").decode() for c in text)


def csv_text(text: str) -> str:
    """`text` for a CSV cell, with a quote mark in front where a spreadsheet would run it as a formula."""
    return f"'{text}" if text.startswith(("=", "+", "-", "@", "\t", "\r")) else text


def count(number: int, noun: str) -> str:
    """`1 slot` or `2,000 slots`."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def name_links(links: Iterable[int]) -> str:
    """`link 3` or `links 0, 1, 4`, cut short after ten."""
    numbers = [str(link) for link in links]
    more = f" and {len(numbers) - 10} more" if len(numbers) > 10 else ""
    return f"link{'s' if len(numbers) != 1 else ''} {', '.join(numbers[:10])}{more}"


def parse_indices(name: str, text: str) -> list[int]:
    """`0,4-6` as [0, 4, 5, 6]. `name` is the option that gave it."""
    indices: list[int] = []
    for item in text.split(","):
        match = re.fullmatch(r"\s*([0-9]{1,5})(?:-([0-9]{1,5}))?\s*", item)
        if not match or int(match[1]) > int(match[2] or match[1]):
            raise InputError(f"{name} has '{text}'; write numbers from 0, such as 3, or 0,2,8-11")
        indices += range(int(match[1]), int(match[2] or match[1]) + 1)
    return list(dict.fromkeys(indices))


def percent_up(gap: float) -> str:
    """A proven gap as text. It is rounded up, so that the text is true too."""
    return f"{math.ceil(gap * 1e4) / 100:,.2f} %"
