"""Power control (6) by rank-one updates, in place of a linear solve for every candidate.

On one subcarrier, divide each receiver's row of gains, and its noise, by its direct gain: that gives the
coupling g (zero diagonal) and the noise n. With thresholds T = diag(t), equation (6) is P = T (g P + n).
Three quantities describe a loaded subcarrier:

    echo       H = g (I - T g)^-1   what receiver i hears per watt added by link j, once all have adjusted
    heard      J = n + g P          so that P = T J
    watt cost  w = 1 + t H          the total power that follows from one watt added by link j

Raising link k's threshold by d is feasible exactly while d H_kk < 1. With s = d / (1 - d H_kk), it adds
w_k J_k s watts in all, and by the Sherman-Morrison formula

    H += H[:, k] s H[k, :]       J += H[:, k] s J_k       w += w_k s H[k, :]

These only ever add non-negative terms, so links whose powers differ by many orders of magnitude all keep
their precision.
"""

import numpy as np

from ...core.problem import Allocation, Problem
from ...core.radio import Floats, Ints
from ...core.stations import within_cap
from .levels import from_levels

TIE_TOLERANCE = 1e-10  # costs this close count as equal, so that rounding does not break ties


def exclusive_gains(problem: Problem, subcarriers: int | slice = slice(None)) -> Floats:
    """Read-only gains [subcarrier, rx, tx] under which two links of a station cannot share a subcarrier.

    Two links fit together only if t_i g_ij t_j g_ji < 1. Within a station g is 1, so low thresholds would let
    them. Here it is raised until the lowest threshold fails too. That changes no power of an allocation which
    keeps the rule, as one of the two is silent. Sum-rate problems keep their gains.
    """
    gains = problem.gains[subcarriers]
    if problem.stations.several_links and problem.objective.has_rates:
        same_station = problem.station_of[:, None] == problem.station_of
        np.fill_diagonal(same_station, False)
        gains = gains * np.where(same_station, max(1.0, 2 / problem.thresholds[1]), 1.0)
        gains.flags.writeable = False
    return gains


def normalised(problem: Problem, subcarriers: int | slice = slice(None)) -> tuple[Floats, Floats]:
    """Coupling g [subcarrier, rx, tx] and noise n [subcarrier, link]; an int index drops the first axis.

    It is that of `exclusive_gains`. A link with no direct gain keeps its raw values, which mean nothing:
    callers must not load it.
    """
    direct = problem.direct_gains.T[subcarriers]
    direct = np.where(direct > 0, direct, 1.0)
    coupling = exclusive_gains(problem, subcarriers) / direct[..., None]
    own = np.arange(problem.links)
    coupling[..., own, own] = 0.0
    return coupling, problem.noise_w.T[subcarriers] / direct


def amplified(step: Floats, loop_gain: Floats) -> Floats:
    """s = d / (1 - d H_kk), elementwise; infinite where the step is infeasible."""
    margin = 1.0 - step * loop_gain
    return np.divide(step, margin, out=np.full(margin.shape, np.inf), where=margin > 0)


def pattern_power_w(problem: Problem, subcarrier: int, links: Ints, patterns: Ints) -> Floats:
    """Solve (6) for many level vectors of a few `links`. `patterns` and the result are [pattern, link].

    A pattern's row is infinite if it is infeasible, or if it alone takes a station past its cap.
    """
    coupling, noise_w = normalised(problem, subcarrier)
    thresholds = problem.thresholds[patterns.T]
    stations = problem.stations.among(links)
    feasible = ((patterns == 0) | (problem.direct_gains[links, subcarrier] > 0)).all(axis=1)
    # J updates like one more column of H, so the two share an array: [rx, tx or J, pattern].
    state = np.column_stack([coupling[links][:, links], noise_w[links]])[..., None].repeat(len(patterns), 2)
    for k, step in enumerate(thresholds):
        s = amplified(step, state[k, k])
        feasible &= within_cap(s * state[k, -1], stations.link_caps_w[k])
        state[:, k + 1 :] += state[:, k, None] * (np.where(feasible, s, 0.0) * state[k, k + 1 :])
    power_w: Floats = (thresholds * state[:, -1]).T
    feasible &= within_cap(stations.total(power_w.T), stations.caps_w[:, None]).all(axis=0)
    power_w[~feasible] = np.inf
    return power_w


