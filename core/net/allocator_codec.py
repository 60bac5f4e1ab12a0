"""A problem and an allocation as fields of the coordinator's messages. See docs/protocol.md."""

from typing import Any

import numpy as np

from ..judge import MAX_ANSWER
from ..objective import PAPER_KIND
from ..problem import QUEUE_ARRAYS, Allocation, Problem
from ..store.details import MAX_DETAILS_BYTES, plain_details
from . import wire

_FIRST_KEYS = ("ber", "max_bits", "max_power_w")


def max_request_bytes(problem: Problem) -> int:
    """The largest message that a coordinator may send: an allocation, with its details."""
    return 2 * wire.FLOAT.itemsize * problem.noise_w.size + MAX_DETAILS_BYTES + wire.OVERHEAD_BYTES


def needs_keys(problem: Problem) -> bool:
    """Whether the fields of the protocol's first release would describe another problem than this."""
    return (
        problem.kind != PAPER_KIND
        or problem.keys().keys() != set(_FIRST_KEYS)
        or np.ndim(problem.max_power_w) > 0
    )


def same_state(one: Problem, other: Problem) -> bool:
    """Whether two problems of one scenario are the same."""
    arrays = ("rates", "weights", "noise_w", "station_gains", *QUEUE_ARRAYS)
    return all(np.array_equal(getattr(one, name), getattr(other, name)) for name in arrays)


def pack_problem(problem: Problem) -> dict[str, Any]:
    """With `keys` the first release's fields are left out, so that a reader of those alone cannot go on."""
    fields = {
        "subcarriers": problem.subcarriers,
        "rates": problem.rates.tolist(),
        "gains": wire.pack_floats(problem.station_gains),
        "noise_w": wire.pack_floats(problem.noise_w),
    }
    if problem.objective.has_queues:
        fields |= {name: getattr(problem, name).tolist() for name in QUEUE_ARRAYS}
    if needs_keys(problem):
        return fields | {"keys": problem.keys(), "weights": problem.weights.tolist()}
    return fields | {key: getattr(problem, key) for key in _FIRST_KEYS}


def unpack_problem(fields: wire.Message) -> Problem:
    links, subcarriers = len(fields["rates"]), fields["subcarriers"]
    gains = wire.unpack_floats(fields["gains"]).reshape(subcarriers, links, -1)
    noise_w = wire.unpack_floats(fields["noise_w"]).reshape(links, subcarriers)
    keys = fields.get("keys") or {key: fields[key] for key in _FIRST_KEYS}
    optional: dict[str, Any] = {name: fields.get(name) for name in ("weights", *QUEUE_ARRAYS)}
    return Problem(gains, fields["rates"], noise_w, **optional, **keys)


def pack_allocation(allocation: Allocation, max_details_bytes: int) -> dict[str, Any]:
    fields = {
        "bits": b"",
        "power_w": wire.pack_floats(allocation.power_w),
        "details": plain_details(allocation.details, max_details_bytes),
    }
    if allocation.bits is not None:
        bits = np.asarray(allocation.bits)
        if (bits % 1).any() or bits.max() > 255:
            fields["real_bits"] = wire.pack_floats(bits)
        else:
            fields["bits"] = bits.astype(np.uint8).tobytes()
    bounds = {"lower_bound_w": allocation.lower_bound_w, "upper_bound": allocation.upper_bound}
    return fields | {name: None if bound is None else float(bound) for name, bound in bounds.items()}


def unpack_allocation(fields: wire.Message, shape: tuple[int, ...]) -> Allocation:
    """Raises ValueError if the fields are malformed. Whether the numbers are allowed is for the judge."""
    try:
        lower_bound_w, upper_bound = fields.get("lower_bound_w"), fields.get("upper_bound")
        if not abs(fields["seconds"]) + abs(lower_bound_w or 0.0) + abs(upper_bound or 0.0) <= MAX_ANSWER:
            raise ValueError
        bits: Any = np.frombuffer(fields["bits"], np.uint8).reshape(shape) if fields["bits"] else None
        if "real_bits" in fields:
            bits = wire.unpack_floats(fields["real_bits"]).reshape(shape)
        power_w = wire.unpack_floats(fields["power_w"]).reshape(shape)
        details = plain_details(dict(fields.get("details", {})), 2 * MAX_DETAILS_BYTES)
    except (ValueError, TypeError, KeyError):
        raise ValueError("its answer was malformed") from None
    return Allocation(bits, power_w, lower_bound_w, details, upper_bound)
