"""The policy `pricing` under sum rate, proportional fairness and queues."""

from collections import Counter

import numpy as np
import pytest

from ofdma_emu import lab
from ofdma_emu.lab.authoring.presets import preset_keys

SHORT_SEARCH = {"search_rounds": 60}
RATE_MODELS = [{"rate_model": "shannon"}, {"rate_model": "qam"}, {"rate_model": "table", "rate_table": "lte"}]


def scenario(gains, **keys):
    usual = {"noise_w": 1.0, "max_power_w": 1.0, "objective": "sum-rate", "rate_model": "shannon"}
    return lab.make_scenario(gains=np.array(gains, dtype=float), **usual | keys)


def rivals(**keys):
    """Two links that carry 10 bits each alone, and 1 bit each together."""
    return scenario([[[1023, 1000], [1000, 1023]]], **keys)


def queued_rivals(load_bits, **keys):
    return rivals(objective="min-delay", rates=[load_bits] * 2, traffic={"packet_bits": 4}, **keys)


def entry(result):
    return next(iter(result.document["allocations"].values()))


def run(network, policy="pricing", **options):
    return entry(lab.simulate(network, policy, **options))


def settle(network):
    result = lab.simulate(network, "pricing", params=SHORT_SEARCH, max_slots=2000)
    assert result.status == "settled"
    return entry(result)


def test_a_lone_station_fills_water_over_its_best_links():
    gains = [[[4], [1]], [[1], [2]], [[0.1], [0]]]
    power_w = settle(scenario(gains, station_of=[0, 0], allow_unusable=True))["power_w"]
    assert np.array(power_w) == pytest.approx(np.array([[0.625, 0, 0], [0, 0.375, 0]]), abs=2e-3)


@pytest.mark.parametrize("keys", RATE_MODELS)
def test_one_of_two_rivals_gives_way(keys):
    network = rivals(**keys)
    alone = float(network.problem.rate_model.bits_at(np.array(1023.0)))
    assert sorted(settle(network)["link_rates"]) == pytest.approx([0, alone])


def test_it_beats_the_central_wmmse():
    network = lab.preset_scenario("itu-1411", seed=1002)
    assert settle(network)["sum_rate"] > 1.04 * lab.solve(network, "wmmse")["wmmse"].sum_rate


def test_a_link_at_the_sinr_cap_makes_room_by_raising_its_power():
    network = scenario([[[1e4, 1e3], [0, 100]]], sinr_cap_db=10.0)
    assert settle(network)["link_rates"] == pytest.approx([np.log2(11)] * 2, rel=1e-2)


@pytest.mark.parametrize(
    "impairments", [{}, {"feedback_delay_slots": 3}, {"feedback_loss": 0.3}, {"update_probability": 0.5}]
)
@pytest.mark.parametrize(
    "event", [{"kind": "leave", "link": 0}, {"kind": "jam", "links": [0], "noise_w": 1e6}]
)
def test_a_silent_link_takes_over_after_an_event(impairments, event):
    gains = [[[1e4, 1e4], [0.5, 3]]]
    assert settle(scenario(gains, impairments=impairments))["link_rates"][1] == 0
    after = settle(scenario(gains, impairments=impairments, events=[{"slot": 350} | event]))
    assert after["link_rates"][1] == pytest.approx(2)


@pytest.mark.parametrize(
    "impairments", [{}, {"feedback_delay_slots": 2, "feedback_loss": 0.2}, {"sinr_noise_db": 1}]
)
def test_rivals_with_queues_take_turns(impairments):
    traffic = run(queued_rivals(3.5, impairments=impairments), slots=800, warm_up_slots=400)["traffic"]
    assert traffic["carried"]
    assert traffic["mean_delay_slots"] < 40


