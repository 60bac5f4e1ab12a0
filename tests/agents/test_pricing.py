"""The pricing policy: its echo, its quality beside the optimum, and its endings."""

import numpy as np
import pytest
from support import EXAMPLES

from ofdma_emu import lab
from ofdma_emu.agents.builtin.pricing.least_power.curve import Curve
from ofdma_emu.agents.builtin.pricing.least_power.world import Surprise, Surprises
from ofdma_emu.core.radio import least_power_w

UNEVEN = [[5, 0.5], [12, 1], [13, 2.5], [22, 3], [23, 5.5]]


def crowd(seed=1001, rate=30, **keys):
    """Five links that are close enough to matter to each other."""
    topology = {"links": 5, "subcarriers": 16, "mean_rate": rate}
    return lab.make_scenario(seed=seed, topology=topology, **keys)


def settle(scenario, policy="pricing", **options):
    result = lab.simulate(scenario, policy, max_slots=5000, **options)
    assert result.status == "settled" and result.swarm.feasible and not result.lost_links
    return result.swarm


def over_optimum(scenario):
    swarm, best = settle(scenario), lab.solve(scenario, "optimal")["optimal"]
    assert swarm.rates_met and best.rates_met
    return swarm.total_power_w / best.total_power_w


@pytest.mark.parametrize(("number", "bits"), [(1, [[2, 6], [7, 7]]), (2, [[0, 6], [8, 0]])])
def test_it_finds_the_optimum_of_the_papers_examples(number, bits):
    assert settle(EXAMPLES / f"paper-example-{number}.toml").bits.tolist() == bits


def test_it_is_near_the_optimum_where_waterfill_is_not():
    scenario = lab.generate_scenario(rate=100, seed=1008)
    assert over_optimum(scenario) < 1.05
    assert settle(scenario, "waterfill").total_power_w > 1.2 * settle(scenario).total_power_w


def test_the_echo_is_power_control_run_backwards_at_the_least_noise():
    scenario = crowd(noise_w=[1e-13, 5e-13, 2e-12, 1e-13, 1e-11])
    swarm, problem = settle(scenario), scenario.problem
    backwards_w = sum(
        least_power_w(gains.T, np.full(5, 1e-13), problem.thresholds[bits]).sum()
        for gains, bits in zip(problem.gains, swarm.bits.T, strict=True)
    )
    # These slots hold one echo.
    later = lab.simulate(scenario, "pricing", slots=704, warm_up_slots=640).swarm
    assert later.bits.tolist() == swarm.bits.tolist()
    assert 64 * later.details["time_average"]["echo_power_w"] == pytest.approx(backwards_w, rel=1e-3)
    assert not swarm.details["signalling"]["messages"]


def test_the_automatic_margin_changes_nothing_in_a_still_world():
    automatic, none = settle(crowd()), settle(crowd(), params={"margin_db": 0})
    assert automatic.slots == none.slots and np.array_equal(automatic.power_w, none.power_w)


@pytest.mark.parametrize(
    "keys",
    [
        {"impairments": {"feedback_delay_slots": 2}},
        {"impairments": {"feedback_loss": 0.4, "update_probability": 0.5}},
        {"noise_w": [1e-13, 1e-11, 1e-12, 1e-13, 3e-12], "max_power_w": [0.1, 1, 0.01, 5, 0.1]},
        {"noise_w": 1e-10},
        {"rate_model": "table", "rate_table": "lte"},
        {"rate_model": "table", "rate_table": UNEVEN},
        {"events": [{"slot": 300, "kind": "join", "link": 1}]},
        {"events": [{"slot": 300, "kind": "leave", "link": 1}]},
        {"events": [{"slot": 300, "kind": "rate", "link": 1, "rate": 45}]},
        {"events": [{"slot": 50, "kind": "rate", "link": 1, "rate": 5}]},
        {"events": [{"slot": 300, "kind": "gain", "tx": 1, "rx": 1, "change_db": -10}]},
        {"events": [{"slot": 300, "kind": "jam", "noise_w": 1e-8, "subcarriers": [0, 1, 2]}]},
        {"events": [{"slot": 300, "kind": "jam", "noise_w": 1e-2, "duration_slots": 60}]},
    ],
    ids=str,
)
def test_it_ends_near_the_optimum_of_the_final_problem(keys):
    assert over_optimum(crowd(**keys)) < 1.08


