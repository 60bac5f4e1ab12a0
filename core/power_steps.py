"""One iteration of WMMSE, shared by the central allocator and the distributed policy.

The method is that of Shi, Razaviyayn, Luo and He, "An Iteratively Weighted MMSE Approach to Distributed
Sum-Utility Maximization for a MIMO Interfering Broadcast Channel" (2011), for single antennas. A link of
weight a sends the amplitude v = sqrt(p), and its receiver gets the signal S = g p over the interference plus
noise I. Here g is the direct gain divided by the gap. The receive filter u and the error weight w then cancel
into

    e = a S / (I (S + I))                              this is a w u^2: what the link loses per watt it hears
    v <- (a g v / I) / (mu + g e + sum over the other links j of G[j, k] e_j)

where mu >= 0 is the least value that keeps the link within its power cap.

Arrays are [subcarrier] for one link, or [link, subcarrier]. Weights and caps are numbers or [link, 1].
"""

from typing import Any

import numpy as np

from .radio import Floats, Numbers
from .small_arrays import ONE, any_true, constant, over_subcarriers

_NEWTON_STEPS = 60
_MOST_TOTAL = constant(1 + 1e-13)  # of the budget: the steps end here
_LEAST_DIVISOR, _MOST_AMPLITUDE = constant(1e-150), constant(1e100)  # so that nothing overflows


def even_power_w(usable: Numbers, cap_w: Any) -> Floats:
    """The whole cap, spread evenly over the `usable` subcarriers. WMMSE starts here.

    In place of True, `usable` may hold a number from 1 up, to which the power is then proportional.
    """
    power_w: Floats = usable * (cap_w / np.maximum(usable.sum(axis=-1, keepdims=True), 1))
    return power_w


def loss_per_w(weight: Any, signal_w: Floats, interference_w: Floats) -> Floats:
    """e: how fast the link's weighted rate, in nats, falls as it hears more. At most weight / noise."""
    loss: Floats = weight / interference_w * (signal_w / (signal_w + interference_w))
    return loss


def next_power_w(
    weight: Any,
    gain: Floats,
    power_w: Floats,
    interference_w: Floats,
    harm_per_w: Floats,
    cap_w: Any,
    most_sinr: float = np.inf,
) -> Floats:
    """The powers of the next iteration.

    `gain` is g. `harm_per_w` is the sum of G[j, k] e_j over the other links. `most_sinr` is the SINR cap
    divided by the gap: as an addition to the published method, no power is raised past it.
    """
    own_per_w = gain * loss_per_w(weight, gain * power_w, interference_w)
    numerator = weight * gain * np.sqrt(power_w) / interference_w
    return capped_power_w(
        numerator, own_per_w + harm_per_w, cap_w, ceiling_w(gain, interference_w, most_sinr)
    )


def ceiling_w(gain: Floats, interference_w: Floats, most_sinr: float) -> Floats | None:
    """The power past which a link gains nothing, at the present interference; None without an SINR cap."""
    return None if most_sinr == np.inf else most_sinr * interference_w / np.where(gain > 0, gain, 1.0)


def capped_power_w(numerator: Floats, denominator: Floats, cap_w: Any, most_w: Floats | None) -> Floats:
    """min(most_w, (numerator / (mu + denominator))^2), for each link's least mu >= 0 that meets its cap."""
    if numerator.shape[-1] == 1:
        amplitude = np.minimum(numerator / np.maximum(denominator, _LEAST_DIVISOR), _MOST_AMPLITUDE)
        return np.minimum(amplitude * amplitude, cap_w if most_w is None else np.minimum(cap_w, most_w))
    if most_w is None:
        return _within_budget_w(numerator, denominator, cap_w)
    # What one subcarrier cannot use goes to the others. That lowers mu, so a full subcarrier stays full.
    full = np.zeros(numerator.shape, dtype=bool)
    while True:
        left_w = np.maximum(cap_w - (most_w * full).sum(axis=-1, keepdims=True), cap_w * 1e-15)
        power_w = _within_budget_w(numerator * ~full, denominator, left_w)
        if not (power_w > most_w).any():
            return np.where(full, most_w, power_w)
        full |= power_w > most_w


def _within_budget_w(numerator: Floats, denominator: Floats, budget_w: Any) -> Floats:
    """Find mu by Newton's method on 1 / sqrt(total power), which is concave: the steps never overshoot."""
    numerator = numerator / np.sqrt(budget_w)
    # No subcarrier takes more than the whole budget, so mu is at least this.
    mu = np.maximum((numerator - denominator).max(axis=-1, keepdims=True), 0.0)
    denominator = np.maximum(denominator + mu, 1e-300)
    for _ in range(_NEWTON_STEPS):
        shares = (numerator / denominator) ** 2
        total = np.maximum(over_subcarriers(np.add, shares), ONE)
        over = total > _MOST_TOTAL
        if not any_true(over):
            break
        slope = over_subcarriers(np.add, shares / denominator)
        denominator = denominator + total * (np.sqrt(total) - ONE) / np.where(over, slope, np.inf)
    power_w: Floats = shares * (budget_w / total)
    return power_w
