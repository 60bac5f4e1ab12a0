"""The environments for learning agents, and the policy that runs such an agent."""

import math
import pickle
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest
from pettingzoo.test import parallel_api_test, parallel_seed_test
from support import EXAMPLES

from ofdma_emu import lab
from ofdma_emu.agents import LearnedPolicy

pytestmark = pytest.mark.usefixtures("here")
ALL_SIGNALS = ("echo", "message", "gains")
SUM_RATE = {"objective": "sum-rate", "rate_model": "shannon", "weights": [1, 2, 0.5, 1]}
UNEQUAL = {"max_power_w": [1e-6, 0.1, 1e-4, 1e-5], "noise_w": [1e-13, 1e-12, 1e-13, 1e-14]}
IMPAIRED = {"doppler_hz": 5.0, "sinr_noise_db": 1.0, "feedback_delay_slots": 1, "feedback_loss": 0.2}
EVENTS = [
    {"slot": 2, "kind": "join", "link": 3},
    {"slot": 3, "kind": "jam", "noise_w": 1e-10, "subcarriers": [0], "duration_slots": 2},
    {"slot": 4, "kind": "gain", "tx": 0, "rx": 0, "change_db": -9.0},
    {"slot": 6, "kind": "leave", "link": 1},
]
SET_UPS = [  # a scenario's keys, and the environment's options
    ({}, {}),
    (UNEQUAL | {"events": EVENTS, "impairments": IMPAIRED}, {"signals": ALL_SIGNALS}),
    ({"events": EVENTS}, {"action": "power", "team_reward": True}),
    ({"rate_model": "table", "rate_table": "lte"}, {"signals": ["echo"]}),
    (SUM_RATE | UNEQUAL | {"events": EVENTS, "impairments": IMPAIRED}, {"signals": ALL_SIGNALS}),
    ({"objective": "proportional-fair", "events": EVENTS}, {"action": "bits", "signals": ["echo"]}),
]


def network(seed=0, **keys):
    topology = {"links": 4, "subcarriers": 3, "mean_rate": 6, "area_m": 60.0}
    signalling = {"neighbours": 1, "reveal_gains": True}
    return lab.make_scenario(**{"seed": seed, "topology": topology, "signalling": signalling} | keys)


def agent(space):
    """A choice that depends on every feature, for one agent or many."""

    def choose(features):
        shares = np.round(features.astype(float), 3).sum(axis=-2) % 1
        if len(space.shape) == 2:
            shares = np.stack((shares, 1 - shares), axis=-2)
        return (shares * 5).astype(int) if hasattr(space, "nvec") else shares

    return choose


def play(env, seed):
    """Each slot's observations, state, rewards and infos, with [link] in place of the agents' names."""
    (seen, _), choose, slots = env.reset(seed), agent(env.action_space("link_0")), []
    while env.agents:
        seen, rewards, _, _, infos = env.step({name: choose(seen[name]) for name in env.agents})
        facts = {key: [info[key] for info in infos.values()] for key in infos["link_0"]}
        slots.append(
            {"seen": list(seen.values()), "state": env.state(), "rewards": list(rewards.values())} | facts
        )
    return slots


@pytest.mark.parametrize(("keys", "options"), [SET_UPS[0], SET_UPS[4]])
def test_the_environment_passes_pettingzoo_s_own_tests(keys, options):
    def make():
        return lab.parallel_env(lambda seed: network(seed, **keys), slots=10, **options)

    with warnings.catch_warnings():
        warnings.simplefilter("error")
        parallel_api_test(make(), num_cycles=30)
        parallel_seed_test(make)
    env = make()
    first, second = env.reset(seed=1)[0]["link_0"], env.reset()[0]["link_0"]
    assert env.observation_space("link_0").contains(first) and not np.array_equal(first, second)
    assert env.state_space.contains(env.state())


