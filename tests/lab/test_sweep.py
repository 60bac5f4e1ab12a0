"""`sweep`, with real worker processes, on this machine and on a Dask cluster."""

import contextlib
import csv
import json
import os
import signal
import socket
import subprocess
import sys
import threading
import time

import numpy as np
import psutil
import pytest
from typer.testing import CliRunner

from ofdma_emu import lab
from ofdma_emu.cli.app import build_app
from ofdma_emu.lab.studies import cluster, plots, sweeps
from ofdma_emu.lab.studies.design import Case, make_study, name_algorithms
from ofdma_emu.lab.studies.driver import _compile_once
from ofdma_emu.lab.studies.journal import Journal
from ofdma_emu.lab.studies.summary import estimate, summarise
from ofdma_emu.lab.studies.sweeps import sweep
from ofdma_emu.lab.studies.task import COLUMNS, Task
from ofdma_emu.medium.simulation.settings import RunSettings

SMALL = {"links": 3, "subcarriers": 3, "loads": [4, 5], "topologies": 3, "jobs": 1, "plots": False}
COMMAND = [sys.executable, "-c", "from ofdma_emu.cli.main import main; main()", "sweep"]
# Each run notes its process. While the file `hold` exists, the fourth to start spins in C, deaf to signals.
GATED = """
import itertools, os, pathlib, signal
from ofdma_emu.agents.builtin.paper import PaperPolicy
HERE = pathlib.Path(__file__).parent
class Gated(PaperPolicy):
    def __init__(self, link):
        super().__init__(link)
        if link.index == 0:
            with open(HERE / "started", "a") as file:
                print(os.getpid(), file=file)
            if len((HERE / "started").read_text().split()) >= 4 and (HERE / "hold").exists():
                try:
                    (HERE / "hold").rename(HERE / f"held-{os.getpid()}")
                except FileNotFoundError:
                    return
                signal.signal(signal.SIGTERM, signal.SIG_IGN)
                sum(itertools.repeat(0))
"""
FAULTY = """
import itertools, os
from ofdma_emu.agents.builtin.paper import PaperPolicy
class Faulty(PaperPolicy):
    def __init__(self, link, fault):
        super().__init__(link)
        self.fault = fault if link.index == 1 else None
    def act(self, observation):
        print("chatter")
        if observation.slot == 2:
            if self.fault == "raise":
                raise ValueError('=1+1,"two"\\nlines $x^$')
            if self.fault == "interrupt":
                raise KeyboardInterrupt
            if self.fault == "die":
                os.kill(os.getpid(), 9)
            if self.fault == "hang":
                sum(itertools.repeat(0))
        return super().act(observation)
"""


def wait_for(condition):
    deadline = time.monotonic() + 90
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return found


