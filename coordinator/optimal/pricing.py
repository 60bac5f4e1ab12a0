"""Prices, and the lower bound that they prove.

For prices lam >= 0 on bits and mu >= 0 on each link's power, every allocation that meets the rates R within
the caps uses at least

    lam . R - cap * sum(mu) + sum over subcarriers of min over b of ((1 + mu) . power(b) - lam . b)

That holds for any prices, however they were found, so no solver's tolerance enters the bound. Ignoring the
interference between two groups of links only lowers power, so a subcarrier that is too hard to search whole
is searched in clusters, and the bound stays valid.
"""

from dataclasses import dataclass

import numpy as np

from ...core.radio import Floats, Ints
from ..rank_one import normalised
from .record import ROUNDING, Record
from .search import search


@dataclass(frozen=True, eq=False)
class Quote:
    """What some prices buy: `prices_w` (lam) and `weights` (1 + mu) are [link], the rest [subcarrier, link].

    `power_w` leaves out interference between clusters. `value_w` is the bound above.
    """

    prices_w: Floats
    weights: Floats
    bits: Ints
    power_w: Floats
    value_w: float


class Pricer:
    """Turns prices into quotes, and hands each quote's bound to the record."""

    def __init__(self, record: Record) -> None:
        self._record = record
        problem = self._problem = record.problem
        self._noise_w = problem.noise_w.T.copy()
        self._asking = np.flatnonzero(problem.rates)
        self._clusters: list[list[Ints]] = []
        self._size_limit, self._node_limit, self._tolerance = 0, 0, 0.0
        self.nodes = 0
        self.rates, self.floor_w = self._price_links_alone()
        # Dear enough that a small fraction of a missing bit outweighs all the power there is.
        self.ceiling_w = 16 * record.most_power_w

    def _price_links_alone(self) -> tuple[Ints, Floats]:
        """Bound the power with no interference at all, where a link just takes its cheapest bits.

        Returns the bits [link] that each could carry so, and the cost [link] of the last of them: a lower
        price never buys the link's rate.
        """
        problem, record = self._problem, self._record
        rates, last_w, total_w = np.zeros_like(problem.rates), np.zeros(problem.links), 0.0
        for link in self._asking:
            c, b = np.nonzero(record.ceilings[:, link, None] > np.arange(problem.max_bits))
            bit_w = np.sort(
                np.diff(problem.thresholds)[b] * self._noise_w[c, link] / problem.gains[c, link, link]
            )
            within = np.count_nonzero(bit_w.cumsum() * (1 - ROUNDING) <= record.cap_w)
            rates[link] = min(problem.rates[link], within)
            last_w[link] = bit_w[: rates[link]].max(initial=0.0)
            total_w += bit_w[: rates[link]].sum()
        record.prove(total_w * (1 - ROUNDING) if (rates == problem.rates).all() else np.inf)
        return rates, last_w

    def set_effort(self, size_limit: int, node_limit: int, tolerance: float) -> None:
        """Forget the clusters. New ones hold up to `size_limit` links, searched in `node_limit` nodes.

        The searches may together give up `tolerance` of the bound, to end sooner.
        """
        self._size_limit, self._node_limit, self._tolerance = size_limit, node_limit, tolerance
        whole = [self._asking] if len(self._asking) <= size_limit else []
        self._clusters = [whole] * self._problem.subcarriers

    @property
    def whole(self) -> bool:
        """Whether the last quote ignored no interference."""
        return all(len(clusters) == 1 for clusters in self._clusters)

    def quote(self, prices_w: Floats, weights: Floats) -> Quote:
        """Price every subcarrier. `prices_w` >= 0 and `weights` >= 1 are [link]."""
        problem, record = self._problem, self._record
        shape = problem.subcarriers, problem.links
        bits, power_w = np.zeros(shape, dtype=np.int64), np.zeros(shape)
        scale_w = 0.0 if record.impossible else record.bound_w
        per_link_w = self._tolerance * scale_w / (problem.subcarriers * len(self._asking))

        def solve(c: int, members: Ints, node_limit: int) -> float:
            record.seconds_left()
            value_w, nodes = search(
                problem.gains[c],
                self._noise_w[c],
                problem.thresholds,
                record.cap_w,
                record.ceilings[c],
                weights,
                prices_w,
                members,
                per_link_w * len(members),
                node_limit,
                bits[c],
                power_w[c],
            )
            self.nodes += nodes
            return value_w

        minima_w = 0.0
        for c in range(problem.subcarriers):
            # A cluster gets more room than when it was formed, because the prices have moved since.
            values_w = [solve(c, members, 4 * self._node_limit) for members in self._clusters[c]]
            if not values_w or -np.inf in values_w:
                values_w = self._form_clusters(c, solve, prices_w, weights, bits[c], power_w[c])
            minima_w += sum(values_w)
        earned_w, spent_w = (prices_w * self.rates).sum(), record.cap_w * (weights - 1).sum()
        value_w = earned_w - spent_w + minima_w - ROUNDING * (earned_w + spent_w - minima_w)
        record.prove(value_w)
        return Quote(prices_w, weights, bits, power_w, float(value_w))

    def _form_clusters(self, c, solve, prices_w, weights, bits, power_w):
        coupling = normalised(self._problem, c)[0]
        clusters = [self._asking[k : k + 1] for k in range(len(self._asking))]
        values_w = [solve(c, members, self._node_limit) for members in clusters]
        limit = np.full(len(clusters), self._size_limit)
        while len(clusters) > 1:
            harm_w = (weights * self._problem.thresholds[bits])[:, None] * coupling * power_w
            worth_w = np.maximum(prices_w * bits - weights * power_w, 0)
            harm_w = np.minimum(harm_w + harm_w.T, np.minimum.outer(worth_w, worth_w))
            sizes = np.array([len(members) for members in clusters])
            links, starts = np.concatenate(clusters), sizes.cumsum() - sizes
            between_w = np.add.reduceat(np.add.reduceat(harm_w[links], starts)[:, links], starts, axis=1)
            joint = sizes[:, None] + sizes
            between_w[joint > np.minimum.outer(limit, limit)] = 0
            between_w /= NORM(sizes, joint)
            np.fill_diagonal(between_w, 0)
            partner = between_w.argmax(axis=1)
            merges = [
                (a, b) for a, b in enumerate(partner) if a < b and partner[b] == a and between_w[a, b] > 0
            ]
            if not merges:
                break
            keep = np.ones(len(clusters), dtype=bool)
            for a, b in merges:
                members = np.concatenate([clusters[a], clusters[b]])
                value_w = solve(c, members, self._node_limit)
                if value_w == -np.inf:
                    limit[[a, b]] = (max(sizes[a], sizes[b]) + len(members)) // 2
                else:
                    clusters[a], values_w[a], keep[b] = members, value_w, False
            clusters = [m for m, k in zip(clusters, keep) if k]
            values_w = [m for m, k in zip(values_w, keep) if k]
            limit = limit[keep]
        self._clusters[c] = clusters
        return values_w


NORM = lambda sizes, joint: 1
