"""Files as simulators, netCDF, Octave and spreadsheet libraries write them, and others of their kinds."""

import datetime
from pathlib import Path

import h5py
import numpy as np
import openpyxl
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904, CALENDAR_WINDOWS_1900

from ofdma_emu.core.errors import InputError
from ofdma_emu.lab.importing import import_channel

SAMPLES = Path(__file__).parent / "samples"
RSRP = {"axes": "time,tx,rx,other,value,other", "pairs": "1:11,2:12", "tx_power_dbm": 30}


def read(path, **options):
    return import_channel(SAMPLES / path, objective="sum-rate", subcarriers=1, **options)


def direct_db(imported):
    return pytest.approx(10 * np.log10(imported.scenario.problem.direct_gains[:, 0]), abs=0.05)


def replayed_db(imported):
    gains = np.concatenate(list(imported.scenario.trace.blocks()))
    return pytest.approx(10 * np.log10(gains[:, 0, 0, 0]))


def written(tmp_path, text):
    (tmp_path / "data.csv").write_text(text)
    return tmp_path / "data.csv"


def copied(tmp_path, name):
    (tmp_path / name).write_bytes((SAMPLES / name).read_bytes())
    return tmp_path / name


def test_watts_are_not_taken_for_dbm():
    for unit in (None, "dbm"):
        with pytest.raises(InputError, match=r"they are linear.*--unit watts"):
            read("rsrp-watts.txt", **RSRP, unit=unit)
    imported = read("rsrp-watts.txt", **RSRP, unit="watts")
    assert direct_db(imported) == [-97, -101]
    assert imported.warnings == []
    assert direct_db(read("rsrp-watts.txt", **RSRP, unit="mW")) == [-127, -131]


@pytest.mark.parametrize("heading", ["rssi", "gain_db", "loss_db"])
def test_linear_values_are_not_taken_for_decibels_despite_a_placeholder(tmp_path, heading):
    with pytest.raises(InputError, match="they are linear"):
        read(written(tmp_path, f"tx,rx,{heading}\n0,0,1e-6\n0,1,-1\n1,0,0\n1,1,2e-6\n"))


def test_an_array_named_as_received_milliwatts_is_read_so(tmp_path):
    np.savez(tmp_path / "p.npz", rx_power_mw=np.diag([1e-4, 1e-5]), tx_power_dbm=20)
    assert direct_db(read(tmp_path / "p.npz")) == [-60, -70]


def test_cells_and_users_that_share_numbers_are_two_sets():
    imported = read("cells-and-users.txt", axes="time,tx,other,rx,value", unit="db-gain", links=2)
    assert imported.pairs == [("1", "3"), ("2", "1")]
    assert direct_db(imported) == [-72, -70]


@pytest.mark.parametrize("rows", [8, 5])
def test_unknown_headings_are_named_as_the_cause(tmp_path, rows):
    lines = (SAMPLES / "cells-and-users.txt").read_text().splitlines()[: rows + 1]
    with pytest.raises(InputError, match=r"CellId.*recognised as a transmitter or receiver.*--axes"):
        read(written(tmp_path, "\n".join(lines)))


def test_what_an_octave_function_captured_is_no_variable():
    assert direct_db(read("octave-handle.txt", axes="rx,tx", unit="db-gain")) == [-60, -61]


@pytest.mark.parametrize("key", [None, "rssi_dbm", "rssi_dbm/value"])
def test_octave_hdf5_variables_describe_each_other(key):
    imported = read("octave-power.h5", axes="rx,tx", key=key)
    assert direct_db(imported) == [-60, -61, -62]
    assert imported.scenario.problem.gains[0, 0, 1] == pytest.approx(1e-9)


def test_octave_hdf5_text_is_read(tmp_path):
    with h5py.File(path := copied(tmp_path, "octave-power.h5"), "r+") as file:
        group = file.create_group("axes")
        group.attrs["OCTAVE_NEW_FORMAT"] = 1
        group.update(type=np.bytes_("string"), value=np.frombuffer(b"tx,rx", np.int8)[:, None])
    assert read(path).scenario.problem.gains[0, 1, 0] == pytest.approx(1e-9)


