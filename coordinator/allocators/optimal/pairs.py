"""Kernels that change a feasible allocation: load given bits, or reload two links at once, optimally.

They share one state, in the notation of `rank_one`: `echo` is [subcarrier, rx, tx]; `heard_w`, `weight`,
`bits` and `ceilings` are [subcarrier, link]; `link_power_w` and `remaining` (bits still wanted) are [link].
"""

from typing import NamedTuple

import numpy as np

from ....core.radio import Floats, Ints
from .jit import kernel

_LEAST_SAVING = 1e-9  # of the pair's cost; a smaller saving may be rounding


class State(NamedTuple):
    thresholds: Floats
    cap_w: float
    ceilings: Ints
    echo: Floats
    heard_w: Floats
    weight: Floats
    bits: Ints
    link_power_w: Floats
    remaining: Ints


@kernel
def admit(state: State, moves: Ints) -> None:
    """Make each of `moves` [move, (subcarrier, link, bits)] in turn, as far as rates and caps allow."""
    thresholds, bits = state.thresholds, state.bits
    for move in range(len(moves)):
        c, k = moves[move, 0], moves[move, 1]
        for b in range(min(moves[move, 2], bits[c, k] + state.remaining[k]), bits[c, k], -1):
            step = thresholds[b] - thresholds[bits[c, k]]
            margin = 1.0 - step * state.echo[c, k, k]
            fits = margin > 0
            injected_w = step / margin * state.heard_w[c, k]
            for i in range(len(state.remaining)):
                response = thresholds[bits[c, i]] * state.echo[c, i, k] + (i == k)
                fits = fits and state.link_power_w[i] + response * injected_w <= state.cap_w
            if fits:
                _set_bits(state, c, k, b)
                break


