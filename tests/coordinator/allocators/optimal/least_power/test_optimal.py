"""`optimal`: its allocations are feasible and good, and all that it claims to have proved is true."""

import json

import numpy as np
import pytest
from optimal_checks import CASES, by_prices_alone, case, solved
from oracles import feasible_vectors, random_problem
from support import DATA, EXAMPLES

from ofdma_emu import lab
from ofdma_emu.coordinator.allocators.baselines.exhaustive import exhaustive
from ofdma_emu.coordinator.allocators.baselines.mipa import mipa
from ofdma_emu.coordinator.allocators.baselines.msaa import msaa
from ofdma_emu.coordinator.allocators.optimal import optimal
from ofdma_emu.coordinator.allocators.optimal.least_power import warm_up
from ofdma_emu.coordinator.allocators.optimal.least_power.descent import Descent
from ofdma_emu.coordinator.allocators.optimal.least_power.prices import Pricer
from ofdma_emu.coordinator.allocators.optimal.least_power.record import PowerRecord
from ofdma_emu.core.judge import judge
from ofdma_emu.core.problem import Problem
from ofdma_emu.lab.reproduction.instances import two_link_instance

SMALL_SHAPES = [(1, 4), (2, 2), (2, 4), (3, 1), (3, 2), (3, 3), (4, 2), (5, 1)]


def small_problem(seed):
    return random_problem(seed, *SMALL_SHAPES[seed % len(SMALL_SHAPES)], most_rate=4)


def assert_claims_hold(problem, allocation, best):
    assert judge(problem, allocation).feasible
    if best.details["feasibility"] == "met":
        assert allocation.details["feasibility"] != "proved-impossible"
        assert allocation.lower_bound_w <= best.power_w.sum()
    if allocation.details["proved_optimal"]:
        assert allocation.bits.sum() == best.bits.sum()
        assert allocation.power_w.sum() <= best.power_w.sum() * (1 + 1e-6)


@pytest.mark.parametrize(("number", "bits"), [(1, [[2, 6], [7, 7]]), (2, [[0, 6], [8, 0]])])
def test_the_papers_examples(number, bits):
    allocation = solved(lab.load_scenario(EXAMPLES / f"paper-example-{number}.toml").problem)
    assert allocation.bits.tolist() == bits
    assert allocation.details["gap"] == 0


@pytest.mark.parametrize("name", CASES)
def test_recorded_cases_lie_between_independent_bounds(name):
    """Each case comes with a proven lower bound, and the power of the best allocation then known.

    A separate prototype computed both when the cases were generated, before `optimal` was written.
    """
    known = json.loads((DATA / f"cases/{name}.expected.json").read_text())["optimum"]
    allocation = solved(case(name))
    assert allocation.details["feasibility"] == "met"
    assert known["lower_bound_w"] * (1 - 1e-9) <= allocation.power_w.sum() <= known["best_known_w"] * 1.001
    assert known["lower_bound_w"] * 0.999 <= allocation.lower_bound_w <= known["best_known_w"]
    assert allocation.details["gap"] < 0.01


def test_small_problems_equal_the_enumeration():
    verdicts = []
    for seed in range(96):
        problem = small_problem(seed)
        allocation, best = solved(problem), exhaustive(problem)
        assert allocation.bits.sum() == best.bits.sum(), seed
        assert allocation.power_w.sum() == pytest.approx(best.power_w.sum(), rel=1e-9, abs=0), seed
        assert allocation.details["feasibility"] == best.details["feasibility"], seed
        assert allocation.details["proved_optimal"], seed
        verdicts.append(best.details["feasibility"])
    assert 25 <= verdicts.count("met") <= 70


def test_column_generation_claims_nothing_false():
    proved = []
    for seed in range(48):
        problem = small_problem(seed)
        allocation = by_prices_alone(problem)
        assert_claims_hold(problem, allocation, exhaustive(problem))
        proved += [allocation.details["feasibility"]] * allocation.details["proved_optimal"]
    assert min(proved.count("met"), proved.count("proved-impossible")) >= 10


def test_the_bound_does_not_lean_on_a_good_allocation(monkeypatch):
    """A bound never passes the best allocation known, which would hide its faults if that were optimal."""
    warm_up()
    monkeypatch.setattr(Descent, "run", lambda *args, **keywords: None)
    telling = 0
    for seed in range(24):
        problem = lab.generate_scenario(4, 3, 5, seed).problem
        allocation, best = by_prices_alone(problem), optimal(problem)
        assert best.details["proved_optimal"]
        assert_claims_hold(problem, allocation, best)
        best_w = best.power_w.sum()
        telling += allocation.power_w.sum() > 1.001 * best_w and allocation.lower_bound_w > 0.9999 * best_w
    assert telling >= 3


def test_power_lost_in_rounding_is_not_proved_optimal():
    """Under a huge cap a missing bit costs so much that a bound on bits alone equals the whole cost."""
    problem = Problem(np.full((3, 2, 2), 1e-6), [3, 3], max_bits=2, max_power_w=1e12)
    progress = PowerRecord(problem, np.inf, None)
    progress.offer(msaa(problem))
    progress.prove(progress.penalty_w * progress.missing_bits)
    details = progress.result().details
    assert (details["feasibility"], details["proved_optimal"]) == ("proved-impossible", False)


