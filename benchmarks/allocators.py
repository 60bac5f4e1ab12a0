"""Measure the centralized allocators, and print their tables for docs/results.md as Markdown.

python benchmarks/allocators.py --only wmmse
python benchmarks/allocators.py --only compile --against PYTHON   (the interpreter of an install of 0.1.0)

Targets: `wmmse` through `lab.solve` is no slower than a plain numpy loop. `optimal` compiles in half the time
of release 0.1.0, and keeps within 20 % or one second of its time limit. For sum rate it proves 1 % on 10
Gaussian links in a median of a second, and is on average 2 % above `wmmse` on itu-1411. It proves the
capacity of 12 itu-1411 links in a 250 m square within 2 %, and utility on downlink within 3 % in rate.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path
from statistics import mean, median
from typing import Any, NamedTuple

from ofdma_emu.core.processes.threads import ONE_THREAD

os.environ.update(ONE_THREAD)
sys.path.append(str(Path(__file__).parent.parent / "tests"))

import numpy as np
from oracles import plain_mipa

from ofdma_emu import lab
from ofdma_emu.coordinator.allocators.baselines.mipa import mipa
from ofdma_emu.coordinator.allocators.baselines.msaa import msaa
from ofdma_emu.coordinator.allocators.baselines.pcsa import pcsa
from ofdma_emu.coordinator.allocators.baselines.wmmse import wmmse
from ofdma_emu.coordinator.allocators.optimal import optimal
from ofdma_emu.coordinator.allocators.optimal.least_power import warm_up
from ofdma_emu.core.judge import judge
from ofdma_emu.lab.authoring.presets import preset_keys

LOADS = 20, 40, 60, 80, 100, 120
Row = dict[str, object]

# It uses only the public API, so any release can run it. The libraries are imported before the clock starts.
FIRST_USE = """
import time, numba, scipy.optimize
from ofdma_emu import lab
scenario, started_s = lab.generate_scenario(links=6, rate=20), time.perf_counter()
lab.solve(scenario, "optimal")
print(time.perf_counter() - started_s)
"""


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


def table_rows(options: argparse.Namespace) -> Iterator[Row]:
    """Least power with LTE's table, on 10 links x 48 subcarriers"""
    warm_up()
    for load in (20, 60, 100):
        drawn = [network(10, load, seed) for seed in range(options.topologies)]
        problems = [lab.Problem(one.gains, one.rates, rate_model="table", rate_table="lte") for one in drawn]
        runs = [solve(optimal, problem) for problem in problems]
        gaps = [run.answer.details["gap"] for run in runs if run.answer.details["feasibility"] == "met"]
        yield {"load": load, "met": len(gaps), **gap_columns(gaps), "median s": summary(median, runs)}


def gap_columns(gaps: list[float]) -> Row:
    return {"median gap": f"{100 * median(gaps):.2f} %", "worst gap": f"{100 * max(gaps):.2f} %"}


def limit_rows(options: argparse.Namespace) -> Iterator[Row]:
    """`optimal` under a time limit, on 1,000 links x 48 subcarriers"""
    warm_up()
    problem = network(1000, 60, 0)
    for objective in ("min-power", "sum-rate"):
        runs = {f"limit {s} s": solve(optimal, problem.replace(objective=objective), s) for s in (1, 10)}
        yield {"objective": objective, **runs}


def compile_rows(options: argparse.Namespace) -> Iterator[Row]:
    """The first use of `optimal`, with an empty cache: the least wall-clock time of three runs"""

    def first_use_s(python: str) -> float:
        with tempfile.TemporaryDirectory() as cache:
            environment = os.environ | {"NUMBA_CACHE_DIR": cache}
            return float(subprocess.check_output([python, "-c", FIRST_USE], env=environment, cwd=cache))

    pythons = [sys.executable, *filter(None, [options.against])]
    ours_s, *other_s = np.min([[first_use_s(python) for python in pythons] for _ in range(3)], axis=0)
    against = {"the other, s": f"{other_s[0]:.1f}", "ratio": f"{ours_s / other_s[0]:.2f}"} if other_s else {}
    yield {"this release, s": f"{ours_s:.1f}", **against}


def plain_loop(problems: list[lab.Problem]) -> list[float]:
    """100 iterations of WMMSE on each layout, as papers' code has it. Returns the sum rates."""
    sum_rates = []
    for problem in problems:
        gains, noise_w, most = problem.gains[0], problem.noise_w[:, 0], np.sqrt(problem.caps_w)
        h, v = np.sqrt(gains.diagonal()), most
        for _ in range(100):
            u = h * v / (gains @ v**2 + noise_w)
            w = 1 / (1 - u * h * v)
            v = np.minimum(w * u * h / (gains.T @ (w * u**2)), most)
        signal_w = (h * v) ** 2
        sum_rates.append(np.log2(1 + signal_w / (gains @ v**2 - signal_w + noise_w)).sum())
    return sum_rates


