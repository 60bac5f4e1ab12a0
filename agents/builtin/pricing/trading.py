"""Moves whole bits to where they cost the network least, in a way that comes to an end."""

import math

import numpy as np
from numpy.typing import NDArray

from ....core.radio import Floats
from ...policy import Link
from ..loading import load
from .curve import Curve

FIRST_PENALTY = 0.1  # log2 of the surcharge on a subcarrier where a new bit had to be taken back
PENALTY_GROWTH = 1.5
BARRING_PENALTY = 20.0
CAP_OVER_LIMIT = 300.0  # the price limit never falls under the power cap over this,
LIMIT_OVER_QUIET = 16.0  # nor under this many times the last bit's price on a silent band


class Trader:
    """Reloads a link at least price, with three guards.

    A price is a slope, so it is right only for a small move: bits further from the present load count as
    costlier to add, and as saving less. Where even one bit proves the price wrong and is taken back, adding
    gets a growing surcharge, so trading ends. And a link whose power has run into its cap limits the price
    that it pays: if all insisted on rates that cannot be met, they would jam each other on every subcarrier.

    price_limit_w: that limit, for a bit.
    """

    def __init__(self, link: Link, curve: Curve, targets: Floats) -> None:
        self.price_limit_w = math.inf
        self._link, self._curve = link, curve
        self._steps = np.diff(targets)
        bits = link.rate_model.level_bits
        # [present level, step]
        self._is_up = np.arange(len(self._steps)) >= np.arange(len(targets))[:, None]
        beyond = np.where(self._is_up, bits[:-1] - bits[:, None], bits[1:] - bits[:, None])
        self._damped_steps = self._steps * 2.0 ** np.trunc(beyond)
        self._penalty = np.zeros(link.subcarriers)
        self._surcharge = np.ones(link.subcarriers)
        self._last_rose = np.zeros(link.subcarriers, dtype=bool)

    def reload(
        self, levels: NDArray[np.uint8], cost_w: Floats, price_w: Floats, rate: float, loyalty: float
    ) -> NDArray[np.uint8]:
        """The levels to move to. Arrays are [subcarrier].

        cost_w, price_w: what a unit of SINR costs the link and the network. loyalty: how many times cheaper
        another place must be for a bit to move.
        """
        is_up = self._is_up.take(levels, axis=0)
        unit_w = np.where(is_up, (price_w * self._surcharge)[:, None], (price_w / loyalty)[:, None])
        price = self._damped_steps.take(levels, axis=0) * unit_w
        if (limit_w := self.price_limit_w) < math.inf:
            price[unit_w * self._curve.slopes > np.where(is_up, limit_w, 2 * limit_w)] = np.inf
        step_w = cost_w[:, None] * self._steps
        return load(self._link.rate_model, price, step_w, rate, self._link.max_power_w)

    def note_move(self, before: NDArray[np.uint8], after: NDArray[np.uint8]) -> None:
        fell = after < before
        for c in (fell & self._last_rose).nonzero()[0].tolist():
            self._penalty[c] = penalty = self._penalty[c] * PENALTY_GROWTH + FIRST_PENALTY
            self._surcharge[c] = 2**penalty if penalty < BARRING_PENALTY else np.inf
        self._last_rose = (self._last_rose & ~fell) | (after > before)

    def note_cap_reached(self, quiet_price_w: float) -> None:
        """The bits need more power than the cap. `quiet_price_w` is the last bit's price on a silent band."""
        cap_w = self._link.max_power_w
        least_w = max(cap_w / CAP_OVER_LIMIT, LIMIT_OVER_QUIET * quiet_price_w)
        self.price_limit_w = max(min(self.price_limit_w, cap_w) / 2, least_w)

    def forget(self, share: float) -> None:
        """The world has changed, so undo a share (0 to 1) of what it taught."""
        self._penalty = np.minimum(self._penalty, BARRING_PENALTY) * (1 - share)
        self._surcharge = np.exp2(self._penalty)
        self.price_limit_w *= 16**share
