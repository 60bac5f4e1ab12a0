"""Events and impairments, and how the built-in policies cope."""

import numpy as np
import pytest
from support import EXAMPLES, assert_same

from ofdma_emu import lab
from ofdma_emu.agents import Action, Policy

both_policies = pytest.mark.parametrize("policy", ["paper", "waterfill"])
SMALL = {"links": 4, "subcarriers": 12, "mean_rate": 12}
EVERY_EVENT = [
    {"slot": 20, "kind": "join", "link": 3},
    {"slot": 40, "kind": "rate", "link": 0, "rate": 20},
    {"slot": 60, "kind": "gain", "tx": 1, "rx": 0, "change_db": 10, "subcarriers": [0, 1]},
    {"slot": 80, "kind": "jam", "noise_w": 1e-9, "links": [1], "duration_slots": 20},
    {"slot": 120, "kind": "leave", "link": 2},
]


def observed(slots, **keys):
    """What link 0 of two observes in each slot, while both send a power that tells the slot."""

    class Steady(Policy):
        def act(self, observation):
            self.link.log("saw", measured=observation.measured_slot, heard_w=observation.interference_w)
            return Action([1, 1], np.full(2, 1e-6 * (observation.slot + 1)), True)

    scenario = lab.make_scenario(gains=[[[1e-3, 1e-7], [1e-8, 1e-3]]] * 2, rates=[2, 2], **keys)
    result = lab.run(scenario, Steady, slots=slots, in_process=True)
    seen = [record for record in result.logs(0) if record["event"] == "saw"]
    return np.array([one["measured"] for one in seen]), np.array([one["heard_w"] for one in seen]), result


def test_a_gain_event_changes_one_direction_on_its_subcarriers(here):
    event = {"slot": 2, "kind": "gain", "tx": 1, "rx": 0, "change_db": 10, "subcarriers": [1]}
    _, heard_w, result = observed(4, events=[event])
    np.testing.assert_allclose(heard_w[2:] - 1e-13, [[2e-13, 2e-13], [3e-13, 3e-12]])
    assert np.ptp(result.trace()["sinr"][3, 1]) == 0


def test_a_jam_lasts_exactly_its_slots(here):
    event = {"slot": 1, "kind": "jam", "noise_w": 1.0, "links": [0], "subcarriers": [0], "duration_slots": 2}
    _, heard_w, result = observed(6, events=[event])
    assert (heard_w > 0.5).nonzero()[0].tolist() == [2, 3]
    jam, end = result.document["events"]
    assert (jam["outage_link_slots"], jam["slots_to_recover"], jam["established_links"]) == (2, None, 2)
    assert (end["slot"], end["slots_to_recover"]) == (3, 0)
    mean = result.swarm.details["time_average"]
    assert (mean["outage"], mean["normalized_throughput"]) == (2 / 12, 22 / 24)
    assert mean["total_power_w"] == pytest.approx(4 * 3.5e-6)


def test_a_link_is_silent_before_it_joins_and_after_it_leaves(here):
    events = [{"slot": 2, "kind": "join", "link": 1}, {"slot": 4, "kind": "leave", "link": 1}]
    *_, result = observed(6, events=events)
    assert result.trace()["power_w"][:, 1].any(axis=1).tolist() == [0, 0, 1, 1, 0, 0]
    assert result.rates.tolist() == [2, 0] and result.swarm.normalized_throughput == 1


def test_delayed_and_lost_feedback_says_which_slot_it_measured(here):
    measured, heard_w, _ = observed(400, impairments={"feedback_delay_slots": 2, "feedback_loss": 0.3})
    np.testing.assert_allclose(heard_w[:, 0], 1e-13 * (measured + 2))
    age = np.arange(400) - measured
    assert age[3:].min() == 3 and (age[3:] > 3).mean() == pytest.approx(0.3, abs=0.07)


def test_measurement_noise_has_the_stated_spread_and_spares_the_judge(here):
    measured, heard_w, result = observed(400, impairments={"sinr_noise_db": 2.0})
    error_db = 10 * np.log10(heard_w / (1e-13 * (measured + 2))[:, None])[1:]
    assert error_db.std() == pytest.approx(2, rel=0.1) and abs(error_db.mean()) < 0.25
    assert result.trace()["sinr"][-1, 0, 0] == pytest.approx(400e-9 / 401e-13)


def test_a_run_that_cannot_settle_needs_a_length():
    with pytest.raises(lab.InputError, match="--slots"):
        lab.simulate(lab.make_scenario(topology=SMALL, impairments={"doppler_hz": 1.0}))


