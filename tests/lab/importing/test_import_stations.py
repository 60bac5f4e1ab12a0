"""Users by stations, and the users of one station."""

import contextlib
import shlex
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

from ofdma_emu import lab
from ofdma_emu.cli.app import build_app
from ofdma_emu.core.errors import InputError
from ofdma_emu.lab.importing import import_channel

SAMPLES = Path(__file__).parent / "samples"
USERS = SAMPLES / "users-by-subcarriers.csv"
CELLS = SAMPLES / "cells-and-users.txt"
LOSS_DB = np.array([[118, 70], [91, 115], [72, 117]])  # [user, station]
MATRIX = {"axes": "rx,tx", "unit": "db-loss", "stations": True}


def read(data, folder, **options):
    if isinstance(data, str):
        (path := folder / "data.csv").write_text(data)
    else:
        np.save(path := folder / "data.npy", data)
    return import_channel(path, objective="sum-rate", **options)


def test_with_no_tx_axis_there_is_one_station(tmp_path):
    gains = np.loadtxt(USERS, delimiter=",")
    rows = "\n".join(f"{user},{tone},{gain}" for (user, tone), gain in np.ndenumerate(gains))
    forms = {"rx,subcarrier": USERS.read_text(), "subcarrier,rx": gains.T, "rx,subcarrier,value": rows}
    for axes, data in forms.items():
        imported = read(data, tmp_path, axes=axes, unit="power")
        assert "1 station, 3 links, 8 subcarriers" in imported.summary()
        assert np.array_equal(imported.scenario.problem.station_gains, gains.T[:, :, None])
        assert not imported.warnings


@pytest.mark.parametrize(
    "data",
    [
        LOSS_DB,
        "118,70\n91,115\n72,117",
        "bs1,bs2\n118,70\n91,115\n72,117",
        "user,north,south\n1,118,70\n2,91,115\n3,72,117",
        ",0,1\n0,118,70\n1,91,115\n2,72,117",
        "u1,118,70\nu2,91,115\nu3,72,117",
    ],
)
def test_the_strongest_station_serves(tmp_path, data):
    problem = read(data, tmp_path, **MATRIX).scenario.problem
    assert problem.station_of.tolist() == [1, 0, 0]
    assert np.allclose(-10 * np.log10(problem.station_gains), LOSS_DB)


def test_a_table_of_cells_and_users_keeps_every_user():
    imported = import_channel(CELLS, 4, axes="time,tx,other,rx,value", unit="db-gain", stations=True)
    assert imported.pairs == [("2", "1"), ("2", "2"), ("1", "3"), ("1", "4")]
    assert imported.facts()["direct_gain_db"] == [-115, -70]
    assert imported.facts()["cross_gain_db"] == [-121, -117]


def test_the_mean_over_all_times_chooses(tmp_path):
    gains = np.full((3, 3, 2), 1e-9)  # [time, user, station]
    gains[:, :, 0] = 2e-9
    gains[2, 1, 1] = 1e-8
    rows = [f"{time},{user},{cell},{gain}" for (time, user, cell), gain in np.ndenumerate(gains)]
    for data, axes in ((gains, "time,rx,tx"), ("\n".join(rows), "time,rx,tx,value")):
        scenario = read(data, tmp_path, axes=axes, unit="power", stations=True, all_times=True).scenario
        assert scenario.problem.station_of.tolist() == [0, 1, 0]
        assert np.array_equal([scenario.trace.sample(time)[5] for time in range(3)], gains)


def test_an_idle_station_and_a_placeholder_are_warned_of(tmp_path):
    warnings = "\n".join(read(np.array([[0, 90], [0, 80]]), tmp_path, **MATRIX).warnings)
    assert "no rx is served by tx 1" in warnings
    assert "exactly 0 dB" in read(np.array([[0, 90], [80, 0]]), tmp_path, **MATRIX).warnings[0]


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (LOSS_DB, {"stations": False}, "--stations"),
        ("118,70\n91,115\n72,117", {"stations": False}, "--stations"),
        (LOSS_DB, {"links": 2}, "leave out --links"),
        (LOSS_DB, {"axes": "rx,subcarrier", "stations": False, "pairs": "0:0"}, "leave out --links"),
        (np.array([[70, 80], [np.nan, np.nan]]), {}, "no station has a gain to rx 1"),
        ("1,118,70\n2,91,115", {}, "column 1 .* labels or gains"),
        ("104,118.5,70\n101,91,115", {}, "column 1 .* labels or gains"),
        ("imsi,north,south\n104,118,70\n101,91,115", {}, "column 1 .* labels or gains"),
        ("user,118,70\nb,91,115\nc,72,117", {}, "first row .* labels or gains"),
        ("north,south,user\n118.5,70.5,1\n91,115,2", {}, "column 3 .* labels or gains"),
        ("0,1,2\n80,81,82", {"axes": "rx,subcarrier"}, "first row .* labels or gains"),
        (",sc0,sc1\nrx0,70,71\nrx1,80,81", {"axes": "subcarrier,rx"}, "labels say"),
        ("70,80,90,75", {"axes": "time,rx,tx"}, "several matrices"),
        ("node,x,y\na,0,0\nb,3,4", {"axes": None, "unit": None, "links": 1}, "positions"),
    ],
)
def test_what_is_unclear_is_refused(tmp_path, data, options, message):
    with pytest.raises(InputError, match=message):
        read(data, tmp_path, **MATRIX | options)


@pytest.mark.parametrize("aim", ["--rate 4", "--objective sum-rate"])
def test_the_next_command_runs(tmp_path, aim):
    app = build_app()
    options = f"--axes rx,subcarrier --unit power {aim}".split()
    done = CliRunner().invoke(
        app, ["scenario", "import", str(USERS), *options, "--out", f"{tmp_path}/s.toml"]
    )
    command = shlex.split(done.stdout.split("next: ofdma-emu ")[1])
    with contextlib.chdir(tmp_path):
        assert CliRunner().invoke(app, command).exit_code == 0


def test_rates_become_the_loads_of_queues(tmp_path):
    np.save(tmp_path / "users.npy", np.full((3, 8), 1e-6))
    keys = {"axes": "rx,subcarrier", "unit": "power", "objective": "min-delay"}
    assert (
        lab.import_channel(tmp_path / "users.npy", rate=2.5, **keys).scenario.problem.rates.tolist()
        == [2.5] * 3
    )
