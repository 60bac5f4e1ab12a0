"""How stations come to rest under sum rate, where the weights stand still."""

import numpy as np

from .....core.link import StationObservation
from .....core.radio import Bools, Floats
from ....station_policy import StationGroup

LEAST_GAIN_NATS = 1e-6  # at first, a station moves for any gain above this
GAIN_GROWTH = 1.05  # each round with a move to make raises that, so that no quarrel lasts for ever
CALM_ROUNDS = 3  # a move takes two rounds to show in the echo
NEWS_SHARE = 0.01  # a measurement that moves by this share of itself is news
REST_ROUNDS = 30  # a move after so long a rest answers an event; the n-th needs n times the rest


class Settling:
    """Decides which moves are worth making, and when a station is content. Arrays are [station]."""

    def __init__(self, stations: StationGroup) -> None:
        self._stations, count = stations, len(stations.numbers)
        self._least_gain_nats = np.full(count, LEAST_GAIN_NATS)
        # Rounds with no move to make, rounds with no news, and the events answered.
        self._calm_rounds, self._quiet_rounds, self._events = np.zeros((3, count), dtype=int)
        self._heard_w = np.zeros((len(stations.links), 2 * stations.subcarriers))

    @property
    def settled(self) -> Bools:
        settled: Bools = np.minimum(self._calm_rounds, self._quiet_rounds) >= CALM_ROUNDS
        return settled

    def restart(self, stations: Bools) -> None:
        self._least_gain_nats[stations], self._calm_rounds[stations] = LEAST_GAIN_NATS, 0

    def watch(self, observation: StationObservation) -> None:
        """News holds up the end of the run until the station, and those that hear its echo, can answer it."""
        station_of = self._stations.station_of
        heard_w = np.hstack((observation.interference_w, observation.echo_w[station_of]))
        moved = abs(heard_w - self._heard_w) > NEWS_SHARE * self._heard_w
        news = observation.acting[station_of] & moved.any(axis=1)
        self._heard_w[news] = heard_w[news]
        self._quiet_rounds[station_of[news]] = 0

    def worthwhile(self, gain_nats: Floats, deciding: Bools) -> Bools:
        """Which moves gain enough, [station, subcarrier]. It counts a round for the `deciding` stations."""
        worthwhile: Bools = gain_nats > self._least_gain_nats[:, None]
        moving = deciding & worthwhile.any(axis=1)
        woken = moving & (self._calm_rounds > REST_ROUNDS * (1 + self._events))
        self._events += woken
        self.restart(woken)
        self._least_gain_nats[moving] *= GAIN_GROWTH
        self._quiet_rounds += deciding
        self._calm_rounds += deciding
        self._calm_rounds[moving] = 0
        return worthwhile
