"""Local search for stations with several links, on the Shannon curve. It proves nothing, and is quick."""

from collections.abc import Callable

import numpy as np

from .....core.radio import Floats
from .curves import LN2
from .local import climb_within_caps
from .station_group import PerStationGroup

_TRIALS = 24  # on each subcarrier
_CHANGED = 2.5  # stations in a trial, on average
_LEVELS = np.array([0, 0, 0, 0.03, 0.2, 1, 1])  # a changed power, as a share of the subcarrier's loudest
_TRIAL_STEPS, _CAPPED_STEPS = 5, 8


def _climb(group: PerStationGroup, power: Floats, steps: int, most: Floats | float) -> Floats:
    """The steps of `local.climb`, each for the links that are then best, with no power above `most`."""
    for _ in range(steps):
        own, heard = power[:, group.owner], group.heard(power)
        values = group.weights * group.curve.rate(own / heard)
        served = values == group.most(values)[:, group.owner]
        tangents = served * (group.weights / LN2) * own / (own + heard)
        power = np.minimum(group.total(tangents) / group.costs(tangents / heard), most)
        if group.curve.top < np.inf:
            power = np.minimum(power, group.curve.top * group.most(served * heard))
    return power


def switch_stations(
    group: PerStationGroup, power: Floats, random: np.random.Generator, most: Floats | float = 1.0
) -> Floats:
    """On each subcarrier, change a few stations at random, climb, and keep the best trial at the prices.

    `power` is [subcarrier, station, 1]. No trial takes a power above `most`.
    """
    shape = (*power.shape[:2], _TRIALS)
    loudest = power.max(axis=1, keepdims=True)
    levels = random.choice(_LEVELS, shape) * np.where(loudest > 0, loudest, 1 / len(power))
    trials = np.where(random.random(shape) < min(0.5, _CHANGED / group.links), levels, power)
    trials = np.dstack([power, _climb(group, trials, _TRIAL_STEPS, most)])
    return trials[np.arange(len(power)), :, group.value(trials).argmax(axis=1), None]


def improve_stations(
    group: PerStationGroup,
    power: Floats,
    random: np.random.Generator,
    rounds: int,
    go_on: Callable[[], bool] = lambda: True,
) -> tuple[Floats, Floats]:
    """Powers within the caps that are no worse than the start, `power` [subcarrier, station, 1].

    It climbs with the served links fixed, and then `rounds` times switches stations and climbs again. Also
    returns the prices [station, 1] that suit the answer. For other weights, replace those of `group`.
    """
    best, best_prices = group.scaled_to_caps(power), group.no_prices()
    value = group.rate_sum(best).sum()
    for number in range(rounds + 1):
        power, prices = climb_within_caps(group.serving(power), power, _CAPPED_STEPS, go_on)
        reached = group.rate_sum(power).sum()
        if reached > value or not number:
            best_prices = prices
        if reached > value:
            best, value = power, reached
        if number == rounds or not go_on():
            break
        # Prices hold only for small changes, so a trial stays near the subcarrier's present loudness.
        most = np.clip(best.max(axis=1, keepdims=True), 1 / len(best), 1)
        power = switch_stations(group.priced(best_prices), best, random, most)
    return best, best_prices
