"""Close the gap that prices leave, by enforcing some links' rates exactly.

A vector's excess is how far its value lies above its subcarrier's minimum. An allocation costs at least the
quote's bound plus its vectors' excesses, so a better one than the record's uses only vectors of small excess.
Dynamic programming over the subcarriers finds the least total excess that gives the enforced links their
rates, while the others just pay their prices. That raises the bound. Then the links that missed their rates
are enforced too, until none misses or the work runs out.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from .....core.radio import Floats, Ints
from ...rank_one import normalised
from .paths import PATH, Paths, extend, hash_room, list_vectors
from .prices import Quote
from .record import ROUNDING, PowerRecord
from .search import level_table, search_room
from .units import BitUnits

_MAX_VECTORS = 4_000  # on one subcarrier
_MAX_NODES = 1_000_000  # to list them
_MAX_TABLE_CELLS = 10_000_000
_MAX_PATHS = 8_000_000  # over all subcarriers

# Work is counted, not timed, so that results repeat. Its unit is one try of `extend`.
_MAX_WORK = 300_000_000
_WORK_PER_CALL = 5_000_000  # between looks at the clock
_WORK_PER_LINK_AND_NODE = 0.4
_WORK_PER_PATH = 20

Descend = Callable[[Ints, Floats], None]  # `Descent.run`


class _OutOfWork(Exception):
    """What is left of the gap is not worth more work."""


@dataclass(frozen=True, eq=False)
class _Menu:
    """One subcarrier's vectors, as `levels` and `units` [vector, link], by rising `excess_w` [vector]."""

    subcarrier: int
    levels: Ints
    units: Ints
    excess_w: Floats


def enforce_rates(record: PowerRecord, descend: Descend, quote: Quote) -> None:
    """Improve the record's allocation and bound, starting from a quote near the best prices."""
    units = BitUnits(record)
    if record.problem.noise_w.size * units.cells <= _MAX_TABLE_CELLS:
        with suppress(_OutOfWork):
            _Search(record, quote, units).run(descend)


