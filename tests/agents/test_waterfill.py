"""The waterfill and iwf policies: they settle on a feasible loading, adapt, and spend little."""

import itertools

import numpy as np
import pytest
from support import assert_same

from ofdma_emu import lab
from ofdma_emu.agents.builtin.loading import cheapest_bits, with_rent
from ofdma_emu.agents.builtin.repair import Repair
from ofdma_emu.agents.policy import Link
from ofdma_emu.core.link import Briefing
from ofdma_emu.core.store.logs import Log

both_policies = pytest.mark.parametrize("policy", ["waterfill", "iwf"])
SMALL = {"links": 3, "subcarriers": 8, "mean_rate": 12, "area_m": 80}
RIVALS = [[1e-5, 2e-6], [2e-6, 1e-5]]  # too strongly coupled to share a subcarrier


def settle(policy="waterfill", params=None, **keys):
    """Run to the end, which must be settled with every loaded bit delivered."""
    result = lab.simulate(lab.make_scenario(**keys), policy, params=params, max_slots=5000)
    assert result.status == "settled" and result.swarm.feasible and not result.lost_links
    return result.swarm


def lone_link(gains):
    return np.reshape(gains, (-1, 1, 1))


def test_cheapest_bits_stop_at_the_rate_the_budget_or_a_bar():
    step_w = np.array([[1.0, 2, 4], [3, 6, 12]])
    assert cheapest_bits(step_w, step_w, 4, 100).tolist() == [3, 1]
    assert cheapest_bits(step_w, step_w, 6, 6).tolist() == [2, 1]
    assert cheapest_bits(step_w * [[np.inf], [1]], step_w, 6, 100).tolist() == [0, 3]


def test_rent_gives_the_loading_of_least_price_plus_rent():
    rng = np.random.default_rng(0)
    for _ in range(20):
        price, rent = np.outer(rng.uniform(1, 9, 3), [1, 2, 4, 8]), rng.uniform(0, 30, 3)
        total = np.column_stack([np.zeros(3), rent[:, None] + price.cumsum(axis=1)])
        level = rng.uniform(5, 40)
        best = min(
            itertools.product(range(5), repeat=3), key=lambda b: total[range(3), b].sum() - level * sum(b)
        )
        assert (with_rent(price, rent) < level).sum(axis=1).tolist() == list(best)


@both_policies
@pytest.mark.parametrize("max_power_w", [0.1, 3e-6])
def test_a_lone_link_finds_the_optimum_also_when_its_cap_binds(policy, max_power_w):
    keys = {"gains": lone_link([1e-5, 3.1e-6, 7e-7, 4.3e-5]), "rates": [20], "max_power_w": max_power_w}
    swarm, best = settle(policy, **keys), lab.solve(lab.make_scenario(**keys), "mipa")["mipa"]
    assert swarm.rates_met == (max_power_w == 0.1)
    assert np.array_equal(swarm.bits, best.bits)
    np.testing.assert_allclose(swarm.power_w, best.power_w)


def test_a_binding_cap_is_spent_on_the_most_bits_under_a_jammer():
    jam = {"slot": 0, "kind": "jam", "noise_w": 1e-10, "subcarriers": [0, 1]}
    keys = {"gains": lone_link([1e-3, 1e-3, 1e-6, 1e-6]), "rates": [30], "max_power_w": 1e-4, "events": [jam]}
    assert settle(**keys).bits.sum() == lab.solve(lab.make_scenario(**keys), "mipa")["mipa"].bits.sum() < 30


def test_rivals_end_on_separate_subcarriers():
    swarm = settle(gains=[RIVALS] * 4, rates=[14, 14])
    assert swarm.rates_met and not swarm.bits.all(axis=0).any()


