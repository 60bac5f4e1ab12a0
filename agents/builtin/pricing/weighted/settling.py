"""How stations come to rest under sum rate, where the weights stand still."""

import numpy as np

from .....core.radio import Bools, Floats

LEAST_GAIN_NATS = 1e-6  # at first, a station moves for any gain above this
GAIN_GROWTH = 1.05  # each round with a move to make raises that, so that no quarrel lasts for ever
CALM_ROUNDS = 3  # a move takes two rounds to show in the echo
REST_ROUNDS = 30  # a move after so long a rest answers an event; the n-th needs n times the rest


class Settling:
    """Decides which moves are worth making, and when a station is content. Arrays are [station]."""

    def __init__(self, stations: int) -> None:
        self._least_gain_nats = np.full(stations, LEAST_GAIN_NATS)
        self._calm_rounds, self._events = np.zeros((2, stations), dtype=int)

    @property
    def calm(self) -> Bools:
        return self._calm_rounds >= CALM_ROUNDS

    def restart(self, stations: Bools) -> None:
        self._least_gain_nats[stations], self._calm_rounds[stations] = LEAST_GAIN_NATS, 0

    def worthwhile(self, gain_nats: Floats, deciding: Bools) -> Bools:
        """Which moves gain enough, [station, subcarrier]. It counts a round for the `deciding` stations."""
        worthwhile: Bools = gain_nats > self._least_gain_nats[:, None]
        moving = deciding & worthwhile.any(axis=1)
        woken = moving & (self._calm_rounds > REST_ROUNDS * (1 + self._events))
        self._events += woken
        self.restart(woken)
        self._least_gain_nats[moving] *= GAIN_GROWTH
        self._calm_rounds += deciding
        self._calm_rounds[moving] = 0
        return worthwhile
