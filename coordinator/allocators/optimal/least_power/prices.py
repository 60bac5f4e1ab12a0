"""Prices, and the lower bound that they prove.

For prices lam >= 0 on bits and mu >= 0 on each station's power, every allocation that meets the rates R
within the caps uses at least

    lam . R - mu . caps + sum over subcarriers of min over bit vectors b of ((1 + mu) . power(b) - lam . b)

While no price exceeds the record's penalty, the same number bounds the cost of every other allocation too.
That holds for any prices, however they were found, so no solver's tolerance enters the bound. Ignoring the
interference between two groups of links only lowers power, so a subcarrier that is too hard to search whole
is searched in clusters, and the bound stays valid.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from .....core.radio import Floats, Ints
from ...rank_one import exclusive_gains, normalised
from .record import ROUNDING, PowerRecord
from .search import level_table, search, search_room

_SUM_ROUNDING = 1e-13  # the share of the terms in lam and mu that the bound gives up; they nearly cancel
_NEARLY_WORST = 0.3  # a cluster accepts a partner that does it this share of the worst harm


@dataclass(frozen=True, eq=False)
class Quote:
    """What some prices buy: `prices_w` (lam) is [link], and `watt_costs` (1 + mu) is [station].

    `link_watt_costs` [link] is that of each link's station. `levels` and `power_w` are [subcarrier, link],
    and leave out interference between clusters. `minima_w` [subcarrier] are the minima above, and `value_w`
    is the bound.
    """

    prices_w: Floats
    watt_costs: Floats
    link_watt_costs: Floats
    levels: Ints
    power_w: Floats
    minima_w: Floats
    value_w: float = -np.inf


@dataclass(eq=False)
class _Cluster:
    """Links that are searched together, with their minimum and the size to which they may grow."""

    members: Ints
    value_w: float
    size_limit: int


class Pricer:
    """The search that turns prices into quotes, and hands each quote's bound to the record.

    Clusters hold up to `size_limit` links, and take up to `node_limit` nodes to search when they are formed.
    The searches may together give up the share `tolerance` of the bound, to end sooner.
    """

    def __init__(self, record: PowerRecord, size_limit: int, node_limit: int, tolerance: float) -> None:
        self._record, self._problem = record, record.problem
        self._size_limit, self._node_limit, self._tolerance = size_limit, node_limit, tolerance
        self._gains, self._noise_w = exclusive_gains(record.problem), record.problem.noise_w.T.copy()
        self._asking = np.flatnonzero(record.rates)
        self._table = level_table(record.problem.rate_model)
        self._room = search_room(min(size_limit, len(self._asking)))
        whole: list[Ints] = [self._asking] if len(self._asking) <= size_limit else []
        self._clusters = [whole] * record.problem.subcarriers

    @property
    def whole(self) -> bool:
        """Whether the last quote ignored no interference."""
        return all(len(clusters) == 1 for clusters in self._clusters)

    def quote(self, prices_w: Floats, watt_costs: Floats) -> Quote:
        """Price every subcarrier. `prices_w` [link] go from 0 to the penalty; `watt_costs` [station] >= 1."""
        record, shape = self._record, self._noise_w.shape
        link_watt_costs = watt_costs[record.stations.station_of]
        levels, power_w = np.zeros(shape, dtype=np.int64), np.zeros(shape)
        draft = Quote(prices_w, watt_costs, link_watt_costs, levels, power_w, minima_w=np.zeros(shape[0]))
        for c, clusters in enumerate(self._clusters):
            # A cluster gets more room than when it was formed, because the prices have moved since.
            values_w = [self._search(draft, c, members, 4 * self._node_limit) for members in clusters]
            if not values_w or -np.inf in values_w:
                values_w = self._form_clusters(draft, c)
            draft.minima_w[c] = math.fsum(values_w)
        earned_w = math.fsum(prices_w * record.least_bits)
        spent_w = math.fsum(record.caps_w * (watt_costs - 1))
        paid_w = float((prices_w * record.carried(levels)).sum())
        rounding_w = ROUNDING * float((link_watt_costs * power_w).sum())
        rounding_w += _SUM_ROUNDING * (earned_w + spent_w + paid_w)
        value_w = math.fsum([earned_w, -spent_w, -rounding_w, *draft.minima_w])
        record.prove(value_w)
        return replace(draft, value_w=value_w)

    def _search(self, draft: Quote, c: int, members: Ints, node_limit: int) -> float:
        """Bound one cluster's minimum and write its vector into `draft`; -inf if it takes too many nodes."""
        problem, record = self._problem, self._record
        record.seconds_left()
        share = len(members) / (problem.subcarriers * len(self._asking))
        return search(
            self._gains[c],
            self._noise_w[c],
            self._table,
            record.link_caps_w,
            record.ceilings[c],
            draft.link_watt_costs,
            draft.prices_w,
            members,
            self._tolerance * share * record.bound_w,
            node_limit,
            draft.levels[c],
            draft.power_w[c],
            *self._room,
        )

    def _form_clusters(self, draft: Quote, c: int) -> list[float]:
        """From single links, keep joining clusters that harm each other most. Returns each one's minimum."""
        coupling = normalised(self._problem, c)[0]
        growing = [
            _Cluster(members, self._search(draft, c, members, self._node_limit), self._size_limit)
            for members in self._asking[:, None]
        ]
        grown: list[_Cluster] = []
        while growing:
            harm_w = self._harm_w(draft, c, coupling, growing)
            for a, b in _best_joins(harm_w):
                first, second = growing[a], growing[b]
                members = np.concatenate([first.members, second.members])
                value_w = self._search(draft, c, members, self._node_limit)
                if value_w == -np.inf:  # too hard: both may still take on something smaller
                    larger = max(len(first.members), len(second.members))
                    first.size_limit = second.size_limit = (larger + len(members)) // 2
                else:
                    first.members, first.value_w, second.members = members, value_w, members[:0]
            harmed = harm_w.max(axis=1) > 0
            grown += compress(growing, ~harmed)
            growing = [cluster for cluster in compress(growing, harmed) if len(cluster.members)]
        self._clusters[c] = [cluster.members for cluster in grown]
        return [cluster.value_w for cluster in grown]

    def _harm_w(self, draft: Quote, c: int, coupling: Floats, clusters: list[_Cluster]) -> Floats:
        """About what keeping two clusters apart costs the bound, [cluster, cluster]; 0 if too large."""
        links = np.concatenate([cluster.members for cluster in clusters])
        levels, power_w, costs = draft.levels[c, links], draft.power_w[c, links], draft.link_watt_costs[links]
        harm_w = coupling[links].take(links, axis=1)
        harm_w *= np.outer(costs * self._problem.thresholds[levels], power_w)
        gain_w = np.maximum(draft.prices_w[links] * self._record.level_bits[levels] - costs * power_w, 0)
        harm_w = np.minimum(harm_w + harm_w.T, np.minimum.outer(gain_w, gain_w))  # one could fall silent
        sizes, limits = np.array([(len(cluster.members), cluster.size_limit) for cluster in clusters]).T
        starts = sizes.cumsum() - sizes
        between_w: Floats = np.add.reduceat(np.add.reduceat(harm_w, starts, axis=1), starts)
        between_w[sizes[:, None] + sizes > np.minimum.outer(limits, limits)] = 0
        np.fill_diagonal(between_w, 0)
        return between_w


def _best_joins(harm_w: Floats) -> Iterator[tuple[int, int]]:
    """Disjoint pairs, worst harm first. Each cluster asks the one that harms it most, which may hold out."""
    partner, most_w = harm_w.argmax(axis=1).tolist(), harm_w.max(axis=1)
    taken: set[int] = set()
    for a in (-most_w).argsort(kind="stable").tolist():
        b = partner[a]
        if most_w[a] > _NEARLY_WORST * most_w[b] and most_w[a] > 0 and not taken & {a, b}:
            taken |= {a, b}
            yield a, b
