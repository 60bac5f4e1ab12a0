"""Exact pricing: branch and bound for the levels that minimise `watt_costs . power - prices . bits`.

The notation (H, J, w, s) is that of `rank_one`. Power is a series in the thresholds with non-negative
coefficients, so loading some links never makes another link's step from one level to a higher one cheaper.
Three rules follow, for any table, convex or not:

1. A link never takes a higher level than its best lone move, given the links already placed.
2. The links not yet placed gain at most the sum of their best lone moves.
3. Any group of links gains at most what it would with the subcarrier to itself. So the last link is solved
   first, then the last two, and so on, each answer bounding the searches after it (Russian doll search).
"""

import numpy as np

from .....core.radio import Floats, Ints
from .....core.rates import RateModel
from ...levels import threshold_slopes
from .jit import Records, kernel, record_type, subroutine

# least_slope: the least rise in threshold for each bit, over the moves from this level to a higher one.
_LEVEL = record_type("threshold bits least_slope")
# A link once some others are loaded. `most` is its best lone move, and `lone_w` the value of that.
_LAYER = record_type("heard_w watt_cost lone_w", "most")
# A link in the order of branching. `doll_w` bounds the links from it on, alone.
_PLACE = record_type("price_w cap_w gain_w doll_w value_w", "link layer trial best")


def level_table(rate_model: RateModel) -> Records:
    """The rate model as kernels read it, [level]."""
    table = np.empty(len(rate_model.thresholds), _LEVEL)
    table["threshold"], table["bits"] = rate_model.thresholds, rate_model.level_bits
    table["least_slope"] = threshold_slopes(rate_model).min(axis=1)
    return table


def search_room(links: int) -> tuple[Floats, Records, Records]:
    """`echo` [layer, rx, tx], `layers` [layer, link] and `places` [link], to search up to `links` links."""
    size = links + 1
    return np.empty((size, links, links)), np.empty((size, links), _LAYER), np.empty(size, _PLACE)


