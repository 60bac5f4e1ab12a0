"""How the objective `proportional-fair` is shown."""

import math
from collections.abc import Collection, Mapping

from ...core.text import name_links, percent_up
from ..metrics import FAIRNESS, POWER, RATE_UNIT, percent
from .description import WEIGHTED, Description, Figures
from .over_time import is_loose, proof_cautions, proof_entry, why_no_proof


class ProportionalFair(Description):
    """The highest sum of the logarithms of mean rates. A fair policy gives up sum rate in any one slot."""

    mean_metrics = ("log_utility", WEIGHTED, "sum_rate", POWER)
    ranking = ("log_utility", WEIGHTED, POWER)
    only_means_compare = "These are one slot's sum rates. Fairness is scored on time averages."
    caveat_note = "A link that gets nothing makes the sum of log rates -inf, whatever the others get."
    study_columns = ("log_utility", "converged", *FAIRNESS, "utility_bound", "geometric_mean_over_bound")
    study_metrics = ("sum_rate", "log_utility", *FAIRNESS, "geometric_mean_over_bound")
    study_table = ("sum_rate", "log_utility", POWER, *FAIRNESS, "geometric_mean_over_bound")

    def study_headline(self, metrics: Collection[str]) -> list[str]:
        return ["log_utility"]

    def caveat(self, means: Figures) -> str:
        if means.get("log_utility", 0.0) is not None:
            return ""
        return f"{name_links(link for link, rate in enumerate(means['link_rates']) if not rate)} got nothing"

    def proofs_over_time(self, document: Figures, means: Mapping[str, Figures]) -> list[str]:
        if not (entry := proof_entry(document, "utility_bound")):
            return [why_no_proof(document, "the best fair schedule")]
        bound, mean_name = document["utility_bound"], _mean_name(document)
        rounded_up = math.ceil(1e3 * bound) / 1e3
        notes = [
            f"Proven utility bound: no schedule has a sum of log rates above {rounded_up:.3f}, "
            f"which is a {mean_name} of {math.exp(bound / sum(document['weights'])):.4g} {RATE_UNIT}."
        ]
        if (gap := entry["over_time"]["gap"]) is not None:
            notes.append(f"That rate is at most {percent_up(gap)} above that of the best schedule found.")
        if shares := [f"{name} {_share_of_bound(document, mean)}" for name, mean in means.items()]:
            notes.append(f"The {mean_name} as a share of the bound: {', '.join(shares)}.")
        return notes + proof_cautions(entry)

    def proof_tiles(self, document: Figures, means: Figures | None) -> dict[str, str]:
        if not (means and (entry := proof_entry(document, "utility_bound"))):
            return {}
        loose = " (loose)" if is_loose(entry) else ""
        return {f"of the proven bound{loose}, in {_mean_name(document)}": _share_of_bound(document, means)}


def _mean_name(document: Figures) -> str:
    is_weighted = len({weight for weight in document["weights"] if weight}) > 1
    return "weighted geometric mean rate" if is_weighted else "geometric mean rate"


def _share_of_bound(document: Figures, means: Figures) -> str:
    """The bound is on the weighted sum of logarithms, so the geometric mean has the same weights."""
    if means["log_utility"] is None:  # a link got nothing
        return percent(0.0)
    return percent(math.exp((means["log_utility"] - document["utility_bound"]) / sum(document["weights"])))
