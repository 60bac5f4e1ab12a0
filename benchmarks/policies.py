"""Compare the built-in policies on random networks of 48 subcarriers, and print Markdown tables.

Targets for `pricing`, on seeds 0 to 49. It was tuned on seeds from 1,000 up.
cost:    over 2,000 slots from a cold start, the energy of data and echo for each bit delivered has a median
         of at most 1.04 and 1.08 times the bound at loads 60 and 100, and 99 % of the bits are delivered.
bursts:  where each link's demand goes on and off about every 70 slots, it delivers no less than iwf.
still:   at loads 20, 60, 100 and 120, the last slot's power over the bound has a median of at most 1.01,
         1.02, 1.06 and 1.12, and an 80th percentile of at most 1.01, 1.05, 1.12 and 1.25. Every run settles
         with every loaded bit delivered, in a median of at most 1,200 slots. Mean throughput is never under
         waterfill's.
large:   100 links at load 60 are within 1.10 of the bound.
moving:  at load 60, 98 % is delivered over slots 500 to 1,500 in each world but 30 Hz. Under 5 Hz alone and
         noise alone, the median cost is at most that of iwf with a margin of 3 dB.
changes: every run settles with every loaded bit delivered.
`reciprocity` has no target. It is `cost` where the echo's path differs from the data's.

Example: python benchmarks/policies.py still --topologies 10 --loads 20,60 --policies pricing,waterfill
"""

import argparse
import hashlib
import json
import math
import os
import statistics
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from measuring import heading, row

from ofdma_emu.core.processes.threads import ONE_THREAD

os.environ.update(ONE_THREAD)

import numpy as np

from ofdma_emu import lab

