"""The baselines without power control: frequency reuse, and full power."""

import numpy as np

from ...core.link import Action, StationObservation
from ...core.objective import WEIGHTED_OBJECTIVES
from ...core.reuse import Reuse
from ...core.stations import Stations
from ..station_policy import StationGroup, StationPolicy


class ReusePolicy(StationPolicy):
    """Fixed powers, with each subcarrier given to the link that has the most weighted rate there.

    factor: with 3, a station keeps to its third of the band.
    soft_db: a station uses the whole band, and is this much louder in its third.

    A station logs its `pattern` once: its band, and its powers [subcarrier] while it can use them all.
    """

    objectives = WEIGHTED_OBJECTIVES
    many_stations = True

    def __init__(self, stations: StationGroup, factor: int = 1, soft_db: float | None = None) -> None:
        super().__init__(stations)
        own = Stations(stations.station_of, stations.max_power_w)
        self._reuse = Reuse(own, stations.band, stations.subcarriers, factor, soft_db)
        if stations.keeps_logs:
            links = len(stations.links)
            power_w = self._reuse.station_power_w(np.ones(links), np.ones((links, stations.subcarriers)))
            uses_thirds = factor != 1 or soft_db is not None
            for log, band, row_w in zip(stations.logs, stations.band.tolist(), power_w, strict=True):
                log("pattern", band=band if uses_thirds else "whole", power_w=row_w)

    def act(self, observation: StationObservation) -> Action:
        power_w = self._reuse.link_power_w(
            observation.weight, observation.gain, observation.interference_w, self.stations.rate_model
        )
        return Action(None, power_w, settled=True)


class FullPowerPolicy(ReusePolicy):
    """Spread the whole cap evenly over the subcarriers that can be used. This is reuse with a factor of 1."""

    def __init__(self, stations: StationGroup) -> None:
        super().__init__(stations)
