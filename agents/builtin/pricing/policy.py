"""The public class, which hands over to the part for the run's objective."""

from ....core.errors import InputError
from ....core.link import Action, StationObservation
from ....core.objective import Objective, ProblemKind
from ....core.rates import SHANNON
from ...policy import checked
from ...station_policy import StationGroup, StationPolicy
from .least_power import LeastPowerPricing
from .weighted import WeightedPricing

SEARCH_ROUNDS = {
    Objective.MIN_POWER: 28,
    Objective.SUM_RATE: 1000,
    Objective.PROPORTIONAL_FAIR: 500,
    Objective.MIN_DELAY: 1,  # the backlogs stir the powers enough
}
MAX_FRAME_SLOTS = 256


class PricingPolicy(StationPolicy):
    """Sends where that costs the whole network least, which the echo tells it.

    search_rounds: how long the search lasts. The default depends on the objective.
    margin_db: for least power, how far above the SINR threshold to aim, or "auto" to adapt to the channel.
    frame_slots: for proportional fairness and queues, the slots of the frame in which links take turns.
    """

    unfit_kinds = (ProblemKind(Objective.MIN_POWER, SHANNON),)
    many_stations = True

    def __init__(
        self,
        stations: StationGroup,
        search_rounds: int | None = None,
        margin_db: float | str = "auto",
        frame_slots: int | None = None,
    ) -> None:
        super().__init__(stations)
        objective = stations.objective
        if search_rounds is None:
            search_rounds = SEARCH_ROUNDS[objective]
        search_rounds = int(checked("search_rounds", search_rounds, 1, 100_000, whole=True))
        if frame_slots is not None:
            frame_slots = int(checked("frame_slots", frame_slots, 1, MAX_FRAME_SLOTS, whole=True))

        self._part: LeastPowerPricing | WeightedPricing
        if objective.has_rates:
            self._part = LeastPowerPricing(stations, search_rounds, margin_db)
        elif margin_db == "auto":
            self._part = WeightedPricing(stations, search_rounds, frame_slots)
        else:
            raise InputError(f"margin_db is for min-power, and the objective is {objective}; leave it out")

    def act(self, observation: StationObservation) -> Action:
        return self._part.act(observation)
