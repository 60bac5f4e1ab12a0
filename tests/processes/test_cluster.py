"""`up --scheduler`, with the scheduler and each of two Dask workers in a network namespace of its own."""

import contextlib
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from types import SimpleNamespace

import namespaces
import psutil
import pytest
from support import (
    UNSETTLED_UNTIL_GO,
    assert_same,
    is_gone,
    read_if_there,
    wait_for_event,
    wait_for_slots,
    wait_until,
    write_policy,
)

from ofdma_emu import lab

pytest.importorskip("distributed")
DASK = [sys.executable, "-m", "dask"]
NO_DASHBOARD = ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
SCHEDULER = "tcp://10.77.1.1:8786"
UP = ("up", "--scheduler", SCHEDULER, "--out", "run")
SMALL = ("--links", 4, "--rate", 10, "--subcarriers", 8)
# Its powers depend on its random numbers, the echoes, its inbox, a module, a package and a data file.
CHATTY = """
import os
from pathlib import Path
import numpy as np
import settings
from ofdma_emu.agents import Action, Policy

class Chatty(Policy):
    def act(self, observation):
        from tools.shaping import shape
        if observation.slot == 0:
            self.link.log("place", pid=os.getpid(), network=os.readlink("/proc/self/ns/net"), file=__file__)
            self.base_w = float(Path(__file__).with_name("base.txt").read_text())
        heard = sum(observation.inbox.values())
        self.link.log("heard", heard=heard, padding="x" * 9000)
        power_w = shape(observation.echo_w) * self.base_w * (settings.GAIN + heard)
        return Action(np.ones(len(power_w), int), power_w, False, power_w, self.link.rng.random())
"""


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """The first worker shares the launcher's folders, and the second sees none of them."""
    home, scratch = tmp_path_factory.mktemp("home"), tmp_path_factory.mktemp("scratch")
    with namespaces.hosts(3) as hosts, contextlib.ExitStack() as stack:

        def spawn(*words):
            process = stack.enter_context(psutil.Popen(list(map(str, words)), cwd=scratch))
            stack.callback(lambda: process.poll() is None and process.kill())
            return process

        spawn(*hosts[0], *DASK, "scheduler", "--host", "10.77.1.1", "--port", 8786, *NO_DASHBOARD)
        hidden = ["sh", "-c", 'mount -t tmpfs none "$0" && exec "$@"', home]
        worker = [*DASK, "worker", SCHEDULER, *NO_DASHBOARD, "--no-nanny", "--nthreads", 1]
        worker += ["--local-directory", scratch]
        workers = [
            spawn(*hosts[1], *worker, "--host", "10.77.1.2"),
            spawn(*hosts[2], *hidden, *worker, "--host", "10.77.2.2"),
        ]
        wait = f"import distributed; distributed.Client('{SCHEDULER}', timeout=60).wait_for_workers(2, 60)"
        subprocess.run([*hosts[0], sys.executable, "-c", wait], check=True)
        yield SimpleNamespace(near=hosts[0], home=home, workers=workers)


@pytest.fixture
def launch(cluster, start, monkeypatch):
    """Starts the command on the scheduler's host, in a new folder."""
    monkeypatch.chdir(tempfile.mkdtemp(dir=cluster.home))
    return lambda *arguments: start(*arguments, prefix=cluster.near)


def guests(cluster):
    """The processes that the workers have started."""
    return [one.pid for worker in cluster.workers if worker.poll() is None for one in worker.children(True)]


def write_chatty():
    Path("code/tools").mkdir(parents=True)
    files = {
        "chatty.py": CHATTY,
        "settings.py": "GAIN = 2",
        "tools/__init__.py": "",
        "tools/shaping.py": "def shape(echo_w):\n    return echo_w / echo_w.sum()",
        "base.txt": "1e-4",
    }
    for name, text in files.items():
        Path("code", name).write_text(text)
    scenario = lab.make_scenario(topology={"links": 5, "subcarriers": 8}, signalling={"message_loss": 0.2})
    lab.save_scenario(scenario, "talk.toml")


