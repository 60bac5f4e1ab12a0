"""The policy: power control forwards and backwards, and the three stages that choose its bits."""

import math

import numpy as np
from numpy.typing import NDArray

from ....core.link import Action, Observation
from ....core.radio import Floats
from ...policy import Link, Policy
from ...power import SHORT, STILL, checked, fit_to_cap, inverse_gain
from ..loading import bits_of
from ..margin_parameter import read_margin
from ..repair import Repair
from .curve import Curve
from .search import Search
from .surprises import Surprise, Surprises
from .trading import Trader

TRADE_PROBABILITY = 0.55  # in a round, so that neighbours do not always move together
LOYALTY = 1.014  # how many times cheaper another place must be for a bit to move
MOVING_LOYALTY = 1.3  # the same under fading or noise, where each move costs the neighbours bits
RAMP_ROUNDS = 30  # in which a higher rate is loaded
NEW_PRICE = 2e-3  # a price that has moved by less than this share is not worth a new look
SLOW_ROUNDS = 100  # after this long without a move, powers need only change by less than SHORT
SHORT_PATIENCE_ROUNDS = 30  # a link that lacks bits and finds no trade for this long repairs
PATIENCE_ROUNDS = 500  # and so does one whose powers find no rest
SEARCH_HEADROOM = 1.15  # over the threshold of the bits sent in a search, while interference is rising


