"""Least power under tables whose bits are fractions and whose thresholds are not convex."""

import numpy as np
import pytest
from optimal_checks import by_prices_alone, case, solved
from oracles import brute_force, feasible_vectors, random_problem, random_table_problem

from ofdma_emu.coordinator.allocators.baselines.exhaustive import exhaustive
from ofdma_emu.coordinator.allocators.baselines.mipa import mipa
from ofdma_emu.coordinator.allocators.optimal.least_power.descent import Descent
from ofdma_emu.coordinator.allocators.optimal.least_power.prices import Pricer
from ofdma_emu.coordinator.allocators.optimal.least_power.record import PowerRecord
from ofdma_emu.core.judge import judge
from ofdma_emu.core.problem import Problem

SHAPES = [(1, 5), (2, 2), (2, 3), (3, 1), (3, 2), (4, 1)]


@pytest.fixture(scope="module")
def known():
    """Small problems, each with the bits and watts of its optimum by brute force."""
    problems = [random_table_problem(seed, *SHAPES[seed % len(SHAPES)]) for seed in range(60)]
    known = [(problem, *brute_force(problem)) for problem in problems]
    assert 15 <= sum(meets(problem, bits) for problem, bits, _ in known) <= 50
    assert sum((np.diff(slopes(problem)) < 0).any() for problem in problems) >= 30
    return known


def meets(problem, bits):
    return bits >= problem.rates.sum() - 1e-12


def slopes(problem):
    return np.diff(problem.thresholds) / np.diff(problem.rate_model.level_bits)


def with_table(problem, table):
    return Problem(
        problem.gains,
        problem.rates,
        problem.noise_w,
        max_power_w=problem.caps_w,
        rate_model="table",
        rate_table=table,
    )


@pytest.mark.parametrize("allocator", [exhaustive, solved])
def test_small_problems_equal_brute_force(known, allocator):
    for problem, bits, total_w in known:
        allocation = allocator(problem)
        verdict = judge(problem, allocation)
        assert verdict.feasible
        assert verdict.delivered_bits.sum() == pytest.approx(bits, rel=1e-12)
        assert allocation.power_w.sum() == pytest.approx(total_w, rel=1e-9, abs=0)
        assert allocation.details["feasibility"] == ("met" if meets(problem, bits) else "proved-impossible")


@pytest.mark.parametrize("descend", [True, False])
def test_prices_and_enforced_rates_claim_nothing_false(known, monkeypatch, descend):
    """A bound never passes the best allocation known. Without the descent, that cannot hide a fault."""
    if not descend:
        monkeypatch.setattr(Descent, "run", lambda *args, **keywords: None)
    tight = improved = 0
    for problem, bits, total_w in known:
        allocation = by_prices_alone(problem)
        verdict = judge(problem, allocation)
        assert verdict.feasible
        if meets(problem, bits):
            assert allocation.details["feasibility"] != "proved-impossible"
            assert allocation.lower_bound_w <= total_w
            tight += allocation.lower_bound_w >= total_w * 0.9999
            improved += allocation.power_w.sum() < mipa(problem).power_w.sum() * 0.999
        if allocation.details["proved_optimal"]:
            assert verdict.delivered_bits.sum() == pytest.approx(bits, rel=1e-12)
            assert allocation.power_w.sum() <= total_w * (1 + 1e-6)
    assert tight >= 15
    assert improved >= 3 * descend


def test_pricing_looks_past_a_level_that_does_not_pay():
    rng, skipped = np.random.Generator(np.random.PCG64(0)), 0
    for seed in range(20):
        problem = random_table_problem(seed, links=3, subcarriers=1, rows=4)
        problem = problem.replace(rates=[10] * 3, max_power_w=1.0)
        bits, power_w = map(np.array, zip(*feasible_vectors(problem, 0), strict=True))
        for _ in range(6):
            prices_w, weights = 10 ** rng.uniform(-7, -4.5, 3), rng.uniform(1, 3, 3)
            quote = Pricer(PowerRecord(problem, np.inf, None), 3, 10_000, 0.0).quote(prices_w, weights)
            least_w = (power_w @ weights - bits @ prices_w).min()
            assert quote.minima_w[0] == pytest.approx(least_w, rel=1e-9, abs=0)
            alone_w = weights * problem.noise_w[:, 0] / np.maximum(problem.direct_gains[:, 0], 1e-30)
            for link, level in enumerate(quote.levels[0]):
                skipped += (slopes(problem)[:level] * alone_w[link] > prices_w[link]).any()
    assert skipped >= 10


def test_mipa_is_feasible_and_often_optimal(known):
    optimal = 0
    for problem, bits, total_w in known:
        verdict = judge(problem, mipa(problem))
        assert verdict.feasible
        optimal += verdict.delivered_bits.sum() >= bits - 1e-12 and verdict.power_w.sum() <= total_w * 1.0001
    assert optimal >= 20


def test_mipa_skips_a_costly_first_level_and_stops_at_the_rate():
    """Four bits on one subcarrier cost 11.2 units; one bit at a time on four would cost 40."""
    problem = Problem(
        np.full((4, 1, 1), 1e-6), [3.5], rate_model="table", rate_table=[[10, 1], [10.5, 4], [30, 6]]
    )
    assert mipa(problem).bits.tolist() == [[4, 0, 0, 0]]


def test_a_table_of_the_qam_levels_gives_the_qam_answer():
    for seed in range(20):
        problem = random_problem(seed, 3, 4, most_rate=7)
        table = np.column_stack([10 * np.log10(problem.thresholds[1:]), np.arange(1, 5)])
        assert mipa(with_table(problem, table)).bits.tolist() == mipa(problem).bits.tolist()


def test_the_lte_table_at_full_size():
    problem = with_table(case("load60-0"), "lte")
    allocation = solved(problem)
    assert allocation.details["gap"] < 0.005
    assert allocation.power_w.sum() < mipa(problem).power_w.sum()
