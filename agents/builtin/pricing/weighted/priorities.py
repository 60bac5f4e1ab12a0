"""What a nat of each link's rate is worth, on a scale that all stations work out alike.

Only the ratios of these priorities decide the powers. Their scale decides how loud the echo is: at a priority
of 1, a receiver that hears nothing but noise echoes with about the whole cap. A quieter echo is lost in the
error of a measurement, and a louder one is cut down to the cap, which understates the price.
"""

import numpy as np

from .....core.link import StationObservation
from .....core.radio import Floats
from ....station_policy import StationGroup

# A queue's priority is a power of its backlog, which levels off at both ends. Backlogs are shares of
# `max_weight`, which stands for a full buffer, or for 1,000 packets.
BACKLOG_EXPONENT = 2.75
SHORT_BACKLOG, LONG_BACKLOG = 0.005, 0.17
MOST_QUEUE_PRIORITY = 40.0
BACKLOG_SMOOTHING = 0.15  # the share of the newest backlog in the mean, so that one packet moves no plan


class Priorities:
    """Turns the weights that links are told into priorities, [link]. A link that is off the air has 0."""

    def __init__(self, stations: StationGroup) -> None:
        self._has_queues, self._station_of = stations.objective.has_queues, stations.station_of
        self._unit_weight = stations.objective.usual_max_weight(stations.max_weight)
        if stations.objective.weights_move and not self._has_queues:
            self._unit_weight /= stations.subcarriers  # a fair weight falls as the band gets wider
        self._backlog = np.zeros(len(stations.links))

    def update(self, observation: StationObservation) -> Floats:
        weight: Floats = observation.weight / self._unit_weight
        if not self._has_queues:
            return weight
        self._backlog += observation.acting[self._station_of] * BACKLOG_SMOOTHING * (weight - self._backlog)
        fullness = (self._backlog + SHORT_BACKLOG) / (self._backlog + LONG_BACKLOG)
        has_traffic = (weight > 0) | (observation.rate > 0)
        priority: Floats = has_traffic * MOST_QUEUE_PRIORITY * fullness**BACKLOG_EXPONENT
        return priority