def test_it_leaves_a_subcarrier_of_zero_gain_empty_and_fills_the_rest():
    gains = [[[0.0]], [[1e-5]], [[1e-6]]]
    assert settle(lab.make_scenario(gains=gains, rates=[20], allow_unusable=True)).bits.tolist() == [
        [0, 8, 8]
    ]


@pytest.mark.parametrize("keys", [{}, {"rate_model": "table", "rate_table": UNEVEN}], ids=["qam", "table"])
def test_a_lone_link_carries_all_that_its_cap_pays_for(keys):
    gains = 1e-6 * np.arange(1.0, 7).reshape(6, 1, 1)
    scenario = lab.make_scenario(gains=gains, rates=[30], max_power_w=1e-5, **keys)
    best = lab.solve(scenario, "optimal")["optimal"]
    assert settle(scenario).delivered_bits == pytest.approx(best.delivered_bits) and not best.rates_met


def test_an_overloaded_network_delivers_more_than_under_waterfill():
    scenario = lab.generate_scenario(rate=120, seed=1001)
    assert 1 > settle(scenario).normalized_throughput > settle(scenario, "waterfill").normalized_throughput


def test_caps_that_cut_the_echo_do_not_keep_the_run_from_settling():
    free = lab.generate_scenario(rate=100, seed=1008)
    caps_w = 1.1 * settle(free).power_w.sum(axis=1)
    scenario = lab.make_scenario(gains=free.problem.gains, rates=free.problem.rates, max_power_w=caps_w)
    assert settle(scenario).normalized_throughput > 0.95


@pytest.mark.parametrize("other", ["paper", "waterfill"])
def test_it_keeps_its_rates_beside_links_that_do_not_echo(other):
    scenario = crowd()
    swarm = settle(scenario, link_policies={0: other, 3: other})
    assert (swarm.delivered_bits == scenario.problem.rates)[[1, 2, 4]].all()


@pytest.mark.parametrize(
    "impairments",
    [
        {"doppler_hz": 5},
        {"sinr_noise_db": 1},
        {"doppler_hz": 5, "sinr_noise_db": 1, "feedback_delay_slots": 2},
    ],
    ids=str,
)
def test_it_delivers_in_a_moving_world(impairments):
    swarm = lab.simulate(
        crowd(rate=20, impairments=impairments), "pricing", slots=900, warm_up_slots=500
    ).swarm
    assert swarm.details["time_average"]["normalized_throughput"] >= 0.98


def test_every_record_says_why(tmp_path):
    scenario = crowd(events=[{"slot": 300, "kind": "rate", "link": 1, "rate": 40}])
    records = lab.run(scenario, "pricing", out=tmp_path / "run", in_process=True).logs(1)
    own = [record for record in records if record["source"] == 1][1:-1]  # less started and stopped
    assert {"searching", "trading", "traded", "settled"} <= {record["event"] for record in own}
    assert all(record["reason"] for record in own)
    assert "raising the load to the rate" in {record["reason"] for record in own if record["slot"] >= 300}


def test_the_curve_skips_levels_above_the_hull():
    curve = Curve(np.array([0.0, 1, 9, 10]), np.array([0.0, 1, 2, 3]))
    assert curve.sinr(np.array([0.5, 2.0])).tolist() == [0.5, 5.5]
    log_cost = np.array([[0.0, 1.0, np.inf], [2.0, 2.0, 2.0]])
    bits = curve.bits_for(log_cost, curve.log_water_level(log_cost, np.array([4.0, 1.5])))
    assert bits.sum(axis=1) == pytest.approx([4, 1.5], abs=1e-5) and bits[0, 0] > bits[0, 1] > bits[0, 2] == 0


def test_each_surprise_needs_a_longer_rest_but_a_jam_needs_none():
    surprises, quiet = Surprises(), np.ones(20)
    bump = np.where(np.arange(20) == 3, 2.0, 1.0)
    heard = [(bump, 70), (1 / bump, 70), (bump, 250), (100 * quiet, 1), (quiet / 100, None)]
    expected = [Surprise.JUMP, None, Surprise.JUMP, Surprise.JAM_BEGAN, Surprise.JAM_ENDED]
    assert [surprises.hear(*one) for one in heard] == expected
