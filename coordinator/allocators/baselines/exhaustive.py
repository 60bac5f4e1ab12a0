"""Try every allocation: the search that Kulkarni, Adlakha and Srivastava (2005) use for Fig. 5."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from ....core.errors import InputError
from ....core.problem import Allocation, Problem
from ....core.radio import Floats, Ints
from ....core.rates import RateModel
from ....core.stations import within_cap
from ..certificate import certified, confirmed, is_impossible, rank, with_lowest_thresholds
from ..levels import covering_levels, from_levels, missing_bits
from ..rank_one import pattern_power_w

MAX_CELLS = 50_000_000  # allocations x subcarriers x links that ask for bits
_CHUNK_CELLS = 500_000  # numbers held at once


def is_small(problem: Problem) -> bool:
    """Whether the problem is within MAX_CELLS. Quick at any size."""
    rates = problem.rates[problem.rates > 0].tolist()
    cells = float(problem.subcarriers * len(rates))
    for rate in rates:
        cells *= _count_splits(problem, rate, MAX_CELLS / cells)
        if cells > MAX_CELLS:
            return False
    return True


def check_size(problem: Problem) -> None:
    """Refuse a problem that is too large to enumerate."""
    if not is_small(problem):
        raise InputError(
            f"exhaustive cannot try every way to load {problem.rates.sum():,.12g} bits of {problem.links} "
            f"link(s) on {problem.subcarriers} subcarrier(s): its limit is {MAX_CELLS:,} allocations x links "
            "x subcarriers, about 3 links on 3 subcarriers at 8 bits a link; use the `optimal` allocator"
        )


def exhaustive(problem: Problem) -> Allocation:
    """The allocation with the most bits and, among those, the least power."""
    check_size(problem)
    best = _best(problem)
    return confirmed(best, _best(with_lowest_thresholds(problem))) if is_impossible(best) else best


def _best(problem: Problem) -> Allocation:
    return certified(problem, min(candidates(problem), key=partial(rank, problem)), exact=True)


def candidates(problem: Problem) -> Iterator[Allocation]:
    """Feasible allocations, one of which is the best of all. Each takes a small fraction of a second."""
    shape = problem.subcarriers, problem.links
    nothing = from_levels(problem, np.zeros(shape, dtype=np.int64), np.zeros(shape))
    yield nothing
    links = np.flatnonzero(problem.rates)
    if not len(links):
        return
    splits, lacking = zip(*(_splits(problem, rate) for rate in problem.rates[links]), strict=True)
    counts = [len(ways) for ways in splits]
    levels = covering_levels(problem.rate_model, problem.rates[links]) + 1
    table_w = np.empty((problem.subcarriers, levels.prod(), len(links)))  # [subcarrier, pattern, link]
    for c in range(problem.subcarriers):
        filled = 0
        for part in power_table_w(problem, c, links, levels):
            table_w[c, filled : filled + len(part)] = part
            filled += len(part)
            yield nothing  # so that the caller can look at its clock

    every_c, stations = np.arange(problem.subcarriers)[:, None], problem.stations.among(links)
    for numbers in _chunks(math.prod(counts), len(links) * problem.subcarriers):
        picks = np.unravel_index(numbers, counts)
        loaded = [ways.take(pick, axis=0).T for ways, pick in zip(splits, picks, strict=True)]
        patterns = np.ravel_multi_index(loaded, tuple(levels))  # [subcarrier, allocation]
        power_w = table_w.reshape(-1, len(links)).take(patterns + every_c * table_w.shape[1], axis=0)
        link_power_w = power_w.sum(axis=0).T.copy()  # [link, allocation]
        allowed = within_cap(stations.total(link_power_w), stations.caps_w[:, None]).all(axis=0)
        missing = np.sum([each.take(pick) for each, pick in zip(lacking, picks, strict=True)], axis=0)
        missing = np.where(allowed, missing, np.inf)
        best = np.where(missing <= missing.min() * (1 + 1e-12), link_power_w.sum(axis=0), np.inf).argmin()
        found, found_w = np.zeros(shape, dtype=np.int64), np.zeros(shape)
        if allowed[best]:
            found[:, links] = np.transpose([ways[:, best] for ways in loaded])
            found_w[:, links] = power_w[:, best]
        yield from_levels(problem, found, found_w)


def power_table_w(problem: Problem, subcarrier: int, links: Ints, levels: Ints) -> Iterator[Floats]:
    """Powers [pattern, link] of every level vector below `levels` [link], in row-major order and in parts."""
    for numbers in _chunks(math.prod(levels.tolist()), len(links) ** 2):
        patterns = np.array(np.unravel_index(numbers, tuple(levels))).T
        yield pattern_power_w(problem, subcarrier, links, patterns)


def _chunks(count: int, cells_each: int) -> Iterator[Ints]:
    size = max(1, _CHUNK_CELLS // cells_each)
    for start in range(0, count, size):
        yield np.arange(start, min(start + size, count))


def _splits(problem: Problem, rate: float) -> tuple[Ints, Floats]:
    """Every choice of levels [way, subcarrier] with none to spare, and what each lacks of `rate`, [way]."""
    ways, carried = np.zeros((1, problem.subcarriers), dtype=np.int16), np.zeros(1)
    for c in range(problem.subcarriers):
        parent, level, carried = _next_levels(problem.rate_model, rate, carried)
        ways = ways[parent]
        ways[:, c] = level
    return ways, missing_bits(rate, carried)


def _count_splits(problem: Problem, rate: float, most: float) -> float:
    """The number of `_splits`, or any number past `most` if there are that many."""
    carried, counts = np.zeros(1), np.ones(1, dtype=np.int64)
    for _ in range(problem.subcarriers):
        parent, _, carried = _next_levels(problem.rate_model, rate, carried)
        if (total := float(counts[parent].sum())) > most:
            break
        carried, same = np.unique(carried.round(12), return_inverse=True)
        counts = np.bincount(same, counts[parent]).astype(np.int64)
    return total


def _next_levels(rate_model: RateModel, rate: float, carried: Floats) -> tuple[Ints, Ints, Floats]:
    """Extend each of `carried` by a subcarrier. Returns which one is extended, by which level, to what sum.

    A level is left out if the one below it would already meet the rate.
    """
    sums = carried[:, None] + rate_model.level_bits
    needed = np.ones(sums.shape, dtype=bool)
    needed[:, 1:] = missing_bits(rate, sums[:, :-1]) > 0
    parent, level = needed.nonzero()
    return parent, level, sums[needed]
