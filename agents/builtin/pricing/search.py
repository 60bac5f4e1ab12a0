"""The search that decides which links share which subcarriers, with bits that may be fractions.

Links that are strongly coupled cannot trade a subcarrier bit by bit: to the one that is not on it, the first
bit costs far too much. So the search starts from an easy problem and bends it slowly into the real one. All
links aim far under their thresholds, where they hardly disturb each other, and heed only a part of the price.
As both rise, each subcarrier goes to those that gain most from it.
"""

import math

import numpy as np

from ....core.radio import Floats
from .curve import Curve

START_DB = 30.0  # how far under the thresholds the search starts
START_HEED = 0.15  # the exponent on the rise of the price, at the start
START_PACKING = 0.35  # the share of a bit's growth in price that is ignored, so that links start out compact
RISING_SHARE = 0.9  # of the search; the rest is on the real problem


class Search:
    """One link's part in the search. Its `bits` are the load so far, [subcarrier]."""

    def __init__(self, curve: Curve, start_slot: int, log_quiet_cost: Floats, rate: float) -> None:
        self.start_slot = start_slot
        self.bits: Floats = np.zeros(len(log_quiet_cost))
        self._curve = curve
        self._log_price = math.log2(curve.water_level(log_quiet_cost, rate))

    def step(
        self, progress: float, log_quiet_cost: Floats, rise: Floats, rate: float, limit_w: float
    ) -> Floats:
        """Move the bits once, and return the SINR [subcarrier] to aim at. `progress` runs from 0 to 1.

        A unit of SINR costs the network `rise` times 2 ** `log_quiet_cost` watts; a bit may cost `limit_w`.
        """
        curve, left = self._curve, max(1 - progress / RISING_SHARE, 0.0)
        heed = 1 - (1 - START_HEED) * left**1.9
        start = self.bits * (1 + START_PACKING * left**0.5) - heed * np.log2(rise) - log_quiet_cost
        # One Newton step finds the price at which the bits add up to the rate.
        trial = curve.approach(start, self._log_price)
        free = int(np.count_nonzero(trial) - np.count_nonzero(trial == curve.top_bits))
        change = 2 * (rate - float(np.add.reduce(trial))) / max(free, 1)
        self._log_price = min(self._log_price + min(max(change, -1.0), 1.0), math.log2(limit_w))
        self.bits = curve.approach(start, self._log_price)
        return curve.sinr(self.bits) * float(10 ** (-START_DB / 10 * left**2.5))
