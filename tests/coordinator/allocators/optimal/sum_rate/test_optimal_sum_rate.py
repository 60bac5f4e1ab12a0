"""`optimal` for weighted sum rate: never under the baselines, and no allocation lies above its bound."""

import itertools
import json
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from oracles import every_allocation, random_sum_rate_problem, random_table, weighted_sum_rates

from ofdma_emu import lab
from ofdma_emu.coordinator.allocators.baselines.fp import fp
from ofdma_emu.coordinator.allocators.baselines.wmmse import wmmse
from ofdma_emu.coordinator.allocators.optimal import anytime, optimal
from ofdma_emu.coordinator.allocators.optimal.sum_rate import stages
from ofdma_emu.coordinator.allocators.optimal.sum_rate.record import SumRateRecord
from ofdma_emu.core.judge import judge
from ofdma_emu.core.problem import Problem

SHAPES = [(2, 1), (3, 1), (4, 1), (1, 3), (2, 2)]
SHANNON_KEYS = [{}, {"gap_db": 4.0}, {"sinr_cap_db": 12.0, "gap_db": 1.0}]


def value(problem, allocation):
    verdict = judge(problem, allocation)
    assert verdict.feasible
    return (problem.weights * verdict.delivered_bits).sum()


def solved(problem, *args, **keywords):
    """`optimal`'s answer and its value, checked for what it promises on every problem."""
    allocation = optimal(problem, *args, **keywords)
    reached = value(problem, allocation)
    assert reached >= max(value(problem, baseline(problem)) for baseline in (wmmse, fp)) * (1 - 1e-12)
    details = json.loads(json.dumps(allocation.details, allow_nan=False))
    assert reached <= allocation.upper_bound == pytest.approx(reached * (1 + details["gap"]), rel=1e-9)
    return allocation, reached


def bound_from_a_poor_start(problem, reached):
    """A bound never falls under the best value known, which would hide its faults if that were optimal."""
    record = SumRateRecord(problem, np.inf, None, 0.01)
    record.value, record.offer = 0.8 * reached / (problem.weights.max() or 1), lambda allocation: None
    if record.bound:
        with np.errstate(all="ignore"):
            stages.Stages(record, 60.0).run()
    return record.result().upper_bound


def best_on_a_grid(problem):
    shares = np.concatenate([[0], np.geomspace(1e-4, 0.1, 5), np.linspace(0.2, 1, 9)])
    points = np.array(list(itertools.product(shares, repeat=problem.noise_w.size)))
    points = points.reshape(-1, *problem.noise_w.shape)
    points /= np.maximum(points.sum(axis=2, keepdims=True), 1)
    return weighted_sum_rates(problem, points * problem.caps_w[:, None]).max()


@pytest.mark.parametrize("keys", SHANNON_KEYS, ids=str)
def test_no_point_of_a_grid_beats_the_bound_and_the_answer_is_near_it(keys):
    for seed in range(10):
        problem = random_sum_rate_problem(seed, *SHAPES[seed % len(SHAPES)], **keys)
        (allocation, reached), on_grid = solved(problem), best_on_a_grid(problem)
        assert max(on_grid, reached) <= min(
            allocation.upper_bound, bound_from_a_poor_start(problem, reached)
        ), seed
        assert allocation.details["gap"] <= 0.01, seed


@pytest.mark.parametrize("model", ["qam", "table"])
def test_levels_equal_brute_force(model):
    rng, ahead = np.random.Generator(np.random.PCG64(0)), 0
    for seed in range(18):
        keys = {"max_bits": 3, "ber": 1e-2} if model == "qam" else {"rate_table": random_table(rng, 3)}
        problem = random_sum_rate_problem(seed, *[*SHAPES, (3, 2)][seed % 6], rate_model=model, **keys)
        best = (every_allocation(problem)[0] @ problem.weights).max()
        allocation, reached = solved(problem)
        assert reached == pytest.approx(best, rel=1e-9), seed
        assert allocation.details["proved_optimal"], seed
        assert best <= bound_from_a_poor_start(problem, reached), seed
        ahead += reached > 1.01 * value(problem, wmmse(problem))
    assert ahead >= 3


def test_the_bound_covers_what_the_judge_lets_pass():
    """At its cap the link is 0.05 % short of two bits, and the judge accepts 0.1 %."""
    noise_w = 1 / (Problem([[[1.0]]], [1]).thresholds[2] * 0.9995)
    allocation, reached = solved(Problem([[[1.0]]], None, noise_w, max_power_w=1, objective="sum-rate"))
    assert reached == allocation.upper_bound == 2


