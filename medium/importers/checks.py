"""Signs that imported gains are not what their owner meant."""

import numpy as np

from ...core.problem import Problem
from ...core.text import name_links
from .gains.link_gains import Tallies


def suspicions(problem: Problem, tallies: Tallies) -> list[str]:
    """Of a trace, `problem` has the mean gains, and `tallies` count every sample."""
    found = []
    gains, direct = problem.gains, problem.direct_gains.T[:, :, None]
    compared = np.count_nonzero((gains > 0) & (direct > 0)) - np.count_nonzero(direct)
    above = np.count_nonzero((gains > direct) & (direct > 0))
    if above > compared / 2:
        found.append(
            f"{above:,} of {compared:,} cross gains are above their receiver's direct gain; check the "
            "unit (loss or gain), the axes and the pairs"
        )
    if (highest := max(tallies.direct.highest, tallies.cross.highest)) > 1:
        found.append(
            f"gains reach +{10 * np.log10(highest):.1f} dB, more power received than sent; check the "
            "unit, or if the gains are normalized, scale --noise-w to match"
        )
    links = range(problem.links if problem.objective.has_rates else 0)
    if short := [link for link in links if not _meets_rate_alone(problem, link)]:
        found.append(
            f"{name_links(short)} cannot meet the rate even without interference, at {problem.max_bits} "
            f"bits a subcarrier and {problem.max_power_w:g} W; check the unit, --rate and --noise-w"
        )
    return found


def _meets_rate_alone(problem: Problem, link: int) -> bool:
    usable = problem.direct_gains[link] > 0
    floor_w = problem.noise_w[link, usable] / problem.direct_gains[link, usable]
    steps_w = np.sort(np.outer(floor_w, np.diff(problem.thresholds)), axis=None)
    rate = problem.rates[link]
    return bool(rate <= steps_w.size and steps_w[:rate].sum() <= problem.max_power_w)
