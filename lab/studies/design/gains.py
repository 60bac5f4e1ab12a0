"""Gains that a study's scenario gives: one network, a recorded channel, or a data set of many networks."""

import contextlib
import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from ....core.errors import InputError
from ....medium.channel.gain_trace import GainTrace, open_gains
from ....medium.scenario.keys import build_keys
from ..task import Recipe
from .fingerprint import digest

MAX_SENT_BYTES = 16_000_000  # a larger gains file is opened by each worker, and not sent to it
Keys = dict[str, Any]


class GivenGains:
    """The gains that a study's scenario gives, each file opened and checked once, to put into recipes.

    samples: the size of each data set. hint: what to add to a refusal of the latest recipe.
    """

    def __init__(self, folder: Path, each_sample: bool) -> None:
        self._folder, self._each_sample = folder, each_sample
        self._files: dict[Path, Any] = {}
        self.samples: list[int] = []
        self.hint = ""

    def digest(self, given: Any) -> str:
        """Of the values alone, so that a file may be renamed."""
        gains = self._open(given) if isinstance(given, str) else _as_trace(given)
        blocks = gains.blocks() if isinstance(gains, GainTrace) else [np.asarray(gains, np.float64)]
        return digest([digest(block) for block in blocks])

    def recipes(self, keys: Keys) -> Callable[[int], Recipe]:
        """A small file is sent along, so that a worker on another host needs no copy."""
        gains = _as_trace(keys.get("gains"))
        if gains is None and isinstance(keys.get("gains_file"), str):
            gains = self._open(keys["gains_file"])
            keys = without(keys, "gains_file")
        is_trace = isinstance(gains, GainTrace)
        if self._each_sample:
            if not is_trace:
                raise InputError("--each-sample needs gains that are [sample][subcarrier][rx][tx]")
            self.samples.append(gains.samples)
            still = without(keys, "slots_per_sample")
            return lambda seed: _recipe(still | {"gains": gains.sample(seed)}, seed)
        self.hint = ". If its samples are separate networks, add --each-sample" if is_trace else ""
        if isinstance(gains, np.memmap):
            return functools.partial(_recipe, keys | {"gains_file": str(gains.filename)})
        return functools.partial(_recipe, keys if gains is None else keys | {"gains": gains})

    def located(self, keys: Keys) -> Keys:
        """`keys`, with the whole path of any `gains_file`."""
        name = keys.get("gains_file")
        return keys | {"gains_file": str(find_file(name, self._folder))} if isinstance(name, str) else keys

    def _open(self, name: str) -> Any:
        path = find_file(name, self._folder)
        if path not in self._files:
            mapped = open_gains(path)
            self._files[path] = _as_trace(np.array(mapped) if mapped.nbytes <= MAX_SENT_BYTES else mapped)
        return self._files[path]


def find_file(name: str, folder: Path) -> Path:
    """The file in the scenario's `folder`, or else in the working one."""
    beside = folder / name
    return (beside if beside.exists() else Path(name)).absolute()


def _as_trace(gains: Any) -> Any:
    """A GainTrace if `gains` has four axes, and otherwise `gains`."""
    with contextlib.suppress(ValueError, TypeError):  # building the scenario says what is wrong with a list
        if isinstance(gains, list) and np.ndim(gains) == 4:
            gains = np.array(gains)
    if isinstance(gains, np.ndarray) and gains.ndim == 4:
        return GainTrace(gains)
    return gains


def without(keys: Keys, name: str) -> Keys:
    return {key: value for key, value in keys.items() if key != name}


def _recipe(keys: Keys, seed: int) -> Recipe:
    return functools.partial(build_keys, keys | {"seed": seed})
