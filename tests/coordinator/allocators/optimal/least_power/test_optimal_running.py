"""`optimal` as a program: its time limit, its progress lines and its compiled code."""

import errno
import gc
import itertools
import os
import runpy
from types import SimpleNamespace

import numba
import numpy as np
import psutil
import pytest
from optimal_checks import by_prices_alone, case
from oracles import random_table_problem

from ofdma_emu import lab
from ofdma_emu.coordinator.allocators.baselines.mipa import mipa
from ofdma_emu.coordinator.allocators.optimal import anytime, optimal
from ofdma_emu.coordinator.allocators.optimal.least_power import jit, pairs, paths, search, warm_up
from ofdma_emu.coordinator.allocators.optimal.least_power.descent import Descent
from ofdma_emu.coordinator.allocators.optimal.least_power.record import PowerRecord
from ofdma_emu.coordinator.second_compiler import second_compiler
from ofdma_emu.core.judge import judge


def test_time_may_run_out_at_any_moment(monkeypatch):
    """On a clock that ticks once a reading, the search stops at the limit with valid results."""
    problem = lab.generate_scenario(6, 8, 20, seed=2).problem
    ticks = itertools.count()
    monkeypatch.setattr(anytime, "time", SimpleNamespace(monotonic=lambda: next(ticks)))
    best = optimal(problem, np.inf)
    readings = next(ticks)
    assert not best.details["time_limited"]
    for limit in np.geomspace(1, readings / 3, 14).astype(int).tolist():
        started = next(ticks)
        allocation = optimal(problem, limit)
        assert next(ticks) - started <= limit + 8  # each report of a stage reads the clock too
        assert judge(problem, allocation).feasible
        assert allocation.details["time_limited"]
        assert allocation.lower_bound_w <= best.power_w.sum()
        assert not allocation.details["proved_optimal"]


@pytest.mark.parametrize("limit", [-1.0, np.nan])
def test_a_senseless_time_limit_is_refused(limit):
    with pytest.raises(lab.InputError, match="time limit"):
        optimal(case("load20-0"), limit)


def test_it_reports_progress_prints_nothing_and_repeats_itself(capfd):
    lines = []
    warm_up()
    first, second = optimal(case("load60-0"), progress=lines.append), optimal(case("load60-0"))
    assert capfd.readouterr() == ("", "")
    assert lines[0] == "running MIPA"
    assert any(line.startswith("pricing: ") for line in lines)
    assert lines[-1].startswith("done: ")
    assert (first.power_w.tolist(), first.lower_bound_w) == (second.power_w.tolist(), second.lower_bound_w)


@pytest.mark.parametrize(("links", "first"), [(10, "running MIPA"), (201, "running MSAA")])
def test_the_limit_also_stops_the_baselines_and_keeps_what_they_loaded(monkeypatch, links, first):
    """Each bit takes a tenth of a second on this clock, so the baseline alone would take a minute or more."""
    problem, lines = lab.generate_scenario(links, 12, 60).problem, []
    ticks = itertools.count(step=0.1)
    warm_up()
    monkeypatch.setattr(anytime, "time", SimpleNamespace(monotonic=ticks.__next__))
    allocation = optimal(problem, 5.0, lines.append)
    assert 5 <= next(ticks) <= 6
    assert lines.count(first) == len(lines) - 1 >= 5
    assert lines[-1].startswith("time limit reached: ")
    assert judge(problem, allocation).feasible
    assert allocation.bits.sum() >= 40
    assert allocation.details["time_limited"]
    assert not allocation.details["proved_optimal"]


def test_one_link_that_is_cut_short_is_not_called_optimal(monkeypatch):
    monkeypatch.setattr(anytime, "time", SimpleNamespace(monotonic=itertools.count().__next__))
    details = optimal(lab.generate_scenario(1, 48, 60).problem, 10.0).details
    assert (details["feasibility"], details["proved_optimal"]) == ("not-found", False)


def test_progress_rounds_the_gap_up():
    lines, problem = [], case("load20-0")
    progress = PowerRecord(problem, np.inf, lines.append)
    progress.offer(mipa(problem))
    progress.prove(progress.cost_w / 1.00002)
    progress.report("pricing")
    assert lines[0].endswith("at most 0.01 % above the optimum")


def test_nothing_is_compiled_after_the_warm_up():
    """A second signature would be compiled inside the time limit, and counted in `seconds`."""
    warm_up()
    for shape in [(14, 1, 1), (13, 2, 4), (2, 300, 300), (6, 8, 20)]:
        by_prices_alone(lab.generate_scenario(*shape).problem)
    by_prices_alone(random_table_problem(3, 3, 4))
    kernels = search.search, pairs.admit, pairs.reload_pair, paths.list_vectors, paths.extend
    assert [len(kernel.signatures) for kernel in kernels] == [1] * 5


@pytest.fixture
def first_use(tmp_path, monkeypatch):
    """Calls a small kernel as a new process would. Returns its answer, and 1 if that took compiling."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    (tmp_path / "script.py").write_text("def double(x): return 2 * x\n")
    double = runpy.run_path(str(tmp_path / "script.py"))["double"]
    double.__module__, double.__globals__["__name__"] = __name__, __name__

    def first_use():
        lines = []
        with jit.before_compiling(lambda: lines.append("compiling")):
            return jit.kernel(double)(21), len(lines)

    return first_use


@pytest.mark.parametrize("damage", [b"", b"not a pickle"])
@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_damaged_cache_is_replaced(first_use, tmp_path, suffix, damage):
    assert [first_use(), first_use()] == [(42, 1), (42, 0)]
    [path] = tmp_path.rglob(f"*.{suffix}")
    path.write_bytes(damage)
    assert [first_use(), first_use()] == [(42, 1), (42, 0)]


@pytest.mark.parametrize("damaged", [False, True])
def test_a_full_disk_only_loses_the_cache(first_use, tmp_path, monkeypatch, damaged):
    def no_space(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    if damaged:
        first_use()
        next(tmp_path.rglob("*.nbi")).write_bytes(b"")
    monkeypatch.setattr(os, "replace", no_space)
    assert [first_use(), first_use()] == [(42, 1), (42, 1)]


def test_kernels_run_where_no_cache_can_be_written(first_use, tmp_path, monkeypatch):
    for blocked in ("__pycache__", "cache"):  # a file in a folder's place stops even root
        (tmp_path / blocked).touch()
    for name in ("HOME", "XDG_CACHE_HOME"):
        monkeypatch.setenv(name, str(tmp_path / "cache"))
    assert [first_use(), first_use()] == [(42, 1), (42, 1)]


def test_an_interrupted_first_use_says_why_it_waited_and_leaves_no_process(first_use, monkeypatch):
    def compile_until_interrupted(*_):
        first_use()
        children.extend(set(psutil.Process().children()) - earlier)
        raise KeyboardInterrupt

    lines, children, earlier = [], [], set(psutil.Process().children())
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0, 1}, raising=False)
    monkeypatch.setattr(Descent, "run", compile_until_interrupted)
    monkeypatch.setattr(
        "ofdma_emu.coordinator.allocators.optimal.least_power.first_use.is_ready", lambda _: False
    )
    with pytest.raises(KeyboardInterrupt):
        warm_up(lines.append, second_compiler)
    [line], [child] = lines, children
    assert "compiling" in line
    assert "first use" in line
    assert not child.is_running()
    assert gc.isenabled()