def is_gone(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


def untimed(rows):
    return [{key: value for key, value in row.items() if key != "seconds"} for row in rows]


def read_runs(folder):
    with (folder / "runs.csv").open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


@pytest.fixture
def gated(tmp_path):
    (tmp_path / "gated.py").write_text(GATED)
    return tmp_path / "gated.py"


def held_process(folder):
    return psutil.Process(int(wait_for(lambda: list(folder.glob("held-*")))[0].name.removeprefix("held-")))


@pytest.fixture
def spawn():
    """Starts processes, and ends them after the test."""
    started = []

    def start(command, **options):
        started.append(subprocess.Popen(list(map(str, command)), **options))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.wait()


def test_each_row_is_the_run_that_its_columns_name(tmp_path):
    before = psutil.Process().children()
    options = SMALL | {"links": [3, 2], "seed": 7, "jobs": 2}
    done = sweep("paper,paper(window_slots=5)", "mipa,exhaustive", out=tmp_path, **options)
    assert psutil.Process().children() == before
    rows = read_runs(tmp_path)
    assert len(rows) == len({(r["algorithm"], r["links"], r["load"], r["seed"]) for r in rows}) == 48
    assert {row["seed"] for row in rows} == {"7", "8", "9"}
    for row in rows:
        scenario = lab.generate_scenario(*(int(row[key]) for key in ("links", "subcarriers", "load", "seed")))
        if row["kind"] == "policy":
            outcome = lab.simulate(scenario, row["algorithm"], compare="exhaustive").swarm
        else:
            outcome = lab.solve(scenario, [row["algorithm"], "exhaustive"])[row["algorithm"]]
        for figure in ("total_power_w", "normalized_throughput", "power_over_bound", "slots"):
            assert (float(row[figure]) if row[figure] else None) == getattr(outcome, figure)
    point = {"algorithm": "mipa", "links": 3, "load": 5}
    powers_w = [row["total_power_w"] for row in done.rows if row.items() >= point.items()]
    (summary,) = (row for row in done.summary if row.items() >= (point | {"metric": "total_power_w"}).items())
    assert (summary["mean"], summary["median"]) == (np.mean(powers_w), np.median(powers_w))


def test_faulty_runs_become_rows_and_are_counted_on_the_plots(tmp_path, monkeypatch):
    (tmp_path / "=$^$.py").write_text(FAULTY)
    faults = ("raise", "interrupt", "die", "hang", "none")
    notes, finish = [], plots.finish
    monkeypatch.setattr(plots, "finish", lambda *given: (notes.append(" ".join(given[3])), finish(*given)))
    monkeypatch.setattr(sweeps, "PLOTS", ["total_power_w", "power_over_bound"])  # each plot takes a second
    policies = ",".join(f"{tmp_path}/=$^$.py(fault={fault!r})" for fault in faults)
    options = (
        f"--links 2 --subcarriers 4 --rate 12 --topologies 1 --max-slots 5 --slot-timeout 1 --out {tmp_path}"
    )
    ended = CliRunner().invoke(
        build_app(), ["sweep", "--policy", policies, "--json", "--jobs=1", *options.split()]
    )
    printed = json.loads(ended.stdout)
    assert (ended.exit_code, printed["runs"], printed["failed"], printed["slot_limited"]) == (3, 5, 4, 1)
    rows = dict(zip(faults, read_runs(tmp_path), strict=True))
    assert rows["raise"]["algorithm"] == "'=$^$(fault='raise')"
    assert 'link 1 was lost: ValueError: =1+1,"two" lines' in rows["raise"]["error"]
    assert "KeyboardInterrupt" in rows["interrupt"]["error"]
    assert "ended by a signal" in rows["die"]["error"]
    assert "--slot-timeout" in rows["hang"]["error"]
    assert [bool(row["total_power_w"]) for row in rows.values()] == [False] * 4 + [True]
    assert all(note.count("1 failed") == 4 and "1 hit the slot limit" in note for note in notes)
    assert (tmp_path / "total_power_w.png").read_bytes().startswith(b"\x89PNG")
    assert (tmp_path / "total_power_w.pdf").read_bytes().startswith(b"%PDF")
    assert not (tmp_path / "power_over_bound.png").exists()


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT])
def test_a_killed_sweep_leaves_no_process_and_resumes(tmp_path, gated, spawn, how):
    (tmp_path / "hold").touch()
    out = tmp_path / "out"
    options = "--links 3 --subcarriers 3 --loads 4,5 --topologies 3 --jobs 1 --slot-timeout 0"
    running = spawn([*COMMAND, "--policy", gated, "--out", out, *options.split()], stderr=subprocess.PIPE)
    held_process(tmp_path)
    wait_for(lambda: len(read_runs(out)) == 3)
    first = read_runs(out)
    with pytest.raises(lab.InputError, match="a study is running"):
        sweep("paper", out=out, **SMALL)
    family = psutil.Process(running.pid).children(recursive=True)
    running.send_signal(how)
    assert b"Traceback" not in running.communicate()[1]
    assert running.returncode == (130 if how == signal.SIGINT else -9)
    assert len(family) == 2
    wait_for(lambda: all(map(is_gone, family)))

    for name, half in (("runs.csv", "gated,policy,3,3,"), ("journal.jsonl", '{"seconds": 0.1, "ro')):
        with (out / name).open("a") as file:
            file.write(half)
    done = sweep(gated, out=out, **SMALL)
    assert len((tmp_path / "started").read_text().split()) == 7  # six runs, and the one that was cut short
    assert [row["status"] for row in read_runs(out)] == ["settled"] * 6
    assert all(row in read_runs(out) for row in first)
    assert done.notes == []


