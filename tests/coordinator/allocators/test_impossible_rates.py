"""`proved-impossible` holds for all that the judge accepts, and `lower_bound_w` for exact thresholds."""

import itertools

import numpy as np
import pytest
from optimal_checks import solved

from ofdma_emu.coordinator.allocators.baselines.exhaustive import exhaustive
from ofdma_emu.coordinator.allocators.optimal import least_power
from ofdma_emu.coordinator.allocators.optimal.least_power.small import solve_if_small
from ofdma_emu.core.judge import judge
from ofdma_emu.core.problem import Allocation, Problem
from ofdma_emu.core.radio import least_power_w
from ofdma_emu.core.rates import SINR_TOLERANCE
from ofdma_emu.core.stations import CAP_TOLERANCE

MODELS = {
    "qam": {"max_bits": 2},
    "table": {"rate_model": "table", "rate_table": [[0, 1], [5, 2]]},
}


@pytest.fixture(params=["exhaustive", "optimal", "optimal by prices"])
def allocator(request, monkeypatch):
    if request.param == "optimal by prices":
        monkeypatch.setattr(least_power, "solve_if_small", lambda record: None)
    return exhaustive if request.param == "exhaustive" else solved


def least_largest_power_w(problem, share):
    """The least cap that meets the rates at that share of the thresholds, and its allocation."""
    ways = list(itertools.product(range(3), repeat=problem.subcarriers))
    choices = [[way for way in ways if sum(way) == rate] for rate in problem.rates]
    best = np.inf, None
    for bits in map(np.array, itertools.product(*choices)):
        columns = [
            least_power_w(problem.gains[c], problem.noise_w[:, c], share * problem.thresholds[bits[:, c]])
            for c in range(problem.subcarriers)
        ]
        if all(column is not None for column in columns):
            power_w = np.transpose(columns)
            if (cap_w := power_w.sum(axis=1).max()) < best[0]:
                best = cap_w, Allocation(bits, power_w)
    return best


@pytest.mark.parametrize(("cross", "feasibility"), [(1.0004, "not-found"), (1.002, "proved-impossible")])
def test_two_links_that_hear_each_other_a_little_too_well(allocator, cross, feasibility):
    problem = Problem(1e-6 * np.array([[[1, cross], [cross, 1]]]), [1, 1], **MODELS["table"])
    at_the_cap = judge(problem, Allocation(None, np.full((2, 1), 0.1)))
    assert at_the_cap.rates_met == (feasibility == "not-found")
    details = allocator(problem).details
    assert details["feasibility"] == feasibility
    assert not (at_the_cap.rates_met and details["proved_optimal"])


@pytest.mark.parametrize("model", MODELS)
def test_caps_on_either_side_of_what_the_judge_accepts(allocator, model):
    proofs = 0
    for seed in range(12):
        rng = np.random.default_rng(seed)
        links = 1 + seed % 3
        gains = 1e-9 * rng.uniform(0.3, 1, (2, links, links)) * np.where(np.eye(links), 1, 0.02)
        problem = Problem(gains, rng.integers(1, 4, links), **MODELS[model])
        cap_w, witness = least_largest_power_w(problem, (1 - SINR_TOLERANCE) * (1 + 1e-12))
        exact_cap_w, _ = least_largest_power_w(problem, 1.0)

        for tight_w in (cap_w / (1 + 0.99 * CAP_TOLERANCE), (cap_w + exact_cap_w) / 2):
            tight = problem.replace(max_power_w=tight_w)
            assert judge(tight, witness).rates_met, seed
            answer = allocator(tight)
            assert answer.details["feasibility"] == "not-found", seed
            assert answer.lower_bound_w > 0 and not answer.details["proved_optimal"], seed

        below = allocator(problem.replace(max_power_w=cap_w * (1 - 1e-5)))
        proofs += below.details["feasibility"] == "proved-impossible"

        ample = allocator(problem.replace(max_power_w=10 * exact_cap_w))
        assert ample.lower_bound_w == pytest.approx(ample.power_w.sum(), rel=1e-5, abs=0), seed
    # Prices alone leave most of these open, whatever the thresholds, but not those of one link.
    assert proofs >= (12 if least_power.solve_if_small is solve_if_small else 4)
