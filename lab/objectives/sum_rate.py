"""How the objective `sum-rate` is shown."""

from ..metrics import FAIRNESS, POWER
from .description import WEIGHTED, Description


class SumRate(Description):
    """The most weighted bits in each slot."""

    bounds_means = True
    study_columns = (WEIGHTED, "upper_bound", "rate_over_bound", "converged", *FAIRNESS)
    study_metrics = ("sum_rate", WEIGHTED, "rate_over_bound", *FAIRNESS)
    study_table = ("sum_rate", WEIGHTED, POWER, "rate_over_bound", *FAIRNESS)
