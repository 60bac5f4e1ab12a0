"""The queues' rules, against formulas and against a plain packet-by-packet model."""

import numpy as np
import pytest
from support import assert_same

from ofdma_emu import lab
from ofdma_emu.agents import Action, Policy
from ofdma_emu.medium.simulation.demand import make_demand, queued
from ofdma_emu.medium.traffic.queues import Queues


def lone_links(loads, **keys):
    """Links that do not interfere, and carry 8 bits a slot each at full power."""
    gains = np.eye(len(loads))[None] * 1e-3
    return lab.make_scenario(gains=gains, rates=loads, objective="min-delay", **keys)


def run_demand(scenario, slots, room_bits=8.0, warm_up_slots=0):
    demand, problem = make_demand(scenario, warm_up_slots), scenario.problem
    demand.follow(problem.rates, problem.weights, problem.on_air)
    for slot in range(slots):
        demand.open_slot(slot, demand.progress)
        demand.deliver(np.full(problem.links, room_bits))
    return demand


@pytest.mark.parametrize("share", [0.3, 0.7])
def test_poisson_packets_wait_as_the_formula_says(share):
    traffic = run_demand(lone_links([8 * share] * 20), 6_000).report()["traffic"]
    assert traffic["mean_delay_slots"] == pytest.approx(1 + share / (2 * (1 - share)), rel=0.03)
    assert traffic["carried"]


@pytest.mark.parametrize(
    "keys", [{"arrivals": "periodic"}, {"arrivals": "on-off", "on_slots": 5, "off_slots": 15}]
)
def test_every_process_offers_its_mean_load(keys):
    traffic = run_demand(lone_links([1.5] * 20, traffic=keys), 4_000).report()["traffic"]
    assert np.mean(traffic["offered_bits"]) / 4_000 == pytest.approx(1.5, rel=0.04)
    assert (traffic["mean_delay_slots"] == 1) == (keys["arrivals"] == "periodic")


@pytest.mark.parametrize("seed", range(30))
def test_every_bit_is_served_dropped_or_waiting_as_in_a_plain_model(seed):
    rng = np.random.default_rng(seed)
    buffer_packets, deadline_slots = rng.choice([None, 1, 4]), rng.choice([None, 1, 5])
    queues, waiting, delays = Queues(1, buffer_packets, deadline_slots), [], []
    offered = served = dropped = 0.0
    for slot in range(120):
        count, bits, room = int(rng.poisson(1)), float(rng.integers(1, 9)), rng.integers(0, 36) / 4
        queues.admit(slot, [(0, count, bits)] if count else [])
        queues.serve(slot, [room])
        for _ in range(count):
            offered += bits
            if len(waiting) == buffer_packets:
                dropped += bits
            else:
                waiting.append([slot, bits])
        while waiting and room:
            sent = min(room, waiting[0][1])
            room, served, waiting[0][1] = room - sent, served + sent, waiting[0][1] - sent
            if not waiting[0][1]:
                delays.append(slot + 1 - waiting.pop(0)[0])
        while waiting and slot + 1 - waiting[0][0] == deadline_slots:
            dropped += waiting.pop(0)[1]
    report = queues.report(119)
    totals = [report[f"{name}_bits"][0] for name in ("offered", "served", "dropped", "backlog")]
    assert totals == [offered, served, dropped, sum(bits for _, bits in waiting)]
    assert offered == sum(totals[1:])
    assert report["mean_delay_slots"] == pytest.approx(np.mean(delays))
    assert report["p95_delay_slots"] == np.percentile(delays, 95, method="inverted_cdf")


def test_what_waits_at_the_end_of_the_warm_up_counts_as_offered():
    scenario = lone_links([8.0], traffic={"arrivals": "periodic"})
    traffic = run_demand(scenario, 100, room_bits=4.0, warm_up_slots=40).report()["traffic"]
    assert (traffic["offered_bits"], traffic["served_bits"]) == ([40 * 4 + 60 * 8], [60 * 4])


