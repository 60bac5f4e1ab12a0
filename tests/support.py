"""What the tests of real processes share."""

import json
import subprocess
import sys
import textwrap
import time
from pathlib import Path

import numpy as np
import psutil

from ofdma_emu import lab

ROOT = Path(__file__).parent.parent
DATA = ROOT / "tests" / "data"
EXAMPLES = ROOT / "examples"
EXAMPLE_1 = EXAMPLES / "paper-example-1.toml"
COMMAND = str(Path(sys.executable).with_name("ofdma-emu"))
PATIENCE_S = 60
UNSETTLED_UNTIL_GO = """action = super().act(observation)
return Action(action.bits, action.power_w, action.settled and Path('go').exists())"""


def cli(*arguments, status=0, **options):
    """Run the command to its end, and check its exit status."""
    done = subprocess.run(
        [COMMAND, *map(str, arguments)],
        capture_output=True,
        text=True,
        stdin=subprocess.DEVNULL,
        timeout=PATIENCE_S,
        **options,
    )
    assert done.returncode == status, done.stdout + done.stderr
    assert "Traceback" not in done.stderr
    return done


def cli_json(*arguments, **options):
    return json.loads(cli(*arguments, "--json", **options).stdout)


def wait_until(condition):
    give_up_at = time.monotonic() + PATIENCE_S
    while not (value := condition()):
        assert time.monotonic() < give_up_at, "the condition never came true"
        time.sleep(0.01)
    return value


def is_gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def pids_of(folder):
    processes = json.loads(wait_until(lambda: read_if_there(Path(folder, "processes.json"))))
    return processes, [
        pid for pid in (processes["medium"], processes["coordinator"], *processes["links"]) if pid
    ]


def read_if_there(path):
    return path.read_text() if path.exists() else ""


def wait_for_slots(folder, count):
    wait_until(lambda: Path(folder, "live.json").exists() and len(lab.load_run(folder).trace()) >= count)


def wait_for_event(folder, event):
    wait_until(lambda: f'"event":"{event}"' in read_if_there(Path(folder, "logs", "medium.jsonl")))


def write_policy(before_act, name="faulty.py", top=""):
    """The paper's policy, with the code `before_act` run first in each slot."""
    Path(name).write_text(
        "import os, signal, time\nfrom pathlib import Path\nimport numpy as np\n"
        "from ofdma_emu.agents import Action\nfrom ofdma_emu.agents.builtin.paper import PaperPolicy\n"
        f"{top}\nclass Mine(PaperPolicy):\n    def act(self, observation):\n"
        "        link, slot = self.link.index, observation.slot\n"
        f"{textwrap.indent(before_act, ' ' * 8)}\n        return super().act(observation)\n"
    )
    return name


def assert_same(one, other):
    """Two results whose swarms agree in every bit of every number, and of the trace if both have one."""
    assert one.status == other.status
    assert one.swarm.slots == other.swarm.slots
    assert np.array_equal(one.swarm.bits, other.swarm.bits)
    assert one.swarm.power_w.tobytes() == other.swarm.power_w.tobytes()
    assert one.document["events"] == other.document["events"]
    assert one.swarm.details["time_average"] == other.swarm.details["time_average"]
    assert one.swarm.details["signalling"] == other.swarm.details["signalling"]
    if one.folder and other.folder:
        assert one.trace().tobytes() == other.trace().tobytes()
