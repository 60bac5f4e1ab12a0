"""Finished work survives closed streams, full disks, signals and the odd faults of users' code."""

import asyncio
import contextlib
import itertools
import json
import math
import os
import signal
import subprocess
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from support import COMMAND, PATIENCE_S, cli, pids_of, read_if_there, wait_until, write_policy

from ofdma_emu import lab
from ofdma_emu.agents import Action, Policy
from ofdma_emu.core.errors import InputError
from ofdma_emu.core.store import result_file
from ofdma_emu.lab.results.result import Interrupted, RunFailed
from ofdma_emu.medium.simulation import recorder

pytestmark = pytest.mark.usefixtures("here")
SMALL = ("--links", "2", "--subcarriers", "4", "--rate", "4")
BOTH_WAYS = pytest.mark.parametrize("how", [(), ("--in-process",)], ids=["swarm", "in-process"])
ONES = "    return np.ones((problem.links, problem.subcarriers), int)\n"


def small(**keys):
    return lab.make_scenario(topology={"links": 2, "subcarriers": 4, "mean_rate": 4}, **keys)


def write_allocator(line):
    Path("mine.py").write_text(f"import os, time, numpy as np\ndef allocate(problem):\n    {line}\n{ONES}")
    return "mine.py"


@contextlib.contextmanager
def closed_pipe():
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "w") as pipe:
        yield pipe


@BOTH_WAYS
def test_a_closed_standard_error_costs_neither_the_swarm_nor_a_printing_allocator(start, how):
    policy = write_policy("if link == 0 and slot == 1: raise ValueError\ntime.sleep(0.05)")
    options = ("--policy", policy, "--slots", 6, "--compare", write_allocator("print('hello')"), "--json")
    with closed_pipe() as pipe:
        process = start("up", *SMALL, *options, *how, stderr=pipe)
    result = json.loads(process.communicate(timeout=PATIENCE_S)[0])
    assert (process.returncode, result["status"], result["allocator_errors"]) == (3, "completed", {})


def test_without_a_standard_error_the_output_is_still_only_json():
    command = [COMMAND, "solve", *SMALL, "--allocator", f"mipa,{write_allocator('1 / 0')}", "--json"]
    done = subprocess.run(["sh", "-c", '"$@" 2>&-', "-", *command], capture_output=True, timeout=PATIENCE_S)
    assert done.returncode == 0 and list(json.loads(done.stdout)["allocations"]) == ["mipa"]


@pytest.mark.parametrize(("options", "status"), [((), 0), (("--json",), 1)])
def test_a_full_standard_output_fails_only_the_json_that_was_asked_for(start, options, status):
    with open("/dev/full", "w") as full:
        process = start("up", *SMALL, "--slots", 5, "--in-process", "--out", "run", *options, stdout=full)
    errors = process.communicate(timeout=PATIENCE_S)[1]
    assert process.returncode == status and "No space left" in errors and "Exception" not in errors
    assert lab.load_run("run").status == "completed"


def test_a_progress_function_that_cannot_print_is_ignored():
    def progress(line):
        raise BrokenPipeError

    assert lab.solve(small(), "mipa", progress=progress)["mipa"].rates_met


def test_the_reserved_space_holds_events_and_allocators(monkeypatch):
    write, room = result_file._write_into_reserve, []

    def measure(folder, text):
        room.append((folder / ".reserve").stat().st_size - len(text))
        return write(folder, text)

    monkeypatch.setattr(result_file, "_write_into_reserve", measure)
    jams = [{"slot": slot, "kind": "jam", "noise_w": 1e-18, "duration_slots": 1} for slot in range(600)]
    result = lab.run(small(events=jams), "waterfill", slots=602, in_process=True, compare="mipa", out="a")
    assert len(result.document["events"]) == 1200
    wide = lab.make_scenario(topology={"links": 4, "subcarriers": 512}, objective="sum-rate")
    lab.solve(wide, "full-power,wmmse,fp", out="b")
    assert len(room) == 2 and min(room) >= 0
    assert not list(Path().glob("*/.reserve"))


@BOTH_WAYS
def test_a_result_that_cannot_be_saved_is_printed(how):
    policy = write_policy("if link == 0 and slot == 5: os.rename('run', 'moved')")
    done = cli("up", *SMALL, "--policy", policy, "--slots", 9, "--out", "run", "--json", *how, status=1)
    result = json.loads(done.stdout)
    assert result["status"] == "completed" and result["allocations"]["faulty"]["slots"] == 9
    assert "could not be saved" in done.stderr
    assert not Path("moved/live.json").exists() and not Path("moved/.reserve").exists()


def test_a_solve_that_cannot_be_saved_carries_its_answers():
    with pytest.raises(RunFailed, match="could not be saved") as failure:
        lab.solve(small(), "mipa", out="run", progress=lambda line: os.rename("run", "moved"))
    assert failure.value.result["mipa"].rates_met and failure.value.result.folder is None


def test_runs_replay_their_own_copy_of_a_trace():
    gains = np.full((3, 4, 2, 2), 1e-8)
    gains[:, :, [0, 1], [0, 1]] = 1e-5
    np.save("g.npy", gains)
    Path("t.toml").write_text('gains_file = "g.npy"\nrates = [4, 4]\n')
    policy = write_policy("os.utime('g.npy', (1, 1))")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("ofdma_emu.medium.channel.gain_trace._REPLAY_GAINS", 1)
        assert lab.run("t.toml", policy, slots=9, in_process=True, out="a").swarm.slots == 9
        solved = lab.solve("t.toml", "mipa", slots=9, out="b", progress=lambda line: os.utime("g.npy"))
    assert solved["mipa"].details["time_average"]


