"""Steps a CPU second of the learning environments, on still channels. A step is one slot of one network.

    python benchmarks/learning.py [PYTHON]

PYTHON is an interpreter that has release 0.1.0 installed. The targets are ratios to its `parallel_env`.
Actions are random, and drawn beforehand. Each episode has 200 slots, and its reset is timed too.
"""

import json
import subprocess
import sys
import time

import numpy as np

from ofdma_emu import lab

CASES = {(10, 48): 10, (20, 1): 100}  # (links, subcarriers): the target
NETWORKS, SLOTS, REPEATS = 64, 200, 3


def steps_per_s(links: int, subcarriers: int, networks: int = 0, redraw: bool = False) -> float:
    """The best of a few episodes. Without `networks`, of `parallel_env`."""

    def draw(seed: int) -> lab.Scenario:
        return lab.generate_scenario(links, subcarriers, min(60, 2 * subcarriers), seed)

    scenario = draw if redraw else draw(0)
    bits = np.random.default_rng(0).integers(0, 9, (10, networks or 1, links, subcarriers))
    if networks:
        env, actions = lab.batched_env(scenario, networks, slots=SLOTS), list(bits)
    else:
        env = lab.parallel_env(scenario, slots=SLOTS)
        actions = [dict(zip(env.possible_agents, one[0], strict=True)) for one in bits]
    times_s = []
    for _ in range(REPEATS):
        started = time.process_time()
        env.reset()
        for slot in range(SLOTS):
            env.step(actions[slot % len(actions)])
        times_s.append(time.process_time() - started)
    return (networks or 1) * SLOTS / min(times_s)


def main(release_python: str | None = None) -> None:
    from measuring import heading, row

    heading("links x subcarriers", "environment", "steps a second", "over release 0.1.0", "target")
    for case, target in CASES.items():
        speeds = {}
        if release_python:
            output = subprocess.check_output([release_python, __file__, "--single", json.dumps(case)])
            speeds["parallel_env of 0.1.0"] = release = float(output)
        speeds["parallel_env"] = steps_per_s(*case)
        speeds["batched_env"] = steps_per_s(*case, NETWORKS)
        speeds["batched_env, new networks in each episode"] = steps_per_s(*case, NETWORKS, redraw=True)
        for name, speed in speeds.items():
            ratio = f"{speed / release:.1f}" if release_python else ""
            row(
                " x ".join(map(str, case)),
                name,
                f"{speed:,.0f}",
                ratio,
                target if name == "batched_env" else "",
            )


if __name__ == "__main__":
    if sys.argv[1:2] == ["--single"]:
        print(steps_per_s(*json.loads(sys.argv[2])))
    else:
        main(*sys.argv[1:])
