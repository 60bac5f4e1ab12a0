"""What the report's map draws."""

import numpy as np
import pytest

from ofdma_emu import lab
from ofdma_emu.lab.results.report import network_map


@pytest.fixture
def draw(monkeypatch):
    monkeypatch.setattr(network_map, "image", lambda figure, _: figure.axes[0])
    monkeypatch.setattr(network_map, "join", lambda axes, _: axes)
    return network_map.network_map


def test_the_map_shows_cells_and_each_user_s_path_to_where_it_is(draw):
    scenario = lab.preset_scenario("cells")
    axes = draw(scenario, 30_001, [], [4])
    cells, paths = axes.collections
    now_m, ends_m = scenario.positions_at(30_000).rx_m, np.array(paths.get_segments())[:, [0, -1]]
    assert len(cells.get_paths()) == 10
    np.testing.assert_allclose(ends_m, np.stack([scenario.positions.rx_m, now_m], axis=1))
    lost = next(line for line in axes.lines if line.get_label() == "user, link lost")
    np.testing.assert_allclose(lost.get_xydata(), now_m[[4]])


def test_a_saved_network_keeps_its_cells(draw, tmp_path):
    lab.save_scenario(lab.make_scenario(topology={"links": 3, "cells": 7}), tmp_path / "s.toml")
    (cells,) = draw(lab.load_scenario(tmp_path / "s.toml"), 0, [], []).collections
    assert len(cells.get_paths()) == 7


def test_a_saved_network_joins_each_user_to_the_copy_of_its_station_that_it_hears(draw, tmp_path):
    drawn = lab.preset_scenario("downlink")
    lab.save_scenario(drawn, tmp_path / "s.toml")
    axes = draw(lab.load_scenario(tmp_path / "s.toml"), 0, [], [])
    sources_m, users_m = np.array(axes.collections[1].get_segments()).swapaxes(0, 1)
    distances_m = drawn.positions.cells.wrapped_distances_m(drawn.positions.rx_m)
    served_m = distances_m[range(len(users_m)), drawn.problem.station_of]
    np.testing.assert_allclose(np.hypot(*(sources_m - users_m).T), served_m)
    assert "copy of a station" in [line.get_label() for line in axes.lines]


def test_positions_that_decide_nothing_are_not_saved_for_a_map(tmp_path):
    lab.save_scenario(lab.preset_scenario("gaussian"), tmp_path / "s.toml")
    assert lab.load_scenario(tmp_path / "s.toml").positions is None
