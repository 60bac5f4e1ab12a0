"""The supervised child that workers, allocators and the medium run in."""

import os
import subprocess
import sys
from contextlib import closing

import pytest
from support import is_gone, wait_until

from ofdma_emu.core.processes.child import Child, Died

OBEDIENT = """
def serve(connection):
    while True:
        exec(connection.recv())
"""
START_AND_HANG = """
import os, signal, subprocess, sys
LINUX = sys.platform == 'linux'  # only there is a process found that leaves its group
signal.signal(signal.SIGTERM, signal.SIG_IGN)
connection.send([os.getpid(), subprocess.Popen(['sleep', '600'], start_new_session=LINUX).pid])
os.system('sleep 600')
"""


@pytest.fixture
def child(here, monkeypatch):
    (here / "obedient.py").write_text(OBEDIENT)
    monkeypatch.syspath_prepend(here)
    with closing(Child("obedient", "obedient:serve")) as child:
        yield child


def test_a_child_s_last_words_come_before_its_death(child):
    child.send("import os; connection.send(1); connection.send(2); os._exit(4)")
    assert [child.receive(), child.receive()] == [1, 2]
    for _ in range(2):
        child.send("pass")
        with pytest.raises(Died, match="exited with status 4"):
            child.receive()


def test_closing_ends_a_hung_child_and_what_it_started(child):
    child.send(START_AND_HANG)
    pid, grandchild = child.receive()
    with pytest.raises(TimeoutError):
        child.receive(0.05)
    child.close()
    assert is_gone(pid)
    wait_until(lambda: is_gone(grandchild))


@pytest.mark.parametrize("may_fork", [False, True])
def test_a_killed_owner_takes_its_child_along(here, may_fork):
    (here / "obedient.py").write_text(OBEDIENT)
    owner = (
        "from ofdma_emu.core.processes.child import Child\n"
        f"child = Child('obedient', 'obedient:serve', may_fork={may_fork})\n"
        f"child.send({START_AND_HANG!r})\nprint(*child.receive(), flush=True)\nchild.receive()"
    )
    environment = os.environ | {"PYTHONPATH": str(here)}
    with subprocess.Popen([sys.executable, "-c", owner], stdout=subprocess.PIPE, env=environment) as process:
        pids = list(map(int, process.stdout.readline().split()))
        process.kill()
    assert len(pids) == 2
    wait_until(lambda: all(map(is_gone, pids)))


@pytest.mark.skipif(sys.platform != "linux", reason="only there is the owner forked")
@pytest.mark.parametrize(
    ("before", "forked"), [("", True), ("zmq.Context.instance().socket(zmq.PAIR)", False)]
)
def test_an_owner_is_forked_only_if_it_has_no_other_thread(here, before, forked):
    (here / "obedient.py").write_text(OBEDIENT)
    owner = (
        f"import zmq\nfrom ofdma_emu.core.processes.child import Child\n{before}\nprint('once')\n"
        "child = Child('obedient', 'obedient:serve', may_fork=True)\n"
        "child.send('import sys; sys.stdout.flush(); connection.send(\"zmq\" in sys.modules)')\n"
        "print(child.receive())\nchild.close()"
    )
    environment = os.environ | {"PYTHONPATH": str(here)}
    printed = subprocess.check_output([sys.executable, "-c", owner], text=True, env=environment)
    assert printed.split() == ["once", str(forked)]
