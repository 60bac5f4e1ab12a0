"""Whether an algorithm's bits and powers are well-formed, and what to tell its author if not."""

import math
from typing import Any, Protocol

import numpy as np

from .objective import PAPER_KIND, ProblemKind
from .rates import RateModel


class Rules(Protocol):
    """What a problem and a link both know of how bits are counted."""

    kind: ProblemKind
    rate_model: RateModel


def array_fault(name: str, values: Any, shape: tuple[int, ...]) -> str | None:
    """Why `values` is no array of `shape`, finite and not negative, with the fix; None if it is."""
    try:
        array = np.asarray(values)
    except (ValueError, TypeError):
        return f"{name} is not an array of numbers; give one of shape {shape}"
    if array.dtype.kind not in "biuf":
        return f"{name} holds {array.dtype} values; give real numbers, in an array of shape {shape}"
    if array.shape != shape:
        return f"{name} has shape {array.shape}; give one value per subcarrier, shape {shape}"
    # argmin finds a NaN too, and is far quicker than min on small arrays.
    least = array.item(array.argmin())
    if not (math.isfinite(least) and math.isfinite(array.item(array.argmax()))):
        return f"{name} holds NaN or infinity; look for a division by a zero gain or SINR"
    return f"{name} holds a negative value ({least:g}); clip it at 0" if least < 0 else None


def bits_fault(bits: Any, shape: tuple[int, ...], rules: Rules) -> str | None:
    """As `array_fault`, for bits that the rate model must have."""
    if bits is not None:
        return array_fault("bits", bits, shape) or rules.rate_model.fault(np.asarray(bits))
    if rules.kind == PAPER_KIND:
        return f"bits is None, but {rules.kind} needs them; give whole numbers, in an array of shape {shape}"
    return None


def numeric_fault(bits: Any, power_w: Any, shape: tuple[int, ...], rules: Rules) -> str | None:
    return bits_fault(bits, shape, rules) or array_fault("power_w", power_w, shape)
