"""A slot in process, beside a researcher's plain numpy loop: python benchmarks/many_stations.py

Both run fair WMMSE on the same 50 links of the preset itu-1411, with one BLAS thread, timed in CPU seconds.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # read when numpy loads

import time
from collections.abc import Callable
from functools import partial

import numpy as np
from measuring import heading, row

from ofdma_emu import lab

SLOTS, REPEATS, SEED = 2000, 7, 1


def network(seed: int) -> lab.Scenario:
    """The preset's gains, with each link as its own station, under proportional fairness."""
    problem = lab.preset_scenario("itu-1411", seed=seed).problem
    return lab.make_scenario(
        gains=problem.gains,
        station_of=list(range(problem.links)),
        noise_w=problem.noise_w.item(0),
        max_power_w=problem.caps_w.item(0),
        objective="proportional-fair",
        rate_model="shannon",
    )


def plain_loop(scenario: lab.Scenario) -> None:
    """WMMSE with all gains at hand, and no judge, echo, statistics or test of convergence."""
    problem = scenario.problem
    gains, noise_w, most = problem.gains[0].copy(), problem.noise_w.item(0), np.sqrt(problem.caps_w.item(0))
    direct = np.sqrt(gains.diagonal())
    amplitude, mean_rate = np.full(problem.links, most), np.ones(problem.links)
    for slot in range(SLOTS):
        receive = direct * amplitude / (gains @ (amplitude * amplitude) + noise_w)
        error_weight = 1 / (1 - receive * direct * amplitude)
        mean_rate += (np.log2(error_weight) - mean_rate) / 100
        if slot % 2:
            stake = error_weight * receive / np.maximum(mean_rate, 1e-3)
            amplitude = np.clip(stake * direct / (gains.T @ (stake * receive)), 1e-4, most)


def cpu_s(run: Callable[[], object]) -> float:
    started = time.process_time()
    run()
    return time.process_time() - started


if __name__ == "__main__":
    scenario = network(SEED)
    runs = {"plain loop": partial(plain_loop, scenario)} | {
        policy: partial(lab.simulate, scenario, policy, slots=SLOTS)
        for policy in ("wmmse", "reuse", "full-power")
    }
    # The runs take turns, so that a busy spell of the machine falls on all alike.
    medians_s = np.median([[cpu_s(run) for run in runs.values()] for _ in range(REPEATS)], axis=0)
    heading("", f"CPU s for {SLOTS:,} slots", "us a slot", "times the plain loop")
    for name, seconds in zip(runs, medians_s, strict=True):
        row(name, f"{seconds:.3f}", f"{1e6 * seconds / SLOTS:.0f}", f"{seconds / medians_s[0]:.1f}")
