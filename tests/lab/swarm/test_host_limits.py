"""The check that a swarm's processes fit this machine."""

import os
import resource
import subprocess
import sys
from types import SimpleNamespace

import pytest

from ofdma_emu.core.errors import InputError
from ofdma_emu.lab.swarm import host_limits


@pytest.fixture
def desktop(monkeypatch):
    """A user who may have 1,392 processes, and has 300 of five threads each."""
    info = {"uids": SimpleNamespace(real=501), "num_threads": 5}
    monkeypatch.setattr(host_limits.psutil, "process_iter", lambda _: [SimpleNamespace(info=info)] * 300)
    monkeypatch.setattr(host_limits, "os", SimpleNamespace(getuid=lambda: 501))
    monkeypatch.setattr(host_limits, "_cgroup_folders", lambda _: [])
    limits = SimpleNamespace(**vars(resource) | {"getrlimit": lambda _: (1392, 1392)})
    monkeypatch.setattr(host_limits, "resource", limits)
    return lambda platform: monkeypatch.setattr(host_limits, "sys", SimpleNamespace(platform=platform))


@pytest.mark.parametrize("platform", ["darwin", "freebsd14"])
def test_only_processes_count_on_macos_and_bsd(desktop, platform):
    desktop(platform)
    host_limits.check_processes(1088)
    with pytest.raises(InputError, match="allows 1092 more, so 1088 links would fit"):
        host_limits.check_processes(1089)


def test_threads_count_on_linux(desktop):
    desktop("linux")
    with pytest.raises(InputError, match="allows 0 more, so 0 links would fit"):
        host_limits.check_processes(10)


def test_a_child_gets_one_thread_of_apple_s_blas_too():
    code = (
        "from ofdma_emu.core.processes.fork_client import ForkClient, Job\nforks = ForkClient()\n"
        "forks.start([Job('env', command=['env'], output=None)])\nforks.exits(60)\nforks.close()"
    )
    environment = {name: value for name, value in os.environ.items() if "THREADS" not in name}
    printed = subprocess.check_output([sys.executable, "-c", code], env=environment, text=True).split()
    assert {"VECLIB_MAXIMUM_THREADS=1", "OPENBLAS_NUM_THREADS=1"} <= set(printed)
