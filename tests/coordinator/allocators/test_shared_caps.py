"""Allocators keep a cap that several links share, and `optimal`'s bounds hold under it."""

from unittest.mock import Mock

import numpy as np
from oracles import every_allocation, random_sum_rate_problem

from ofdma_emu.coordinator.allocators.optimal import optimal
from ofdma_emu.core.judge import judge
from ofdma_emu.core.stations import Stations, within_cap

STATION_OF = np.array([0, 1, 0])


def test_the_stations_of_some_links_are_numbered_afresh():
    stations = Stations(np.array([2, 0, 2, 1]), np.array([1.0, 2.0, 3.0])).among(np.array([0, 2, 3]))
    assert stations.link_caps_w.tolist() == [3, 3, 2]
    assert stations.sum_links(np.array([1.0, 10.0, 100.0])).tolist() == [100, 11]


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
