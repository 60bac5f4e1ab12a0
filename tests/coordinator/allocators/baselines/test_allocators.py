"""MIPA, MSAA, PCSA and the enumeration, against the paper, recorded cases and plain versions."""

import json

import numpy as np
import pytest
from optimal_checks import CASES, case
from oracles import brute_force, plain_mipa, plain_msaa, plain_pcsa, power_control_w, random_problem
from support import DATA, EXAMPLES

from ofdma_emu import lab
from ofdma_emu.coordinator.allocators.baselines.exhaustive import exhaustive
from ofdma_emu.coordinator.allocators.baselines.mipa import mipa
from ofdma_emu.coordinator.allocators.baselines.msaa import msaa
from ofdma_emu.coordinator.allocators.baselines.pcsa import pcsa
from ofdma_emu.core.judge import judge
from ofdma_emu.core.problem import Problem

PLAIN = {mipa: plain_mipa, msaa: plain_msaa, pcsa: plain_pcsa}


def example(number):
    return lab.load_scenario(EXAMPLES / f"paper-example-{number}.toml").problem


@pytest.mark.parametrize(
    ("allocator", "bits", "total_w"),
    [
        (mipa, [[3, 5], [7, 7]], 3.27810e-6),
        (msaa, [[0, 8], [8, 6]], 5.68573e-6),
        (pcsa, [[4, 4], [7, 7]], 4.72265e-6),
        (exhaustive, [[2, 6], [7, 7]], 3.16133e-6),
    ],
)
def test_the_papers_first_example(allocator, bits, total_w):
    allocation = allocator(example(1))
    assert allocation.bits.tolist() == bits
    assert allocation.power_w.sum() == pytest.approx(total_w, rel=2e-6, abs=0)
    assert judge(example(1), allocation).rates_met


def test_powers_are_right_link_by_link():
    """Totals would not notice receivers and transmitters changing places."""
    expected_w = [[3.34425e-7, 1.83765e-7], [1.90408e-6, 8.55825e-7]]
    np.testing.assert_allclose(mipa(example(1)).power_w, expected_w, rtol=5e-6)


@pytest.mark.parametrize(
    ("allocator", "bits", "met"),
    [(mipa, [[2, 4], [0, 0]], False), (msaa, [[0, 6], [8, 0]], True), (exhaustive, [[0, 6], [8, 0]], True)],
)
def test_the_papers_second_example_defeats_mipa(allocator, bits, met):
    allocation = allocator(example(2))
    verdict = judge(example(2), allocation)
    assert (allocation.bits.tolist(), verdict.feasible, verdict.rates_met) == (bits, True, met)


@pytest.mark.parametrize("allocator", [mipa, msaa])
@pytest.mark.parametrize("name", CASES)
def test_recorded_cases_match_bit_for_bit(name, allocator):
    expected = json.loads((DATA / f"cases/{name}.expected.json").read_text())[allocator.__name__]
    allocation = allocator(case(name))
    assert allocation.bits.tolist() == expected["bits"]
    assert allocation.power_w.sum() == pytest.approx(expected["total_power_w"], rel=1e-8, abs=0)


@pytest.mark.parametrize("allocator", PLAIN)
def test_rank_one_updates_equal_a_solve_for_every_candidate(allocator):
    capped = short = 0
    for seed in range(60):
        problem = random_problem(seed, links=2 + seed % 4, subcarriers=1 + seed % 5, most_rate=7)
        allocation, expected = allocator(problem), PLAIN[allocator](problem)
        assert allocation.bits.tolist() == expected.bits.tolist(), seed
        np.testing.assert_allclose(allocation.power_w, expected.power_w, rtol=1e-9)
        verdict = judge(problem, allocation)
        assert verdict.feasible, seed
        uncapped = Problem(problem.gains, problem.rates, problem.noise_w, max_bits=4, max_power_w=1e6)
        capped += allocator(uncapped).bits.tolist() != allocation.bits.tolist()
        short += not verdict.rates_met
    assert capped >= 10, "too few of the problems have a cap that binds"
    assert 10 <= short <= 55


