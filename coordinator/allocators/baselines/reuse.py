"""Frequency reuse at fixed powers. `core.reuse` has the rule."""

from ....core.problem import Allocation, Problem
from ....core.radio import interference_w, split_gains
from ....core.reuse import Reuse


def reuse(problem: Problem, factor: int = 1, soft_db: float | None = None) -> Allocation:
    """Each station spreads its cap, and gives each subcarrier to the link with the most weighted rate.

    With a `factor` of 3 it keeps to its third of the band. With `soft_db` it is that much louder there.
    """
    rule = Reuse(problem.stations, problem.band_of, problem.subcarriers, factor, soft_db)
    sent_w = rule.station_power_w(problem.weights, problem.direct_gains)
    if not problem.stations.several_links:
        return Allocation(None, sent_w[problem.station_of])
    direct, cross = split_gains(problem.station_gains, problem.station_of)
    heard_w = interference_w(cross, sent_w, problem.noise_w)
    return Allocation(None, rule.link_power_w(problem.weights, direct, heard_w, problem.rate_model))
