"""Prices on power, which let each subcarrier be searched on its own.

Only the caps tie the subcarriers together. With powers as shares of the caps, and any price mu >= 0 for each
station, no weighted sum rate exceeds sum(mu) plus, for each subcarrier, the most of rate - mu . power.
"""

from collections.abc import Callable

import numpy as np

from .....core.radio import Floats
from .group import Group

_STEPS = 60
_MOST_KEPT = 40
_MOST_CHANGES = 40


class Choices:
    """Powers that have been tried on each subcarrier. They tell about what other prices would buy."""

    def __init__(self, group: Group, go_on: Callable[[], bool]) -> None:
        self._group, self._go_on = group, go_on
        self._power = np.zeros((len(group.noise), group.links, 1))  # the last axis is choices, silence first
        self._rates = np.zeros((len(self._power), 1))

    def add(self, power: Floats) -> None:
        """One more choice, [subcarrier, link, 1]. Past a limit, the oldest but silence is forgotten."""
        forgotten = [1] if self._rates.shape[1] > _MOST_KEPT else []
        self._power = np.dstack([np.delete(self._power, forgotten, axis=2), power])
        self._rates = np.hstack([np.delete(self._rates, forgotten, axis=1), self._group.rate_sum(power)])

    def _values(self, prices: Floats) -> Floats:
        values: Floats = self._rates - self._group.by_link(prices)[:, 0] @ self._power
        return values

    def best(self, prices: Floats) -> Floats:
        """Each subcarrier's best choice at `prices` [station, 1]."""
        return self._power[np.arange(len(self._power)), :, self._values(prices).argmax(axis=1), None]

    def promise(self, prices: Floats) -> float:
        """The bound that `prices` would give if there were no better choices."""
        return float(prices.sum() + self._values(prices).max(axis=1).sum())

    def within_caps(self, prices: Floats) -> Floats:
        """From the best choices at `prices`, change one subcarrier at a time: to fit, and then to gain."""
        every, values = np.arange(len(self._rates)), self._values(prices)
        chosen = values.argmax(axis=1)
        offered = self._group.stations.total(self._power)  # [subcarrier, station, choice]
        for _ in range(_MOST_CHANGES):
            taken = offered[every, :, chosen, None]
            over = np.maximum(taken.sum(axis=0) - taken + offered - 1, 0).sum(axis=1)
            relief = np.maximum(taken.sum(axis=0) - 1, 0).sum() - over
            gains = self._rates - self._rates[every, chosen, None]
            if (relief > 1e-9).any():
                losses = values[every, chosen, None] - values - 0.1 * gains
                scores = np.where(relief > 1e-9, -losses / np.maximum(relief, 1e-9), -np.inf)
            else:
                scores = gains * (over <= 1e-9)
                if not scores.max() > 0:
                    break
            c, choice = np.unravel_index(scores.argmax(), scores.shape)
            chosen[c] = choice
            if not self._go_on():
                break
        return self._power[every, :, chosen, None]

    def better_prices(self, centre: Floats) -> Floats:
        """The prices within a factor of 2 of `centre` at which the known choices promise the least."""
        least = self.promise(centre)
        small = 1e-3 * least / len(centre)  # from a price of 0, no factor would lead anywhere
        prices = best = centre
        steps, previous = np.full(centre.shape, 0.17), np.zeros(centre.shape)
        for _ in range(_STEPS):
            errors = np.sign(self._group.spent(self.best(prices)) - 1)
            steps *= np.where(errors * previous < 0, 0.7, 1.05)
            prices = (prices + small) * np.exp(errors * np.minimum(steps, 0.35)) - small
            prices = np.clip(prices, np.maximum(centre / 2 - small, 0), (centre + small) * 2)
            if (promised := self.promise(prices)) < least:
                best, least = prices, promised
            previous = errors
            if not self._go_on():
                break
        return best