def test_by_default_features_rewards_and_infos_are_the_documented_ones():
    env = lab.parallel_env(lab.make_scenario(gains=[[[1e-5, 1e-9], [1e-7, 1e-5]]], rates=[2, 4]))
    env.reset()
    seen, rewards, _, _, infos = env.step({"link_0": [2], "link_1": [0]})
    sinr = 3 * 8.42127
    np.testing.assert_allclose(seen["link_0"].ravel(), [7, 0, math.log10(1 + sinr), 2 / 8], rtol=1e-5)
    np.testing.assert_allclose(seen["link_1"].ravel(), [7, math.log10(1 + sinr / 100), 0, 4 / 8], rtol=1e-5)
    assert infos["link_0"] == pytest.approx(
        {"delivered_bits": 2, "rate": 2, "power_w": sinr * 1e-8}, rel=1e-5
    )
    assert rewards == pytest.approx({"link_0": 1 - 0.05 * math.log10(1 + 10 * sinr), "link_1": 0})


@pytest.mark.parametrize("team_reward", [False, True])
def test_without_rates_the_action_is_power_and_the_reward_the_weighted_rate(team_reward):
    keys = {"gains": [[[6, 2], [1, 9]]], "noise_w": 1, "max_power_w": [1, 2], "weights": [1, 3]}
    env = lab.parallel_env(lab.make_scenario(**SUM_RATE | keys), team_reward=team_reward, signals=["echo"])
    env.reset()
    for _ in range(2):
        seen, rewards, *_ = env.step({"link_0": [1.0], "link_1": [0.5]})
    own = [math.log2(1 + 6 / 3), 3 * math.log2(1 + 9 / 2)]
    assert list(rewards.values()) == pytest.approx([sum(own)] * 2 if team_reward else own)
    harm = 3 * 1 * (1 / 2 - 1 / 11)  # the slope of link 1's weighted nats in link 0's power
    assert seen["link_0"][4:, 0] == pytest.approx([1, math.log10(harm)], abs=1e-4)
    assert env.state()[:4] == pytest.approx(np.log10([7, 5, 2, 19]))


@pytest.mark.parametrize(
    ("keys", "options"),
    [
        *SET_UPS,
        (
            SUM_RATE | {"impairments": {"update_probability": 0.5}, "signalling": {"message_loss": 0.3}},
            {"signals": ["echo", "message"]},
        ),
    ],
)
def test_an_agent_meets_the_same_world_in_training_and_in_the_swarm(keys, options):
    scenario = network(5, **keys)
    env = lab.parallel_env(scenario, slots=10, **options)
    choose = agent(env.action_space("link_0"))

    class Agent(LearnedPolicy):
        env_action, env_signals = options.get("action"), options.get("signals", ())

        def choose(self, features):
            return choose(features)

    trace = lab.run(scenario, Agent, slots=10, in_process=not (keys and "weights" in keys)).trace()
    slots = play(env, 5)
    assert trace["power_w"].sum(axis=2).tolist() == [slot["power_w"] for slot in slots]
    assert trace["delivered_bits"].tolist() == [slot["delivered_bits"] for slot in slots]


@pytest.mark.parametrize(("keys", "options"), SET_UPS)
def test_the_batched_environment_equals_the_single_one(keys, options):
    arguments = {"scenario": lambda seed: network(seed, **keys), "slots": 9, **options}
    env = lab.batched_env(networks=3, **arguments)
    singles = [play(lab.parallel_env(**arguments), seed) for seed in (10, 11, 12)]
    env.reset(seed=7)
    seen, _ = env.reset()
    for slot, expected in enumerate(zip(*singles, strict=True)):
        seen, rewards, ended, truncated, infos = env.step(agent(env.action_space)(seen))
        assert not ended.any() and (truncated == (slot == 8)).all()
        for key, values in ({"seen": seen, "state": env.state(), "rewards": rewards} | infos).items():
            tolerance = 1e-6 if values.dtype == np.float32 else 1e-12
            np.testing.assert_allclose(
                values, [one[key] for one in expected], tolerance, err_msg=f"{key} {slot}"
            )
    with pytest.raises(lab.InputError, match="call reset"):
        env.step(agent(env.action_space)(seen))