class _Search:
    """Rounds of listing and dynamic programming. The first `_enforced` of `_links` are enforced."""

    def __init__(self, record: PowerRecord, quote: Quote, units: BitUnits) -> None:
        self._record, self._quote, self._units = record, quote, units
        asking = np.flatnonzero(record.rates)
        self._links = asking[(-quote.prices_w[asking]).argsort(kind="stable")]
        self._enforced, self._work = 1, 0.0

    def run(self, descend: Descend) -> None:
        record, quote, subcarriers = self._record, self._quote, self._record.problem.subcarriers
        self._enforce_misses(quote.levels)
        reach_w, too_far_w = min(self._slack_w / 4, quote.prices_w.max() / 2), np.inf
        width, menus = 200, None
        while not record.finished:
            self._spend(500 * quote.levels.size * len(self._links))  # a descent, and the tables
            reach_w = min(reach_w, self._slack_w)
            menus = menus or self._list_menus(reach_w)
            if not menus:
                reach_w, too_far_w = reach_w / 2, reach_w
                continue
            levels, found_w, dropped_w = self._cheapest_path(menus, width)
            least_w = min(found_w, dropped_w, reach_w)
            record.prove(quote.value_w + least_w - ROUNDING * record.best.power_w.sum())
            if levels is not None:
                descend(levels, quote.watt_costs)
                if self._enforce_misses(levels):
                    menus = None
                    continue
            open_w = min(found_w, self._slack_w)
            can_reach = reach_w < open_w and 2 * reach_w < too_far_w
            can_widen = dropped_w < open_w and 4 * width * subcarriers <= _MAX_PATHS
            if can_reach and (reach_w <= 2 * dropped_w or not can_widen):
                reach_w, menus = 2 * reach_w, None
            elif can_widen:
                width *= 4
            else:
                return

    @property
    def _slack_w(self) -> float:
        """The total excess below which an allocation might beat the record's."""
        return self._record.cost_w - self._quote.value_w

    def _spend(self, work: float) -> None:
        """Count work. A wide gap earns the most; power alone earns little where the rates are not met."""
        record = self._record
        record.seconds_left()
        self._work += work
        if not record.missing_bits:
            share = min(1.0, record.gap / 0.05) ** 0.6
        elif record.impossible:
            share = 0.2 if record.spare_bits else 0.05
        else:
            share = 1.0
        if self._work > _MAX_WORK * max(share, 0.03):
            raise _OutOfWork

    def _enforce_misses(self, levels: Ints) -> bool:
        """Also enforce the two links that miss their rates most in `levels`; False if none misses."""
        free = self._links[self._enforced :]
        miss_w = (abs(self._record.carried(levels) - self._record.rates) * self._quote.prices_w)[free]
        worst = (-miss_w).argsort(kind="stable")[: min(2, np.count_nonzero(miss_w))]
        self._links = np.concatenate([self._links[: self._enforced], free[worst], np.delete(free, worst)])
        self._enforced += len(worst)
        return bool(len(worst))

    def _list_menus(self, reach_w: float) -> list[_Menu] | None:
        """Every subcarrier's vectors with an excess below `reach_w`, or None if there are too many."""
        record, quote, links = self._record, self._quote, self._links
        levels, values_w = np.empty((_MAX_VECTORS, len(links)), dtype=np.int64), np.empty(_MAX_VECTORS)
        table, (echo, layers, places) = level_table(record.problem.rate_model), search_room(len(links))
        places["price_w"][:-1], places["cap_w"][:-1] = quote.prices_w[links], record.link_caps_w[links]
        layers["watt_cost"][0] = quote.link_watt_costs[links]
        menus = []
        for c, least_w in enumerate(quote.minima_w):
            coupling, noise_w = normalised(record.problem, c)
            echo[0], layers["heard_w"][0] = coupling[np.ix_(links, links)], noise_w[links]
            layers["most"][0] = record.ceilings[c, links]
            count, nodes = list_vectors(
                table, self._enforced, least_w + reach_w, _MAX_NODES, levels, values_w, echo, layers, places
            )
            self._spend(_WORK_PER_LINK_AND_NODE * len(links) * nodes)
            if count < 0:
                return None
            order = values_w[:count].argsort(kind="stable")
            excess_w = np.maximum(values_w[order] - least_w, 0.0)
            menus.append(_Menu(c, levels[order], self._units.of_level[levels[order]], excess_w))
        return sorted(menus, key=lambda menu: len(menu.levels))

    def _to_go_w(self, menus: list[_Menu]) -> Floats:
        """The least excess [step, enforced link, cell] still ahead, for each link on its own."""
        units, links = self._units, self._links[: self._enforced]
        to_go_w = np.empty((len(menus) + 1, len(links), units.cells))
        to_go_w[-1] = units.least_ending_w(links, self._quote.prices_w)
        for step, menu in reversed(list(enumerate(menus))):
            least_w = np.full((len(links), len(units.of_level)), np.inf)
            np.minimum.at(
                least_w, (np.arange(len(links)), menu.levels[:, : len(links)]), menu.excess_w[:, None]
            )
            to_go_w[step] = (units.after_each_level(to_go_w[step + 1]) + least_w[:, :, None]).min(axis=1)
        work = 0 if self._record.whole_bits else to_go_w.size * len(units.of_level) / 4
        self._spend(work)
        return to_go_w

    def _cheapest_path(self, menus: list[_Menu], width: int) -> tuple[Ints | None, float, float]:
        """Pick a vector from each menu, keeping the `width` most promising paths at each step.

        Returns the levels [subcarrier, link] and excess of the best path, or None and the slack if none ends
        below that; and the least excess that a path which was not kept might end at.
        """
        to_go_w, dropped_w = self._to_go_w(menus), np.inf
        paths, spare = self._blank_paths(1), self._blank_paths(2 * width + _MAX_VECTORS + 1)
        trail = []
        for step, menu in enumerate(menus):
            paths, lost_w = self._step(paths, menu, to_go_w[step + 1], width, spare)
            dropped_w = min(dropped_w, lost_w)
            trail.append((menu, *(paths.facts[name].astype(np.int32) for name in ("parent", "vector"))))
        endings_w = self._units.ending_w(self._links[: self._enforced], self._quote.prices_w, paths.carried)
        totals_w = paths.facts["excess_w"] + endings_w.sum(axis=1)
        if totals_w.min(initial=np.inf) >= self._slack_w:
            return None, self._slack_w, dropped_w
        levels, path = np.zeros_like(self._quote.levels), int(totals_w.argmin())
        for menu, parent, vector in reversed(trail):
            levels[menu.subcarrier, self._links], path = menu.levels[vector[path]], parent[path]
        return levels, float(totals_w.min()), dropped_w

    def _step(self, old: Paths, menu: _Menu, to_go_w: Floats, width: int, new: Paths) -> tuple[Paths, float]:
        """The paths after one more subcarrier, and a bound on those dropped. `new` is room to work in."""
        start, count, cut_w, dropped_w = 0, 0, np.inf, np.inf
        while start < len(old.facts):
            slots = hash_room(min(len(new.facts), count + (len(old.facts) - start) * len(menu.units)))
            start, count, lost_w, tries = extend(
                old,
                start,
                menu.units,
                menu.excess_w,
                to_go_w,
                self._units.cell_shift,
                self._slack_w,
                cut_w,
                new,
                count,
                _WORK_PER_CALL,
                slots,
            )
            self._spend(tries + _WORK_PER_PATH * count)
            dropped_w = min(dropped_w, lost_w)
            if count > width:
                guess_w = new.facts["guess_w"][:count]
                cut_w = float(np.partition(guess_w, width)[width])
                # Sorting the signs is quick, and breaks ties the same way on every processor.
                order = np.sign(guess_w - cut_w).astype(np.int8).argsort(kind="stable")
                kept, lost = order[:width], order[width:]
                cells = new.carried[lost] >> self._units.cell_shift
                ahead_w = to_go_w[np.arange(self._enforced), cells].max(axis=1)
                dropped_w = min(dropped_w, (new.facts["excess_w"][lost] + ahead_w).min())
                count = width
                for array in new:
                    array[:width] = array.take(kept, axis=0)
        return Paths._make(array[:count].copy() for array in new), dropped_w

    def _blank_paths(self, count: int) -> Paths:
        return Paths(np.zeros((count, self._enforced), dtype=np.int64), np.zeros(count, PATH))
