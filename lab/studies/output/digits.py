"""How the numbers of one column of a table are written, so that they all have the same digits."""

import math
from collections.abc import Callable, Iterable

from ....core.text import si
from ...metrics import Metric

Writer = Callable[[float], str]
_DIGITS = 4  # of the column's largest number
_LEAST_DIGITS = 3  # of its smallest
_MAX_DECIMALS = 6
_ROUNDING_ERROR = 1e-9  # relative to the largest; a number under it stands for 0


def column_writer(values: Iterable[float | None], facts: Metric, are_differences: bool = False) -> Writer:
    """For a column of `values` of one metric."""
    sizes = _sizes(values)
    if facts.is_share:
        percent = number_writer([100 * size for size in sizes], are_differences, digits=3)
        if are_differences:
            return lambda value: f"{percent(100 * value)} %"
        if set(sizes) <= {1}:
            return facts.write
        return lambda value: f"{100 * value:.1f} %" if value in (0, 1) else facts.write(value)
    if facts.unit == "W":
        least_w = _ROUNDING_ERROR * max(sizes, default=0) if are_differences else 0
        return lambda value: _watts(value if abs(value) > least_w else 0)
    return number_writer(sizes, are_differences)


def ratio_writer(ratios: Iterable[float | None]) -> Writer:
    """Three decimals at least, since a ratio near 1 says all in those."""
    return number_writer([1.001, *(min(size, 9.9) for size in _sizes(ratios))])


def number_writer(
    values: Iterable[float | None], are_differences: bool = False, digits: int = _DIGITS
) -> Writer:
    """The same decimals for every number; or powers of ten for all, where they lie too far apart for that.

    A difference that is tiny beside the others says only that two algorithms tie, so it may round to 0.
    """
    sizes = _sizes(values)
    if all(size % 1 == 0 and size < 1e9 for size in sizes):
        return "{:z.0f}".format
    largest = max(sizes)
    smallest = min(size for size in sizes if size > _ROUNDING_ERROR * largest)
    for_largest = digits - 1 - math.floor(math.log10(largest))
    for_smallest = _LEAST_DIGITS - 1 - math.floor(math.log10(smallest))
    if are_differences:
        for_smallest = min(for_smallest, for_largest + 1, _MAX_DECIMALS)
    decimals = max(0, for_largest, for_smallest)
    if decimals > _MAX_DECIMALS or largest >= 1e9:
        return lambda value: f"{value:z.2e}" if abs(value) > _ROUNDING_ERROR * largest else "0"
    return f"{{:z.{decimals}f}}".format


def _sizes(values: Iterable[float | None]) -> list[float]:
    return [abs(value) for value in values if value and math.isfinite(value)]


def _watts(power_w: float) -> str:
    """Powers span decades, so each has its own prefix, and four digits."""
    number, unit = si(power_w, "W").split()
    return f"{float(number):#.4g} {unit}" if power_w else "0 W"