def test_power_is_below_that_of_mipa_and_of_plain_water_filling():
    ratios = {"waterfill": [], "iwf": []}
    for seed in range(3):
        keys = {"topology": {"links": 5, "subcarriers": 24, "mean_rate": 35, "area_m": 120}, "seed": seed}
        central = lab.solve(lab.make_scenario(**keys), "mipa")["mipa"]
        for policy, found in ratios.items():
            swarm = settle(policy, **keys)
            found.append(swarm.total_power_w / central.total_power_w if swarm.rates_met else np.inf)
    assert np.median(ratios["waterfill"]) < min(1.0, np.median(ratios["iwf"]))


@both_policies
@pytest.mark.parametrize("subcarriers", [1, 2, 6])
def test_impossible_rates_settle_on_a_feasible_part(policy, subcarriers):
    swarm = settle(policy, topology={"links": 4, "subcarriers": subcarriers, "mean_rate": 400, "area_m": 50})
    assert swarm.bits.sum() >= 8 * subcarriers and not swarm.rates_met


def test_a_pair_that_diverges_very_slowly_sheds():
    threshold = lab.make_scenario(gains=[RIVALS], rates=[1, 1]).problem.thresholds[1]
    cross = 1.001e-5 / threshold
    swarm = settle(gains=[[[1e-5, cross], [cross, 1e-5]]], rates=[1, 1])
    assert swarm.bits.sum() == 1


def test_a_crowd_on_one_subcarrier_does_not_linger_at_the_edge_of_feasibility():
    assert settle(topology={"links": 10, "subcarriers": 1}).slots < 1500


@both_policies
def test_no_power_goes_to_a_rate_of_zero_or_an_unusable_subcarrier(policy):
    gains = [[[0, 1e-9], [1e-9, 1e-5]], [[1e-5, 1e-9], [1e-9, 1e-5]]]
    swarm = settle(policy, gains=gains, rates=[12, 0], allow_unusable=True)
    assert swarm.bits.tolist() == [[0, 8], [0, 0]] and np.count_nonzero(swarm.power_w) == 1


@both_policies
@pytest.mark.parametrize("slot", [100, 170, 600])
def test_a_link_takes_the_whole_band_when_its_rival_leaves(policy, slot):
    leave = {"slot": slot, "kind": "leave", "link": 1}
    assert settle(policy, gains=[RIVALS] * 2, rates=[16, 16], events=[leave]).bits.tolist() == [
        [8, 8],
        [0, 0],
    ]


@pytest.mark.parametrize("rate", [5, 25])
def test_a_new_rate_is_followed(rate):
    swarm = settle(topology=SMALL, events=[{"slot": 200, "kind": "rate", "link": 0, "rate": rate}])
    assert swarm.rates_met and swarm.bits[0].sum() == rate


@pytest.mark.parametrize(("duration_slots", "bits"), [(None, [0, 8]), (300, [4, 4])])
def test_bits_leave_a_jammed_subcarrier_and_come_back(duration_slots, bits):
    jam = {"slot": 200, "kind": "jam", "noise_w": 1e-9, "subcarriers": [0], "duration_slots": duration_slots}
    assert settle(gains=lone_link([1e-5, 1e-5]), rates=[8], events=[jam]).bits.tolist() == [bits]


def test_bits_follow_a_change_of_gain():
    fade = {"slot": 200, "kind": "gain", "tx": 0, "rx": 0, "change_db": -40, "subcarriers": [1]}
    assert settle(gains=lone_link([1e-5, 1e-5]), rates=[8], events=[fade]).bits.tolist() == [[8, 0]]


@both_policies
def test_a_margin_raises_the_power_by_as_much(policy):
    bare, padded = (
        settle(policy, {"margin_db": db}, gains=lone_link([1e-5, 2e-5]), rates=[9]) for db in (0, 10)
    )
    np.testing.assert_allclose(padded.power_w, 10 * bare.power_w)


def test_rivals_settle_with_late_and_lost_feedback():
    impairments = {"feedback_delay_slots": 2, "feedback_loss": 0.2}
    assert settle(gains=[RIVALS] * 2, rates=[12, 12], impairments=impairments).bits.sum() == 16


