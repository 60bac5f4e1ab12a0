"""`sweep`, with real worker processes, on this machine and on a Dask cluster."""

import json
import os
import signal
import socket
import subprocess
import sys
import threading

import numpy as np
import psutil
import pytest
from study_support import SMALL, draw_here, read_csv
from support import is_gone, wait_until
from typer.testing import CliRunner

from ofdma_emu import lab
from ofdma_emu.cli.app import build_app
from ofdma_emu.lab import sweep
from ofdma_emu.lab.metrics import METRICS
from ofdma_emu.lab.studies.output import drawing, overview
from ofdma_emu.lab.swarm.cluster import connection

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


def untimed(rows):
    return [{key: value for key, value in row.items() if key != "seconds"} for row in rows]


def read_runs(folder):
    return read_csv(folder / "runs.csv")


@pytest.fixture
def gated(tmp_path):
    (tmp_path / "gated.py").write_text(GATED)
    return tmp_path / "gated.py"


def held_process(folder):
    return psutil.Process(int(wait_until(lambda: list(folder.glob("held-*")))[0].name.removeprefix("held-")))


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
    notes, finish = [], overview.finish
    draw_here(monkeypatch)
    monkeypatch.setattr(overview, "finish", lambda *given: (notes.append(" ".join(given[3])), finish(*given)))
    slow = METRICS.keys() - {"total_power_w", "power_over_bound"}  # each metric takes a second
    monkeypatch.setattr(drawing, "UNPLOTTED", slow)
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
    assert "was killed by signal" in rows["die"]["error"]
    assert "--slot-timeout" in rows["hang"]["error"]
    assert [bool(row["total_power_w"]) for row in rows.values()] == [False] * 4 + [True]
    assert notes and all(note.count("1 failed") == 4 and "1 hit the slot limit" in note for note in notes)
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
    wait_until(lambda: len(read_runs(out)) == 3)
    first = read_runs(out)
    with pytest.raises(lab.InputError, match="a study is running"):
        sweep("paper", out=out, **SMALL)
    family = psutil.Process(running.pid).children(recursive=True)
    running.send_signal(how)
    assert b"Traceback" not in running.communicate()[1]
    assert running.returncode == (130 if how == signal.SIGINT else -9)
    assert len(family) == 2
    wait_until(lambda: all(is_gone(process.pid) for process in family))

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


LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
ON_CLUSTER = SMALL | {"jobs": None}


def test_a_cluster_that_loses_a_worker_gives_the_rows_of_a_local_sweep(tmp_path, gated, spawn, monkeypatch):
    pytest.importorskip("distributed")
    dask, contact = [sys.executable, "-m", "dask"], tmp_path / "scheduler.json"
    scheduler = spawn([*dask, "scheduler", *LOOPBACK, "--port", "0", "--scheduler-file", contact])
    wait_until(lambda: contact.exists() and contact.read_text().endswith("}"))
    address = json.loads(contact.read_text())["address"]
    with monkeypatch.context() as patch, pytest.raises(lab.RunError, match="no workers"):
        patch.setattr(connection, "WORKER_WAIT_S", 0.5)
        sweep("paper", scheduler=address, out=tmp_path / "idle", **ON_CLUSTER)

    alone = ["--no-nanny", "--nthreads", "1", "--local-directory", tmp_path]
    workers = [spawn([*dask, "worker", address, *LOOPBACK, *alone]) for _ in range(2)]
    (tmp_path / "hold").touch()
    victims = []

    def kill_the_busy_worker():
        victims.append(held_process(tmp_path))
        (worker,) = (worker for worker in workers if worker.pid == victims[0].parent().ppid())
        os.kill(worker.pid, signal.SIGKILL)

    killer = threading.Thread(target=kill_the_busy_worker)
    killer.start()
    lab.save_scenario(lab.generate_scenario(3, 3, 4), tmp_path / "given.toml")
    options = {"policies": gated, "allocators": "mipa,exhaustive", "slot_timeout_s": 0, "baseline": "mipa"}
    options |= {"scenario": tmp_path / "given.toml", "vary": "max_bits=4,6", "topologies": 3, "plots": False}
    options["metrics"] = lambda run: {"peak_w": run.power_w.max()}
    remote = sweep(**options, scheduler=address, out=tmp_path / "remote")
    killer.join()
    assert sorted(str(worker.poll()) for worker in workers) == ["-9", "None"]
    wait_until(lambda: is_gone(victims[0].pid))
    assert {row["error"] for row in remote.rows} == {""}
    sweep(**options, out=tmp_path / "local", jobs=1)
    assert untimed(read_runs(tmp_path / "remote")) == untimed(read_runs(tmp_path / "local"))
    assert len(remote.rows) == 18 and all(0 <= row["peak_w"] <= row["total_power_w"] for row in remote.rows)

    def kill_the_scheduler(done, total):
        if done:
            scheduler.kill()

    monkeypatch.setattr(connection, "CONNECT_TIMEOUT_S", 3)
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
    monkeypatch.setattr(connection, "CONNECT_TIMEOUT_S", 0.3)
    with socket.socket() as deaf, pytest.raises(lab.InputError, match="cannot reach a Dask scheduler"):
        deaf.bind(("127.0.0.1", 0))
        sweep("paper", scheduler=f"tcp://127.0.0.1:{deaf.getsockname()[1]}", out=tmp_path, **ON_CLUSTER)
