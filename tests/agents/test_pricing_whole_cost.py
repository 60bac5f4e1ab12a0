"""Pricing for least power at its whole cost, under demand that comes and goes, and with stations."""

import numpy as np
import pytest

from ofdma_emu import lab
from ofdma_emu.agents.builtin.pricing.least_power.curve import Curve
from ofdma_emu.agents.builtin.pricing.least_power.sharing import Sharing


def time_average(scenario, policy, slots, **options):
    return lab.simulate(scenario, policy, slots=slots, **options).swarm.details["time_average"]


def stations(links, count, **keys):
    """Stations 150 m apart on a line, which serve the links in turn."""
    rng, station_of = np.random.default_rng(1001), np.arange(links) % count
    places = 150.0 * np.arange(count)
    receivers = places[station_of] + rng.uniform(15, 60, links) * np.exp(2j * np.pi * rng.random(links))
    gains = abs(receivers[:, None] - places) ** -4 * rng.exponential(size=(16, links, count))
    rates = rng.integers(8, 20, links).tolist()
    return lab.make_scenario(gains=gains, station_of=station_of.tolist(), rates=rates, **keys)


def test_a_cold_start_and_the_echo_cost_little_over_2000_slots():
    scenario = lab.generate_scenario(rate=60, seed=1000)
    average = time_average(scenario, "pricing", 2000)
    bound_w = lab.solve(scenario, "optimal")["optimal"].lower_bound_w
    share = average["normalized_throughput"]
    assert share >= 0.99 and average["echo_power_w"] > 0
    assert (average["total_power_w"] + average["echo_power_w"]) / share < 1.04 * bound_w


def test_links_that_come_and_go_deliver_more_than_under_iwf():
    events = [
        {"slot": 40 + 14 * link + 70 * turn, "kind": "join" if turn % 2 else "leave", "link": link}
        for turn in range(8)
        for link in range(5)
    ]
    topology = {"links": 5, "subcarriers": 16, "mean_rate": 30}
    scenario = lab.make_scenario(seed=1001, topology=topology, events=events)
    ours, theirs = (time_average(scenario, name, 600, warm_up_slots=40) for name in ("pricing", "iwf"))
    assert ours["normalized_throughput"] >= max(theirs["normalized_throughput"], 0.95)


@pytest.mark.parametrize(
    ("links", "count", "keys"),
    [
        (4, 1, {}),
        (9, 3, {}),
        (6, 2, {"rate_model": "table", "rate_table": "lte"}),
        (6, 2, {"events": [{"slot": 100, "kind": "join", "link": 2}]}),
        (6, 2, {"impairments": {"feedback_loss": 0.3, "update_probability": 0.6}}),
    ],
    ids=str,
)
def test_stations_end_near_the_optimum(links, count, keys):
    scenario = stations(links, count, **keys)
    result = lab.simulate(scenario, "pricing")
    assert result.status == "settled" and result.swarm.feasible and result.swarm.rates_met
    assert result.swarm.total_power_w < 1.05 * lab.solve(scenario, "optimal")["optimal"].total_power_w


def test_the_links_of_a_station_share_a_cap_that_cannot_pay_for_all():
    cap_w = 0.4 * lab.simulate(stations(4, 1), "pricing").swarm.total_power_w
    scenario = stations(4, 1, max_power_w=cap_w)
    result, best = lab.simulate(scenario, "pricing"), lab.solve(scenario, "optimal")["optimal"]
    assert result.status == "settled" and result.swarm.feasible and not result.lost_links
    assert 1 > result.swarm.normalized_throughput > 0.95 * best.normalized_throughput


def test_a_station_swaps_subcarriers_and_takes_them_from_an_idle_link():
    sharing = Sharing([0, 1, 2], Curve(np.array([0.0, 1, 3]), np.arange(3)), subcarriers=3, max_power_w=100)
    sharing.improve(np.array([[9.0, 1, 1], [1, 9, 9], [1, 1, 1]]), np.array([3, 2, 0]))
    assert sharing.owned.tolist() == [[False, True, True], [True, False, False], [False] * 3]
