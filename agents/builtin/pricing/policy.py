"""The policy: power control forwards and backwards, and the choice of when to search and when to trade."""

import math
from enum import Enum

import numpy as np

from ....core.link import Action, Observation
from ....core.radio import Floats
from ....core.stations import within_cap
from ...margin import read_margin
from ...policy import Link, Policy, checked
from ...power import SHORT, STILL, fit_to_cap, inverse_gain
from ..change_detector import Repeats
from .curve import Curve
from .load import Load, Prices
from .search import Search

SEARCH_HEADROOM = 1.15  # over the threshold of the bits sent in a search, while interference is rising
FADING_CHANGES = 3  # a search is given up after this many changes of the direct gain
FADING_GAP_SLOTS = 50  # changes of the gain that are further apart than this are separate events
JUMP = 1.25  # the least ratio by which the interference on a subcarrier jumps
REST_ROUNDS = 60  # the rest needed before a jump counts; the n-th needs n squared times this
JAM_JUMP = 10.0  # a jam starts or ends where the interference jumps by this ratio
JAM_SHARE = 0.2  # on this share of the subcarriers


class PricingPolicy(Policy):
    """Loads bits where they cost the whole network the least power, which the echo tells it.

    Each receiver echoes on a subcarrier by the rule of power control, run backwards. What the link's
    transmitter hears, over the reference noise, is then the watts that the network spends for each watt that
    the link sends there. A link that comes on the air searches with fractional bits, then trades whole ones.
    A round is one slot, or with delayed feedback the time until the link hears the effect of its last
    decision.

    search_rounds: how long the search lasts.
    margin_db: how far above the SINR threshold to aim, or "auto" to adapt that to the channel.
    """

    objectives = ("min-power",)
    rate_models = ("qam", "table")

    def __init__(self, link: Link, search_rounds: int = 200, margin_db: float | str = "auto") -> None:
        super().__init__(link)
        self._search_rounds = checked("search_rounds", search_rounds, 1, 100_000, whole=True)
        factor, self._margin = read_margin(link, margin_db)
        self._curve = Curve(link.thresholds * factor, link.rate_model.level_bits)
        self._load = Load(link, self._curve)
        self._surprises = Surprises()
        self._search: Search | None = None

        self._bits = self._load.bits
        self._target = self._power_w = self._echo_w = self._others_w = np.zeros(link.subcarriers)
        self._inverse_gain = self._log_quiet_cost = np.zeros(link.subcarriers)
        self._gain = b""
        self._measured_slot = self._decided_slot = -1
        self._gain_slot = -FADING_GAP_SLOTS
        self._round_slots = math.inf  # the shortest time that feedback has taken
        self._settled_slot = self._gain_changes = 0
        self._settled = self._moving = self.resting = False
        self._repeats = Repeats()

    def act(self, observation: Observation) -> Action:
        measured = observation.gain, observation.interference_w, observation.echo_w
        self.resting = self._repeats.is_repeat(self._settled, observation.rate, *measured)
        if not self.resting:
            self._update(observation)
        return Action(self._bits, self._power_w, self._settled, self._echo_w)

    def _update(self, observation: Observation) -> None:
        link, load, margin = self.link, self._load, self._margin
        if margin:
            observation = margin.apply(observation)
            self._moving = margin.active
        is_new = observation.measured_slot > self._measured_slot
        if is_new:
            self._measured_slot = observation.measured_slot
            self._round_slots = min(self._round_slots, observation.slot - observation.measured_slot)
        prices = self._follow_world(observation)
        if load.rate:
            self._decide(observation, prices)
        if not self._search:
            self._bits, self._target = load.bits, load.target

        sent_w, needed_w = self._power_w, self._target * prices.own_w
        self._power_w = fit_to_cap(needed_w, link.max_power_w)
        if self._power_w is not needed_w and not within_cap(needed_w.sum(), link.max_power_w):
            load.note_over_cap(needed_w.sum(), self._decided_slot == observation.slot)
        echo_w = self._target * self._inverse_gain * prices.weight
        scale = link.reference_noise_w * (10 ** (margin.margin_db / 10) if margin else 1.0)
        self._echo_w = echo_w * (scale / max(scale * float(np.add.reduce(echo_w)) / link.max_power_w, 1.0))

        settled = not load.rate
        if load.rate and load.content and not self._moving and (is_new or self._settled):
            # Near the edge of feasibility convergence is very slow, so a long rest relaxes the test.
            tolerance = SHORT if load.has_rested else STILL
            settled = not np.count_nonzero(abs(self._power_w - sent_w) > tolerance * sent_w)
        if settled and not self._settled:
            self._settled_slot = observation.slot
            load.note_settled(float(self._power_w.sum()))
        self._settled = settled

    def _follow_world(self, observation: Observation) -> Prices:
        """Work out this slot's prices, and answer any change of the gain, the rate or the interference."""
        link, load, slot = self.link, self._load, observation.slot
        is_changed = self._follow_gain(observation)
        others_w = observation.echo_w - link.noise_w
        self._others_w = (others_w + self._others_w) / 2 if self._moving else others_w
        weight = np.maximum(self._others_w, 0.0) / link.reference_noise_w + 1.0
        prices = Prices(observation.interference_w * self._inverse_gain, weight, self._log_quiet_cost)

        search_reason = None
        if observation.rate != load.rate:
            link.log("rate", rate=observation.rate, reason="the demand has changed")
            search_reason = None if load.rate else "the link has come on the air"
            load.set_rate(observation.rate)
            is_changed, self._surprises = True, Surprises()
        if not load.rate:
            self._search = None
            return prices
        rest_rounds = (slot - self._settled_slot) / self._round_slots if self._settled else None
        if surprise := self._surprises.hear(observation.interference_w, rest_rounds):
            is_changed = True
            # A search interrupts the link's service, so only one that the jam has hurt starts over.
            if surprise is Surprise.JAM_ENDED and load.has_struggled:
                search_reason = surprise.value
        if search_reason:
            link.log("searching", reason=search_reason)
            self._search, self._gain_changes = Search(self._curve, slot, self._log_quiet_cost, load.rate), 0
            load.clear()
        if is_changed:
            load.trade_afresh(prices)
        return prices

    def _follow_gain(self, observation: Observation) -> bool:
        """Whether the direct gain has changed at a stroke, and not as a part of fading."""
        if (gain := observation.gain.tobytes()) == self._gain:
            return False
        self._inverse_gain = inverse_gain(observation.gain)
        self._log_quiet_cost = np.log2(self.link.noise_w * self._inverse_gain)
        share = (observation.slot - self._gain_slot) / FADING_GAP_SLOTS
        self._gain, self._gain_slot = gain, observation.slot
        self._gain_changes += 1
        if share < 1:
            self._load.forget(share)
        return share >= 1

    def _decide(self, observation: Observation, prices: Prices) -> None:
        is_round = observation.measured_slot >= self._decided_slot
        if is_round:
            self._decided_slot = observation.slot
        if not self._search:
            self._load.look(prices)
            if is_round:
                self._load.trade(prices, self._power_w, self._moving, self._settled)
        elif is_round:
            self._go_on_searching(self._search, observation, prices)

    def _go_on_searching(self, search: Search, observation: Observation, prices: Prices) -> None:
        """Progress is by the clock, so that links that started together stay in step."""
        round_slots = min(self._round_slots, 2) if self._moving else self._round_slots
        progress = (observation.slot - search.start_slot) / (round_slots * self._search_rounds)
        curve, load = self._curve, self._load
        if progress < 1 and self._gain_changes < FADING_CHANGES:
            rise = observation.interference_w * prices.weight / self.link.noise_w
            self._target = search.step(progress, self._log_quiet_cost, rise, load.rate, load.price_limit_w)
            carried = curve.targets.searchsorted(self._target / SEARCH_HEADROOM, "right") - 1
            self._bits = self.link.rate_model.level_bits.take(carried)
            return
        self._search = None
        load.take(curve.nearest_levels(search.bits))
        reason = "the search is over" if progress >= 1 else "the gain changes too fast for a search"
        self.link.log("trading", bits=load.total, used=np.count_nonzero(load.bits), reason=reason)


