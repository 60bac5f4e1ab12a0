"""Reductions for code that runs in every slot. On small arrays, numpy's own cost several other operations."""

import numpy as np

from .radio import Bools, Numbers


def over_subcarriers(operation: np.ufunc, values: Numbers) -> Numbers:
    """Reduce [..., subcarrier] to [..., 1], as with np.add. With one subcarrier this is `values` itself."""
    return values if values.shape[-1] == 1 else operation.reduce(values, axis=-1, keepdims=True)


def all_true(flags: Bools) -> bool:
    return 0 not in flags.tobytes()


def any_true(flags: Bools) -> bool:
    return 1 in flags.tobytes()


def none_negative(values: Numbers) -> bool:
    """False for a NaN too, which argmin finds."""
    return bool(values.item(values.argmin()) >= 0)
