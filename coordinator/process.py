"""The coordinator process: fetch the problem from the medium, run allocators, send back their answers."""

import contextlib
import os
import queue
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from ..core.errors import InputError, RunError
from ..core.net import wire
from ..core.net.client import Client, ConnectionSettings
from ..core.problem import Problem
from ..core.runtime.plugins import Plugin
from ..core.store.logs import Log, jsonable
from ..core.store.result_document import exit_status
from ..core.text import printable
from .registry import Answer, run_allocator

POLL_S = 0.1
SLOWEST_BYTES_PER_S = 1e6


class _Outdated(Exception):
    """The problem changed while an allocator was at work on it."""


def run_coordinator(
    connection: ConnectionSettings,
    allocators: dict[str, Plugin],
    time_limit_s: float,
    log_path: Path | None,
    notify: Callable[[str], None] = lambda line: None,
) -> NoReturn:
    """Solve until the run is over, and then end this process, whatever an allocator is doing."""
    log = Log(log_path)
    courier = _Courier(connection, list(allocators))
    threading.Thread(target=courier.run, daemon=True).start()
    while True:
        revision, problem = courier.problems.get()
        for name, plugin in allocators.items():
            if revision != courier.revision:
                break

            def progress(line: str, name: str = name, revision: int = revision) -> None:
                if revision != courier.revision:
                    raise _Outdated
                courier.progress = f"{name}: {line}"
                notify(courier.progress)

            with contextlib.suppress(_Outdated):
                progress("solving")
                answer = run_allocator(plugin, problem, time_limit_s, progress)
                progress(answer.error or "done")
                outcome = {"reason": answer.error} if answer.error else {"seconds": answer.seconds}
                log.write("error" if answer.error else "solved", allocator=name, **outcome)
                log.flush()
                courier.answers.put(
                    _answer_fields(answer) | {"revision": revision, "name": wire.clip_text(name)}
                )
                courier.answers.join()  # the next allocator may end this process
        courier.progress = ""


def _answer_fields(answer: Answer) -> dict[str, Any]:
    if (allocation := answer.allocation) is None:
        return {"reason": wire.clip_text(answer.error)}
    return {
        "seconds": answer.seconds,
        "bits": np.asarray(allocation.bits, np.uint8).tobytes(),
        "power_w": wire.pack_floats(allocation.power_w),
        "lower_bound_w": jsonable(allocation.lower_bound_w),
        "details": jsonable(allocation.details),
    }


class _Courier:
    """Does all the talking, on its own thread, so that each side sees at once if the other is gone."""

    def __init__(self, connection: ConnectionSettings, allocators: list[str]) -> None:
        self.problems: queue.SimpleQueue[tuple[int, Problem]] = queue.SimpleQueue()
        self.answers: queue.Queue[dict[str, Any]] = queue.Queue()
        self.revision = 0
        self.progress = ""
        self._allocators = [wire.clip_text(name) for name in allocators]
        self._client = Client(connection, wire.TO_CLIENT)

    def run(self) -> NoReturn:
        status = 1
        try:
            status = exit_status({"status": self._converse(), "lost_links": []})
        except Exception as error:
            known = isinstance(error, InputError | RunError)
            print(f"error: {printable(str(error) if known else repr(error))}", file=sys.stderr, flush=True)
            status = 2 if isinstance(error, InputError) else 1
        finally:
            os._exit(status)

    def _converse(self) -> str:
        client = self._client
        while True:
            state = client.ask("poll", allocators=self._allocators, progress=wire.clip_text(self.progress))
            if state["status"]:
                return str(state["status"])
            if state["revision"] != self.revision:
                fields = client.ask("problem", state["bytes"] / SLOWEST_BYTES_PER_S)
                self.revision = fields["revision"]
                self.problems.put((self.revision, _problem(fields)))
            with contextlib.suppress(queue.Empty):
                answer = self.answers.get(timeout=POLL_S)
                client.ask("no_answer" if "reason" in answer else "answer", **answer)
                self.answers.task_done()


def _problem(fields: wire.Message) -> Problem:
    links, subcarriers = len(fields["rates"]), fields["subcarriers"]
    gains = wire.unpack_floats(fields.pop("gains")).reshape(subcarriers, links, links)
    noise_w = wire.unpack_floats(fields["noise_w"]).reshape(links, subcarriers)
    return Problem(gains, fields["rates"], noise_w, fields["ber"], fields["max_bits"], fields["max_power_w"])
