"""What the reproduction measured, arranged as the paper presents it."""

import bisect
import itertools
from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

from ...core.objective import Objective
from ...core.store.result_document import Status
from ..studies.analysis.measurements import Measurements
from ..studies.analysis.summary import summarise
from ..studies.rows import Row

# The paper's names for its four algorithms. Ours are shown under their own.
PAPER_NAMES = {"mipa": "MIPA", "msaa": "MSAA", "pcsa": "graph", "paper": "distributed"}
SHEDDING = "paper+shed"  # the distributed algorithm with our addition: established links give up bits too
OURS = ("waterfill", "pricing", "optimal")
REFERENCE = "exhaustive"
EXCESS_EDGES_PERCENT = (1, 10, 25, 50, 100, 1000)
OPTIMAL, FAILURE, NO_RESULT = "optimal", "failure", "no result"
_RANGES = [f"{low} to {high}" for low, high in itertools.pairwise((0, *EXCESS_EDGES_PERCENT))]
BINS = (OPTIMAL, *_RANGES, f"over {EXCESS_EDGES_PERCENT[-1]}", FAILURE)


class Printed(NamedTuple):
    """One column of the tables in section 4.3. `bits` is [link][subcarrier]."""

    bits: list[list[int]]
    power_w: float | None = None


PRINTED = {
    (1, "mipa"): Printed([[3, 5], [7, 7]], 3.278e-6),
    (1, "msaa"): Printed([[0, 8], [8, 6]], 5.678e-6),
    (1, "pcsa"): Printed([[4, 4], [7, 7]], 4.724e-6),
    (1, "paper"): Printed([[0, 8], [8, 6]], 5.678e-6),
    (2, "mipa"): Printed([[2, 4], [0, 0]]),
    (2, "msaa"): Printed([[0, 6], [8, 0]]),
}


class Unmeasured(Exception):
    """The runs behind a figure failed, or were not asked for."""


@dataclass(frozen=True)
class Evidence:
    """The measurements that the claims are tested on.

    examples: rows by (example number, algorithm). two_link: for each algorithm, each instance's bin and
    percentage over the optimum. summary: the load study's, by (metric, algorithm, load). rows: all runs.
    """

    examples: dict[tuple[int, str], Row]
    two_link: dict[str, list[tuple[str, float | None]]]
    summary: dict[tuple[str, str, float], Row]
    rows: list[Row]

    def placed(self, algorithm: str) -> list[tuple[str, float | None]]:
        if algorithm not in self.two_link:
            raise Unmeasured("it needs the part two-link")
        return self.two_link[algorithm]

    def shares(self, algorithm: str) -> dict[str, float]:
        """The percentage of two-link instances in each bin, and of runs with no result."""
        counts = Counter(name for name, _ in self.placed(algorithm))
        return {name: 100 * counts[name] / counts.total() for name in (*BINS, NO_RESULT)}

    def value(self, metric: str, algorithm: str, load: float, statistic: str = "mean") -> float:
        if (metric, algorithm, load) not in self.summary:
            raise Unmeasured("it needs the part loads")
        found = self.summary[metric, algorithm, load][statistic]
        if found is None:
            raise Unmeasured(f"no run of {algorithm} at load {load:g} gave a value")
        return float(found)


def gather(examples: list[Row], two_link: list[Row], loads: list[Row]) -> Evidence:
    optima = {row["seed"]: row for row in two_link if row["algorithm"] == REFERENCE}
    placed: dict[str, list[tuple[str, float | None]]] = {}
    for row in two_link:
        if row["algorithm"] != REFERENCE:
            placed.setdefault(row["algorithm"], []).append(_place(row, optima[row["seed"]]))
    return Evidence(
        {(row["seed"] + 1, row["algorithm"]): row for row in examples},
        placed,
        {
            (row["metric"], row["algorithm"], row["load"]): row
            for row in summarise(Measurements(loads, [Objective.MIN_POWER]))
        },
        [*examples, *two_link, *loads],
    )


def with_shedding(rows: list[Row]) -> list[Row]:
    """The rows, with those that shed in the place of the distributed algorithm's."""
    kept = (row for row in rows if row["algorithm"] != "paper")
    return [row | {"algorithm": "paper"} if row["algorithm"] == SHEDDING else row for row in kept]


def _place(row: Row, optimum: Row) -> tuple[str, float | None]:
    """Optimal means the optimum's very bits: a margin on power would hide the cheaper link's mistakes."""
    if Status.FAILED in (row["status"], optimum["status"]):
        return NO_RESULT, None
    if not row["rates_met"]:
        return FAILURE, None
    excess = 100 * (row["total_power_w"] / optimum["total_power_w"] - 1)
    if row["bits"] == optimum["bits"]:
        return OPTIMAL, excess
    return BINS[1 + bisect.bisect_left(EXCESS_EDGES_PERCENT, excess)], excess