def test_ten_gaussian_links_are_proved_to_the_gap_asked_for():
    for seed in range(5):
        problem = lab.preset_scenario("gaussian", 10, seed).problem
        (loose, _), (tight, reached) = solved(problem), solved(problem, gap=1e-4)
        assert tight.details["gap"] <= 1e-4 < loose.details["gap"] <= 0.01
        corners = np.array(list(itertools.product([0.0, 1.0], repeat=10)))[:, :, None]
        assert weighted_sum_rates(problem, corners).max() <= reached * (1 + 1e-9)


def test_it_is_well_above_wmmse_where_interference_dominates():
    ratios = []
    for seed in range(4):
        problem = lab.preset_scenario("itu-1411", 50, seed).problem
        record = SumRateRecord(problem, np.inf, None, 0.01)
        record.offer(wmmse(problem))
        record.wanted_gap = np.inf  # so the proof is left out
        stages.Stages(record, 60.0).run()
        ratios.append(value(problem, record.best) / value(problem, wmmse(problem)))
    assert np.mean(ratios) >= 1.02


@pytest.mark.parametrize("subcarriers", [1, 2])
def test_a_network_searched_in_clusters_keeps_a_valid_bound(subcarriers):
    """Groups that do not hear each other have a known optimum: the sum of their own."""
    groups = [random_sum_rate_problem(seed, 3, subcarriers) for seed in range(8)]
    gains, order = np.zeros((subcarriers, 24, 24)), np.random.Generator(np.random.PCG64(0)).permutation(24)
    for start, group in zip(range(0, 24, 3), groups, strict=True):
        gains[:, start : start + 3, start : start + 3] = group.gains
    arrays = {
        key: np.concatenate([getattr(group, name) for group in groups])[order]
        for key, name in (("noise_w", "noise_w"), ("weights", "weights"), ("max_power_w", "caps_w"))
    }
    allocation, reached = solved(groups[0].replace(gains=gains[:, order[:, None], order], **arrays), gap=0.05)
    best = sum(solved(group)[1] for group in groups)
    assert 0.99 * best <= reached
    assert best <= allocation.upper_bound <= 1.05 * reached


@pytest.mark.parametrize("keys", [{"rate_model": "shannon"}, {}], ids=["shannon", "qam"])
def test_time_may_run_out_at_any_moment(monkeypatch, keys):
    problem = Problem(lab.generate_scenario(4, 3, seed=1).problem.gains, objective="sum-rate", **keys)
    ticks, lines = itertools.count(step=0.01), []
    monkeypatch.setattr(anytime, "time", SimpleNamespace(monotonic=ticks.__next__))
    (best, reached), taken_s = solved(problem, 60, lines.append), next(ticks)
    assert not best.details["time_limited"]
    assert lines[-1].startswith("done: weighted sum rate ")
    for limit_s in np.linspace(0, 0.8 * taken_s, 6):
        started_s = next(ticks)
        allocation, _ = solved(problem, limit_s)
        assert next(ticks) - started_s <= max(limit_s, 0.15) + 0.1
        assert allocation.details["time_limited"]
        assert reached <= allocation.upper_bound


@pytest.mark.parametrize("keys", [{"rate_model": "shannon"}, {}], ids=["shannon", "qam"])
@pytest.mark.parametrize("subcarriers", [1, 2])
@pytest.mark.filterwarnings("error")
def test_the_ends_of_the_ranges(subcarriers, keys):
    ones, keys = np.ones((subcarriers, 2, 2)), keys | {"objective": "sum-rate"}
    for silent in (Problem(ones * 0, **keys), Problem(ones, weights=[0, 0], **keys)):
        allocation, _ = solved(silent)
        assert (allocation.upper_bound, allocation.power_w.any()) == (0, False)
    for gain, noise_w, cap_w in ((1e12, 1e-30, 1e12), (1e-30, 1e12, 1e-30)):
        problem = Problem(ones * gain, None, noise_w, max_power_w=cap_w, weights=[1e9, 1e-9], **keys)
        assert solved(problem)[0].details["gap"] <= 0.01


def test_it_repeats_itself_and_compiles_nothing():
    script = (
        "import sys; from ofdma_emu import lab\n"
        "print(lab.solve(lab.preset_scenario('itu-1411', 8), 'optimal')['optimal'].sum_rate, "
        "{'numba', 'scipy'} & set(sys.modules))"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    rate, loaded = done.stdout.split()
    assert float(rate) == pytest.approx(solved(lab.preset_scenario("itu-1411", 8).problem)[1], rel=1e-14)
    assert loaded == "set()"


@pytest.mark.parametrize("gap", [0, 1, "1 %", np.nan])
def test_a_senseless_gap_is_refused(gap):
    with pytest.raises(lab.InputError, match=r"gap is .*; use a share"):
        optimal(random_sum_rate_problem(0, 2, 1), gap=gap)