@pytest.mark.parametrize("slot", range(1500, 1503))
def test_news_that_comes_between_rounds_is_not_missed(slot):
    events = [{"slot": slot, "kind": "leave", "link": 1}]
    keys = {"gains": [RIVALS] * 2, "rates": [16, 16], "impairments": {"feedback_delay_slots": 2}}
    assert settle(params={"search_rounds": 20}, events=events, **keys).rates_met


@pytest.mark.parametrize("impairments", [{"doppler_hz": 2.0}, {"sinr_noise_db": 0.5}])
def test_a_margin_keeps_the_rates_on_a_restless_channel(here, impairments):
    scenario = lab.make_scenario(topology=SMALL, impairments=impairments)
    trace = lab.run(scenario, "waterfill", params={"margin_db": 3}, slots=400, in_process=True).trace()[100:]
    assert trace["delivered_bits"].sum() > 0.98 * trace["rates"].sum()


def test_the_log_tells_why(here):
    result = lab.run(lab.make_scenario(gains=[RIVALS] * 2, rates=[12, 12]), "waterfill", in_process=True)
    story = [record for record in result.logs() if record["source"] in (0, 1)]
    explained = {record["event"] for record in story if record.get("reason")}
    assert explained >= {"searching", "reloaded", "held", "backed_off"}
    last = [record for record in result.logs(0) if record["event"] == "settled"][-1]
    assert last["bits"] == result.swarm.bits[0].sum()


@pytest.mark.parametrize("params", [{"search_rounds": 0}, {"reload_probability": 2}, {"margin_db": "high"}])
def test_a_bad_parameter_is_named(params):
    with pytest.raises(lab.InputError, match=next(iter(params))):
        settle(params=params, topology=SMALL)


def test_interference_that_costs_a_link_nothing_starts_no_search():
    jam = {"slot": 200, "kind": "jam", "noise_w": 1e-9, "subcarriers": [1]}
    assert settle(gains=lone_link([1e-5, 1e-9]), rates=[4], events=[jam]).slots < 210


def test_a_repair_reloads_at_least_power_only_once():
    link = Link(Briefing(0, 2, 2, max_power_w=2.0, noise_w=1.0, thresholds=[0, 1, 3], seed=0), Log().write)
    bits = np.zeros(2, dtype=np.uint8)
    repair = Repair(link, bits, link.thresholds)
    for cost_w in (1.0, 0.1):
        repair.stretch_cap(np.full(2, cost_w), rate=4)
        assert bits.tolist() == [1, 1]


@both_policies
@pytest.mark.parametrize("impairments", [{}, {"feedback_delay_slots": 1, "feedback_loss": 0.2}])
def test_resting_changes_no_later_decision(monkeypatch, policy, impairments):
    events = [
        {"slot": 500, "kind": "jam", "noise_w": 1e-10, "subcarriers": [0, 1, 2], "duration_slots": 500},
        {"slot": 1500, "kind": "leave", "link": 1},
    ]
    scenario = lab.make_scenario(topology=SMALL, events=events, impairments=impairments)
    rested = lab.simulate(scenario, f"{policy}(search_rounds=30)")
    monkeypatch.setattr("ofdma_emu.agents.builtin.iwf.SAME_ROUNDS", np.inf)
    assert_same(rested, lab.simulate(scenario, f"{policy}(search_rounds=30)"))


@both_policies
def test_a_link_that_starts_with_no_usable_subcarrier_loads_none(policy):
    scenario = lab.make_scenario(
        gains=[[[[0.0]]], [[[1e-5]]]], slots_per_sample=50, rates=[4], allow_unusable=True
    )
    assert lab.simulate(scenario, policy, slots=50).swarm.bits.sum() == 0
    assert lab.simulate(scenario, f"{policy}(search_rounds=20)", slots=100).swarm.rates_met
