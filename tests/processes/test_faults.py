"""Runs on real processes, when something goes wrong."""

import json
import os
import resource
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
from support import (
    COMMAND,
    EXAMPLE_1,
    UNSETTLED_UNTIL_GO,
    cli,
    cli_json,
    is_gone,
    pids_of,
    wait_for_event,
    wait_for_slots,
    wait_until,
    write_policy,
)

from ofdma_emu import lab

pytestmark = pytest.mark.usefixtures("here")
SMALL = ("--links", 3, "--rate", 20, "--out", "run")
LONG = ("up", *SMALL, "--slots", 100_000, "--slot-time", 0.01)


def assert_clean_end(status):
    """No process or socket is left, and the folder can be read."""
    _, pids = pids_of("run")
    wait_until(lambda: all(map(is_gone, pids)) and Path("run/result.json").exists())
    result = lab.load_run("run")
    assert result.status == status
    assert result.trace()["slot"].tolist() == list(range(result.swarm.slots))
    assert result.logs() and not Path("run/live.json").exists()
    return result


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("raise ValueError('no luck')", "ValueError: no luck (at"),
        ("os.kill(os.getpid(), signal.SIGKILL)", "killed by signal 9"),
        ("os._exit(0)", "exited with status 0"),
        ("raise SystemExit(4)", "SystemExit"),
        ("time.sleep(600)", "--slot-timeout"),
        ("os.kill(os.getpid(), signal.SIGSTOP)", "--slot-timeout"),
        ("breakpoint()", "--slot-timeout 0"),
        ("return Action([1] * 48, [1.0] * 48)", "over the cap"),
        ("return Action([1] * 48, [np.nan] * 48)", "NaN"),
        ("return Action([1], [1e-6])", "shape"),
    ],
)
def test_a_faulty_link_is_taken_off_the_air_and_the_rest_settle(fault, cause):
    policy = write_policy(f"if link == 1 and slot == 7:\n    {fault}")
    timeout_s = 3 if cause == "--slot-timeout" else 0
    output = cli("up", *SMALL, "--policy", policy, "--slot-timeout", timeout_s, status=3).stdout
    assert "At slot 7, link 1 is lost" in output and cause in output
    result = assert_clean_end("settled")
    assert result.lost_links == [1] and result.swarm.feasible and not result.swarm.power_w[1].any()
    assert result.swarm.delivered_bits.tolist() == [result.rates[0], 0, result.rates[2]]
    assert [record["slot"] for record in result.logs(1) if record["event"] == "link_lost"] == [7]


def test_the_slot_timeout_runs_from_when_a_link_was_asked():
    policy = write_policy("if slot == 1 and link:\n    time.sleep(1.8 * link - 0.8)")
    options = ("--links", 5, "--rate", 5, "--slots", 3, "--policy", policy, "--slot-timeout", 2)
    assert cli_json("up", *options, status=3)["lost_links"] == [2, 3, 4]


def test_losing_every_link_fails_the_run_with_the_user_s_line():
    error = cli("up", *SMALL, "--policy", write_policy("print('so far')\nslot / 0"), status=1).stderr
    assert "faulty.py, line 11: slot / 0" in error
    records = {record["event"]: record for record in assert_clean_end("failed").logs(0)}
    assert records["print"]["text"] == "so far" and "Traceback" in records["error"]["traceback"]


@pytest.mark.parametrize("how", [(), ("--in-process",)])
def test_a_policy_that_fails_on_import_names_the_link_and_the_cause(how):
    policy = write_policy("", top="import not_installed")
    error = cli("up", *SMALL, "--link-policy", f"2={policy}", *how, status=2).stderr
    assert "link 2 could not start" in error and "not_installed" in error and "line 6" in error
    assert lab.load_run("run").status == "failed"


@pytest.mark.parametrize("how", [(), ("--in-process",)])
def test_a_policy_that_hangs_as_it_starts_meets_the_start_timeout(how):
    top = "PaperPolicy.__init__ = lambda self, link: time.sleep(600)"
    options = ("--policy", write_policy("", top=top), "--start-timeout", 0.5)
    assert "--start-timeout" in cli("up", *SMALL, *options, *how, status=1).stderr


@pytest.mark.parametrize(
    ("code", "timeout_s", "cause"),
    [("import time; time.sleep(600)", 3, "--start-timeout"), ('exit("no licence")', 0, "no licence")],
)
def test_a_link_that_never_connects_is_named(code, timeout_s, cause):
    command = f"1={sys.executable} -c '{code}'"
    error = cli("up", *SMALL, "--link-command", command, "--start-timeout", timeout_s, status=1).stderr
    assert "link 1" in error and cause in error
    assert_clean_end("failed")


@pytest.mark.parametrize("moment", ["handshake", "slots"])
def test_the_medium_s_death_ends_everything_with_status_1(start, moment):
    policy = write_policy("", top="time.sleep(600)" * (moment == "handshake"))
    launcher = start(*LONG, "--link-policy", f"0={policy}", "--compare", "mipa")
    processes, _ = pids_of("run")
    wait_for_slots("run", 5 * (moment == "slots"))
    os.kill(processes["medium"], signal.SIGKILL)
    assert "the medium was killed by signal 9" in launcher.communicate()[1] and launcher.returncode == 1
    assert "the medium was killed" in assert_clean_end("failed").document["error"]


