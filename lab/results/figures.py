"""A result's allocations, in the forms that an objective's description takes."""

from ..objectives import Figures
from .record import Outcome, RunRecord


def figures_of(outcome: Outcome) -> Figures:
    """An allocation's whole entry."""
    return outcome.details | vars(outcome)


def run_means(result: RunRecord) -> dict[str, Figures]:
    """The figures over the whole run of each allocation that has them, by name."""
    means = {name: result.description.means(one.details) for name, one in result.allocations.items()}
    return {name: mean for name, mean in means.items() if mean}
