"""`policy new`, `policy check`, and the environment for learning agents."""

import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest
from pettingzoo.test import parallel_api_test, parallel_seed_test
from support import EXAMPLE_1, EXAMPLES, assert_same, cli, cli_json, write_policy

from ofdma_emu import lab
from ofdma_emu.agents import LearnedPolicy
from ofdma_emu.lab.authoring.conformance import check_policy

pytestmark = pytest.mark.usefixtures("here")
ACTION = """action = super().act(observation)
bits, power_w, settled = action.bits, action.power_w, action.settled
"""


def test_the_starter_passes_and_runs_by_file_class_or_module():
    cli("policy", "new", "mine.py")
    assert "already exists" in cli("policy", "new", "mine.py", status=2).stderr
    assert cli_json("policy", "check", "mine.py")["passed"]
    scenario = lab.generate_scenario(links=4, subcarriers=6, rate=20)
    first = lab.run(scenario, "mine.py", params={"patience_slots": 5})
    assert first.status == "settled" and first["mine"].feasible
    for name in ("mine.py:MyPolicy", "mine:MyPolicy"):
        assert_same(lab.run(scenario, f"{name}(patience_slots=5)"), first)


@pytest.mark.parametrize("policy", ["paper", "waterfill", "iwf"])
def test_the_built_in_policies_pass(policy):
    assert [finding for finding in check_policy(policy, {}, 3000, 0) if finding.fault] == []


@pytest.mark.parametrize(
    ("code", "check", "advice"),
    [
        ("return bits, power_w", "it starts", "return Action("),
        ("return Action(bits[:-1], power_w)", "it starts", "one value per subcarrier"),
        ("return Action(bits / 2, power_w)", "it starts", "round it"),
        ("return Action(bits, power_w / observation.sinr)", "it starts", "division by a zero"),
        ("return Action(bits, -power_w)", "it starts", "clip it at 0"),
        ("observation.gain[0] = 1", "it starts", "read-only"),
        ("os._exit(3)", "it starts", "status 3"),
        ("bits[1]\nreturn action", "one subcarrier", "IndexError"),
        ("return Action(bits + (self.link.max_bits < 8), power_w, settled)", "max_bits", "clip it at 2"),
        ("return Action(bits, power_w + 1e-7 * (bits > 0), settled)", "low power cap", "link.power_for"),
        ("return Action(bits, power_w + 0 / observation.gain, settled)", "gain of 0", "zero gain"),
        ("1 / observation.rate\nreturn action", "rate that changes", "ZeroDivisionError"),
        ("return Action(bits, power_w * (1 + 1e-9 * np.random.rand()), settled)", "repeats", "link.rng"),
        ("return Action(bits, power_w)", "settles", "settled=True"),
        ("return Action(bits, power_w / 2, slot > 30)", "settles", "not delivered"),
        ("return Action(bits * 0, power_w * 0, True)", "settles", "short of a rate"),
    ],
)
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_the_check_finds_each_kind_of_fault_and_suggests_the_fix(code, check, advice):
    findings = check_policy(write_policy(ACTION + code), {}, 100, 0)
    first = next(finding for finding in findings if finding.fault)
    assert check in first.check and advice in first.fault


def test_the_check_survives_a_policy_that_hangs():
    output = cli("policy", "check", write_policy("while True: pass"), "--slot-timeout", 1, status=1).stdout
    assert "FAIL" in output and "--slot-timeout" in output


def test_links_in_one_process_share_no_module_state():
    policy = write_policy("seen.add(link)\nassert len(seen) == 1", top="seen = set()")
    assert lab.simulate(EXAMPLE_1, policy).swarm.rates_met


def test_the_environment_passes_pettingzoo_s_own_tests():
    def make():
        return lab.parallel_env(lambda seed: lab.generate_scenario(3, 6, 8, seed), slots=30)

    with warnings.catch_warnings():
        warnings.simplefilter("error")
        parallel_api_test(make(), num_cycles=100)
        parallel_seed_test(make)
    env = make()
    first, second = env.reset(seed=1)[0]["link_0"], env.reset()[0]["link_0"]
    assert env.observation_space("link_0").contains(first) and not np.array_equal(first, second)


def test_an_agent_meets_the_same_world_in_training_and_in_the_swarm():
    def choose(features):
        return 3 * (features[0] - features[1] >= np.median(features[0] - features[1]))

    class Agent(LearnedPolicy):
        def choose(self, features):
            return choose(features)

    events = [{"slot": 4, "kind": "leave", "link": 1}]
    topology = {"links": 3, "subcarriers": 6, "mean_rate": 8}
    scenario = lab.make_scenario(topology=topology, events=events, impairments={"sinr_noise_db": 1.0}, seed=5)
    env, powers_w = lab.parallel_env(scenario, slots=10), []
    seen, _ = env.reset()
    while env.agents:
        seen, _, _, _, infos = env.step({agent: choose(seen[agent]) for agent in env.agents})
        powers_w.append([info["power_w"] for info in infos.values()])
    assert lab.run(scenario, Agent, slots=10).trace()["power_w"].sum(axis=2).tolist() == powers_w


def test_the_learning_example_trains_and_then_runs_in_the_swarm():
    example = EXAMPLES / "learning_agent.py"
    subprocess.run([sys.executable, example], check=True)
    assert Path("weights.npy").exists()
    assert (
        lab.run(lab.generate_scenario(links=4, rate=20), example, slots=50).swarm.normalized_throughput > 0.9
    )


def test_a_policy_imports_its_own_neighbours_not_an_earlier_policy_s():
    for folder in ("first", "second"):
        Path(folder).mkdir()
        Path(folder, "neighbour.py").write_text(f"HOME = {folder!r}")
    lab.simulate(EXAMPLE_1, write_policy("", "first/policy.py"))
    second = write_policy("assert HOME == 'second'", "second/policy.py", top="from neighbour import HOME")
    assert lab.run(EXAMPLE_1, second).swarm.rates_met
