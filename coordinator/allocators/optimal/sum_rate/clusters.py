"""Cut a network that is too large to search whole into clusters, keeping strong interference inside them."""

from collections.abc import Callable, Iterator

import numpy as np

from .....core.radio import Floats, Ints
from .group import Group
from .local import climb, switch_links

_SWAP_LINKS = 200  # up to this many, links are also swapped between clusters


def clusters(group: Group, power: Floats, size: int, go_on: Callable[[], bool]) -> list[Ints]:
    """The links with a weight, in clusters of nearly equal size, of at most `size`.

    `power` [link, 1] is a good allocation. While `go_on` allows, further cuts are tried, and the one is taken
    whose clusters seem to reach the least on their own.
    """
    usable = np.flatnonzero(group.weights)
    count = -(-len(usable) // size)
    if count <= 1:
        return [usable] * count
    group, power, cuts = group.among(usable), power[usable], []
    for ties in _ties(group, power):
        cut = _cut(ties, count)
        if not go_on():
            cuts.append((np.inf, cut))
            break
        cuts.append((sum(_likely_optimum(group.among(members), power[members]) for members in cut), cut))
    return [usable[members] for members in min(cuts, key=lambda entry: entry[0])[1]]


def _ties(group: Group, known: Floats) -> Iterator[Floats]:
    """Guesses at what it would cost the bound to part two links, each [link, link]."""
    full, rate = group.full_power(), group.curve.rate
    near = np.maximum(known, full / 100)
    guesses = (full, 0.01, 1), (near, 0, 2), (near, 0, 1), (full, 0, 2), (full, 0.1, 1)
    for power, others, exponent in guesses:
        heard = group.noise + others * group.heard(known)
        loss = group.weights * (rate(power / heard) - rate(power / (heard + group.coupling * power.T)))
        yield (loss + loss.T) ** exponent


def _likely_optimum(group: Group, power: Floats) -> float:
    alone, random = group.subcarriers(np.newaxis), np.random.Generator(np.random.PCG64(0))
    power = switch_links(alone, climb(alone, power[None], 10), random, 1, lambda work: True)
    return float(alone.value(power)[0, 0])


def _cut(ties: Floats, count: int) -> list[Ints]:
    """Grow `count` clusters, one after another, along the strongest ties. Then swap links between them."""
    links = np.arange(len(ties))
    label = np.full(len(links), -1)
    for cluster, length in enumerate(map(len, np.array_split(links, count))):
        # Start at the edge of what is left, so that no scattered links remain for the last cluster.
        pull = -ties @ (label < 0)
        for step in range(length):
            link = np.where(label < 0, pull, -np.inf).argmax()
            label[link] = cluster
            pull = ties[link] + pull if step else ties[link]
    most_swaps = len(links) if len(links) <= _SWAP_LINKS else 0
    for _ in range(most_swaps):
        toward = (ties @ np.eye(count)[label])[:, label]  # [link, a link of the cluster that it would join]
        moving = toward - toward.diagonal()[:, None]
        gains = moving + moving.T - 2 * ties
        i, j = np.unravel_index(gains.argmax(), gains.shape)
        if gains[i, j] <= 1e-9 * ties.max():
            break
        label[[i, j]] = label[[j, i]]
    return [links[label == cluster] for cluster in range(count)]
