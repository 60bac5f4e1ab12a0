"""How each objective is shown. The summary, live table, report, notebook, export and studies all ask here.

To add an objective, put its numbers in `metrics.METRICS`, subclass `Description` in a file of its own, and
list it in `DESCRIPTIONS`. What it does to a run is in core/objective.py and the medium's demand.
"""

from ...core.objective import Objective
from .description import LOOSE_GAP, WEIGHTED, Course, Description, Figures
from .min_delay import MinDelay
from .min_power import MinPower
from .proportional_fair import ProportionalFair
from .sum_rate import SumRate

__all__ = [
    "DESCRIPTIONS",
    "LOOSE_GAP",
    "WEIGHTED",
    "Course",
    "Description",
    "Figures",
    "MinPower",
    "describe",
]

DESCRIPTIONS: dict[Objective, Description] = {
    Objective.MIN_POWER: MinPower(),
    Objective.SUM_RATE: SumRate(),
    Objective.PROPORTIONAL_FAIR: ProportionalFair(),
    Objective.MIN_DELAY: MinDelay(),
}


def describe(objective: str | None) -> Description:
    """An objective's description, by its name. Release 0.1 named none, and had only `min-power`."""
    return DESCRIPTIONS[Objective(objective or Objective.MIN_POWER)]