def test_a_worker_killed_from_outside_costs_no_row(tmp_path, gated):
    (tmp_path / "hold").touch()
    killer = threading.Thread(target=lambda: held_process(tmp_path).kill())
    killer.start()
    rows = sweep(gated, out=tmp_path / "out", **SMALL).rows
    killer.join()
    assert [row["status"] for row in rows] == ["settled"] * 6


def test_a_table_saved_by_a_spreadsheet_is_kept_and_never_read(tmp_path):
    first = sweep(None, "mipa", out=tmp_path, **SMALL)
    table = tmp_path / "runs.csv"
    clean = table.read_bytes()
    rounded = clean.decode().replace(",", ";").replace(".", ",").replace("True", "TRUE").replace("\n", "\r\n")
    saved = [rounded.encode("utf-8-sig"), clean.decode().encode("utf-16"), clean + b"my note"]
    for data in saved:
        table.write_bytes(data)
        again = sweep(None, "mipa", out=tmp_path, **SMALL)
        assert (again.rows, table.read_bytes()) == (first.rows, clean)
        assert "runs-edited" in again.notes[0]
    assert {path.read_bytes() for path in tmp_path.glob("runs-edited*.csv")} == set(saved)


def test_a_bound_that_improves_is_not_taken_for_an_edit(tmp_path):
    algorithms = name_algorithms(None, None, "optimal,mipa,exhaustive")
    study = make_study(algorithms, 2, 2, 4, 1, 0, RunSettings(), 1)
    journal = Journal(tmp_path, study)
    for algorithm, bound_w in zip(algorithms, (1.0, None, 2.0), strict=True):
        figures = {"total_power_w": 3.0, "rates_met": True, "lower_bound_w": bound_w}
        journal.add([Task(algorithm, next(study.cases()), None, 1).row("completed") | figures], 0.1)
    assert Journal(tmp_path, study).notes == []
    assert [row["power_over_bound"] for row in read_runs(tmp_path)] == ["1.5"] * 3


def test_a_different_study_is_refused_and_the_same_one_is_found(tmp_path, gated, monkeypatch):
    monkeypatch.chdir(tmp_path)
    first = sweep(gated, "mipa", **SMALL)
    assert sweep(gated, "mipa", **SMALL | {"loads": "5.0,4", "jobs": 2}).rows == first.rows
    gated.write_text(GATED + "TWEAK = 1\n")
    with pytest.raises(lab.InputError, match="the code of 'gated' has changed"):
        sweep(gated, "mipa", out=first.folder, **SMALL)
    for change, message in (({"seed": 1}, "seed = 0, not 1"), ({"loads": 4}, "loads"), ({}, "algorithms")):
        with pytest.raises(lab.InputError, match=f"a different study: it has {message}"):
            sweep(None, "mipa", out=first.folder, **SMALL | change)
    assert len(read_runs(first.folder)) == 12
    (first.folder / "study.json").unlink()
    with pytest.raises(lab.InputError, match="choose a new --out"):
        sweep(None, "mipa", out=first.folder, **SMALL)


def test_failed_runs_are_done_again_only_when_asked(tmp_path):
    def needs_file(problem):
        return np.zeros((3, 3), int) + int((tmp_path / "bits").read_text())

    def statuses(**options):
        return {row["status"] for row in sweep(None, needs_file, out=tmp_path, **SMALL, **options).rows}

    assert statuses() == {"failed"}
    (tmp_path / "bits").write_text("0")
    assert statuses() == {"failed"}
    assert statuses(retry_failed=True) == {"completed"}
    assert len(read_runs(tmp_path)) == 6


def test_an_unguarded_script_with_its_own_class_runs_and_resumes(tmp_path):
    (tmp_path / "script.py").write_text(
        "from ofdma_emu.agents.builtin.paper import PaperPolicy\n"
        "from ofdma_emu.lab import sweep\n"
        "class Mine(PaperPolicy):\n"
        "    def act(self, observation):\n"
        "        assert 'a' in {'a', 'b', 'c'}\n"
        "        return super().act(observation)\n"
        f"print(sweep(Mine, out='out', **{SMALL}).rows)\n"
    )
    command = [sys.executable, "script.py"]
    first, second = (subprocess.check_output(command, cwd=tmp_path, text=True) for _ in range(2))
    assert first.count("'settled'") == 6
    assert first == second