class Surprise(Enum):
    """A change of the world that a link has heard, in the words of its log."""

    JUMP = "the interference has jumped"
    JAM_ENDED = "the interference has fallen on much of the band"


class Surprises:
    """Tells a change of the world from the neighbours' moves, so that links do not stir each other for ever.

    A jam that begins while the link is settled always counts, and so does its end.
    """

    def __init__(self) -> None:
        self._heard_w: Floats | None = None
        self._jumps = 0
        self._jammed = False

    def hear(self, interference_w: Floats, rest_rounds: float | None) -> Surprise | None:
        """`interference_w` is [subcarrier]. `rest_rounds`: how long the link has been settled, if it is."""
        before_w, self._heard_w = self._heard_w, interference_w
        if before_w is None or (rest_rounds is None and not self._jammed):
            return None
        change = interference_w / before_w
        if change.item(change.argmax()) < JUMP and change.item(change.argmin()) > 1 / JUMP:
            return None
        rested = rest_rounds is not None and rest_rounds >= REST_ROUNDS * (self._jumps + 1) ** 2
        if rested:
            self._jumps += 1
        wide = JAM_SHARE * len(change)
        if (rested or self._jammed) and np.count_nonzero(change < 1 / JAM_JUMP) >= wide:
            self._jammed = False
            return Surprise.JAM_ENDED
        if rest_rounds is not None and np.count_nonzero(change > JAM_JUMP) >= max(wide, 3):
            self._jammed = rested = True
        return Surprise.JUMP if rested else None
