"""Proofs over time, against programs over every allocation of small networks, and in results."""

import itertools
import math

import numpy as np
import pytest
from scipy.optimize import linprog

from ofdma_emu import lab
from ofdma_emu.coordinator.allocators.optimal import over_time
from ofdma_emu.coordinator.allocators.optimal.over_time import prove_over_time
from ofdma_emu.core.judge import judge
from ofdma_emu.core.problem import Allocation, Problem
from ofdma_emu.core.rates import SINR_TOLERANCE

TABLE = [[-3, 0.5], [5, 1.5], [14, 4]]
KEYS = ("capacity", "capacity_bound", "utility_bound")


def small_network(seed, objective):
    """Odd seeds have stations."""
    random = np.random.default_rng(seed)
    links, subcarriers = [(4, 1), (4, 1), (2, 2), (3, 2)][seed % 4]
    station_of = np.arange(links) % 2 if seed % 2 else np.arange(links)
    gains = 10 ** random.uniform(-1.5, 1, (subcarriers, links, station_of.max() + 1))
    gains[:, np.arange(links), station_of] = 10 ** random.uniform(0, 2, (subcarriers, links))
    return Problem(
        gains,
        random.uniform(0.1, 3, links) * (np.arange(links) != seed % 5),
        noise_w=1.0,
        max_power_w=random.uniform(0.7, 2, gains.shape[2]),
        objective=objective,
        weights=10 ** random.uniform(-1, 1, links) * (np.arange(links) != seed % 7),
        rate_model="table",
        rate_table=TABLE,
        station_of=station_of if seed % 2 else None,
        symbols_per_slot=1 + seed % 3 if objective == "min-delay" else 1,
    )


def all_rates(problem):
    """The rates [allocation, link] of every choice of levels that fits, at the least SINR that counts."""
    sinr = np.array([0] + [10 ** (db / 10) * (1 - SINR_TOLERANCE) for db, _ in TABLE])
    bits, by_subcarrier = np.array([0] + [row[1] for row in TABLE]), []
    for gains in problem.gains:
        choices, direct = [], gains.diagonal()
        for levels in map(np.array, itertools.product(range(len(bits)), repeat=problem.links)):
            need = sinr[levels] / direct
            power_w = np.linalg.solve(np.eye(len(need)) - need[:, None] * (gains - np.diag(direct)), need)
            if (power_w[levels > 0] > 0).all() and np.bincount(problem.station_of, levels > 0).max() <= 1:
                choices.append((bits[levels], np.bincount(problem.station_of, power_w)))
        by_subcarrier.append(choices)
    sums = (map(sum, zip(*choice, strict=True)) for choice in itertools.product(*by_subcarrier))
    return np.unique([rates for rates, power_w in sums if (power_w <= problem.station_caps_w).all()], axis=0)


def judged_rates(problem, schedule):
    verdicts = [judge(problem, Allocation(None, np.array(power_w))) for power_w in schedule["power_w"]]
    assert all(verdict.feasible for verdict in verdicts)
    assert min(schedule["time_shares"]) > 0
    assert sum(schedule["time_shares"]) == pytest.approx(1, abs=1e-12)
    assert len(verdicts) <= problem.links
    rates = np.array(schedule["time_shares"]) @ [verdict.delivered_bits for verdict in verdicts]
    assert rates == pytest.approx(schedule["link_rates"])
    return rates


@pytest.mark.parametrize("seed", range(8))
def test_the_true_capacity_lies_between_the_schedule_and_the_bound(seed):
    problem = small_network(seed, "min-delay")
    loads, rates = problem.rates * problem.on_air / problem.symbols_per_slot, all_rates(problem)
    true = 1 / linprog(np.ones(len(rates)), -rates.T, -loads).fun
    proof = prove_over_time(problem, 60)
    assert 0.98 * true <= proof["capacity"] <= true * (1 + 1e-9)
    assert true <= proof["capacity_bound"] <= 1.02 * true
    assert (judged_rates(problem, proof["schedule"]) >= proof["capacity"] * loads * (1 - 1e-12)).all()


