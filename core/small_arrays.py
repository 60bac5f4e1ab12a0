"""Quicker forms of numpy's operations, for code that runs in every slot.

On arrays of some tens of numbers, the time goes into starting an operation, and hardly into its arithmetic.
"""

import numpy as np

from .radio import Bools, Floats, Numbers


def constant(value: float) -> Floats:
    """A number as an array without axes. An operation with a Python float takes nearly twice as long."""
    array = np.array(value, dtype=np.float64)
    array.flags.writeable = False
    return array


ZERO, ONE = constant(0), constant(1)


def over_subcarriers(operation: np.ufunc, values: Numbers) -> Numbers:
    """Reduce [..., subcarrier] to [..., 1], as with np.add. With one subcarrier this is `values` itself."""
    return values if values.shape[-1] == 1 else operation.reduce(values, axis=-1, keepdims=True)


def all_true(flags: Bools) -> bool:
    return 0 not in flags.tobytes()


def any_true(flags: Bools) -> bool:
    return 1 in flags.tobytes()


def renewed(old: Numbers, new: Numbers, links: Bools) -> Numbers:
    """`new` for the `links` [link], and `old` for the rest. Both are [link] or [..., link, subcarrier]."""
    if all_true(links):
        return new
    return np.where(links if new.ndim == 1 else links[:, None], new, old)


def none_negative(values: Numbers) -> bool:
    """False for a NaN too, which argmin finds."""
    return bool(values.item(values.argmin()) >= 0)