def test_the_fingerprint_of_an_object_follows_its_code_and_the_values_it_uses():
    def code(step=1, scale=2, cell="a"):
        names = {"__name__": "__main__"}
        source = f"S = {scale}\ndef g(): return {step} * S\ndef f(problem): return [g() for _ in ()]"
        exec(compile(source, cell, "exec"), names)
        return name_algorithms(None, None, names["f"])[0].code

    assert code() == code(cell="b")
    assert len({code(), code(step=3), code(scale=3)}) == 3


@pytest.mark.parametrize("spec", ["mine.py", "mine:allocate"])
def test_the_fingerprint_of_a_file_follows_the_neighbours_it_imports(tmp_path, monkeypatch, spec):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "kit").mkdir()
    files = {
        "mine.py": "import numpy, helper",
        "helper.py": "from kit.a import b; import mine",
        "kit/a.py": "",
    }
    codes = []
    for name, text in [*files.items(), ("kit/a.py", "b = 2"), ("unrelated.py", "c = 3")]:
        (tmp_path / name).write_text(text)
        codes.append(name_algorithms(None, None, spec)[0].code)
    assert len(set(codes[:4])) == 4
    assert codes[4] == codes[3]


def test_other_runs_go_ahead_while_the_first_run_of_optimal_compiles():
    mipa, optimal = name_algorithms(None, None, "mipa,optimal")
    cases = [Case("network", 10, 48, 60, seed) for seed in range(4)]
    batches = [[Task(algorithm, case, None, 1) for algorithm in (mipa, optimal)] for case in cases]
    compiled = threading.Event()
    order = (
        " ".join(f"{t.algorithm.name}{t.case.seed}" for t in b) for b in _compile_once(batches, compiled)
    )
    assert [next(order) for _ in range(3)] == ["mipa0 optimal0", "mipa1", "mipa2"]
    compiled.set()
    assert list(order) == ["optimal1", "optimal2", "mipa3 optimal3"]
    assert sum(map(len, _compile_once(batches, threading.Event()))) == 8


@pytest.mark.parametrize("metric", ["normalized_throughput", "throughput_variance", "total_power_w"])
def test_every_point_and_interval_lies_within_its_panel(metric, monkeypatch):
    def row(load, share):
        figures = {
            "normalized_throughput": share,
            "throughput_variance": 1 - share,
            "total_power_w": share**9,
        }
        return dict.fromkeys(COLUMNS) | {"algorithm": "a", "links": 2, "load": load} | figures

    def check(figure, *_):
        for axes in figure.axes:
            values = [*axes.lines[0].get_ydata(), *np.array(axes.collections[0].get_segments())[:, :, 1].flat]
            assert axes.get_ylim()[0] < min(values) < max(values) < axes.get_ylim()[1]
            checked.append(axes)

    checked = []
    monkeypatch.setattr(plots, "finish", check)
    rows = [row(1, 1.0) for _ in range(40)] + [row(2, share) for share in [0.2] * 30 + [1.0] * 10]
    plots.plot_metric(None, metric, summarise(rows), rows)
    assert len(checked) >= 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"policies": "papr"}, "did you mean 'paper'"),
        ({"policies": "gated.py(nope=1)"}, "cannot be loaded: gated has no parameter 'nope'"),
        ({"allocators": "gated.py"}, "must define one function"),
        ({"allocators": "mipa", "params": {"a": 1}}, "add --policy"),
        ({"policies": "paper,mipa"}, "give it with --allocator"),
        ({"policies": []}, "0 algorithms"),
        ({"loads": "20;40"}, "commas"),
        ({"loads": "20,20.0"}, "more than once"),
        ({"loads": "nan"}, "mean rate"),
        ({"loads": ""}, "0 values"),
        ({"links": "2.5"}, "--links"),
        ({"links": 2_000, "subcarriers": 48}, "past the limit"),
        ({"topologies": 0}, "--topologies"),
        ({"topologies": 999_999}, "split the study"),
        ({"seed": -1}, "--seed"),
        ({"jobs": 0}, "--jobs"),
        ({"time_limit_s": 0}, "--time-limit"),
        ({"scheduler": "tcp://127.0.0.1:0"}, "only one of them"),
    ],
)
def test_bad_options_are_refused_before_a_folder_is_made(tmp_path, gated, monkeypatch, options, message):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(lab.InputError, match=message):
        sweep(**SMALL | options, out="out")
    assert not (tmp_path / "out").exists()


