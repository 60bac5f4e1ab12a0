"""WMMSE, FP and full power, against the published updates and against answers known in closed form."""

import numpy as np
import pytest
from oracles import plain_wmmse, random_sum_rate_problem

from ofdma_emu.coordinator.allocators.baselines.fp import fp
from ofdma_emu.coordinator.allocators.baselines.full_power import full_power
from ofdma_emu.coordinator.allocators.baselines.wmmse import wmmse
from ofdma_emu.core.errors import InputError
from ofdma_emu.core.judge import judge
from ofdma_emu.core.problem import Problem


def shannon(gains, **keys):
    keys = {"noise_w": 1.0, "max_power_w": 1.0, "objective": "sum-rate", "rate_model": "shannon"} | keys
    return Problem(gains, **keys)


def weighted_sum(problem, allocation):
    verdict = judge(problem, allocation)
    assert verdict.feasible
    return problem.weights @ verdict.delivered_bits


@pytest.mark.parametrize("allocator", [wmmse, fp])
@pytest.mark.parametrize("subcarriers", [1, 3])
def test_each_iterate_is_the_published_one(allocator, subcarriers):
    for seed in range(12):
        problem = random_sum_rate_problem(seed, 2 + seed % 4, subcarriers, gap_db=3.0 * (seed % 2))
        for iterations in (0, 1, 23):
            allocation = allocator(problem, iterations, tolerance=0)
            assert allocation.details["iterations"] == iterations
            expected_w = plain_wmmse(problem, iterations)
            np.testing.assert_allclose(allocation.power_w, expected_w, rtol=1e-6, atol=1e-15)


def test_the_weighted_sum_never_falls():
    for seed in range(10):
        problem = random_sum_rate_problem(seed, 5, 1 + seed % 3)
        sums = [weighted_sum(problem, wmmse(problem, iterations)) for iterations in (0, 1, 2, 5, 50)]
        assert sums[0] == weighted_sum(problem, full_power(problem))
        assert np.diff(sums).min() >= -1e-9
        assert sums[-1] > sums[0] or problem.subcarriers == 1


@pytest.mark.parametrize("allocator", [wmmse, fp])
@pytest.mark.parametrize(("sinr_cap_db", "power_w"), [(None, [0.75, 0.25, 0]), (0, [0.5, 0.5, 0])])
def test_one_link_fills_water_up_to_the_sinr_cap(allocator, sinr_cap_db, power_w):
    problem = shannon(np.reshape([2, 1, 0.1], (3, 1, 1)), sinr_cap_db=sinr_cap_db)
    allocation = allocator(problem, 1_000)
    np.testing.assert_allclose(allocation.power_w[0], power_w, atol=1e-6)
    assert allocation.details["iterations"] < 1_000


def test_a_link_at_the_sinr_cap_makes_room_for_the_other():
    problem = shannon([[[1e4, 0], [1e2, 1e2]]], sinr_cap_db=20)
    np.testing.assert_allclose(wmmse(problem).power_w[:, 0], [0.01, 1], rtol=1e-6)


@pytest.mark.parametrize("keys", [{"rate_model": "qam"}, {"rate_model": "table", "rate_table": "lte"}])
def test_under_levels_a_strong_link_stops_at_the_top_one(keys):
    problem = shannon([[[1e6, 0], [1e4, 1e6]]], **keys)
    top_bits = problem.rate_model.level_bits[-1]
    assert judge(problem, wmmse(problem)).bits.tolist() == [[top_bits], [top_bits]]
    assert judge(problem, full_power(problem)).bits[1] < top_bits


def test_full_power_skips_what_cannot_be_used():
    gains = np.ones((3, 3, 3))
    gains[0, 0, 0] = 0
    allocation = full_power(shannon(gains, weights=[1, 0, 2], max_power_w=[1, 2, 6]))
    assert allocation.power_w.tolist() == [[0, 0.5, 0.5], [0, 0, 0], [2, 2, 2]]


@pytest.mark.parametrize("allocator", [wmmse, fp, full_power])
@pytest.mark.parametrize("subcarriers", [1, 2])
@pytest.mark.filterwarnings("error")
def test_the_ends_of_the_ranges(allocator, subcarriers):
    ones = np.ones((subcarriers, 2, 2))
    for silent in (shannon(ones * 0), shannon(ones, weights=[0, 0])):
        assert not allocator(silent).power_w.any()
    for gain, noise_w, cap_w in ((1e12, 1e-30, 1e12), (1e-30, 1e12, 1e-30)):
        problem = shannon(ones * gain, noise_w=noise_w, max_power_w=cap_w, weights=[1e9, 1e-9])
        assert weighted_sum(problem, allocator(problem)) > 0


@pytest.mark.parametrize(
    "keys", [{"iterations": -1}, {"iterations": 2.5}, {"iterations": 10**9}, {"tolerance": "low"}]
)
def test_senseless_parameters_are_refused(keys):
    with pytest.raises(InputError, match=f"{next(iter(keys))} is .*; use a"):
        wmmse(shannon([[[1.0]]]), **keys)