def test_a_transmit_power_in_another_group_is_warned_of(tmp_path):
    with h5py.File(tmp_path / "p.h5", "w") as file:
        file.update({"results/rssi": [[-40, -70], [-70, -41]], "setup/tx_power_dbm": 20})
    assert "setup/tx_power_dbm" in read(tmp_path / "p.h5").warnings[0]


@pytest.mark.parametrize("name", ["default-fill.nc", "valid-range.nc"])
def test_netcdf_marks_a_gain_as_missing(name):
    imported = read(name, axes="rx,tx")
    assert np.argwhere(imported.scenario.problem.gains[0] == 0).tolist() == [[0, 1]]
    assert direct_db(imported) == [-40, -41, -42]


@pytest.mark.parametrize(
    ("dtype", "direct", "odd", "fill", "attributes"),
    [
        ("f4", -40, -1, None, {"valid_max": -10}),
        ("f4", -40, -200, None, {"valid_min": -150}),
        ("f4", -40, -99.9, None, {"missing_value": -99.9}),
        ("f8", -40, -1, -1, {}),
        ("i2", -400, -10, None, {"scale_factor": 0.1, "valid_range": np.int16([-1500, -100])}),
        ("i2", -400, -10, None, {"scale_factor": 0.1, "valid_range": [-150.0, -10.0]}),
        ("i1", -96, -1, None, {"_Unsigned": "true", "add_offset": -200, "_FillValue": np.int8(-1)}),
    ],
)
def test_other_marks_and_limits(tmp_path, dtype, direct, odd, fill, attributes):
    with h5py.File(tmp_path / "g.nc", "w") as file:
        values = np.array([[direct, odd], [direct, direct]], dtype)
        file.create_dataset("gain_db", data=values, fillvalue=fill).attrs.update(attributes)
    gains = read(tmp_path / "g.nc", axes="rx,tx").scenario.problem.gains[0]
    np.testing.assert_allclose(gains, [[1e-4, 0], [1e-4, 1e-4]])


def test_a_mark_written_as_text_is_refused(tmp_path):
    with h5py.File(path := copied(tmp_path, "named-axes.nc"), "r+") as file:
        file["gain_db"].attrs["missing_value"] = "-70"
    with pytest.raises(InputError, match="missing_value as text"):
        read(path)


def test_netcdf_dimensions_name_the_axes():
    imported = read("named-axes.nc")
    assert imported.scenario.problem.gains[0, 0, 1] == pytest.approx(1e-7)
    assert imported.warnings == []
    assert read("named-axes.nc", axes="tx,rx").warnings == [
        "the file says that its axes are rx,tx, but --axes tx,rx was followed"
    ]


def test_known_dimensions_are_checked_beside_an_unknown_one(tmp_path):
    with h5py.File(path := copied(tmp_path, "milliseconds.nc"), "r+") as file:
        file.move("time", "sweep")
    with pytest.raises(InputError, match="sweep,rx,tx, are not all known"):
        read(path)
    assert read(path, axes="layout,rx,tx", index=0).warnings == []
    assert "its axes are sweep,rx,tx" in read(path, axes="layout,tx,rx", index=0).warnings[0]


@pytest.mark.parametrize(
    ("unit", "step"), [("milliseconds", "0.1"), ("days", "8.64e+06"), ("d", "8.64e+06"), ("usec", "0.0001")]
)
def test_netcdf_times_have_their_unit(tmp_path, unit, step):
    with h5py.File(path := copied(tmp_path, "milliseconds.nc"), "r+") as file:
        file["time"].attrs["units"] = f"{unit} since 2024-01-01 00:00:00"
    assert f"k x {step} s" in read(path, axes="time,rx,tx", all_times=True).summary()


