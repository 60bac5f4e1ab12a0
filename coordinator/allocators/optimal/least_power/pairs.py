"""Kernels that change a feasible allocation: load given levels, or reload two links at once."""

from typing import NamedTuple

import numpy as np

from .....core.radio import Floats, Ints
from .jit import Records, kernel, record_type, subroutine

_LEAST_SAVING = 1e-9  # of the pair's cost; a smaller saving may be rounding
_NO_BITS = 1e-10  # fewer bits than this are rounding

# `planned` is the level that `reload_pair` is about to give.
LOAD = record_type("heard_w watt_cost", "level ceiling planned")
# cap_w: its station's. remaining: the bits still wanted, which may fall as far as -most_surplus.
LINK = record_type("cap_w power_w remaining most_surplus", "station")
# A path's cost and the bits that each link has gained on it; its last levels; and the cell before those.
# An option is a path of one step.
_PATH = record_type("cost_w gain_i gain_j", "p q parent")


class State(NamedTuple):
    """A feasible allocation, in the notation of `rank_one`."""

    table: Records  # [level]
    echo: Floats  # [subcarrier, rx, tx]
    loads: Records  # [subcarrier, link]
    links: Records  # [link]
    row: Floats  # [link]: room to work in
    spent_w: Floats  # [station]: likewise


class ReloadRoom(NamedTuple):
    """Room for `reload_pair` to work in. A link's gain may go its `reach` of cells from 0, either way."""

    reach_i: int
    reach_j: int
    cost_w: Floats  # [subcarrier, level of i, level of j]
    least_w: Floats  # [subcarrier]
    options: Records
    cells: Records  # [step, cell]


def reload_room(subcarriers: int, levels: int, reach_i: int, reach_j: int) -> ReloadRoom:
    cells = np.empty((subcarriers + 1, (2 * reach_i + 1) * (2 * reach_j + 1)), _PATH)
    cost_w, least_w = np.empty((subcarriers, levels, levels)), np.empty(subcarriers)
    return ReloadRoom(reach_i, reach_j, cost_w, least_w, np.empty(levels**2, _PATH), cells)


@kernel
def admit(state: State, moves: Ints) -> None:
    """Make each of `moves` [move, (subcarrier, link, level)] in turn, as far as rates and caps allow."""
    table, echo, loads, links, added_w, _ = state
    for move in range(len(moves)):
        c, k, b = moves[move, 0], moves[move, 1], moves[move, 2]
        load = loads[c, k]
        now = table[load.level]
        while b > load.level:
            step = table[b].threshold - now.threshold
            margin = 1.0 - step * echo[c, k, k]
            fits = margin > 0 and table[b - 1].bits - now.bits < links[k].remaining - _NO_BITS
            injected_w = step / margin * load.heard_w
            for i in range(len(links)):
                response = table[loads[c, i].level].threshold * echo[c, i, k]
                if i == k:
                    response += 1.0
                added_w[i] = response * injected_w
            if fits and _within_caps(state, added_w):
                _set_level(state, c, k, b)
            b -= 1


@kernel
def reload_pair(state: State, i: int, j: int, order: Ints, room: ReloadRoom) -> bool:
    """Give links i and j their best levels on every subcarrier, with the others' fixed; True if better.

    Dynamic programming over the subcarriers in `order`. Its state is how many bits each link has gained so
    far, which stays within the top level's either way: room to trade whole subcarriers. Paths whose gains
    fall in one of the `cells` compete. For QAM a cell is one bit, and no better path is lost that way.
    """
    table, _, loads, links, _, _ = state
    _, _, cost_w, least_w, _, cells = room
    subcarriers, top, link_i, link_j = len(order), len(table) - 1, links[i], links[j]
    present_w, price_i_w, price_j_w = _price_bits(state, i, j, cost_w)
    if not present_w < np.inf:
        return False

    # Charging each bit at about its marginal cost changes no comparison at equal rates. It makes costs
    # non-negative with the present ones near zero, so a path that costs more can be dropped at once.
    excess_w = 0.0
    for c in range(subcarriers):
        lowest_w = 0.0
        for p in range(top + 1):
            for q in range(top + 1):
                here_w = cost_w[c, p, q] - (price_i_w * table[p].bits + price_j_w * table[q].bits)
                cost_w[c, p, q], lowest_w = here_w, min(lowest_w, here_w)
        least_w[c] = lowest_w
        excess_w += cost_w[c, loads[c, i].level, loads[c, j].level] - lowest_w
    to_beat_w = excess_w - _LEAST_SAVING * present_w
    budget_w = to_beat_w - price_i_w * link_i.remaining - price_j_w * link_j.remaining
    if link_i.remaining > _NO_BITS or link_j.remaining > _NO_BITS:
        budget_w = np.inf
    _fill_cells(state, i, j, order, budget_w, room)

    # Take the best ending, most bits first, that keeps every link within its cap.
    counted = min(link_i.remaining, 0.0) + min(link_j.remaining, 0.0)
    while True:
        gained, end_w, end = 0.0, to_beat_w, -1
        for at in range(cells.shape[1]):
            cell = cells[subcarriers, at]
            total_w = cell.cost_w + price_i_w * cell.gain_i + price_j_w * cell.gain_j
            more = min(cell.gain_i, link_i.remaining) + min(cell.gain_j, link_j.remaining) - counted
            if (
                total_w < np.inf
                and cell.gain_i <= link_i.remaining + link_i.most_surplus
                and cell.gain_j <= link_j.remaining + link_j.most_surplus
                and more > gained + (-_NO_BITS if total_w < end_w else _NO_BITS)
            ):
                gained, end_w, end = more, total_w, at
        if end < 0:
            return False
        cells[subcarriers, end].cost_w = np.inf
        for step in range(subcarriers):
            c, cell = order[subcarriers - 1 - step], cells[subcarriers - step, end]
            loads[c, i].planned, loads[c, j].planned, end = cell.p, cell.q, cell.parent
        if _plan_is_within_caps(state, i, j):
            break
    for move in range(2 * subcarriers):
        c = move // 2  # down before up, so that the subcarrier stays feasible throughout
        k = j if loads[c, j].planned < loads[c, j].level or loads[c, i].planned == loads[c, i].level else i
        _set_level(state, c, k, loads[c, k].planned)
    return True


