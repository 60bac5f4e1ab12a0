"""The policy for least power: power control forwards and backwards, and the answers to a changing world."""

import numpy as np

from .....core.link import Action, StationObservation
from .....core.radio import Floats, Ints
from .....core.small_arrays import all_true, any_true
from .....core.stations import within_cap
from ....margin import read_margin
from ....policy import Link
from ....power import SHORT, STILL, fit_to_cap, scale_to_cap
from ....station_policy import StationGroup
from ...change_detector import Repeats
from .clock import Clock
from .curve import Curve
from .loads import Loads
from .prices import Prices, ServedLink
from .world import FADING_GAP_SLOTS, Surprise, Surprises, World

HEADROOM = 0.03  # the share of power that each move or jump adds, while the neighbours' powers catch up
MAX_HEADROOM = 0.2
HEADROOM_KEPT = 0.93  # of that, in each round
LONG_REST_ROUNDS = 100  # after this long without a move, powers that barely drift count as still
PATIENCE_ROUNDS = 500  # a link whose powers find no rest for this long sheds a bit


class LeastPowerPricing:
    """Loads bits where they cost the whole network the least power, which the echo tells it.

    Each receiver echoes on a subcarrier by the rule of power control, run backwards. What its station hears,
    over the reference noise, is then the watts that the network spends for each watt sent there. At the start
    of a run the links search with fractional bits, and from then on they trade whole ones.

    Arrays are [link] or [link, subcarrier]. What is done in every slot is done for all links at once, and
    kept only for those whose turn it is.

    search_rounds: how long the search lasts.
    margin_db: how far above the SINR threshold to aim, or "auto" to adapt that to the channel.
    """

    def __init__(self, stations: StationGroup, search_rounds: int, margin_db: float | str) -> None:
        count, shape = len(stations.links), (len(stations.links), stations.subcarriers)
        self._stations = stations
        self._links: list[Link] = [ServedLink(stations, place) for place in range(count)]
        factors, margins = zip(*(read_margin(link, margin_db) for link in self._links), strict=True)
        curve = Curve(stations.thresholds * factors[0], stations.rate_model.level_bits)
        self._clock = Clock(stations, search_rounds)
        self._world = World(self._links, list(margins))
        self._loads = Loads(stations, self._links, curve, self._clock)
        self._surprises = [Surprises() for _ in self._links]
        self._weight, self._power_w, self._headroom = np.ones(shape), np.zeros(shape), np.zeros(count)
        self._settled = np.zeros(count, dtype=bool)
        self._stations_settled: list[bool] = []
        self._repeats = Repeats()
        self._settled_slot, self._restless_rounds = np.zeros((2, count), dtype=np.int64)

    def act(self, observation: StationObservation) -> Action:
        clock, loads = self._clock, self._loads
        clock.advance(observation)
        if not self._is_resting(observation):
            self._update(observation)
        return Action(loads.bits, self._power_w, self._stations_settled, self._echo_w())

    def _is_resting(self, observation: StationObservation) -> bool:
        """Whether all links have settled and hear nothing new, so that an update would change nothing."""
        clock, loads, world = self._clock, self._loads, self._world
        is_calm = all_true(self._settled & clock.acting) and not (
            any_true(clock.has_heard_echo(world.fading) | loads.has_unused_echo | loads.searching)
            or any_true(world.fading | world.moving | (self._headroom > 0))
        )
        measured = observation.rate, observation.gain, observation.interference_w
        return self._repeats.is_repeat(is_calm, 0, *measured)

    def _update(self, observation: StationObservation) -> None:
        clock, world, loads = self._clock, self._world, self._loads
        world.hear(observation, clock.acting)
        self._hear_echo(observation)
        quiet_w = self._stations.noise_w[:, None] * world.inverse_gain
        prices = Prices(world.expected_w * world.inverse_gain, quiet_w, self._weight)
        self._follow_world(observation, prices)
        loads.decide(prices, world.moving)
        self._shed_if_restless(prices)
        power_w = self._powers_w(prices)
        self._judge_settled(power_w)
        np.copyto(self._power_w, power_w, where=clock.acting[:, None])
        unsettled = self._stations.total(1.0 - self._settled[:, None])[:, 0]
        self._stations_settled = (unsettled == 0).tolist()

    def _hear_echo(self, observation: StationObservation) -> None:
        stations, clock = self._stations, self._clock
        if any_true(heard := clock.has_heard_echo(self._world.fading)):
            others_w = np.maximum(observation.echo_w - stations.echo_noise_w[:, None], 0.0)
            self._weight[heard] = 1 + others_w[stations.station_of[heard]] / stations.reference_noise_w
            self._loads.echo_slot[heard] = clock.measured_slot[heard]

    def _echo_w(self) -> Floats | None:
        stations, world = self._stations, self._world
        if not any_true(sending := self._clock.sends_echo(world.fading)):
            return None
        noise_w = stations.reference_noise_w * world.margin * sending
        echo_w = self._loads.target * world.inverse_gain * self._weight * noise_w[:, None]
        return scale_to_cap(echo_w, stations.max_power_w[stations.station_of, None])

    def _follow_world(self, observation: StationObservation, prices: Prices) -> None:
        """Answer any change of the rate, the gain or the interference."""
        world, loads = self._world, self._loads
        new_rate = self._clock.acting & (observation.rate != loads.rate)
        for link in np.flatnonzero(new_rate | world.jumped | (world.gain_gap_slots > 0)).tolist():
            gain_gap_slots = world.gain_gap_slots.item(link)
            is_changed = gain_gap_slots >= FADING_GAP_SLOTS
            if 0 < gain_gap_slots < FADING_GAP_SLOTS:
                loads.of[link].forget(gain_gap_slots / FADING_GAP_SLOTS)
            if new_rate[link]:
                self._take_rate(link, observation.rate.item(link))
                is_changed = True
            elif world.jumped[link] and loads.rate[link]:
                is_changed |= self._is_surprised(link)
            if is_changed and loads.rate[link]:
                loads.trade_afresh(link, prices)
                self._restless_rounds[link] = 0

    def _take_rate(self, link: int, rate: float) -> None:
        log = self._links[link].log
        log("rate", rate=rate, reason="the demand has changed")
        if self._loads.searching[link] and not self._loads.rate[link]:
            log("searching", reason="the link has come on the air")
        self._loads.set_rate(link, rate)
        self._surprises[link] = Surprises()

    def _is_surprised(self, link: int) -> bool:
        """Whether a jump of the interference is a change of the world."""
        clock, rest_rounds = self._clock, None
        if self._settled[link]:
            rest_rounds = (clock.slot - self._settled_slot.item(link)) / clock.round_slots.item(link)
        surprise = self._surprises[link].hear(self._world.change[link], rest_rounds)
        if surprise is Surprise.JAM_BEGAN or surprise is Surprise.JAM_ENDED:
            self._links[link].log("searching", reason=surprise.value)
            self._loads.restart_search(link)
        return surprise is not None

    def _shed_if_restless(self, prices: Prices) -> None:
        clock, loads = self._clock, self._loads
        self._restless_rounds += clock.is_round
        calm = self._settled | self._world.moving | loads.searching | (loads.moved_slot == clock.slot)
        self._restless_rounds[clock.acting & calm] = 0
        for link in np.flatnonzero(self._restless_rounds > PATIENCE_ROUNDS).tolist():
            loads.of[link].shed_most_restless(prices.own_w[link], self._power_w[link])
            loads.copy_levels(link)
            self._restless_rounds[link] = 0

    def _powers_w(self, prices: Prices) -> Floats:
        """Power control with headroom, within each station's cap."""
        stations, clock, loads = self._stations, self._clock, self._loads
        self._headroom[clock.is_round] *= HEADROOM_KEPT
        self._headroom[self._headroom < SHORT] = 0.0
        # In a still channel that is measured with noise, most jumps are errors, which the margin covers.
        jumped = self._world.jumped_up & (self._world.fading | ~self._world.moving)
        stirred = jumped | (loads.moved_slot == clock.slot)
        self._headroom = np.minimum(self._headroom + HEADROOM * (stirred & ~loads.searching), MAX_HEADROOM)
        needed_w = loads.target * prices.own_w
        power_w = needed_w * (1 + self._headroom[:, None])
        tight = stations.total(power_w).sum(axis=1) > stations.max_power_w
        loads.over_cap[clock.acting] = False
        for station in np.flatnonzero(tight).tolist():
            links = np.flatnonzero(clock.acting & (stations.station_of == station))
            power_w[links] = self._fit_station(links, needed_w[links], stations.max_power_w.item(station))
        return power_w

    def _fit_station(self, links: Ints, needed_w: Floats, cap_w: float) -> Floats:
        """The powers of a station that cannot afford its headroom, and perhaps not its bits."""
        total_w = needed_w.sum()
        self._loads.over_cap[links] = not within_cap(total_w, cap_w)
        if total_w > 2 * cap_w:
            for link in links[self._clock.is_round[links]].tolist():
                self._loads.of[link].note_runaway()
        return fit_to_cap(needed_w.ravel(), cap_w).reshape(needed_w.shape)

    def _judge_settled(self, power_w: Floats) -> None:
        clock, loads, sent_w = self._clock, self._loads, self._power_w
        settled = loads.content & ~(self._world.moving | loads.over_cap) & (clock.is_new | self._settled)
        if any_true(settled):
            # Near the edge of feasibility convergence is very slow, so a long rest relaxes the test.
            has_rested = clock.slot - loads.moved_slot >= LONG_REST_ROUNDS * clock.round_slots
            tolerance = np.where(has_rested, SHORT, STILL)[:, None]
            settled &= (self._headroom == 0) & (abs(power_w - sent_w) <= tolerance * sent_w).all(axis=1)
        for link in np.flatnonzero(clock.acting & settled & ~self._settled & (loads.rate > 0)).tolist():
            self._settled_slot[link] = clock.slot
            loads.of[link].note_settled(float(power_w[link].sum()))
        np.putmask(self._settled, clock.acting, settled | (loads.rate == 0))
