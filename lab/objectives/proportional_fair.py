"""How the objective `proportional-fair` is shown."""

from collections.abc import Collection

from ..metrics import FAIRNESS, POWER
from .description import WEIGHTED, Description


class ProportionalFair(Description):
    """The highest sum of the logarithms of mean rates. A fair policy gives up sum rate in any one slot."""

    mean_metrics = ("log_utility", WEIGHTED, "sum_rate", POWER)
    ranking = ("log_utility", WEIGHTED, POWER)
    only_means_compare = "These are one slot's sum rates. Fairness is scored on time averages."
    study_columns = ("log_utility", "converged", *FAIRNESS)
    study_metrics = ("sum_rate", "log_utility", *FAIRNESS)
    study_table = ("sum_rate", "log_utility", POWER, *FAIRNESS)

    def study_headline(self, metrics: Collection[str]) -> list[str]:
        return ["log_utility"]