class PricingPolicy(Policy):
    """Loads bits where they cost the whole network the least power, which the echo tells it.

    Each receiver echoes on a subcarrier by the rule of power control, run backwards. What the link's
    transmitter hears, over the reference noise, is then the watts that the network spends for each watt that
    the link sends there. A link that comes on the air searches with fractional bits, then trades whole ones.
    If that leaves it short of its rate, it repairs as `iwf` does. A round is one slot, or with delayed
    feedback the time until the link hears the effect of its last decision.

    search_rounds: how long the search lasts.
    margin_db: how far above the SINR threshold to aim, or "auto" to adapt that to the channel.
    """

    objectives = ("min-power",)
    rate_models = ("qam", "table")

    def __init__(self, link: Link, search_rounds: int = 200, margin_db: float | str = "auto") -> None:
        super().__init__(link)
        self._search_rounds = checked("search_rounds", search_rounds, 1, 100_000, whole=True)
        factor, self._margin = read_margin(link, margin_db)
        self._model, self._targets = link.rate_model, link.thresholds * factor
        self._curve = Curve(self._targets, self._model.level_bits)
        self._trader = Trader(link, self._curve, self._targets)
        self._surprises = Surprises()
        self._search: Search | None = None
        self._repair: Repair | None = None

        silence = np.zeros(link.subcarriers)
        self._levels = np.zeros(link.subcarriers, dtype=np.uint8)
        self._bits = self._model.level_bits[self._levels]
        self._target = self._needed_w = self._power_w = self._echo_w = self._looked_at_w = silence
        self._others_w = self._inverse_gain = self._log_quiet_cost = silence
        self._gain = b""
        self._rate: float = 0
        self._loaded: float = 0
        self._measured_slot = self._decided_slot = self._gain_slot = -1
        self._round_slots = math.inf  # the shortest time that feedback has taken
        self._quiet_rounds = self._stuck_rounds = self._settled_slot = self._gain_changes = 0
        self._content = self._settled = self._moving = self._starved = self.resting = False
        self._last_seen: tuple[object, ...] = ()
        self._noted_w = -1.0  # the power last logged as settled; negative once the bits have changed

    def act(self, observation: Observation) -> Action:
        self.resting = self._is_resting(observation)
        if not self.resting:
            self._update(observation)
        return Action(self._bits, self._power_w, self._settled, self._echo_w)

    def _is_resting(self, observation: Observation) -> bool:
        """Whether a settled link observes just what it did a slot ago."""
        if not self._settled:
            self._last_seen = ()
            return False
        arrays = observation.gain, observation.interference_w, observation.echo_w
        before, self._last_seen = self._last_seen, (observation.rate, *map(np.ndarray.tobytes, arrays))
        return before == self._last_seen

    def _update(self, observation: Observation) -> None:
        link, margin = self.link, self._margin
        if margin:
            observation = margin.apply(observation)
            self._moving = margin.active
        is_new, self._measured_slot = (
            observation.measured_slot > self._measured_slot,
            observation.measured_slot,
        )
        if is_new:
            self._round_slots = min(self._round_slots, observation.slot - observation.measured_slot)
        self._follow_gain(observation)
        if observation.rate != self._rate:
            self._follow_rate(observation)
        if self._rate:
            self._follow_interference(observation)
        others_w = observation.echo_w - link.noise_w
        if self._moving:
            others_w = (others_w + self._others_w) / 2
        self._others_w = others_w
        back_w = np.maximum(others_w, 0.0) + link.reference_noise_w
        cost_w = observation.interference_w * self._inverse_gain
        if self._rate:
            self._decide(observation, cost_w, back_w / link.reference_noise_w)

        sent_w, self._needed_w = self._power_w, self._target * cost_w
        self._power_w = fit_to_cap(
            self._needed_w, link.max_power_w, self._repair.trial if self._repair else None
        )
        echo_w = self._target * self._inverse_gain * back_w
        if margin and self._moving:
            echo_w *= 10 ** (margin.margin_db / 10)
        self._echo_w = fit_to_cap(echo_w, link.max_power_w)
        self._starved = self._power_w is not self._needed_w
        may_settle = self._content and not self._moving and (is_new or self._settled)
        settled = not self._rate or (may_settle and self._has_converged(sent_w))
        if settled and not self._settled:
            self._note_settled(observation.slot)
        self._settled = settled

    def _decide(self, observation: Observation, cost_w: Floats, weight: Floats) -> None:
        """`weight` [subcarrier]: the watts that the network spends for each of the link's."""
        is_round = observation.measured_slot >= self._decided_slot
        if is_round:
            self._decided_slot = observation.slot
            if self._starved and not self._repair:
                self._trader.note_cap_reached(2 ** min(self._quiet_log_price(), 100.0))
        if self._search:
            if is_round:
                self._go_on_searching(self._search, observation, weight)
            return
        price_w = cost_w * weight
        if self._content and np.count_nonzero(abs(price_w - self._looked_at_w) > NEW_PRICE * price_w):
            self._content = False
        if not is_round:
            return
        self._quiet_rounds += 1
        self._stuck_rounds += not (self._moving or self._settled)
        if self._repair:
            self._mend(self._repair, observation.interference_w, cost_w, price_w)
        elif self._stuck_rounds > (SHORT_PATIENCE_ROUNDS if self._loaded < self._rate else PATIENCE_ROUNDS):
            self._repair, self._content = Repair(self.link, self._levels, self._targets), False
            reason = (
                "no trade brings the missing bits" if self._loaded < self._rate else "power finds no rest"
            )
            self.link.log("repairing", bits=self._loaded, rate=self._rate, reason=reason)
        elif not self._content and self.link.rng.random() < TRADE_PROBABILITY:
            self._trade(cost_w, price_w)

    def _go_on_searching(self, search: Search, observation: Observation, weight: Floats) -> None:
        """Progress is by the clock, so that links that started together stay in step."""
        round_slots = min(self._round_slots, 2) if self._moving else self._round_slots
        progress = (observation.slot - search.start_slot) / (round_slots * self._search_rounds)
        if progress < 1 and self._gain_changes < 3:
            rise = observation.interference_w * weight / self.link.noise_w
            top = math.log2(min(self._trader.price_limit_w, 1e30))
            self._target = search.step(progress, self._log_quiet_cost, rise, self._rate, top)
            carried = self._targets.searchsorted(self._target / SEARCH_HEADROOM, "right") - 1
            self._bits = self._model.level_bits.take(carried)
            return
        self._search = None
        self._take(self._curve.nearest_levels(search.bits))
        reason = "the search is over" if progress >= 1 else "the gain changes too fast for a search"
        self.link.log("trading", bits=self._loaded, used=np.count_nonzero(self._levels), reason=reason)

    def _trade(self, cost_w: Floats, price_w: Floats) -> None:
        trader, before, had = self._trader, self._levels, self._loaded
        wanted = min(self._rate, math.ceil(had + self._rate / RAMP_ROUNDS))
        if self._moving:
            trader.forget(0.01)
        levels = trader.reload(before, cost_w, price_w, wanted, MOVING_LOYALTY if self._moving else LOYALTY)
        if levels.tobytes() != before.tobytes():
            trader.note_move(before, levels)
            self._take(levels)
            added, taken = (levels > before).nonzero()[0], (levels < before).nonzero()[0]
            reason = self._why_traded(had, wanted, cost_w)
            self.link.log("traded", bits=self._loaded, more_on=added, fewer_on=taken, reason=reason)
        elif self._loaded >= self._rate:
            self._content, self._looked_at_w = True, price_w

    def _why_traded(self, had: float, wanted: float, cost_w: Floats) -> str:
        if self._loaded < wanted:
            capped = (self._target * cost_w).sum() > self.link.max_power_w / 2
            return "the power cap pays for no more" if capped else "more bits would cost the network too much"
        if had < self._rate:
            return "raising the load to the rate"
        if had >= self._loaded + 1:
            return "lowering the load to the rate"
        return "other subcarriers cost the network less"

    def _mend(self, repair: Repair, heard_w: Floats, cost_w: Floats, price_w: Floats) -> None:
        before, needed_w = self._levels.tobytes(), self._target * cost_w
        repair.check(needed_w, self._power_w, self._needed_w)
        self._content, self._looked_at_w = repair.trial is None, price_w
        if self._content and bits_of(self._model, self._levels) < self._rate:
            candidates = repair.candidates(heard_w, cost_w)
            self._content = not len(candidates)
            if len(candidates) and self.link.rng.random() < 0.3:
                prices_w = price_w[candidates] * self._curve.slopes[self._levels[candidates]]
                repair.try_bit(int(candidates[prices_w.argmin()]), heard_w, cost_w)
            elif self._content and needed_w.sum() > self.link.max_power_w / 4 and self._quiet_rounds > 10:
                repair.stretch_cap(cost_w, self._rate)
        if self._levels.tobytes() != before:
            self._take(self._levels)

    def _take(self, levels: NDArray[np.uint8]) -> None:
        self._levels, self._loaded = levels, bits_of(self._model, levels)
        self._target, self._bits = self._targets.take(levels), self._model.level_bits.take(levels)
        self._quiet_rounds = self._stuck_rounds = 0
        self._content, self._noted_w = False, -1.0

    def _quiet_log_price(self) -> float:
        return self._curve.water_level(self._log_quiet_cost, self._rate)

    def _follow_rate(self, observation: Observation) -> None:
        was_off, self._rate, self._surprises = not self._rate, observation.rate, Surprises()
        self.link.log("rate", rate=self._rate, reason="the demand has changed")
        self._trade_again("the rate is new")
        if not self._rate:
            self._search = None
            self._take(np.zeros_like(self._levels))
        elif was_off:
            self._start_search(observation.slot, "the link has come on the air")

    def _follow_gain(self, observation: Observation) -> None:
        if (gain := observation.gain.tobytes()) != self._gain:
            self._inverse_gain = inverse_gain(observation.gain)
            self._log_quiet_cost = np.log2(self.link.noise_w * self._inverse_gain)
            self._trade_again(
                "the direct gain has changed", min((observation.slot - self._gain_slot) / 50, 1)
            )
            self._gain, self._gain_slot = gain, observation.slot
            self._gain_changes += 1

    def _follow_interference(self, observation: Observation) -> None:
        rest_rounds = (observation.slot - self._settled_slot) / self._round_slots if self._settled else None
        surprise = self._surprises.hear(observation.interference_w, rest_rounds)
        if not surprise or self._search:
            return
        # A search interrupts the link's service, so only one that the jam has hurt already starts over.
        is_hurt = self._loaded < self._rate or self._trader.price_limit_w < math.inf
        self._trade_again(surprise.value)
        if surprise is Surprise.JAM_ENDED and is_hurt:
            self._start_search(observation.slot, surprise.value)

    def _start_search(self, slot: int, reason: str) -> None:
        self._search = Search(self._curve, slot, self._log_quiet_cost, self._rate)
        self._trader, self._gain_changes = Trader(self.link, self._curve, self._targets), 0
        self.link.log("searching", reason=reason)

    def _trade_again(self, reason: str, share: float = 1.0) -> None:
        if self._repair:
            self.link.log("trading", reason=reason)
        self._trader.forget(share)
        self._repair, self._content, self._stuck_rounds = None, False, 0

    def _has_converged(self, sent_w: Floats) -> bool:
        """Near the edge of feasibility convergence is very slow, so a long rest relaxes the test."""
        tolerance = STILL if self._quiet_rounds < SLOW_ROUNDS else SHORT
        changing = abs(self._power_w - sent_w) > tolerance * sent_w
        return not (self._starved or np.count_nonzero(changing))

    def _note_settled(self, slot: int) -> None:
        """Log it once, and again only when the bits or the power have really changed since."""
        self._settled_slot, self._stuck_rounds = slot, 0
        total_w = float(self._power_w.sum())
        if abs(total_w - self._noted_w) > 0.01 * total_w:
            self._noted_w = total_w
            reason = (
                "no move lowers the network's power" if self._loaded >= self._rate else "no more bits fit"
            )
            self.link.log("settled", bits=self._loaded, rate=self._rate, power_w=total_w, reason=reason)
