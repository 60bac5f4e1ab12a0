"""`pricing` under sum rate, proportional fairness and queues, beside its simple rivals. It prints Markdown.

It was tuned on seeds from 1,000 up, and these run from 0. Each entry is a median over the networks, with the
80th percentile in brackets, counted from the best: four networks in five do at least so well.

sum-rate: itu-1411. The sum rate of the last slot, and the mean of the whole run from a cold start, over that
          of the allocator wmmse. Target: 1.04 in the last slot, and above wmmse with 10,000 iterations.
fairness: downlink, slots 600 to 1,200, over reuse 1. Targets: 1.35 in geometric mean rate, 2 in edge rate.
queues:   12 links of itu-1411 in a 250 m square, with equal Poisson loads in packets of 4 bits. A load is
          carried if every link is served 97 % of what arrives in slots 3,000 to 6,000. The share of optimal's
          capacity that is carried is found in steps of 0.05. Target: 0.85.
impaired: the same three in worse worlds, with the queues at 0.7 of the still network's capacity.

Example: python benchmarks/weighted_pricing.py queues --networks 4
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # read when numpy loads

import argparse
from collections.abc import Callable, Iterable
from functools import cache
from typing import Any

import numpy as np
from measuring import heading, row

from ofdma_emu import lab
from ofdma_emu.lab.authoring.presets import preset_keys

Entry = dict[str, Any]
SHARE_STEPS = 20
WORLDS: dict[str, dict[str, float]] = {
    "exact": {},
    "1 dB of noise": {"sinr_noise_db": 1.0},
    "1 dB of reciprocity error": {"reciprocity_error_db": 1.0},
    "3 dB of reciprocity error": {"reciprocity_error_db": 3.0},
    "5 Hz fading": {"doppler_hz": 5.0},
    "30 Hz fading": {"doppler_hz": 30.0},
}


def simulate(keys: dict[str, Any], policy: str, **options: Any) -> Entry:
    """The swarm's entry of the result."""
    result = lab.simulate(lab.make_scenario(**keys), policy, **options)
    return next(iter(result.document["allocations"].values()))


def spread(values: Iterable[float], digits: int = 3, worse: int = 20) -> str:
    """The median, and the percentile `worse`: 20 where more is better, and 80 where less is."""
    median, tail = np.percentile(list(values), [50, worse])
    return f"{median:.{digits}f} ({tail:.{digits}f})"


def means(entries: Iterable[Entry], key: str) -> np.ndarray:
    return np.array([entry["time_average"][key] for entry in entries])


def echo_share(entries: list[Entry]) -> str:
    return spread(means(entries, "echo_power_w") / means(entries, "total_power_w"), 4, worse=80)


def central_rates(seeds: range, allocator: str) -> np.ndarray:
    results = [lab.solve(lab.preset_scenario("itu-1411", seed=seed), allocator) for seed in seeds]
    return np.array([next(iter(one.document["allocations"].values()))["sum_rate"] for one in results])


def sum_rate(seeds: range) -> None:
    central, patient = central_rates(seeds, "wmmse"), central_rates(seeds, "wmmse(iterations=10000)")
    heading("", "last slot", "over 10,000 iterations", "whole run", "slots", "echo over data")
    row("allocator, 10,000 iterations", spread(patient / central), "", "", "", "")
    for policy in ("pricing", "pricing(search_rounds=200)", "wmmse"):
        entries = [simulate(preset_keys("itu-1411", seed=seed), policy) for seed in seeds]
        last = np.array([entry["sum_rate"] for entry in entries])
        whole_run = means(entries, "sum_rate") / central
        slots = spread((entry["slots"] for entry in entries), 0, worse=80)
        row(
            policy,
            spread(last / central),
            spread(last / patient),
            spread(whole_run),
            slots,
            echo_share(entries),
        )


def fair_runs(seeds: range, policy: str, **keys: Any) -> list[Entry]:
    networks = [preset_keys("downlink", seed=seed) | keys for seed in seeds]
    return [simulate(network, policy, slots=1200, warm_up_slots=600) for network in networks]


def fairness(seeds: range) -> None:
    plain = fair_runs(seeds, "reuse")
    heading("", "geometric mean rate", "edge rate", "data power", "echo over data")
    for policy in ("pricing", "reuse(soft_db=6)"):
        entries = fair_runs(seeds, policy)
        keys = ("geometric_mean_rate", "edge_rate", "total_power_w")
        rate, edge, power = (means(entries, key) / means(plain, key) for key in keys)
        row(policy, spread(rate), spread(edge), spread(power, worse=80), echo_share(entries))


