"""Both environments and the learned policies, with queues."""

import numpy as np
import pytest

from ofdma_emu import lab
from ofdma_emu.agents import LearnedPolicy, LearnedStationPolicy
from ofdma_emu.core.objective import Objective, ProblemKind
from ofdma_emu.lab.authoring.check_networks import network
from ofdma_emu.medium.simulation.demand import queued

LATE = {"feedback_delay_slots": 2, "feedback_loss": 0.2}


def networks(stations, **keys):
    def make(seed):
        traffic = {"buffer_packets": 3 + seed, "deadline_slots": 6, "symbols_per_slot": 1 + seed % 2}
        kind = ProblemKind(Objective.MIN_DELAY, "shannon")
        return network(kind, 3, 2, 5, 0.2, stations, seed=seed, traffic=traffic, weights=[1, 2], **keys)

    return make


@pytest.mark.parametrize("impairments", [{}, LATE])
@pytest.mark.parametrize("stations", [False, True])
def test_batched_equals_parallel(stations, impairments):
    make, options = networks(stations, impairments=impairments), {"slots": 20, "signals": ["echo"]}
    batch, envs = lab.batched_env(make, 2, **options), [lab.parallel_env(make, **options) for _ in range(2)]
    batch.reset(seed=0)
    first_infos, _ = (env.reset(seed=seed)[1] for seed, env in enumerate(envs))
    assert batch._episodes.interface.link.max_weight.ravel().tolist() == [48, 64]
    for actions in np.random.default_rng(0).random((20, 2, 3, *batch.action_space.shape)):
        seen, rewards, _, _, infos = batch.step(actions)
        for i, env in enumerate(envs):
            one = env.step(dict(zip(env.agents, actions[i], strict=True)))
            np.testing.assert_allclose(seen[i], list(one[0].values()), atol=1e-4)
            np.testing.assert_allclose(rewards[i], list(one[1].values()), atol=1e-9)
            assert infos.keys() == next(iter(first_infos.values())).keys()
            for key in infos:
                np.testing.assert_allclose(infos[key][i], [info[key] for info in one[4].values()], atol=1e-9)


@pytest.mark.parametrize("stations", [False, True])
def test_a_learned_policy_meets_its_environment_and_the_rewards_add_up(stations):
    scenario = networks(stations)(0)
    env = lab.parallel_env(scenario, slots=40, signals=["echo"])

    def choose(features):
        return np.minimum((features[..., 4, :] + features[..., 5, :]) / (5 + abs(features[..., -1, :])), 1)

    class Agent(LearnedStationPolicy if stations else LearnedPolicy):
        env_signals, env_max_links = ["echo"], env.max_links

        def choose(self, features):
            return choose(features)

    weights, totals = (
        scenario.problem.weights,
        {name: np.zeros(scenario.problem.links) for name in queued.QUEUE_FLOWS},
    )
    (seen, _), reward = env.reset(), 0.0
    while env.agents:
        seen, rewards, _, _, infos = env.step({agent: choose(seen[agent]) for agent in env.agents})
        reward += sum(rewards.values())
        for link, info in enumerate(infos.values()):
            for name, total in totals.items():
                np.add.at(total, info.get("link", link), info[name])
    traffic = lab.simulate(scenario, Agent, slots=40).swarm.details["traffic"]
    assert totals["dropped_bits"].any() and totals["served_bits"].all()
    for name in ("served_bits", "dropped_bits"):
        np.testing.assert_allclose(totals[name], traffic[name], rtol=1e-9, atol=1e-9)
    assert totals["backlog_bits"].sum() == pytest.approx(40 * traffic["mean_backlog_bits"])
    assert reward == pytest.approx(-weights @ (totals["backlog_bits"] + totals["dropped_bits"]))


def test_an_agent_sees_its_backlog_and_waiting_time():
    traffic = {"arrivals": "periodic"}
    env = lab.batched_env(
        lab.make_scenario(gains=[[[1.0]]], rates=[8], objective="min-delay", traffic=traffic), 1
    )
    env.reset()
    for _ in range(3):
        seen, rewards, *_ = env.step(np.zeros((1, 1, 1)))
    assert 10 ** seen[0, 0, 4:6, 0] - 1 == pytest.approx([32, 3]) and rewards.item() == -24


def test_overload_ends_with_a_message(monkeypatch):
    monkeypatch.setattr(queued, "MAX_WAITING_ENTRIES", 10)
    env = lab.batched_env(lab.make_scenario(gains=[[[1.0]]], rates=[80], objective="min-delay"), 2)
    env.reset()
    with pytest.raises(lab.InputError, match=r"overloaded.*shorten the episodes"):
        for _ in range(10):
            env.step(np.zeros((2, 1, 1)))
