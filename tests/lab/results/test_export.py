"""`export`: a run's trace as CSV and npz."""

import csv
import io
import json

import numpy as np
import pytest
from typer.testing import CliRunner

from ofdma_emu import lab
from ofdma_emu.cli.app import build_app
from ofdma_emu.lab.results.export import export_trace
from ofdma_emu.medium.simulation import trace as chunks

SCENARIO = lab.generate_scenario(links=3, subcarriers=4, rate=6, seed=2)


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.setattr(chunks, "CHUNK_BYTES", 2_000)  # seven slots, so that every export spans chunks
    return lab.run(SCENARIO, in_process=True, slots=30, out=tmp_path / "run")


def read_rows(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def test_csv_holds_every_cell_of_the_trace_exactly(run):
    rows, trace = read_rows(export_trace(run.folder)), run.trace()
    assert [(int(r["slot"]), int(r["link"]), int(r["subcarrier"])) for r in rows] == list(
        np.ndindex(30, 3, 4)
    )
    columns = {name: np.array([float(row[name]) for row in rows]).reshape(30, 3, 4) for name in rows[0]}
    for name in ("bits", "power_w", "sinr"):
        assert np.array_equal(columns[name], trace[name])
    assert np.array_equal(columns["link_rate_bits"][:, :, 3], trace["rates"])
    assert np.array_equal(columns["link_delivered_bits"][:, :, 0], trace["delivered_bits"])


def test_exported_sinr_follows_from_the_exported_powers_and_the_gains(run):
    data = np.load(export_trace(run, format="npz"))
    received_w = np.einsum("crt,stc->srtc", SCENARIO.problem.gains, data["power_w"])
    own_w = np.einsum("srrc->src", received_w)
    others_w = (received_w * (1 - np.eye(3))[:, :, None]).sum(axis=2)
    assert data["sinr"].any()
    np.testing.assert_allclose(data["sinr"], own_w / (others_w + 1e-13), rtol=1e-9)
    assert np.array_equal(data["bits"][-1], run.swarm.bits)
    assert (data["bits"][0] - data["bits"][-1]).min() < 0


def test_links_and_slots_are_chosen_by_their_own_numbers_in_a_thinned_trace(tmp_path):
    run = lab.run(SCENARIO, in_process=True, slots=30, trace_every=4, out=tmp_path / "run")
    choice = {"links": [2, 0], "first_slot": 21, "last_slot": 29}
    data = np.load(export_trace(run, tmp_path / "a.NPZ", **choice))
    assert (data["slot"].tolist(), data["link"].tolist()) == ([24, 28, 29], [0, 2])
    assert np.array_equal(data["power_w"], run.trace()["power_w"][-3:][:, [0, 2]])
    rows = read_rows(export_trace(run, tmp_path / "a.csv", **choice))
    assert [float(row["power_w"]) for row in rows] == data["power_w"].ravel().tolist()


def test_a_killed_run_gives_its_whole_slots(run):
    (run.folder / "result.json").unlink()
    trace = run.folder / "trace.bin"
    trace.write_bytes(trace.read_bytes()[:-5])
    assert len(read_rows(export_trace(run.folder))) == 29 * 12


def test_a_run_of_no_slots_gives_empty_tables(tmp_path):
    run = lab.run(SCENARIO, in_process=True, slots=0, out=tmp_path / "run")
    assert export_trace(run).read_text().count("\n") == 1
    assert np.load(export_trace(run, format="npz"))["sinr"].shape == (0, 3, 4)


def test_a_file_is_replaced_only_by_force(run, tmp_path):
    mine = tmp_path / "mine.csv"
    mine.write_text("precious")
    with pytest.raises(lab.InputError, match="--force"):
        export_trace(run, mine)
    assert mine.read_text() == "precious"
    assert len(read_rows(export_trace(run, mine, force=True))) == 360


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"format": "xlsx"}, "unknown format"),
        ({"out": "a.xlsx"}, "must end in .csv or .npz"),
        ({"out": "a.csv", "format": "npz"}, "must end in .npz"),
        ({"out": "missing/a.csv"}, "does not exist"),
        ({"out": io.StringIO(), "format": "npz"}, "standard output"),
        ({"links": [3]}, "count from 0 to 2"),
        ({"links": [-1]}, "count from 0 to 2"),
        ({"first_slot": 30}, "from 0 to 29"),
    ],
)
def test_bad_options_are_refused(run, options, message, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(lab.InputError, match=message):
        export_trace(run, **options)


def test_results_without_a_trace_say_why(tmp_path):
    with pytest.raises(lab.InputError, match="keeps no trace"):
        export_trace(lab.solve(SCENARIO, "mipa", out=tmp_path / "solved").folder)
    with pytest.raises(lab.InputError, match="no run folder"):
        export_trace(lab.simulate(SCENARIO))


def test_the_command_exports_the_latest_run(run, monkeypatch):
    monkeypatch.chdir(run.folder.parent)
    streamed = CliRunner().invoke(build_app(), ["export", "--out", "-", "--link", "1"])
    assert len(list(csv.DictReader(io.StringIO(streamed.stdout)))) == 120
    saved = CliRunner().invoke(build_app(), ["export", "--format", "npz", "--json"])
    assert json.loads(saved.stdout) == {"path": str(run.folder / "trace.npz")}
