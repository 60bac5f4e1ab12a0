"""Compare the built-in policies on random networks of 48 subcarriers, and print Markdown tables.

Targets for `pricing`, on seeds 0 to 49. It was tuned on seeds from 1,000 up.
still:   at loads 20, 60, 100 and 120, power over the bound has a median of at most 1.005, 1.02, 1.04 and
         1.07, and an 80th percentile of at most 1.01, 1.05, 1.12 and 1.25. Every run settles with every
         loaded bit delivered, in a median of at most 1,200 slots. Mean throughput is never under waterfill's.
large:   100 links at load 60 are within 1.10 of the bound.
moving:  at load 60, at least 98 % is delivered over slots 500 to 1,500 in each world. Under fading alone and
         noise alone, the median power is at most that of iwf with a margin of 3 dB.
changes: every run settles with every loaded bit delivered.

Example: python benchmarks/policies.py still --topologies 10 --loads 20,60 --policies pricing,waterfill
"""

import argparse
import hashlib
import json
import math
import os
import statistics
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from measuring import heading, row

from ofdma_emu.core.processes.threads import ONE_THREAD

os.environ.update(ONE_THREAD)

from ofdma_emu import lab

BOUND_TIME_LIMIT_S = 0.5  # for each link
LARGE_NETWORKS, OTHER_NETWORKS = 3, 10  # at most, in `large`, and in `moving` and `changes`
WORLDS = {
    "5 Hz fading": {"doppler_hz": 5},
    "1 dB of noise": {"sinr_noise_db": 1},
    "both, and 2 slots of delay": {"doppler_hz": 5, "sinr_noise_db": 1, "feedback_delay_slots": 2},
}
MOVING_POLICIES = (("pricing", "auto"), ("waterfill", "auto"), ("iwf", 3))
CHANGES = {
    "a link joins": {"events": [{"slot": 500, "kind": "join", "link": 2}]},
    "a link leaves": {"events": [{"slot": 500, "kind": "leave", "link": 2}]},
    "a rate doubles": {"events": [{"slot": 500, "kind": "rate", "link": 2, "rate": 160}]},
    "a gain falls 12 dB": {"events": [{"slot": 500, "kind": "gain", "tx": 2, "rx": 2, "change_db": -12}]},
    "12 subcarriers jammed": {
        "events": [{"slot": 500, "kind": "jam", "noise_w": 1e-9, "subcarriers": list(range(12))}]
    },
    "all jammed for 100 slots": {
        "events": [{"slot": 500, "kind": "jam", "noise_w": 1e-3, "duration_slots": 100}]
    },
    "3 slots of delay": {"impairments": {"feedback_delay_slots": 3}},
    "half the feedback lost": {"impairments": {"feedback_loss": 0.5}},
    "asked in 30 % of slots": {"impairments": {"update_probability": 0.3}},
    "the LTE table": {"rate_model": "table", "rate_table": "lte"},
}
COLUMNS = (
    "policy",
    "settled",
    "every loaded bit delivered",
    "rates met",
    "mean throughput",
    "median slots",
    "max slots",
    "median power over the bound",
    "80th percentile",
)
Keys = dict[str, Any]


class Run(NamedTuple):
    settled: bool
    feasible: bool
    rates_met: bool
    throughput: float
    slots: int
    power_w: float


def network(seed: int, load: int, links: int = 10, **keys: Any) -> Keys:
    return {"seed": seed, "topology": {"links": links, "subcarriers": 48, "mean_rate": load}, **keys}


def simulate(policy: str, keys: Keys) -> Run:
    result = lab.simulate(lab.make_scenario(**keys), policy)
    swarm = result.swarm
    figures = (swarm.normalized_throughput, swarm.slots or 0, swarm.total_power_w)
    return Run(result.status == "settled", swarm.feasible, swarm.rates_met, *figures)


def time_average(policy: str, margin_db: float | str, keys: Keys) -> tuple[float, float]:
    """(the share of the rates delivered, the total power in watts)"""
    scenario, params = lab.make_scenario(**keys), {"margin_db": margin_db}
    swarm = lab.simulate(scenario, policy, params=params, slots=1500, warm_up_slots=500).swarm
    average = swarm.details["time_average"]
    return average["normalized_throughput"], average["total_power_w"]


