"""A quick local search for an allocation with a high weighted sum rate. It proves nothing."""

import itertools
from collections.abc import Callable

import numpy as np

from .....core.problem import Problem
from .....core.radio import Floats
from ..sum_rate.local import climb, climb_within_caps, switch_links
from ..sum_rate.record import SumRateRecord
from ..sum_rate.station_group import PerStationGroup
from ..sum_rate.station_local import improve_stations

_STATION_ROUNDS = 2
_STEPS, _LAST_STEPS = 12, 60
_WAKING_POWER = 1e-3  # of a cap: a climb never raises a power from 0


def search_locally(
    problem: Problem, start_w: Floats, effort: int, random: np.random.Generator, time_limit_s: float
) -> Floats:
    """Powers within the caps, found from `start_w`. Both are [link, subcarrier]. `effort` is from 1 up."""
    record = SumRateRecord(problem, time_limit_s, None, 0.0)
    group, go_on = record.smooth, record.within_limit
    power = (start_w.T / problem.caps_w)[:, record.links, None]
    if problem.stations.several_links:
        stations = PerStationGroup.of(group)
        power = group.stations.total(power) + _WAKING_POWER / problem.subcarriers
        power, prices = improve_stations(stations, power, random, _STATION_ROUNDS + effort, go_on)
        record.offer_power(stations.link_power(power), prices)
        return record.best.power_w
    if effort == 1:  # waking every link is quick, but leads away from allocations in which few send
        power = power + _WAKING_POWER / problem.subcarriers
    power, prices = power * (group.weights > 0), group.no_prices()
    if problem.subcarriers == 1:
        power = switch_links(group, climb(group, power, _STEPS), random, effort, _batches(2 * effort, go_on))
        power = max(power, climb(group, power, _LAST_STEPS), key=lambda power: group.value(power).item())
    else:
        power, prices = climb_within_caps(group, power, _STEPS, go_on)
        if not problem.rate_model.has_levels:
            record.offer_power(power, prices)
        power = switch_links(group.priced(prices), power, random, 1, _batches(1, go_on))
        power, prices = climb_within_caps(group, power, _STEPS, go_on)
    record.offer_power(power, prices)
    return record.best.power_w


def _batches(most: int, go_on: Callable[[], bool]) -> Callable[[float], bool]:
    """Stops `switch_links` after `most` batches of trials. It reports work only at the end of a batch."""
    done = itertools.count(1)
    return lambda work: go_on() and (not work or next(done) < most)
