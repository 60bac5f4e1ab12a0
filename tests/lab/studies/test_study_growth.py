"""A study's folder: it grows, notices changed code, and never loses a row."""

import json
import shutil
from pathlib import Path

import pytest
from study_support import MINE, SMALL, read_csv, run_inline
from support import DATA

from ofdma_emu import lab
from ofdma_emu.lab.metrics import WHOLE_COST
from ofdma_emu.lab.studies.design import study
from ofdma_emu.lab.studies.store.journal import Journal
from ofdma_emu.lab.studies.store.manifest import AlgorithmEntry, Manifest

FORMAT_1 = {"links": 2, "subcarriers": 3, "loads": [4, 6], "topologies": 6, "plots": False, "out": "out"}


@pytest.fixture(autouse=True)
def ran(here, monkeypatch):
    Path("mine.py").write_text(MINE)
    return run_inline(monkeypatch)


def grow(ran, *algorithms, **options):
    ran.clear()
    return lab.sweep(*algorithms, **SMALL | {"out": "out"} | options)


def untimed(rows):
    return [row | {"seconds": None} for row in rows]


def test_more_algorithms_values_and_topologies_run_only_what_is_missing(ran):
    first = grow(ran, "paper")
    for options, missing in (({}, 6), ({"loads": [3, 4, 5]}, 6), ({"loads": [3, 4, 5], "topologies": 4}, 6)):
        grown = grow(ran, "paper", "exhaustive", **options)
        assert len(ran) == missing
    assert {row["seconds"] for row in first.rows} <= {row["seconds"] for row in grown.rows}
    at_once = grow(ran, "paper", "exhaustive", loads=[3, 4, 5], topologies=4, out="at-once")
    assert untimed(grown.rows) == untimed(at_once.rows)
    assert all(row["power_over_bound"] for row in grown.rows)
    assert (grown.notes, len(read_csv(Path("out/runs.csv")))) == ([], 24)


def test_a_smaller_command_keeps_every_row_and_warns_of_unequal_networks(ran):
    grow(ran, "paper")
    done = grow(ran, None, "mipa", loads=4, topologies=2)
    assert (len(ran), len(done.rows)) == (2, 8)
    assert "same networks: mipa on fewer" in done.notes[0]


def test_changed_code_makes_only_its_rows_stale_and_they_come_back_with_it(ran):
    first = grow(ran, "mine.py,paper")
    Path("mine.py").write_text(MINE + "TWEAK = 1\n")
    changed = grow(ran, "mine.py,paper", topologies=1)
    assert [place["algorithm"] for place in ran] == ["mine"] * 2
    assert changed.notes[0].startswith("mine: its code has changed, so 6 rows are stale")
    assert [row["algorithm"] for row in changed.rows].count("mine") == 2
    old = {str(row["seconds"]) for row in first.rows if row["algorithm"] == "mine"}
    assert {row["seconds"] for row in read_csv(Path("out/stale.csv"))} == old
    Path("mine.py").write_text(MINE)
    assert (grow(ran, "mine.py,paper").rows, ran) == (first.rows, [])
    assert not list(Path("out").glob("runs-edited*"))


def test_rows_of_other_shared_code_are_never_mixed_with_new_ones(ran, monkeypatch):
    grow(ran, "paper", "mipa")
    monkeypatch.setattr(study, "shared_fingerprint", lambda *modules: "another")
    done = grow(ran, "paper")
    assert {row["algorithm"] for row in done.rows} == {"paper"}
    assert "mipa: ofdma-emu or numpy has changed" in done.notes[1] and "Name it" in done.notes[1]
    assert len(read_csv(Path("out/stale.csv"))) == 12