def lower_bound_w(cache: Path | None, keys: Keys) -> float:
    """The proven bound on the power that meets the rates; 0 where `optimal` did not meet them."""
    keys = {name: value for name, value in keys.items() if name != "impairments"}
    path = cache and cache / f"{hashlib.sha256(json.dumps(keys).encode()).hexdigest()[:16]}.json"
    if path and path.exists():
        return float(json.loads(path.read_text()))
    limit_s = BOUND_TIME_LIMIT_S * keys["topology"]["links"]
    best = lab.solve(lab.make_scenario(**keys), "optimal", time_limit_s=limit_s)["optimal"]
    bound_w = (best.rates_met and best.lower_bound_w) or 0.0
    if path:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(bound_w))
    return bound_w


def summarize(runs: list[Run], bounds_w: list[float]) -> list[str]:
    """A row's figures. Ratios are over the networks with a bound; unmet rates count as infinitely far."""
    counts = [sum(getattr(run, name) for run in runs) for name in ("settled", "feasible", "rates_met")]
    slots = [run.slots for run in runs]
    ratios = sorted(
        run.power_w / bound_w if run.rates_met else math.inf
        for run, bound_w in zip(runs, bounds_w, strict=True)
        if bound_w
    )
    over_bound = ["-", "-"]
    if ratios:
        figures = statistics.median(ratios), ratios[math.ceil(0.8 * (len(ratios) - 1))]
        over_bound = [f"{ratio:.3f}" if ratio < math.inf else "infinite" for ratio in figures]
    return [
        *(f"{count}/{len(runs)}" for count in counts),
        f"{statistics.mean(run.throughput for run in runs):.4f}",
        f"{statistics.median(slots):,.0f}",
        f"{max(slots):,}",
        *over_bound,
    ]


class Benchmark:
    """Each public method is a part, and prints its table."""

    def __init__(self, options: argparse.Namespace, each: Callable[..., Iterable[Any]]) -> None:
        self._options, self._each = options, each
        self._seeds = range(options.first_seed, options.first_seed + options.topologies)

    def still(self) -> None:
        heading("load", *COLUMNS)
        for load in self._options.loads:
            self._compare(load, [network(seed, load) for seed in self._seeds])

    def large(self) -> None:
        heading("100 links at load 60", *COLUMNS)
        for seed in self._seeds[:LARGE_NETWORKS]:
            self._compare(f"seed {seed}", [network(seed, 60, links=100)])

    def moving(self) -> None:
        heading("world", "policy", "margin_db", "mean delivered", "least delivered", "median power")
        for name, impairments in WORLDS.items():
            networks = [network(seed, 60, impairments=impairments) for seed in self._seeds[:OTHER_NETWORKS]]
            for policy, margin_db in MOVING_POLICIES:
                shares, powers_w = zip(
                    *self._each(partial(time_average, policy, margin_db), networks), strict=True
                )
                delivered = (f"{100 * share:.1f} %" for share in (statistics.mean(shares), min(shares)))
                row(name, f"`{policy}`", margin_db, *delivered, f"{1e6 * statistics.median(powers_w):.1f} µW")

    def changes(self) -> None:
        heading("at load 80", *COLUMNS)
        for name, keys in CHANGES.items():
            self._compare(name, [network(seed, 80, **keys) for seed in self._seeds[:OTHER_NETWORKS]])

    def _compare(self, label: object, networks: list[Keys]) -> None:
        options, bounds_w = self._options, [0.0] * len(networks)
        if not options.no_bound:
            bounds_w = list(self._each(partial(lower_bound_w, options.bound_cache), networks))
        for policy in options.policies.split(","):
            row(
                label,
                f"`{policy}`",
                *summarize(list(self._each(partial(simulate, policy), networks)), bounds_w),
            )


def positive(text: str) -> int:
    if not text.strip().isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of at least 1")
    return int(text)


def positives(text: str) -> list[int]:
    return [positive(part) for part in text.split(",")]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    add = parser.add_argument
    add("part", nargs="?", default="still", choices=("still", "large", "moving", "changes"))
    add("--topologies", type=positive, default=50, help="networks at each load (%(default)s)")
    add("--first-seed", type=int, default=0, help="the seed of the first of them (%(default)s)")
    add("--loads", type=positives, default="20,60,100,120", help="mean rates in `still` (%(default)s)")
    add("--policies", default="paper,iwf,waterfill,pricing", help="names or files (%(default)s)")
    add("--workers", type=positive, default=2, help="processes (%(default)s)")
    add("--no-bound", action="store_true", help="do not solve for the bound")
    add("--bound-cache", type=Path, metavar="DIR", help="keep the bounds here, and reuse them")
    options = parser.parse_args()
    with ProcessPoolExecutor(options.workers) as pool:
        try:
            getattr(Benchmark(options, pool.map), options.part)()
        except lab.InputError as error:
            parser.error(str(error))


if __name__ == "__main__":
    main()
