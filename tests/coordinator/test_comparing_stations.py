"""Choosing and running allocators on a problem with stations."""

from pathlib import Path

import pytest

from ofdma_emu import lab

SCENARIO = """
station_of = [0, 0, 2]
rates = [2, 2, 2]
max_power_w = [0.01, 2.0, 3.0]
gains = [
    [[1e-9, 0, 1e-13], [2e-9, 0, 1e-13], [1e-13, 0, 1e-9]],
    [[3e-9, 0, 1e-13], [1e-9, 0, 1e-13], [1e-13, 0, 2e-9]],
]
"""
ALLOCATORS = """
import numpy as np
from ofdma_emu import lab

def each_at_its_cap(problem):
    bits = np.array([[0, 2], [2, 0], [2, 0]])
    seen = {"caps": problem.station_caps_w.tolist(), "gains": problem.station_gains.tolist()}
    return lab.Allocation(bits, bits / 2 * np.minimum(problem.caps_w, 0.01)[:, None], details=seen)

def all_on_one(problem):
    return np.array([[0, 2], [0, 2], [2, 0]])
"""


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("cells.toml").write_text(SCENARIO)
    Path("mine.py").write_text(ALLOCATORS)


def test_every_allocator_for_least_power_takes_stations():
    result = lab.solve("cells.toml", "all,exhaustive")
    assert all(result[name].feasible for name in ("mipa", "msaa", "pcsa", "optimal", "exhaustive"))
    assert result["optimal"].bits[:2].tolist() == [[0, 2], [2, 0]]


def test_an_allocator_in_its_own_process_gets_the_stations_and_shares_their_caps():
    outcome = lab.solve("cells.toml", "mine.py:each_at_its_cap")["each_at_its_cap"]
    gains = lab.load_scenario("cells.toml").problem.station_gains
    assert outcome.details["details"] == {"caps": [0.01, 2.0, 3.0], "gains": gains.tolist()}
    assert outcome.delivered_bits.tolist() == [0, 0, 2] and not outcome.feasible


def test_bare_bits_for_two_links_of_a_station_are_refused_with_the_place():
    result = lab.solve("cells.toml", "mine.py:all_on_one,mipa", time_limit_s=float("inf"))
    refusal = result.record["allocator_errors"]["all_on_one"]
    assert "station 0 sends to links 0 and 1 on subcarrier 1" in refusal
