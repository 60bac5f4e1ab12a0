"""Power control, as the built-in policies share it."""

from typing import Any

import numpy as np

from ..core.link import Observation
from ..core.radio import Floats, Ints
from ..core.small_arrays import ONE, over_subcarriers

GROWING = 1.01  # a power that must rise by more than this factor in a round is still growing
SHORT = 5e-4  # a subcarrier is short when it lacks this share of its threshold, or of the power it needs
STILL = 1e-7  # powers that move by less than this share of themselves have converged
# Stands in for a zero direct gain: it prices the subcarrier above any cap, yet overflows nothing.
_UNUSABLE_GAIN = 1e-100


def inverse_gain(gain: Floats) -> Floats:
    """1 / gain, [subcarrier]. Times the interference, it is the power that buys one unit of SINR.

    Threshold times that cost equals update (11), and stays defined where the link sent nothing.
    """
    return 1.0 / np.maximum(gain, _UNUSABLE_GAIN)


def fit_to_cap(needed_w: Floats, max_power_w: float, last: int | None = None) -> Floats:
    """Powers [subcarrier] within the cap, serving the cheapest subcarriers first and `last` last.

    Scaling all down together would let one diverging subcarrier starve the sound ones.
    """
    if needed_w.sum() <= max_power_w:
        return needed_w
    rank = needed_w.copy()
    if last is not None:
        rank[last] = np.inf
    return _serve_in_order(needed_w, rank.argsort(kind="stable"), max_power_w)


def power_for_sinr(sinr: Floats, observation: Observation, max_power_w: Any) -> Floats:
    """Power control (11), then `fit_to_cap`. Arrays are [..., subcarrier], and many caps [..., 1]."""
    gain = observation.gain
    power_w: Floats = sinr * (observation.interference_w * inverse_gain(gain)) * (gain > 0)
    if power_w.ndim == 1:
        return fit_to_cap(power_w, max_power_w)
    over = power_w.sum(axis=-1) > max_power_w[..., 0]
    rows = power_w[over]
    order = rows.argsort(kind="stable") + np.arange(0, rows.size, rows.shape[1])[:, None]
    power_w[over] = _serve_in_order(rows, order, max_power_w[over])
    return power_w


def _serve_in_order(needed_w: Floats, order: Ints, max_power_w: Any) -> Floats:
    """`order` holds flat indices, [..., subcarrier]."""
    sorted_w, spent_w, power_w = needed_w.take(order), np.zeros(order.shape), np.empty(order.shape)
    sorted_w[..., :-1].cumsum(axis=-1, out=spent_w[..., 1:])
    power_w.ravel()[order] = np.minimum(sorted_w, np.maximum(max_power_w - spent_w, 0.0))
    return power_w


def scale_to_cap(power_w: Floats, max_power_w: Any) -> Floats:
    """Powers [..., subcarrier], all scaled down alike where their sum passes the cap."""
    scaled_w: Floats = power_w / np.maximum(over_subcarriers(np.add, power_w) / max_power_w, ONE)
    return scaled_w
