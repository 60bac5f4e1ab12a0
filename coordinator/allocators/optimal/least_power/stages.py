"""The order of work: improve the allocation and raise the bound in turn, until they meet or stall."""

from typing import NamedTuple

import numpy as np

from .....core.radio import Ints
from ...levels import levels_of
from .ascent import ascend
from .descent import Descent
from .enforce import enforce_rates
from .master import Master, Mix
from .prices import Pricer, Quote
from .record import Record


class _Effort(NamedTuple):
    """The `Pricer`'s settings, and the least gap that they are worth."""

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
_MASTER_LINKS = 150  # past this, the master's linear program takes longer than it is worth


def close_gap(record: Record) -> None:
    """Price with rising effort until no interference is ignored, then enforce the rates."""
    links = record.problem.links
    descent = Descent(record)
    record.report("reloading pairs of links")
    descent.run(levels_of(record.problem, record.best), np.ones(links), sweeps=2)
    quote = None
    for size_limit, node_limit, tolerance, least_gap in _EFFORTS:
        # Where the rates are out of reach, what larger clusters might still win is bits.
        gap = (
            record.spare_bits / record.rates.sum()
            if record.missing_bits and record.impossible
            else record.gap
        )
        if record.finished or gap < least_gap:
            return
        record.report("pricing" if links <= size_limit else f"pricing clusters of up to {size_limit} links")
        pricer = Pricer(record, size_limit, node_limit, tolerance)
        quote, levels = _find_prices(record, pricer, quote)
        descent.run(levels, quote.weights)
        if pricer.whole and not record.finished:
            record.report("enforcing rates")
            enforce_rates(record, descent.run, quote)
            return


def _find_prices(record: Record, pricer: Pricer, earlier: Quote | None) -> tuple[Quote, Ints]:
    """The best quote found, and levels [subcarrier, link] that come near the rates."""
    problem = record.problem
    if earlier is None:
        start = pricer.quote(record.floor_w * 1.2, np.ones(problem.links))
        quotes = ascend(record, pricer, start, rounds=12 if problem.links <= 30 else 40, step=0.5)
    else:
        quotes = ascend(record, pricer, pricer.quote(earlier.prices_w, earlier.weights), rounds=12, step=0.1)
    best = max(quotes, key=lambda quote: quote.value_w)
    if problem.links > _MASTER_LINKS:
        return best, best.levels
    master = Master(record, pricer)
    master.add(levels_of(problem, record.best), record.best.power_w.T)
    for quote in quotes[4:]:
        master.add(quote.levels, quote.power_w)
    best, mix = master.generate(best)
    return best, _rounded(best, mix)


def _rounded(quote: Quote, mix: Mix | None) -> Ints:
    """On each subcarrier, the vector with the largest share of the mix. [subcarrier, link]."""
    levels = quote.levels.copy()
    if mix is not None:
        for column in mix.share.argsort(kind="stable"):
            levels[mix.subcarrier[column]] = mix.levels[column]
    return levels