@kernel
def search(
    gains: Floats,
    noise_w: Floats,
    table: Records,
    caps_w: Floats,
    ceilings: Ints,
    watt_costs: Floats,
    prices_w: Floats,
    members: Ints,
    tolerance_w: float,
    node_limit: int,
    levels: Ints,
    power_w: Floats,
    echo: Floats,
    layers: Records,
    places: Records,
) -> float:
    """Price one subcarrier for the links `members`, as if no other link were there.

    `gains` is [rx, tx]; `noise_w`, `caps_w`, `ceilings`, `watt_costs`, `prices_w`, `levels` and `power_w`
    are [link]. Returns a lower bound on the minimum, within `tolerance_w` of it; the best vector goes into
    the members' `levels` and `power_w`. Past `node_limit` the bound is -inf and nothing is written.
    """
    # Links that gain nothing alone stay silent (rule 1). The others are branched on in order of gain.
    n = 0
    for member in range(len(members)):
        link, alone, place = members[member], layers[0, n], places[n]
        alone.heard_w, alone.watt_cost = noise_w[link] / gains[link, link], watt_costs[link]
        place.price_w, place.cap_w = prices_w[link], caps_w[link]
        lone_move(table, ceilings[link], place, alone, 0.0)
        if alone.lone_w < 0:
            at = n
            while at and places[at - 1].gain_w > alone.lone_w:
                places[at].link, places[at].gain_w = places[at - 1].link, places[at - 1].gain_w
                at -= 1
            places[at].link, places[at].gain_w = link, alone.lone_w
            n += 1

    # Layer d holds the subcarrier after d links have been loaded; a silent link needs no new layer.
    for i in range(n):
        alone, place = layers[0, i], places[i]
        link = place.link
        for j in range(n):
            echo[0, i, j] = gains[link, places[j].link] / gains[link, link]
        echo[0, i, i] = 0.0
        alone.heard_w, alone.watt_cost = noise_w[link] / gains[link, link], watt_costs[link]
        place.price_w, place.cap_w, place.best = prices_w[link], caps_w[link], 0
        lone_move(table, ceilings[link], place, alone, 0.0)

    places[n].doll_w, best_w, nodes = 0.0, 0.0, 0
    for first in range(n - 1, -1, -1):
        allowed_w = tolerance_w * (n - first) / n
        bound_w, k, place = best_w, first, places[first]
        place.layer, place.value_w, place.trial = 0, 0.0, layers[0, k].most + 1
        while k >= first:
            place = places[k]
            place.trial -= 1
            b, layer = place.trial, place.layer
            if b < 0:
                k -= 1
                continue
            nodes += 1
            if nodes > node_limit:
                return -np.inf
            heard_w, watt_cost = layers[layer, k].heard_w, layers[layer, k].watt_cost
            s = table[b].threshold / (1.0 - table[b].threshold * echo[layer, k, k])
            value_w = place.value_w + (watt_cost * heard_w * s - place.price_w * table[b].bits)
            child = layer + 1 if b else layer

            # Rules 2 and 3 together: lone moves up to some link, and the doll from there on.
            reach_w, moves_w, j = value_w + places[k + 1].doll_w, value_w, k + 1
            while j < n and reach_w < best_w - allowed_w:
                after = layers[child, j]
                if b:
                    before, through, back = layers[layer, j], echo[layer, j, k] * s, echo[layer, k, j]
                    after.heard_w = before.heard_w + through * heard_w
                    after.watt_cost = before.watt_cost + watt_cost * s * back
                    lone_move(table, before.most, places[j], after, echo[layer, j, j] + through * back)
                moves_w += after.lone_w
                j += 1
                reach_w = max(reach_w, moves_w + places[j].doll_w)

            if reach_w >= best_w - allowed_w:
                bound_w = min(bound_w, reach_w)
            elif k == n - 1:
                best_w, bound_w = value_w, min(bound_w, value_w)
                for i in range(first, n):
                    places[i].best = places[i].trial
            else:
                if b:
                    eliminate(echo, layer, child, k, s, k + 1, n)
                k += 1
                place = places[k]
                place.layer, place.value_w, place.trial = child, value_w, layers[child, k].most + 1
        places[first].doll_w = bound_w

    for k in range(n):
        threshold = table[places[k].best].threshold
        s = threshold / (1.0 - threshold * echo[k, k, k])
        injected_w = s * layers[0, k].heard_w
        for i in range(n):
            layers[0, i].heard_w += echo[k, i, k] * injected_w
        eliminate(echo, k, k + 1, k, s, 0, n)
    for member in range(len(members)):
        levels[members[member]], power_w[members[member]] = 0, 0.0
    for i in range(n):
        place = places[i]
        levels[place.link] = place.best
        power_w[place.link] = table[place.best].threshold * layers[0, i].heard_w
    return places[0].doll_w


@subroutine
def eliminate(echo: Floats, layer: int, child: int, k: int, s: float, first: int, n: int) -> None:
    """Write H after link k is loaded into the layer `child`: the rows from `first`, the columns past k."""
    for i in range(first, n):
        through = echo[layer, i, k] * s
        for j in range(k + 1, n):
            echo[child, i, j] = echo[layer, i, j] + through * echo[layer, k, j]


@subroutine
def lone_move(table: Records, most: int, place: Records, link: Records, loop_gain: float) -> None:
    """Find the least value that one more link can add, up to the level `most`, and note it in `link`.

    Power rises ever faster with the threshold. So once its slope, times the least slope of the table from
    here on, passes the price of a bit, no higher level can pay.
    """
    best_w, best, b, margin = 0.0, 0, 0, 1.0
    heard_w, watt_cost, price_w = link.heard_w, link.watt_cost, place.price_w
    while b < most and watt_cost * heard_w * table[b].least_slope < price_w * margin * margin:
        b += 1
        margin = 1.0 - table[b].threshold * loop_gain
        power_w = table[b].threshold * heard_w / margin
        if margin <= 0 or power_w > place.cap_w:
            break
        value_w = watt_cost * power_w - price_w * table[b].bits
        if value_w < best_w:
            best_w, best = value_w, b
    link.lone_w, link.most = best_w, best
