"""Importing arrays, and writing the result."""

import io
import itertools
import json
import struct
import subprocess
import sys
import zipfile

import numpy as np
import pytest
import scipy.io

from ofdma_emu.coordinator.allocators.baselines.mipa import mipa
from ofdma_emu.core.errors import InputError
from ofdma_emu.core.problem import Problem
from ofdma_emu.lab.importing import import_channel
from ofdma_emu.lab.importing.formats import entries
from ofdma_emu.medium.scenario.scenario_file import load_scenario

AXES = ("subcarrier", "rx", "tx")
RNG = np.random.default_rng(5)
# As many subcarriers as links, and no symmetry: only the values can reveal a swapped axis.
GAINS = 10 ** RNG.uniform(-9.5, -8, (3, 3, 3)) + np.eye(3) * 10 ** RNG.uniform(-6, -5, (3, 3, 3))
UNITS = {
    "power": GAINS,
    "amplitude": GAINS**0.5,
    "db-gain": 10 * np.log10(GAINS),
    "db-loss": -10 * np.log10(GAINS),
    None: GAINS**0.5 * np.exp(1j * RNG.uniform(0, 6, GAINS.shape)),
}


def write(folder, array, container="npy"):
    path = folder / f"h.{container}"
    if container == "mat":
        scipy.io.savemat(path, {"H": array, "carrier_hz": 2.4e9}, do_compression=True)
    elif container == "csv":
        rows = (f"{i},{j},{k},{value}\n" for (i, j, k), value in np.ndenumerate(array))
        path.write_text("".join(rows))
    else:
        (np.save if container == "npy" else np.savez)(path, array)
    return path


def read(path, rate=8, **options):
    return import_channel(path, rate, **{"axes": AXES, "unit": "power"} | options)


def gains_of(path, **options):
    return read(path, **options).scenario.problem.gains


@pytest.mark.parametrize("container", ["npy", "npz", "mat", "csv"])
@pytest.mark.parametrize("unit", UNITS)
def test_every_unit_axis_order_and_container_gives_the_same_link_powers(tmp_path, container, unit):
    rates = [9, 12, 10]
    expected = mipa(Problem(GAINS, rates))
    assert (np.count_nonzero(expected.bits, axis=0) > 1).any(), "links must share for cross gains to matter"
    swapped = mipa(Problem(GAINS.transpose(0, 2, 1), rates))
    assert not np.allclose(swapped.power_w.sum(axis=1), expected.power_w.sum(axis=1), rtol=1e-2, atol=0)
    for order in itertools.permutations(range(3)):
        axes = [AXES[axis] for axis in order] + ["value"] * (container == "csv")
        path = write(tmp_path, UNITS[unit].transpose(order), container)
        imported = read(path, rates, axes=axes, unit=unit)
        imported.save(tmp_path / "s.toml", force=True)
        problem = load_scenario(tmp_path / "s.toml").problem
        np.testing.assert_allclose(problem.gains, GAINS, rtol=1e-12)
        np.testing.assert_allclose(mipa(problem).power_w, expected.power_w, rtol=1e-9)
        assert imported.warnings == []


@pytest.mark.parametrize(
    ("spelling", "unit"),
    [
        ("dB", "db-gain"),
        ("gain_dB", "db-gain"),
        ("loss-db", "db-loss"),
        ("dB loss", "db-loss"),
        ("linear", "power"),
    ],
)
def test_synonyms(tmp_path, spelling, unit):
    path = write(tmp_path, UNITS[unit])
    np.testing.assert_allclose(gains_of(path, axes="Tones, receiver, src", unit=spelling), GAINS)


