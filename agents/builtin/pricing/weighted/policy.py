"""Pricing for weighted rates: each station sends where a watt is worth more than the harm that it does.

Each receiver echoes what it loses for a watt more of interference. A station then hears, as one sum, what a
watt of its own costs all the others. In each slot it does three things:

1. It works out its best reply to that price (reply.py), and moves to it on a random part of its subcarriers.
   If all moved at once, neighbours would rush into the same gap and out again.
2. It gives each subcarrier to the link with the most priority (priorities.py) times rate at that power.
3. Those links' receivers echo.

Best replies stop at the first local optimum. So a station starts with a search, in which it multiplies the
price by random noise that dies away. A newcomer ignores the price (footholds.py). Where weights move,
a station keeps a plan for each slot of a frame (frame.py). Otherwise it comes to rest (settling.py).

One array code serves one station and many. It computes for all, and keeps the results of those that act.
"""

import numpy as np

from .....core.link import Action, StationObservation
from .....core.radio import Bools, Floats
from ....power import inverse_gain, scale_to_cap
from ....station_policy import StationGroup
from .decision_log import DecisionLog
from .footholds import FreshStarts, Pauses
from .frame import Frame, Places, frame_length
from .priorities import Priorities
from .reply import Offers, Replies
from .settling import Settling

MOVE_CHANCE = 0.55  # that a subcarrier moves to the best reply in a round
QUEUE_ENTRY_CHANCE = 0.17  # the same for a silent one under queues, where no search sorts out the collisions
SEARCH_SIGMA = 2.0  # of the natural logarithm of the price's noise, at the start of the search


