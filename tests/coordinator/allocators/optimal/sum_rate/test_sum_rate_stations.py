"""Sum rate where stations serve several links: the baselines keep the rules, and the bound is sound."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from ofdma_emu.coordinator.allocators.baselines.fp import fp
from ofdma_emu.coordinator.allocators.baselines.full_power import full_power
from ofdma_emu.coordinator.allocators.baselines.reuse import reuse
from ofdma_emu.coordinator.allocators.baselines.wmmse import wmmse
from ofdma_emu.coordinator.allocators.optimal import optimal
from ofdma_emu.coordinator.allocators.optimal.sum_rate import station_stages
from ofdma_emu.coordinator.allocators.optimal.sum_rate.record import SumRateRecord
from ofdma_emu.coordinator.allocators.optimal.sum_rate.station_boxes import StationBoxes
from ofdma_emu.coordinator.allocators.optimal.sum_rate.station_group import PerStationGroup
from ofdma_emu.coordinator.allocators.optimal.sum_rate.station_local import improve_stations
from ofdma_emu.coordinator.registry import resolve_allocators
from ofdma_emu.core.judge import judge
from ofdma_emu.core.problem import Problem

MODELS = {
    "shannon": {"rate_model": "shannon"},
    "capped": {"rate_model": "shannon", "sinr_cap_db": 12.0, "gap_db": 2.0},
    "qam": {"rate_model": "qam", "max_bits": 3},
    "table": {"rate_model": "table", "rate_table": [[-8.0, 0.3], [1.0, 0.5], [4.0, 2.0], [15.0, 2.5]]},
}
every_model = pytest.mark.parametrize("model", MODELS)


def random_problem(seed, model, station_of, subcarriers):
    """Some gains and weights are 0, and either noise or interference may matter most."""
    random = np.random.default_rng(seed)
    links, stations = len(station_of), max(station_of) + 1
    gains = 10 ** random.uniform(-2.5, 0, (subcarriers, links, stations))
    gains[:, range(links), station_of] *= 10
    return Problem(
        gains * (random.random(gains.shape) > 0.1),
        noise_w=10 ** (random.uniform(-3, -0.5) + random.uniform(0, 1, (links, subcarriers))),
        max_power_w=random.uniform(0.3, 3, stations),
        objective="sum-rate",
        weights=random.uniform(0.2, 3, links) * (random.random(links) > 0.1),
        station_of=station_of,
        **MODELS[model],
    )


def brute_force(problem):
    """The most that any choice of links reaches with the stations' powers on a grid."""
    used, subcarriers = sorted(set(problem.station_of)), problem.subcarriers
    steps = round(20_000 ** (1 / (len(used) * subcarriers)))
    shares = np.r_[0, np.geomspace(1e-3, 0.2, steps // 2), np.linspace(0.3, 1, steps // 2)]
    grid = np.array(list(itertools.product(shares, repeat=len(used) * subcarriers)))
    grid = grid.reshape(-1, len(used), subcarriers)
    power_w = grid / np.maximum(grid.sum(axis=2, keepdims=True), 1) * problem.station_caps_w[used, None]
    total = 0
    for c in range(subcarriers):
        sums = []
        for links in itertools.product(*(np.flatnonzero(problem.station_of == s) for s in used)):
            links = list(links)
            gains = problem.station_gains[c][np.ix_(links, used)]
            signal_w = power_w[:, :, c] * gains.diagonal()
            heard_w = power_w[:, :, c] @ (gains * (1 - np.eye(len(used)))).T + problem.noise_w[links, c]
            sums.append(problem.rate_model.bits_at(signal_w / heard_w) @ problem.weights[links])
        total = total + np.max(sums, axis=0)
    return total.max()


def value(problem, allocation):
    verdict = judge(problem, allocation)
    assert verdict.feasible
    return problem.weights @ verdict.delivered_bits


@every_model
@pytest.mark.parametrize(
    ("seed", "station_of", "subcarriers"),
    [(0, [0, 0, 0], 3), (1, [1, 0, 1, 0], 2), (2, [3, 0, 1, 0, 3, 1], 1), (3, [0, 0, 1], 2)],
)
def test_optimal_meets_brute_force_and_its_bound_holds(model, seed, station_of, subcarriers):
    problem = random_problem(seed, model, station_of, subcarriers)
    allocation, best = optimal(problem), brute_force(problem)
    reached = value(problem, allocation)
    assert max(best, reached) <= allocation.upper_bound <= 1.011 * reached
    assert reached >= max(value(problem, baseline(problem)) for baseline in (wmmse, fp, reuse)) * (1 - 1e-12)


@every_model
@pytest.mark.parametrize("cluster_size", [2, 8])
def test_the_proof_alone_is_sound_at_any_prices(model, cluster_size, monkeypatch):
    """No allocation is known here, so none can hide a bound that is too low."""
    monkeypatch.setattr(station_stages, "_CLUSTER_SIZE", cluster_size)
    for seed, (station_of, subcarriers) in enumerate([([2, 0, 1, 0, 2, 1], 1), ([1, 0, 1, 0], 2)] * 2):
        problem = random_problem(10 + seed, model, station_of, subcarriers)
        record = SumRateRecord(problem, np.inf, None, 0.01)
        record.offer = lambda allocation: None
        prices = record.exact.no_prices() + 0.3 * (subcarriers - 1)
        with np.errstate(all="ignore"):
            station_stages.StationStages(record, 60).prove(prices, 0.01)
        assert record.bound * problem.weights.max() >= brute_force(problem)


@every_model
def test_no_point_of_a_box_is_above_its_bound(model):
    random = np.random.default_rng(0)
    for seed in range(6):
        record = SumRateRecord(random_problem(seed, model, [0, 1, 2] * 3, 1), np.inf, None, 0.01)
        group = PerStationGroup.of(record.exact).priced(random.random((3, 1)) * (seed % 3)).subcarriers(0)
        boxes = np.zeros((4, 4, 200))
        boxes[1] = 10 ** random.uniform(-2, 0, (4, 200))
        boxes[0] = boxes[1] * random.choice([0, 0.1, 0.5, 0.9, 0.99, 1], (4, 200))
        bounds = StationBoxes(group).bound(boxes.copy(), 0.0).bounds
        for _ in range(40):
            point = boxes[0] + (boxes[1] - boxes[0]) * random.uniform(-1, 2, (4, 200)).clip(0, 1)
            assert (group.value(point[:-1] * point[-1]) <= bounds + 1e-9).all()


def test_a_local_search_with_new_weights_keeps_the_caps_and_gains_on_its_start():
    random = np.random.default_rng(0)
    record = SumRateRecord(random_problem(5, "shannon", [0, 1, 2] * 3, 4), np.inf, None, 0.01)
    group = PerStationGroup.of(record.smooth)
    start = improve_stations(group, np.full((4, 3, 1), 0.25), random, 2)[0]
    group = replace(group, weights=group.weights * random.uniform(0.1, 3, group.weights.shape[1:]))
    power = improve_stations(group, start, random, 1)[0]
    assert group.spent(power).max() <= 1 + 1e-12
    assert group.rate_sum(power).sum() > group.rate_sum(start).sum()


def test_wmmse_and_fp_agree_and_gain_with_every_iteration():
    problem = random_problem(6, "shannon", [3, 0, 1] * 3, 4)
    values = [value(problem, wmmse(problem, count)) for count in (0, 1, 2, 5, 30)]
    assert values[0] == value(problem, full_power(problem))
    assert (np.diff(values) > 0).all()
    assert value(problem, fp(problem, 30)) == pytest.approx(values[-1])


@pytest.mark.parametrize(
    ("keywords", "power_w"),
    [
        ({}, [[2, 0, 2], [0, 2, 0], [2, 2, 2]]),
        ({"factor": 3}, [[0, 0, 0], [0, 6, 0], [0, 0, 6]]),
        ({"soft_db": 10 * np.log10(4)}, [[1, 0, 1], [0, 4, 0], [1, 1, 4]]),
    ],
)
def test_reuse_spreads_each_cap_and_serves_the_best_link(keywords, power_w):
    gains = [[[2, 0.1], [second, 0.1], [0.1, 1]] for second in (1, 3, 1)]
    keys = {"objective": "sum-rate", "rate_model": "shannon", "station_of": [0, 0, 1], "band_of": [1, 2]}
    problem = Problem(gains, max_power_w=6, **keys)
    np.testing.assert_allclose(reuse(problem, **keywords).power_w, power_w)


def test_all_has_reuse_only_with_stations():
    kind = random_problem(0, "shannon", [0, 0], 1).kind
    assert "reuse" in resolve_allocators("all", kind, has_stations=True)
    assert "reuse" not in resolve_allocators("all", kind)
    assert len(resolve_allocators("reuse(factor=3),reuse(soft_db=6)", kind)) == 2
