"""Means, medians and shares, with 95 % confidence intervals."""

import numpy as np
from scipy.special import bdtr, betaincinv

from ....core.radio import Floats
from ....core.seeds import stream

CONFIDENCE = 0.95
MIN_RUNS = 6  # with fewer, even the least and the greatest do not bound a median at 95 %
RESAMPLES = 2_000
ESTIMATES = ("mean", "mean_low", "mean_high", "median", "median_low", "median_high")


def estimate(values: Floats) -> dict[str, float | None]:
    """Power is heavy-tailed, so neither interval assumes a normal distribution."""
    found = dict.fromkeys(ESTIMATES)
    if len(values):
        found |= {"mean": float(values.mean()), "median": float(np.median(values))}
    if len(values) >= MIN_RUNS:
        found["mean_low"], found["mean_high"] = _bootstrap_mean(values)
        found["median_low"], found["median_high"] = _bracket_median(values)
    return found


def _bootstrap_mean(values: Floats) -> list[float]:
    """The percentile bootstrap, seeded so that the same rows give the same interval."""
    rng, count = stream(0, "bootstrap"), len(values)
    block = max(1, min(RESAMPLES, 1_000_000 // count))
    means = [
        values[rng.integers(count, size=(block, count))].mean(axis=1) for _ in range(0, RESAMPLES, block)
    ]
    return np.quantile(np.concatenate(means), [(1 - CONFIDENCE) / 2, (1 + CONFIDENCE) / 2]).tolist()


def _bracket_median(values: Floats) -> list[float]:
    """The k-th least and k-th greatest value, for the largest k that the binomial distribution allows."""
    count = len(values)
    k = int((bdtr(np.arange(count), count, 0.5) <= (1 - CONFIDENCE) / 2).sum())
    return np.sort(values)[[k - 1, count - k]].tolist()


def bracket_share(successes: int, count: int) -> tuple[float, float]:
    """Clopper and Pearson's exact interval for the share `successes / count`."""
    tail, failures = (1 - CONFIDENCE) / 2, count - successes
    low = betaincinv(successes, failures + 1, tail) if successes else 0.0
    high = betaincinv(successes + 1, failures, 1 - tail) if failures else 1.0
    return float(low), float(high)
