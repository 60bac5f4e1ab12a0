"""Cut a network that is too large to search whole into clusters, keeping strong interference inside them."""

import numpy as np

from ....core.radio import Floats, Ints
from .group import Group

_SWAP_LINKS = 200  # up to this many, links are also swapped between clusters


def clusters(group: Group, size: int) -> list[Ints]:
    """The links with a weight, in clusters of nearly equal size, of at most `size`."""
    usable = np.flatnonzero(group.weights)
    count = -(-len(usable) // size)
    if count <= 1:
        return [usable] * count
    ties = _ties(group.among(usable))
    label = np.full(len(usable), -1)
    for cluster, length in enumerate(map(len, np.array_split(usable, count))):
        # Start at the edge of what is left, so that no scattered links remain for the last cluster.
        pull = -ties @ (label < 0)
        for step in range(length):
            link = np.where(label < 0, pull, -np.inf).argmax()
            label[link], pull = cluster, ties[link] + pull * (step > 0)
    for _ in range(len(usable) if len(usable) <= _SWAP_LINKS else 0):
        toward = (ties @ np.eye(count)[label])[:, label]  # [link, a link of the cluster that it would join]
        moving = toward - toward.diagonal()[:, None]
        gains = moving + moving.T - 2 * ties
        i, j = np.unravel_index(gains.argmax(), gains.shape)
        if gains[i, j] <= 1e-9 * ties.max():
            break
        label[[i, j]] = label[[j, i]]
    return [usable[label == cluster] for cluster in range(count)]


def _ties(group: Group) -> Floats:
    """What two links at full power would lose by each other, [link, link]."""
    power, rate = group.full_power(), group.curve.rate
    loss = group.weights * (
        rate(power / group.noise) - rate(power / (group.noise + group.coupling * power.T))
    )
    return loss + loss.T