def test_only_queues_that_grow_are_said_to():
    traffic = run_demand(lone_links([0.0, 4.0, 7.2, 8.8, 20.0]), 3_000).report()["traffic"]
    assert traffic["growing_links"] == [3, 4] and not traffic["carried"]
    assert run_demand(lone_links([0.02]), 3_000, room_bits=0.0).report()["traffic"]["growing_links"] == [0]


def test_an_overloaded_run_is_stopped_and_a_stable_one_holds_little(monkeypatch):
    monkeypatch.setattr(queued, "MAX_WAITING_ENTRIES", 50)
    assert lab.simulate(lone_links([4.0]), "full-power", slots=1_000).status == "completed"
    with pytest.raises(lab.RunFailed, match=r"overloaded.*buffer_packets"):
        lab.simulate(lone_links([40.0]), "full-power", slots=1_000)


class Telling(Policy):
    """A policy for sum rate, which sends in every third slot and logs what it is told."""

    objectives = ("sum-rate",)

    def act(self, observation):
        told = {name: getattr(observation, name) for name in ("backlog_bits", "waiting_slots", "weight")}
        self.link.log("told", measured_slot=observation.measured_slot, **told)
        return Action(None, [0.0 if observation.slot % 3 else 0.1])


@pytest.mark.parametrize("impairments", [{}, {"feedback_delay_slots": 3, "feedback_loss": 0.5}])
def test_a_link_knows_its_arrivals_at_once_and_its_service_by_feedback(here, impairments):
    scenario = lone_links([2.0], weights=[2.0], impairments=impairments)
    result = lab.run(scenario, Telling, slots=200, in_process=True)
    idle = run_demand(scenario, 0)
    arrived = []
    for slot in range(200):
        idle.open_slot(slot, idle.progress)
        idle.deliver(np.zeros(1))
        arrived.append(idle.backlog_bits[0])
    gone = np.append(arrived - result.trace()["backlog_bits"][:, 0], 0.0)  # index -1 is before slot 0
    told = [record for record in result.logs(0) if record["event"] == "told"]
    assert len(told) == 200
    for record in told:
        slot, known_gone = record["slot"], gone[record["measured_slot"]]
        assert record["backlog_bits"] == arrived[slot] - known_gone == record["weight"] / 2
        assert record["waiting_slots"] == max(slot - np.searchsorted(arrived, known_gone, "right"), 0)


def test_algorithms_meet_the_same_packets_and_only_leave_takes_a_link_off_the_air(here):
    events = [{"slot": 20, "kind": "rate", "link": 0, "rate": 0}, {"slot": 30, "kind": "leave", "link": 1}]
    scenario = lone_links([2.5, 2.5], events=events)
    result = lab.run(scenario, Telling, slots=61, in_process=True, compare="full-power")
    offered = [one.details["traffic"]["offered_bits"] for one in result.allocations.values()]
    assert offered[0] == offered[1] and min(offered[0]) > 0
    assert result.swarm.power_w[:, 0].tolist() == [0.1, 0.0]


@pytest.mark.parametrize("stations", [{}, {"station_of": [0, 0, 1]}])
def test_a_swarm_with_queues_equals_the_run_in_process(here, stations):
    gains = np.random.default_rng(0).uniform(1e-9, 1e-7, (2, 3, 2 if stations else 3))
    keys = {"traffic": {"packet_bits": 2, "symbols_per_slot": 2}, "impairments": {"feedback_loss": 0.3}}
    scenario = lab.make_scenario(
        gains=gains, rates=[0.5, 0.7, 0.9], objective="min-delay", **stations, **keys
    )
    swarm, alone = (lab.run(scenario, "reuse", slots=80, in_process=one) for one in (False, True))
    assert_same(swarm, alone)
    assert swarm.swarm.details["traffic"] == alone.swarm.details["traffic"]
    assert swarm.rates.tolist() == [0.5, 0.7, 0.9]
