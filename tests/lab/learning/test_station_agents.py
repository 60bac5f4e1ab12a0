"""The environments with one agent for each station, and the policy that runs such an agent."""

import math
import warnings

import numpy as np
import pytest
from pettingzoo.test import parallel_api_test, parallel_seed_test

from ofdma_emu import lab
from ofdma_emu.agents import LearnedStationPolicy

pytestmark = pytest.mark.usefixtures("here")
SUM_RATE = {"objective": "sum-rate", "rate_model": "shannon"}
MOVING = {
    "impairments": {"doppler_hz": 5.0, "sinr_noise_db": 1.0, "feedback_delay_slots": 1, "feedback_loss": 0.2},
    "events": [
        {"slot": 2, "kind": "join", "link": 3},
        {"slot": 4, "kind": "gain", "tx": 0, "rx": 1, "change_db": -9.0},
        {"slot": 5, "kind": "leave", "link": 1},
    ],
}
ALL_SIGNALS = {"signals": ("echo", "message", "gains")}
SET_UPS = [  # a scenario's keys, and the environment's options
    (MOVING, ALL_SIGNALS),
    ({}, {"action": "power", "team_reward": True}),
    (SUM_RATE | MOVING, ALL_SIGNALS),
    ({"objective": "proportional-fair"}, {"action": "bits", "signals": ["echo"]}),
]
ASSOCIATIONS = [[2, 0, 2, 1, 2], [3, 3, 3, 3, 3], [0, 1, 2, 3, 0]]


def network(seed=0, **keys):
    station_of = ASSOCIATIONS[seed % 3]
    gains = np.random.default_rng(seed).exponential(np.where(np.eye(4)[station_of], 1e-6, 1e-9), (3, 5, 4))
    fixed = {
        "max_power_w": [1e-3, 0.1, 1e-5, 1e-2],
        "noise_w": [1e-13, 1e-12, 1e-13, 1e-14, 1e-13],
        "rates": None if "objective" in keys else [4] * 5,
        "signalling": {"neighbours": 1, "reveal_gains": True},
    }
    return lab.make_scenario(seed=seed, gains=gains, station_of=station_of, **fixed | keys)


def choose(features, space):
    """A choice that depends on every feature."""
    shares = np.round(features.astype(float), 3).sum(axis=-2) % 1
    if space.shape[0] > shares.shape[-2]:
        shares = np.concatenate((shares, 1 - shares[..., :1, :]), axis=-2)
    return (shares * 5).astype(int) if hasattr(space, "nvec") else shares


def play(env, seed):
    """Each slot's observations, state, rewards and infos, with [station] in place of the agents' names."""
    (seen, _), space, slots = env.reset(seed), env.action_space("station_0"), []
    while env.agents:
        seen, rewards, _, _, infos = env.step({name: choose(seen[name], space) for name in env.agents})
        facts = {key: np.array([info[key] for info in infos.values()]) for key in infos["station_0"]}
        slots.append(facts | {"seen": [*seen.values()], "state": env.state(), "rewards": [*rewards.values()]})
    return slots


@pytest.mark.parametrize(("keys", "options"), SET_UPS[::2])
def test_it_passes_pettingzoo_s_own_tests_and_no_action_breaks_a_rule(keys, options):
    def make():
        return lab.parallel_env(lambda seed: network(seed, **keys), slots=10, **options)

    with warnings.catch_warnings():
        warnings.simplefilter("error")
        parallel_api_test(make(), num_cycles=30)
        parallel_seed_test(make)
    env = make()
    for seed in range(3):
        env.reset(seed)
        while env.agents:
            seen, *_ = env.step({name: env.action_space(name).sample() for name in env.agents})
        assert not env._engine.lost and env.state_space.contains(env.state())
        assert all(env.observation_space(name).contains(one) for name, one in seen.items())


def test_the_greatest_choice_on_the_air_gets_the_subcarrier_and_links_share_the_cap():
    gains = [[[6, 0, 1], [1, 0, 9], [4, 0, 3], [5, 0, 5]]] * 2
    keys = {"station_of": [0, 2, 0, 0], "noise_w": 1, "max_power_w": [3, 1, 2], "weights": [1, 1, 3, 1]}
    events = [{"slot": 50, "kind": "join", "link": 3}]
    env = lab.parallel_env(lab.make_scenario(gains=gains, events=events, **SUM_RATE | keys))
    assert env.possible_agents == ["station_0", "station_1", "station_2"] and env.max_links == 3
    env.reset()
    actions = [[1, 0.2], [0.9, 0.5], [1, 1]], np.ones((3, 2)), [[0.5, 0], [1, 1], [1, 1]]
    seen, rewards, _, _, infos = env.step(dict(zip(env.agents, actions, strict=True)))
    assert infos["station_0"]["link"].tolist() == [0, 2, 3]
    assert infos["station_0"]["power_w"] == pytest.approx([2, 1, 0])
    assert infos["station_2"]["link"].tolist() == [1, -1, -1]
    expected = [math.log2(1 + 12 / 2) + 3 * math.log2(1 + 4), 0, math.log2(1 + 9 / 3)]
    assert list(rewards.values()) == pytest.approx(expected)
    assert not seen["station_1"].any() and not seen["station_2"][1:].any()
    assert env.state()[:3] == pytest.approx(np.log10([19, 1, 3]))


@pytest.mark.parametrize(("keys", "options"), SET_UPS)
def test_the_batched_environment_equals_the_single_one_where_association_differs(keys, options):
    arguments = {"scenario": lambda seed: network(seed, **keys), "slots": 8, **options}
    env = lab.batched_env(networks=3, **arguments)
    seen, _ = env.reset(seed=4)
    for expected in zip(*(play(lab.parallel_env(**arguments), seed) for seed in (4, 5, 6)), strict=True):
        seen, rewards, _, _, infos = env.step(choose(seen, env.action_space))
        for key, values in ({"seen": seen, "state": env.state(), "rewards": rewards} | infos).items():
            tolerance = 1e-6 if values.dtype == np.float32 else 1e-12
            np.testing.assert_allclose(values, [one[key] for one in expected], tolerance, err_msg=key)


TURNS = {"impairments": {"update_probability": 0.5}, "signalling": {"message_loss": 0.3}}


@pytest.mark.parametrize(
    ("keys", "options"), [*SET_UPS, (SUM_RATE | TURNS, {"signals": ["echo", "message"]})]
)
def test_an_agent_meets_the_same_world_in_training_and_in_the_swarm(keys, options):
    scenario = network(3, **keys)
    env = lab.parallel_env(scenario, slots=10, **options)
    space = env.action_space("station_0")

    class Agent(LearnedStationPolicy):
        env_action, env_signals, env_max_links = options.get("action"), options.get("signals", ()), 3

        def choose(self, features):
            return choose(features, space)

    trace = lab.run(scenario, Agent, slots=10, in_process=keys != SUM_RATE | MOVING).trace()
    for slot, facts in enumerate(play(env, 3)):
        filled = facts["link"] >= 0
        links = facts["link"][filled]
        assert trace["power_w"][slot, links].sum(axis=1).tolist() == facts["power_w"][filled].tolist()
        assert trace["delivered_bits"][slot, links].tolist() == facts["delivered_bits"][filled].tolist()


def test_a_station_with_more_links_than_places_is_refused():
    env = lab.parallel_env(network, max_links=3)
    with pytest.raises(lab.InputError, match=r"has 5 links.*raise the environment's max_links"):
        env.reset(seed=1)
    with pytest.raises(lab.InputError, match="this scenario has none"):
        lab.batched_env(lab.generate_scenario(), max_links=3)
