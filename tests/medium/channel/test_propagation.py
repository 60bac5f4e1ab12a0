"""Path loss, shadowing and placement, each against its own formula or statistics."""

import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import cdist, pdist

from ofdma_emu import lab
from ofdma_emu.core.seeds import stream
from ofdma_emu.medium.channel.models import rayleigh_fading

NO_FADING = {"subcarriers": 1, "fading": "none"}


def gains_db(seed=0, positions=None, **topology):
    scenario = lab.make_scenario(seed=seed, topology=NO_FADING | topology, positions=positions)
    return 10 * np.log10(scenario.problem.gains[0])


def test_path_loss_has_two_slopes_that_meet_at_the_breakpoint():
    positions = {"tx_m": [[0, 0]] * 5, "rx_m": [[d, 0] for d in (0.1, 10, 100, 1000, 10_000)]}
    slopes = {"path_loss_exponent": 2, "breakpoint_m": 100, "far_exponent": 3.5}
    found = gains_db(0, positions, reference_loss_db=60, reference_distance_m=10, direct_gain_db=3, **slopes)
    loss_db = np.array([40, 60, 80, 115, 150])
    np.testing.assert_allclose(found, 3 * np.eye(5) - loss_db[:, None])


@pytest.mark.parametrize("distance_m", [0, 10])
def test_shadowing_is_normal_in_db_with_the_spread_asked_for(distance_m):
    found = gains_db(
        links=150, area_m=1e5, path_loss_exponent=0, shadowing_db=8, shadowing_distance_m=distance_m
    )
    assert found.std() == pytest.approx(8, rel=0.03)
    assert stats.kstest(found.ravel(), stats.norm(0, 8).cdf).statistic < 0.015
    assert abs(np.corrcoef(found[:-1].ravel(), found[1:].ravel())[0, 1]) < 0.03


@pytest.mark.parametrize(("rx_step_m", "tx_step_m"), [(2, 0), (10, 0), (30, 0), (0, 10), (5, 5), (0, 0)])
def test_shadowing_decorrelates_exponentially_at_each_end(rx_step_m, tx_step_m):
    tx_m, rx_m = np.random.default_rng(1).uniform(0, 1e5, (2, 100, 2))
    positions = {
        "tx_m": np.vstack([tx_m, tx_m + tx_step_m * np.array([0.6, 0.8])]),
        "rx_m": np.vstack([rx_m, rx_m + rx_step_m * np.array([0, 1])]),
    }
    keys = {"path_loss_exponent": 0, "shadowing_db": 6, "shadowing_distance_m": 10}
    found = np.array([gains_db(seed, positions, **keys) for seed in range(8)])
    correlation = np.corrcoef(found[:, :100, :100].ravel(), found[:, 100:, 100:].ravel())[0, 1]
    assert correlation == pytest.approx(np.exp(-(rx_step_m + tx_step_m) / 10), abs=0.035)


def test_receivers_keep_to_their_ring_their_square_and_their_distance():
    keys = {"links": 300, "area_m": 400, "min_radius_m": 8, "radius_m": 40, "min_distance_m": 5}
    positions = lab.make_scenario(topology=NO_FADING | keys | {"keep_inside": True}).positions
    distance_m = cdist(positions.rx_m, positions.tx_m)
    assert 5 <= distance_m.min() < 5.5
    assert 8 <= distance_m.diagonal().min() < 9 and 39 < distance_m.diagonal().max() <= 40
    assert positions.rx_m.min() >= 0 and positions.rx_m.max() <= 400


def test_cells_tile_the_plane_and_their_users_are_uniform():
    keys = {"links": 700, "cells": 7, "cell_spacing_m": 200, "min_distance_m": 20}
    positions = lab.make_scenario(topology=NO_FADING | keys).positions
    centres_m = positions.cells.centres_m
    assert np.isclose(pdist(centres_m), 200).sum() == 12 and pdist(centres_m).min() > 199.99
    distance_m = cdist(positions.rx_m, centres_m)
    assert (distance_m.argmin(axis=1) == np.arange(700) % 7).all()
    assert (positions.tx_m == centres_m[np.arange(700) % 7]).all()
    own_m, hexagon_m2 = distance_m.min(axis=1), np.sqrt(3) / 2 * 200**2
    assert own_m.min() >= 20 and 105 < own_m.max() <= 200 / np.sqrt(3)
    for radius_m in (50, 100):
        share = np.pi * (radius_m**2 - 20**2) / (hexagon_m2 - np.pi * 20**2)
        assert (own_m < radius_m).mean() == pytest.approx(share, abs=0.04)
    assert np.abs((positions.rx_m - positions.tx_m).mean(axis=0)).max() < 6


@pytest.mark.parametrize("impairments", [{}, {"doppler_hz": 5.0}])
def test_links_of_one_base_station_share_its_channel(impairments):
    topology = {"links": 6, "cells": 3, "subcarriers": 4, "shadowing_db": 8}
    scenario = lab.make_scenario(topology=topology, impairments=impairments)
    gains = scenario.channel.gains_at(7, scenario.problem.gains)
    assert (gains[:, :, :3] == gains[:, :, 3:]).all()
    assert len(np.unique(gains)) == 4 * 6 * 3


def test_flat_fading_is_what_one_tap_gives_through_the_transform():
    taps = stream(3, "test").standard_normal((5, 5, 2)).view(complex) * np.sqrt(0.5)
    response = np.fft.fft(taps, 256)[..., :3].transpose(2, 0, 1)
    assert (rayleigh_fading(stream(3, "test"), 5, 3, 0.0, 1e5) == response.real**2 + response.imag**2).all()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"cells": 3, "area_m": 100}, "area_m has no effect with cells"),
        ({"cell_spacing_m": 500}, "no effect without cells"),
        ({"far_exponent": 4}, "no effect without breakpoint_m"),
        ({"cells": 3, "min_distance_m": 250}, "less than half of cell_spacing_m"),
        ({"min_radius_m": 21}, "at most radius_m"),
        ({"min_radius_m": 20, "max_speed_mps": 1}, "less than radius_m"),
        ({"min_speed_mps": 1}, "at most max_speed_mps"),
        ({"max_speed_mps": 1, "shadowing_db": 3}, "set topology.shadowing_distance_m"),
        ({"area_m": 5, "min_radius_m": 10, "keep_inside": True}, "no room"),
        ({"shadowing_db": -1}, "shadowing_db is -1"),
        ({"fading": "rice"}, "'rayleigh' or 'none'"),
        ({"slot_duration_s": 0.02}, r"move 'slot_duration_s' to \[impairments\]"),
        ({"links": 400, "subcarriers": 1, "max_speed_mps": 1}, "at most 395 links"),
    ],
)
def test_keys_that_cannot_hold_together_are_refused(keys, message):
    with pytest.raises(lab.InputError, match=message):
        lab.make_scenario(topology=keys)
