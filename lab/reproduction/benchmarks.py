"""Sum rate on the presets, beside the figures that others have published for those set-ups."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ...core.objective import Objective
from ..studies.analysis.measurements import Measurements
from ..studies.analysis.summary import summarise
from ..studies.rows import Row

ALLOCATORS = ("wmmse", "fp", "full-power")
SCHEDULERS = ("flashlinq", "itlinq", "fplinq", "greedy")


class Benchmark(NamedTuple):
    """A set-up with published sum rates.

    published: by allocator, in bit/s/Hz. slots: a moving channel is solved in each of that many.
    """

    links: tuple[int, ...] | None
    published: Mapping[str, float]
    source: str
    per_link: bool = False
    slots: int | None = None
    allocators: tuple[str, ...] = ALLOCATORS


BENCHMARKS = {
    "gaussian": Benchmark(
        (10, 20, 30),
        {},
        'The set-up is that of Sun, Chen, Shi, Hong, Fu and Sidiropoulos, "Learning to Optimize: Training '
        'Deep Neural Networks for Interference Management". We have not checked its table, so we quote no '
        "figure.",
    ),
    "itu-1411": Benchmark(
        None,
        {"wmmse": 200.16, "fp": 199.65},
        'Shen, Shi, Zhang and Letaief, "Graph Neural Networks for Scalable Radio Resource Management": the '
        "output for 500 layouts that is saved in their GNN-Resource-Management repository. Their FP is "
        "FPLinQ, which we set beside `fp`. Our `fplinq` goes on to round each power to on or off. The turns "
        "of `flashlinq`, `itlinq` and `greedy` go to the strongest link first.",
        allocators=(*ALLOCATORS, *SCHEDULERS),
    ),
    "cells": Benchmark(
        None,
        {"wmmse": 2.61, "fp": 2.45, "full-power": 0.91},
        'Nasir and Guo, "Deep Actor-Critic Learning for Distributed Power Control in Wireless Mobile '
        'Networks" (Asilomar, 2020), Table I. It seems to rest on few deployments, so it is a loose check. '
        "We did not tune to it. The users' motion is our own model, and our `wmmse` and `fp` allow for the "
        "SINR cap.",
        per_link=True,
        slots=3,
    ),
}


def benchmark_rows(name: str, rows: Sequence[Row]) -> list[Row]:
    """For each link count and allocator: the mean over the networks, with its interval."""
    benchmark, found = BENCHMARKS[name], []
    for row in summarise(Measurements(rows, [Objective.SUM_RATE]), ["sum_rate"]):
        divisor = row["links"] if benchmark.per_link else 1
        published = benchmark.published.get(row["algorithm"])
        means = {
            key: None if row[key] is None else row[key] / divisor for key in ("mean", "mean_low", "mean_high")
        }
        mean = means["mean"]
        found.append(
            {
                "benchmark": name,
                "links": row["links"],
                "algorithm": row["algorithm"],
                "networks": row["counted"],
                "figure": "rate of a link" if benchmark.per_link else "sum rate",
                **means,
                "published": published,
                "over_published": mean / published if published and mean is not None else None,
                "source": benchmark.source,
            }
        )
    return found
