"""What a link knows of the cost of its bits, and of itself."""

from functools import partial
from typing import NamedTuple

import numpy as np

from .....core.radio import Floats
from ....policy import Link
from ....station_policy import StationGroup


class Prices(NamedTuple):
    """What SINR costs in one slot. Each field is [link, subcarrier], or [subcarrier] for one link.

    own_w: the link's watts for a unit of SINR. quiet_w: the same on a silent band.
    weight: the network's watts for each of the link's, as of the last echo.
    """

    own_w: Floats
    quiet_w: Floats
    weight: Floats

    @property
    def network_w(self) -> Floats:
        """The whole network's watts for a unit of SINR."""
        return self.own_w * self.weight

    @property
    def coupling(self) -> Floats:
        """From 0 to 1: the neighbours' share of what the link hears, times their share of what it costs.

        Where both are high, more power comes back to the link as interference, so the price rises fast.
        """
        coupling: Floats = np.maximum(1 - self.quiet_w / self.own_w, 0.0) * (1 - 1 / self.weight)
        return coupling

    def of(self, links: int | list[int]) -> "Prices":
        return Prices(self.own_w[links], self.quiet_w[links], self.weight[links])


class ServedLink(Link):
    """The link at `place` in a StationGroup, as a `Link`. The cap, draws and log are its station's."""

    def __init__(self, stations: StationGroup, place: int) -> None:
        station = stations.station_of.item(place)
        self.subcarriers, self.rate_model = stations.subcarriers, stations.rate_model
        self.thresholds = stations.thresholds
        self.index, self.noise_w = stations.links.item(place), stations.noise_w.item(place)
        self.max_power_w = stations.max_power_w.item(station)
        self.rng, self.log = stations.rngs[station], stations.logs[station]
        if np.count_nonzero(stations.station_of == station) > 1:
            self.log = partial(self.log, link=self.index)