@pytest.mark.parametrize(("size_limit", "node_limit"), [(4, 10_000), (2, 10_000), (4, 8)])
def test_pricing_is_exact_and_clusters_only_lower_it(size_limit, node_limit):
    rng, split = np.random.Generator(np.random.PCG64(0)), 0
    for seed in range(15):
        drawn = random_problem(seed, links=4, subcarriers=1, most_rate=3)
        problem = Problem(drawn.gains, [3] * 4, drawn.noise_w, max_bits=3, max_power_w=1.0)
        bits, power_w = map(np.array, zip(*feasible_vectors(problem, 0), strict=True))
        for _ in range(4):
            prices_w, weights = 10 ** rng.uniform(-6, -3.5, 4), rng.uniform(1, 3, 4)
            least_w = (power_w @ weights - bits @ prices_w).min()
            pricer = Pricer(PowerRecord(problem, np.inf, None), size_limit, node_limit, 0.0)
            [found_w] = pricer.quote(prices_w, weights).minima_w
            assert found_w <= least_w * (1 - 1e-9)
            if pricer.whole:
                assert found_w == pytest.approx(least_w, rel=1e-9, abs=0)
            split += not pricer.whole
    assert bool(split) == (size_limit < 4 or node_limit < 100)


def test_a_network_searched_in_clusters_keeps_a_valid_bound():
    """Groups that do not hear each other have a known optimum: the sum of their own."""
    groups = [lab.generate_scenario(3, 3, 3, seed).problem for seed in range(10)]
    gains = np.zeros((3, 30, 30))
    for start, group in zip(range(0, 30, 3), groups, strict=True):
        gains[:, start : start + 3, start : start + 3] = group.gains
    allocation = solved(Problem(gains, np.concatenate([group.rates for group in groups])))
    best_w = sum(exhaustive(group).lower_bound_w for group in groups)
    assert allocation.lower_bound_w <= best_w <= allocation.power_w.sum() * (1 + 1e-12)
    assert allocation.details["gap"] < 0.1


@pytest.mark.parametrize("others_w", [None, 0.1])
def test_a_cap_that_binds_raises_the_bound(others_w):
    free = case("load60-0")
    loose = optimal(free)
    spent_w = loose.power_w.sum(axis=1)
    cap_w = 0.98 * spent_w.max()
    tight = solved(free.replace(max_power_w=np.where(spent_w == spent_w.max(), cap_w, others_w or cap_w)))
    assert tight.details["gap"] < 0.01
    assert tight.lower_bound_w > loose.power_w.sum()


def test_links_that_do_not_interfere_each_load_alone():
    coupled = case("load60-0")
    problem = Problem(coupled.gains * np.eye(10), coupled.rates)
    allocation = solved(problem)
    assert allocation.bits.tolist() == mipa(problem).bits.tolist()
    assert allocation.details["proved_optimal"]


@pytest.mark.parametrize(("rate", "feasibility"), [(6, "met"), (7, "proved-impossible")])
def test_links_that_cannot_share_a_subcarrier(rate, feasibility):
    """Six links have room for 18 x 2 bits. All gains tie, and each link alone could meet its rate."""
    allocation = solved(Problem(np.full((18, 6, 6), 1e-6), [rate] * 6, max_bits=2))
    assert (allocation.details["feasibility"], allocation.bits.sum()) == (feasibility, 36)


def test_rates_of_nothing_and_of_far_too_much():
    gains = lab.generate_scenario(4, 6).problem.gains
    assert solved(Problem(gains, [0] * 4)).lower_bound_w == 0
    assert solved(Problem(gains, [0, 20, 0, 20])).details["feasibility"] == "met"
    for hopeless in (
        Problem(gains, [1_000_000] * 4),
        Problem(gains * (1 - np.diag([0, 1, 0, 0])), [12] * 4),
        Problem(gains, [12] * 4, max_power_w=1e-30),
    ):
        assert solved(hopeless).details["feasibility"] == "proved-impossible"


def test_out_of_time_is_not_found_rather_than_impossible():
    """Link 0 needs one subcarrier and link 1 two, but both MIPA and MSAA give link 0 the wrong one."""
    gains = np.full((3, 2, 2), 1e-3)
    gains[:, 0, 0], gains[:, 1, 1] = [2e-6, 1e-6, 1e-6], [1e-7, 0, 1e-7]
    problem = Problem(gains, [1, 2], max_bits=1)
    hurried = solved(problem, 0.0)
    assert (hurried.details["feasibility"], hurried.details["time_limited"]) == ("not-found", True)
    assert not hurried.details["proved_optimal"]
    assert solved(problem).bits.tolist() == [[0, 1, 0], [1, 0, 1]]


def test_a_small_problem_is_solved_exactly_even_if_a_heuristic_comes_within_the_gap():
    problem = two_link_instance(9888).problem
    assert np.array_equal(optimal(problem).bits, exhaustive(problem).bits)
