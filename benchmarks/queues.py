"""What queues cost in process: python benchmarks/queues.py

A slot under `min-delay` is timed beside one of the same network and policy under `sum-rate`, and one under
`proportional-fair`. The engine skips the physics of a slot whose powers and gains stand still, so each ratio
comes with the share of slots in which the run without queues did its physics. Near 100 % the pair is like for
like. Then memory is followed over a long stable run.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # read when numpy loads

import time
from unittest import mock

import numpy as np
import psutil
from measuring import heading, row

from ofdma_emu import lab
from ofdma_emu.agents import Action, Observation, Policy
from ofdma_emu.medium.scenario.keys import build_keys, scenario_keys
from ofdma_emu.medium.simulation.engine import Engine

TARGET = 1.5
SLOTS, REPEATS, LONG_SLOTS = 300, 5, 90_000
OTHER_OBJECTIVES = ("sum-rate", "proportional-fair")
FADED = {"impairments": {"doppler_hz": 5.0}}
DOWNLINK = scenario_keys(lab.preset_scenario("downlink"))
del DOWNLINK["fairness_window_slots"]


class RandomPowers(Policy):
    """A policy that does the same under every objective."""

    def act(self, observation: Observation) -> Action:
        link = self.link
        return Action(None, link.rng.random(link.subcarriers) * (link.max_power_w / link.subcarriers))


def links(count: int) -> dict:
    return {"topology": {"links": count, "subcarriers": 48}, "rate_model": "shannon"}


# A title, the network's keys, the policy, and each link's load in bits a slot.
CASES = (
    *((f"{count} links, random powers", links(count), RandomPowers, 20) for count in (12, 50)),
    ("12 faded links, `full-power`", links(12) | FADED, "full-power", 20),
    *(
        (f"{count} links, `{policy}`", links(count), policy, 20)
        for policy in ("wmmse", "full-power")
        for count in (12, 50)
    ),
    ("`downlink`, `reuse`", DOWNLINK, "reuse", 2),
)


def with_queues(keys: dict, load_bits: float) -> lab.Scenario:
    return build_keys(keys | {"objective": "min-delay", "rates": [load_bits] * keys["topology"]["links"]})


def slot_s(scenario: lab.Scenario, policy: object) -> float:
    started = time.process_time()
    lab.simulate(scenario, policy, slots=SLOTS)
    return (time.process_time() - started) / SLOTS


def physics_share(scenario: lab.Scenario, policy: object) -> float:
    with mock.patch.object(Engine, "_transmit", autospec=True, side_effect=Engine._transmit) as transmit:
        lab.simulate(scenario, policy, slots=SLOTS)
    return transmit.call_count / SLOTS


def speed() -> None:
    heading("case", "with queues, us", *(f"over `{name}` (physics)" for name in OTHER_OBJECTIVES), "target")
    for title, keys, policy, load_bits in CASES:
        others = [build_keys(keys | {"objective": name}) for name in OTHER_OBJECTIVES]
        shares = [physics_share(one, policy) for one in others]
        scenarios = with_queues(keys, load_bits), *others
        # The runs take turns, so that a busy spell of the machine falls on all alike.
        times_s = np.array([[slot_s(one, policy) for one in scenarios] for _ in range(REPEATS)])
        ratios = np.median(times_s[:, :1] / times_s[:, 1:], axis=0)
        cells = [f"{ratio:.2f} ({100 * share:.0f} %)" for ratio, share in zip(ratios, shares, strict=True)]
        row(title, f"{1e6 * np.median(times_s[:, 0]):.0f}", *cells, TARGET)


def memory() -> None:
    engine = Engine(with_queues(links(10), 20))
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
