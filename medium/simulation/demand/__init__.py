"""Demand: what each link wants in a slot, and what the slot's delivery does to that.

The engine, the batched engine and an allocator's replay all drive a `Demand` alike. They call `follow` after
events, and in every slot `open_slot` and then `deliver`. Arrays are [link], or [network, link] in a batch.
"""

from collections.abc import Sequence

from ....core.objective import Objective
from ...scenario.scenario import Scenario
from .base import Demand, FairDemand
from .queued import QueueDemand

_DEMANDS = {Objective.PROPORTIONAL_FAIR: FairDemand, Objective.MIN_DELAY: QueueDemand}


def make_demand(scenarios: Scenario | Sequence[Scenario], warm_up_slots: int = 0) -> Demand:
    """The demand of one scenario, or of a batch that shares an objective and a size."""
    if isinstance(scenarios, Scenario):
        batch, leading = [scenarios], []
    else:
        batch, leading = list(scenarios), [len(scenarios)]
    problem = batch[0].problem
    return _DEMANDS.get(problem.objective, Demand)(batch, (*leading, problem.links), warm_up_slots)
