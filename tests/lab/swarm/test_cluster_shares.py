"""What each Dask worker is sent: its policies' files, and its own keys."""

import pickle
import socket
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from ofdma_emu.agents.registry import resolve_policy
from ofdma_emu.core.errors import InputError
from ofdma_emu.core.stations import Stations
from ofdma_emu.lab.plan import Plan
from ofdma_emu.lab.swarm.cluster import dispatch, policy_files
from ofdma_emu.lab.swarm.cluster.shares import Share, Shares
from ofdma_emu.lab.swarm.launcher import with_workers
from ofdma_emu.medium.simulation.settings import RunSettings

NEEDED = {
    "code/mine.py": "import json, numpy, helper\nimportlib.import_module('late')\nHERE / 'models' / 'w.npz'",
    "code/helper.py": "from plain.inner import x",
    "code/late.py": "",
    "code/plain/inner.py": "",
    "code/models/w.npz": "",
    "table.csv": "",
}
UNNEEDED = {"code/other.py": "", "code/models/old.npz": "", "notes.txt": ""}
PLAN = Plan(
    Stations(np.arange(3), np.ones(3)), dict.fromkeys(range(3), resolve_policy("paper")), RunSettings()
)


@pytest.fixture
def plugin(here):
    for name, text in (NEEDED | UNNEEDED).items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)
    return resolve_policy("code/mine.py", {"table": "table.csv", "notes": str(here / "notes.txt")})


def test_a_policy_takes_along_what_it_names_and_nothing_else(here, plugin):
    assert set(policy_files.gather_files(plugin).contents) == {str(here / name) for name in NEEDED}


def test_a_host_s_own_files_serve_only_if_they_are_the_same(here, plugin):
    files = policy_files.gather_files(plugin)
    assert files.install(here / "spare") == ""
    Path("code/helper.py").write_text("an older version")
    moved = policy_files.relocate(plugin, files.install(here / "spare"))
    assert Path(moved.path).with_name("helper.py").read_text() == NEEDED["code/helper.py"]
    assert Path("table.csv").exists() and not Path("notes.txt").exists()


def test_too_much_to_send_is_refused(plugin, monkeypatch):
    monkeypatch.setattr(policy_files, "MAX_BYTES", 10)
    with pytest.raises(InputError, match="absolute path"):
        policy_files.gather_files(plugin)


def test_a_worker_is_sent_only_its_own_keys(monkeypatch):
    sent = {}
    scheduler = SimpleNamespace(on_workers=lambda _, arguments, timeout_s: sent.update(arguments) or {})
    monkeypatch.setattr(dispatch, "Scheduler", lambda address: scheduler)
    files = policy_files.PolicyFiles({}, "/")
    shares = {
        name: Share(stations, "tcp://*:*", "host", files) for name, stations in (("a", [0, 2]), ("b", [1]))
    }
    run = dispatch.Dispatch(PLAN, Shares("", shares))
    run.start(["tcp://0.0.0.0:5555"])
    given = pickle.loads(sent["a"][1])
    keys = [given.connection.key, *(key for _, key in given.stations.values())]
    assert [key.role for key in keys] == ["host-0", "link-000", "link-002"]
    assert not any(key.secret.encode() in sent["b"][1] for key in (*keys, run.medium_key))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ((None, "tcp://127.0.0.1:0", False), "add --scheduler"),
        (("tcp://127.0.0.1:0", None, True), "only one of them"),
        (("tcp://127.0.0.1:0", "ipc://links", False), "tcp:// address"),
    ],
)
def test_options_that_do_not_go_together_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        with_workers(PLAN, *options)


def test_a_port_in_use_is_refused_before_the_scheduler_is_asked():
    with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(InputError, match="another port"):
        with_workers(PLAN, "tcp://127.0.0.1:0", f"tcp://127.0.0.1:{taken.getsockname()[1]}", False)
