"""Measure the centralized allocators, and print the tables of docs/allocators.md as Markdown.

Example: python benchmarks/allocators.py --only mipa
"""

import argparse
import os
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from statistics import mean, median
from typing import Any, NamedTuple

from ofdma_emu.core.runtime.threads import ONE_THREAD

os.environ.update(ONE_THREAD)
sys.path.append(str(Path(__file__).parent.parent / "tests"))

from oracles import plain_mipa

from ofdma_emu import lab
from ofdma_emu.coordinator.allocators.mipa import mipa
from ofdma_emu.coordinator.allocators.msaa import msaa
from ofdma_emu.coordinator.allocators.optimal import optimal, warm_up
from ofdma_emu.coordinator.allocators.pcsa import pcsa
from ofdma_emu.core.judge import judge

LOADS = 20, 40, 60, 80, 100, 120
Row = dict[str, object]


class Timed(NamedTuple):
    answer: Any
    wall_s: float
    cpu_s: float

    def __str__(self) -> str:
        return seconds(self.wall_s, self.cpu_s)


def seconds(wall_s: float, cpu_s: float) -> str:
    return f"{wall_s:.3g} ({cpu_s:.3g})"


def timed(function: Callable[..., Any], *args: Any, **keywords: Any) -> Timed:
    wall_s, cpu_s = time.perf_counter(), time.process_time()
    answer = function(*args, **keywords)
    return Timed(answer, time.perf_counter() - wall_s, time.process_time() - cpu_s)


def solve(allocator: Callable[..., lab.Allocation], problem: lab.Problem, *args: Any) -> Timed:
    """Time an allocator. An answer that the judge refuses ends the benchmark."""
    run = timed(allocator, problem, *args)
    if not judge(problem, run.answer).feasible:
        sys.exit(f"{allocator.__name__} gave an infeasible allocation for {problem}")
    return run


def summary(statistic: Callable[[Iterable[float]], float], runs: list[Timed]) -> str:
    return seconds(statistic(run.wall_s for run in runs), statistic(run.cpu_s for run in runs))


def network(links: int, load: int, seed: int) -> lab.Problem:
    return lab.generate_scenario(links, 48, load, seed).problem


def gap_rows(options: argparse.Namespace) -> Iterator[Row]:
    """`optimal` on 10 links x 48 subcarriers"""
    warm_up()
    for load in LOADS:
        runs = [solve(optimal, network(10, load, seed)) for seed in range(options.topologies)]
        verdicts = [run.answer.details["feasibility"] for run in runs]
        gaps = [run.answer.details["gap"] for run in runs if run.answer.details["feasibility"] == "met"]
        yield {
            "load": load,
            **{verdict: verdicts.count(verdict) for verdict in ("met", "proved-impossible", "not-found")},
            "within 1 %": sum(gap <= 0.01 for gap in gaps),
            "median gap": f"{100 * median(gaps):.4f} %" if gaps else "-",
            "worst gap": f"{100 * max(gaps):.2f} %" if gaps else "-",
            "median s": summary(median, runs),
            "mean s": summary(mean, runs),
            "worst s": summary(max, runs),
        }


def large_rows(options: argparse.Namespace) -> Iterator[Row]:
    """`optimal` on 100 links x 48 subcarriers at load 60"""
    warm_up()
    for seed in range(options.large_topologies):
        run = solve(optimal, network(100, 60, seed), options.time_limit)
        details = run.answer.details
        yield {
            "seed": seed,
            "rates": details["feasibility"],
            "gap": "-" if details["gap"] is None else f"{100 * details['gap']:.1f} %",
            "limit s": f"{options.time_limit:g}",
            "stopped by the limit": "yes" if details["time_limited"] else "no",
            "s": run,
        }


def mipa_rows(options: argparse.Namespace) -> Iterator[Row]:
    """MIPA against plain versions, on 10 links x 48 subcarriers at load 60"""
    problem = network(10, 60, 0)
    ours = min((solve(mipa, problem) for _ in range(5)), key=lambda run: run.cpu_s)
    versions = {
        "rank-one updates (`mipa`)": ours,
        "solves (6) for every candidate": timed(plain_mipa, problem, eigenvalues=False),
        "the same, only on the subcarrier last loaded": timed(
            plain_mipa, problem, eigenvalues=False, remember=True
        ),
    }
    for name, run in versions.items():
        if (run.answer.bits != ours.answer.bits).any():
            sys.exit(f"MIPA differs from the version that {name}")
        yield {"version": name, "s": run, "CPU time over `mipa`'s": f"{run.cpu_s / ours.cpu_s:.1f}"}


def scaling_rows(options: argparse.Namespace) -> Iterator[Row]:
    """The paper's allocators on 48 subcarriers at load 60"""
    for links in (10, 100, 1000):
        problem = network(links, 60, 0)
        yield {"links": links} | {f"`{each.__name__}` s": solve(each, problem) for each in (mipa, msaa, pcsa)}


TABLES = {"gap": gap_rows, "large": large_rows, "mipa": mipa_rows, "scaling": scaling_rows}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=TABLES, action="append", help="a table to measure; default: all")
    parser.add_argument("--topologies", type=int, default=50, help="for each load, at 10 links")
    parser.add_argument("--large-topologies", type=int, default=5, help="at 100 links")
    parser.add_argument("--time-limit", type=float, default=60.0, help="seconds, at 100 links")
    options = parser.parse_args()
    print("Times are wall-clock seconds, with CPU seconds in brackets.")
    for name in options.only or TABLES:
        print(f"\n### {TABLES[name].__doc__}\n")
        for number, row in enumerate(TABLES[name](options)):
            if not number:
                print("|", " | ".join(row), "|\n" + "|---" * len(row) + "|")
            print("|", " | ".join(map(str, row.values())), "|", flush=True)


if __name__ == "__main__":
    main()