def test_a_signalling_swarm_on_two_hosts_equals_a_local_one(cluster, launch):
    write_chatty()
    options = ("--scenario", "talk.toml", "--policy", "code/chatty.py", "--link-policy", "4=pricing")
    launcher = launch(*UP, *options, "--slots", 30, "--compare", "mipa")
    output, error = launcher.communicate()
    assert launcher.returncode == 0 and "on 2 Dask workers" in output, error
    assert guests(cluster) == []

    spread = lab.load_run("run")
    local = lab.run("talk.toml", "code/chatty.py", link_policies={4: "pricing"}, slots=30, in_process=True)
    assert_same(spread, local)
    assert spread.trace().tobytes() == local.trace().tobytes()
    assert spread.swarm.details["signalling"]["messages"] > 0 and "mipa" in spread.allocations

    def records(result, event):
        return [record for record in result.logs() if record["event"] == event]

    assert records(spread, "heard") == records(local, "heard") and len(records(spread, "stopped")) == 5
    places = records(spread, "place")
    networks = [os.readlink(f"/proc/{worker.pid}/ns/net") for worker in cluster.workers]
    assert [place["network"] for place in places] == networks * 2
    assert len({place["pid"] for place in places}) == 4
    assert [Path(place["file"]).exists() for place in places] == [True, False] * 2  # the copy is removed
    assert list(json.loads(Path("run/processes.json").read_text())["workers"].values()) == [[0, 2, 4], [1, 3]]


def test_a_script_s_class_runs_on_workers_through_a_chosen_port(cluster, launch):
    write_chatty()
    Path("code/script.py").write_text(
        "from chatty import Chatty\nfrom ofdma_emu import lab\nclass Mine(Chatty): pass\n"
        f"lab.run('talk.toml', Mine, slots=5, out='run', scheduler='{SCHEDULER}', listen='tcp://10.77.1.1:5555')"
    )
    subprocess.run([*cluster.near, sys.executable, "code/script.py"], check=True)
    assert_same(lab.load_run("run"), lab.simulate("talk.toml", "code/chatty.py", slots=5))


def test_a_policy_that_fails_on_a_worker_names_the_link_and_the_cause(cluster, launch):
    launcher = launch(*UP, *SMALL, "--link-policy", f"1={write_policy('', top='import not_installed')}")
    error = launcher.communicate()[1]
    assert launcher.returncode == 2 and "link 1 could not start" in error and "not_installed" in error
    assert guests(cluster) == []


def test_a_killed_launcher_leaves_no_process_on_any_host_and_the_logs_come_back(cluster, launch):
    stubborn = "import subprocess\nsignal.signal(15, signal.SIG_IGN)\nsubprocess.Popen(['sleep', '600'])"
    policy = write_policy("if slot == 5: print('hanging'); time.sleep(600)", top=stubborn)
    launcher = launch(*UP, *SMALL, "--link-policy", f"1={policy}", "--slot-timeout", 0)
    wait_until(lambda: "hanging" in read_if_there(Path("run/logs/link-001.jsonl")))
    family = guests(cluster) + [child.pid for child in psutil.Process(launcher.pid).children(True)]
    launcher.kill()
    wait_until(lambda: all(map(is_gone, family)))
    result = lab.load_run("run")
    assert result.status == "interrupted" and result.logs(3)[-1]["event"] == "stopped"


def test_a_worker_that_dies_loses_only_its_links(cluster, launch):
    gate = f"0={write_policy(UNSETTLED_UNTIL_GO)}"
    launcher = launch(*UP, *SMALL, "--link-policy", gate, "--slot-time", 0.01, "--slot-timeout", 0)
    wait_for_slots("run", 5)
    family = guests(cluster)
    cluster.workers[1].kill()
    wait_for_event("run", "link_lost")
    Path("go").touch()
    assert "its Dask worker tcp://10.77.2.2" in launcher.communicate()[0] and launcher.returncode == 3
    result = lab.load_run("run")
    assert result.status == "settled" and result.lost_links == [1, 3] and result.swarm.feasible
    assert any(record["event"] == "tried" for record in result.logs(3))
    wait_until(lambda: all(map(is_gone, family)))
