"""Compare the built-in policies on random 10 x 48 networks, and print a Markdown table.

Example: python benchmarks/policies.py --topologies 10 --loads 20,60 --policies paper,waterfill
"""

import argparse
import json
import math
import os
import statistics
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

from ofdma_emu.core.runtime.threads import ONE_THREAD

os.environ.update(ONE_THREAD)

from ofdma_emu import lab

BOUND_TIME_LIMIT_S = 5.0
COLUMNS = (
    "load",
    "policy",
    "settled",
    "every loaded bit delivered",
    "rates met",
    "mean throughput",
    "median slots",
    "max slots",
    "median power over the bound",
)


class Run(NamedTuple):
    settled: bool
    feasible: bool
    rates_met: bool
    throughput: float
    slots: int
    power_w: float


def simulate(policy: str, load: int, seed: int) -> Run:
    result = lab.simulate(lab.generate_scenario(rate=load, seed=seed), policy)
    swarm = result.swarm
    figures = (swarm.normalized_throughput, swarm.slots or 0, swarm.total_power_w)
    return Run(result.status == "settled", swarm.feasible, swarm.rates_met, *figures)


def lower_bound_w(load: int, seed: int, cache: Path | None) -> float:
    """The proven bound on the power that meets the rates; 0 where none was proved."""
    path = cache and cache / f"load-{load}-seed-{seed}.json"
    if path and path.exists():
        return float(json.loads(path.read_text()))
    scenario = lab.generate_scenario(rate=load, seed=seed)
    bound_w = lab.solve(scenario, "optimal", time_limit_s=BOUND_TIME_LIMIT_S)["optimal"].lower_bound_w or 0.0
    if path:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(bound_w))
    return bound_w


def summarize(runs: list[Run], bounds_w: list[float] | None) -> list[str]:
    """A row's figures. A run with unmet rates counts as infinitely far above the bound."""
    counts = [sum(run.settled for run in runs), sum(run.feasible for run in runs)]
    counts.append(sum(run.rates_met for run in runs))
    slots = [run.slots for run in runs]
    over_bound = "-"
    if bounds_w:
        median = statistics.median(
            run.power_w / bound_w if run.rates_met and bound_w else math.inf
            for run, bound_w in zip(runs, bounds_w, strict=True)
        )
        over_bound = f"{median:.3f}" if median < math.inf else "infinite"
    return [
        *(f"{count}/{len(runs)}" for count in counts),
        f"{statistics.mean(run.throughput for run in runs):.4f}",
        f"{statistics.median(slots):,.0f}",
        f"{max(slots):,}",
        over_bound,
    ]


def positive(text: str) -> int:
    if not text.strip().isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of at least 1")
    return int(text)


def positives(text: str) -> list[int]:
    return [positive(part) for part in text.split(",")]


def print_row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    add = parser.add_argument
    add("--topologies", type=positive, default=50, help="networks at each load (%(default)s)")
    add("--first-seed", type=int, default=0, help="the seed of the first of them (%(default)s)")
    add("--loads", type=positives, default="20,40,60,80,100,120", help="mean rates (%(default)s)")
    add("--policies", default="paper,waterfill,iwf", help="names or files (%(default)s)")
    add("--workers", type=positive, default=2, help="processes (%(default)s)")
    add("--no-bound", action="store_true", help="do not solve for the bound")
    add("--bound-cache", type=Path, metavar="DIR", help="keep the bounds here, and reuse them")
    options = parser.parse_args()
    count = options.topologies
    seeds = range(options.first_seed, options.first_seed + count)

    print_row(*COLUMNS)
    print_row("---:", "---", *["---:"] * (len(COLUMNS) - 2))
    with ProcessPoolExecutor(options.workers) as pool:
        for load in options.loads:
            loads, caches, bounds_w = [load] * count, [options.bound_cache] * count, None
            try:
                if not options.no_bound:
                    bounds_w = list(pool.map(lower_bound_w, loads, seeds, caches))
                for policy in options.policies.split(","):
                    runs = list(pool.map(simulate, [policy] * count, loads, seeds))
                    print_row(load, f"`{policy}`", *summarize(runs, bounds_w))
            except lab.InputError as error:
                parser.error(str(error))


if __name__ == "__main__":
    main()
