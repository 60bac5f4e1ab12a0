"""lab.solve_many gives what lab.solve gives, network by network."""

import math

import numpy as np
import pytest

from ofdma_emu import lab
from ofdma_emu.coordinator.allocators.baselines import wmmse
from ofdma_emu.core import problem_batch
from ofdma_emu.lab import many_networks

BATCHED = "wmmse,fp,full-power,wmmse(iterations=230,tolerance=1e-4),fp(iterations=0),wmmse(tolerance=0)"


def network(seed, links=5, subcarriers=1, **keys):
    """Gains, noise, caps and weights all differ, some gains and weights are 0, and at seed 3 all weights."""
    rng = np.random.default_rng(seed)
    shape = subcarriers, links, links
    gains = rng.exponential(size=shape) * (1 + 30 * np.eye(links)) * (rng.random(shape) > 0.1)
    weights = rng.choice([0, 0.5, 1, 3], links) * (seed != 3)
    noise_w, caps_w = rng.uniform(0.1, 1, (2, links))
    keys = {"objective": "sum-rate", "rate_model": "shannon"} | keys
    problem = lab.Problem(gains, weights=weights, noise_w=noise_w, max_power_w=caps_w, **keys)
    return lab.Scenario(problem, seed)


def assert_same(found, expected):
    if isinstance(expected, dict):
        assert list(found) == list(expected)
        for key in expected.keys() - {"seconds"}:
            assert_same(found[key], expected[key])
    elif isinstance(expected, float | list):
        np.testing.assert_allclose(found, expected, rtol=1e-8, atol=1e-12)
        assert np.asarray(found).dtype == np.asarray(expected).dtype
    else:
        assert found == expected


@pytest.mark.parametrize(
    "keys",
    [{}, {"subcarriers": 3}, {"sinr_cap_db": 10, "gap_db": 2}, {"rate_model": "qam", "subcarriers": 2}],
)
def test_a_batch_equals_single_solves(keys, monkeypatch):
    scenarios = [network(seed, **keys) for seed in range(6)]
    monkeypatch.setattr(many_networks, "compare", None)  # so none is solved alone
    for found, scenario in zip(lab.solve_many(iter(scenarios), BATCHED), scenarios, strict=True):
        assert_same(found.document, lab.solve(scenario, BATCHED).document)
        assert found.scenario is scenario


def test_networks_of_a_batch_stop_at_their_own_iteration():
    scenarios = [lab.preset_scenario("gaussian", links=20, seed=seed) for seed in range(30)]
    found = [result["wmmse"].details for result in lab.solve_many(scenarios, "wmmse")]
    for details, scenario in zip(found, scenarios, strict=True):
        assert_same(details, lab.solve(scenario, "wmmse")["wmmse"].details)
    assert len({one["iterations"] for one in found}) > 2
    assert {one["converged"] for one in found} == {True, False}


def test_mixed_networks_keep_their_order_in_batches_of_bounded_size(monkeypatch):
    stations = lab.make_scenario(
        gains=np.arange(1, 7).reshape(1, 3, 2) * 1e-9, station_of=[0, 0, 1], objective="sum-rate"
    )
    leave = {"slot": 2, "kind": "leave", "link": 1}
    left = lab.make_scenario(
        gains=np.eye(5)[None] + 0.1, objective="sum-rate", rate_model="shannon", events=[leave]
    )
    scenarios = [
        network(0),
        network(1, 4),
        stations,
        network(2, gap_db=3),
        left,
        stations,
        network(4).problem,
    ]
    scenarios += [network(5), network(6, objective="proportional-fair"), network(7, 4), network(8)]
    sizes, whole = [], wmmse.wmmse_batch
    monkeypatch.setattr(problem_batch, "_BATCH_GAINS", 3 * 25)
    monkeypatch.setattr(wmmse, "wmmse_batch", lambda batch: sizes.append(len(batch.weights)) or whole(batch))
    for found, scenario in zip(lab.solve_many(scenarios, "greedy,wmmse"), scenarios, strict=True):
        assert_same(found.document, lab.solve(scenario, "greedy,wmmse").document)
    assert sizes == [3, 2, 2]


def test_least_power_is_solved_one_by_one():
    scenarios = [lab.generate_scenario(links=2, subcarriers=4, rate=4, seed=seed) for seed in range(2)]
    for found, scenario in zip(lab.solve_many(scenarios, "mipa"), scenarios, strict=True):
        assert_same(found.document, lab.solve(scenario, "mipa").document)


def test_a_failure_costs_only_its_own_entry():
    def mine(problem):
        if not problem.weights.any():
            raise ValueError("nobody is on")
        return lab.Allocation(None, problem.caps_w[:, None])

    scenarios = [network(seed) for seed in (2, 3, 4)]
    results = lab.solve_many(scenarios, [mine, "fp"], time_limit_s=math.inf)
    assert [list(result.allocations) for result in results] == [["mine", "fp"], ["fp"], ["mine", "fp"]]
    results = lab.solve_many(scenarios, mine, time_limit_s=math.inf)
    assert [result.status for result in results] == ["completed", "failed", "completed"]
    assert "nobody is on" in results[1].document["error"]


def test_an_answer_that_the_batch_cannot_vouch_for_is_solved_alone(monkeypatch):
    def spoiled(batch, whole=wmmse.wmmse_batch):
        power_w, details = whole(batch)
        power_w[0, 0], power_w[1, 0] = np.nan, 5.0
        return power_w, details

    monkeypatch.setattr(wmmse, "wmmse_batch", spoiled)
    scenarios = [network(seed) for seed in range(3)]
    for found, scenario in zip(lab.solve_many(scenarios, "wmmse"), scenarios, strict=True):
        assert_same(found.document, lab.solve(scenario, "wmmse").document)


@pytest.mark.parametrize(
    ("scenarios", "allocators", "message"),
    [
        (network(0), "wmmse", "give a list of them, or use solve"),
        ("one.toml", "wmmse", "give a list of them"),
        (np.ones((2, 1, 3, 3)), "wmmse", r"scenarios\[0\]: .* use make_scenario"),
        ([network(0), None], "wmmse", r"scenarios\[1\]: None is no scenario"),
        (
            [network(0), lab.generate_scenario(links=2)],
            "wmmse",
            r"scenarios\[1\]: .* does not take min-power",
        ),
        ([network(0)] * 2, "wmmse(iterations=-1)", "^iterations is -1"),
        ([network(0)], [], "no allocator is named"),
        ([], "wmse", "wmmse"),
    ],
)
def test_bad_input_is_refused(scenarios, allocators, message):
    with pytest.raises(lab.InputError, match=message):
        lab.solve_many(scenarios, allocators)


def test_no_scenarios_give_no_results():
    assert lab.solve_many([], "wmmse") == []
