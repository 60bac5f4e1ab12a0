"""Stations in scenarios: generated cells, the preset `downlink`, channels, events and files."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from ofdma_emu import lab
from ofdma_emu.core.errors import InputError
from ofdma_emu.medium.channel.cells import WRAPPING_COUNTS, Cells
from ofdma_emu.medium.scenario.keys import build_keys, scenario_keys
from ofdma_emu.medium.scenario.world import World

CELLS = {"cells": 7, "links": 12, "subcarriers": 3, "shadowing_db": 8, "shadowing_distance_m": 20}
SHARED = CELLS | {"stations": True, "association": "strongest", "placement": "random", "wrap_around": True}
STATION_OF = [2, 0, 2, 0]  # station 1 has no link
TRACE = np.random.default_rng(0).uniform(0.5, 1, (5, 2, 4, 3))


def make(**keys):
    return lab.make_scenario(objective="sum-rate", **keys)


@pytest.mark.parametrize("count", WRAPPING_COUNTS)
def test_every_wrapped_cell_has_the_surroundings_of_the_middle_one(count):
    cells = Cells.grid(count, 500.0)
    found_m = np.sort(cells.wrapped_distances_m(cells.centres_m + np.array([60, -170])), axis=1)
    np.testing.assert_allclose(found_m, np.broadcast_to(found_m[0], found_m.shape))
    between_m = np.sort(cells.wrapped_distances_m(cells.centres_m), axis=1)
    np.testing.assert_allclose(between_m[-1], np.hypot(*cells.centres_m.T), atol=1e-9)


def test_cells_that_share_a_side_have_different_bands():
    scenario = make(topology={"cells": 37, "links": 2, "stations": True})
    centres_m, bands = scenario.positions.cells.centres_m, scenario.problem.band_of
    first, second = np.nonzero(np.isclose(cdist(centres_m, centres_m), 500))
    assert len(first) == 180 and (bands[first] != bands[second]).all()


@pytest.mark.parametrize("doppler_hz", [0, 20])
def test_stations_leave_the_paths_as_they_are(doppler_hz):
    shared, own = (
        make(topology=SHARED | {"stations": stations}, impairments={"doppler_hz": doppler_hz})
        for stations in (True, False)
    )
    assert not own.problem.has_stations
    gains = World(shared).gains_at(9)
    assert gains.shape == (3, 12, 7)
    np.testing.assert_array_equal(gains[:, :, shared.problem.station_of], World(own).gains_at(9))


def test_the_strongest_mean_gain_serves():
    keys = SHARED | {"fading": "none", "links": 60}
    strongest, nearest = (make(topology=keys | {"association": rule}) for rule in ("strongest", "nearest"))
    np.testing.assert_array_equal(strongest.problem.station_gains, nearest.problem.station_gains)
    assert (strongest.problem.station_of == strongest.problem.station_gains[0].argmax(axis=1)).all()
    distance_m = cdist(nearest.positions.rx_m, nearest.positions.cells.centres_m)
    assert (nearest.problem.station_of == distance_m.argmin(axis=1)).all()
    assert (nearest.problem.station_of != strongest.problem.station_of).any()


def test_moving_users_keep_a_shared_station_and_otherwise_follow_the_strongest():
    keys = SHARED | {"max_speed_mps": 100, "fading": "none"}
    shared, own = make(topology=keys), make(topology=keys | {"stations": False})
    assert (shared.positions_at(9000).station_of == shared.problem.station_of).all()
    gains = World(shared).gains_at(9000)[0]
    assert (gains.argmax(axis=1) != shared.problem.station_of).any()
    np.testing.assert_array_equal(World(own).gains_at(9000)[0].diagonal(), gains.max(axis=1))


def test_the_downlink_preset_has_its_stated_radio_and_independent_subcarriers():
    scenario = lab.preset_scenario("downlink")
    problem = scenario.problem
    assert problem.station_gains.shape == (12, 42, 7) and problem.objective == "proportional-fair"
    assert problem.max_power_w == pytest.approx(10**1.6) and scenario.channel.still
    for subcarriers in (12, 50):
        noise_w = lab.preset_scenario("downlink", 2, subcarriers=subcarriers).problem.noise_w
        assert 10 * np.log10(noise_w[0].sum()) + 30 == pytest.approx(-174 + 70 + 9, abs=1e-5)
    large = lab.preset_scenario("downlink", links=400)
    distance_m = large.positions.cells.wrapped_distances_m(large.positions.rx_m)
    mean = make(topology=scenario_keys(large)["topology"] | {"fading": "none"}).problem.station_gains
    shadowing_db = 10 * np.log10(mean[0]) + 128.1 + 37.6 * np.log10(distance_m / 1000)
    assert distance_m.min() >= 35 and abs(shadowing_db.mean()) < 0.5 and abs(shadowing_db.std() - 8) < 0.4
    fading = (large.problem.station_gains / mean).reshape(12, -1)
    np.testing.assert_allclose(np.cov(fading), np.eye(12), atol=0.15)
    assert np.ptp(np.bincount(distance_m.argmin(axis=1))) > 1


@pytest.mark.parametrize(
    "keys",
    [
        {"topology": SHARED},
        {"topology": SHARED | {"links": 3}, "impairments": {"doppler_hz": 9}, "max_power_w": [*range(1, 8)]},
        {"topology": SHARED | {"max_speed_mps": 9}},
        {"topology": SHARED | {"max_speed_mps": 9}, "band_of": [0, 1, 2, 0, 1, 2, 0]},
        {"topology": SHARED | {"stations": False}, "impairments": {"doppler_hz": 9}},
        {"gains": TRACE[0], "station_of": STATION_OF, "impairments": {"doppler_hz": 9}},
        {"gains": TRACE, "station_of": STATION_OF, "band_of": [1, 1, 0]},
    ],
)
def test_a_scenario_is_saved_whole_and_a_gain_event_names_a_station(keys, tmp_path):
    event = {"slot": 0, "kind": "gain", "tx": 2, "rx": 1, "change_db": 10}
    scenario = make(**keys, events=[event])
    expected = World(make(**keys)).gains_at(7).copy()
    expected[:, 1, 2] *= 10
    lab.save_scenario(scenario, tmp_path / "s.toml")
    for again in (lab.load_scenario(tmp_path / "s.toml"), build_keys(scenario_keys(scenario))):
        assert again.problem.keys() == scenario.problem.keys()
        world = World(again)
        world.advance(7)
        np.testing.assert_allclose(world.gains_at(7), expected, rtol=1e-12)


def test_a_trace_is_checked_on_each_links_own_station():
    trace = TRACE.copy()
    trace[3, 1, 1, 1] = 0
    assert make(gains=trace, station_of=STATION_OF).trace.samples == 5
    trace[3, 1, 1, 0] = 0
    with pytest.raises(InputError, match="link 1 has a zero direct gain on subcarrier 1 in sample 3"):
        make(gains=trace, station_of=STATION_OF)
    trace[4, 0, 0, 2] = 1e-40
    with pytest.raises(InputError, match="in sample 4 of the trace, link 0's direct gain"):
        make(gains=trace, station_of=STATION_OF, allow_unusable=True)


GAIN_EVENT = {"slot": 0, "kind": "gain", "tx": 3, "rx": 0, "change_db": 1}


@pytest.mark.parametrize(
    "keys, message",
    [
        ({"gains": TRACE}, "add station_of"),
        ({"gains": TRACE, "station_of": [0, 1, 2, 3]}, r"station_of\[3\] is 3.* 3 stations"),
        ({"gains": TRACE, "station_of": [0, 1]}, "station_of .*4"),
        ({"gains": TRACE, "station_of": STATION_OF, "events": [GAIN_EVENT]}, "names station 3"),
        ({"gains": np.ones((1, 1, 2001)), "station_of": [0]}, "at most 2,000"),
        ({"topology": CELLS, "station_of": [0] * 12}, "stations = true"),
        ({"topology": {"stations": True}}, "without cells"),
        ({"topology": {"cells": 10, "wrap_around": True}}, "7, 19, 37"),
        ({"topology": {"cells": 2000, "stations": True, "links": 99, "subcarriers": 4096}}, "at most 246"),
    ],
)
def test_refusals(keys, message):
    with pytest.raises(InputError, match=message):
        make(**keys)
