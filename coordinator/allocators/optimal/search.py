"""Exact pricing: branch and bound for the bit vector that minimises `weights . power - prices . bits`.

The notation (H, J, w, s) is that of `rank_one`. Power is a series in the thresholds with non-negative
coefficients, so loading some links never makes another link's bits cheaper. Three rules follow:

1. A link never takes more bits than its best lone move, given the links already placed.
2. The links not yet placed gain at most the sum of their best lone moves.
3. Any group of links gains at most what it would with the subcarrier to itself. So the last link is solved
   first, then the last two, and so on, each answer bounding the searches after it (Russian doll search).
"""

import numpy as np

from ....core.radio import Floats, Ints
from .jit import kernel


@kernel
def search(
    gains: Floats,
    noise_w: Floats,
    thresholds: Floats,
    cap_w: float,
    ceilings: Ints,
    weights: Floats,
    prices_w: Floats,
    members: Ints,
    tolerance_w: float,
    node_limit: int,
    bits: Ints,
    power_w: Floats,
) -> float:
    """Price one subcarrier for the links `members`, as if no other link were there.

    `gains` is [rx, tx]; `noise_w`, `ceilings`, `weights`, `prices_w`, `bits` and `power_w` are [link].
    Returns a lower bound on the minimum, within `tolerance_w` of it; the best vector goes into the members'
    `bits` and `power_w`. Past `node_limit` the bound is -inf and nothing is written.
    """
    # Links that gain nothing alone stay silent (rule 1). The others are branched on in order of gain.
    order = np.empty(len(members), np.int64)
    gain_w = np.empty(len(members))
    n = 0
    for link in members:
        if ceilings[link] > 0:
            alone_w = noise_w[link] / gains[link, link]
            value_w = lone_move(
                thresholds, ceilings[link], cap_w, prices_w[link], weights[link], alone_w, 0.0
            )[0]
            if value_w < 0:
                at = n
                while at and gain_w[at - 1] > value_w:
                    order[at], gain_w[at] = order[at - 1], gain_w[at - 1]
                    at -= 1
                order[at], gain_w[at] = link, value_w
                n += 1

    # Layer d holds the subcarrier after d links have been loaded; a silent link needs no new layer.
    echo = np.empty((n + 1, n, n))
    heard_w = np.empty((n + 1, n))
    weight = np.empty((n + 1, n))
    most = np.empty((n + 1, n), np.int64)  # best lone move: the most bits worth trying
    lone_w = np.empty((n + 1, n))  # and its value
    price_w = np.empty(n)
    for i in range(n):
        link = order[i]
        for j in range(n):
            echo[0, i, j] = 0.0 if i == j else gains[link, order[j]] / gains[link, link]
        heard_w[0, i] = noise_w[link] / gains[link, link]
        weight[0, i], price_w[i] = weights[link], prices_w[link]
        lone_w[0, i], most[0, i] = lone_move(
            thresholds, ceilings[link], cap_w, price_w[i], weight[0, i], heard_w[0, i], 0.0
        )

    doll_w = np.zeros(n + 1)  # doll_w[k] bounds the links from k on, alone
    layer_at = np.zeros(n + 1, np.int64)
    value_at_w = np.zeros(n + 1)
    trial = np.zeros(n + 1, np.int64)
    best = np.zeros(n, np.int64)
    best_w, nodes = 0.0, 0
    for first in range(n - 1, -1, -1):
        allowed_w = tolerance_w * (n - first) / n
        bound_w = best_w
        k = first
        layer_at[k], value_at_w[k], trial[k] = 0, 0.0, most[0, k] + 1
        while k >= first:
            trial[k] -= 1
            b, layer, value_w = trial[k], layer_at[k], value_at_w[k]
            if b < 0:
                k -= 1
                continue
            nodes += 1
            if nodes > node_limit:
                return -np.inf
            s = thresholds[b] / (1.0 - thresholds[b] * echo[layer, k, k])
            value_w += weight[layer, k] * heard_w[layer, k] * s - price_w[k] * b
            child = layer + 1 if b else layer

            # Rules 2 and 3 together: lone moves up to some link, and the doll from there on.
            reach_w, moves_w = value_w + doll_w[k + 1], value_w
            for j in range(k + 1, n):
                if reach_w >= best_w - allowed_w:
                    break
                if b:
                    heard_w[child, j] = heard_w[layer, j] + echo[layer, j, k] * s * heard_w[layer, k]
                    weight[child, j] = weight[layer, j] + weight[layer, k] * s * echo[layer, k, j]
                    loop_gain = echo[layer, j, j] + echo[layer, j, k] * s * echo[layer, k, j]
                    lone_w[child, j], most[child, j] = lone_move(
                        thresholds,
                        most[layer, j],
                        cap_w,
                        price_w[j],
                        weight[child, j],
                        heard_w[child, j],
                        loop_gain,
                    )
                moves_w += lone_w[child, j]
                reach_w = max(reach_w, moves_w + doll_w[j + 1])

            if reach_w >= best_w - allowed_w:
                bound_w = min(bound_w, reach_w)
            elif k == n - 1:
                best_w, bound_w = value_w, min(bound_w, value_w)
                for i in range(first, n):
                    best[i] = trial[i]
            else:
                if b:
                    for i in range(k + 1, n):
                        if most[child, i]:  # a link that will stay silent needs no row
                            through = echo[layer, i, k] * s
                            for j in range(k + 1, n):
                                echo[child, i, j] = echo[layer, i, j] + through * echo[layer, k, j]
                        else:
                            for j in range(k + 1, n):
                                echo[child, i, j] = 0.0
                k += 1
                layer_at[k], value_at_w[k], trial[k] = child, value_w, most[child, k] + 1
        doll_w[first] = bound_w

    for k in range(n):
        s = thresholds[best[k]] / (1.0 - thresholds[best[k]] * echo[0, k, k])
        injected_w = s * heard_w[0, k]
        for i in range(n):
            heard_w[0, i] += echo[0, i, k] * injected_w
            if i != k:
                for j in range(k + 1, n):
                    echo[0, i, j] += echo[0, i, k] * s * echo[0, k, j]
        for j in range(k + 1, n):
            echo[0, k, j] *= 1.0 + echo[0, k, k] * s
    for link in members:
        bits[link], power_w[link] = 0, 0.0
    for i in range(n):
        bits[order[i]], power_w[order[i]] = best[i], thresholds[best[i]] * heard_w[0, i]
    return doll_w[0]


@kernel
def lone_move(
    thresholds: Floats, most: int, cap_w: float, price_w: float, weight: float, heard_w: float, loop: float
) -> tuple[float, int]:
    """The least value that one more link can add with up to `most` bits, and those bits. It is convex."""
    best_w, best = 0.0, 0
    for b in range(1, most + 1):
        margin = 1.0 - thresholds[b] * loop
        if margin <= 0:
            break
        power_w = thresholds[b] * heard_w / margin
        value_w = weight * power_w - price_w * b
        if value_w >= best_w or power_w > cap_w:
            break
        best_w, best = value_w, b
    return best_w, best
