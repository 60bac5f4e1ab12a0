"""The plainest baseline for sum rate: no power control at all."""

from ....core.problem import Allocation, Problem
from .reuse import reuse


def full_power(problem: Problem) -> Allocation:
    """Each station spreads its whole cap evenly over the subcarriers that its links with a weight can use."""
    return reuse(problem)
