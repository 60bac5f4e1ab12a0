"""Where a slot's CPU time goes, in a swarm and in a bare echo (Linux): python benchmarks/slot_cpu.py"""

import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import psutil
from measuring import COMMAND, heading, row

from ofdma_emu import lab

LINKS, SLOTS = 10, 3000
ROLES = ("link", "medium", "ZeroMQ")


def cpu_s(processes: list[psutil.Process], medium_pid: int) -> Counter[str]:
    """Seconds so far in the links' and the medium's own threads, and in ZeroMQ's threads of both."""
    spent: Counter[str] = Counter()
    for process in processes:
        for thread in Path(f"/proc/{process.pid}/task").iterdir():
            own = "medium" if process.pid == medium_pid else "link"
            role = own if int(thread.name) == process.pid else "ZeroMQ"
            spent[role] += int((thread / "schedstat").read_text().split()[0]) / 1e9  # type: ignore[assignment]
    return spent


def swarm(title: str, rate: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        options = ["--links", LINKS, "--rate", rate, "--slots", 10 * SLOTS, "--out", folder]
        launcher = psutil.Popen([COMMAND, "up", *map(str, options)], stdout=subprocess.DEVNULL)

        def at_slot(slot: int) -> tuple[int, Counter[str]]:
            trace = Path(folder, "trace.bin")
            while not trace.exists() or trace.stat().st_size < 8300 * slot:
                time.sleep(0.05)
            members = launcher.children()[0].children()
            medium = next(one for one in members if one.name() == "ofdma-medium")
            spent = cpu_s(members, medium.pid)
            return trace.stat().st_size // lab.load_run(folder).trace().itemsize, spent

        (first, before), (last, after) = at_slot(200), at_slot(SLOTS)
        launcher.terminate()
        launcher.wait()
    report(title, after - before, last - first)


def echo() -> None:
    """The echo has no trace, so its slots are counted from its rate."""
    code = f"import speed; print(speed.echo_slot_s({LINKS}, {4 * SLOTS}))"
    hub = psutil.Popen([sys.executable, "-c", code], cwd=Path(__file__).parent, stdout=subprocess.PIPE)
    while sum(one.num_threads() > 1 for one in hub.children(recursive=True)) < LINKS:
        time.sleep(0.2)
    members = [hub, *hub.children(recursive=True)]
    time.sleep(0.5)
    before = cpu_s(members, hub.pid)
    time.sleep(2)
    spent = cpu_s(members, hub.pid) - before
    report("bare echo", spent, 2 / float(hub.communicate()[0]))


def report(title: str, spent: Counter[str], slots: float) -> None:
    microseconds = [1e6 * spent[role] / slots / LINKS for role in ROLES]
    row(title, *(f"{value:.0f}" for value in [*microseconds, sum(microseconds)]))


if __name__ == "__main__":
    heading("CPU us per link and slot", "link", "medium", "ZeroMQ's threads", "in all")
    echo()
    swarm("swarm at rest", rate=60)
    swarm("overloaded swarm", rate=400)
