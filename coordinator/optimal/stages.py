"""The order of work: improve the allocation and raise the bound in turn, until they meet or stall."""

import numpy as np

from ..outcome import OPTIMALITY_GAP
from .ascent import ascend
from .descent import Descent
from .master import Master
from .pricing import Pricer, Quote
from .record import Record


def close_gap(record: Record, pricer: Pricer) -> None:
    problem = record.problem
    descent = Descent(record)
    record.report("reloading pairs of links")
    descent.run(record.best.bits.T)
    if record.gap <= OPTIMALITY_GAP:
        return
    record.report("pricing")
    pricer.set_effort(12, 100_000, 1e-8)
    quotes = ascend(record, pricer, pricer.quote(pricer.floor_w * 1.2, np.ones(problem.links)), 12, 0.5)
    best: Quote = max(quotes, key=lambda quote: quote.value_w)
    if problem.links > 30 or problem.subcarriers > 256:
        descent.run(best.bits, best.weights)
        return
    master = Master(record, pricer)
    master.add(record.best.bits.T, record.best.power_w.T)
    for quote in quotes[4:]:
        master.add(quote.bits, quote.power_w)
    best, mix = master.generate(best)
    bits = best.bits.copy()
    if mix is not None:
        for column in mix.share.argsort(kind="stable"):
            bits[mix.subcarrier[column]] = mix.bits[column]
    descent.run(bits, best.weights)
