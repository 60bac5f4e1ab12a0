"""The order of work: improve the allocation and raise the bound in turn, until they meet or stall."""

import math
from typing import NamedTuple

import numpy as np

from .....core.radio import Ints
from ...levels import levels_of
from .descent import Descent
from .enforce import enforce_rates
from .master import Master, Mix
from .prices import Pricer, Quote
from .record import PowerRecord


class _Effort(NamedTuple):
    """The `Pricer`'s settings, and the least gap that they are worth. `size_limit` counts stations."""

    size_limit: int
    node_limit: int
    tolerance: float
    least_gap: float


_EFFORTS = (
    _Effort(12, 100_000, 1e-8, 0.0),
    _Effort(24, 5_000, 1e-4, 0.001),
    _Effort(48, 30_000, 1e-3, 0.005),
    _Effort(64, 150_000, 2e-3, 0.02),
)
_MOST_CLUSTER_LINKS = 200  # a search needs room for the cube of this
_MASTER_LINKS = 150  # past this, the master's linear program takes longer than it is worth


def close_gap(record: PowerRecord) -> None:
    """Price with rising effort until no interference is ignored, then enforce the rates."""
    links = record.problem.links
    links_per_station = math.ceil(links / len(record.stations.active))
    descent = Descent(record)
    record.report("reloading pairs of links")
    descent.run(levels_of(record.problem, record.best), np.ones(len(record.stations)), sweeps=2)
    quote = None
    for size_limit, node_limit, tolerance, least_gap in _EFFORTS:
        gap = record.gap
        if record.missing_bits and record.impossible:  # then what larger clusters might still win is bits
            gap = record.spare_bits / record.rates.sum()
        if record.finished or gap < least_gap:
            return
        most_links = min(size_limit * links_per_station, _MOST_CLUSTER_LINKS)
        record.report("pricing" if links <= most_links else f"pricing clusters of up to {most_links} links")
        pricer = Pricer(record, most_links, node_limit, tolerance)
        quote, levels = _find_prices(record, pricer, quote)
        descent.run(levels, quote.watt_costs)
        if pricer.whole and not record.finished:
            record.report("enforcing rates")
            enforce_rates(record, descent.run, quote)
            return


def _find_prices(record: PowerRecord, pricer: Pricer, earlier: Quote | None) -> tuple[Quote, Ints]:
    """The best quote found, and levels [subcarrier, link] that come near the rates."""
    problem = record.problem
    if earlier is None:
        start = pricer.quote(record.floor_w * 1.2, np.ones(len(record.stations)))
        quotes = _ascend(record, pricer, start, rounds=12 if problem.links <= 30 else 40, step=0.5)
    else:
        start = pricer.quote(earlier.prices_w, earlier.watt_costs)
        quotes = _ascend(record, pricer, start, rounds=12, step=0.1)
    best = max(quotes, key=lambda quote: quote.value_w)
    if problem.links > _MASTER_LINKS:
        return best, best.levels
    master = Master(record, pricer)
    master.add(levels_of(problem, record.best), record.best.power_w.T)
    for quote in quotes[4:]:
        master.add(quote.levels, quote.power_w)
    best, mix = master.generate(best)
    return best, _rounded(best, mix)


def _ascend(record: PowerRecord, pricer: Pricer, start: Quote, rounds: int, step: float) -> list[Quote]:
    """Subgradient ascent: a quick start for the master, and its stand-in on large networks.

    The price of a link that buys too few bits rises, as does the watt cost of a station over its cap. The
    others fall. Prices differ by orders of magnitude, so each moves by a factor, 1 + its own step. A step
    starts at `step`, grows while the error keeps its sign and shrinks when it overshoots.
    """
    quotes, links = [start], record.problem.links
    steps = np.full(links + len(record.stations), step)  # the links', and then the stations'
    previous = np.zeros(steps.shape)
    for _ in range(rounds):
        last = quotes[-1]
        over_w = record.spent_w(last.power_w) - record.caps_w
        over_w[(last.watt_costs == 1) & (over_w < 0)] = 0
        errors = np.sign(np.concatenate([record.rates - record.carried(last.levels), over_w]))
        steps *= np.select([errors * previous > 0, errors * previous < 0], [1.3, 0.5], 1.0)
        np.minimum(steps, 3.0, out=steps)
        previous = errors
        factors = np.select([errors > 0, errors < 0], [1 + steps, 1 / (1 + steps)], 1.0)
        prices_w = np.clip(last.prices_w * factors[:links], record.floor_w, record.penalty_w)
        quotes.append(pricer.quote(prices_w, np.maximum(last.watt_costs * factors[links:], 1.0)))
    return quotes


def _rounded(quote: Quote, mix: Mix | None) -> Ints:
    """On each subcarrier, the vector with the largest share of the mix. [subcarrier, link]."""
    levels = quote.levels.copy()
    if mix is not None:
        for column in mix.share.argsort(kind="stable"):
            levels[mix.subcarrier[column]] = mix.levels[column]
    return levels
