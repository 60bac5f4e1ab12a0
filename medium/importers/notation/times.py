"""Recorded times, as numbers, dates or clock times."""

import re
from datetime import UTC, datetime
from decimal import Decimal

import numpy as np

from ....core.errors import InputError
from ....core.radio import Floats
from ..request import words
from .numbers import parse
from .roles import SECONDS

_TIME = re.compile(
    r"(?:(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)|(?P<dotted>\d\d?\.\d\d?\.\d{4}))?"
    r"(?:(?:^|[T_ ]+)(?P<hour>\d\d?)[:.-](?P<minute>\d\d)(?:[:.-](?P<second>\d\d(?:[.,]\d{1,12})?))?)?"
    r" ?(?:Z|UTC|(?P<sign>[-+])(?P<zone_hour>\d\d):?(?P<zone_minute>\d\d)?)?"
)


def elapsed_s(heading: str, cells: list[str]) -> Floats:
    """Seconds since the earliest of `cells`. Numbers are seconds, unless the heading has another unit."""
    scale = Decimal(next((SECONDS[word] for word in words(heading) if word in SECONDS), "1"))
    seconds = {}
    for cell in dict.fromkeys(cells):
        try:
            seconds[cell] = _seconds(cell, scale)
        except ValueError:
            raise InputError(
                f"'{cell[:40]}' in '{heading}' is not a time that can be read in only one way; "
                "write seconds, "
                "or dates as 2024-03-31 14:05:00"
            ) from None
    # Decimals keep the small steps between large timestamps exact.
    first = min(seconds.values())
    elapsed = {cell: float(value - first) for cell, value in seconds.items()}
    return np.array([elapsed[cell] for cell in cells])


def _seconds(cell: str, scale: Decimal) -> Decimal:
    number = parse(cell)
    if isinstance(number, float) and abs(number) < 1e30:
        return Decimal(cell if cell.isdecimal() else repr(number)) * scale
    match = _TIME.fullmatch(cell)
    if not match or not (match["year"] or match["dotted"] or match["hour"]):
        raise ValueError(cell)
    date = match["dotted"].split(".")[::-1] if match["dotted"] else match.group("year", "month", "day")
    year, month, day = map(int, date) if date[0] else (1970, 1, 1)
    moment = datetime(year, month, day, int(match["hour"] or 0), int(match["minute"] or 0), tzinfo=UTC)
    zone_s = 3600 * int(match["zone_hour"] or 0) + 60 * int(match["zone_minute"] or 0)
    second = Decimal((match["second"] or "0").replace(",", "."))
    return int(moment.timestamp()) + second + (zone_s if match["sign"] == "-" else -zone_s)
