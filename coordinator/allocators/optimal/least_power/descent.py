"""From any levels to a good feasible allocation: load what fits, then reload pairs of links."""

from itertools import combinations

import numpy as np

from .....core.judge import judge
from .....core.problem import Allocation, Problem
from .....core.radio import Floats, Ints
from ...certificate import shortfall
from ...levels import from_levels
from ...rank_one import normalised
from ..anytime import OutOfTime
from .pairs import LINK, LOAD, ReloadRoom, State, admit, reload_pair, reload_room
from .record import PowerRecord
from .search import level_table

_PARTNERS = 9  # each link is paired with this many of its strongest interferers
_ALL_PAIRS_LINKS = 64  # a station with up to this many links has every two of them paired as well
_SETTLED = 1e-4  # a sweep that saves less than this share of the power is the last
_DRIFT = 1e-11  # the relative SINR error at which powers are computed afresh
_CELLS_PER_CALL = 50_000_000  # work between looks at the clock
_PAIR_REACH, _LONE_REACH = 12, 300  # under a table: the cells that the top level's bits are split into
_SALVAGE_WORK = 2_000_000_000  # subcarriers x links^3: past this, there is no time to solve (6)


class Descent:
    """A local search that offers what it finds to the record."""

    def __init__(self, record: PowerRecord) -> None:
        self._record, self._problem = record, record.problem
        self._reloads = self._plan_reloads()
        self._random = np.random.Generator(np.random.PCG64(0))

    def _plan_reloads(self) -> list[tuple[int, int, ReloadRoom]]:
        """Links i and j, and the room, for each call of `reload_pair` in a sweep.

        Under a table, pairs count their bits roughly. So each link is then reloaded alone, in fine cells, to
        land as near its rate as pays. A second link with a single cell stays as it is.
        """
        problem, whole_bits = self._problem, self._record.whole_bits
        shape = problem.subcarriers, len(problem.thresholds)
        affordable = int(np.sqrt(_CELLS_PER_CALL / problem.subcarriers) / shape[1])
        reach = problem.max_bits if whole_bits else min(_PAIR_REACH, max(2, affordable))
        room = reload_room(*shape, reach, reach)
        reloads = [(i, j, room) for i, j in _interfering_pairs(problem)]
        if not whole_bits and problem.links > 1:
            room = reload_room(*shape, _LONE_REACH, 0)
            for i in np.flatnonzero(self._record.rates).tolist():
                any_other = 1 if i == 0 else 0
                reloads.append((i, any_other, room))
        return reloads

    def run(self, levels: Ints, watt_costs: Floats, sweeps: int = 30) -> None:
        """Descend from `levels` [subcarrier, link], which need not be feasible.

        `watt_costs` [station] scale each station's power in the cost, to steer it away from caps that bind.
        """
        link_costs = watt_costs[self._problem.stations.station_of]
        state = self._load(levels, link_costs)
        found = self._allocation(state)
        for _ in range(sweeps):
            before = found
            # Neighbouring subcarriers are alike. Shuffled, a link's gains and losses tend to alternate,
            # which keeps more moves inside the band that `reload_pair` searches.
            order = self._random.random(self._problem.subcarriers).argsort(kind="stable")
            try:
                for i, j, room in self._reloads:
                    self._record.seconds_left()
                    reload_pair(state, i, j, order, room)
            except OutOfTime:
                self._salvage(self._allocation(state))
                raise
            if not self._offer(self._allocation(state)):
                levels = state.loads["level"].copy()
                del state
                state = self._load(levels, link_costs)
                self._offer(self._allocation(state))
            found = self._allocation(state)
            cost_w, before_w = ((link_costs * a.power_w.sum(axis=1)).sum() for a in (found, before))
            more_bits = shortfall(self._problem, found) < shortfall(self._problem, before)
            if not more_bits and cost_w >= before_w * (1 - _SETTLED):
                return

    def _load(self, levels: Ints, link_costs: Floats) -> State:
        problem, record, stations = self._problem, self._record, self._problem.stations
        record.seconds_left()
        coupling, noise_w = normalised(problem)
        loads, links = np.zeros(levels.shape, LOAD), np.zeros(problem.links, LINK)
        loads["heard_w"], loads["watt_cost"], loads["ceiling"] = noise_w, link_costs, record.ceilings
        links["station"], links["cap_w"] = stations.station_of, stations.link_caps_w * (1 + 1e-10)
        links["remaining"] = record.rates
        links["most_surplus"] = 0.0 if record.whole_bits else np.inf
        row, spent_w = np.empty(problem.links), np.empty(len(stations))
        state = State(level_table(problem.rate_model), coupling, loads, links, row, spent_w)
        # The cheapest go in first, so that whatever is left out for a rate or a cap is costly.
        c, link = levels.nonzero()
        order = (problem.thresholds[levels[c, link]] * noise_w[c, link]).argsort(kind="stable")
        moves = np.column_stack([c, link, levels[c, link]])[order].astype(np.int64, order="C")
        size = max(1, _CELLS_PER_CALL // problem.links**2)
        for start in range(0, len(moves), size):
            record.seconds_left()
            admit(state, moves[start : start + size])
        return state

    def _allocation(self, state: State) -> Allocation:
        levels = state.loads["level"]
        return from_levels(self._problem, levels, self._problem.thresholds[levels] * state.loads["heard_w"])

    def _salvage(self, allocation: Allocation) -> None:
        """Offer an unfinished sweep. There is no time to load it afresh, but may be to solve (6)."""
        if not self._offer(allocation) and self._problem.gains.size * self._problem.links <= _SALVAGE_WORK:
            power_w = self._problem.least_power_w(allocation.bits)
            if power_w is not None:
                self._offer(Allocation(allocation.bits, power_w))

    def _offer(self, allocation: Allocation) -> bool:
        """Offer an allocation, unless taking bits off has cost its powers their precision; then False."""
        if not (np.isfinite(allocation.power_w).all() and allocation.power_w.min() >= 0):
            return False
        if not self._problem.stations.keep_rules(allocation.power_w).all():
            return False
        verdict = judge(self._problem, allocation)
        wanted = self._problem.rate_model.sinr_for(allocation.bits)
        sound = verdict.feasible and bool((abs(verdict.sinr - wanted) <= _DRIFT * wanted).all())
        if sound:
            self._record.offer(allocation)
        return sound


def _interfering_pairs(problem: Problem) -> list[tuple[int, int]]:
    """Pairs of links that ask for bits, and that cost each other the most power or share a station."""
    links = np.flatnonzero((problem.rates > 0) & problem.direct_gains.any(axis=1))
    gains = problem.gains.mean(axis=0)[np.ix_(links, links)]
    direct = gains.diagonal()
    harm_w = gains / direct[:, None] * (problem.noise_w.mean(axis=1)[links] / direct)
    harm_w = harm_w + harm_w.T
    np.fill_diagonal(harm_w, -1.0)
    partners = (-harm_w).argsort(axis=1, kind="stable")[:, : min(_PARTNERS, len(links) - 1)]
    pairs = {(min(i, j), max(i, j)) for i, row in enumerate(partners.tolist()) for j in row}
    small = [own for own in problem.stations.among(links).links if len(own) <= _ALL_PAIRS_LINKS]
    within_stations = {pair for own in small for pair in combinations(own, 2)}
    ordered = sorted(pairs, key=lambda pair: (-harm_w[pair], pair)) + sorted(within_stations - pairs)
    return [(int(links[i]), int(links[j])) for i, j in ordered]
