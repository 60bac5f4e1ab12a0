"""The sum-rate baselines as swarms: `wmmse` on the echo alone, and `full-power`."""

import numpy as np
import pytest
from support import assert_same

from ofdma_emu import lab
from ofdma_emu.coordinator.allocators.baselines.full_power import full_power
from ofdma_emu.coordinator.allocators.baselines.wmmse import wmmse

UNEQUAL = {"weights": [1, 3, 0.5, 0, 2], "max_power_w": [1, 4, 0.3, 1, 9], "noise_w": [1, 0.1, 2, 1, 0.5]}
RIVALS = {"gains": [[[30.0, 40], [40, 10]]]}  # at the best sum rate, link 1 is off


def network(subcarriers=1, seed=0, **keys):
    gains = np.random.default_rng(seed).exponential(size=(subcarriers, 5, 5)) * (1 + 4 * np.eye(5))
    plain = {"gains": gains, "objective": "sum-rate", "rate_model": "shannon", "noise_w": 1, "max_power_w": 1}
    return lab.make_scenario(seed=seed, **plain | keys)


def mean(scenario, policy, figure):
    result = lab.simulate(scenario, policy, slots=500, warm_up_slots=200)
    assert not result.lost_links
    return result.swarm.details["time_average"][figure]


@pytest.mark.parametrize(
    ("subcarriers", "keys"),
    [
        (1, {}),
        (1, UNEQUAL),
        (4, UNEQUAL | {"gap_db": 3, "sinr_cap_db": 8}),
        (3, {"rate_model": "table", "rate_table": "lte", "max_power_w": 50}),
        (2, {"impairments": {"feedback_delay_slots": 2}}),
    ],
)
def test_the_swarm_follows_the_central_algorithm_iterate_for_iterate(here, subcarriers, keys):
    scenario = network(subcarriers, **keys)
    period = 2 * (1 + scenario.impairments.feedback_delay_slots)
    result = lab.run(scenario, "wmmse", slots=30 * period, in_process=True)
    for iteration, power_w in enumerate(result.trace()["power_w"][::period]):
        central = wmmse(scenario.problem, iterations=iteration, tolerance=0)
        np.testing.assert_allclose(power_w, central.power_w, rtol=1e-7, atol=1e-30, err_msg=str(iteration))
    used = result.swarm.details["signalling"]
    assert used["echo_used"] and not used["messages"] and not used["gains_revealed"]


def test_by_default_it_settles_on_the_central_answer_also_in_real_processes(here):
    topology = {"links": 4, "subcarriers": 2, "area_m": 60.0}
    scenario = lab.make_scenario(topology=topology, objective="sum-rate", rate_model="shannon")
    swarm = lab.run(scenario, "wmmse")
    assert swarm.status == "settled"
    np.testing.assert_allclose(swarm.swarm.power_w, wmmse(scenario.problem).power_w, rtol=1e-6, atol=1e-12)
    assert_same(swarm, lab.simulate(scenario, "wmmse"))


def test_links_out_of_step_reach_the_same_sum_rate():
    impairments = {"update_probability": 0.5, "feedback_loss": 0.2, "feedback_delay_slots": 1}
    in_step, out_of_step = (lab.simulate(network(impairments=one), "wmmse") for one in ({}, impairments))
    assert out_of_step.status == "settled"
    assert out_of_step.swarm.sum_rate == pytest.approx(in_step.swarm.sum_rate, rel=1e-3)


@pytest.mark.parametrize("slot", [40, 41, 700])
@pytest.mark.parametrize(
    "event",
    [
        {"kind": "leave", "link": 0},
        {"kind": "jam", "noise_w": 1e4, "links": [0]},
        {"kind": "gain", "tx": 1, "rx": 0, "change_db": -40},
    ],
)
def test_a_link_that_was_switched_off_comes_back_when_it_does_little_harm(slot, event):
    scenario = network(**RIVALS, events=[{"slot": slot, **event}])
    assert lab.simulate(scenario, "wmmse", slots=slot).swarm.power_w[1, 0] < 1e-9
    result = lab.simulate(scenario, "wmmse")
    assert result.status == "settled" and result.swarm.power_w[1, 0] == pytest.approx(1)


def test_a_link_that_joins_starts_from_full_power_and_can_take_the_band():
    result = lab.simulate(network(**RIVALS, events=[{"slot": 51, "kind": "join", "link": 0}]), "wmmse")
    assert result.status == "settled" and result.swarm.sum_rate == pytest.approx(np.log2(31))


@pytest.mark.parametrize("impairments", [{"doppler_hz": 5.0}, {"sinr_noise_db": 1.0}])
def test_it_beats_full_power_in_a_moving_or_noisy_world(impairments):
    scenario = network(max_power_w=10, impairments=impairments)
    assert mean(scenario, "wmmse", "sum_rate") > 1.15 * mean(scenario, "full-power", "sum_rate")


def test_under_proportional_fairness_rivals_take_turns():
    scenario = network(**RIVALS, objective="proportional-fair", fairness_window_slots=30)
    assert mean(scenario, "wmmse", "log_utility") > mean(scenario, "full-power", "log_utility") + 1


def test_full_power_is_the_allocator_of_that_name():
    gains = np.ones((3, 5, 5))
    gains[0, 1, 1] = 0
    scenario = network(gains=gains, allow_unusable=True, **UNEQUAL)
    result = lab.simulate(scenario, "full-power")
    assert result.status == "settled" and result.swarm.power_w[1].tolist() == [0, 2, 2]
    assert np.array_equal(result.swarm.power_w, full_power(scenario.problem).power_w)


@pytest.mark.parametrize("policy", ["wmmse", "full-power"])
def test_a_least_power_scenario_is_refused(policy):
    with pytest.raises(lab.InputError, match="does not take min-power"):
        lab.simulate(lab.generate_scenario(2, 2, 2), policy)


@pytest.mark.parametrize("slots_per_sample", [20, 21])
def test_a_subcarrier_that_becomes_usable_in_a_trace_is_taken_up_soon(slots_per_sample):
    gains = np.reshape([[5.0, 0.0], [5.0, 5.0]], (2, 2, 1, 1))
    scenario = network(gains=gains, slots_per_sample=slots_per_sample, allow_unusable=True)
    assert lab.simulate(scenario, "wmmse", slots=39).swarm.power_w[0] == pytest.approx([0.5, 0.5], abs=0.05)
