"""The plainest baseline for sum rate: no power control at all."""

from ....core.power_steps import even_power_w
from ....core.problem import Allocation, Problem


def full_power(problem: Problem) -> Allocation:
    """Each link with a weight spreads its whole cap evenly over the subcarriers that it can use."""
    usable = (problem.direct_gains > 0) & problem.on_air[:, None]
    return Allocation(None, even_power_w(usable, problem.caps_w[:, None]))
