"""Recorded times, as numbers, dates or clock times."""

import re
from contextlib import suppress
from datetime import UTC, datetime
from decimal import Decimal

import numpy as np

from ....core.errors import InputError
from ....core.radio import Floats
from ....core.text_cells import parse
from ..request import words
from .roles import SECONDS

_HALF_DAY_S = 43_200
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_TIME = re.compile(
    r"(?:(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)"
    r"|(?P<first>\d\d?)(?P<mark>[-/. ])(?P<second>\d\d?|[a-z]{3,9})(?P=mark)(?P<last_year>\d{4}))?"
    r"(?:(?:^|[t_ ,]+)(?P<hour>[01]?\d|2[0-3]|\d{2,7}(?=:))[:.-](?P<minute>\d\d)"
    r"(?:[:.-](?P<seconds>\d\d(?:[.,]\d{1,12})?))?)?"
    r" ?(?P<half>[ap]m)? ?(?:z|utc|(?P<sign>[-+])(?P<zone_hour>\d\d):?(?P<zone_minute>\d\d)?)?"
)


def seconds_in(heading: str) -> Decimal:
    """The length of the unit in a heading such as `time_ms`; by default a second."""
    return Decimal(next((SECONDS[word] for word in words(heading) if word in SECONDS), "1"))


def elapsed_s(heading: str, cells: list[str], own_heading: str = "") -> Floats:
    """Seconds since the earliest of `cells`. Numbers are seconds, unless a heading has another unit.

    Dates such as 03/04/2024 are read if only one order of day and month fits all, or if both agree.
    """
    scale, distinct = seconds_in(f"{heading} {own_heading}"), list(dict.fromkeys(cells))
    readings, odd = [], distinct[0]
    may_be_month_first = re.match(r"\d\d?[-/]\d", odd)
    for day_first in (True, False) if may_be_month_first else (True,):
        with suppress(ValueError):
            seconds = []
            for odd in distinct:  # the message names the last cell that was tried
                seconds.append(_seconds(odd, scale, day_first))
            # Decimals keep the small steps between large timestamps exact.
            first = min(seconds)
            readings.append([float(value - first) for value in seconds])
    if not readings or readings[0] != readings[-1]:
        raise InputError(
            f"'{odd[:40]}' in '{heading}' is not a time that can be read in only one way; write seconds, or "
            "dates as 2024-03-31 14:05:00"
        )
    _check_one_day(heading, distinct, np.diff(readings[0]))
    elapsed = dict(zip(distinct, readings[0], strict=True))
    return np.array([elapsed[cell] for cell in cells])


def _check_one_day(heading: str, cells: list[str], steps_s: Floats) -> None:
    """Refuse clock times with no date that seem to pass midnight. `steps_s` lie between the `cells`."""
    leaps = np.abs(steps_s) > _HALF_DAY_S
    if leaps.any() and (steps_s < 0).any() and all(re.match(r"([01]?\d|2[0-3]):", cell) for cell in cells):
        at = int(leaps.argmax())
        raise InputError(
            f"'{heading}' goes from {cells[at]} to {cells[at + 1]} with no date, so it may pass midnight; "
            "add a column headed date, or if it is all one day, sort the rows by time"
        )


def _seconds(cell: str, scale: Decimal, day_first: bool) -> Decimal:
    number = parse(cell)
    if isinstance(number, float) and abs(number) < 1e30:
        return Decimal(cell if cell.isdecimal() else repr(number)) * scale
    match = _TIME.fullmatch(cell.lower())
    if not match or not (match["year"] or match["last_year"] or match["hour"]):
        raise ValueError(cell)
    year, month, day = match.group("year", "month", "day") if match["year"] else ("1970", "1", "1")
    if match["last_year"]:
        year, month, day = match.group("last_year", "second", "first")
        if month.isalpha():
            month = str(_MONTHS.index(month[:3]) + 1)
        elif not day_first:
            month, day = day, month
    hour = int(match["hour"] or 0)
    if match["half"]:
        hour = hour % 12 + (12 if match["half"] == "pm" else 0)
    moment = datetime(int(year), int(month), int(day), 0, int(match["minute"] or 0), tzinfo=UTC)
    zone_s = 3600 * int(match["zone_hour"] or 0) + 60 * int(match["zone_minute"] or 0)
    seconds = Decimal((match["seconds"] or "0").replace(",", "."))
    # The hours of a duration may pass 24.
    return int(moment.timestamp()) + 3600 * hour + seconds + (zone_s if match["sign"] == "-" else -zone_s)
