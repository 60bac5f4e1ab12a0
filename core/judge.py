"""The judge: which bits count as delivered. Swarms and allocators all answer to it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .problem import Allocation, Problem
from .radio import Floats, Ints, interference_w, split_gains

SINR_TOLERANCE = 1e-3
CAP_TOLERANCE = 1e-9  # room for rounding in a sum of powers


def within_cap(total_w: Any, max_power_w: float) -> Any:
    """Whether a link's total power (or each of an array of totals) respects the cap."""
    return total_w <= max_power_w * (1 + CAP_TOLERANCE)


def carried_bits(bits: Ints, sinr: Floats, thresholds: Floats) -> Ints:
    """The bits [link] on subcarriers whose SINR reaches the threshold. Inputs are [link, subcarrier]."""
    reached = sinr >= (thresholds * (1 - SINR_TOLERANCE)).take(bits)
    return np.add.reduce(bits * reached, axis=1, dtype=np.int64)


def numeric_fault(bits: Any, power_w: Any, shape: tuple[int, ...], max_bits: int) -> str | None:
    """Why `bits` and `power_w` are not well-formed arrays of `shape`, with the fix; None if they are."""
    for name, values, top in (("bits", bits, max_bits), ("power_w", power_w, np.inf)):
        try:
            array = np.asarray(values)
        except (ValueError, TypeError):
            return f"{name} is not an array of numbers; give one of shape {shape}"
        if array.dtype.kind not in "biuf":
            return f"{name} holds {array.dtype} values; give real numbers, in an array of shape {shape}"
        if array.shape != shape:
            return f"{name} has shape {array.shape}; give one value per subcarrier, shape {shape}"
        if not np.isfinite(array).all():
            return f"{name} holds NaN or infinity; look for a division by a zero gain or SINR"
        if array.min() < 0:
            return f"{name} holds a negative value ({array.min():g}); clip it at 0"
        if array.max() > top:
            return f"bits holds {array.max():g}, above max_bits; clip it at {max_bits}"
        if name == "bits" and (array % 1).any():
            return "bits holds a fraction; round it to whole numbers"
    return None


@dataclass(frozen=True, eq=False)
class Verdict:
    """sinr is [link, subcarrier]; delivered_bits is [link]; feasible: every loaded bit counts."""

    sinr: Floats
    delivered_bits: Ints
    feasible: bool
    rates_met: bool


def judge(problem: Problem, allocation: Allocation) -> Verdict:
    """Count bits that reach their threshold, on links within the cap, up to each link's rate."""
    bits, power_w = allocation.bits, allocation.power_w
    if fault := numeric_fault(bits, power_w, (problem.links, problem.subcarriers), problem.max_bits):
        raise ValueError(fault)
    bits, power_w = np.asarray(bits, dtype=np.int64), np.ascontiguousarray(power_w, dtype=np.float64)
    direct, cross = split_gains(problem.gains)
    sinr = direct * power_w / interference_w(cross, power_w, problem.noise_w)
    lawful = within_cap(power_w.sum(axis=1), problem.max_power_w)
    delivered = np.minimum(carried_bits(bits, sinr, problem.thresholds) * lawful, problem.rates)
    feasible = bool(lawful.all() and (delivered == bits.sum(axis=1)).all())
    return Verdict(sinr, delivered, feasible, bool((delivered == problem.rates).all()))


def figures(rates: Ints, bits: Ints, power_w: Floats, delivered_bits: Ints) -> dict[str, Any]:
    """The JSON-ready figures of a judged allocation. `rates` and `delivered_bits` are [link].

    Links whose rate is 0 ask for nothing, so they stay out of the fairness measure.
    """
    asking = rates > 0
    shares = delivered_bits[asking] / rates[asking]
    total_w, total_bits = float(power_w.sum()), int(delivered_bits.sum())
    return {
        "bits": bits.tolist(),
        "power_w": power_w.tolist(),
        "delivered_bits": delivered_bits.tolist(),
        "total_power_w": total_w,
        "power_per_bit_w": total_w / total_bits if total_bits else None,
        "normalized_throughput": total_bits / int(rates.sum()) if asking.any() else 1.0,
        "throughput_variance": float(shares.var()) if asking.any() else 0.0,
        "rates_met": bool((delivered_bits == rates).all()),
        "feasible": bool((delivered_bits == bits.sum(axis=1)).all()),
    }
