"""Allocators keep a cap that several links share, and `optimal`'s bounds hold under it."""

from unittest.mock import Mock

import numpy as np
import pytest
from optimal_checks import by_prices_alone
from oracles import every_allocation, random_problem, random_sum_rate_problem

from ofdma_emu.coordinator.allocators.baselines.exhaustive import exhaustive
from ofdma_emu.coordinator.allocators.baselines.mipa import mipa
from ofdma_emu.coordinator.allocators.baselines.msaa import msaa
from ofdma_emu.coordinator.allocators.certificate import rank
from ofdma_emu.coordinator.allocators.optimal import optimal
from ofdma_emu.coordinator.allocators.optimal.least_power import descent
from ofdma_emu.core.judge import judge
from ofdma_emu.core.stations import Stations, within_cap

STATION_OF = np.array([0, 1, 0])


def test_the_stations_of_some_links_are_numbered_afresh():
    stations = Stations(np.array([2, 0, 2, 1]), np.array([1.0, 2.0, 3.0])).among(np.array([0, 2, 3]))
    assert stations.link_caps_w.tolist() == [3, 3, 2]
    assert stations.sum_links(np.array([1.0, 10.0, 100.0])).tolist() == [100, 11]


@pytest.mark.parametrize("allocator", [mipa, msaa, optimal, by_prices_alone])
def test_least_power_keeps_a_shared_cap(allocator, monkeypatch):
    # Only the cap is shared here. Links still interfere as in the problem without stations.
    monkeypatch.setattr(descent, "judge", lambda problem, found: judge(problem.replace(), found))
    for seed in range(12):
        problem = random_problem(seed, 3, 2, 4).replace(rates=[2, 2, 3], max_power_w=1.0)
        alone_w = exhaustive(problem).power_w.sum(axis=1)
        problem.stations = Stations(STATION_OF, np.array([0.98 * (alone_w[0] + alone_w[2]) or 1.0, 1.0]))
        best, found = exhaustive(problem), allocator(problem)
        for allocation in (best, found):
            assert problem.stations.keep_rules(allocation.power_w).all()
        lacking, total_w = rank(problem, best)
        assert rank(problem, found) >= (lacking, total_w * (1 - 1e-9))
        if not lacking:
            assert (found.lower_bound_w or 0) <= total_w * (1 + 1e-9)
        if allocator is optimal:
            assert rank(problem, found) == pytest.approx((lacking, total_w), rel=1e-6, abs=0)


def test_the_bound_on_sum_rate_holds_under_a_shared_cap(monkeypatch):
    binding = 0
    for seed in range(8):
        problem = random_sum_rate_problem(seed, 3, 2, rate_model="qam", max_bits=2).replace(max_power_w=0.003)
        bits, power_w = every_allocation(problem)
        values = bits @ problem.weights
        best = values[within_cap(power_w[:, 0] + power_w[:, 2], 0.003)].max()
        binding += best < values.max()
        stations = Stations(STATION_OF, np.full(2, 0.003))
        with monkeypatch.context() as patch:
            patch.setattr("ofdma_emu.core.problem.Stations", Mock(return_value=stations))
            found = optimal(problem.replace())
        verdict = judge(problem, found)
        assert stations.keep_rules(found.power_w).all()
        assert (
            problem.weights @ verdict.delivered_bits <= best * (1 + 1e-12) <= found.upper_bound * (1 + 1e-9)
        )
    assert binding