def test_an_algorithm_keeps_its_name_when_a_namesake_joins(ran):
    for folder, text in (("a", ""), ("b", "B = 1\n")):
        Path(folder).mkdir()
        Path(folder, "paper.py").write_text(MINE + text)
    names = []
    for policy in ("a/paper.py", "paper", "b/paper.py", "b/paper.py,paper,a/paper.py"):
        done = grow(ran, policy, loads=4, topologies=1)
        names.append([place["algorithm"] for place in ran])
    assert (names, done.notes) == ([["paper"], ["paper-2"], ["paper-3"], []], [])
    Path("b").rename("moved")
    assert (len(grow(ran, "moved/paper.py", loads=4, topologies=1).rows), ran) == (3, [])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"subcarriers": 4}, "subcarriers = 3, not 4"),
        ({"slots": 9}, "--slots = unset, not 9"),
        ({"vary": "max_bits=4,6"}, r'--vary = unset, not \["max_bits"\]'),
        ({"scenario": {"topology": {}}}, 'instances = "network", not "scenario"'),
    ],
)
def test_rows_that_would_not_compare_are_refused(ran, change, message):
    grow(ran, "paper")
    with pytest.raises(lab.InputError, match=f"a different study: it has {message}"):
        grow(ran, "paper", **change)
    assert len(read_csv(Path("out/runs.csv"))) == 6


def test_options_that_bear_on_no_row_so_far_may_come_later(ran):
    grow(ran, None, "mipa")
    assert len(grow(ran, "paper", "mipa", slots=20, time_limit_s=5).rows) == 12
    assert {place["algorithm"] for place in ran} == {"paper"}


def test_another_time_limit_redoes_only_the_runs_that_it_bears_on(ran):
    def silent(problem):
        return [[0] * 3] * 3

    grow(ran, None, ["mipa", silent], loads=4, topologies=1)
    done = grow(ran, None, ["mipa", silent], loads=4, topologies=1, time_limit_s=5)
    assert [place["algorithm"] for place in ran] == ["silent"]
    assert "it ran with --time-limit 60 before" in done.notes[0]


def test_the_same_command_finds_its_own_folder(ran):
    first = grow(ran, "mine.py", out=None)
    assert (grow(ran, "mine.py", out=None, loads="5.0,4").rows, ran) == (first.rows, [])
    assert grow(ran, "paper", out=None).folder != first.folder
    (first.folder / "study.json").unlink()
    with pytest.raises(lab.InputError, match="choose a new --out"):
        grow(ran, "paper", out=first.folder)


def test_a_table_saved_by_a_spreadsheet_is_kept_and_never_read(ran):
    first = grow(ran, None, "mipa")
    table = Path("out/runs.csv")
    clean = table.read_bytes()
    rounded = clean.decode().replace(",", ";").replace(".", ",").replace("True", "TRUE").replace("\n", "\r\n")
    saved = [rounded.encode("utf-8-sig"), clean.decode().encode("utf-16"), clean + b"my note"]
    for data in saved:
        table.write_bytes(data)
        again = grow(ran, None, "mipa")
        assert (again.rows, table.read_bytes()) == (first.rows, clean)
        assert "runs-edited" in again.notes[0]
    assert {path.read_bytes() for path in Path("out").glob("runs-edited*.csv")} == set(saved)


def test_a_bound_that_improves_is_not_taken_for_an_edit(here):
    entries = {name: AlgorithmEntry("allocator", name, "code", "shared") for name in "abc"}
    manifest = Manifest({}, objectives=["min-power"], algorithms=entries, shared="shared")
    journal = Journal(here, manifest)
    journal.write_tables()
    run = {
        "kind": "allocator",
        "links": 2,
        "seed": 0,
        "code": "code",
        "status": "completed",
        "rates_met": True,
    }
    for name, bound_w in zip(entries, (1.0, None, 2.0), strict=True):
        journal.add([run | {"algorithm": name, "total_power_w": 3.0, "lower_bound_w": bound_w}], 0.1)
    again = Journal(here, manifest)
    again.write_tables()
    assert again.notes == []
    assert [row["power_over_bound"] for row in read_csv(here / "runs.csv")] == ["1.5"] * 3


