"""Exact answers for small problems, where a bound from prices can stay well below the optimum."""

import math

import numpy as np

from .....core.problem import Allocation
from ...baselines.exhaustive import candidates, is_small, power_table_w
from .record import ROUNDING, PowerRecord

MAX_WORK = 200_000_000  # subcarriers x bit vectors x (rate vectors + _CALL_COST)
_CALL_COST = 4_000  # numpy's overhead for each bit vector, counted in array elements


def solve_if_small(record: PowerRecord) -> None:
    """Set `record.exact` if the problem is small enough to settle."""
    problem = record.problem
    rates = record.rates
    if record.whole_bits and _work(record) <= MAX_WORK:
        record.report("solving exactly")
        relaxed = _best_without_summed_caps(record)
        if problem.stations.keep_rules(relaxed.power_w).all():
            record.offer(relaxed)
            record.exact = True
            return
        if relaxed.bits.sum() == rates.sum():
            record.prove(relaxed.power_w.sum() * (1 - ROUNDING))
        else:
            record.prove(record.penalty_w * (rates.sum() - relaxed.bits.sum()))
    if is_small(problem):
        record.report("trying every allocation")
        for allocation in candidates(problem):
            record.offer(allocation)
            record.seconds_left()
        record.exact = True


def _work(record: PowerRecord) -> int:
    """What `_best_without_summed_caps` would take. It needs whole bits."""
    patterns = math.prod((np.minimum(record.rates, record.problem.max_bits) + 1).tolist())
    return int(record.problem.subcarriers * patterns * (math.prod((record.rates + 1).tolist()) + _CALL_COST))


def _best_without_summed_caps(record: PowerRecord) -> Allocation:
    """The optimum when the cap applies to each subcarrier separately, by dynamic programming.

    After each subcarrier, `least_w[r]` is the least power that gives the links r bits, [link 0, link 1, ...].
    """
    problem = record.problem
    rates = record.rates
    links = np.flatnonzero(rates)
    shape = tuple((rates[links] + 1).tolist())
    levels = np.minimum(rates[links], problem.max_bits) + 1
    patterns = list(np.ndindex(*levels))
    least_w = np.full(shape, np.inf)
    least_w.flat[0] = 0.0
    stages = []
    for c in range(problem.subcarriers):
        table_w = np.concatenate(list(power_table_w(problem, c, links, levels)))
        total_w = table_w.sum(axis=1)
        before_w, least_w, choice = least_w, np.full(shape, np.inf), np.zeros(shape, dtype=np.int32)
        for number in np.flatnonzero(np.isfinite(total_w)).tolist():
            record.seconds_left()
            source = tuple(slice(size - b) for size, b in zip(shape, patterns[number], strict=True))
            target = tuple(slice(b, None) for b in patterns[number])
            offered_w = before_w[source] + total_w[number]
            np.copyto(choice[target], number, where=offered_w < least_w[target])
            np.minimum(least_w[target], offered_w, out=least_w[target])
        stages.append((table_w, choice))

    carried = np.where(np.isfinite(least_w), sum(np.indices(shape, sparse=True)), -1)
    left = np.array(np.unravel_index(np.where(carried == carried.max(), least_w, np.inf).argmin(), shape))
    found = Allocation(np.zeros_like(record.best.bits), np.zeros_like(record.best.power_w))
    for c, (table_w, choice) in reversed(list(enumerate(stages))):
        number = choice[tuple(left)]
        found.bits[links, c], found.power_w[links, c] = patterns[number], table_w[number]
        left -= patterns[number]
    return found
