"""Rows that give one gain several values, and what looks wrong in them before they are combined."""

import numpy as np

from ....core import limits
from ....core.radio import Floats, Ints
from ....core.text import count
from ..request import Request, name_lines
from ..shapes import Array
from .scale import Scale

PLACEHOLDER_DISTANCE_DB = 20
MAX_SPREAD_DB = 40


def medians(keys: Ints, values: Floats) -> tuple[Ints, Floats]:
    """The distinct keys, rising, and the median of the values of each. NaN is passed over."""
    known = np.flatnonzero(~np.isnan(values))
    order = known[np.lexsort((values[known], keys[known]))]
    distinct, starts, sizes = np.unique(keys[order], return_index=True, return_counts=True)
    with np.errstate(invalid="ignore"):
        return distinct, (values[order[starts + (sizes - 1) // 2]] + values[order[starts + sizes // 2]]) / 2


def firsts(keys: Ints, values: Floats) -> tuple[Ints, Floats]:
    """The distinct keys, rising, and the first value of each. NaN is passed over."""
    known = ~np.isnan(values)
    distinct, rows = np.unique(keys[known], return_index=True)
    return distinct, values[known][rows]


def lasts(keys: Ints, values: Floats) -> tuple[Ints, Floats]:
    return firsts(keys[::-1], values[::-1])


def first_clash(keys: Ints, values: Floats) -> tuple[int, int] | None:
    """Two rows with one key and different values."""
    _, first, group = np.unique(keys, return_index=True, return_inverse=True)
    earlier = values[first[group]]
    rows = np.flatnonzero((earlier != values) & ~(np.isnan(earlier) & np.isnan(values)))
    return (int(first[group[rows[0]]]), int(rows[0])) if rows.size else None


def zero_placeholders(cells: Ints, values: Array, lines: Ints, scale: Scale, request: Request) -> Array:
    """The rows [row] at exactly 0 dB whose gain has other measurements, far from 0 dB."""
    zeros = values == 0
    if not (scale.in_db and zeros.any()):
        return np.zeros_like(zeros)
    measured, typical = medians(cells, np.where(zeros, np.nan, values.real))
    found = zeros & np.isin(cells, measured[np.abs(typical) >= PLACEHOLDER_DISTANCE_DB])
    if found.any():
        request.warnings.append(
            f"left out {count(int(found.sum()), 'value')} of exactly {scale.zero} "
            f"({name_lines(lines[found].tolist())}) as placeholders: other rows measure those gains "
            "far from 0"
        )
    return found


def fit_for_median(cells: Ints, levels: Floats, lines: Ints, scale: Scale, request: Request) -> Floats:
    """`levels` without those that stand for 'no signal'. Warns of odd rows that a median would hide."""
    gains = scale.gains(levels)
    silent = gains < limits.MIN_DIRECT_GAIN
    heard = gains >= limits.MIN_DIRECT_GAIN
    if (mixed := silent & np.isin(cells, cells[heard])).any():
        request.warnings.append(
            f"left {count(int(mixed.sum()), 'value')} that stand for 'no signal' out of the median "
            f"({name_lines(lines[mixed].tolist())})"
        )
    rows = np.flatnonzero(heard)
    rows = rows[np.lexsort((gains[rows], cells[rows]))]
    _, starts, sizes = np.unique(cells[rows], return_index=True, return_counts=True)
    weakest, strongest = rows[starts], rows[starts + sizes - 1]
    wide = np.flatnonzero(gains[strongest] > gains[weakest] * 10 ** (MAX_SPREAD_DB / 10) * (1 + 1e-9))
    if wide.size:
        request.warnings.append(
            f"the rows of {count(wide.size, 'gain')} differ by more than {MAX_SPREAD_DB} dB, as on "
            f"{name_lines(sorted(lines[[weakest[wide[0]], strongest[wide[0]]]].tolist()))}; check for "
            "placeholders, or rows of another kind (--where)"
        )
    if (above := gains > 1).any():
        request.warnings.append(
            f"the median took in {count(int(above.sum()), 'value')} above 0 dB, more power received than "
            f"sent ({name_lines(lines[above].tolist())}); check the unit, and for placeholders"
        )
    return np.where(mixed, np.nan, levels)