@pytest.mark.parametrize("name", ["study-format-1", "study-format-2"])
def test_a_folder_of_an_earlier_release_opens_as_it_was_written(name):
    opened = lab.load_sweep(DATA / name)
    for rows, file in ((opened.rows, "runs.csv"), (opened.summary, "summary.csv")):
        for row, saved in zip(rows, read_csv(DATA / name / file), strict=True):
            assert [name for name in row if name in saved or name not in WHOLE_COST] == list(saved)
            assert all(row.get(name) is None for name in WHOLE_COST)
            for column, text in saved.items():
                if column in ("mean_low", "mean_high"):  # those releases' intervals of means did not hold
                    continue
                value = row[column]
                assert (
                    float(text) == pytest.approx(value)
                    if type(value) is float
                    else text == ("" if value is None else str(value))
                )
    assert opened.figure().axes[0].lines


def test_a_folder_of_the_first_release_grows_and_keeps_what_is_sound(ran):
    shutil.copytree(DATA / "study-format-1", "out")
    saved = json.loads(Path("out/study.json").read_text())
    Path("out/study.json").write_text(json.dumps(saved | {"versions": study.VERSIONS}))
    before = lab.load_sweep("out").rows
    done = lab.sweep("paper", "mipa", **FORMAT_1)
    assert ({place["algorithm"] for place in ran}, len(done.rows), done.notes) == ({"mipa"}, 48, [])
    assert all(any(row.items() >= old.items() for row in done.rows) for old in before)
    ran.clear()
    done = lab.sweep("paper,mine.py", "exhaustive", **FORMAT_1)
    assert {place["algorithm"] for place in ran} == {"mine"}
    assert done.notes[0].startswith("mine: an earlier release ran it")
    assert len(read_csv(Path("out/stale.csv"))) == 12


def test_a_command_of_the_first_release_resumes_in_its_default_folder(ran):
    old = Path(shutil.copytree(DATA / "study-format-1", "sweeps/old"))
    saved = json.loads((old / "study.json").read_text())
    (old / "study.json").write_text(json.dumps(saved | {"versions": study.VERSIONS}))
    for expected in ({"mine"}, set()):
        ran.clear()
        assert lab.sweep("paper,mine.py", "exhaustive", **FORMAT_1 | {"out": None}).folder == old
        assert {place["algorithm"] for place in ran} == expected
    for other in ({"topologies": 1}, {"vary": {"max_power_w": [1]}}):
        assert lab.sweep("paper,mine.py", "exhaustive", **FORMAT_1 | {"out": None} | other).folder != old


def test_a_users_file_in_such_a_folder_is_not_taken_for_the_built_in_of_its_name(ran):
    shutil.copytree(DATA / "study-format-1", "out")
    saved = json.loads(Path("out/study.json").read_text())
    saved["algorithms"]["paper"]["code"] = saved["algorithms"]["mine"]["code"]
    Path("out/study.json").write_text(json.dumps(saved | {"versions": study.VERSIONS}))
    lab.sweep("paper", **FORMAT_1)
    assert len(ran) == len(read_csv(Path("out/stale.csv"))) == 12


def test_rows_of_the_first_release_under_another_numpy_are_run_again(ran):
    shutil.copytree(DATA / "study-format-1", "out")
    saved = json.loads(Path("out/study.json").read_text())
    Path("out/study.json").write_text(json.dumps(saved | {"versions": {"numpy": "1.0"}}))
    assert len(lab.sweep("paper", **FORMAT_1).rows) == len(ran) == 12


@pytest.mark.parametrize(
    "text", ["", "[]", "{}", '{"format": 2}', '{"quick": true, "seed": 0}', '{"format": 9}']
)
def test_a_folder_that_is_no_study_is_refused(here, text):
    (here / "study.json").write_text(text)
    with pytest.raises(lab.InputError, match=r"study\.json (is damaged|has format 9)"):
        lab.load_sweep(here)