class WeightedPricing:
    """The part of `pricing` for sum rate, proportional fairness and queues.

    search_rounds: how long the search lasts. frame_slots: the length of the frame, or None for the usual.
    """

    def __init__(self, stations: StationGroup, search_rounds: int, frame_slots: int | None) -> None:
        self._stations, self._search_rounds = stations, search_rounds
        self._frame = Frame(stations, frame_length(stations, frame_slots))
        self._priorities, self._replies = Priorities(stations), Replies(stations)
        self._settling, self._log = Settling(stations), DecisionLog(stations)
        self._fresh_starts, self._pauses = FreshStarts(stations), Pauses(stations)
        self._cap_w = stations.max_power_w[:, None]
        self._echo_scale = stations.reference_power_w * stations.reference_noise_w / stations.subcarriers
        self._rounds = np.zeros(len(stations.numbers), dtype=int)  # those on the air
        self._gain = np.zeros((len(stations.links), stations.subcarriers))

    def act(self, observation: StationObservation) -> Action:
        stations, frame = self._stations, self._frame
        self._follow_gain(observation)
        heard_w = np.maximum(observation.echo_w - stations.echo_noise_w[:, None], 0.0)
        frame.record(observation, heard_w / self._echo_scale)

        now, links_now = frame.places(observation.slot)
        interference_w = frame.interference_w[links_now]
        priority = self._priorities.update(observation)[:, None] * (observation.gain > 0)
        offers = Offers(priority, interference_w * inverse_gain(observation.gain))
        price = self._plan(observation, offers, now)
        power_w = self._serve(observation, offers, frame.power_w[now])
        loss_per_w = self._replies.loss_per_w(offers, power_w, price, interference_w)
        settled = self._settling.settled
        self._log.note_settled(observation, settled, power_w)
        echo_w = self._echo_w(loss_per_w * frame.is_measured(now)[stations.station_of, None])
        return Action(None, power_w, settled.tolist(), echo_w)

    def _follow_gain(self, observation: StationObservation) -> None:
        stations = self._stations
        differs = stations.total(1.0 * (observation.gain != self._gain)).any(axis=1)
        changed = observation.acting & differs
        np.copyto(self._gain, observation.gain, where=changed[stations.station_of, None])
        self._frame.give_up_if_upset(observation, changed)
        self._settling.restart(changed)

    def _plan(self, observation: StationObservation, offers: Offers, now: Places) -> Floats:
        """Move this slot's plan towards the best reply. Returns the price, [station, subcarrier]."""
        frame, replies = self._frame, self._replies
        deciding = frame.start_round(observation, now)
        before_w, harm_per_w = frame.power_w[now], frame.harm_per_w[now]
        search_left = np.maximum(1 - self._rounds / self._search_rounds, 0.0)
        draws, noise = self._draw(deciding, SEARCH_SIGMA * search_left)
        fresh = self._fresh_starts.update(observation, deciding, frame.slots)[:, None]
        noisy_harm_per_w = np.where(fresh, 0.0, harm_per_w * noise)
        chosen = replies.choose_links(offers, noisy_harm_per_w + frame.cap_price[now][:, None])
        reply_w, cap_price = replies.fill(chosen, noisy_harm_per_w)
        price = noisy_harm_per_w + cap_price

        moves = fresh | (draws < self._move_chance(observation, before_w))
        on_air = chosen.priority.any(axis=1)
        if not self._stations.objective.weights_move:
            self._settling.watch(observation)
            self._settling.restart(deciding & on_air & (search_left > 0) & harm_per_w.any(axis=1))
            moves &= self._settling.worthwhile(replies.gain_nats(chosen, price, before_w, reply_w), deciding)
        moves |= chosen.priority == 0
        power_w = scale_to_cap(np.where(moves, reply_w, before_w), self._cap_w)
        power_w = np.where(deciding[:, None], power_w, before_w)

        frame.power_w[now] = power_w
        frame.cap_price[now] = np.where(deciding, cap_price[:, 0], frame.cap_price[now])
        self._rounds += deciding & on_air
        self._log.note_powers(observation.slot, before_w, power_w, price, fresh)
        return harm_per_w + cap_price

    def _move_chance(self, observation: StationObservation, before_w: Floats) -> Floats | float:
        """The chance that a subcarrier moves to the best reply in this round."""
        if not self._stations.objective.has_queues:
            return MOVE_CHANCE
        has_data = self._stations.total(observation.weight[:, None]) > 0
        return np.where(before_w > 0, MOVE_CHANCE, QUEUE_ENTRY_CHANCE * has_data)

    def _draw(self, deciding: Bools, sigma: Floats) -> tuple[Floats, Floats]:
        """Uniform draws, and the factors on the price. Both are [station, subcarrier]."""
        draws, normal = np.zeros((2, len(deciding), self._stations.subcarriers))
        for station in np.flatnonzero(deciding).tolist():
            rng = self._stations.rngs[station]
            rng.random(out=draws[station])
            if sigma.item(station):
                rng.standard_normal(out=normal[station])
        return draws, np.exp(sigma[:, None] * normal)

    def _serve(self, observation: StationObservation, offers: Offers, planned_w: Floats) -> Floats:
        """Give the planned powers [station, subcarrier] to links that have data, as [link, subcarrier]."""
        stations = self._stations
        power_w: Floats = planned_w[stations.station_of] * (offers.priority > 0)
        power_w *= observation.weight[:, None] > 0
        if stations.objective.has_queues:
            pausing = self._pauses.update(observation, stations.total(power_w).sum(axis=1) > 0)
            power_w[pausing[stations.station_of]] = 0.0
        if len(stations.links) > len(stations.numbers):
            power_w *= stations.best(np.where(power_w > 0, self._replies.worth(offers, power_w), -1.0))
            self._log.note_users(observation, power_w)
        return power_w

    def _echo_w(self, loss_per_w: Floats) -> Floats:
        """The losses [link, subcarrier] as powers. A station's receivers keep one cap between them."""
        stations, echo_w = self._stations, self._echo_scale * loss_per_w
        within_cap_w = scale_to_cap(stations.total(echo_w), self._cap_w)
        return np.where(echo_w > 0, within_cap_w[stations.station_of], 0.0)
