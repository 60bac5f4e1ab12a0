"""The CPU time of a settled link's slot in process: `waterfill` over `paper`.

    python benchmarks/settled_slot.py

Each policy runs until it settles, and then for SLOTS more, which are timed. They are timed twice: whole,
with the medium's part, and for the links' `act` alone.
"""

import statistics
import time

from measuring import heading, row

from ofdma_emu import lab
from ofdma_emu.agents import Link
from ofdma_emu.agents.registry import load_policy, resolve_policy
from ofdma_emu.core.store.logs import Log
from ofdma_emu.medium.simulation.engine import Engine

TARGET = 2.0
SLOTS = 2000
SEEDS = range(10)


def settled_slot_s(scenario: lab.Scenario, policy: str) -> tuple[float, float]:
    """CPU seconds for each link and slot: in all, and in the links."""
    engine = Engine(scenario)
    make = load_policy(resolve_policy(policy))
    links = [make(Link(engine.briefing(link), Log().write)) for link in range(scenario.problem.links)]

    def run_slot() -> float:
        batch, observations = engine.new_actions(), engine.observe().each()
        started = time.process_time()
        actions = list(map(make.act, links, observations))
        acting_s = time.process_time() - started
        for link, action in enumerate(actions):
            batch.put(link, action)
        engine.step(batch)
        return acting_s

    while not engine.settled:
        run_slot()
    started = time.process_time()
    acting_s = sum(run_slot() for _ in range(SLOTS))
    count = SLOTS * len(links)
    return (time.process_time() - started) / count, acting_s / count


def main() -> None:
    scenarios = [lab.generate_scenario(seed=seed) for seed in SEEDS]
    pairs = [[settled_slot_s(one, policy) for policy in ("paper", "waterfill")] for one in scenarios]
    heading("part", "paper, us", "waterfill, us", "median ratio", "largest ratio", "target")
    for part, name in enumerate(("the whole slot, for each link", "act alone")):
        times_s = [(paper[part], waterfill[part]) for paper, waterfill in pairs]
        ratios = [waterfill / paper for paper, waterfill in times_s]
        medians_us = (f"{statistics.median(column) * 1e6:.1f}" for column in zip(*times_s, strict=True))
        row(name, *medians_us, f"{statistics.median(ratios):.2f}", f"{max(ratios):.2f}", TARGET)


if __name__ == "__main__":
    main()
