"""From a scenario's keys to a rate model, and back."""

import itertools
import math
import warnings
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from . import limits
from .errors import InputError, InputWarning, suggest
from .radio import sinr_thresholds
from .rates import BITS_TOLERANCE, QAM, RATE_MODELS, SHANNON, TABLE, Qam, RateModel, RateTable, Shannon

DEFAULT_BER = 1e-6
DEFAULT_MAX_BITS = 8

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


class RateKeys(NamedTuple):
    """The keys of a scenario that describe its rate model."""

    rate_model: str
    ber: float
    max_bits: int
    gap_db: float
    sinr_cap_db: float | None
    rate_table: Any


class ChosenModel(NamedTuple):
    """A rate model, the most bits that it puts on a subcarrier, and the plain keys that make it again."""

    model: RateModel
    max_bits: int
    keys: dict[str, Any]


def choose_model(keys: RateKeys) -> ChosenModel:
    """The model that `keys` describe. A key of another model is refused, not ignored."""
    name = keys.rate_model
    if not 1e-30 <= keys.ber <= 0.5:
        raise InputError(f"ber is {keys.ber}; use a bit error rate from 1e-30 to 0.5, such as 1e-6")
    if keys.max_bits not in range(1, limits.MAX_BITS + 1):
        raise InputError(f"max_bits is {keys.max_bits}; use a whole number from 1 to {limits.MAX_BITS}")
    if name not in RATE_MODELS:
        raise InputError(f"rate_model is {name!r}; {suggest(str(name).lower(), RATE_MODELS)}")
    for key, given, owner in (
        ("gap_db", keys.gap_db != 0, SHANNON),
        ("sinr_cap_db", keys.sinr_cap_db is not None, SHANNON),
        ("rate_table", keys.rate_table is not None, TABLE),
    ):
        if given and name != owner:
            raise InputError(f'{key} has no effect on the rate model {name}; set rate_model = "{owner}"')
    return {QAM: _qam, SHANNON: _shannon, TABLE: _table}[name](keys)


def _qam(keys: RateKeys) -> ChosenModel:
    ber, max_bits = float(keys.ber), int(keys.max_bits)
    model = Qam(sinr_thresholds(ber, max_bits), np.arange(max_bits + 1))
    return ChosenModel(model, max_bits, {"ber": ber, "max_bits": max_bits})


def _shannon(keys: RateKeys) -> ChosenModel:
    sinr_cap = math.inf if keys.sinr_cap_db is None else _linear("sinr_cap_db", keys.sinr_cap_db, -50)
    model = Shannon(np.zeros(1), np.zeros(1), _linear("gap_db", keys.gap_db, 0), sinr_cap)
    _refuse_qam_keys(keys)
    plain = {"rate_model": SHANNON, "gap_db": float(keys.gap_db)}
    if keys.sinr_cap_db is not None:
        plain["sinr_cap_db"] = float(keys.sinr_cap_db)
    return ChosenModel(model, DEFAULT_MAX_BITS, plain)


def _table(keys: RateKeys) -> ChosenModel:
    rows = table_rows(keys.rate_table)
    thresholds = [0.0] + [10 ** (sinr_db / 10) for sinr_db, _ in rows]
    level_bits = [0.0] + [bits for _, bits in rows]
    _refuse_qam_keys(keys, harmless_max_bits=level_bits[-1])
    model = RateTable(np.array(thresholds), np.array(level_bits))
    return ChosenModel(model, math.ceil(level_bits[-1]), {"rate_model": TABLE, "rate_table": rows})


def _refuse_qam_keys(keys: RateKeys, harmless_max_bits: float = math.inf) -> None:
    """A `max_bits` from `harmless_max_bits` up would cut nothing off, so it cannot mislead."""
    limits_bits = keys.max_bits != DEFAULT_MAX_BITS and keys.max_bits < harmless_max_bits
    if keys.ber != DEFAULT_BER or limits_bits:
        key = "max_bits" if keys.ber == DEFAULT_BER else "ber"
        raise InputError(f"{key} has no effect on the rate model {keys.rate_model}, only on qam; remove it")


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
