"""Kernels for `enforce`: list a subcarrier's good bit vectors, and extend partial allocations by them."""

from typing import NamedTuple

import numpy as np

from ....core.radio import Floats, Ints
from .jit import kernel
from .search import lone_move


@kernel
def list_vectors(
    coupling: Floats,
    noise_w: Floats,
    thresholds: Floats,
    cap_w: float,
    ceilings: Ints,
    weights: Floats,
    prices_w: Floats,
    enforced: int,
    limit_w: float,
    node_limit: int,
    bits: Ints,
    values_w: Floats,
) -> tuple[int, int]:
    """For each loading of the first `enforced` links, the best whole vector, if its value is below `limit_w`.

    Fills `bits` [vector, link] and `values_w` [vector]. Returns their count, or -1 if they or `node_limit`
    are too small, and the nodes visited. `coupling` [rx, tx] and `noise_w` [link] are normalised. Rule 2 of
    `search` prunes everywhere, rule 1 only past the enforced links.
    """
    n = len(noise_w)
    echo, heard_w, weight = np.empty((n, n, n)), np.empty((n, n)), np.empty((n, n))
    value_w, trial, most = np.zeros(n), np.zeros(n, np.int64), np.zeros((n, n), np.int64)
    for i in range(n):
        heard_w[0, i], weight[0, i], most[0, i] = noise_w[i], weights[i], ceilings[i]
        for j in range(n):
            echo[0, i, j] = coupling[i, j]
    k, count, to_beat_w = 0, 0, limit_w
    trial[0] = most[0, 0] + 1
    for node in range(node_limit):
        while trial[k] == 0:
            k -= 1
            if k < 0:
                return count, node
        trial[k] -= 1
        b = trial[k]
        if k < enforced:
            to_beat_w = limit_w
        margin = 1.0 - thresholds[b] * echo[k, k, k]
        s = thresholds[b] / margin
        if margin <= 0 or s * heard_w[k, k] > cap_w:
            continue
        here_w = reach_w = value_w[k] + weight[k, k] * heard_w[k, k] * s - prices_w[k] * b
        for i in range(k + 1, n):
            heard_w[k + 1, i] = heard_w[k, i] + echo[k, i, k] * s * heard_w[k, k]
            weight[k + 1, i] = weight[k, i] + weight[k, k] * s * echo[k, k, i]
            loop_gain = echo[k, i, i] + echo[k, i, k] * s * echo[k, k, i]
            lone_w, lone_bits = lone_move(
                thresholds, most[k, i], cap_w, prices_w[i], weight[k + 1, i], heard_w[k + 1, i], loop_gain
            )
            most[k + 1, i] = most[k, i] if i < enforced else lone_bits
            reach_w += lone_w
        if reach_w >= to_beat_w:
            continue
        if k < n - 1:
            for i in range(k + 1, n):
                for j in range(k + 1, n):
                    echo[k + 1, i, j] = echo[k, i, j] + echo[k, i, k] * s * echo[k, k, j]
            k += 1
            value_w[k], trial[k] = here_w, most[k, k] + 1
            continue
        if to_beat_w == limit_w:  # the first vector for this loading; better ones overwrite it
            if count == len(bits):
                break
            count += 1
        values_w[count - 1] = to_beat_w = here_w
        for i in range(n):
            bits[count - 1, i] = trial[i]
    return -1, node_limit


class Paths(NamedTuple):
    """Partial allocations, each the cheapest known way to its `carried` bits [path, enforced link].

    The rest are [path]: the excess so far; a guess at the final excess; and which path of the previous
    subcarrier it extends, by which vector.
    """

    carried: Ints
    excess_w: Floats
    guess_w: Floats
    parent: Ints
    vector: Ints


@kernel
def extend(
    old: Paths,
    start: int,
    bits: Ints,
    excess_w: Floats,
    to_go_w: Floats,
    limit_w: float,
    cut_w: float,
    new: Paths,
    count: int,
    try_limit: int,
) -> tuple[int, int, float, int]:
    """Extend the `old` paths from `start` on by each vector, adding to the first `count` of `new`.

    `bits` [vector, link] is sorted by `excess_w` [vector]. `to_go_w` [enforced link, bits carried]
    is the least excess that each link alone still needs. A path that cannot end below `limit_w` is discarded,
    and one whose guess reaches `cut_w` is dropped. Stops early when `new` is nearly full, or at `try_limit`.
    Returns the next start, the new count, a lower bound on what any dropped path ends at, and the tries.
    """
    links, room = len(to_go_w), len(new.excess_w)
    slots = 4
    while slots < 2 * min(room, count + (len(old.excess_w) - start) * len(bits)):
        slots *= 2
    table = np.full(slots, -1, np.int32)
    for path in range(count):
        table[_slot(table, new.carried, path)] = path
    dropped_w, tries = np.inf, 0
    while start < len(old.excess_w) and count + len(bits) < room and tries < try_limit:
        for vector in range(len(bits)):
            tries += 1
            so_far_w = old.excess_w[start] + excess_w[vector]
            if so_far_w >= min(limit_w, cut_w):
                dropped_w = min(dropped_w, so_far_w)
                break
            most_w, sum_w = 0.0, 0.0
            for i in range(links):
                carried = new.carried[count, i] = old.carried[start, i] + bits[vector, i]
                most_w, sum_w = max(most_w, to_go_w[i, carried]), sum_w + to_go_w[i, carried]
                if so_far_w + most_w >= limit_w:
                    break
            guess_w = so_far_w + 0.5 * (most_w + sum_w)
            if so_far_w + most_w >= limit_w or guess_w >= cut_w:
                dropped_w = min(dropped_w, so_far_w + most_w)
                continue
            slot = _slot(table, new.carried, count)
            path = table[slot]
            if path < 0:
                path = table[slot] = count
                count += 1
            elif new.excess_w[path] <= so_far_w:
                continue
            new.excess_w[path], new.guess_w[path] = so_far_w, guess_w
            new.parent[path], new.vector[path] = start, vector
        start += 1
    return start, count, dropped_w, tries


@kernel
def _slot(table: Ints, carried: Ints, path: int) -> int:
    """Where a hash table of path numbers holds the path that carries the same bits, or has room for it."""
    slot = 0
    for i in range(carried.shape[1]):
        slot = (slot + carried[path, i]) * 2_654_435_761 & 0x7FFFFFFF
        slot ^= slot >> 15
    while True:
        slot &= len(table) - 1
        same = True
        if table[slot] >= 0:
            for i in range(carried.shape[1]):
                same = same and carried[table[slot], i] == carried[path, i]
        if same:
            return slot
        slot += 1