@pytest.mark.parametrize("work", ["run", "solve"])
def test_ctrl_c_waits_until_the_result_is_saved(monkeypatch, work):
    text = result_file.result_text

    def interrupt(document):
        signal.raise_signal(signal.SIGINT)
        return text(document)

    monkeypatch.setattr(result_file, "result_text", interrupt)
    with pytest.raises(Interrupted) as ending:
        if work == "run":
            lab.run(small(), slots=5, in_process=True, out="run")
        else:
            lab.solve(small(), "mipa", out="run")
    assert lab.load_run("run").status == ending.value.result.status == "completed"
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


class Unprintable(Exception):
    def __str__(self):
        raise GeneratorExit


@pytest.mark.parametrize("where", ["act", "action"])
@pytest.mark.parametrize("fault", [asyncio.CancelledError, GeneratorExit, Unprintable])
def test_any_exception_of_a_policy_loses_only_its_link(fault, where):
    class NoArray:
        def __array__(self, *_, **__):
            raise fault

    class Odd(Policy):
        def act(self, observation):
            if observation.slot < 3 or self.link.index:
                return Action(np.ones(4, int), np.full(4, 1e-3), True)
            if where == "act":
                raise fault
            return Action(np.ones(4, int), np.full(4, 1e-3), NoArray())

    result = lab.run(small(), Odd, slots=6, in_process=True, out="run")
    assert (result.status, result.lost_links) == ("completed", [0])
    assert fault.__name__ in result.document["events"][0]["reason"]


def test_a_policy_keeps_its_floating_point_settings_to_itself():
    class Strict(Policy):
        def act(self, observation):
            assert observation.slot == 0 or np.geterr()["under"] == "raise"
            np.seterr(all="raise")
            return Action(np.ones(4, int), np.full(4, 5e-324), True)

    before = np.geterr()
    assert lab.simulate(small(), Strict, slots=3).lost_links == []
    assert np.geterr() == before


def test_an_odd_exception_of_an_allocator_in_our_process_costs_only_its_answer():
    def odd(problem):
        np.seterr(all="raise")
        raise asyncio.CancelledError

    before = np.geterr()
    result = lab.solve(small(), [odd, "mipa"], time_limit_s=math.inf)
    assert list(result.allocations) == ["mipa"] and np.geterr() == before


def test_an_unforeseen_error_still_saves_the_slots_that_ran(monkeypatch):
    monkeypatch.setattr(recorder.TraceWriter, "add", lambda self, frame, backlog: 1 / (4 - frame.slot))
    with pytest.raises(RunFailed, match="ZeroDivisionError"):
        lab.run(small(), slots=9, in_process=True, out="run")
    assert lab.load_run("run").swarm.slots == 5


@pytest.mark.parametrize("how", ["swarm", "in-process", "solve"])
def test_a_kill_during_an_allocator_keeps_all_that_had_finished(start, how):
    allocators = "mipa," + write_allocator("time.sleep(600)")
    command = ["up", "--slots", 30, "--trace-every", 0, "--compare", allocators]
    if how == "in-process":
        command.append("--in-process")
    elif how == "solve":
        command = ["solve", "--allocator", allocators]
    process = start(*command, *SMALL, "--out", "run")
    wait_until(lambda: '"kind": "allocator"' in read_if_there(Path("run/result.json")))
    os.kill(pids_of("run")[0]["medium"] if how == "swarm" else process.pid, signal.SIGKILL)
    process.wait(PATIENCE_S)
    result = lab.load_run("run")
    assert result.status == ("failed" if how == "swarm" else "interrupted")
    assert result["mipa"].rates_met and list(result.document["allocator_errors"]) == ["mine"]
    assert how == "solve" or (result.swarm.slots == 30 and result.swarm.details["time_average"])


def test_time_spent_stopped_is_not_a_policys():
    pause = "os.system(f'kill -STOP {os.getpid()}; sleep 1.5; kill -CONT {os.getpid()}')"
    policy = write_policy(f"if link == 0 and slot == 1: {pause}\ntime.sleep(0.05)")
    cli("up", *SMALL, "--policy", policy, "--slots", 3, "--slot-timeout", 1, "--in-process", "--out", "run")
    assert lab.load_run("run").lost_links == []


def test_time_spent_stopped_is_not_an_allocators(monkeypatch):
    clock = SimpleNamespace(monotonic=itertools.count(step=1000).__next__)  # as if stopped in every wait
    monkeypatch.setattr("ofdma_emu.core.processes.child.time", clock)
    assert lab.solve(small(), write_allocator("time.sleep(0.1)"))["mine"].bits.sum() == 8


def test_a_scenario_too_large_to_read_back_is_refused_before_the_run(monkeypatch):
    monkeypatch.setattr(recorder, "MAX_SCENARIO_BYTES", 2000)
    events = [{"slot": slot, "kind": "rate", "link": 0, "rate": 4} for slot in range(100)]
    with pytest.raises(InputError, match="use fewer events"):
        lab.run(small(events=events), in_process=True, out="run")
    assert not Path("run").exists()
