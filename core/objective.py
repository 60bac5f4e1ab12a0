"""Objectives: what a run is scored on, and which algorithms take which."""

from collections.abc import Collection
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from .radio import Floats, Numbers
from .rates import QAM

DEFAULT_FAIRNESS_WINDOW_SLOTS = 100
LEAST_MEAN_RATE = 1e-3  # bounds the weight of a link that gets nothing


class Objective(StrEnum):
    MIN_POWER = "min-power"
    SUM_RATE = "sum-rate"
    PROPORTIONAL_FAIR = "proportional-fair"

    @property
    def has_rates(self) -> bool:
        """Whether each link has a rate to meet. Otherwise it carries as much as it can."""
        return self is Objective.MIN_POWER


class ProblemKind(NamedTuple):
    """An objective, with the name of a rate model."""

    objective: Objective = Objective.MIN_POWER
    rate_model: str = QAM

    def __str__(self) -> str:
        return f"{self.objective} with {self.rate_model} rates"

    def fits(self, objectives: Collection[str], rate_models: Collection[str]) -> bool:
        return self.objective in objectives and self.rate_model in rate_models


PAPER_KIND = ProblemKind()


class FairWeights:
    """Proportional fairness: each link's weight over a moving mean of its rate, which starts at 1 bit.

    Until a window has passed it is the plain mean, so that a weak link need not wait for that bit to decay.
    Arrays are [..., link]. The mean of a link that is off the air, at weight 0, stands still.
    """

    def __init__(self, shape: tuple[int, ...], window_slots: int) -> None:
        self._window_slots = window_slots
        self.mean_rates: Floats = np.ones(shape)
        self._samples: Floats = np.ones(1)

    def scale(self, weights: Floats, known_rates: Floats | None = None) -> Floats:
        """The weights for the coming slot. `known_rates` are the means that feedback has brought so far."""
        return weights / np.maximum(self.mean_rates if known_rates is None else known_rates, LEAST_MEAN_RATE)

    def update(self, weights: Floats, delivered_bits: Numbers) -> None:
        self._samples = np.minimum(self._samples + (weights > 0), self._window_slots)
        step = (delivered_bits - self.mean_rates) / self._samples
        self.mean_rates = self.mean_rates + step * (weights > 0)


def log_utility(weights: Floats, mean_rates: Floats) -> float | None:
    """The weighted sum of natural logarithms of mean rates [link]. None if a link with a weight got 0."""
    counted = weights > 0
    rates = mean_rates[counted]
    return float((weights[counted] * np.log(rates)).sum()) if rates.all() else None
