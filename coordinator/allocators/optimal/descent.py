"""From any bits to a good feasible allocation: load what fits, then reload pairs of links."""

import numpy as np

from ....core.judge import judge
from ....core.problem import Allocation, Problem
from ....core.radio import Floats, Ints
from ..certificate import rank
from ..rank_one import normalised
from .pairs import State, admit, reload_pair
from .record import OutOfTime, Record

_PARTNERS = 9  # each link is paired with this many of its strongest interferers
_SETTLED = 1e-4  # a sweep that saves less than this share of the power is the last
_DRIFT = 1e-11  # the relative SINR error at which powers are computed afresh
_CELLS_PER_CALL = 50_000_000  # work between looks at the clock


class Descent:
    """A local search that offers what it finds to the record."""

    def __init__(self, record: Record) -> None:
        self._record, self._problem = record, record.problem
        self._pairs = _interfering_pairs(record.problem)
        self._random = np.random.Generator(np.random.PCG64(0))

    def run(self, bits: Ints, weights: Floats, sweeps: int = 30) -> None:
        """Descend from `bits` [subcarrier, link], which need not be feasible.

        `weights` [link] scale each link's power in the cost, to steer it away from caps that bind.
        """
        state = self._load(bits, weights)
        found = self._allocation(state)
        for _ in range(sweeps):
            before = found
            # Neighbouring subcarriers are alike. Shuffled, a link's gains and losses tend to alternate,
            # which keeps more moves inside the band that `reload_pair` searches.
            order = self._random.random(self._problem.subcarriers).argsort(kind="stable")
            try:
                for i, j in self._pairs:
                    self._record.seconds_left()
                    reload_pair(state, i, j, order)
            except OutOfTime:
                self._salvage(self._allocation(state))
                raise
            if not self._offer(self._allocation(state)):
                bits = state.bits
                del state
                state = self._load(bits, weights)
                self._offer(self._allocation(state))
            found = self._allocation(state)
            cost_w, before_w = ((weights * a.power_w.sum(axis=1)).sum() for a in (found, before))
            if rank(found)[0] >= rank(before)[0] and cost_w >= before_w * (1 - _SETTLED):
                return

    def _load(self, bits: Ints, weights: Floats) -> State:
        problem, record = self._problem, self._record
        coupling, noise_w = normalised(problem)
        state = State(
            problem.thresholds,
            problem.max_power_w * (1 + 1e-10),
            record.ceilings,
            coupling,
            np.ascontiguousarray(noise_w),
            np.tile(weights, (problem.subcarriers, 1)),
            np.zeros(bits.shape, dtype=np.int64),
            np.zeros(problem.links),
            record.rates.copy(),
        )
        # The cheapest go in first, so that whatever is left out for a rate or a cap is dear.
        c, link = bits.nonzero()
        order = (problem.thresholds[bits[c, link]] * noise_w[c, link]).argsort(kind="stable")
        moves = np.column_stack([c, link, bits[c, link]])[order].astype(np.int64, order="C")
        size = max(1, _CELLS_PER_CALL // problem.links**2)
        for start in range(0, len(moves), size):
            record.seconds_left()
            admit(state, moves[start : start + size])
        return state

    def _allocation(self, state: State) -> Allocation:
        return Allocation(state.bits.T.copy(), (state.thresholds[state.bits] * state.heard_w).T.copy())

    def _salvage(self, allocation: Allocation) -> None:
        """Offer an unfinished sweep. There is no time to load it afresh, but there is to solve (6)."""
        if not self._offer(allocation):
            power_w = self._problem.least_power_w(allocation.bits)
            if power_w is not None:
                self._offer(Allocation(allocation.bits, power_w))

    def _offer(self, allocation: Allocation) -> bool:
        """Offer an allocation, unless taking bits off has cost its powers their precision; then False."""
        if not (np.isfinite(allocation.power_w).all() and allocation.power_w.min() >= 0):
            return False
        verdict = judge(self._problem, allocation)
        wanted = self._problem.thresholds[allocation.bits]
        sound = verdict.feasible and bool((abs(verdict.sinr - wanted) <= _DRIFT * wanted).all())
        if sound:
            self._record.offer(allocation)
        return sound


def _interfering_pairs(problem: Problem) -> list[tuple[int, int]]:
    """Pairs of links that ask for bits, chosen by how much power each costs the other on average."""
    links = np.flatnonzero((problem.rates > 0) & problem.direct_gains.any(axis=1))
    gains = problem.gains.mean(axis=0)[np.ix_(links, links)]
    direct = gains.diagonal()
    harm_w = gains / direct[:, None] * (problem.noise_w.mean(axis=1)[links] / direct)
    harm_w = harm_w + harm_w.T
    np.fill_diagonal(harm_w, -1.0)
    partners = (-harm_w).argsort(axis=1, kind="stable")[:, : min(_PARTNERS, len(links) - 1)]
    pairs = {(min(i, j), max(i, j)) for i, row in enumerate(partners.tolist()) for j in row}
    return [(int(links[i]), int(links[j])) for i, j in sorted(pairs, key=lambda pair: (-harm_w[pair], pair))]
