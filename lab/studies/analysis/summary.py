"""Means and medians over topologies, with confidence intervals and a count of every run left out."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import bdtr

from ...core.radio import Floats
from ...core.seeds import stream
from .task import Row

CONFIDENCE = 0.95
MIN_RUNS = 6  # with fewer, even the least and the greatest do not bound a median at 95 %
RESAMPLES = 2_000
METRICS = (
    "power_per_bit_w",
    "total_power_w",
    "power_over_bound",
    "normalized_throughput",
    "throughput_variance",
    "slots",
    "seconds",
)
COUNTS = ("runs", "failed", "slot_limited", "time_limited", "counted")
ESTIMATES = ("mean", "mean_low", "mean_high", "median", "median_low", "median_high")
SUMMARY_COLUMNS = ("algorithm", "links", "load", "metric", *COUNTS, *ESTIMATES)


def summarise(rows: Sequence[Row]) -> list[Row]:
    """One row for each algorithm, link count, load and metric. `counted` runs have a value for the metric."""
    groups: dict[tuple[Any, ...], list[Row]] = defaultdict(list)
    for row in rows:
        groups[row["algorithm"], row["links"], row["load"]].append(row)
    summary = []
    for (algorithm, links, load), group in groups.items():
        place = {"algorithm": algorithm, "links": links, "load": load}
        for metric in METRICS:
            values = np.array([row[metric] for row in group if row[metric] is not None], dtype=np.float64)
            counts = tally(group) | {"counted": len(values)}
            summary.append(place | {"metric": metric} | counts | estimate(values))
    return summary


def tally(rows: Sequence[Row]) -> dict[str, int]:
    return {
        "runs": len(rows),
        "failed": sum(row["status"] == "failed" for row in rows),
        "slot_limited": sum(row["status"] == "slot-limit" for row in rows),
        "time_limited": sum(bool(row["time_limited"]) for row in rows),
    }


def caveats(rows: Sequence[Row]) -> list[str]:
    """A sentence for each algorithm with runs that did not end in the ordinary way."""
    fates = {
        "failed": "failed (left out)",
        "slot_limited": "hit the slot limit (last slot counted)",
        "time_limited": "hit the time limit (best found counted)",
    }
    sentences = []
    for name in dict.fromkeys(row["algorithm"] for row in rows):
        counts = tally([row for row in rows if row["algorithm"] == name])
        if parts := [f"{counts[key]:,} {fate}" for key, fate in fates.items() if counts[key]]:
            sentences.append(
                f"{name}: of {counts['runs']:,} run{'s' * (counts['runs'] > 1)}, {'; '.join(parts)}."
            )
    return sentences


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
