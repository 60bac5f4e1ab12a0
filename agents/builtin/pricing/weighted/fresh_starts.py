"""When a station ignores the price for a frame, to get a foothold.

The echo tells the cost of a first watt. Beside a neighbour that hears only noise, that is far more than later
watts cost, so a silent link may never find a first watt worth sending. Once both send, the prices are
moderate, and the link with more to gain tends to stay. Queues need none of this: a neighbour falls silent
whenever its own queue is empty.
"""

import numpy as np

from .....core.link import StationObservation
from .....core.radio import Bools, Floats, Ints
from ....station_policy import StationGroup

STARVED_RISE = 3.0  # a link whose fair weight has risen by this factor is being starved


class FreshStarts:
    """A station starts afresh when it comes on the air, and when one of its links is being starved."""

    def __init__(self, stations: StationGroup) -> None:
        self._stations = stations
        self._rounds_left = np.zeros(len(stations.numbers), dtype=int)
        self._least_weight = np.zeros(len(stations.links))  # since its last start; 0 while it is off the air

    def update(self, observation: StationObservation, deciding: Bools, frame_slots: Ints) -> Bools:
        """The stations that ignore the price in this round. All arrays are [station]."""
        stations, weight = self._stations, observation.weight
        if stations.objective.has_queues:
            return np.zeros(len(deciding), dtype=bool)
        counted = deciding[stations.station_of]
        risen = counted & (weight > STARVED_RISE * self._least_weight)
        was_on_air = self._any_link(self._least_weight > 0)
        starved = self._any_link(risen & (self._least_weight > 0))
        starting = starved | (self._any_link(risen) & ~was_on_air)
        least: Floats = np.where(risen, weight, np.minimum(self._least_weight, weight))
        self._least_weight[counted] = least[counted]

        self._rounds_left[starting] = frame_slots[starting]
        ignoring: Bools = deciding & (self._rounds_left > 0)
        self._rounds_left -= ignoring
        return ignoring

    def _any_link(self, flags: Bools) -> Bools:
        found: Bools = np.bincount(self._stations.station_of, flags, len(self._rounds_left)) > 0
        return found
