"""What the report's map draws."""

import numpy as np
import pytest

from ofdma_emu import lab
from ofdma_emu.lab.results.report import charts


@pytest.fixture
def draw(monkeypatch):
    monkeypatch.setattr(charts, "image", lambda figure, _: figure.axes[0])
    return charts.link_map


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


def test_positions_that_decide_nothing_are_not_saved_for_a_map(tmp_path):
    lab.save_scenario(lab.preset_scenario("gaussian"), tmp_path / "s.toml")
    assert lab.load_scenario(tmp_path / "s.toml").positions is None
