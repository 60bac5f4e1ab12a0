"""Look at, change and stop a running swarm. Every request goes over its control socket, never by signal."""

import contextlib
import json
import math
import os
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ...core.errors import InputError, RunError
from ...core.net import wire
from ...core.net.client import Client, ConnectionSettings
from ...core.net.endpoints import has_listener
from ...core.store import run_folder as names
from ...medium.simulation.status import Phase

_POLL_S = 0.02
ANSWER_TIMEOUT_S = 10.0
INJECT_WAIT_S = 3.0


def read_live(folder: Path) -> dict[str, str] | None:
    """The addresses of the run in `folder`, or None if it is not running."""
    try:
        live = {key: str(value) for key, value in json.loads((folder / names.LIVE).read_text()).items()}
        here = os.path.samefile(live["folder"], folder)  # a copy of a live folder is not the run
        return live if here and live["run"] and live["links"] and has_listener(live["control"]) else None
    except (OSError, ValueError, KeyError, AttributeError):
        return None


def is_running(folder: Path) -> bool:
    """Whether a run's logs may still grow. An in-process run has no address, but holds its folder."""
    if (folder / names.RESULT).exists() and not (folder / names.RESERVE).exists():  # the final result
        return False
    return bool(read_live(folder)) or names.is_held(folder)


def only_live_run() -> Path:
    """The nearby run that is running, or else the latest. With several running, none is guessed."""
    running = sorted(folder for folder in names.nearby_runs() if read_live(folder))
    if len(running) > 1:
        raise InputError(f"{len(running)} swarms are running ({', '.join(map(str, running))}); name one")
    return running[0] if running else names.find_run()


def require_live(folder: Path) -> dict[str, str]:
    if live := read_live(folder):
        return live
    if is_running(folder):
        raise InputError(f"the run in {folder} is starting, or runs --in-process, and cannot be reached")
    fate = "has ended" if (folder / names.RESULT).exists() else "was killed"
    raise InputError(f"the run in {folder} {fate}; start one that stays up with `ofdma-emu up --detach`")


class Remote:
    """A running swarm: the one in a run folder on this host, or the one at a control address."""

    def __init__(self, target: Path | ConnectionSettings) -> None:
        self._folder, self._identity = None, {}
        if isinstance(target, Path):
            live = require_live(target)
            self._folder, self._identity = target, {"run": live["run"]}
            target = ConnectionSettings(live["control"], None, ANSWER_TIMEOUT_S, ANSWER_TIMEOUT_S)
        self._client = Client(target, wire.TO_CLIENT)

    def close(self) -> None:
        self._client.close()

    def status(self) -> dict[str, Any]:
        reply = self._client.ask("status", **self._identity)
        return {key: value for key, value in reply.items() if key not in ("v", "type", "id")}

    def inject(self, event: dict[str, Any]) -> dict[str, Any]:
        """Apply `event` in the next slot that no link has seen, and return it with that slot.

        It waits a short while for that slot, so that a `status` or `down` which follows sees the event.
        """
        scheduled: dict[str, Any] = self._client.ask("inject", event=event, **self._identity)["event"]
        give_up_at = time.monotonic() + INJECT_WAIT_S
        with contextlib.suppress(RunError):  # the run has ended meanwhile
            while (state := self.status())["slots"] <= scheduled["slot"] and state["phase"] == Phase.RUNNING:
                if time.monotonic() > give_up_at:
                    break
                time.sleep(_POLL_S)
        return scheduled

    def down(self, notify: Callable[[str], None] = lambda line: None) -> None:
        """End the run after its present slot. If it has none left, stop its allocators.

        On this host, wait until its processes are gone.
        """
        self._client.ask("down", **self._identity)
        explain_at = time.monotonic() + INJECT_WAIT_S
        # This ends: the medium's waits are bounded, and its launcher ends one that freezes.
        while self._folder and (read_live(self._folder) or names.is_held(self._folder)):
            if time.monotonic() > explain_at:
                explain_at = math.inf
                notify("The run is ending. If it waits for allocators, a second `down` stops them.")
            time.sleep(_POLL_S)
