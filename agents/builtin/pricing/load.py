"""A link's whole bits, and when it moves them."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....core.radio import Floats
from ...policy import Link
from ...power import SHORT
from ..change_detector import SettledLog
from ..loading import bits_of
from .curve import Curve
from .trading import Trader

TRADE_PROBABILITY = 0.55  # in a round, so that neighbours do not always move together
LOYALTY = 1.014  # how many times cheaper another place must be for a bit to move
MOVING_LOYALTY = 1.3  # the same under fading or noise, where each move costs the neighbours bits
MOVING_FORGETS = 0.01  # there, the share of the past that each trade forgets
RAMP_ROUNDS = 30  # in which a higher rate is loaded
NEW_PRICE = 2e-3  # a price that has moved by less than this share is not worth a new look
WAIT_ROUNDS = 15  # a link that lacks bits waits this long for them to become cheaper
REST_ROUNDS = 100  # this long without a move is a long rest
PATIENCE_ROUNDS = 500  # a link whose powers find no rest for this long sheds a bit


class Prices(NamedTuple):
    """What SINR costs in one slot. Each field is [subcarrier].

    own_w: the link's watts for a unit of SINR. weight: the network's watts for each of the link's.
    log_quiet: the log2 of `own_w` on a silent band.
    """

    own_w: Floats
    weight: Floats
    log_quiet: Floats


class Load:
    """The whole bits that a link has loaded, and its choice of when to move them.

    bits, target: [subcarrier], what is loaded and the SINR it needs. total: the sum of `bits`.
    content: at the present prices the link has no move to make.
    """

    def __init__(self, link: Link, curve: Curve) -> None:
        self.rate: float = 0
        self._link, self._curve = link, curve
        self._trader = Trader(link, curve, 0.0, 0.0)
        self._looked_at_w = np.zeros(link.subcarriers)
        self._loyalty = LOYALTY
        self._settled_log = SettledLog(link)
        self.clear()

    @property
    def price_limit_w(self) -> float:
        return self._trader.price_limit_w

    @property
    def has_rested(self) -> bool:
        return self._quiet_rounds >= REST_ROUNDS

    @property
    def has_struggled(self) -> bool:
        return self.total < self.rate or self._trader.crowded

    def take(self, levels: NDArray[np.uint8]) -> None:
        model = self._link.rate_model
        self._levels, self.total = levels, bits_of(model, levels)
        self.target, self.bits = self._curve.targets.take(levels), model.level_bits.take(levels)
        self._quiet_rounds = self._restless_rounds = 0
        self.content = False
        self._settled_log.note_new_bits()

    def clear(self) -> None:
        self.take(np.zeros(self._link.subcarriers, dtype=np.uint8))

    def set_rate(self, rate: float) -> None:
        self.rate = rate
        if not rate:
            self.clear()

    def trade_afresh(self, prices: Prices) -> None:
        """The world has changed, so what the past has taught no longer holds."""
        level = self._curve.water_level
        now_w = (
            level(np.log2(prices.own_w * prices.weight), min(self.total, self.rate)) if self.total else 0.0
        )
        self._trader = Trader(self._link, self._curve, level(prices.log_quiet, self.rate), now_w)
        self.content, self._restless_rounds = False, 0

    def forget(self, share: float) -> None:
        self._trader.forget(share, self.total < self.rate)
        self.content, self._restless_rounds = False, 0

    def look(self, prices: Prices) -> None:
        """Stop being content if the prices have moved."""
        if not self.content:
            return
        price_w = prices.own_w * prices.weight
        if np.count_nonzero(abs(price_w - self._looked_at_w) > NEW_PRICE * price_w):
            # After a long rest only a move counts, or prices that never come to rest would hold up the run.
            self._looked_at_w = price_w
            self.content = self.has_rested and self._reload(prices.own_w, price_w) is self._levels

    def trade(self, prices: Prices, sent_w: Floats, moving: bool, settled: bool) -> None:
        """One round. `sent_w` [subcarrier] is the last slot's power."""
        self._quiet_rounds += 1
        if not (moving or settled):
            self._restless_rounds += 1
        if self._restless_rounds > PATIENCE_ROUNDS:
            self._shed_most_restless(prices.own_w, sent_w)
        elif not self.content and self._link.rng.random() < TRADE_PROBABILITY:
            self._loyalty = MOVING_LOYALTY if moving else LOYALTY
            if moving:
                self.forget(MOVING_FORGETS)
            self._move(prices.own_w, prices.own_w * prices.weight)

    def note_over_cap(self, needed_w: float, is_round: bool) -> None:
        self.content = False
        if is_round and needed_w > 2 * self._link.max_power_w:
            self._trader.note_runaway()

    def note_settled(self, total_w: float) -> None:
        self._restless_rounds = 0
        if self.rate:
            reason = "no move lowers the network's power" if self.total >= self.rate else "no more bits fit"
            self._settled_log.write(self.total, self.rate, total_w, reason=reason)

    def _wanted(self) -> float:
        return min(self.rate, math.ceil(self.total + self.rate / RAMP_ROUNDS))

    def _reload(self, own_w: Floats, price_w: Floats) -> NDArray[np.uint8]:
        """The levels to move to: the very same array if there is no move."""
        levels = self._trader.reload(self._levels, own_w, price_w, self._wanted(), self._loyalty)
        return self._levels if levels.tobytes() == self._levels.tobytes() else levels

    def _move(self, own_w: Floats, price_w: Floats) -> None:
        before, had, wanted = self._levels, self.total, self._wanted()
        if (levels := self._reload(own_w, price_w)) is not before:
            self._trader.note_move(before, levels, price_w)
            self.take(levels)
            added, taken = (levels > before).nonzero()[0], (levels < before).nonzero()[0]
            reason = self._why_moved(had, wanted, own_w)
            self._link.log("traded", bits=self.total, more_on=added, fewer_on=taken, reason=reason)
        elif had < self.rate and self._quiet_rounds < WAIT_ROUNDS:
            return
        elif had < self.rate and (way := self._trader.try_harder(levels, own_w, price_w)):
            self._quiet_rounds = 0
            self._link.log("insisting", bits=had, rate=self.rate, reason=way)
        else:
            self.content, self._looked_at_w = True, price_w

    def _why_moved(self, had: float, wanted: float, own_w: Floats) -> str:
        if self.total < wanted:
            capped = self._trader.is_capped(self._levels, own_w)
            return "the power cap pays for no more" if capped else "more bits would cost the network too much"
        if had < self.rate:
            return "raising the load to the rate"
        if had >= self.total + 1:
            return "lowering the load to the rate"
        return "other subcarriers cost the network less"

    def _shed_most_restless(self, own_w: Floats, sent_w: Floats) -> None:
        """At the edge of feasibility, power can drift for thousands of rounds while no move looks better."""
        self._restless_rounds = 0
        drift = abs(self.target * own_w - sent_w) - SHORT * sent_w
        if drift.max() > 0:
            c, levels = int(drift.argmax()), self._levels.copy()
            levels[c] -= 1
            self._trader.bar(c)
            self.take(levels)
            self._link.log("shed", subcarrier=c, bits=self.bits[c], reason="its power hardly converges")