@kernel
def reload_pair(state: State, i: int, j: int, order: Ints) -> bool:
    """Give links i and j their best bits on every subcarrier, with the others' bits fixed; True if better.

    Dynamic programming over the subcarriers in `order`. Its state is how many bits each link has gained so
    far, which stays within max_bits either way: room to trade whole subcarriers.
    """
    bits, subcarriers, levels = state.bits, len(order), len(state.thresholds)
    cost_w = np.empty((subcarriers, levels, levels))
    for c in range(subcarriers):
        _pair_costs(state, c, i, j, cost_w)

    # Charging each bit at about its marginal cost changes no comparison at equal rates. It makes costs
    # non-negative with the present ones near zero, so a path dearer than those can be dropped at once.
    present_w, next_i_w, next_j_w, last_i_w, last_j_w = 0.0, np.inf, np.inf, 0.0, 0.0
    for c in range(subcarriers):
        p, q = bits[c, i], bits[c, j]
        here_w = cost_w[c, p, q]
        present_w += here_w
        if p + 1 < levels:
            next_i_w = min(next_i_w, cost_w[c, p + 1, q] - here_w)
        if q + 1 < levels:
            next_j_w = min(next_j_w, cost_w[c, p, q + 1] - here_w)
        if p:
            last_i_w = max(last_i_w, here_w - cost_w[c, p - 1, q])
        if q:
            last_j_w = max(last_j_w, here_w - cost_w[c, p, q - 1])
    if not present_w < np.inf:
        return False
    price_i_w = 0.5 * (last_i_w + min(next_i_w, 2 * last_i_w))
    price_j_w = 0.5 * (last_j_w + min(next_j_w, 2 * last_j_w))
    excess_w = 0.0
    for c in range(subcarriers):
        least_w = 0.0
        for p in range(levels):
            for q in range(levels):
                cost_w[c, p, q] -= price_i_w * p + price_j_w * q
                least_w = min(least_w, cost_w[c, p, q])
        for p in range(levels):
            for q in range(levels):
                cost_w[c, p, q] -= least_w
        excess_w += cost_w[c, bits[c, i], bits[c, j]]
    to_beat_w = excess_w - _LEAST_SAVING * present_w
    budget_w = np.inf if state.remaining[i] or state.remaining[j] else to_beat_w

    middle, width = levels - 1, 2 * levels - 1
    path_w = np.empty((subcarriers + 1, width, width))
    choice = np.empty((subcarriers, width, width), np.int64)
    options = np.empty(levels * levels, np.int64)
    options_w = np.empty(levels * levels)
    shift_i, shift_j = np.empty(levels * levels, np.int64), np.empty(levels * levels, np.int64)
    for x in range(width):
        for y in range(width):
            path_w[0, x, y] = 0.0 if x == y == middle else np.inf
    for step in range(subcarriers):
        c, count = order[step], 0
        for p in range(levels):
            for q in range(levels):
                if cost_w[c, p, q] < budget_w:
                    options[count], options_w[count] = p * levels + q, cost_w[c, p, q]
                    shift_i[count], shift_j[count] = p - bits[c, i], q - bits[c, j]
                    count += 1
        for x in range(width):
            for y in range(width):
                path_w[step + 1, x, y] = np.inf
        for x in range(width):
            for y in range(width):
                from_w = path_w[step, x, y]
                if from_w < budget_w:
                    for option in range(count):
                        to_x, to_y, to_w = (
                            x + shift_i[option],
                            y + shift_j[option],
                            from_w + options_w[option],
                        )
                        if 0 <= to_x < width and 0 <= to_y < width and to_w < path_w[step + 1, to_x, to_y]:
                            path_w[step + 1, to_x, to_y], choice[step, to_x, to_y] = to_w, options[option]

    # Take the best ending, most bits first, that keeps every link within its cap.
    new_i, new_j = np.empty(subcarriers, np.int64), np.empty(subcarriers, np.int64)
    while True:
        gained, end_w, end_x, end_y = 0, to_beat_w, -1, -1
        for x in range(min(width, levels + state.remaining[i])):
            for y in range(min(width, levels + state.remaining[j])):
                total_w = path_w[subcarriers, x, y] + price_i_w * (x - middle) + price_j_w * (y - middle)
                more = x + y - 2 * middle
                if total_w < np.inf and (more > gained or (more == gained and total_w < end_w)):
                    gained, end_w, end_x, end_y = more, total_w, x, y
        if end_x < 0:
            return False
        path_w[subcarriers, end_x, end_y] = np.inf
        for step in range(subcarriers - 1, -1, -1):
            c, picked = order[step], choice[step, end_x, end_y]
            new_i[c], new_j[c] = picked // levels, picked % levels
            end_x -= new_i[c] - bits[c, i]
            end_y -= new_j[c] - bits[c, j]
        if _within_caps(state, i, j, new_i, new_j):
            break
    for c in range(subcarriers):
        if new_j[c] < bits[c, j]:  # down before up, so that the subcarrier stays feasible throughout
            _set_bits(state, c, j, new_j[c])
        if new_i[c] != bits[c, i]:
            _set_bits(state, c, i, new_i[c])
        if new_j[c] != bits[c, j]:
            _set_bits(state, c, j, new_j[c])
    return True


