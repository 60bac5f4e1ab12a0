"""The search that decides which links share which subcarriers, with bits that may be fractions.

Links that are strongly coupled cannot trade a subcarrier bit by bit: to the one that is not on it, the first
bit costs far too much. So the search starts from an easy problem and bends it into the real one. All links
aim far under their thresholds, where they hardly disturb each other, and favour the subcarriers that they
already use. As the aim rises, each subcarrier goes to those that gain most from it.
"""

import numpy as np

from .....core.radio import Floats, Numbers
from .curve import Curve

START_DB = 33.0  # how far under the thresholds the search starts
START_PACKING = 0.8  # the share of a bit's growth in price that is ignored, so that links start out compact
DB_EXPONENT, PACKING_EXPONENT = 4.0, 1.2  # each fades as this power of the share of the search that is left


def search_step(
    curve: Curve, bits: Floats, progress: Floats, price_w: Floats, rate: Numbers, limit_w: Floats
) -> tuple[Floats, Floats]:
    """The next `bits`, and the SINR to aim at. These and `price_w`, that of SINR, are [link, subcarrier].

    `progress` [link] runs from 0 to 1. A link loads its `rate`, or the bits that cost at most `limit_w` each.
    """
    left = np.maximum(1 - progress[:, None], 0.0)
    log_cost = np.log2(price_w) - START_PACKING * left**PACKING_EXPONENT * bits
    bits = curve.bits_for(log_cost, np.minimum(curve.log_water_level(log_cost, rate), np.log2(limit_w)))
    bits[rate == 0] = 0.0
    return bits, curve.sinr(bits) * 10 ** (-START_DB / 10 * left**DB_EXPONENT)
