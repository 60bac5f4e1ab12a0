"""Signs that imported gains are not what their owner meant."""

import math
from typing import Any

import numpy as np

from ...core.problem import Problem
from ...core.text import name_links
from ...medium.scenario.scenario import Scenario


def gain_ranges(scenario: Scenario) -> dict[str, Any]:
    """Over all samples, the [lowest, highest] direct and cross gain in dB, and how many are missing."""
    own = np.eye(scenario.problem.links, dtype=bool)
    found: dict[str, list[tuple[float, float, int]]] = {"direct": [], "cross": []}
    for block in scenario.trace.blocks() if scenario.trace else [scenario.problem.gains]:
        for name, gains in (("direct", block[..., own]), ("cross", block[..., ~own])):
            found[name].append(
                (gains.min(where=gains > 0, initial=np.inf), gains.max(initial=0), (gains == 0).sum())
            )
    ranges: dict[str, Any] = {}
    for name, parts in found.items():
        lowest, highest, missing = np.transpose(parts)
        ends = [lowest.min(), highest.max()]
        ranges[f"{name}_gain_db"] = [round(10 * math.log10(end), 6) for end in ends] if ends[1] else None
        ranges[f"missing_{name}"] = int(missing.sum())
    return ranges


def suspicions(problem: Problem, ranges: dict[str, Any]) -> list[str]:
    """Of a trace, `problem` has the mean gains, and `ranges` cover every sample."""
    found = []
    gains, direct = problem.gains, problem.direct_gains.T[:, :, None]
    compared = np.count_nonzero((gains > 0) & (direct > 0)) - np.count_nonzero(direct)
    above = np.count_nonzero((gains > direct) & (direct > 0))
    if above > compared / 2:
        found.append(
            f"{above:,} of {compared:,} cross gains are above their receiver's direct gain; check the "
            "unit (loss or gain), the axes and the pairs"
        )
    if (highest_db := max(ranges["direct_gain_db"] + (ranges["cross_gain_db"] or []))) > 0:
        found.append(
            f"gains reach +{highest_db:.1f} dB, more power received than sent; check the "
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