def wmmse_rows(options: argparse.Namespace) -> Iterator[Row]:
    """`wmmse` on 500 itu-1411 layouts of 50 links: the least time of five runs, taken in turn"""
    scenarios = [lab.preset_scenario("itu-1411", 50, seed) for seed in range(500)]
    versions = {
        "a plain numpy loop": lambda: plain_loop([scenario.problem for scenario in scenarios]),
        "`lab.solve`": lambda: [lab.solve(scenario, "wmmse")["wmmse"].sum_rate for scenario in scenarios],
    }
    rounds = [[timed(version) for version in versions.values()] for _ in range(5)]
    runs = [min(runs, key=lambda run: run.cpu_s) for runs in zip(*rounds, strict=True)]
    for name, run in zip(versions, runs, strict=True):
        ratio = f"{run.cpu_s / runs[0].cpu_s:.2f}"
        yield {"version": name, "mean sum rate": f"{mean(run.answer):.2f}", "s": run, "CPU ratio": ratio}


def sum_rate_rows(options: argparse.Namespace) -> Iterator[Row]:
    """`optimal` for sum rate, with its default gap of 1 %"""

    def preset(name: str, links: int) -> Callable[[int], lab.Problem]:
        return lambda seed: lab.preset_scenario(name, links, seed).problem

    def ofdma(**keys: Any) -> Callable[[int], lab.Problem]:
        return lambda seed: lab.Problem(network(10, 60, seed).gains, objective="sum-rate", **keys)

    many, few = options.topologies, 2 * options.large_topologies
    for name, draw, count in (
        ("gaussian, 10 links", preset("gaussian", 10), many),
        ("gaussian, 20 links", preset("gaussian", 20), few),
        ("gaussian, 30 links", preset("gaussian", 30), few),
        ("itu-1411, 8 links", preset("itu-1411", 8), many),
        ("itu-1411, 16 links", preset("itu-1411", 16), few),
        ("itu-1411, 50 links", preset("itu-1411", 50), 2 * few),
        ("cells, 20 links", preset("cells", 20), few),
        ("10 x 48, Shannon", ofdma(rate_model="shannon"), few),
        ("10 x 48, QAM", ofdma(), few),
        ("10 x 48, LTE table", ofdma(rate_model="table", rate_table="lte"), few),
    ):
        problems = [draw(seed) for seed in range(count)]
        runs = [solve(optimal, problem, options.time_limit) for problem in problems]
        ours = sum(judge(p, run.answer).delivered_bits.sum() for p, run in zip(problems, runs, strict=True))
        short, long = (
            sum(judge(problem, wmmse(problem, iterations)).delivered_bits.sum() for problem in problems)
            for iterations in (100, 10_000)
        )
        yield {
            "networks": name,
            "count": count,
            "mean sum rate": f"{ours / count:.2f}",
            "above `wmmse`": f"{100 * (ours / short - 1):.1f} %",
            "above `wmmse(iterations=10000)`": f"{100 * (ours / long - 1):.1f} %",
            **gap_columns([run.answer.details["gap"] for run in runs]),
            "median s": summary(median, runs),
            "worst s": summary(max, runs),
        }


def over_time_rows(options: argparse.Namespace) -> Iterator[Row]:
    """`optimal`'s proofs over time, with equal loads or equal weights"""

    def square(links: int, seed: int) -> lab.Problem:
        keys = preset_keys("itu-1411", links, seed)
        keys["topology"]["area_m"] = 250.0
        return lab.make_scenario(**keys).problem

    def downlink(seed: int) -> lab.Problem:
        return lab.preset_scenario("downlink", seed=seed).problem

    few = options.large_topologies
    for name, draw, objective, count in (
        ("itu-1411, 12 links in 250 m", partial(square, 12), "min-delay", 2 * few),
        ("itu-1411, 20 links in 250 m", partial(square, 20), "min-delay", few),
        ("itu-1411, 50 links in 250 m", partial(square, 50), "min-delay", few),
        ("downlink", downlink, "min-delay", few),
        ("downlink", downlink, "proportional-fair", few),
    ):
        problems = [
            one.replace(objective=objective, rates=[1] * one.links) for one in map(draw, range(count))
        ]
        runs = [timed(lab.solve, problem, "optimal", time_limit_s=options.time_limit) for problem in problems]
        proofs = [run.answer["optimal"].details["over_time"] for run in runs]
        yield {
            "networks": name,
            "objective": objective,
            "count": count,
            **gap_columns([proof["gap"] for proof in proofs]),
            "time-limited": sum(proof["time_limited"] for proof in proofs),
            "median s": summary(median, runs),
        }


TABLES = {
    "gap": gap_rows,
    "large": large_rows,
    "table": table_rows,
    "mipa": mipa_rows,
    "scaling": scaling_rows,
    "limit": limit_rows,
    "compile": compile_rows,
    "wmmse": wmmse_rows,
    "sum-rate": sum_rate_rows,
    "over-time": over_time_rows,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=TABLES, action="append", help="a table to measure; default: all")
    parser.add_argument("--topologies", type=int, default=50, help="for each load, at 10 links")
    parser.add_argument("--large-topologies", type=int, default=5, help="at 100 links")
    parser.add_argument(
        "--time-limit", type=float, default=60.0, help="seconds, at 100 links and for sum rate"
    )
    parser.add_argument("--against", metavar="PYTHON", help="another release's interpreter, for compile")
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
