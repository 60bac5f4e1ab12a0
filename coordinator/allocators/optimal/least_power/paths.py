"""Kernels for `enforce`: list a subcarrier's good level vectors, and extend partial allocations by them."""

from typing import NamedTuple

import numpy as np

from .....core.radio import Floats, Ints
from .jit import Records, kernel, record_type, subroutine
from .search import eliminate, lone_move

# The excess so far; a guess at the final excess; and which path of the previous subcarrier this one extends,
# by which vector.
PATH = record_type("excess_w guess_w", "parent vector")


@kernel
def list_vectors(
    table: Records,
    enforced: int,
    limit_w: float,
    node_limit: int,
    levels: Ints,
    values_w: Floats,
    echo: Floats,
    layers: Records,
    places: Records,
) -> tuple[int, int]:
    """For each loading of the first `enforced` links, the best whole vector, if its value is below `limit_w`.

    The last three arguments are a `search_room`. Its first layer holds the empty subcarrier, with the links'
    ceilings as `most`, and its places hold their prices and caps. Fills `levels` [vector, link] and
    `values_w` [vector]. Returns their count, or -1 if they or `node_limit` are too small, and the nodes
    visited. Rule 2 of `search` prunes everywhere, rule 1 only past the enforced links.
    """
    n, k, count, to_beat_w = len(places) - 1, 0, 0, limit_w
    places[0].value_w, places[0].trial = 0.0, layers[0, 0].most + 1
    for node in range(node_limit):
        while places[k].trial == 0:
            k -= 1
            if k < 0:
                return count, node
        place, heard_w, watt_cost = places[k], layers[k, k].heard_w, layers[k, k].watt_cost
        place.trial -= 1
        level = table[place.trial]
        if k < enforced:
            to_beat_w = limit_w
        margin = 1.0 - level.threshold * echo[k, k, k]
        s = level.threshold / margin
        if margin <= 0 or s * heard_w > place.cap_w:
            continue
        here_w = reach_w = place.value_w + watt_cost * heard_w * s - place.price_w * level.bits
        for i in range(k + 1, n):
            before, after, through, back = layers[k, i], layers[k + 1, i], echo[k, i, k] * s, echo[k, k, i]
            after.heard_w = before.heard_w + through * heard_w
            after.watt_cost = before.watt_cost + watt_cost * s * back
            lone_move(table, before.most, places[i], after, echo[k, i, i] + through * back)
            if i < enforced:
                after.most = before.most
            reach_w += after.lone_w
        if reach_w >= to_beat_w:
            continue
        if k < n - 1:
            eliminate(echo, k, k + 1, k, s, k + 1, n)
            k += 1
            places[k].value_w, places[k].trial = here_w, layers[k, k].most + 1
            continue
        if to_beat_w == limit_w:  # the first vector for this loading; better ones overwrite it
            if count == len(values_w):
                break
            count += 1
        values_w[count - 1] = to_beat_w = here_w
        for i in range(n):
            levels[count - 1, i] = places[i].trial
    return -1, node_limit


class Paths(NamedTuple):
    """Partial allocations, each the cheapest known way to its `carried` units [path, enforced link]."""

    carried: Ints
    facts: Records  # [path], of PATH


def hash_room(paths: int) -> Ints:
    """An empty hash table for up to `paths` path numbers. Its size is a power of two."""
    return np.full(max(4, 1 << (2 * paths - 1).bit_length()), -1, np.int32)


@kernel
def extend(
    old: Paths,
    start: int,
    units: Ints,
    excess_w: Floats,
    to_go_w: Floats,
    cell_shift: int,
    limit_w: float,
    cut_w: float,
    new: Paths,
    count: int,
    try_limit: int,
    slots: Ints,
) -> tuple[int, int, float, int]:
    """Extend the `old` paths from `start` on by each vector, adding to the first `count` of `new`.

    `units` [vector, link] is sorted by `excess_w` [vector]. `to_go_w` [enforced link, carried >> cell_shift]
    is the least excess that each link alone still needs. A path that cannot end below `limit_w` is discarded,
    and one whose guess reaches `cut_w` is dropped. Stops early when `new` is nearly full, or at `try_limit`.
    Returns the next start, the new count, a lower bound on what any dropped path ends at, and the tries.
    """
    carried, facts, vectors = new.carried, new.facts, len(excess_w)
    for path in range(count):
        slots[_slot(slots, carried, path)] = path
    dropped_w, tries = np.inf, 0
    while start < len(old.facts) and count + vectors < len(facts) and tries < try_limit:
        for vector in range(vectors):
            tries += 1
            so_far_w = old.facts[start].excess_w + excess_w[vector]
            if so_far_w >= min(limit_w, cut_w):
                dropped_w = min(dropped_w, so_far_w)
                break
            most_w, sum_w, i = 0.0, 0.0, 0
            while i < len(to_go_w) and so_far_w + most_w < limit_w:
                total = carried[count, i] = old.carried[start, i] + units[vector, i]
                ahead_w = to_go_w[i, total >> cell_shift]
                most_w, sum_w = max(most_w, ahead_w), sum_w + ahead_w
                i += 1
            guess_w = so_far_w + 0.5 * (most_w + sum_w)
            if so_far_w + most_w >= limit_w or guess_w >= cut_w:
                dropped_w = min(dropped_w, so_far_w + most_w)
                continue
            slot = _slot(slots, carried, count)
            if slots[slot] < 0:
                slots[slot], facts[count].excess_w = count, np.inf
                count += 1
            kept = facts[slots[slot]]
            if so_far_w < kept.excess_w:
                kept.excess_w, kept.guess_w, kept.parent, kept.vector = so_far_w, guess_w, start, vector
        start += 1
    return start, count, dropped_w, tries


@subroutine
def _slot(slots: Ints, carried: Ints, path: int) -> int:
    """Where a hash table of path numbers holds the path that carries the same bits, or has room for it."""
    slot, (_, links) = 0, carried.shape
    for i in range(links):
        slot = (slot + carried[path, i]) * 2_654_435_761 & 0x7FFFFFFF
        slot ^= slot >> 15
    while True:
        slot &= len(slots) - 1
        same = 0
        while slots[slot] >= 0 and same < links and carried[slots[slot], same] == carried[path, same]:
            same += 1
        if slots[slot] < 0 or same == links:
            return slot
        slot += 1