BOUND_TIME_LIMIT_S = 0.5  # for each link
LARGE_NETWORKS, OTHER_NETWORKS = 3, 10  # at most, in `large`, and in `bursts`, `moving` and `changes`
COST_SLOTS, COST_LOADS = 2000, (60, 100)
BURST_SLOTS = 70  # the mean length of a spell of demand, and of a pause
WORLDS = {
    "5 Hz fading": {"doppler_hz": 5},
    "30 Hz fading": {"doppler_hz": 30},
    "1 dB of noise": {"sinr_noise_db": 1},
    "5 Hz, 1 dB and 2 slots of delay": {"doppler_hz": 5, "sinr_noise_db": 1, "feedback_delay_slots": 2},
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
DELIVERED = ("median delivered", "mean", "least")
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


def whole_cost(policy: str, keys: Keys, slots: int = COST_SLOTS, **options: Any) -> tuple[float, float]:
    """The share of the rates delivered, and the mean watts of data and echo over that share."""
    swarm = lab.simulate(lab.make_scenario(**keys), policy, slots=slots, **options).swarm
    average = swarm.details["time_average"]
    share, power_w = average["normalized_throughput"], average["total_power_w"] + average["echo_power_w"]
    return share, power_w / share if share else math.inf


def burst_events(seed: int, links: int = 10) -> list[Keys]:
    """Each link starts on the air, then leaves and joins after spells of geometric length."""
    rng, events = np.random.default_rng(seed), []
    for link in range(links):
        slots = rng.geometric(1 / BURST_SLOTS, size=COST_SLOTS).cumsum()
        for turn, slot in enumerate(slots[slots < COST_SLOTS].tolist()):
            events.append({"slot": slot, "kind": "join" if turn % 2 else "leave", "link": link})
    return sorted(events, key=lambda event: event["slot"])


def median_and_80th(ratios: list[float]) -> list[str]:
    if not ratios:
        return ["-", "-"]
    figures = statistics.median(ratios), sorted(ratios)[math.ceil(0.8 * (len(ratios) - 1))]
    return [f"{ratio:.3f}" if ratio < math.inf else "infinite" for ratio in figures]


def percentages(shares: Sequence[float]) -> list[str]:
    """The median, the mean and the least."""
    return [
        f"{100 * share:.2f} %" for share in (statistics.median(shares), statistics.mean(shares), min(shares))
    ]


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
    ratios = [
        run.power_w / bound_w if run.rates_met else math.inf
        for run, bound_w in zip(runs, bounds_w, strict=True)
        if bound_w
    ]
    return [
        *(f"{count}/{len(runs)}" for count in counts),
        f"{statistics.mean(run.throughput for run in runs):.4f}",
        f"{statistics.median(slots):,.0f}",
        f"{max(slots):,}",
        *median_and_80th(ratios),
    ]


class Benchmark:
    """Each public method is a part, and prints its table."""

    def __init__(self, options: argparse.Namespace, each: Callable[..., Iterable[Any]]) -> None:
        self._options, self._each = options, each
        self._seeds = range(options.first_seed, options.first_seed + options.topologies)

    def cost(self) -> None:
        heading("load", "policy", "networks", "median cost over the bound", "80th percentile", *DELIVERED)
        for load in COST_LOADS:
            for policy in self._options.policies.split(","):
                self._cost_over_bound(load, policy, [network(seed, load) for seed in self._seeds])

    def reciprocity(self) -> None:
        heading("world", "policy", "networks", "median cost over the bound", "80th percentile", *DELIVERED)
        for load in COST_LOADS:
            for error_db in (1, 3):
                impairments = {"reciprocity_error_db": error_db}
                networks = [network(seed, load, impairments=impairments) for seed in self._seeds]
                self._cost_over_bound(f"load {load}, {error_db} dB", "pricing", networks)

    def bursts(self) -> None:
        heading("load", "policy", *DELIVERED, "median cost")
        for load in COST_LOADS:
            seeds = self._seeds[:OTHER_NETWORKS]
            networks = [network(seed, load, events=burst_events(seed)) for seed in seeds]
            for policy in self._options.policies.split(","):
                row(load, f"`{policy}`", *self._delivered_and_cost(partial(whole_cost, policy), networks))

    def still(self) -> None:
        heading("load", *COLUMNS)
        for load in self._options.loads:
            self._compare(load, [network(seed, load) for seed in self._seeds])

    def large(self) -> None:
        heading("100 links at load 60", *COLUMNS)
        for seed in self._seeds[:LARGE_NETWORKS]:
            self._compare(f"seed {seed}", [network(seed, 60, links=100)])

    def moving(self) -> None:
        heading("world", "policy", "margin_db", *DELIVERED, "median cost")
        for name, impairments in WORLDS.items():
            networks = [network(seed, 60, impairments=impairments) for seed in self._seeds[:OTHER_NETWORKS]]
            for policy, margin_db in MOVING_POLICIES:
                params = {"margin_db": margin_db}
                run = partial(whole_cost, policy, slots=1500, warm_up_slots=500, params=params)
                row(name, f"`{policy}`", margin_db, *self._delivered_and_cost(run, networks))

    def changes(self) -> None:
        heading("at load 80", *COLUMNS)
        for name, keys in CHANGES.items():
            self._compare(name, [network(seed, 80, **keys) for seed in self._seeds[:OTHER_NETWORKS]])

    def _cost_over_bound(self, label: object, policy: str, networks: list[Keys]) -> None:
        """A row for the networks whose rates `optimal` meets."""
        bounds_w = list(self._each(partial(lower_bound_w, self._options.bound_cache), networks))
        solved = [keys for keys, bound_w in zip(networks, bounds_w, strict=True) if bound_w]
        if solved:
            shares, costs_w = zip(*self._each(partial(whole_cost, policy), solved), strict=True)
            ratios = [
                cost_w / bound_w for cost_w, bound_w in zip(costs_w, filter(None, bounds_w), strict=True)
            ]
            row(label, f"`{policy}`", len(solved), *median_and_80th(ratios), *percentages(shares))

    def _delivered_and_cost(
        self, run: Callable[[Keys], tuple[float, float]], networks: list[Keys]
    ) -> list[str]:
        shares, costs_w = zip(*self._each(run, networks), strict=True)
        return [*percentages(shares), f"{1e6 * statistics.median(costs_w):.1f} µW"]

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
    add("part", nargs="?", default="still", choices=[name for name in vars(Benchmark) if name[0] != "_"])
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
