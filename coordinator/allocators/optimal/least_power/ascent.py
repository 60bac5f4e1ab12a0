"""Prices by subgradient ascent: a quick start for the master, and its stand-in on large networks."""

import numpy as np

from .prices import Pricer, Quote
from .record import Record


def ascend(record: Record, pricer: Pricer, start: Quote, rounds: int, step: float) -> list[Quote]:
    """Raise the price of a link that buys too few bits, and lower it otherwise. Returns every quote.

    Prices differ by orders of magnitude, so each moves by a factor, 1 + its own step. A step starts at
    `step`, grows while the link errs the same way and shrinks when it overshoots. Cap prices move likewise.
    """
    quotes = [start]
    steps = np.full((2, record.problem.links), step)
    previous = np.zeros(steps.shape)
    for _ in range(rounds):
        last = quotes[-1]
        errors = np.sign(
            [record.rates - record.carried(last.levels), last.power_w.sum(axis=0) - record.caps_w]
        )
        errors[1, (last.weights == 1) & (errors[1] < 0)] = 0
        steps *= np.select([errors * previous > 0, errors * previous < 0], [1.3, 0.5], 1.0)
        np.minimum(steps, 3.0, out=steps)
        previous = errors
        factors = np.select([errors > 0, errors < 0], [1 + steps, 1 / (1 + steps)], 1.0)
        weights = np.maximum(last.weights * factors[1], 1.0)
        prices_w = np.clip(last.prices_w * factors[0], record.floor_w, record.penalty_w)
        quotes.append(pricer.quote(prices_w, weights))
    return quotes