def test_confidence_intervals():
    found = estimate(np.arange(1.0, 101))
    assert (found["median_low"], found["median_high"]) == (40, 61)  # the tabulated ranks for 100 values
    half_width = 1.96 * np.arange(100).std() / 10
    assert [found["mean_low"], found["mean_high"]] == pytest.approx(
        [50.5 - half_width, 50.5 + half_width], abs=0.5
    )
    assert [estimate(np.arange(6.0))[key] for key in ("median_low", "median_high")] == [0, 5]
    assert estimate(np.arange(5.0))["median_low"] is None


LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
ON_CLUSTER = SMALL | {"jobs": None}


def test_a_cluster_that_loses_a_worker_gives_the_rows_of_a_local_sweep(tmp_path, gated, spawn, monkeypatch):
    pytest.importorskip("distributed")
    dask, contact = [sys.executable, "-m", "dask"], tmp_path / "scheduler.json"
    scheduler = spawn([*dask, "scheduler", *LOOPBACK, "--port", "0", "--scheduler-file", contact])
    wait_for(lambda: contact.exists() and contact.read_text().endswith("}"))
    address = json.loads(contact.read_text())["address"]
    with monkeypatch.context() as patch, pytest.raises(lab.RunError, match="no workers"):
        patch.setattr(cluster, "WORKER_WAIT_S", 0.5)
        sweep("paper", scheduler=address, out=tmp_path / "idle", **ON_CLUSTER)

    alone = ["--no-nanny", "--nthreads", "1", "--local-directory", tmp_path]
    workers = [spawn([*dask, "worker", address, *LOOPBACK, *alone]) for _ in range(2)]
    (tmp_path / "hold").touch()
    victims = []

    def kill_the_busy_worker():
        victims.append(held_process(tmp_path))
        (worker,) = (worker for worker in workers if worker.pid == victims[0].ppid())
        os.kill(worker.pid, signal.SIGKILL)

    killer = threading.Thread(target=kill_the_busy_worker)
    killer.start()
    options = {"policies": gated, "allocators": "mipa,exhaustive", "slot_timeout_s": 0}
    remote = sweep(**options, scheduler=address, out=tmp_path / "remote", **ON_CLUSTER)
    killer.join()
    assert sorted(str(worker.poll()) for worker in workers) == ["-9", "None"]
    wait_for(lambda: is_gone(victims[0]))
    assert not remote.notes
    sweep(**options, out=tmp_path / "local", **SMALL)
    assert untimed(read_runs(tmp_path / "remote")) == untimed(read_runs(tmp_path / "local"))
    assert len(remote.rows) == 18

    def kill_the_scheduler(done, total):
        if done:
            scheduler.kill()

    monkeypatch.setattr(cluster, "CONNECT_TIMEOUT_S", 3)
    with pytest.raises(lab.RunError, match="check that the scheduler is up"):
        sweep(
            "paper",
            scheduler=address,
            out=tmp_path / "cut",
            progress=kill_the_scheduler,
            **ON_CLUSTER | {"topologies": 99},
        )
    assert read_runs(tmp_path / "cut")


def test_an_unreachable_scheduler_is_named(tmp_path, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "CONNECT_TIMEOUT_S", 0.3)
    with socket.socket() as deaf, pytest.raises(lab.InputError, match="cannot reach a Dask scheduler"):
        deaf.bind(("127.0.0.1", 0))
        sweep("paper", scheduler=f"tcp://127.0.0.1:{deaf.getsockname()[1]}", out=tmp_path, **ON_CLUSTER)
