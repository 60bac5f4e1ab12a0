"""What queues cost in process: python benchmarks/queues.py

A slot under `min-delay` is timed beside one of the same network and policy under `sum-rate`. Random powers
are the same under both, so their ratio is the queues' own cost. The built-in policies also have more to do
with queues, and without them the engine skips the physics of a slot whose powers stand still. Then memory is
followed over a long stable run.
"""

import statistics
import time

import psutil
from measuring import heading, row

from ofdma_emu import lab
from ofdma_emu.agents import Action, Observation, Policy
from ofdma_emu.medium.scenario.keys import build_keys, scenario_keys
from ofdma_emu.medium.simulation.engine import Engine

TARGET = 1.5
SLOTS, REPEATS, LONG_SLOTS = 500, 5, 90_000
LINKS = {"topology": {"links": 10, "subcarriers": 48}, "rate_model": "shannon"}
FADED = LINKS | {"impairments": {"doppler_hz": 5.0}}
DOWNLINK = scenario_keys(lab.preset_scenario("downlink"))
del DOWNLINK["fairness_window_slots"]


class RandomPowers(Policy):
    """A policy that does the same under every objective."""

    def act(self, observation: Observation) -> Action:
        link = self.link
        return Action(None, link.rng.random(link.subcarriers) * (link.max_power_w / link.subcarriers))


# A title, the network's keys, the policy, and each link's load in bits a slot.
CASES = (
    ("10 links, random powers", LINKS, RandomPowers, 20),
    ("10 links, `wmmse`", LINKS, "wmmse", 20),
    ("10 links, `full-power`", LINKS, "full-power", 20),
    ("10 faded links, `full-power`", FADED, "full-power", 20),
    ("`downlink`, `reuse`", DOWNLINK, "reuse", 2),
)


def with_queues(keys: dict, load_bits: float) -> lab.Scenario:
    return build_keys(keys | {"objective": "min-delay", "rates": [load_bits] * keys["topology"]["links"]})


def slot_s(scenario: lab.Scenario, policy: object) -> float:
    started = time.process_time()
    lab.simulate(scenario, policy, slots=SLOTS)
    return (time.process_time() - started) / SLOTS


def speed() -> None:
    heading("case", "with queues, us", "over `sum-rate`", "target")
    for title, keys, policy, load_bits in CASES:
        scenarios = with_queues(keys, load_bits), build_keys(keys | {"objective": "sum-rate"})
        times_s = [[slot_s(one, policy) for one in scenarios] for _ in range(REPEATS)]
        ratio = statistics.median(queued_s / plain_s for queued_s, plain_s in times_s)
        queued_us = 1e6 * statistics.median(turn[0] for turn in times_s)
        row(title, f"{queued_us:.0f}", f"{ratio:.2f}", TARGET)


def memory() -> None:
    engine = Engine(with_queues(LINKS, 20))
    heading("slots", "resident MB")
    for slot in range(1, LONG_SLOTS + 1):
        actions = engine.new_actions()
        actions.power_w[engine.observe().wants.weights > 0] = 1e-3
        engine.step(actions)
        if slot == 1_000 or slot % (LONG_SLOTS // 3) == 0:
            row(f"{slot:,}", f"{psutil.Process().memory_info().rss / 1e6:.1f}")
    print("The load was carried:", engine.demand.report()["traffic"]["carried"])


if __name__ == "__main__":
    speed()
    memory()
