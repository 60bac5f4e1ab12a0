"""Receivers that move, and the channel that follows them."""

import dataclasses
import pickle

import numpy as np
import pytest
from scipy import special
from scipy.spatial.distance import cdist

from ofdma_emu import lab
from ofdma_emu.medium.scenario.world import World

CELLS = {"links": 12, "subcarriers": 2, "cells": 10, "cell_spacing_m": 100, "min_distance_m": 15}
RINGS = {
    "links": 12,
    "subcarriers": 2,
    "area_m": 60,
    "min_radius_m": 4,
    "min_distance_m": 2,
    "keep_inside": True,
}
SHADOWED = {"shadowing_db": 6, "shadowing_distance_m": 10}


def moving(topology, slot_s=1.0, speed_mps=2, **keys):
    speeds = {"min_speed_mps": speed_mps, "max_speed_mps": speed_mps}
    impairments = {"slot_duration_s": slot_s} | keys.pop("impairments", {})
    return lab.make_scenario(topology=speeds | topology, impairments=impairments, **keys)


def tracks_m(scenario, slots):
    return np.array([scenario.positions_at(slot).rx_m for slot in slots])


@pytest.mark.parametrize("topology", [CELLS, RINGS])
@pytest.mark.parametrize("first", [0, 1_999_999_000])
def test_receivers_keep_their_speed_and_never_jump(topology, first):
    scenario = moving(topology, slot_s=0.1)
    steps_m = np.linalg.norm(np.diff(tracks_m(scenario, range(first, first + 300)), axis=0), axis=2)
    assert steps_m.max() < 0.2001 and np.isclose(steps_m, 0.2, rtol=1e-4).mean() > 0.9
    assert (scenario.positions_at(0).rx_m == scenario.positions.rx_m).all()


@pytest.mark.parametrize("seed", range(3))
def test_users_roam_all_cells_and_stay_in_them(seed):
    scenario = moving(CELLS, seed=seed)
    centres_m = scenario.positions.cells.centres_m
    points_m = tracks_m(scenario, range(0, 6000, 20)).reshape(-1, 2)
    distance_m = cdist(points_m, centres_m)
    offset_m = points_m - centres_m[distance_m.argmin(axis=1)]
    angles = np.arange(6) * np.pi / 3
    assert (offset_m @ [np.cos(angles), np.sin(angles)]).max() < 50 + 1e-6
    assert distance_m.min() > 15 - 1e-6
    assert np.bincount(distance_m.argmin(axis=1), minlength=10) / len(points_m) == pytest.approx(
        0.1, abs=0.06
    )


@pytest.mark.parametrize("seed", range(3))
def test_a_receiver_stays_where_it_could_have_been_placed(seed):
    scenario = moving(RINGS, seed=seed)
    points_m = tracks_m(scenario, range(0, 1500, 5))
    own_m = np.linalg.norm(points_m - scenario.positions.tx_m, axis=2)
    assert 4 - 1e-6 < own_m.min() < 5 and 19 < own_m.max() < 20 + 1e-6
    assert points_m.min() > -1e-6 and points_m.max() < 60 + 1e-6
    assert cdist(points_m.reshape(-1, 2), scenario.positions.tx_m).min() > 2 - 1e-6


def test_path_loss_follows_the_user_to_its_new_base_station():
    scenario = moving(CELLS | {"fading": "none", "path_loss_exponent": 3})
    now, centres_m = scenario.positions_at(200), scenario.positions.cells.centres_m
    assert (now.tx_m == centres_m[cdist(now.rx_m, centres_m).argmin(axis=1)]).all()
    assert (now.tx_m != scenario.positions.tx_m).any()
    np.testing.assert_allclose(World(scenario).gains_at(200)[1], cdist(now.rx_m, now.tx_m) ** -3.0)


def test_shadowing_decorrelates_over_the_distance_travelled():
    wide = {"links": 60, "subcarriers": 1, "area_m": 1e6, "radius_m": 1e5, "fading": "none"}
    worlds = [World(moving(wide | SHADOWED | {"path_loss_exponent": 0}, seed=seed)) for seed in range(4)]
    start, *later = (np.log([world.gains_at(slot) for world in worlds]).ravel() for slot in (0, 1, 5, 15))
    found = [np.corrcoef(start, one)[0, 1] for one in later]
    assert found == pytest.approx(np.exp(-np.array([2, 10, 30]) / 10), abs=0.035)


@pytest.mark.parametrize("doppler_hz", [0.0, 7.0])
def test_the_fading_s_autocorrelation_follows_speed_and_carrier(doppler_hz):
    topology = {"links": 90, "subcarriers": 1, "path_loss_exponent": 0, "carrier_hz": 1.5e9}
    world = World(moving(topology, slot_s=1e-3, speed_mps=2, impairments={"doppler_hz": doppler_hz}))
    start = world.gains_at(0).ravel()
    assert start.mean() == pytest.approx(1, abs=0.04)
    for lag in (5, 15, 38, 61):
        field = special.j0(2 * np.pi * 10 * lag * 1e-3) * special.j0(2 * np.pi * doppler_hz * lag * 1e-3)
        assert np.corrcoef(start, world.gains_at(lag).ravel())[0, 1] == pytest.approx(field**2, abs=0.04)


def test_each_user_s_fading_follows_its_own_speed():
    topology = {"links": 120, "subcarriers": 1, "cells": 120, "path_loss_exponent": 0, "min_speed_mps": 0}
    scenario = moving(topology, slot_s=1e-2, speed_mps=4)
    steps_m = np.linalg.norm(np.diff(tracks_m(scenario, (0, 1)), axis=0)[0], axis=1)
    before, after = (World(scenario).gains_at(slot)[0] for slot in (0, 1))
    assert steps_m.min() < 0.004 and 0.036 < steps_m.max() <= 0.04
    for users in np.split(steps_m.argsort(), 4):
        expected = (special.j0(2 * np.pi * steps_m[users] / 0.125) ** 2).mean()
        found = np.corrcoef(before[users].ravel(), after[users].ravel())[0, 1]
        assert found == pytest.approx(expected, abs=0.06)


@pytest.mark.parametrize("topology", [CELLS, RINGS])
def test_a_slot_s_gains_depend_on_nothing_asked_before(topology, tmp_path):
    scenario = moving(topology | SHADOWED | {"delay_spread_s": 0.0}, impairments={"delay_spread_s": 1e-7})
    in_order = [World(scenario).gains_at(slot) for slot in range(140)]
    lab.save_scenario(scenario, tmp_path / "s.toml")
    for again in (scenario, pickle.loads(pickle.dumps(scenario)), lab.load_scenario(tmp_path / "s.toml")):
        for slot in (139, 3, 64, 63, 63, 127, 0, 70):
            assert (World(again).gains_at(slot) == in_order[slot]).all()


def test_a_gain_event_applies_on_top_of_the_motion():
    event = {"slot": 5, "kind": "gain", "tx": 1, "rx": 2, "change_db": 10, "subcarriers": [1]}
    world, factors = World(moving(CELLS, events=[event])), np.ones((2, 12, 12))
    world.advance(50)
    factors[1, 2, 1] = 10
    np.testing.assert_allclose(world.gains_at(50), factors * World(moving(CELLS)).gains_at(50))


def test_a_moving_network_cannot_be_given_a_seed_that_did_not_draw_it():
    with pytest.raises(lab.InputError, match="use make_scenario"):
        dataclasses.replace(moving(CELLS), seed=1)
