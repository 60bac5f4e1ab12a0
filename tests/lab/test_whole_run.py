"""Central allocators scored over a whole run, on each slot's gains or on stale ones."""

import math

import numpy as np
import pytest

from ofdma_emu import lab
from ofdma_emu.agents import Action, Policy
from ofdma_emu.medium.scenario.world import World

SLOTS = 12
EVENTS = [
    {"slot": 3, "kind": "gain", "tx": 0, "rx": 0, "change_db": -20.0},
    {"slot": 5, "kind": "jam", "noise_w": 1e-9, "duration_slots": 3},
    {"slot": 7, "kind": "leave", "link": 2},
]


def moving(objective="sum-rate", events=EVENTS, **keys):
    keys = {"rate_model": "shannon", "weights": [1, 2, 3]} | keys
    network = {"topology": {"links": 3, "subcarriers": 1}, "impairments": {"doppler_hz": 100.0}}
    return lab.make_scenario(**network, objective=objective, events=events, seed=3, **keys)


def states(scenario):
    world = World(scenario)
    for slot in range(SLOTS):
        world.advance(slot)
        yield world.as_problem(slot)


def rates(problem, power_w):
    """Shannon's formula, written out for one subcarrier."""
    heard = problem.gains[0] * power_w * (problem.weights > 0)
    signal = heard.diagonal()
    return np.log2(1 + signal / (heard.sum(axis=1) - signal + problem.noise_w[:, 0]))


def invert(problem):
    """Its answer shows the gains, the noise and the weights that it was given."""
    power_w = problem.weights[:, None] * 10 * problem.noise_w / problem.direct_gains
    return lab.Allocation(None, np.minimum(power_w, problem.caps_w[:, None]))


@pytest.mark.parametrize(
    ("every", "delay", "warm_up"), [(1, 0, 0), (1, 2, 0), (5, 0, 3), (2, 3, 1), (99, 99, 0)]
)
def test_stale_answers_are_judged_on_the_true_gains(every, delay, warm_up):
    scenario = moving()
    true, expected = list(states(scenario)), []
    for slot in range(warm_up, SLOTS):
        solved = slot - slot % every
        known = true[max(solved - delay, 0)].replace(weights=true[solved].weights)
        expected.append(rates(true[slot], invert(known).power_w[:, 0]))
    options = {"solve_every_slots": every, "gains_delay_slots": delay, "warm_up_slots": warm_up}
    outcome = lab.solve(scenario, invert, slots=SLOTS, **options)["invert"]
    assert outcome.details["time_average"]["link_rates"] == pytest.approx(np.mean(expected, axis=0))
    assert outcome.details["whole_run"]["solves"] == math.ceil(SLOTS / every)
    assert outcome.power_w.tolist() == invert(true[-1]).power_w.tolist()


@pytest.mark.parametrize("objective", ["sum-rate", "proportional-fair"])
def test_an_allocator_that_acts_like_a_swarm_gets_the_same_averages(objective):
    class ByWeight(Policy):
        def act(self, observation):
            return Action(None, [0.1 * observation.weight / (1 + observation.weight)])

    def by_weight(problem):
        return lab.Allocation(None, (0.1 * problem.weights / (1 + problem.weights))[:, None])

    asked = {"solve_every_slots": 1} if objective == "sum-rate" else {}
    result = lab.simulate(
        moving(objective), ByWeight, compare=by_weight, slots=SLOTS, warm_up_slots=2, **asked
    )
    allocations = result.document["allocations"]
    assert allocations["by_weight"]["time_average"] == allocations["ByWeight"]["time_average"]


def test_bits_chosen_on_stale_gains_are_missed():
    scenario = lab.make_scenario(
        topology={"links": 2, "subcarriers": 4, "mean_rate": 6}, impairments={"doppler_hz": 100.0}
    )
    fresh, stale = (
        lab.solve(scenario, "mipa", slots=SLOTS, gains_delay_slots=delay)["mipa"].details["time_average"]
        for delay in (0, 3)
    )
    assert (fresh["normalized_throughput"], fresh["missed_share"]) == (1, 0)
    assert stale["missed_share"] == pytest.approx(1 - stale["normalized_throughput"])
    assert stale["missed_share"] > 0.2


def test_an_average_has_a_bound_only_where_each_slots_bound_proves_it():
    def averages(scenario, **options):
        details = lab.solve(scenario, "optimal", slots=SLOTS, warm_up_slots=9, **options)["optimal"].details
        return details["time_average"]["weighted_sum_rate"], details["whole_run"]["upper_bound"]

    reached, bound = averages(moving())
    bounds = [lab.solve(state, "optimal").upper_bound for state in list(states(moving()))[9:]]
    assert reached <= bound == pytest.approx(np.mean(bounds))
    assert averages(moving(), gains_delay_slots=1)[1] is None
    assert averages(moving(), solve_every_slots=2)[1] is None
    assert averages(moving("proportional-fair"))[1] is None


def test_a_failure_in_some_slot_names_it_and_spares_the_others():
    def fragile(problem):
        return lab.Allocation(None, np.ones((3, 1)) * (0.1 if problem.weights.all() else -1))

    result = lab.solve(moving(), [fragile, "fp"], slots=SLOTS)
    assert list(result.allocations) == ["fp"]
    assert result.document["allocator_errors"]["fragile"].startswith("in solve 8 of 12: ")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: lab.solve(moving(), "fp", gains_delay_slots=1), "add --slots"),
        (lambda: lab.solve(moving(), "fp", slots=5, solve_every_slots=0), "--solve-every is 0; .* from 1"),
        (lambda: lab.solve(moving(), "fp", slots=5, gains_delay_slots=-1), "--gains-delay is -1"),
        (lambda: lab.simulate(slots=5, solve_every_slots=1), "name some with --compare"),
    ],
)
def test_options_that_cannot_apply_are_refused(call, message):
    with pytest.raises(lab.InputError, match=message):
        call()
