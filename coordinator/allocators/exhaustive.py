"""Try every allocation: the search that Kulkarni, Adlakha and Srivastava (2005) use for Fig. 5."""

import math
from collections.abc import Iterator

import numpy as np

from ...core.errors import InputError
from ...core.judge import within_cap
from ...core.problem import Allocation, Problem
from ...core.radio import Floats, Ints
from .certificate import certified, rank
from .rank_one import pattern_power_w

MAX_CELLS = 50_000_000  # allocations x subcarriers x links that ask for bits
_CHUNK_CELLS = 500_000  # numbers held at once


def is_small(problem: Problem) -> bool:
    """Whether the problem is within MAX_CELLS. Quick at any size."""
    rates = problem.rates[problem.rates > 0].tolist()
    cells = problem.subcarriers * len(rates)
    for rate in rates:
        cells *= _count_splits(rate, problem.subcarriers, problem.max_bits)
        if cells > MAX_CELLS:
            return False
    return True


def check_size(problem: Problem) -> None:
    """Refuse a problem that is too large to enumerate."""
    if not is_small(problem):
        raise InputError(
            f"exhaustive cannot try every way to load {problem.rates.sum():,} bits of {problem.links} "
            f"link(s) on {problem.subcarriers} subcarrier(s): its limit is {MAX_CELLS:,} allocations x links "
            "x subcarriers, about 3 links on 3 subcarriers at 8 bits a link; use the `optimal` allocator"
        )


def exhaustive(problem: Problem) -> Allocation:
    """The allocation with the most bits and, among those, the least power."""
    check_size(problem)
    return certified(problem, min(candidates(problem), key=rank), exact=True)


def candidates(problem: Problem) -> Iterator[Allocation]:
    """Feasible allocations, one of which is the best of all. Each takes a small fraction of a second."""
    shape = problem.links, problem.subcarriers
    nothing = Allocation(np.zeros(shape, dtype=np.int64), np.zeros(shape))
    yield nothing
    links = np.flatnonzero(problem.rates)
    if not len(links):
        return
    splits = [_splits(problem.rates[link], problem.subcarriers, problem.max_bits) for link in links]
    counts = [len(ways) for ways in splits]
    levels = np.minimum(problem.rates[links], problem.max_bits) + 1
    table_w = np.empty((problem.subcarriers, levels.prod(), len(links)))  # [subcarrier, pattern, link]
    for c in range(problem.subcarriers):
        filled = 0
        for part in power_table_w(problem, c, links, levels):
            table_w[c, filled : filled + len(part)] = part
            filled += len(part)
            yield nothing  # so that the caller can look at its clock

    every_c = np.arange(problem.subcarriers)[:, None]
    for numbers in _chunks(math.prod(counts), len(links) * problem.subcarriers):
        picks = np.unravel_index(numbers, counts)
        bits = [ways.take(pick, axis=0).T for ways, pick in zip(splits, picks, strict=True)]
        patterns = np.ravel_multi_index(bits, tuple(levels))  # [subcarrier, allocation]
        power_w = table_w.reshape(-1, len(links)).take(patterns + every_c * table_w.shape[1], axis=0)
        link_power_w = power_w.sum(axis=0).T.copy()  # [link, allocation]
        lawful = within_cap(link_power_w.max(axis=0), problem.max_power_w)
        carried = np.where(lawful, np.sum(bits, axis=(0, 1)), -1)
        best = np.where(carried == carried.max(), link_power_w.sum(axis=0), np.inf).argmin()
        found = Allocation(nothing.bits.copy(), nothing.power_w.copy())
        if lawful[best]:
            found.bits[links] = [ways[:, best] for ways in bits]
            found.power_w[links] = power_w[:, best].T
        yield found


def power_table_w(problem: Problem, subcarrier: int, links: Ints, levels: Ints) -> Iterator[Floats]:
    """Powers [pattern, link] of every bit vector below `levels` [link], in row-major order and in parts."""
    for numbers in _chunks(math.prod(levels.tolist()), len(links) ** 2):
        patterns = np.array(np.unravel_index(numbers, tuple(levels))).T
        yield pattern_power_w(problem, subcarrier, links, patterns)


def _chunks(count: int, cells_each: int) -> Iterator[Ints]:
    size = max(1, _CHUNK_CELLS // cells_each)
    for start in range(0, count, size):
        yield np.arange(start, min(start + size, count))


def _splits(rate: int, subcarriers: int, max_bits: int) -> Ints:
    """Every way [way, subcarrier] for one link to load at most `rate` bits."""
    ways = np.zeros((1, subcarriers), dtype=np.int8)
    left = np.array([rate])
    for c in range(subcarriers):
        parent, bits = np.nonzero(left[:, None] >= np.arange(max_bits + 1))
        ways, left = ways[parent], left[parent] - bits
        ways[:, c] = bits
    return ways


def _count_splits(rate: int, subcarriers: int, max_bits: int) -> int:
    """len(_splits(...)) by inclusion and exclusion, or any number past MAX_CELLS if it is that large."""
    rate = min(rate, subcarriers * max_bits)
    if min(rate, subcarriers) >= MAX_CELLS.bit_length():  # single bits alone give 2^that many ways
        return MAX_CELLS + 1
    return sum(
        (-1) ** over
        * math.comb(subcarriers, over)
        * math.comb(rate - over * (max_bits + 1) + subcarriers, subcarriers)
        for over in range(rate // (max_bits + 1) + 1)
    )