@pytest.mark.parametrize(
    ("array", "options", "message"),
    [
        (GAINS, {"axes": None}, "--axes subcarrier,rx,tx"),
        (GAINS[0], {"axes": None}, "--axes rx,tx if each row is a receiver"),
        (GAINS, {"unit": None}, "give --unit"),
        (GAINS, {"unit": "joules"}, "--unit is 'joules'"),
        (GAINS, {"axes": "rx,tx"}, r"shape \(3, 3, 3\)"),
        (GAINS, {"axes": "rx,rx,tx"}, "at most once"),
        (GAINS, {"axes": "colour,rx,tx"}, "'colour'"),
        (GAINS[:2], {"axes": "rx,tx,subcarrier"}, "2 receivers and 3 transmitters"),
        (GAINS[0, 0], {}, "needs a tx axis"),
        (UNITS["db-gain"], {}, "no power is negative"),
        (UNITS["db-gain"], {"unit": "amplitude"}, "no amplitude is negative"),
        (UNITS["db-loss"], {"unit": "db"}, "--unit db-loss or --unit db-gain"),
        (UNITS["db-loss"] + 50, {"unit": "db-gain"}, "loss or gain"),
        (UNITS[None], {}, "complex channel coefficients"),
        (np.where(GAINS[2, 0, 1] == GAINS, np.inf, GAINS), {}, "from 1 to 0 on subcarrier 2"),
        (GAINS * np.nan, {}, "every value is missing"),
        (GAINS * [1, 0, 1], {}, r"link 1 \(1:1\) has no direct gain"),
        (GAINS > 0, {}, "bool values"),
        (GAINS, {"rate": "8,14"}, "2 rates for 3 links"),
        (GAINS, {"rate": "8.5"}, "whole bits"),
        (GAINS, {"rate": "1,000"}, "whole bits"),
        (GAINS, {"rate": None}, "--rate"),
        (GAINS, {"subcarriers": 8}, "gains for 3"),
        (GAINS, {"links": 4}, "has 3 links"),
        (GAINS, {"links": 0}, "out of range"),
        (GAINS, {"time": 3}, "use --index"),
        (GAINS, {"index": 1}, "there is none"),
        (GAINS, {"key": "H"}, "--key does not apply"),
        (GAINS, {"tx_power_dbm": 3}, "received powers"),
        (GAINS, {"pairs": "0:0,0:1"}, "transmitter 0 is used 2 times"),
        (np.ones((4097, 2, 2)), {}, "4097 subcarriers"),
    ],
)
def test_what_is_unclear_or_wrong_is_refused(tmp_path, array, options, message):
    with pytest.raises(InputError, match=message):
        read(write(tmp_path, array), **options)


def test_a_flat_matrix_is_spread(tmp_path):
    path = write(tmp_path, GAINS[0].T)
    assert gains_of(path, axes="tx,rx").shape == (48, 3, 3)
    np.testing.assert_array_equal(gains_of(path, axes="tx,rx", subcarriers=2), GAINS[[0, 0]])
    symmetric = GAINS[0] + GAINS[0].T
    np.testing.assert_array_equal(gains_of(write(tmp_path, symmetric), axes=None)[5], symmetric)


def test_time_and_layout_axes(tmp_path):
    recording = GAINS[None, :, :, :, None] * np.arange(1, 9).reshape(4, 1, 1, 1, 2)
    path, axes = write(tmp_path, recording), "time,band,rx,tx,layout"
    for index in ("2,1", [2, 1], "layout=1,time=2"):
        np.testing.assert_array_equal(gains_of(path, axes=axes, index=index), GAINS * 6)
    assert "took time 0 of 0 to 3" in read(path, axes=axes).warnings[0]
    for index, message in (("4,0", "use 0 to 3"), ("-1,0", "use 0 to 3"), (1, "one position for each")):
        with pytest.raises(InputError, match=message):
            read(path, axes=axes, index=index)


def test_links_can_be_picked_and_reordered(tmp_path):
    path = write(tmp_path, GAINS)
    np.testing.assert_array_equal(gains_of(path, links=2), GAINS[:, :2, :2])
    np.testing.assert_array_equal(gains_of(path, pairs=[(2, 2), (0, 0)]), GAINS[:, [2, 0]][:, :, [2, 0]])


@pytest.mark.parametrize("hole", [np.nan, np.inf, 9999])
def test_missing_cells_are_zero_and_counted(tmp_path, hole):
    losses = UNITS["db-loss"].copy()
    losses[0, 1, 1] = losses[1, 0, 2] = losses[2, 0, 2] = hole
    imported = read(write(tmp_path, losses), unit="db-loss")
    assert (imported.facts()["missing_direct"], imported.facts()["missing_cross"]) == (1, 2)
    imported.save(tmp_path / "s.toml")
    expected = np.where(losses < 200, GAINS, 0)
    np.testing.assert_allclose(load_scenario(tmp_path / "s.toml").problem.gains, expected)


def test_narrow_types_do_not_overflow(tmp_path):
    losses = UNITS["db-loss"].astype(np.uint8)
    np.testing.assert_allclose(gains_of(write(tmp_path, losses), unit="db-loss"), 0.1 ** (losses / 10))
    small = np.asfortranarray(UNITS["amplitude"].astype(">f2"))
    np.testing.assert_allclose(gains_of(write(tmp_path, small), unit="amplitude"), small.astype(float) ** 2)


@pytest.mark.parametrize(
    ("array", "rate", "warning"),
    [
        (1e-14 / GAINS, 8, "18 of 18 cross gains are above"),
        (GAINS * 1e7, 8, "more power"),
        (GAINS, 25, "cannot meet"),
    ],
)
def test_suspicious_data_draw_a_warning(tmp_path, array, rate, warning):
    assert warning in " ".join(read(write(tmp_path, array), rate).warnings)


class Tripwire:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


