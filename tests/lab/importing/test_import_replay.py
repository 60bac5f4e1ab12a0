"""Keeping every time or layout."""

import numpy as np
import pytest
from typer.testing import CliRunner

from ofdma_emu.cli.app import build_app
from ofdma_emu.core.errors import InputError
from ofdma_emu.lab.importing import import_channel
from ofdma_emu.lab.importing.gains import from_array, from_table, link_gains, snapshots
from ofdma_emu.medium.scenario.scenario_file import load_scenario
from ofdma_emu.medium.scenario.world import World

RECORDING = 10 ** np.random.default_rng(3).uniform(-9, -5, (5, 3, 2, 2))  # [time, subcarrier, rx, tx]
NONE = -np.inf


@pytest.fixture(params=["whole", "in blocks through a file"], autouse=True)
def sizes(request, monkeypatch):
    if request.param != "whole":
        for module in (from_array, from_table, link_gains):
            monkeypatch.setattr(module, "BLOCK_CELLS", 1)
        monkeypatch.setattr(link_gains, "MAX_BYTES_IN_MEMORY", 0)


@pytest.fixture
def replay(tmp_path):
    def replay(content, **options):
        with (tmp_path / "data").open("wb") as file:
            file.write(content.encode()) if isinstance(content, str) else np.savez(file, **content)
        imported = import_channel(tmp_path / "data", 4, all_times=True, **options)
        replay.imported = imported
        return np.load(imported.save(tmp_path / "s.toml", force=True))

    return replay


def assert_db(gains, gain_db):
    np.testing.assert_allclose(gains, 10 ** (np.array(gain_db) / 10), rtol=1e-9)