class Loading:
    """A feasible allocation that grows. Its arrays are [subcarrier, link] unless they say otherwise."""

    def __init__(self, problem: Problem, prices: Floats | float = 1.0) -> None:
        """`prices` [link] weigh each link's power in `added_power_w`."""
        self.problem = problem
        links, subcarriers = problem.links, problem.subcarriers
        self.levels = np.zeros((subcarriers, links), dtype=np.int64)
        self.remaining = problem.rates.copy()  # [link]: the bits still wanted; below 0 past the rate
        self._spent_w = np.zeros(len(problem.stations))  # [station]
        self._echo, self._heard_w = normalised(problem)
        self._watt_cost = np.full((subcarriers, links), prices)
        self._loop_gain = np.zeros((subcarriers, links))  # the diagonal of H
        # Updates to H wait here as factors, and are applied a batch at a time: with hundreds of links, one
        # matrix product is many times faster than as many outer products.
        batch = min(links, 8 + links // 32)
        self._columns = np.zeros((subcarriers, batch, links))
        self._rows = np.zeros((subcarriers, batch, links))
        self._waiting = [0] * subcarriers

    def added_power_w(self, subcarrier: int | slice, link: int | slice, step: Floats) -> Floats:
        """The paper's delta P: the total power added by raising a threshold by `step`; inf if infeasible.

        One index is a slice, and `step` broadcasts against it. The cap is left to `load`.
        """
        at = subcarrier, link
        return self._watt_cost[at] * self._heard_w[at] * amplified(step, self._loop_gain[at])

    def fits(self, subcarrier: int, link: int, level: int) -> bool:
        """Whether `link` can go up to `level` on `subcarrier`, with every station within its cap."""
        return self._plan(subcarrier, link, level) is not None

    def load(self, subcarrier: int, link: int, level: int) -> bool:
        """Take `link` up to `level` on `subcarrier` and perform power control, if that fits."""
        plan = self._plan(subcarrier, link, level)
        if plan is None:
            return False
        s, column, self._spent_w = plan
        c, waiting = subcarrier, self._waiting[subcarrier]
        columns, rows = self._columns[c], self._rows[c]
        row = s * (self._echo[c, link] + np.einsum("k,kj->j", columns[:waiting, link], rows[:waiting]))
        self._heard_w[c] += column * (s * self._heard_w[c, link])
        self._watt_cost[c] += row * self._watt_cost[c, link]
        self._loop_gain[c] += column * row
        columns[waiting], rows[waiting] = column, row
        self._waiting[c] = (waiting + 1) % len(rows)
        if not self._waiting[c]:
            # Plain einsum rounds alike on any processor. BLAS does not, so it is kept for large networks.
            self._echo[c] += np.einsum("ki,kj->ij", columns, rows, optimize=self.problem.links > 256)
        level_bits = self.problem.rate_model.level_bits
        self.remaining[link] -= level_bits[level] - level_bits[self.levels[c, link]]
        self.levels[c, link] = level
        return True

    def allocation(self) -> Allocation:
        """The bits loaded so far, with the least powers that carry them."""
        return from_levels(self.problem, self.levels, self.problem.thresholds[self.levels] * self._heard_w)

    def _plan(self, c: int, link: int, level: int) -> tuple[float, Floats, Floats] | None:
        """s, H[:, link] and every station's total power after the move; None if it does not fit."""
        problem, stations, waiting = self.problem, self.problem.stations, self._waiting[c]
        thresholds = problem.thresholds[self.levels[c]]
        step = problem.thresholds[level] - thresholds[link]
        margin = 1.0 - step * self._loop_gain[c, link]
        if margin <= 0 or not problem.direct_gains[link, c]:
            return None
        s = step / margin
        column = np.einsum("k,ki->i", self._rows[c, :waiting, link], self._columns[c, :waiting])
        column += self._echo[c, :, link]
        response = thresholds * column
        response[link] += 1.0
        spent_w = self._spent_w + stations.sum_links(response) * (s * self._heard_w[c, link])
        return (s, column, spent_w) if within_cap(spent_w, stations.caps_w).all() else None