@both_policies
def test_the_swarm_equals_one_process_with_every_impairment_on(here, policy):
    impairments = {"doppler_hz": 2.0, "sinr_noise_db": 0.5, "feedback_delay_slots": 2, "feedback_loss": 0.1}
    scenario = lab.make_scenario(topology=SMALL, impairments=impairments, events=EVERY_EVENT, seed=4)
    options = {"slots": 150, "params": {"margin_db": 2}, "compare": "mipa"}
    swarm, alone = lab.run(scenario, policy, **options), lab.run(scenario, policy, in_process=True, **options)
    assert_same(swarm, alone)
    assert swarm.trace().tobytes() == alone.trace().tobytes()
    assert np.array_equal(swarm["mipa"].power_w, alone["mipa"].power_w)
    assert_same(lab.simulate(swarm.folder, policy, **options), swarm)


def test_the_coordinator_solves_the_final_state(here):
    scenario = lab.make_scenario(topology=SMALL, events=EVERY_EVENT)
    result = lab.run(scenario, compare="mipa")
    assert result.status == "settled" and result.swarm.slots > 120
    assert result["mipa"].bits.sum(axis=1)[[0, 2]].tolist() == [20, 0]
    assert np.array_equal(result["mipa"].power_w, lab.solve(scenario, "mipa")["mipa"].power_w)


@both_policies
@pytest.mark.parametrize("slot", [150, 700, 2500])
@pytest.mark.parametrize("relief", [{"kind": "leave"}, {"kind": "rate", "rate": 0}])
def test_a_link_takes_over_what_its_rival_gives_up(policy, slot, relief):
    for leaver in (0, 1):
        event = {"slot": slot, "link": leaver, **relief}
        scenario = lab.make_scenario(gains=[[[1e-5, 2e-6], [2e-6, 1e-5]]] * 2, rates=[12, 12], events=[event])
        result = lab.simulate(scenario, policy)
        assert result.status == "settled" and result.swarm.rates_met


@both_policies
@pytest.mark.parametrize("duration_slots", [30, 300, 1000])
def test_every_rate_returns_after_a_jam_of_the_whole_band(policy, duration_slots):
    jam = {"slot": 300, "kind": "jam", "noise_w": 1e-4, "duration_slots": duration_slots}
    result = lab.simulate(lab.make_scenario(topology=SMALL, events=[jam]), policy)
    assert result.document["events"][0]["outage_link_slots"] > 0
    assert result.status == "settled" and result.swarm.rates_met


@both_policies
@pytest.mark.parametrize("example", ["churn", "jammer"])
def test_the_examples_recover_from_every_event(policy, example):
    result = lab.simulate(EXAMPLES / f"{example}.toml", policy)
    assert result.status == "settled" and result.swarm.rates_met
    assert all(event["slots_to_recover"] is not None for event in result.document["events"])


@both_policies
def test_a_margin_cuts_the_outage_under_fading(policy):
    scenario = lab.make_scenario(topology=SMALL, impairments={"doppler_hz": 1.0, "sinr_noise_db": 0.3})
    runs = [lab.simulate(scenario, policy, params={"margin_db": margin}, slots=500) for margin in (0, 3)]
    bare, padded = (run.swarm.details["time_average"] for run in runs)
    assert padded["outage"] < bare["outage"] / 2 and padded["normalized_throughput"] > 0.9


@pytest.mark.parametrize("policy", ["paper", "waterfill", "iwf"])
def test_an_unusable_subcarrier_stays_empty(policy):
    gains = [[[0, 1e-9], [1e-9, 1e-5]], [[1e-5, 1e-9], [1e-9, 1e-5]]]
    result = lab.simulate(lab.make_scenario(gains=gains, rates=[12, 4], allow_unusable=True), policy)
    assert result.status == "settled" and result.swarm.feasible
    assert result.swarm.bits[0].tolist() == [0, 8] and result.swarm.power_w[0, 0] == 0


@pytest.mark.parametrize("policy", ["paper", "waterfill", "iwf"])
def test_an_automatic_margin_costs_nothing_in_a_still_world(policy):
    scenario = lab.make_scenario(topology=SMALL, events=EVERY_EVENT)
    assert_same(lab.simulate(scenario, f"{policy}(margin_db=auto)"), lab.simulate(scenario, policy))


@pytest.mark.parametrize("policy", ["paper", "waterfill", "iwf"])
@pytest.mark.parametrize("impairments", [{"doppler_hz": 5.0}, {"sinr_noise_db": 1.0}])
def test_an_automatic_margin_delivers_where_none_loses_half(policy, impairments):
    scenario = lab.make_scenario(topology=SMALL, impairments=impairments)
    bare, adapted = (
        lab.simulate(scenario, policy, params={"margin_db": margin}, slots=300, warm_up_slots=150)
        for margin in (0, "auto")
    )
    assert bare.swarm.details["time_average"]["normalized_throughput"] < 0.7
    assert adapted.swarm.details["time_average"]["normalized_throughput"] > 0.9
