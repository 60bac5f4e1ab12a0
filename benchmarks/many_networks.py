"""lab.solve_many, beside a researcher's batched numpy loop: python benchmarks/many_networks.py

Both run WMMSE on 1,000 networks of the preset gaussian with 20 links, with one BLAS thread, in CPU seconds.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # read when numpy loads

import time
import tracemalloc
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from measuring import heading, row

from ofdma_emu import lab

NETWORKS, LINKS, ITERATIONS, REPEATS = 1000, 20, 100, 7


def plain_loop(gains: np.ndarray) -> None:
    """WMMSE on `gains` [network, rx, tx] with caps and noise of 1. It has no judge, and makes no results."""
    direct = np.sqrt(gains.diagonal(axis1=1, axis2=2))
    amplitude = np.ones(direct.shape)
    for _ in range(ITERATIONS):
        receive = direct * amplitude / ((gains @ (amplitude * amplitude)[..., None])[..., 0] + 1)
        error_weight = 1 / (1 - receive * direct * amplitude)
        harm = ((error_weight * receive * receive)[:, None] @ gains)[:, 0]
        amplitude = np.minimum(error_weight * receive * direct / harm, 1)


def cpu_s(run: Callable[..., object], *arguments: object) -> float:
    started = time.process_time()
    run(*arguments)
    return time.process_time() - started


def working_mb(scenarios: list[lab.Scenario]) -> tuple[float, float]:
    """What the results hold, and how far the call's peak is above that."""
    tracemalloc.start()
    results = lab.solve_many(scenarios, "wmmse")
    held, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    del results
    return held / 1e6, (peak - held) / 1e6


if __name__ == "__main__":
    scenarios = [lab.preset_scenario("gaussian", links=LINKS, seed=seed) for seed in range(NETWORKS)]
    gains = np.array([scenario.problem.gains[0] for scenario in scenarios])
    runs = {
        "plain loop": lambda _: plain_loop(gains),
        "solve_many, wmmse": partial(lab.solve_many, allocators="wmmse"),
        "the same, and every sum rate read": lambda many: [
            one["wmmse"].sum_rate for one in lab.solve_many(many, "wmmse")
        ],
        "solve_many, wmmse(tolerance=0)": partial(lab.solve_many, allocators="wmmse(tolerance=0)"),
        "solve_many, fp": partial(lab.solve_many, allocators="fp"),
    }
    # The runs take turns, and each gets fresh scenarios, in which an earlier one has cached nothing.
    times_s = [[cpu_s(run, list(map(replace, scenarios))) for run in runs.values()] for _ in range(REPEATS)]
    medians_s = dict(zip(runs, np.median(times_s, axis=0), strict=True))
    medians_s["solve in a loop, wmmse"] = cpu_s(lambda: [lab.solve(one, "wmmse") for one in scenarios])
    heading("", f"CPU s for {NETWORKS:,} networks", "times the plain loop")
    for name, seconds in medians_s.items():
        row(name, f"{seconds:.3f}", f"{seconds / medians_s['plain loop']:.1f}")
    heading("networks", "MB in the results", "MB more at the peak")
    for copies in (1, 5):
        row(f"{copies * NETWORKS:,}", *(f"{mb:.1f}" for mb in working_mb(scenarios * copies)))
