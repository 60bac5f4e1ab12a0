"""The plainest baseline for sum rate: no power control at all."""

from typing import Any

from ....core.power_steps import even_power_w
from ....core.problem import Allocation, Problem
from ....core.problem_batch import ProblemBatch
from ....core.radio import Floats
from .reuse import reuse

# The powers [network, link, subcarrier], and each network's details.
BatchAnswer = tuple[Floats, list[dict[str, Any]]]


def full_power(problem: Problem) -> Allocation:
    """Each station spreads its whole cap evenly over the subcarriers that its links with a weight can use."""
    return reuse(problem)


def full_power_batch(batch: ProblemBatch) -> BatchAnswer:
    usable = (batch.air.direct > 0) & (batch.weights > 0)[..., None]
    return even_power_w(usable, batch.caps_w[..., None]), [{} for _ in usable]