def test_times_in_months_are_refused(tmp_path):
    with h5py.File(path := copied(tmp_path, "milliseconds.nc"), "r+") as file:
        file["time"].attrs["units"] = "months since 2024-01-01"
    with pytest.raises(InputError, match="'months', which is no known length of time"):
        read(path, all_times=True)


def test_a_column_of_times_keeps_its_unit_under_axes(tmp_path):
    path = written(tmp_path, "Time(ms),cell,ue,gain_db\n0,1,1,-40\n100,1,1,-41\n")
    assert "k x 0.1 s" in read(path, axes="time,tx,rx,value", all_times=True).summary()


def test_formulas_that_were_never_calculated_are_refused():
    with pytest.raises(InputError, match=r"line 3 has a formula.*open the workbook.*save it"):
        read("unsaved-formulas.xlsx")


@pytest.mark.parametrize("row", [["=0+1", 1, 10, -40], [1, 1, "=5+5", -40]])
def test_a_formula_for_a_name_or_a_power_needs_its_result_too(tmp_path, row):
    book = openpyxl.Workbook()
    for cells in (["tx", "rx", "txpower", "rssi"], [0, 0, 10, -40], row):
        book.active.append(cells)
    book.save(tmp_path / "b.xlsx")
    with pytest.raises(InputError, match="line 3 has a formula"):
        read(tmp_path / "b.xlsx")


def test_a_workbook_clock_runs_past_midnight():
    imported = read("past-midnight.xlsx", all_times=True)
    assert replayed_db(imported) == [-40, -41, -42, -43]
    assert "k x 3600 s" in imported.summary()


@pytest.mark.parametrize("epoch", [CALENDAR_WINDOWS_1900, CALENDAR_MAC_1904])
@pytest.mark.parametrize("style", ["hh:mm", "[h]:mm:ss"])
def test_workbook_durations(tmp_path, epoch, style):
    book = openpyxl.Workbook()
    book.epoch = epoch
    book.active.append(["time (h)", "tx", "rx", "gain_db"])
    for step in range(3):
        book.active.append([datetime.timedelta(hours=20 + 50 * step), 0, 0, -40 - step])
        book.active.cell(step + 2, 1).number_format = style
    book.save(tmp_path / "b.xlsx")
    imported = read(tmp_path / "b.xlsx", all_times=True)
    assert replayed_db(imported) == [-40, -41, -42]
    assert "k x 180000 s" in imported.summary()


def test_a_clock_that_starts_again_needs_a_date(tmp_path):
    with pytest.raises(InputError, match="from 23:00 to 00:00 with no date"):
        read(written(tmp_path, "time,tx,rx,gain_db\n23:00,0,0,-40\n00:00,0,0,-41\n"), all_times=True)
    dated = "date,time,tx,rx,gain_db\n2024-01-01,23:00,0,0,-40\n2024-01-02,00:00,0,0,-41\n"
    assert replayed_db(read(written(tmp_path, dated), all_times=True)) == [-40, -41]


def test_long_names_are_shown_whole():
    with pytest.raises(InputError) as refusal:
        read("long-names.h5")
    for when in ("before", "after"):
        assert f"campaign_2026/building_north/second_floor/{when}/gain (2, 2)" in str(refusal.value)


def test_two_vectors_are_two_columns():
    imported = read("xy-vectors.mat", links=2, key="site_x,site_y", axes="x,y")
    positions = imported.scenario.positions
    assert sorted([*positions.tx_m.tolist(), *positions.rx_m.tolist()]) == [
        [0, 5],
        [12, 9],
        [150, 40],
        [171, 44],
    ]
    with pytest.raises(InputError, match="--axes names 2 columns, but the array has 4"):
        read("xy-vectors.mat", links=2, key="site_x", axes="x,y")


def test_an_axis_of_length_one_may_go_unnamed(tmp_path):
    np.savez(path := tmp_path / "g.npz", gain_db=[[[-40, -70], [-75, -41]]], axes="time,rx,tx")
    assert read(path, axes="rx,tx").warnings == []
    assert "its axes are time,rx,tx" in read(path, axes="tx,rx").warnings[0]