def crowded(seed: int, load_bits: float) -> dict[str, Any]:
    keys = preset_keys("itu-1411", links=12, seed=seed)
    keys["topology"]["area_m"] = 250.0
    return keys | {"objective": "min-delay", "rates": [load_bits] * 12, "traffic": {"packet_bits": 4}}


@cache
def capacity_bits(seed: int) -> float:
    return lab.solve(lab.make_scenario(**crowded(seed, 1.0)), "optimal").capacity


@cache
def queue_run(seed: int, policy: str, share: float, world: str = "exact") -> Entry:
    """The swarm's entry, with `is_carried` added."""
    keys = crowded(seed, share * capacity_bits(seed)) | {"impairments": WORLDS[world]}
    entry = simulate(keys, policy, slots=6000, warm_up_slots=3000)
    served, arrived = np.array(entry["traffic"]["served_bits"]), np.array(entry["traffic"]["offered_bits"])
    if (served < 0.97 * arrived).any():
        # The offered bits include those that waited at slot 3,000. Here it matters, so take them out.
        arrived -= simulate(keys, policy, slots=3000)["traffic"]["backlog_bits"]
    return entry | {"is_carried": bool((served >= 0.97 * arrived).all())}


def is_carried(entry: Entry) -> bool:
    return entry["is_carried"]


def delays(entries: Iterable[Entry]) -> str:
    return spread((entry["traffic"]["mean_delay_slots"] for entry in entries), 1, worse=80)


def carried_count(entries: list[Entry], test: Callable[[Entry], bool] = is_carried) -> str:
    return f"{sum(map(test, entries))} of {len(entries)}"


def carried_share(seed: int, policy: str, first_step: int) -> float:
    """From `first_step`, go up while the load is carried, or down until it is."""
    step = first_step
    if is_carried(queue_run(seed, policy, step / SHARE_STEPS)):
        while step < SHARE_STEPS and is_carried(queue_run(seed, policy, (step + 1) / SHARE_STEPS)):
            step += 1
    else:
        while step and not is_carried(queue_run(seed, policy, step / SHARE_STEPS)):
            step -= 1
    return step / SHARE_STEPS


def queues(seeds: range) -> None:
    heading(
        "", "share carried", "delay there", "at 0.85: carried", "no queue grows", "delay", "echo over data"
    )
    for policy, first_step in (("pricing", 18), ("wmmse", 7)):
        shares = [carried_share(seed, policy, first_step) for seed in seeds]
        there = [queue_run(seed, policy, share) for seed, share in zip(seeds, shares, strict=True) if share]
        high = [queue_run(seed, policy, 0.85) for seed in seeds]
        steady = carried_count(high, lambda entry: entry["traffic"]["carried"])
        row(
            policy,
            spread(shares, 2),
            delays(there),
            carried_count(high),
            steady,
            delays(high),
            echo_share(high),
        )
    heading("mean delay at", "0.1", "0.4")
    for policy in ("pricing", "wmmse"):
        row(policy, *(delays(queue_run(seed, policy, share) for seed in seeds) for share in (0.1, 0.4)))


def impaired(seeds: range) -> None:
    heading(
        "", "sum rate over the policy wmmse", "geometric mean rate over reuse 1", "queues carried", "delay"
    )
    for world, impairments in WORLDS.items():
        networks = [preset_keys("itu-1411", seed=seed) | {"impairments": impairments} for seed in seeds]
        ours, theirs = (
            means([simulate(keys, policy, slots=1500, warm_up_slots=1200) for keys in networks], "sum_rate")
            for policy in ("pricing", "wmmse")
        )
        fair, plain = (
            means(fair_runs(seeds, policy, impairments=impairments), "geometric_mean_rate")
            for policy in ("pricing", "reuse")
        )
        queued = [queue_run(seed, "pricing", 0.7, world) for seed in seeds]
        rates = f"{spread(ours / theirs)}; {np.mean(ours):.1f} bit/s/Hz"
        row(world, rates, spread(fair / plain), carried_count(queued), delays(queued))


if __name__ == "__main__":
    parts = {"sum-rate": (sum_rate, 40), "fairness": (fairness, 20), "queues": (queues, 10)}
    parts["impaired"] = (impaired, 3)
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--networks", type=int)
    arguments = parser.parse_args()
    measure, networks = parts[arguments.part]
    measure(range(arguments.networks or networks))
