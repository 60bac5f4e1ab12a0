"""The graph-based scheme (modified PCSA): section 3.4 of Kulkarni, Adlakha and Srivastava (2005).

A link's sublinks come in at most two sizes, and sublinks of one link and size have the same edges. So a
vertex here stands for all of them, with a count: the graph has 2 M vertices rather than M N.
"""

import numpy as np

from ....core.problem import Allocation, Problem
from ....core.radio import Bools, Floats, Ints
from ..rank_one import TIE_TOLERANCE, Loading, normalised


def pcsa(problem: Problem) -> Allocation:
    """Spread each rate evenly into sublinks, then fill one subcarrier after another with a feasible set."""
    loading = Loading(problem)
    owner, bits, count = _sublinks(problem)
    for c in range(problem.subcarriers):
        vertices = np.array([v for v in count.nonzero()[0] if loading.fits(c, owner[v], bits[v])], dtype=int)
        links = owner[vertices]
        f = problem.thresholds[bits[vertices], None] * normalised(problem, c)[0][np.ix_(links, links)]  # (8)
        # Step 1. A pair's F has the spectral radius sqrt(F_pq F_qp).
        edges = (f * f.T >= 1) | (links[:, None] == links)
        chosen = _independent_set(edges, count[vertices])  # step 3
        # Step 4. Every subset of a feasible set is feasible, so dropping members until the rest fit leaves
        # the same set as admitting them in the reverse order until one does not fit.
        for v in vertices[chosen[_drop_order(f[np.ix_(chosen, chosen)])[::-1]]].tolist():
            if not loading.load(c, owner[v], bits[v]):
                break
            count[v] -= 1  # step 5
    return loading.allocation()


def _sublinks(problem: Problem) -> tuple[Ints, Ints, Ints]:
    """Each vertex's link, bits and number of sublinks, all [2 M]; a link's larger sublinks come first."""
    rates = np.minimum(problem.rates, problem.subcarriers * problem.max_bits)
    base, larger = np.divmod(rates, problem.subcarriers)
    bits = np.column_stack([base + 1, base]).ravel()
    count = np.column_stack([larger, problem.subcarriers - larger]).ravel()
    return np.arange(problem.links).repeat(2), bits, np.where(bits > 0, count, 0)


def _independent_set(edges: Bools, count: Ints) -> Ints:
    """Minimum-degree greedy: take the vertex with the fewest neighbours, delete both it and them, repeat.

    `edges` [vertex, vertex] has a true diagonal, which adds the same 1 to every degree.
    """
    degree = np.einsum("uv,v->u", edges, count)
    alive = np.ones(len(count), dtype=bool)
    chosen = []
    while alive.any():
        vertex = np.flatnonzero(alive)[degree[alive].argmin()]
        chosen.append(vertex)
        deleted = alive & edges[vertex]
        alive &= ~deleted
        degree -= count[deleted] @ edges[deleted]
    return np.sort(np.array(chosen, dtype=int))


def _drop_order(f: Floats) -> Ints:
    """Members in the order they would be dropped: each time, the largest row sum of what is left of F."""
    present = np.ones(len(f))
    order = np.empty(len(f), dtype=int)
    suffered = f.sum(axis=1)
    for position in range(len(f)):
        # Sums only fall, so an old one needs adding up again only if it could still be the largest.
        rivals = np.flatnonzero(suffered >= f[suffered.argmax()] @ present * (1 - TIE_TOLERANCE))
        suffered[rivals] = f[rivals] @ present
        order[position] = worst = (suffered >= suffered.max() * (1 - TIE_TOLERANCE)).argmax()
        present[worst], suffered[worst] = 0.0, -1.0
    return order
