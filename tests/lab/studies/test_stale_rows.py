"""A study never mixes the rows of two versions of a file, however it is loaded and whenever edited."""

import shutil
from pathlib import Path

import pytest
from study_support import read_csv, run_inline
from support import DATA

from ofdma_emu import lab
from ofdma_emu.lab.studies import driver, pool

POLICY = """
import importlib.util, runpy, sys
from pathlib import Path
import numpy as np
from ofdma_emu.agents import Action, Policy
LIB = Path(__file__).parent.parent / "lib"

def on_the_path():
    sys.path.insert(0, str(LIB))
    return importlib.import_module("helper").LEVEL

def by_path():
    spec = importlib.util.spec_from_file_location("any", LIB / "helper.py")
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    return module.LEVEL

def as_text():
    exec((LIB / "helper.py").read_text(), names := {})
    return names["LEVEL"]

class Mine(Policy):
    def act(self, observation):
        return Action([0], [level() * 1e-6])

def allocate(problem):
    from ofdma_emu.lab import Allocation
    return Allocation([[0]], [[level() * 1e-6]])
"""
LOADS = {
    "with the file": "LEVEL = on_the_path()\nlevel = lambda: LEVEL",
    "in a slot": "level = on_the_path",
    "by its path": "level = by_path",
    "as text": "level = as_text",
}
FILE, HELPER = Path("project/code/mine.py"), Path("project/lib/helper.py")
SIZES = {"links": 1, "subcarriers": 1, "loads": 1, "slots": 2, "jobs": 1, "plots": False}


def write(load="with the file"):
    for path in (FILE, HELPER):
        path.parent.mkdir(parents=True)
    FILE.write_text(POLICY + LOADS[load])
    set_level(1)


def set_level(level, helper=HELPER):
    helper.write_text(f"LEVEL = {level}" + " " * level)  # its size tells Python's cache of the edit


def sweep(topologies, policies=FILE, allocators=None, out="project/out", **options):
    return lab.sweep(policies, allocators, topologies=topologies, out=out, **SIZES | options)


def levels(study):
    return [round(row["total_power_w"] * 1e6) for row in study.rows]


def said(study, words):
    return any(words in note for note in study.notes)


@pytest.fixture
def ran(here, monkeypatch):
    return run_inline(monkeypatch)


@pytest.mark.parametrize("load", LOADS)
def test_an_edit_of_a_helper_in_another_folder_makes_its_rows_stale(ran, load):
    write(load)
    first = sweep(2)
    set_level(2)
    grown = sweep(3)
    assert levels(grown) == [2, 2, 2] and said(grown, "its code has changed, so 2 rows are stale")
    set_level(1)
    ran.clear()
    assert (sweep(2).rows, ran) == (first.rows, [])


@pytest.mark.parametrize("load", ["with the file", "in a slot"])
def test_a_copy_of_a_project_resumes_and_follows_its_own_helper(ran, load):
    write(load)
    sweep(2)
    shutil.copytree("project", "copy")
    ran.clear()
    assert (levels(sweep(2, "copy/code/mine.py", out="copy/out")), ran) == ([1, 1], [])
    set_level(2, Path("copy/lib/helper.py"))
    assert levels(sweep(3, "copy/code/mine.py", out="copy/out")) == [2, 2, 2]


@pytest.mark.parametrize("load", LOADS)
@pytest.mark.parametrize("meanwhile", [lambda: set_level(2), lambda: HELPER.write_text("LEVEL = (")])
def test_rows_made_while_a_helper_was_edited_are_set_aside(ran, load, meanwhile):
    def edit(done, total):
        meanwhile() if done in (1, 2) else set_level(1)

    write(load)
    study = sweep(4, progress=edit)
    assert [row["seed"] for row in study.rows] == [0, 3] and said(study, "2 runs loaded another version")
    assert len(read_csv(Path("project/out/stale.csv"))) == 2
    ran.clear()
    assert (levels(sweep(4)), len(ran)) == ([1] * 4, 2)


def test_a_study_whose_every_run_was_set_aside_says_so(ran):
    write()
    with pytest.raises(lab.RunError, match="2 runs loaded another version"):
        sweep(2, progress=lambda done, total: set_level(2))


def test_what_an_allocator_loads_in_its_own_process_counts(here):
    write("in a slot")
    sweep(1, None, f"{FILE}:allocate")
    set_level(2)
    assert levels(sweep(2, None, f"{FILE}:allocate")) == [2, 2]


@pytest.mark.parametrize("edited", [FILE, HELPER])
def test_rows_of_edited_code_are_shown_with_a_warning(ran, edited):
    write("in a slot")
    sweep(2)
    warning, text = f"mine: its code has changed since its rows were made ({edited.name})", edited.read_text()
    edited.write_text(text + "\nMORE = 1")
    for study in (lab.load_sweep("project/out"), sweep(2, "paper"), lab.load_sweep("project/out")):
        assert said(study, warning)
    edited.write_text(text)
    assert not said(lab.load_sweep("project/out"), "changed")
    edited.unlink()
    assert not said(lab.load_sweep("project/out"), "changed")


def test_a_worker_with_another_version_of_a_helper_is_refused(ran, monkeypatch):
    write()
    monkeypatch.setattr(driver, "file_digest", lambda path: "as this host has it")
    with pytest.raises(lab.InputError, match=r"another version of .*helper\.py"):
        sweep(1)


def test_a_worker_with_other_code_of_ours_is_refused(here, monkeypatch):
    monkeypatch.setattr(pool, "installed_fingerprint", lambda: "another")
    with pytest.raises(lab.RunError, match="other code of ofdma-emu"):
        sweep(1, "paper")


def test_a_folder_of_format_3_opens_with_every_row():
    rows, saved = lab.load_sweep(DATA / "study-format-3").rows, read_csv(DATA / "study-format-3/runs.csv")
    assert [row["algorithm"] for row in rows] == ["mine", "mipa"] * 2
    assert [row["total_power_w"] for row in rows] == [float(row["total_power_w"]) for row in saved]