def test_a_killed_launcher_leaves_nothing_even_if_a_policy_ignores_sigterm(start):
    stubborn = (
        "signal.signal(signal.SIGTERM, signal.SIG_IGN)\nimport subprocess\nsubprocess.Popen(['sleep', '600'])"
    )
    policy = write_policy("if slot == 5: time.sleep(600)", top=stubborn)
    launcher = start(*LONG, "--link-policy", f"0={policy}", "--slot-timeout", 0)
    wait_for_slots("run", 5)
    family = [child.pid for child in psutil.Process(launcher.pid).children(recursive=True)]
    sockets = Path(json.loads(Path("run/live.json").read_text())["links"].removeprefix("ipc://")).parent
    launcher.kill()
    wait_until(lambda: all(map(is_gone, family)))
    assert len(family) == 6 and not sockets.exists()
    assert_clean_end("interrupted")


@pytest.mark.skipif(sys.platform != "linux", reason="needs the parent-death signal")
def test_killing_the_swarm_s_parent_fails_the_run(start):
    launcher = start(*LONG)
    wait_for_slots("run", 3)
    psutil.Process(launcher.pid).children()[0].kill()
    assert "was killed" in launcher.communicate()[1] and launcher.returncode == 1
    assert_clean_end("failed")


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_run_is_saved_and_a_rerun_works(start, number):
    launcher = start(*LONG, "--json", start_new_session=True)
    wait_for_slots("run", 5)
    os.killpg(launcher.pid, number)
    assert json.loads(launcher.communicate()[0])["status"] == "interrupted" and launcher.returncode == 130
    assert assert_clean_end("interrupted").swarm.slots >= 5
    assert cli_json("up", "--scenario", "run")["status"] == "settled"


def test_an_interrupted_in_process_run_is_saved(start):
    launcher = start(*LONG, "--in-process")
    wait_until(lambda: Path("run/trace.bin").exists() and Path("run/trace.bin").stat().st_size > 20_000)
    launcher.send_signal(signal.SIGINT)
    assert "INTERRUPTED" in launcher.communicate()[0] and launcher.returncode == 130
    assert lab.load_run("run").swarm.slots >= 5


def test_a_killed_link_rejoins(start):
    gate = write_policy(UNSETTLED_UNTIL_GO, name="paper.py")
    own = f"0={gate}"
    launcher = start("up", *SMALL, "--slot-time", 0.01, "--param", "window_slots=4", "--link-policy", own)
    processes, _ = pids_of("run")
    wait_for_slots("run", 5)
    assert "held by a live process" in cli("agent", "run", "--link", 1, status=2).stderr
    assert "not built in" in cli("agent", "run", "--link", 0, status=2).stderr
    os.kill(processes["links"][1], signal.SIGKILL)
    wait_for_event("run", "link_lost")
    agent = start("agent", "--link", 1)
    wait_for_event("run", "link_rejoined")
    Path("go").touch()
    assert (launcher.wait(), agent.wait()) == (0, 0)
    result = assert_clean_end("settled")
    assert result.swarm.rates_met and result.lost_links == []
    started = [record["policy"] for record in result.logs(1) if record["event"] == "started"]
    assert started == ["paper(window_slots=4)"] * 2


@pytest.mark.parametrize("how", [(), ("--in-process",)])
def test_a_full_disk_is_named_and_the_result_still_saved(here, how):
    mount = "mount -t tmpfs -o size=400k none disk"
    Path("disk").mkdir()
    if (
        not shutil.which("unshare")
        or subprocess.run(["unshare", "-m", *mount.split()], capture_output=True).returncode
    ):
        pytest.skip("may not mount a small disk here")
    script = f'{mount} && "$@" --out disk/run; status=$?; cp -r disk/run .; exit $status'
    command = ["unshare", "-m", "sh", "-c", script, "-", COMMAND, "up", "--rate", "100", *how]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 1 and "the disk is full" in done.stderr and "Traceback" not in done.stderr
    result = lab.load_run("run")
    assert result.status == "failed" and len(result.trace()) > 0


def test_a_low_soft_limit_on_files_is_raised_and_a_low_hard_one_refused():
    def limited(soft, hard):
        return {"preexec_fn": lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (soft, hard))}

    assert cli_json("up", "--links", 30, "--slots", 2, **limited(32, 256))["status"] == "completed"
    assert (
        "16 links would fit" in cli("up", "--links", 30, "--out", "run", status=2, **limited(64, 64)).stderr
    )
    assert not Path("run").exists()


def test_too_little_memory_is_refused_with_the_number_that_fits(monkeypatch):
    memory = psutil.virtual_memory()._replace(available=int(200e6))
    monkeypatch.setattr(psutil, "virtual_memory", lambda: memory)
    with pytest.raises(lab.InputError, match=r"GB is free, so \d+ links would fit"):
        lab.run(lab.generate_scenario(links=50))
    assert not Path("runs").exists()


def test_a_link_has_one_thread_and_none_of_the_launcher_s_libraries():
    report = "print(os.environ['OMP_NUM_THREADS'], {'typer', 'pydantic', 'psutil'} & set(sys.modules))"
    policy = write_policy(report, top="import sys")
    cli("up", *SMALL, "--policy", policy, "--slots", 1, env=os.environ | {"OMP_NUM_THREADS": "8"})
    printed = [record["text"] for record in lab.load_run("run").logs() if record["event"] == "print"]
    assert printed == ["1 set()"] * 3


def test_a_closed_pipe_does_not_cost_the_run(start):
    launcher = start("up", "--scenario", EXAMPLE_1, "--out", "run")
    launcher.stdout.close()
    assert launcher.wait() == 0 and not launcher.stderr.read()
    assert_clean_end("settled")
