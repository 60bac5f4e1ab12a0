"""Users' own metrics: functions of a run's Outcome, which a worker calls once the run is over."""

import copy
import math
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np

from ...core.errors import InputError
from ...core.usercode.plugins import Plugin, explain_exception, load_with_params
from ...core.usercode.sources import Sources, recording
from ...core.usercode.user_imports import RunImports
from ..results.record import Outcome
from .rows import Row

MAX_COLUMNS = 100  # of one metric
_MAX_NAME_CHARACTERS = 60
_LARGEST = 1e100  # sums, ratios and axes of larger values may overflow


@dataclass(frozen=True)
class OwnMetric:
    """A user's metric, under a `name` that is unique in its study. `code` is its fingerprint.

    sources: the digests of the files that `code` stands for, by path.
    less_is_better: the columns for which that holds, or True for all.
    """

    name: str
    plugin: Plugin
    code: str
    sources: Sources = field(default_factory=dict)
    less_is_better: bool | list[str] = False


def apply_metric(metric: OwnMetric, run: Outcome | None) -> Row:
    """What a row keeps of a metric: its `values`, any `error`, and the `sources` that it loaded.

    The metric is loaded afresh and gets a copy of `run`, so that it can change nothing else.
    Without a run it is only loaded, and tells `less_is_better`.
    """
    with recording() as loaded:
        try:
            with RunImports() as imports:
                found = imports.of(metric.plugin).call(_load_and_call, metric.plugin, copy.deepcopy(run))
        except BaseException as error:  # no Ctrl-C reaches a worker
            found = {"error": explain_exception(error)}
    if metric.plugin.path:
        loaded.pop(os.path.abspath(metric.plugin.path), None)
    return found | {"sources": loaded}


def _load_and_call(plugin: Plugin, run: Outcome | None) -> Row:
    measure, params = load_with_params(plugin, callable, "a function `measure(run)`")
    if run is not None:
        return _checked(measure(run, **params))
    of_file = getattr(measure, "__globals__", {}).get("LESS_IS_BETTER", False)
    return {"less_is_better": read_direction(measure, of_file)}


def read_direction(measure: Callable[..., Any], default: Any = False) -> bool | list[str]:
    """The function's attribute `less_is_better`, or else `default`, as OwnMetric holds it."""
    given = getattr(measure, "less_is_better", default)
    if isinstance(given, bool):
        return given
    names = [given] if isinstance(given, str) else given
    if not isinstance(names, list | tuple | set | frozenset) or not all(type(one) is str for one in names):
        raise InputError(f"LESS_IS_BETTER is {given!r:.60}; give True, or a list of the columns' names")
    return sorted(names)


def _checked(answer: Any) -> Row:
    """A faulty item loses only its own cell. JSON has no infinity, so that is kept as text."""
    if not isinstance(answer, Mapping):
        raise InputError(f"it returned a {type(answer).__name__}; return a dict, as in {{'my_column': 1.5}}")
    if len(answer) > MAX_COLUMNS:
        raise InputError(f"it returned {len(answer):,} columns; the limit is {MAX_COLUMNS}")
    values: Row = {}
    faults = []
    for key, value in answer.items():
        if not _is_name(key):
            faults.append(f"{key!r:.70} is no column name; use 1 to {_MAX_NAME_CHARACTERS} plain characters")
            continue
        name = str(key)
        values[name] = None
        if isinstance(value, np.generic | np.ndarray) and value.ndim == 0:
            value = value.item()
        if isinstance(value, int | float) and _LARGEST < abs(value) < math.inf:
            faults.append(f"'{name}' is past the limit of {_LARGEST:g}; scale it, or return infinity")
        elif isinstance(value, Real) and not math.isnan(value):
            values[name] = str(float(value)) if math.isinf(value) else float(value)
        elif value is not None:
            what = "NaN" if isinstance(value, Real) else f"a {type(value).__name__}"
            faults.append(f"'{name}' is {what}; give one real number, or None for an empty cell")
    return {"values": values, "error": faults[0]} if faults else {"values": values}


def _is_name(key: Any) -> bool:
    if not isinstance(key, str):
        return False
    return key.isprintable() and key == key.strip() and 0 < len(key) <= _MAX_NAME_CHARACTERS