def test_a_reward_of_your_own_gets_numbers_or_in_a_batch_arrays():
    def reward(delivered_bits, rate, power_w):
        return -1 if delivered_bits < rate else math.log(power_w)

    singles = play(lab.parallel_env(network(), slots=1, reward=reward), 0)
    for given in (np.vectorize(reward, otypes=[float]), reward):
        env = lab.batched_env(network(), 2, reward=given)
        actions = agent(env.action_space)(env.reset()[0])
        if given is reward:
            with pytest.raises(lab.InputError, match=r"np\.vectorize"):
                env.step(actions)
        else:
            assert env.step(actions)[1][0].tolist() == pytest.approx(singles[0]["rewards"])


@pytest.mark.parametrize("make", [lab.parallel_env, lab.batched_env])
@pytest.mark.parametrize("scenario", [network(impairments=IMPAIRED), lab.preset_scenario("cells", 3)])
def test_an_environment_can_be_pickled_also_in_an_episode(make, scenario):
    env = pickle.loads(pickle.dumps(make(scenario, **({"networks": 2} if make is lab.batched_env else {}))))
    seen, _ = env.reset(seed=3)
    copy = pickle.loads(pickle.dumps(env))
    actions = (
        {name: one[0] * 0 + 1 for name, one in seen.items()}
        if isinstance(seen, dict)
        else seen[:, :, 0] * 0 + 1
    )
    np.testing.assert_equal(copy.step(actions), env.step(actions))


@pytest.mark.parametrize(
    ("keys", "options", "message"),
    [
        ({}, {"action": "powers"}, "did you mean 'power'"),
        ({}, {"signals": "echo,gossip"}, "unknown signal 'gossip'"),
        ({}, {"networks": 0}, "positive whole number"),
        ({}, {"networks": 10**9}, "at most"),
        (SUM_RATE, {"action": "bits"}, "no levels"),
        ({"signalling": {}}, {"signals": ["gains"]}, "reveal_gains"),
        ({"signalling": {"max_message_bytes": 4}}, {"signals": ["message"]}, "max_message_bytes"),
        ({"signalling": {"message_loss": 0.1}}, {"signals": ["message"]}, "use parallel_env"),
        ({"impairments": {"update_probability": 0.5}}, {}, "update_probability; use parallel_env"),
    ],
)
def test_what_cannot_be_done_is_refused_at_once(keys, options, message):
    with pytest.raises(lab.InputError, match=message):
        lab.batched_env(network(**keys), **options)


def test_networks_that_differ_in_their_rules_are_not_batched():
    with pytest.raises(lab.InputError, match="rate models"):
        lab.batched_env(lambda seed: network(ber=10.0 ** -(3 + seed)), 2).reset()


@pytest.mark.parametrize(
    ("choice", "message"), [([9, 0, 0], "clip it at 8"), ([np.nan, 0, 0], "NaN"), ([1], "shape")]
)
def test_a_bad_action_is_refused_with_its_agent(choice, message):
    env = lab.parallel_env(network())
    env.reset()
    with pytest.raises(lab.InputError, match=f"link_2.*{message}"):
        env.step(dict.fromkeys(env.agents, (0, 0, 0)) | {"link_2": choice})


def test_the_learning_example_trains_and_then_runs_in_the_swarm():
    example = EXAMPLES / "learning_agent.py"
    subprocess.run([sys.executable, example], check=True)
    assert Path("weights.npy").exists()
    assert (
        lab.run(lab.generate_scenario(links=4, rate=20), example, slots=50).swarm.normalized_throughput > 0.9
    )