def test_pickles_are_never_loaded(tmp_path):
    objects = np.array([Tripwire(tmp_path / "unpickled")])
    np.savez(tmp_path / "h.npz", objects, GAINS)
    np.testing.assert_array_equal(gains_of(tmp_path / "h.npz"), GAINS)
    with pytest.raises(InputError, match="never loaded"):
        read(tmp_path / "h.npz", key="arr_0")
    with pytest.raises(InputError, match="never loaded"):
        read(write(tmp_path, objects))
    assert not (tmp_path / "unpickled").exists()


def test_keys(tmp_path):
    scipy.io.savemat(tmp_path / "h.mat", {"run": {"H": GAINS, "name": "x"}, "other": GAINS * 2})
    np.testing.assert_array_equal(gains_of(tmp_path / "h.mat", key="run.H"), GAINS)
    with pytest.raises(InputError, match=r"run.H \(3, 3, 3\), other .* --key"):
        read(tmp_path / "h.mat")
    with pytest.raises(InputError, match="did you mean 'other'"):
        read(tmp_path / "h.mat", key="othr")


def test_a_cut_hdf5_file_is_refused(tmp_path):
    (tmp_path / "h.mat").write_bytes(b"MATLAB 7.3 MAT-file".ljust(512) + b"\x89HDF\r\n\x1a\n")
    with pytest.raises(InputError, match="cut short"):
        read(tmp_path / "h.mat")


@pytest.mark.parametrize("container", ["npy", "npz", "mat"])
def test_a_cut_file_is_refused(tmp_path, container):
    path = write(tmp_path, GAINS, container)
    data = path.read_bytes()
    for length in (0, 5, 70, 200):
        path.write_bytes(data[:length])
        with pytest.raises(InputError, match="cut short"):
            read(path)


def test_a_damaged_matlab_element_is_refused(tmp_path):
    scipy.io.savemat(tmp_path / "h.mat", {"H": GAINS})
    data = (tmp_path / "h.mat").read_bytes()
    (tmp_path / "h.mat").write_bytes(data.replace(struct.pack("II", 9, 216), struct.pack("II", 109, 216)))
    with pytest.raises(InputError, match="damaged"):
        read(tmp_path / "h.mat")


def test_huge_claims_are_refused_before_loading(tmp_path, monkeypatch):
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        header, {"descr": "<f8", "fortran_order": False, "shape": (10**5,) * 3}
    )
    long_header = b"\x93NUMPY\x02\x00" + struct.pack("<I", 2**31)
    for member, message in ((header.getvalue(), "limit of 1,000 MB"), (long_header, "damaged")):
        with zipfile.ZipFile(tmp_path / "h.npz", "w") as archive:
            archive.writestr("h.npy", member)
        with pytest.raises(InputError, match=message):
            read(tmp_path / "h.npz")
    monkeypatch.setattr(entries, "MAX_UNPACKED_BYTES", 10_000)
    with pytest.raises(InputError, match="unpacks to more"):
        read(write(tmp_path, np.ones((500, 3, 3)), "mat"))


def test_saving_loses_nothing(tmp_path):
    source = write(tmp_path, UNITS["db-loss"])
    before = source.read_bytes()
    imported = read(source, unit="db-loss")
    assert imported.save(tmp_path / "h.toml", force=True).name == "h.gains.npy"
    np.testing.assert_allclose(load_scenario(tmp_path / "h.toml").problem.gains, GAINS)
    (tmp_path / "mine.npy").write_text("mine")
    for out, force in (("h.toml", False), ("mine.toml", False), ("h.npy", True), ("", True)):
        with pytest.raises(InputError, match=r"--out|--force"):
            imported.save(tmp_path / out, force)
    assert source.read_bytes() == before and (tmp_path / "mine.npy").read_text() == "mine"
    assert not (tmp_path / "mine.toml").exists()


def test_the_command(tmp_path):
    write(tmp_path, GAINS)
    command = [sys.executable, "-c", "from ofdma_emu.cli.main import main; main()", "scenario", "import"]
    command += ["h.npy", "--rate", "8,14,30", "--axes", "subcarrier,rx,tx", "--out", "new/s.toml"]

    def run(*more):
        return subprocess.run([*command, *more], cwd=tmp_path, capture_output=True, text=True)

    refused = run()
    assert refused.returncode == 2 and "--unit" in refused.stderr and not (tmp_path / "new").exists()
    shown = run("--unit", "power")
    assert "3 links, 3 subcarriers" in shown.stdout and "warning: link 2 cannot meet" in shown.stderr
    facts = json.loads(run("--unit", "power", "--noise-w", "1e-12", "--force", "--json").stdout)
    direct_db = UNITS["db-gain"].diagonal(axis1=1, axis2=2)
    assert facts["direct_gain_db"] == pytest.approx([direct_db.min(), direct_db.max()])
    problem = load_scenario(tmp_path / facts["scenario"]).problem
    assert problem.rates.tolist() == [8, 14, 30] and (problem.noise_w == 1e-12).all()