@kernel
def _pair_costs(state: State, c: int, i: int, j: int, cost_w: Floats) -> None:
    """Fill cost_w[c, p, q] with what p bits of link i and q of link j add to the other links' loading."""
    thresholds, echo = state.thresholds, state.echo
    ii, ij, ji, jj = echo[c, i, i], echo[c, i, j], echo[c, j, i], echo[c, j, j]
    # Take both links off: H, J and w of the pair, multiplied by the inverse of I + H T.
    t_i, t_j = thresholds[state.bits[c, i]], thresholds[state.bits[c, j]]
    det = (1 + ii * t_i) * (1 + jj * t_j) - ij * ji * t_i * t_j
    keep_i, keep_j = (1 + jj * t_j) / det, (1 + ii * t_i) / det
    ij, ji, both = ij / det, ji / det, ij * ji / det
    ii, jj = max(0.0, keep_i * ii - both * t_j), max(0.0, keep_j * jj - both * t_i)
    heard_i_w = keep_i * state.heard_w[c, i] - ij * t_j * state.heard_w[c, j]
    heard_j_w = keep_j * state.heard_w[c, j] - ji * t_i * state.heard_w[c, i]
    weight_i = keep_i * state.weight[c, i] - ji * t_j * state.weight[c, j]
    weight_j = keep_j * state.weight[c, j] - ij * t_i * state.weight[c, i]
    for p in range(len(thresholds)):
        margin_i = 1.0 - thresholds[p] * ii
        s_i = thresholds[p] / margin_i
        fits = p <= state.ceilings[c, i] and margin_i > 0
        for q in range(len(thresholds)):
            cost_w[c, p, q] = np.inf
            if fits:
                margin_j = 1.0 - thresholds[q] * (jj + ji * s_i * ij)
                power_j_w = thresholds[q] / margin_j * (heard_j_w + ji * s_i * heard_i_w)
                power_i_w = s_i * (heard_i_w + ij * power_j_w)
                fits = q <= state.ceilings[c, j] and margin_j > 0 and max(power_i_w, power_j_w) <= state.cap_w
                if fits:
                    cost_w[c, p, q] = weight_i * power_i_w + weight_j * power_j_w


@kernel
def _within_caps(state: State, i: int, j: int, new_i: Ints, new_j: Ints) -> bool:
    """Whether every link would respect its cap if links i and j took these bits [subcarrier]."""
    thresholds, echo, bits = state.thresholds, state.echo, state.bits
    added_w = np.zeros(len(state.remaining))
    for c in range(len(new_i)):
        d_i, d_j = (
            thresholds[new_i[c]] - thresholds[bits[c, i]],
            thresholds[new_j[c]] - thresholds[bits[c, j]],
        )
        if d_i != 0 or d_j != 0:
            margin_i, margin_j = 1 - d_i * echo[c, i, i], 1 - d_j * echo[c, j, j]
            det = margin_i * margin_j - d_i * d_j * echo[c, i, j] * echo[c, j, i]
            x_i_w = d_i * (margin_j * state.heard_w[c, i] + echo[c, i, j] * d_j * state.heard_w[c, j]) / det
            x_j_w = d_j * (margin_i * state.heard_w[c, j] + echo[c, j, i] * d_i * state.heard_w[c, i]) / det
            added_w[i] += x_i_w
            added_w[j] += x_j_w
            for k in range(len(added_w)):
                added_w[k] += thresholds[bits[c, k]] * (echo[c, k, i] * x_i_w + echo[c, k, j] * x_j_w)
    lawful = True
    for k in range(len(added_w)):
        lawful = lawful and state.link_power_w[k] + added_w[k] <= state.cap_w
    return lawful


@kernel
def _set_bits(state: State, c: int, k: int, b: int) -> None:
    """The rank-one update that takes link k to b bits on subcarrier c, up or down."""
    echo, links = state.echo, len(state.remaining)
    step = state.thresholds[b] - state.thresholds[state.bits[c, k]]
    s = step / (1.0 - step * echo[c, k, k])
    injected_w, weight = s * state.heard_w[c, k], state.weight[c, k]
    row = np.empty(links)
    for j in range(links):
        row[j] = s * echo[c, k, j]
        state.weight[c, j] += weight * row[j]
    state.link_power_w[k] += injected_w
    for i in range(links):
        through = echo[c, i, k]
        state.heard_w[c, i] += through * injected_w
        state.link_power_w[i] += state.thresholds[state.bits[c, i]] * through * injected_w
        for j in range(links):
            echo[c, i, j] += through * row[j]
    state.remaining[k] -= b - state.bits[c, k]
    state.bits[c, k] = b
