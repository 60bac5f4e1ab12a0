"""A launcher that runs in the background, for `ofdma-emu up --detach`."""

import contextlib
import pickle
import signal
import subprocess
import sys
from pathlib import Path

from ...core.processes.fork_client import python_command
from ...core.store.run_folder import holding
from ...medium.simulation.status import Phase
from ..plan import Plan
from .launcher import launch


def detach(plan: Plan, folder: Path) -> bool:
    """Start the launcher in a session of its own. True once slots are running; False if the run ended."""
    quiet, pipe = subprocess.DEVNULL, subprocess.PIPE
    process = subprocess.Popen(
        python_command(__name__), stdin=pipe, stdout=pipe, stderr=quiet, start_new_session=True
    )
    assert process.stdin and process.stdout
    try:
        with process.stdin:
            pickle.dump((plan, folder), process.stdin)
        with process.stdout:
            if process.stdout.read(1):
                return True
    except BaseException:
        process.terminate()
        process.wait()
        raise
    process.wait()
    return False


def main() -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    plan, folder = pickle.load(sys.stdin.buffer)

    def announce(snapshot: dict[str, object]) -> None:
        if snapshot["phase"] == Phase.RUNNING and snapshot["slots"] and not sys.stdout.closed:
            with contextlib.suppress(OSError), sys.stdout:
                sys.stdout.write("!")

    with holding(folder):
        launch(plan, folder, announce)