@pytest.mark.parametrize("allocator", PLAIN)
def test_powers_stay_exact_after_hundreds_of_updates(allocator):
    problem = lab.generate_scenario(links=260, subcarriers=2, rate=3, seed=1).problem
    allocation = allocator(problem)
    verdict = judge(problem, allocation)
    assert verdict.feasible
    assert allocation.bits.sum() > 300
    np.testing.assert_allclose(verdict.sinr, problem.thresholds[allocation.bits], rtol=1e-9)


@pytest.mark.parametrize("allocator", PLAIN)
@pytest.mark.parametrize("cross", [0.0, 1e-9, 1e-6])
def test_ties_go_to_the_lowest_link_and_then_the_lowest_subcarrier(allocator, cross):
    problem = Problem(np.tile(np.where(np.eye(3), 1e-6, cross), (4, 1, 1)), [3, 3, 3], max_bits=2)
    assert allocator(problem).bits.tolist() == PLAIN[allocator](problem).bits.tolist()


def test_mipa_gives_a_contested_subcarrier_to_the_first_link():
    assert mipa(Problem(np.full((2, 3, 3), 1e-6), [1, 1, 1])).bits.tolist() == [[1, 0], [0, 1], [0, 0]]


@pytest.mark.parametrize("allocator", [mipa, exhaustive])
def test_one_link_takes_its_cheapest_bits(allocator):
    for seed in range(20):
        problem = random_problem(seed, links=1, subcarriers=4, most_rate=14)
        usable = problem.direct_gains[0] > 0
        noise_w = problem.noise_w[0, usable] / problem.direct_gains[0, usable]
        spent_w = np.sort(np.outer(noise_w, np.diff(problem.thresholds)), axis=None).cumsum()
        spent_w = spent_w[spent_w <= problem.caps_w[0]][: problem.rates[0]]
        allocation = allocator(problem)
        assert allocation.bits.sum() == len(spent_w), seed
        assert allocation.power_w.sum() == pytest.approx(spent_w.max(initial=0), rel=1e-12, abs=0)


@pytest.mark.parametrize("allocator", [*PLAIN, exhaustive])
def test_one_subcarrier_is_classical_power_control(allocator):
    outcomes = []
    for seed in range(40):
        problem = random_problem(seed, links=3, subcarriers=1, most_rate=3)
        power_w = power_control_w(problem, 0, problem.rates)
        outcomes.append(power_w is not None and (power_w <= problem.caps_w).all())
        allocation = allocator(problem)
        assert judge(problem, allocation).rates_met == outcomes[-1], seed
        if outcomes[-1]:
            np.testing.assert_allclose(allocation.power_w[:, 0], power_w, rtol=1e-9)
    assert 5 <= sum(outcomes) <= 35


@pytest.mark.parametrize("allocator", [*PLAIN, exhaustive])
def test_rates_of_nothing_and_of_far_too_much(allocator):
    gains = np.tile(np.eye(2) * 1e-4, (2, 1, 1))
    assert not allocator(Problem(gains, [0, 0])).power_w.any()
    assert allocator(Problem(gains, [0, 1_000_000])).bits.tolist() == [[0, 0], [8, 8]]
    assert not allocator(Problem(gains * 0, [3, 3])).bits.any()
    assert not allocator(Problem(gains, [3, 3], max_power_w=1e-30)).bits.any()


def test_the_enumeration_equals_brute_force():
    for seed in range(40):
        problem = random_problem(seed, links=2 + seed % 2, subcarriers=1 + seed % 3, most_rate=4, max_bits=3)
        allocation, (bits, total_w) = exhaustive(problem), brute_force(problem)
        verdict = judge(problem, allocation)
        assert verdict.feasible, seed
        assert allocation.bits.sum() == bits, seed
        assert allocation.power_w.sum() == pytest.approx(total_w, rel=1e-9, abs=0), seed
        assert allocation.details["feasibility"] == ("met" if verdict.rates_met else "proved-impossible")
        assert allocation.lower_bound_w == (allocation.power_w.sum() if verdict.rates_met else None)


@pytest.mark.parametrize(("links", "subcarriers", "rate"), [(10, 48, 60), (1, 4096, 10**6), (500, 1, 1)])
def test_the_enumeration_refuses_a_large_problem(links, subcarriers, rate):
    with pytest.raises(lab.InputError, match=r"its limit is 50,000,000 .* use the `optimal` allocator"):
        exhaustive(Problem(np.ones((subcarriers, links, links)), [rate] * links))
