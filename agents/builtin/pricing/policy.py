"""The public class, which hands over to the part for the run's objective."""

from ....core.link import Action, StationObservation
from ...station_policy import StationGroup, StationPolicy
from .least_power import LeastPowerPricing


class PricingPolicy(StationPolicy):
    """Sends where that costs the whole network least, which the echo tells it.

    search_rounds: how long the search lasts.
    margin_db: how far above the SINR threshold to aim, or "auto" to adapt that to the channel.
    """

    objectives = ("min-power",)
    rate_models = ("qam", "table")
    many_stations = True

    def __init__(
        self, stations: StationGroup, search_rounds: int = 28, margin_db: float | str = "auto"
    ) -> None:
        super().__init__(stations)
        self._part = LeastPowerPricing(stations, search_rounds, margin_db)

    def act(self, observation: StationObservation) -> Action:  # type: ignore[override]
        return self._part.act(observation)
