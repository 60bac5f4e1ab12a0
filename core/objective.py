"""Objectives: what a run is scored on, and which algorithms take which."""

from collections.abc import Collection
from enum import StrEnum
from typing import Any, NamedTuple

import numpy as np

from .radio import Floats
from .rates import QAM

DEFAULT_FAIRNESS_WINDOW_SLOTS = 100
LEAST_MEAN_RATE = 1e-3  # bounds the fair weight of a link that gets nothing
USUAL_MEAN_RATE = 0.25  # a fair weight seldom rests on less


class Objective(StrEnum):
    """What a run is scored on, by its name in a scenario."""

    MIN_POWER = "min-power"
    SUM_RATE = "sum-rate"
    PROPORTIONAL_FAIR = "proportional-fair"
    MIN_DELAY = "min-delay"

    @property
    def has_rates(self) -> bool:
        """Whether each link has a rate to meet. Otherwise it carries as much as it can."""
        return self is Objective.MIN_POWER

    @property
    def weights_move(self) -> bool:
        """Whether weights follow what was delivered. Then no run settles, and only its means score it."""
        return self in (Objective.PROPORTIONAL_FAIR, Objective.MIN_DELAY)

    @property
    def has_queues(self) -> bool:
        """Whether packets wait. A problem's `rates` are then the mean loads offered, in bits a slot."""
        return self is Objective.MIN_DELAY

    @property
    def takes_rates(self) -> bool:
        """Whether a scenario's `rates` count, as rates to meet or as loads."""
        return self.has_rates or self.has_queues

    def max_weight(self, largest_given: Any) -> Any:
        """The limit on any weight that a link is told, from the largest of the scenario's `weights`."""
        return largest_given / LEAST_MEAN_RATE if self is Objective.PROPORTIONAL_FAIR else largest_given

    def usual_max_weight(self, max_weight: Any) -> Any:
        """A weight that is seldom passed. An echo scaled for the very limit would drown in noise."""
        if self is Objective.PROPORTIONAL_FAIR:
            return max_weight * (LEAST_MEAN_RATE / USUAL_MEAN_RATE)
        return max_weight


WEIGHTED_OBJECTIVES = tuple(objective for objective in Objective if not objective.has_rates)


class ProblemKind(NamedTuple):
    """An objective, with the name of a rate model."""

    objective: Objective = Objective.MIN_POWER
    rate_model: str = QAM

    def __str__(self) -> str:
        return f"{self.objective} with {self.rate_model} rates"

    def fits(self, objectives: Collection[str], rate_models: Collection[str]) -> bool:
        """Whatever takes sum rate takes queues too, since their backlogs reach it as weights."""
        is_max_weight = self.objective.has_queues and Objective.SUM_RATE in objectives
        return (self.objective in objectives or is_max_weight) and self.rate_model in rate_models


PAPER_KIND = ProblemKind()


def log_utility(weights: Floats, mean_rates: Floats) -> float | None:
    """The weighted sum of natural logarithms of mean rates [link]. None if a link with a weight got 0."""
    counted = weights > 0
    rates = mean_rates[counted]
    return float((weights[counted] * np.log(rates)).sum()) if rates.all() else None
