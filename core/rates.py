"""Rate models: how many bits per OFDM symbol a subcarrier carries at an SINR."""

import itertools
import math
import warnings
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import limits
from .errors import InputError, InputWarning, suggest
from .radio import Floats, Numbers, sinr_thresholds

QAM, SHANNON, TABLE = RATE_MODELS = ("qam", "shannon", "table")
BITS_TOLERANCE = 1e-6  # how far bits may be from a table's own value, as after rounding to float32

# [SINR in dB, bits] for CQI 1 to 15. docs/model.md gives the sources of both columns.
LTE_TABLE = (
    (-6.7, 0.1523),
    (-4.7, 0.2344),
    (-2.3, 0.3770),
    (0.2, 0.6016),
    (2.4, 0.8770),
    (4.3, 1.1758),
    (5.9, 1.4766),
    (8.1, 1.9141),
    (10.3, 2.4063),
    (11.7, 2.7305),
    (14.1, 3.3223),
    (16.3, 3.9023),
    (18.7, 4.5234),
    (21.0, 5.1152),
    (22.7, 5.5547),
)


@dataclass(frozen=True, eq=False)
class RateModel:
    """`qam` and `table` have levels: level i carries level_bits[i] from the linear SINR thresholds[i] up.

    Both arrays are [level], rise, and start at 0. Under `qam`, level i is i bits. `shannon` has level 0
    alone, and carries log2(1 + min(SINR, sinr_cap) / gap).
    """

    name: str
    thresholds: Floats
    level_bits: Numbers
    gap: float = 1.0
    sinr_cap: float = math.inf

    def __post_init__(self) -> None:
        self.thresholds.flags.writeable = self.level_bits.flags.writeable = False

    @property
    def top_level(self) -> int:
        return len(self.thresholds) - 1

    @cached_property
    def _midpoints(self) -> Floats:
        return (self.level_bits[1:] + self.level_bits[:-1]) / 2

    def levels(self, bits: ArrayLike) -> NDArray[np.intp]:
        """The level of each value in `bits`."""
        if self.name == QAM:
            return np.asarray(bits, np.intp)
        return np.asarray(self._midpoints.searchsorted(np.asarray(bits, np.float64)))

    def bits_at(self, sinr: Floats) -> Numbers:
        """The most bits that each linear SINR carries."""
        if self.name == SHANNON:
            return np.log1p(np.minimum(sinr, self.sinr_cap) / self.gap) / math.log(2)
        return self.level_bits[self.thresholds.searchsorted(sinr, "right") - 1]

    def sinr_for(self, bits: ArrayLike) -> Floats:
        """The least linear SINR that carries each value in `bits`; infinite past Shannon's SINR cap."""
        if self.name != SHANNON:
            return self.thresholds[self.levels(bits)]
        sinr = self.gap * np.expm1(np.asarray(bits, np.float64) * math.log(2))
        return np.where(sinr <= self.sinr_cap * (1 + 1e-12), sinr, np.inf)

    def fault(self, bits: Numbers) -> str | None:
        """Why `bits`, finite and not negative, are none that this model has; None if they are."""
        if self.name == QAM:
            if (most := bits.item(bits.argmax())) > self.top_level:
                return f"bits holds {most:g}, above max_bits; clip it at {self.top_level}"
            if bits.dtype.kind == "f" and (bits % 1).any():
                return "bits holds a fraction; round it to whole numbers"
        elif self.name == TABLE:
            for value in bits[abs(self.level_bits[self.levels(bits)] - bits) > BITS_TOLERANCE][:1]:
                return (
                    f"bits holds {value:g}, which the rate table does not have; take values from "
                    "rate_model.level_bits, or give None and let the SINR decide"
                )
        return None