@subroutine
def _price_bits(state: State, i: int, j: int, cost_w: Floats) -> tuple[float, float, float]:
    """Fill `cost_w`. Returns what the pair costs now, and about what a last bit costs link i and link j."""
    table, loads, top = state.table, state.loads, len(state.table) - 1
    present_w, next_i_w, next_j_w, last_i_w, last_j_w = 0.0, np.inf, np.inf, 0.0, 0.0
    for c in range(len(loads)):
        _pair_costs(state, c, i, j, cost_w)
        p, q = loads[c, i].level, loads[c, j].level
        here_w, bits_i, bits_j = cost_w[c, p, q], table[p].bits, table[q].bits
        present_w += here_w
        if p < top:
            next_i_w = min(next_i_w, (cost_w[c, p + 1, q] - here_w) / (table[p + 1].bits - bits_i))
        if q < top:
            next_j_w = min(next_j_w, (cost_w[c, p, q + 1] - here_w) / (table[q + 1].bits - bits_j))
        if p:
            last_i_w = max(last_i_w, (here_w - cost_w[c, p - 1, q]) / (bits_i - table[p - 1].bits))
        if q:
            last_j_w = max(last_j_w, (here_w - cost_w[c, p, q - 1]) / (bits_j - table[q - 1].bits))
    price_i_w = 0.5 * (last_i_w + min(next_i_w, 2 * last_i_w))
    price_j_w = 0.5 * (last_j_w + min(next_j_w, 2 * last_j_w))
    return present_w, price_i_w, price_j_w


