"""A station's policy for ofdma-emu. It spreads its power evenly, and gives each subcarrier to the link that
gains most from it. It ignores the harm to other stations' links: can you do better?

Each station runs its own copy, and knows only what its own links measure. Arrays are [link, subcarrier].
"""

from ofdma_emu.agents import Action, StationGroup, StationObservation, StationPolicy


class MyPolicy(StationPolicy):
    """One station's algorithm."""

    objectives = ("sum-rate", "proportional-fair")
    # many_stations = True  # faster in process: one copy steps all stations. `policy check` tries it

    def __init__(self, stations: StationGroup, cap_share: float = 1.0) -> None:
        """Keywords after `stations` are parameters: --param cap_share=0.5."""
        super().__init__(stations)
        caps_w = stations.max_power_w[stations.station_of]  # of each link's station
        self.power_w = cap_share * caps_w[:, None] / stations.subcarriers

    def act(self, observation: StationObservation) -> Action:
        # What each link would carry on each subcarrier. Under proportional fairness, a link's weight grows
        # while it is not served.
        sinr = observation.gain * self.power_w / observation.interference_w
        worth = observation.weight[:, None] * self.stations.rate_model.bits_at(sinr)

        # A station may send to one of its links on a subcarrier. With None, the SINR sets the bits.
        served = self.stations.best(worth) & (observation.weight[:, None] > 0)
        return Action(None, self.power_w * served, settled=observation.slot > 0)
