"""A scenario with queues at another load, as `--loads` and `--rate` ask for it."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ...core import limits
from ...core.errors import InputError
from ...core.objective import Objective
from ..channel.gain_trace import open_gains
from .build import parse_keys, plain_keys
from .keys import build_keys, change_keys
from .schema import LEAST_LOAD_BITS


def has_queues(keys: Mapping[str, Any]) -> bool:
    return bool(keys.get("objective") == Objective.MIN_DELAY)


def at_load(keys: Mapping[str, Any], load_bits: float) -> dict[str, Any]:
    """The keys of a `min-delay` scenario, changed so that its links offer a mean of `load_bits` in a slot.

    Listed `rates` keep their proportions. Without them, every link gets that load. Events keep their rates.
    """
    if not LEAST_LOAD_BITS <= load_bits <= limits.MAX_RATE / 2:
        raise InputError(
            f"the load is {load_bits:g}; use {LEAST_LOAD_BITS:g} to {limits.MAX_RATE // 2:,} bits a slot"
        )
    spec = parse_keys(plain_keys(keys))
    if spec.traffic and (key := spec.traffic.packets_key):
        raise InputError(f"the packets of {key} set the load; give none, or remove that key")
    if spec.rates is not None:
        rates = np.array(spec.rates, np.float64)
        if not rates.any():
            raise InputError("every rate is 0, so none can be scaled to a load; raise some, or remove rates")
        return {**keys, "rates": (rates * (load_bits / rates.mean())).tolist()}
    if spec.topology:
        return change_keys(keys, {"topology.mean_rate": load_bits})
    gains = spec.gains if spec.gains_file is None else open_gains(Path(spec.gains_file))
    try:
        links = np.shape(gains)[-2]
    except (ValueError, IndexError):
        links = build_keys(keys).problem.links  # refuses such gains, and says why
    return {**keys, "rates": [load_bits] * links}