@pytest.mark.parametrize("seed", range(8))
def test_the_true_utility_lies_between_the_schedule_and_the_bound(seed):
    problem = small_network(seed, "proportional-fair")
    weights, rates = problem.weights[problem.on_air], all_rates(problem)[:, problem.on_air]
    shares = np.full(len(rates), 1 / len(rates))
    for _ in range(3000):  # Cover's iteration for the log-optimal portfolio
        shares *= rates @ (weights / (shares @ rates)) / weights.sum()
    true = weights @ np.log(shares @ rates)
    proof = prove_over_time(problem, 60)
    reached = weights @ np.log(judged_rates(problem, proof["schedule"])[problem.on_air])
    assert proof["schedule"]["log_utility"] == pytest.approx(reached)
    assert max(true, reached) <= proof["utility_bound"] <= reached + weights.sum() * math.log(1.02)


def rivals(objective, direct=(3.0, 15.0), **keys):
    """Two links that drown each other. Alone, they carry 2 and 4 bits."""
    gains = [[[direct[0], 1e6], [1e6, direct[1]]]]
    return Problem(gains, noise_w=1, max_power_w=1, objective=objective, rate_model="shannon", **keys)


def test_two_rivals_take_turns():
    result = lab.solve(rivals("min-delay", rates=[1, 4], symbols_per_slot=3), "optimal,wmmse")
    assert result.capacity == pytest.approx(2) == result["optimal"].details["capacity"]
    assert 2 <= result.capacity_bound <= 2.03
    assert result.utility_bound is None
    assert result.upper_bound >= 4


@pytest.mark.parametrize("time_limit_s", [60, 1e-9])
def test_the_utility_bound_holds_for_a_whole_run_and_is_proved_once(monkeypatch, time_limit_s):
    calls = []
    monkeypatch.setattr(over_time, "prove_over_time", lambda *args: calls.append(1) or prove_over_time(*args))
    problem = rivals("proportional-fair", weights=[1, 3])
    result = lab.solve(problem, "optimal", slots=12, warm_up_slots=4, time_limit_s=time_limit_s)
    entry, best = result["optimal"].details, math.log(2 / 4) + 3 * math.log(4 * 3 / 4)
    assert len(calls) == 1
    assert entry["schedule"]["log_utility"] == pytest.approx(best, abs=1e-6)
    assert entry["time_average"]["log_utility"] <= best + 1e-9 <= result.utility_bound + 1e-9
    assert entry["over_time"]["time_limited"] == (time_limit_s < 1)


@pytest.mark.parametrize("loads", [[1e-9, 1e3], [1, 0]])
def test_very_unequal_loads_are_all_carried(loads):
    proof = prove_over_time(rivals("min-delay", rates=loads), 60)
    assert proof["capacity"] == pytest.approx(1 / (loads[0] / 2 + loads[1] / 4), rel=1e-4)


def test_a_link_that_can_carry_nothing_counts_only_if_it_asks():
    proof = prove_over_time(rivals("min-delay", (0, 15), rates=[1, 1]), 60)
    assert (proof["capacity"], proof["capacity_bound"]) == (0, 0)
    assert "link 0 can carry nothing" in proof["over_time"]["note"]
    assert prove_over_time(rivals("min-delay", (0, 15), rates=[0, 1]), 60)["capacity"] == pytest.approx(4)
    result = lab.solve(rivals("proportional-fair", (0, 15)), "optimal")
    assert result.utility_bound is None
    assert "minus infinity" in result["optimal"].details["over_time"]["note"]


def test_without_loads_or_past_the_size_limit_the_entry_says_why(monkeypatch):
    result = lab.solve(rivals("min-delay", rates=[0, 0]), "optimal")
    assert result.capacity is None
    assert "has a load" in result["optimal"].details["over_time"]["note"]
    monkeypatch.setattr(over_time, "MAX_SCHEDULE_NUMBERS", 7)
    assert "more than 7 numbers" in prove_over_time(rivals("proportional-fair"), 60)["over_time"]["note"]


@pytest.mark.parametrize("slots", [None, 6])
@pytest.mark.parametrize(
    "change", [{"events": [{"slot": 3, "kind": "leave", "link": 0}]}, {"impairments": {"doppler_hz": 10}}]
)
def test_a_network_that_changes_has_no_proof(change, slots):
    scenario = lab.make_scenario(
        topology={"links": 2, "subcarriers": 1}, objective="proportional-fair", rate_model="shannon", **change
    )
    result = lab.solve(scenario, "optimal", slots=slots)
    entry = result["optimal"].details
    assert [result.document[key] for key in KEYS] == [entry[key] for key in KEYS] == [None] * 3
    assert "schedule" not in entry
    assert "stays the same" in entry["over_time"]["note"]
