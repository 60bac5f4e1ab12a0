"""Column generation: a linear program mixes known level vectors, and its prices ask for better ones."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from .....core.radio import Floats, Ints
from .prices import Pricer, Quote
from .record import PowerRecord

_MAX_ROUNDS = 60
_CONVERGED = 1e-4  # the share of the bound that further rounds could still add
_ROUGHLY = 2e-3  # the same, while clusters give up more than that anyway
_MAX_SIMPLEX_STEPS = 20_000


@dataclass(frozen=True, eq=False)
class Mix:
    """The master's answer: `share` [column] of `levels` [column, link] on `subcarrier` [column]."""

    subcarrier: Ints
    levels: Ints
    share: Floats
    prices_w: Floats
    watt_costs: Floats
    value_w: float


class Master:
    """The columns found so far, and the linear program over them."""

    def __init__(self, record: PowerRecord, pricer: Pricer) -> None:
        self._record, self._pricer = record, pricer
        self._columns: dict[tuple[int, bytes], tuple[int, Ints, Floats]] = {}

    def add(self, levels: Ints, power_w: Floats) -> None:
        """Add one column for each subcarrier. Both are [subcarrier, link]."""
        for c, row in enumerate(levels):
            self._columns[c, row.tobytes()] = c, row, power_w[c]

    def generate(self, centre: Quote) -> tuple[Quote, Mix | None]:
        """Alternate master and pricing, from the prices of `centre`. Returns the best quote and last mix."""
        reach, mix = 1.5, None
        for _ in range(_MAX_ROUNDS):
            solved = self._solve(centre, reach)
            if solved is None:
                break
            mix = solved
            promised_w = mix.value_w - centre.value_w
            if promised_w <= (_CONVERGED if self._pricer.whole else _ROUGHLY) * abs(centre.value_w):
                break
            quote = self._pricer.quote(mix.prices_w, mix.watt_costs)
            self.add(quote.levels, quote.power_w)
            gained_w = quote.value_w - centre.value_w
            if gained_w > 0.7 * promised_w:
                reach = min(reach * reach, 16.0)
            elif gained_w < 0:
                reach = max(reach**0.5, 1.2)
            if gained_w > 0:
                centre = quote
        return centre, mix

    def _solve(self, centre: Quote, reach: float) -> Mix | None:
        """The cheapest mix that meets the rates and caps, or None if HiGHS gives up.

        Bits can be bought at `reach` times the centre's price and sold at 1 / `reach` of it, and room under
        a cap bought likewise. That keeps the program feasible, and its prices from swinging wildly.
        """
        record, problem = self._record, self._record.problem
        subcarrier, levels, power_w = (np.array(part) for part in zip(*self._columns.values(), strict=True))
        columns, links = levels.shape
        low_w = np.maximum(centre.prices_w / reach, record.floor_w)
        high_w = np.minimum(centre.prices_w * reach, record.penalty_w)
        peak_w = np.zeros(centre.power_w.shape)
        np.maximum.at(peak_w, subcarrier, power_w)
        capped = np.flatnonzero((record.spent_w(peak_w) > record.caps_w) | (centre.watt_costs > 1))
        costs, caps_w = centre.watt_costs[capped], record.caps_w[capped]
        low, high = np.maximum(costs / reach, 1.0), costs * reach

        # Everything is measured from the centre's own vectors and prices, in units of its highest price:
        # watts are far below HiGHS's tolerances, and differences are sparse.
        unit_w = centre.prices_w.max()
        more_bits = record.level_bits[levels] - record.level_bits[centre.levels[subcarrier]]
        more_w = power_w - centre.power_w[subcarrier]
        reduced_w = (more_w * centre.link_watt_costs - more_bits * centre.prices_w).sum(axis=1)
        buy_w = np.concatenate([high_w - centre.prices_w, (high - costs) * caps_w])
        sell_w = np.concatenate([centre.prices_w - low_w, (costs - low) * caps_w])
        supply = np.vstack([more_bits.T, -record.stations.total(more_w.T)[capped] / caps_w[:, None]])
        demand = np.concatenate(
            [
                record.rates - record.carried(centre.levels),
                record.spent_w(centre.power_w)[capped] / caps_w - 1,
            ]
        )
        trade = sparse.eye_array(len(demand))
        one_each = sparse.coo_array((np.ones(columns), (subcarrier, np.arange(columns))))
        result = linprog(
            np.concatenate([reduced_w, buy_w, sell_w]) / unit_w,
            A_eq=sparse.block_array([[sparse.coo_array(supply), trade, -trade], [one_each, None, None]]),
            b_eq=np.concatenate([demand, np.ones(problem.subcarriers)]),
            method="highs-ds",
            options={"presolve": False, "maxiter": _MAX_SIMPLEX_STEPS, "time_limit": record.seconds_left()},
        )
        record.seconds_left()
        if not result.success:
            return None
        moves_w = result.eqlin.marginals[: len(demand)] * unit_w
        new_costs = np.ones(len(record.stations))
        new_costs[capped] = np.clip(costs + moves_w[links:] / caps_w, low, high)
        prices_w = np.clip(centre.prices_w + moves_w[:links], low_w, high_w)
        used = np.flatnonzero(result.x[:columns] > 1e-6)
        value_w = centre.value_w + result.fun * unit_w
        return Mix(subcarrier[used], levels[used], result.x[used], prices_w, new_costs, value_w)
