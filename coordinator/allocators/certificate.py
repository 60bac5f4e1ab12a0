"""How the exact allocators rank allocations, and how they state what they proved."""

import copy
from dataclasses import replace

from ...core.problem import Allocation, Problem
from ...core.rates import SINR_TOLERANCE
from .levels import missing_bits

OPTIMALITY_GAP = 1e-6  # an allocation this close to its bound is called optimal
_THRESHOLD_ROUNDING = 1e-9  # so that rounding in an SINR cannot take an allocation past a proof


def shortfall(problem: Problem, allocation: Allocation) -> float:
    """The bits that a feasible allocation lacks of the rates. Bits past a link's rate count for nothing."""
    return float(f"{missing_bits(problem.rates, allocation.bits.sum(axis=1)).sum():.12g}")


def rank(problem: Problem, allocation: Allocation) -> tuple[float, float]:
    """A sort key, best first: most bits, then least power."""
    return shortfall(problem, allocation), float(allocation.power_w.sum())


def certified(
    problem: Problem,
    allocation: Allocation,
    *,
    exact: bool = False,
    bound_w: float | None = None,
    impossible: bool = False,
    time_limited: bool = False,
) -> Allocation:
    """A feasible `allocation`, with its certificate for the problem's exact thresholds.

    exact: nothing ranks above it. bound_w: proven least power of meeting every rate. impossible: it is
    proven that no allocation meets every rate.
    """
    total_w = float(allocation.power_w.sum())
    gap = None
    if not shortfall(problem, allocation):
        feasibility = "met"
        if exact or not total_w:
            bound_w, gap = total_w, 0.0
        elif bound_w:
            gap = total_w / bound_w - 1
    elif exact or impossible:
        feasibility, bound_w = "proved-impossible", None
    else:
        feasibility = "not-found"
    details = {
        "feasibility": feasibility,
        "gap": gap,
        "proved_optimal": exact or (gap is not None and gap <= OPTIMALITY_GAP),
        "time_limited": time_limited,
    }
    return replace(allocation, lower_bound_w=bound_w, details=details)


def is_impossible(allocation: Allocation) -> bool:
    """Whether a certificate says that the rates cannot be met."""
    return bool(allocation.details["feasibility"] == "proved-impossible")


def with_lowest_thresholds(problem: Problem) -> Problem:
    """The problem with the lowest SINR thresholds that the judge accepts."""
    lowered = copy.copy(problem)
    lowered.thresholds = problem.thresholds * (1 - SINR_TOLERANCE) * (1 - _THRESHOLD_ROUNDING)
    lowered.rate_model = replace(problem.rate_model, thresholds=lowered.thresholds)
    return lowered


def confirmed(allocation: Allocation, at_lowest: Allocation) -> Allocation:
    """Keep the verdict `proved-impossible` only if `at_lowest`, the answer `with_lowest_thresholds`, has it.

    Otherwise the judge may accept an allocation that meets the rates, and the bound of `at_lowest` holds.
    """
    details = allocation.details.copy()
    details["time_limited"] |= at_lowest.details["time_limited"]
    if not is_impossible(at_lowest):
        details |= {"feasibility": "not-found", "proved_optimal": False}
    return replace(allocation, lower_bound_w=at_lowest.lower_bound_w, details=details)
