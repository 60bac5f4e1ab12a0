"""One link's whole bits, and what it does when it looks at its prices."""

import math

import numpy as np
from numpy.typing import NDArray

from .....core.radio import Floats
from ....policy import Link
from ....power import SHORT
from ...change_detector import SettledLog
from ...loading import bits_of
from .curve import Curve
from .prices import Prices
from .trader import Offer, Trader

TRADE_PROBABILITY = 0.7  # so that neighbours do not always move together
LOYALTY = 1.014  # how many times cheaper another place must be for a bit to move
MOVING_LOYALTY = 1.3  # the same under fading or noise, where each move costs the neighbours bits
MOVING_FORGETS = 0.01  # there, the share of the past that each look forgets
# A rate that has held for STEADY_SLOTS rises in RAMP_MOVES, which lets the neighbours make room. One that
# changes more often is loaded at once, since a ramp would lose much of each burst.
STEADY_SLOTS, RAMP_MOVES = 300, 20
WAIT_LOOKS = 15  # a link that lacks bits waits this long for them to become cheaper


class Load:
    """The whole bits that a link has loaded.

    levels: [subcarrier], a new array after each move. total: the bits that they carry.
    pressing: the link lacks bits or has too many, and has not given up, so it wants a look in every round.
    """

    def __init__(self, link: Link, curve: Curve) -> None:
        self.rate: float = 0
        self._rate_slot, self._is_ramping = 0, False
        self._link, self._curve = link, curve
        self._trader = Trader(link, curve, 0.0, 0.0)
        self._settled_log = SettledLog(link)
        self.clear()

    @property
    def price_limit_w(self) -> float:
        return self._trader.price_limit_w

    def set_rate(self, rate: float, slot: int) -> None:
        self._is_ramping = slot - self._rate_slot >= STEADY_SLOTS
        self.rate, self._rate_slot = rate, slot
        if not rate:
            self.clear()

    def clear(self) -> None:
        self._take(np.zeros(self._link.subcarriers, dtype=np.uint8))

    def trade_afresh(self, prices: Prices) -> None:
        """The world has changed, so what the past has taught no longer holds."""
        log_cost = np.log2([prices.quiet_w, prices.network_w])
        rates = np.array([self.rate, min(self.total, self.rate)])
        quiet_w, now_w = np.exp2(self._curve.log_water_level(log_cost, rates)).tolist()
        self._trader = Trader(self._link, self._curve, quiet_w, now_w if self.total else 0.0)

    def forget(self, share: float) -> None:
        self._trader.forget(share, self.total < self.rate)

    def end_search(self, offer: Offer) -> None:
        """Load whole bits at the prices that the search has led to."""
        self._take(self._trader.reload(self.levels, offer, self.rate, loyalty=1.0, cautious=False))
        used = np.count_nonzero(self.levels)
        self._link.log("trading", bits=self.total, used=used, reason="the search is over")

    def look(self, offer: Offer, moving: bool, at_once: bool) -> bool:
        """Make a move if there is one, by chance or else `at_once`. Returns whether nothing is left to do."""
        if moving:
            self.forget(MOVING_FORGETS)
        wanted = self.rate
        if self._is_ramping:
            wanted = min(self.rate, math.ceil(self.total + self.rate / RAMP_MOVES))
        levels = self._trader.reload(self.levels, offer, wanted, MOVING_LOYALTY if moving else LOYALTY)
        if levels.tobytes() != self.levels.tobytes():
            if at_once or self._link.rng.random() < TRADE_PROBABILITY:
                self._move(levels, offer, wanted)
            return False
        self.pressing = self.total < self.rate and self._insists(offer)
        return not self.pressing

    def shed_most_restless(self, own_w: Floats, sent_w: Floats) -> None:
        """At the edge of feasibility, power can drift for thousands of rounds while no move looks better."""
        drift = abs(self._curve.targets.take(self.levels) * own_w - sent_w) - SHORT * sent_w
        if drift.max() > 0 and self.levels[c := int(drift.argmax())]:
            levels = self.levels.copy()
            levels[c] -= 1
            self._trader.bar(c)
            self._take(levels)
            bits = self._curve.level_bits[levels[c]]
            self._link.log("shed", subcarrier=c, bits=bits, reason="its power hardly converges")

    def note_runaway(self) -> None:
        self._trader.note_runaway()

    def note_settled(self, total_w: float) -> None:
        reason = "no move lowers the network's power" if self.total >= self.rate else "no more bits fit"
        self._settled_log.write(self.total, self.rate, total_w, reason=reason)

    def _take(self, levels: NDArray[np.uint8]) -> None:
        self.levels, self.total = levels, bits_of(self._link.rate_model, levels)
        self.pressing, self._waited_looks = self.total < self.rate, 0
        self._is_ramping = self._is_ramping and self.pressing
        self._settled_log.note_new_bits()

    def _move(self, levels: NDArray[np.uint8], offer: Offer, wanted: float) -> None:
        before, had = self.levels, self.total
        self._trader.note_move(before, levels, offer.prices.network_w)
        self._take(levels)
        added, taken = (levels > before).nonzero()[0], (levels < before).nonzero()[0]
        reason = self._why_moved(had, wanted, offer)
        self._link.log("traded", bits=self.total, more_on=added, fewer_on=taken, reason=reason)

    def _insists(self, offer: Offer) -> bool:
        """For a link that lacks bits and has no move: whether it still hopes for them."""
        self._waited_looks += 1
        if self._waited_looks < WAIT_LOOKS:
            return True
        if way := self._trader.try_harder(self.levels, offer):
            self._waited_looks = 0
            self._link.log("insisting", bits=self.total, rate=self.rate, reason=way)
        return bool(way)

    def _why_moved(self, had: float, wanted: float, offer: Offer) -> str:
        if self.total < wanted:
            capped = self._trader.is_capped(self.levels, offer)
            return "the power cap pays for no more" if capped else "more bits would cost the network too much"
        if had < self.rate:
            return "raising the load to the rate"
        if had >= self.total + 1:
            return "lowering the load to the rate"
        return "other subcarriers cost the network less"
