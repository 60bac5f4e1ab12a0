"""A run gets its own fresh copies of the user's modules, whatever ran before it or runs beside it."""

import importlib
import os
import py_compile
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from support import EXAMPLE_1

from ofdma_emu import lab

pytestmark = pytest.mark.usefixtures("here", "own_imports")
POLICY = """import importlib, os, sys
from ofdma_emu.agents import Action, Policy
{top}
class Mine(Policy):
    def act(self, observation):
        {late}
        return Action([0, 0], [({microwatts}) * 1e-6, 0.0])
"""
ALLOCATOR = """import importlib, os, sys
from ofdma_emu.lab import Allocation
{top}
def allocate(problem):
    {late}
    return Allocation([[0, 0], [0, 0]], [[({microwatts}) * 1e-6, 0.0]] * 2)
"""
# How the code imports VALUE, and the file that holds it.
IMPORTS = {
    "module": ("from settings import VALUE", "", "settings.py"),
    "package": ("from kit.settings import VALUE", "", "kit/settings.py"),
    "folder without __init__": ("from loose.settings import VALUE", "", "loose/settings.py"),
    "late": ("", "from settings import VALUE", "settings.py"),
    "late, in a package": ("import kit", "from kit.settings import VALUE", "kit/settings.py"),
    "importlib": ("", "VALUE = importlib.import_module('settings').VALUE", "settings.py"),
    "its own path": (
        "sys.path.insert(0, os.path.dirname(__file__) + '/lib')",
        "from settings import VALUE",
        "lib/settings.py",
    ),
}


def write(path, text):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text(text)
    return str(path)


def project(folder, value, how="module", template=POLICY):
    top, late, holder = IMPORTS[how]
    write(f"{folder}/kit/__init__.py", "")
    write(f"{folder}/{holder}", f"VALUE = {value}")
    return write(f"{folder}/mine.py", template.format(top=top, late=late, microwatts="VALUE"))


def microwatts(policy, run=lab.simulate, **options):
    result = run(EXAMPLE_1, policy, slots=3, **options)
    assert not result.lost_links
    return (result.swarm.power_w[:, 0] * 1e6).round().tolist()


@pytest.mark.parametrize("how", IMPORTS)
def test_policies_in_two_folders_each_get_their_own_neighbour(how):
    one, ten = project("one", 1, how), project("ten", 10, how)
    assert [microwatts(one), microwatts(ten), microwatts(one)] == [[1, 1], [10, 10], [1, 1]]
    assert microwatts(one, link_policies={1: ten}) == [1, 10]


@pytest.mark.parametrize("how", ["package", "late"])
@pytest.mark.parametrize("time_limit_s", [60, float("inf")])
def test_allocators_in_two_folders_each_get_their_own_neighbour(how, time_limit_s):
    files = [project("one", 1, how, ALLOCATOR), project("ten", 10, how, ALLOCATOR)]
    result = lab.solve(EXAMPLE_1, files, time_limit_s=time_limit_s)
    assert [round(outcome.power_w[0, 0] * 1e6) for outcome in result.allocations.values()] == [1, 10]


@pytest.mark.parametrize("run", [lab.simulate, lab.run])
def test_the_callers_module_of_the_same_name_is_neither_used_nor_disturbed(run):
    write("script/settings.py", "VALUE = 5")
    sys.path.insert(0, os.path.abspath("script"))
    settings = importlib.import_module("settings")
    path, finders = sys.path[:], sys.meta_path[:]
    assert microwatts(project("one", 1, "late"), run) == [1, 1]
    assert microwatts(project("two", 2, "its own path"), run) == [2, 2]
    assert sys.modules["settings"] is settings and settings.VALUE == 5
    assert (sys.path, sys.meta_path) == (path, finders)


@pytest.mark.parametrize("spec", ["mine.py", "mine:Mine"])
def test_state_in_a_module_ends_with_its_run(spec):
    write("memory.py", "calls = []")
    code = {"top": "import memory", "late": "memory.calls.append(1)", "microwatts": "len(memory.calls)"}
    write("mine.py", POLICY.format(**code))
    assert microwatts(spec) == microwatts(spec) == [5, 6]  # the two links share it, for three slots
    assert "memory" not in sys.modules and "mine" not in sys.modules


@pytest.mark.parametrize("spec", ["mine.py", "mine:Mine"])
def test_an_edit_is_seen_even_where_a_pyc_would_hide_it(spec):
    project(".", 1)
    py_compile.compile("settings.py")
    stamp = os.stat("settings.py").st_mtime_ns
    assert microwatts(spec) == [1, 1]
    write("settings.py", "VALUE = 2")
    os.utime("settings.py", ns=(stamp, stamp))
    assert microwatts(spec) == [2, 2]


@pytest.mark.parametrize("folder", ["env/site-packages", "target"])
def test_an_installed_library_is_loaded_once(folder):
    write(f"{folder}/some_library.py", "open('loads', 'a').write('x')\nVALUE = 3")
    write("target/some_library-1.dist-info/RECORD", "some_library.py,,\n")
    sys.path.append(os.path.abspath(folder))
    code = {"top": "from some_library import VALUE", "late": "", "microwatts": "VALUE"}
    policy = write("mine.py", POLICY.format(**code))
    assert microwatts(policy) == microwatts(policy) == [3, 3]
    assert Path("loads").read_text() == "x"


def test_an_installed_policy_still_starts_afresh():
    code = {"top": "calls = []", "late": "calls.append(1)", "microwatts": "len(calls)"}
    write("env/site-packages/our_policies.py", POLICY.format(**code))
    sys.path.append(os.path.abspath("env/site-packages"))
    assert microwatts("our_policies:Mine") == microwatts("our_policies:Mine") == [5, 6]


def test_runs_in_two_threads_keep_their_modules_apart():
    policies = [project("one", 1, "late"), project("ten", 10, "late")] * 10
    with ThreadPoolExecutor(2) as threads:
        assert list(threads.map(microwatts, policies)) == [[1, 1], [10, 10]] * 10


def test_a_run_inside_a_policy_leaves_that_policy_its_modules():
    inner = f"lab.simulate({str(EXAMPLE_1)!r}, {project('ten', 10)!r}, slots=1); from settings import VALUE"
    code = {"top": "from ofdma_emu import lab", "late": inner, "microwatts": "VALUE"}
    assert microwatts(write(project("one", 1), POLICY.format(**code))) == [1, 1]


def test_rows_of_one_sweep_worker_equal_their_runs_alone():
    code = {
        "top": "from settings import STEP, calls",
        "late": "calls.append(STEP)",
        "microwatts": "sum(calls)",
    }
    for folder, step in (("one", 1), ("ten", 10)):
        write(f"{folder}/settings.py", f"STEP, calls = {step}, []")
        write(f"{folder}/mine.py", POLICY.format(**code))
    size = {"links": 1, "subcarriers": 2, "loads": 2, "topologies": 2, "slots": 3}
    study = lab.sweep(policies="one/mine.py,ten/mine.py", jobs=1, plots=False, out="study", **size)
    assert sorted(round(row["total_power_w"] * 1e6) for row in study.rows) == [3, 3, 30, 30]
