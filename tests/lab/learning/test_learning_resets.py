"""What `reset` gives: infos like a step's, and networks that copies of an environment do not share."""

import copy

import numpy as np
import pytest

from ofdma_emu import lab

TOPOLOGY = {"links": 2, "subcarriers": 3, "mean_rate": 4}
MODELS = [{}, {"rate_model": "shannon"}, {"rate_model": "table", "rate_table": "lte"}]


def network(seed=0, **keys):
    return lab.make_scenario(seed=seed, topology=TOPOLOGY, **keys)


def step(env):
    return env.step({name: np.ones(3, int) for name in env.agents})[4]


@pytest.mark.parametrize("action", ["bits", "power"])
@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("objective", ["min-power", "sum-rate", "proportional-fair"])
def test_infos_have_the_same_keys_and_types_at_reset_and_at_a_step(objective, model, action):
    if action == "bits" and model == MODELS[1]:
        action = None  # Shannon's rates have no levels
    scenario = network(objective=objective, **model)
    env, batch = lab.parallel_env(scenario, action=action), lab.batched_env(scenario, 2, action=action)
    first, stepped = env.reset()[1]["link_1"], step(env)["link_1"]
    assert {key: type(first[key]) for key in first} == {key: type(stepped[key]) for key in stepped}
    assert first == stepped | {"delivered_bits": 0, "power_w": 0}
    first, stepped = batch.reset()[1], batch.step(np.ones((2, 2, 3), int))[4]
    assert [(key, one.dtype, one.shape) for key, one in first.items()] == [
        (key, one.dtype, one.shape) for key, one in stepped.items()
    ]


def test_a_wrapper_that_lays_the_reset_s_infos_over_the_last_step_s_changes_nothing():
    env = lab.parallel_env(network, slots=1)
    fresh = env.reset(seed=0)[1]
    last = step(env)["link_0"]
    assert last["power_w"] > 0
    assert env.reset()[1]["link_0"] == last
    assert env.reset(seed=0)[1] == fresh


@pytest.mark.parametrize("make", [lab.parallel_env, lambda *a, **k: lab.batched_env(*a, networks=3, **k)])
@pytest.mark.parametrize("seeds", [[0, 1, 2], [None] * 3])
def test_shuffled_copies_share_no_network(make, seeds):
    drawn, scenario = [], network()
    env = make(lambda seed: drawn.append(seed) or scenario, shuffle=True)
    env.reset()
    drawn.clear()
    for seed in seeds:
        one = copy.deepcopy(env)
        one.reset(seed=seed)
        for _ in range(4):
            one.reset()
    assert len(set(drawn)) == len(drawn) >= 15


@pytest.mark.parametrize("shuffle", [False, True])
def test_a_seed_names_the_first_network_and_decides_the_later_ones(shuffle):
    env, batch = lab.parallel_env(network, shuffle=shuffle), lab.batched_env(network, 2, shuffle=shuffle)
    singles = [env.reset(seed)[0]["link_0"] for seed in (5, None, None, None)]
    batch.reset(seed=1)
    batched = np.concatenate([batch.reset(seed)[0][:, 0] for seed in (5, None)])
    np.testing.assert_allclose(batched, singles, rtol=1e-6)
    plain = [lab.parallel_env(network).reset(seed)[0]["link_0"] for seed in (5, 6)]
    assert np.array_equal(singles[0], plain[0])
    assert np.array_equal(singles[1], plain[1]) != shuffle
