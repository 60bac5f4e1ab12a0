"""Moves whole bits to where they cost the network least, in a way that comes to an end."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .....core.radio import Bools, Floats
from ....policy import Link
from ...loading import load
from .curve import Curve
from .prices import Prices

# At full coupling, each further bit that is added costs this share more than its price,
ADDING_CAUTION = 1.0
REMOVING_CAUTION = 0.3  # and each that is taken off saves its price over 1 plus this
FIRST_PENALTY = 0.1  # log2 of the surcharge on a subcarrier where a new bit had to be taken back
PENALTY_GROWTH = 1.5
CROWDED_PENALTY = 0.4  # reached by the third such bit
BARRING_PENALTY = 20.0
CAP_OVER_LIMIT = 300.0  # the power cap over the usual price limit
LIMIT_OVER_USUAL = (4.0, 32.0)  # in a crowd, the least and most times the median price of the last bits
LIMIT_OVER_QUIET = 16.0  # at the cap, it may fall to this many times the last bit's price on a silent band
MAX_RAISES = 6
AMPLE_CAP = 1e4  # a cap this many times the last bit's price on a silent band is far from binding


class Offer(NamedTuple):
    """What a station offers one of its links: its prices, its subcarriers, and the power left for it."""

    prices: Prices
    owned: Bools
    budget_w: float


class Trader:
    """Reloads a link at least price, with three guards. Arrays are [subcarrier].

    A price is a slope, so it is right only for a small move: the more a subcarrier is coupled to others, the
    costlier bits count to add, and the less they save. Where a bit still proves the price wrong and is taken
    back, adding gets a growing surcharge, so trading ends. And the link pays at most `price_limit_w` for a
    bit: if all insisted on rates that cannot be met, they would jam each other on every subcarrier.

    crowded: bits have had to be taken back again and again.
    """

    def __init__(self, link: Link, curve: Curve, quiet_price_w: float, price_w: float) -> None:
        """The prices are those of the link's last bit: on a silent band, and as things stand."""
        self._link, self._curve, self._targets = link, curve, curve.targets
        self._usual_limit_w = link.max_power_w / CAP_OVER_LIMIT
        self._least_limit_w = max(self._usual_limit_w, LIMIT_OVER_QUIET * quiet_price_w)
        # Under an ample cap, only a crowd makes a bit cost a good part of it.
        is_ample = AMPLE_CAP * quiet_price_w < link.max_power_w
        self.price_limit_w = max(self._usual_limit_w, LIMIT_OVER_USUAL[0] * price_w) if is_ample else math.inf
        self._steps = np.diff(curve.targets)
        bits = link.rate_model.level_bits
        # [present level, step]
        self._is_up = np.arange(len(self._steps)) >= np.arange(len(bits))[:, None]
        self._bits_away = np.where(self._is_up, bits[1:] - bits[:, None], bits[:-1] - bits[:, None])
        self._penalty = np.zeros(link.subcarriers)
        self._surcharge = np.ones(link.subcarriers)
        self._last_rose = np.zeros(link.subcarriers, dtype=bool)
        self._raises = 0
        self.crowded = self._selfish = False

    def reload(
        self, levels: NDArray[np.uint8], offer: Offer, rate: float, loyalty: float, cautious: bool = True
    ) -> NDArray[np.uint8]:
        """The levels to move to. A bit moves only to a place that is `loyalty` times cheaper."""
        prices = offer.prices
        price_w = np.where(offer.owned, prices.own_w if self._selfish else prices.network_w, np.inf)
        is_up = self._is_up.take(levels, axis=0)
        unit_w = np.where(is_up, (price_w * self._surcharge)[:, None], (price_w / loyalty)[:, None])
        price = self._steps * unit_w
        if cautious:
            caution = 1 + prices.coupling[:, None] * np.where(is_up, ADDING_CAUTION, REMOVING_CAUTION)
            price *= caution ** self._bits_away.take(levels, axis=0)
        if (limit_w := self.price_limit_w) < math.inf:
            price[unit_w * self._curve.slopes > np.where(is_up, limit_w, 2 * limit_w)] = np.inf
        return load(self._link.rate_model, price, prices.own_w[:, None] * self._steps, rate, offer.budget_w)

    def note_move(self, before: NDArray[np.uint8], after: NDArray[np.uint8], price_w: Floats) -> None:
        fell = after < before
        for c in (fell & self._last_rose).nonzero()[0].tolist():
            self._penalize(c, self._penalty[c] * PENALTY_GROWTH + FIRST_PENALTY)
            if self._penalty[c] > CROWDED_PENALTY and not self.crowded:
                self.crowded, used = True, before.nonzero()[0]
                prices_w = np.sort(price_w[used] * self._curve.slopes[before[used] - 1])
                least_w, most_w = (ratio * prices_w.item(len(used) // 2) for ratio in LIMIT_OVER_USUAL)
                self.price_limit_w = min(self.price_limit_w, max(self._usual_limit_w, least_w), most_w)
        self._last_rose = (self._last_rose & ~fell) | (after > before)

    def note_runaway(self) -> None:
        """The bits need far more power than the cap."""
        halved_w = min(self.price_limit_w, self._link.max_power_w) / 2
        self.price_limit_w = min(self.price_limit_w, max(halved_w, self._least_limit_w))

    def is_capped(self, levels: NDArray[np.uint8], offer: Offer) -> bool:
        """Whether a link that lacks bits lacks them for want of power."""
        return bool((self._targets.take(levels) * offer.prices.own_w).sum() > offer.budget_w / 2)

    def try_harder(self, levels: NDArray[np.uint8], offer: Offer) -> str | None:
        """For a link at rest that lacks bits: change what stands in the way, and say how; None if nothing."""
        harms_little = (
            self._targets.take(levels) * offer.prices.network_w
        ).sum() < 2 * self._link.max_power_w
        if self.is_capped(levels, offer) and harms_little and not self._selfish:
            self._selfish, self._penalty[:], self._surcharge[:] = True, 0.0, 1.0
            return "the power cap is reached, so the link counts only its own power"
        if self.price_limit_w < math.inf and not self.crowded and self._raises < MAX_RAISES:
            self.price_limit_w, self._raises = 4 * self.price_limit_w, self._raises + 1
            return "the band is not crowded, so the link pays more for a bit"
        return None

    def bar(self, subcarrier: int) -> None:
        self._penalize(subcarrier, BARRING_PENALTY)

    def forget(self, share: float, is_short: bool) -> None:
        """In a world that keeps moving, undo a share (0 to 1) of what the past has taught."""
        self._penalty = np.minimum(self._penalty, BARRING_PENALTY) * (1 - share)
        self._surcharge = np.exp2(self._penalty)
        self.crowded = self.crowded and self._penalty.max() > CROWDED_PENALTY / 2
        if is_short and not self.crowded:
            self.price_limit_w *= 16**share

    def _penalize(self, subcarrier: int, penalty: float) -> None:
        self._penalty[subcarrier] = penalty
        self._surcharge[subcarrier] = 2**penalty if penalty < BARRING_PENALTY else np.inf