def test_a_queued_newcomer_gets_its_turns_beside_a_rival_whose_queue_never_empties():
    keys = {"objective": "min-delay", "rates": [8, 8], "traffic": {"packet_bits": 0.5}}
    network = scenario([[[1e7, 1e7], [1e7, 1e7]]], events=[{"slot": 200, "kind": "join", "link": 1}], **keys)
    assert run(network, slots=900, warm_up_slots=600)["traffic"]["mean_delay_slots"] < 10


def test_fair_rivals_take_turns():
    means = run(rivals(objective="proportional-fair"), slots=800, warm_up_slots=544)["time_average"]
    assert min(means["link_rates"]) > 4


def test_a_fair_newcomer_gets_its_turns_beside_a_loud_rival():
    events = [{"slot": 200, "kind": "join", "link": 1}]
    network = scenario([[[1e7, 1e7], [1e7, 1e7]]], objective="proportional-fair", events=events)
    assert min(run(network, slots=800, warm_up_slots=544)["time_average"]["link_rates"]) > 6


def test_it_is_fairer_than_reuse_on_the_downlink():
    network = lab.preset_scenario("downlink", seed=1000)
    ours, plain = (
        run(network, policy, slots=400, warm_up_slots=250)["time_average"]
        for policy in ("pricing(search_rounds=150)", "reuse")
    )
    assert ours["geometric_mean_rate"] > 1.3 * plain["geometric_mean_rate"]
    assert ours["edge_rate"] > 1.8 * plain["edge_rate"]


def test_no_backlog_pushes_the_echo_past_the_cap():
    gains = [[[2, 0.1], [2, 0.1], [0.1, 2]]] * 2
    keys = {"objective": "min-delay", "rates": [5000] * 3, "traffic": {"packet_bits": 100}}
    result = lab.simulate(scenario(gains, station_of=[0, 0, 1], **keys), "pricing", slots=100)
    assert not result.lost_links
    assert entry(result)["signalling"]["echo_power_w"] == pytest.approx(2)


def downlink(**keys):
    network = preset_keys("downlink", links=6, seed=1000, subcarriers=3)
    network["topology"] |= {"cells": 3, "wrap_around": False}
    return lab.make_scenario(**network | keys)


@pytest.mark.parametrize(
    "keys",
    [
        {"objective": "sum-rate", "rate_model": "qam"},
        {"objective": "min-delay", "rates": [4] * 6},
    ],
)
def test_all_stations_at_once_equal_the_swarm(tmp_path, keys):
    impairments = {"update_probability": 0.9, "feedback_loss": 0.2, "feedback_delay_slots": 1}
    network = downlink(impairments=impairments, events=[{"slot": 40, "kind": "leave", "link": 1}], **keys)
    swarm, together = (
        lab.run(network, "pricing", slots=90, out=tmp_path / str(in_process), in_process=in_process)
        for in_process in (False, True)
    )
    for key in ("power_w", "time_average", "signalling"):
        assert entry(swarm)[key] == entry(together)[key]


def test_the_log_gives_reasons_and_stays_short(tmp_path):
    network = downlink(impairments={"doppler_hz": 30})
    result = lab.run(network, "pricing", slots=300, out=tmp_path / "run", in_process=True)
    records = [record for record in result.logs(0) + result.logs(1) if "reason" in record]
    counts = Counter(record["event"] for record in records)
    assert counts.keys() >= {"backed_off", "came_on", "changed_user", "frame_given_up"}
    assert max(counts.values()) <= 12 < max(record.get("count", 0) for record in records)


def test_least_power_with_shannon_rates_is_refused_before_the_run():
    with pytest.raises(lab.InputError, match="pricing does not take min-power with shannon"):
        lab.simulate(rivals(objective="min-power", rates=[1, 1]), "pricing")


@pytest.mark.parametrize("params", [{"frame_slots": 0}, {"search_rounds": 0}, {"margin_db": 3}])
def test_a_parameter_that_does_not_fit_is_refused(params):
    with pytest.raises((lab.InputError, lab.RunError), match=next(iter(params))):
        lab.simulate(rivals(), "pricing", params=params)
