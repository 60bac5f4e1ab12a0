"""How a silent link gets a foothold beside a loud neighbour.

The echo tells the cost of a first watt. Beside a neighbour that hears only noise, that is far more than later
watts cost, so a silent link may never find a first watt worth sending. Once both send, the prices are
moderate, and the link with more to gain tends to stay. So a new or starved station ignores the price for a
frame. With queues, stations leave gaps for a starved one instead.
"""

import numpy as np

from .....core.link import StationObservation
from .....core.radio import Bools, Floats, Ints
from ....station_policy import StationGroup

STARVED_RISE = 3.0  # a link whose fair weight has risen by this factor is being starved
MOST_BUSY_SLOTS = 3  # that a station sends in, with no pause or empty queue, once it has caught up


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
            weight = np.sign(observation.rate, dtype=np.float64)  # a backlog rises and falls all the time
        counted = deciding[stations.station_of]
        risen = counted & (weight > STARVED_RISE * self._least_weight)
        was_on_air = _any_link(stations, self._least_weight > 0)
        starved = _any_link(stations, risen & (self._least_weight > 0))
        starting = starved | (_any_link(stations, risen) & ~was_on_air)
        if stations.objective.has_queues and observation.slot == 0:
            starting[:] = False  # all begin in silence, so nobody needs a foothold
        least: Floats = np.where(risen, weight, np.minimum(self._least_weight, weight))
        self._least_weight[counted] = least[counted]

        self._rounds_left[starting] = frame_slots[starting]
        ignoring: Bools = deciding & (self._rounds_left > 0)
        self._rounds_left -= ignoring
        return ignoring


class Pauses:
    """A station with queues is silent now and then, once it has caught up with its packets.

    An empty queue does that by itself. But with late feedback, or packets in every slot, none looks empty.
    """

    def __init__(self, stations: StationGroup) -> None:
        self._stations = stations
        self._busy_slots = np.zeros(len(stations.numbers), dtype=int)

    def update(self, observation: StationObservation, sending: Bools) -> Bools:
        """Those of the `sending` stations that pause in this slot. Both are [station]."""
        is_behind = observation.waiting_slots >= observation.slot - observation.measured_slot
        pausing: Bools = (self._busy_slots >= MOST_BUSY_SLOTS) & ~_any_link(self._stations, is_behind)
        is_empty = ~_any_link(self._stations, observation.weight > 0)
        busy_slots = np.where(is_empty | (sending & pausing), 0, self._busy_slots + sending)
        np.copyto(self._busy_slots, busy_slots, where=observation.acting)
        return pausing


def _any_link(stations: StationGroup, flags: Bools) -> Bools:
    """From [link] to [station]."""
    found: Bools = np.bincount(stations.station_of, flags, len(stations.numbers)) > 0
    return found