def make_rate_model(
    name: str, ber: float, max_bits: int, gap_db: float, sinr_cap_db: float | None, rate_table: Any
) -> RateModel:
    """The model that a scenario's keys describe. A key of another model is refused, not ignored."""
    if name not in RATE_MODELS:
        raise InputError(f"rate_model is {name!r}; {suggest(str(name).lower(), RATE_MODELS)}")
    for key, given, owner in (
        ("gap_db", gap_db != 0, SHANNON),
        ("sinr_cap_db", sinr_cap_db is not None, SHANNON),
        ("rate_table", rate_table is not None, TABLE),
    ):
        if given and name != owner:
            raise InputError(f'{key} has no effect on the rate model {name}; set rate_model = "{owner}"')
    if name == QAM:
        return RateModel(QAM, sinr_thresholds(ber, max_bits), np.arange(max_bits + 1))
    if name == SHANNON:
        sinr_cap = math.inf if sinr_cap_db is None else _linear("sinr_cap_db", sinr_cap_db, -50)
        return RateModel(SHANNON, np.zeros(1), np.zeros(1), _linear("gap_db", gap_db, 0), sinr_cap)
    rows = table_rows(rate_table)
    thresholds = [10 ** (sinr_db / 10) for sinr_db, _ in rows]
    return RateModel(TABLE, np.array([0.0, *thresholds]), np.array([0.0, *(bits for _, bits in rows)]))


def table_rows(table: Any) -> list[list[float]]:
    """The checked [sinr_db, bits] rows of a `rate_table` key, less those that no SINR would choose."""
    form = 'give rate_table = [[sinr_db, bits], ...] or "lte"'
    if table is None:
        raise InputError(f"rate_table is missing; {form}")
    if isinstance(table, str) and table.lower() == "lte":
        table = LTE_TABLE
    rows = table.tolist() if isinstance(table, np.ndarray) else table
    if not isinstance(rows, list | tuple) or not 0 < len(rows) <= limits.MAX_TABLE_ROWS:
        raise InputError(f"rate_table is {repr(table)[:40]}; {form}, of 1 to {limits.MAX_TABLE_ROWS} rows")
    checked: dict[int, list[float]] = {}
    for i, row in enumerate(rows):
        is_pair = isinstance(row, list | tuple | np.ndarray) and len(row) == 2
        if is_pair and _is_number(row[1]) and row[1] == 0:
            continue  # CQI 0 has no threshold, so tables give it anything, such as -inf
        if not (is_pair and all(map(_is_number, row))):
            raise InputError(f"rate_table[{i}] is {repr(row)[:40]}, and not two numbers; {form}")
        if not 0.001 <= row[1] <= limits.MAX_BITS:
            raise InputError(
                f"rate_table[{i}] has {row[1]:g} bits; use 0.001 to {limits.MAX_BITS} bits per symbol, after "
                "the SINR in dB"
            )
        checked[i] = [float(row[0]), float(row[1])]
        _linear(f"the SINR of rate_table[{i}]", checked[i][0], -50)
    if not checked:
        raise InputError(f"every row of rate_table has 0 bits; {form}")
    useful = _useful_rows(checked)
    if left_out := [f"row {i} ({row[1]:g} bits)" for i, row in enumerate(rows) if i not in useful]:
        note = f"left out of rate_table, for carrying no more than the other rows do: {', '.join(left_out)}"
        warnings.warn(note, InputWarning, stacklevel=1)  # from one place, so that Python shows it once
    return [checked[i] for i in useful]


def _useful_rows(rows: dict[int, list[float]]) -> list[int]:
    """The numbers of those [sinr_db, bits] rows that carry more than any other row does at their SINR."""
    for before, i in itertools.pairwise(rows):
        if rows[i][0] < rows[before][0]:
            raise InputError(
                f"rate_table is out of order: row {i}, [{rows[i][0]:g}, {rows[i][1]:g}], follows "
                f"[{rows[before][0]:g}, {rows[before][1]:g}]; list the rows so that the SINR rises"
            )
    useful, most_bits = [], 0.0
    for i in sorted(rows, key=lambda i: (rows[i][0], -rows[i][1])):
        if rows[i][1] > most_bits + 10 * BITS_TOLERANCE:
            useful.append(i)
            most_bits = rows[i][1]
    return useful


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and -1e300 < value < 1e300  # type: ignore[operator]


def _linear(name: str, value_db: Any, least_db: float) -> float:
    if not (_is_number(value_db) and least_db <= value_db <= 150):
        raise InputError(f"{name} is {value_db!r}; use decibels, from {least_db:g} to 150")
    return float(10 ** (value_db / 10))
