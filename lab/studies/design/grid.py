"""The lists of values that span a study: `--links`, `--loads` and `--vary`."""

import json
import math
import os
from collections import Counter
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

import numpy as np

from ....core.errors import InputError
from ....core.usercode.plugins import parse_params, split_list
from ..rows import PARAMETER

MAX_VALUES = 50  # of one list
Axis = dict[Any, Any]  # each value, under the cell that stands for it in a row


def whole(flag: str, value: Any, low: int, high: int) -> int:
    if not (isinstance(value, Real) and low <= value <= high and value % 1 == 0):  # type: ignore[operator]
        raise InputError(f"{flag} is {value!r}; use a whole number from {low} to {high:,}")
    return int(value)  # type: ignore[call-overload]


def items(given: Any) -> list[Any]:
    """One thing, a comma-separated text, or a list of either, as a flat list."""
    listed = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    nested = (split_list(item) if isinstance(item, str) else [item] for item in listed if item is not None)
    return [item for found in nested for item in found]


def numbers(flag: str, given: Any) -> list[float]:
    found = []
    for item in items(given):
        try:
            number = float(item)
        except (TypeError, ValueError, OverflowError):
            raise InputError(
                f"{flag} holds {item!r}; give numbers with commas between, such as 5,10"
            ) from None
        found.append(int(number) if number.is_integer() else number)
    return list(_axis(flag, found).values())


def as_cell(value: Any) -> Any:
    """A value as a row holds it: text, or a finite number. 60 and 60.0 are one."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, float) and math.isfinite(value):
        return int(value) if value.is_integer() and abs(value) < 2**53 else value
    if isinstance(value, int | str):
        return value
    return str(value) if value is None or isinstance(value, float) else json.dumps(value, sort_keys=True)


def as_json(value: Any) -> str:
    """With arrays as lists, and paths as text. Empty if `value` holds any other object."""

    def plain(one: Any) -> Any:
        return one.tolist() if isinstance(one, np.ndarray | np.generic) else os.fspath(one)

    try:
        return json.dumps(value, default=plain)
    except (TypeError, ValueError):
        return ""


def in_order(cells: Iterable[Any]) -> list[Any]:
    """Each once: numbers sorted, and anything else as it came."""
    distinct = list(dict.fromkeys(cells))
    return distinct if any(isinstance(cell, str) for cell in distinct) else sorted(distinct)


def parse_settings(flag: str, given: Any) -> dict[str, list[Any]]:
    """A mapping of names to values, or texts such as `name=1,2`, as lists of values by name."""
    if isinstance(given, Mapping):
        return {str(name): _listed(values) for name, values in given.items()}
    if given is None:
        return {}
    found: dict[str, list[Any]] = {}
    for setting in given if isinstance(given, list | tuple) else [given]:
        name, equals, text = (part.strip() for part in str(setting).partition("="))
        if not (name and equals):
            raise InputError(
                f"{flag} is '{setting}'; write NAME=A,B,C, such as impairments.doppler_hz=0,5,10"
            )
        if name in found:
            raise InputError(f"{flag} names {name} twice; give all its values in one list")
        found[name] = _listed(text)
    return found


def _listed(values: Any) -> list[Any]:
    if isinstance(values, str):
        if ";" in values:
            raise InputError(
                f"'{values}' holds a semicolon; put commas between values, and use decimal points"
            )
        return [parse_params([f"value={item}"])["value"] for item in split_list(values)]
    listed = values if isinstance(values, Iterable) and not isinstance(values, Mapping) else [values]
    plain = (one.tolist() if isinstance(one, np.ndarray | np.generic) else one for one in listed)
    return [os.fspath(one) if isinstance(one, os.PathLike) else one for one in plain]


def parse_vary(given: Any) -> dict[str, Axis]:
    varied = parse_settings("--vary", given)
    flags = {"seed": "--seed and --topologies", "load": "--loads", "loads": "--loads", "links": "--links"}
    for name in varied:
        if name in flags:
            raise InputError(f"--vary cannot take {name}; use {flags[name]}")
        if name.startswith(PARAMETER) and not name.removeprefix(PARAMETER).isidentifier():
            raise InputError(f"--vary names '{name}'; write a policy's parameter as in {PARAMETER}margin_db")
    return {name: _axis(f"--vary {name}", values) for name, values in varied.items()}


def _axis(flag: str, values: list[Any]) -> Axis:
    if not 1 <= len(values) <= MAX_VALUES:
        raise InputError(f"{flag} has {len(values)} values; give 1 to {MAX_VALUES}")
    try:
        cells = [as_cell(value) for value in values]
    except (TypeError, ValueError):
        raise InputError(
            f"{flag} takes numbers, texts and lists of them, so that a row can hold each"
        ) from None
    cell, count = Counter(cells).most_common(1)[0]
    if count > 1:
        raise InputError(f"{flag} names {cell} more than once; give each value once")
    by_cell = dict(zip(cells, values, strict=True))
    return {cell: by_cell[cell] for cell in in_order(cells)}


def vary_hint(params: Mapping[str, Any]) -> str:
    """For a policy that refused its parameters: a pointer to --vary, if one looks like a list of settings."""
    for name, value in params.items():
        if isinstance(value, tuple | list) or (isinstance(value, str) and "," in value):
            listed = value if isinstance(value, str) else ",".join(map(str, value))
            return f"--param gave {name} as one value; to run each, use --vary {PARAMETER}{name}={listed}"
    return ""
