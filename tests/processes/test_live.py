"""`up --detach`, `status`, `inject` and `down`."""

import contextlib
import json
import os
import shutil
import signal
import subprocess
from pathlib import Path

import pytest
from support import assert_same, cli, cli_json, is_gone, pids_of, read_if_there, wait_for_slots, wait_until

from ofdma_emu import lab
from ofdma_emu.lab.swarm.remote import Remote


@pytest.fixture
def swarm(here):
    options = ("--links", 3, "--rate", 10, "--slot-time", 0.01, "--compare", "mipa", "--out", "run")
    assert cli_json("up", "--detach", *options)["status"] == "running"
    processes, pids = pids_of("run")
    yield processes
    if not is_gone(processes["medium"]):
        os.kill(processes["medium"], signal.SIGTERM)
    wait_until(lambda: all(map(is_gone, pids)))


def test_a_steered_run_can_be_replayed(swarm, start):
    follower = start("logs", "--follow", "--json", "--event", "jam,finished")
    cli("inject", "rate", "--link", 0, "--rate", 25)
    cli("inject", "leave", "run", "--link", 1)
    assert cli_json("status")["rates"][:2] == [25, 0]
    cli("inject", "run", "join", "--link", 1, "--rate", 5)
    cli("inject", "gain", "--tx", 2, "--rx", 0, "--change-db", -3, "--subcarriers", "0-3,7")
    jam = cli_json("inject", "jam", "--noise-w", 1e-10, "--links", "0,2", "--duration-slots", 5)
    assert "already on the air" in cli("inject", "join", "--link", 2, status=2).stderr
    assert "links count from 0 to 2" in cli("inject", "leave", "--link", 3, status=2).stderr
    wait_until(lambda: cli("status").stdout.count("settled") == 4)
    document = cli_json("down")
    assert all(map(is_gone, pids_of("run")[1]))
    assert document["status"] == "settled" and document["allocations"]["mipa"]["delivered_bits"][:2] == [
        25,
        5,
    ]
    assert [event["kind"] for event in document["events"]] == [
        "rate",
        "leave",
        "join",
        "gain",
        "jam",
        "jam_end",
    ]
    followed = [json.loads(line) for line in follower.communicate()[0].splitlines()]
    assert [record["event"] for record in followed] == ["jam", "finished"] and followed[0]["slot"] == jam[
        "slot"
    ]

    steered = lab.load_run("run")
    replay = lab.run("run/scenario.toml", slots=steered.swarm.slots, in_process=True)
    replay.status = steered.status
    assert_same(replay, steered)
    assert replay.trace().tobytes() == steered.trace().tobytes()


def test_a_stale_folder_reaches_no_process(swarm):
    wait_for_slots("run", 2)
    shutil.copytree("run", "copy")
    with subprocess.Popen(["sleep", "600"]) as bystander:
        try:
            pid = bystander.pid
            Path("copy/processes.json").write_text(
                json.dumps({"medium": pid, "coordinator": pid, "links": [pid]})
            )
            for command in (["status"], ["down"], ["inject", "leave", "--link", 0]):
                assert "was killed" in cli(*command, "copy", status=2).stderr
            assert bystander.poll() is None
        finally:
            bystander.kill()
    assert cli_json("status", "run")["phase"] == "running"


def test_a_detached_run_records_its_medium_s_death(swarm):
    os.kill(swarm["medium"], signal.SIGKILL)
    wait_until(Path("run/result.json").exists)
    assert "the medium was killed" in cli("down", status=1).stderr


def test_a_detached_run_that_cannot_start_says_why(here):
    Path("bad.py").write_text("import not_installed\n")
    assert "not_installed" in cli("up", "--detach", "--links", 2, "--policy", "bad.py", status=2).stderr


SLOW = """
import os
from pathlib import Path
def slow(problem):
    Path("solving").write_text(str(os.getpid()))
    os.system("sleep 600")
"""
COMPARING = ("--links", 2, "--rate", 5, "--out", "run")
ALLOCATORS = ("--compare", "mipa,slow.py,msaa", "--time-limit", 600)


def wait_for_the_slow_allocator():
    pid = int(wait_until(lambda: read_if_there(Path("solving"))))
    with contextlib.closing(Remote(Path("run"))) as remote:
        wait_until(lambda: remote.status()["phase"] == "comparing")
    return pid


def assert_only_mipa_answered(pid, *statuses):
    result = lab.load_run("run")
    assert result.status in statuses and result.swarm.slots and result["mipa"].rates_met
    errors = result.document["allocator_errors"]
    assert set(errors) == {"slow", "msaa"} and "`down`" in errors["slow"]
    wait_until(lambda: is_gone(pid))


def test_down_stops_the_allocators_of_a_medium_started_by_hand(start):
    Path("slow.py").write_text(SLOW)
    medium = start("medium", *COMPARING, "--listen", "ipc://links", "--with-coordinator")
    wait_until(Path("run/live.json").exists)
    peers = [start("agent", "run", "--link", "0-1"), start("coordinator", "run", *ALLOCATORS)]
    pid = wait_for_the_slow_allocator()
    cli("down", status=130)
    assert [process.wait() for process in (medium, *peers)] == [130, 0, 130]
    assert_only_mipa_answered(pid, "interrupted")
    assert lab.load_run("run").swarm.rates_met


def test_a_second_down_stops_the_allocators_of_a_detached_run(start):
    Path("slow.py").write_text(SLOW)
    cli("up", "--detach", *COMPARING, *ALLOCATORS)
    processes, _ = pids_of("run")
    try:
        first = start("down")
        pid = wait_for_the_slow_allocator()
        cli("down")
        assert first.wait() == 0
        assert_only_mipa_answered(pid, "settled", "completed")
    finally:
        if not is_gone(processes["medium"]):
            os.kill(processes["medium"], signal.SIGTERM)
