"""Proofs over time on a network that does not change: the most load, or the most utility, of any schedule.

`docs/proofs.md` describes the method, and `docs/allocators.md` the keys.
"""

import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from .....core.objective import log_utility
from .....core.problem import Problem
from .....core.radio import Floats, Ints
from .....core.store.result_document import no_proof_over_time
from .goals import Capacity, GeometricMean, Goal
from .search import ScheduleSearch

MAX_SCHEDULE_NUMBERS = 1_700_000  # these fit in an allocator's details
_ROUNDING = 1e-12  # the share added to a bound, for floating-point error


def prove_over_time(
    problem: Problem,
    time_limit_s: float,
    progress: Callable[[str], None] | None = None,
    gap: float | None = None,
) -> dict[str, Any]:
    """What `optimal`'s entry gains under min-delay or proportional-fair. The weights are the scenario's."""
    started, has_queues = time.perf_counter(), problem.objective.has_queues
    links = np.flatnonzero(problem.on_air & (problem.rates > 0) if has_queues else problem.on_air)
    if not len(links):
        return no_proof_over_time("no link on the air has a load" if has_queues else "no link is on the air")
    if len(links) * problem.links * (problem.subcarriers + 1) > MAX_SCHEDULE_NUMBERS:
        return no_proof_over_time(f"a schedule could take more than {MAX_SCHEDULE_NUMBERS:,} numbers")
    goal: Goal = GeometricMean(problem.weights[links])
    if has_queues:
        goal = Capacity(problem.rates[links] / problem.symbols_per_slot)
    # As in the search for sum rate, ruled-out boxes may overflow.
    with np.errstate(all="ignore"):
        search = ScheduleSearch(problem, links, goal, time_limit_s, progress)
        starved, note = search.starved_links, None
        if len(starved):
            note = f"link {starved[0]} can carry nothing, even alone"
            if not has_queues:
                return no_proof_over_time(f"{note}, so every schedule's utility is minus infinity")
            weights = (links == starved[0]).astype(np.float64)
            search.bound = goal.bound(weights, search.upper_bound(weights, gap)[0])
        else:
            search.run(gap)
    score, bound = search.score, search.bound * (1 + _ROUNDING)
    schedule = _schedule(problem, links, search)
    if has_queues:
        figures = {"capacity": score, "capacity_bound": bound}
    else:
        schedule["log_utility"] = log_utility(problem.weights, np.array(schedule["link_rates"]))
        figures = {"utility_bound": float(problem.weights.sum()) * math.log(bound)}
    facts = {
        "gap": max(bound / score - 1, 0.0) if score else None,
        "seconds": time.perf_counter() - started,
        "time_limited": search.time_limited,
        "note": note,
    }
    return figures | {"schedule": schedule, "over_time": facts}


def _schedule(problem: Problem, links: Ints, search: ScheduleSearch) -> dict[str, Any]:
    used = np.flatnonzero(search.shares)
    link_rates: Floats = np.zeros(problem.links)
    link_rates[links] = search.shares @ search.rates
    return {
        "time_shares": search.shares[used].tolist(),
        "power_w": [search.powers_w[number].tolist() for number in used],
        "link_rates": link_rates.tolist(),
    }