@subroutine
def _fill_cells(state: State, i: int, j: int, order: Ints, budget_w: float, room: ReloadRoom) -> None:
    """Find the cheapest path to each cell after each step, among those that cost less than `budget_w`."""
    table, loads, top, subcarriers = state.table, state.loads, len(state.table) - 1, len(order)
    reach_i, reach_j, cost_w, least_w, options, cells = room
    width_i, width_j = 2 * reach_i + 1, 2 * reach_j + 1
    per_bit_i, per_bit_j = reach_i / table[top].bits, reach_j / table[top].bits
    width = width_i * width_j
    for step in range(subcarriers + 1):
        for at in range(width):
            cells[step, at].cost_w = np.inf
    cell = cells[0, width // 2]
    cell.cost_w = cell.gain_i = cell.gain_j = 0.0
    for step in range(subcarriers):
        c, count = order[step], 0
        now_i, now_j = loads[c, i].level, loads[c, j].level
        for p in range(top + 1):
            for q in range(top + 1):
                here_w = cost_w[c, p, q] - least_w[c]
                if here_w < budget_w and (reach_j > 0 or q == now_j):
                    option = options[count]
                    option.cost_w, option.p, option.q = here_w, p, q
                    option.gain_i = table[p].bits - table[now_i].bits
                    option.gain_j = table[q].bits - table[now_j].bits
                    count += 1
        for at in range(width):
            cell = cells[step, at]
            if not cell.cost_w < budget_w:
                continue
            for number in range(count):
                option = options[number]
                gain_i, gain_j = cell.gain_i + option.gain_i, cell.gain_j + option.gain_j
                x, y = gain_i * per_bit_i + width_i / 2, gain_j * per_bit_j + width_j / 2
                if 0 <= x < width_i and 0 <= y < width_j:
                    to = cells[step + 1, np.int64(x) * width_j + np.int64(y)]
                    to_w = cell.cost_w + option.cost_w
                    if to_w < to.cost_w:
                        to.cost_w, to.gain_i, to.gain_j = to_w, gain_i, gain_j
                        to.p, to.q, to.parent = option.p, option.q, at


@subroutine
def _pair_costs(state: State, c: int, i: int, j: int, cost_w: Floats) -> None:
    """Fill cost_w[c, p, q] with what level p of link i and q of link j add to the other links' loading."""
    table, echo, loads, links, _, _ = state
    ii, ij, ji, jj = echo[c, i, i], echo[c, i, j], echo[c, j, i], echo[c, j, j]
    load_i, load_j = loads[c, i], loads[c, j]
    # Take both links off: H, J and w of the pair, multiplied by the inverse of I + H T.
    t_i, t_j = table[load_i.level].threshold, table[load_j.level].threshold
    det = (1.0 + ii * t_i) * (1.0 + jj * t_j) - ij * ji * t_i * t_j
    keep_i, keep_j = (1.0 + jj * t_j) / det, (1.0 + ii * t_i) / det
    ij, ji, both = ij / det, ji / det, ij * ji / det
    ii, jj = keep_i * ii - both * t_j, keep_j * jj - both * t_i
    ii, jj = ii * (ii > 0), jj * (jj > 0)  # rounding may take them below 0; a NaN stays
    heard_i_w = keep_i * load_i.heard_w - ij * t_j * load_j.heard_w
    heard_j_w = keep_j * load_j.heard_w - ji * t_i * load_i.heard_w
    watt_cost_i = keep_i * load_i.watt_cost - ji * t_j * load_j.watt_cost
    watt_cost_j = keep_j * load_j.watt_cost - ij * t_i * load_i.watt_cost
    for p in range(len(table)):
        margin_i = 1.0 - table[p].threshold * ii
        s_i = table[p].threshold / margin_i
        fits = (p <= load_i.ceiling) & (margin_i > 0)
        for q in range(len(table)):
            cost_w[c, p, q] = np.inf
            if fits:
                margin_j = 1.0 - table[q].threshold * (jj + ji * s_i * ij)
                power_j_w = table[q].threshold / margin_j * (heard_j_w + ji * s_i * heard_i_w)
                power_i_w = s_i * (heard_i_w + ij * power_j_w)
                fits = (q <= load_j.ceiling) & (margin_j > 0)
                fits &= (power_i_w <= links[i].cap_w) & (power_j_w <= links[j].cap_w)
                if fits:
                    cost_w[c, p, q] = watt_cost_i * power_i_w + watt_cost_j * power_j_w


@subroutine
def _plan_is_within_caps(state: State, i: int, j: int) -> bool:
    """Whether every station would respect its cap if links i and j took their planned levels."""
    table, echo, loads, links, added_w, _ = state
    for k in range(len(links)):
        added_w[k] = 0.0
    for c in range(len(loads)):
        load_i, load_j = loads[c, i], loads[c, j]
        d_i = table[load_i.planned].threshold - table[load_i.level].threshold
        d_j = table[load_j.planned].threshold - table[load_j.level].threshold
        if (d_i != 0) | (d_j != 0):
            ij, ji = echo[c, i, j], echo[c, j, i]
            margin_i, margin_j = 1.0 - d_i * echo[c, i, i], 1.0 - d_j * echo[c, j, j]
            det = margin_i * margin_j - d_i * d_j * ij * ji
            x_i_w = d_i * (margin_j * load_i.heard_w + ij * d_j * load_j.heard_w) / det
            x_j_w = d_j * (margin_i * load_j.heard_w + ji * d_i * load_i.heard_w) / det
            added_w[i] += x_i_w
            added_w[j] += x_j_w
            for k in range(len(links)):
                threshold = table[loads[c, k].level].threshold
                added_w[k] += threshold * (echo[c, k, i] * x_i_w + echo[c, k, j] * x_j_w)
    return _within_caps(state, added_w)


@subroutine
def _within_caps(state: State, added_w: Floats) -> bool:
    """Whether every station would respect its cap if its links sent `added_w` [link] more."""
    links, spent_w = state.links, state.spent_w
    for station in range(len(spent_w)):
        spent_w[station] = 0.0
    for k in range(len(links)):
        spent_w[links[k].station] += links[k].power_w + added_w[k]
    within = True
    for k in range(len(links)):
        within &= spent_w[links[k].station] <= links[k].cap_w
    return within


@subroutine
def _set_level(state: State, c: int, k: int, b: int) -> None:
    """The rank-one update that takes link k to level b on subcarrier c, up or down."""
    table, echo, loads, links, row, _ = state
    load = loads[c, k]
    if b == load.level:
        return
    step = table[b].threshold - table[load.level].threshold
    s = step / (1.0 - step * echo[c, k, k])
    injected_w, watt_cost = s * load.heard_w, load.watt_cost
    for j in range(len(links)):
        row[j] = s * echo[c, k, j]
        loads[c, j].watt_cost += watt_cost * row[j]
    links[k].power_w += injected_w
    for i in range(len(links)):
        through = echo[c, i, k]
        loads[c, i].heard_w += through * injected_w
        links[i].power_w += table[loads[c, i].level].threshold * through * injected_w
        for j in range(len(links)):
            echo[c, i, j] += through * row[j]
    links[k].remaining -= table[b].bits - table[load.level].bits
    load.level = b