def test_the_medium_replays_an_arrays_time_axis(replay, tmp_path):
    array = {"h": RECORDING.transpose(3, 1, 2, 0) ** 0.5}
    replay(array, axes="tx,subcarrier,rx,time", unit="amplitude", pairs="1:1,0:0", slots_per_sample=2)
    world = World(load_scenario(tmp_path / "s.toml"))
    for slot in range(12):
        np.testing.assert_allclose(world.gains_at(slot), RECORDING[slot // 2 % 5, :, ::-1, ::-1])
    facts = replay.imported.facts()
    direct_db = 10 * np.log10(RECORDING.diagonal(axis1=2, axis2=3))
    assert facts["samples"] == 5 and facts["direct_gain_db"] == pytest.approx(
        [direct_db.min(), direct_db.max()]
    )


def test_a_gap_in_time_holds_the_last_value_but_a_layout_borrows_nothing(replay):
    holed = RECORDING.copy()
    holed[:2, 0, 0, 1] = holed[2:4, 1, 1, 0] = np.nan
    holed[1, 2, 1, 0] = 0
    held = holed.copy()
    held[:2, 0, 0, 1], held[2:4, 1, 1, 0] = holed[2, 0, 0, 1], holed[1, 1, 1, 0]
    np.testing.assert_array_equal(replay({"h": holed}, axes="time,band,rx,tx", unit="power"), held)
    np.testing.assert_array_equal(
        replay({"h": holed}, axes="layout,band,rx,tx", unit="power"), np.nan_to_num(holed)
    )


@pytest.mark.parametrize(
    ("index", "kept"), [(None, RECORDING[0]), (4, RECORDING[4]), ("time=1", RECORDING[:, 1])]
)
def test_time_is_kept_before_layout_unless_the_index_fixes_it(replay, index, kept):
    gains = replay({"h": RECORDING}, axes="layout,time,rx,tx", unit="power", index=index, subcarriers=2)
    np.testing.assert_array_equal(gains, np.stack([kept, kept], axis=1))


def test_an_array_with_recorded_times(replay):
    gains = replay(
        {"h": RECORDING, "time_ms": [100, 110, 140, 150, 170]}, axes="time,band,rx,tx", unit="power"
    )
    np.testing.assert_array_equal(gains, RECORDING[[0, 1, 1, 1, 2, 3, 3, 4]])
    assert "k x 0.01 s" in replay.imported.summary()


@pytest.mark.parametrize(
    ("heading", "times", "options", "records"),
    [
        ("time", [0, 1, 3], {}, [0, 1, 1, 2]),
        ("time", [10, 2, 3], {}, [1, *[2] * 7, 0]),
        ("time", [0, 0.2, 0.5], {}, [0, 0, 1, 1, 1, 2]),
        ("time", [0, 1.001, 1.998], {}, [0, 1, 2]),
        ("time", [0, 1, 3], {"sample_time": 2}, [0, 1, 2]),
        ("time", [0, 0.1, 0.3], {"sample_time": 0.1}, [0, 1, 1, 2]),
        ("time", [0, 0.4, 0.9], {"sample_time": 1}, [0, 2]),
        ("time (ms)", [0, 500, 1000], {"sample_time": 0.25}, [0, 0, 1, 1, 2]),
        ("timestamp_ns", [1700000000000000001 + n for n in (0, 1, 3)], {}, [0, 1, 1, 2]),
        (
            "datetime",
            ["2024-02-29 23:59:59", "2024-03-01T01:00:00+01:00", "2024-03-01_00.00.02"],
            {},
            [0, 1, 1, 2],
        ),
        ("date,time", ["31.12.2023,23:59", "01.01.2024,0:00", "01.01.2024,0:02"], {}, [0, 1, 1, 2]),
        ("time", ["3/12/2024", "3/13/2024", "3/15/2024"], {}, [0, 1, 1, 2]),
        ("time", ["1/2/2024 11:00 AM", "1/2/2024 12:00 PM", "1/2/2024 2:00 PM"], {}, [0, 1, 1, 2]),
        ("time", ["28 Feb 2023", "01-Mar-2023", "3 March 2023"], {}, [0, 1, 1, 2]),
        ("layout", [1, 5, 20], {}, [0, 1, 2]),
    ],
)
def test_recorded_times_become_even_samples(replay, heading, times, options, records):
    text = f"{heading},tx,rx,gain_db\n" + "\n".join(f"{time},0,0,{-50 - n}" for n, time in enumerate(times))
    assert_db(replay(text, subcarriers=1, **options).ravel(), -50 - np.array(records))


def test_a_fine_clock_over_a_long_record_gets_a_longer_step(replay, monkeypatch):
    monkeypatch.setattr(snapshots, "USUAL_MAX_SAMPLES", 100)
    gains = replay("time,tx,rx,gain_db\n0,0,0,-50\n0.001,0,0,-51\n600,0,0,-52", subcarriers=1)
    assert_db(gains.ravel(), [-50, *[-51] * 59, -52])
    assert "lengthened to 10 s" in replay.imported.warnings[0]


def test_k7_holds_each_gain_and_starts_from_its_first_value(replay):
    rows = [
        "00,0,1,11,-50",
        "00,0,1,11,-52",
        "00,0,1,,-60",
        "10,2,3,11-12,-56",
        "20,0,1,12,-55",
        "30,2,1,11,-80",
    ]
    text = '{"channels": [11, 12]}\ndatetime,src,dst,channel,mean_rssi\n'
    gains = replay(text + "\n".join(f"2020-01-01 10:00:{row}" for row in rows), pairs="0:1,2:3")
    assert_db(gains[:, 0], [[[-51, -80], [NONE, -56]]] * 4)
    assert_db(gains[:, 1, 0, 0], [-60, -60, -55, -55])


def test_an_emane_replay_equals_its_moments(replay, tmp_path):
    text = """0 nem:1 pathloss nem:2,60,65
4 nem:3 pathlossex nem:2,900M:100 nem:4,2G:71
2 nem:3 pathloss nem:4,70
8 nem:2 pathloss nem:1,75"""
    gains = replay(text, pairs="1:2,3:4")
    assert_db(gains[:2, 0], [[[-60, NONE], [NONE, NONE]], [[-60, NONE], [NONE, -70]]])
    for sample in (2, 3, 4):
        moment = import_channel(tmp_path / "data", 4, pairs="1:2,3:4", time=2 * sample)
        np.testing.assert_array_equal(gains[sample], moment.scenario.problem.gains)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("tx,rx,gain_db\n0,0,-50", {}, "there is none"),
        ("tx_x,tx_y,rx_x,rx_y\n0,0,5,0", {}, "--all-times does not apply"),
        ("time,tx,rx,gain_db\n01/02/2024,0,0,-50\n01/03/2024,0,0,-50", {}, "only one way"),
        ("time,tx,rx,gain_db\n,0,0,-50", {}, "line 2 has no time"),
        ("time,tx,rx,gain_db\n1,0,0,-50\n1.0,0,0,-51", {}, "lines 2 and 3 give different values"),
        ("time,tx,rx,gain_db\n0,0,0,-50\n1,0,0,-51", {"sample_time": 1e-8}, "--sample-time"),
        ("time,tx,rx,gain_db\n0,0,0,-50\n1,0,0,151", {}, "in sample 1 comes to"),
        ({"h": RECORDING}, {"axes": "time,band,rx,tx", "unit": "power", "sample_time": 1}, "has none"),
        (
            {"h": RECORDING * [[[[1]]], *[[[[-1]]]] * 4]},
            {"axes": "time,band,rx,tx", "unit": "power"},
            "negative",
        ),
    ],
)
def test_what_cannot_be_replayed_is_refused(replay, content, options, message):
    with pytest.raises(InputError, match=message):
        replay(content, **options)


@pytest.mark.parametrize("goal", ["--rate 4", "--objective sum-rate"])
def test_the_command_suggested_after_an_import_runs(here, goal):
    np.save("h.npy", RECORDING)
    command = (
        f"scenario import h.npy --axes time,subcarrier,rx,tx --unit power --all-times {goal} --out s.toml"
    )
    suggested = CliRunner().invoke(build_app(), command).stdout.partition("next: ofdma-emu ")[2]
    ran = CliRunner().invoke(build_app(), suggested.strip().replace("500", "5") + " --in-process")
    assert (ran.exit_code, "Completed 5 slots" in ran.stdout) == (0, True)
