"""One run of the engine, from slot 0 to its result: shared by the medium process and in-process runs."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ...core.errors import explain_os_error
from ...core.judge import figures
from ...core.radio import Floats, Ints
from ...core.store import run_folder as names
from ...core.store.files import write_text
from ...core.store.logs import Log
from ...core.store.result_document import Comparison, make_document, write_result
from ..scenario.scenario import Scenario
from ..scenario.scenario_file import save_scenario, scenario_text
from .engine import Engine, Frame
from .settings import RunSettings
from .trace import TraceWriter

_COMMENT = (
    "The resolved input of this run. `ofdma-emu up --scenario` on it, with the same policy, repeats it."
)
_RESERVE_NAME = ".reserve"


def start_folder(scenario: Scenario, out: names.StrPath | None) -> Path:
    """Claim a run folder and write the resolved scenario in it."""
    scenario_text(scenario, names.GAINS)  # refuse a scenario that no file can hold before claiming anything
    folder = names.claim_folder(out)
    save_scenario(scenario, folder / names.SCENARIO, names.GAINS, _COMMENT)
    return folder


def swarm_entry(frame: Frame, policies: Sequence[str], seconds: float | None) -> dict[str, Any]:
    """The swarm's allocation in a result, from its last slot."""
    entry = figures(frame.rates, frame.bits, frame.power_w, frame.delivered_bits)
    return entry | {"kind": "policy", "seconds": seconds, "slots": frame.slot + 1, "policies": list(policies)}


def save_result(folder: Path, document: dict[str, Any]) -> None:
    """Write result.json, in the disk space that was set aside for it."""
    (folder / _RESERVE_NAME).unlink(missing_ok=True)
    write_result(folder, document)


class Recorder:
    """Steps the engine, decides when the run is over, and keeps its log, trace and result.

    status: None while the run goes on. With no folder, nothing is written.
    """

    def __init__(self, scenario: Scenario, settings: RunSettings, folder: Path | None) -> None:
        self.settings, self.folder = settings, folder
        self.status: str | None = None
        self.error: str | None = None
        self.slot_limit = settings.slot_limit(scenario)
        self.log = Log(folder / names.LOGS / "medium.jsonl" if folder else None)
        self.engine = Engine(scenario, self.log)
        self._trace = None
        self._started_at: float | None = None
        self._seconds = 0.0
        self._cause: dict[str, bool] = {}
        self._ends_on_settling = settings.slots is None and not settings.endless
        problem = scenario.problem
        with self.guard():
            self.note("started", links=problem.links, subcarriers=problem.subcarriers, seed=scenario.seed)
            if folder:
                # On a full disk, freeing this leaves room for the result that says so.
                write_text(folder / _RESERVE_NAME, " " * (20_000 + 30 * problem.noise_w.size))
                size = (problem.links, problem.subcarriers)
                self._trace = TraceWriter(folder / names.TRACE, *size, settings.trace_every)

    @contextmanager
    def guard(self) -> Iterator[None]:
        """Turn a failure to write, such as a full disk, into a failed run."""
        try:
            yield
        except OSError as error:
            self.end("failed", explain_os_error(error))

    def note(self, event: str, **fields: Any) -> None:
        self.log.slot = self.engine.slot
        self.log.write(event, **fields)
        self.log.flush()

    def due_status(self) -> str | None:
        """How the run would end before the coming slot, if it is to end there."""
        engine = self.engine
        if engine.settled and self._ends_on_settling:
            return "settled"
        if engine.slot >= self.slot_limit:
            return "slot-limit" if self.settings.slots is None else "completed"
        return None

    def begin(self) -> float:
        """Open the coming slot. Returns the monotonic time at which a paced run may go on to the next."""
        now = time.monotonic()
        if self._started_at is None:
            self._started_at = now
        self.engine.begin()
        return now + self.settings.slot_time_s

    def step(self, bits: Ints, power_w: Floats, settled: list[bool]) -> list[int]:
        """As `Engine.step`, with the slot traced."""
        engine = self.engine
        refused = engine.step(bits, power_w, settled)
        if self._trace:
            self._trace.add(engine.frame)
        if len(engine.lost) == len(settled):
            link, reason = next(iter(engine.lost.items()))
            self.end("failed", f"every link was lost; the first was link {link}: {reason}")
        return refused

    def inject(self, keys: dict[str, Any]) -> dict[str, Any]:
        """As `Engine.inject`, with the event added to the run's scenario file."""
        event = self.engine.inject(keys)
        if self.folder:
            write_text(
                self.folder / names.SCENARIO, scenario_text(self.engine.scenario, names.GAINS, _COMMENT)
            )
        return event

    def end(self, status: str, error: str | None = None) -> None:
        """End the run. A failure or an interruption replaces an ordinary end; the first failure stands."""
        if self.status is None and self._started_at is not None:
            self._seconds = time.monotonic() - self._started_at
        if self.status is None or (self.status != "failed" and status in ("failed", "interrupted")):
            self.status, self.error = status, error

    def stop(self) -> None:
        """End the run because an operator asked. That completes an endless run, and cuts any other short."""
        ordinary = "settled" if self.engine.settled else "completed"
        self.end(ordinary if self.settings.endless else "interrupted")

    def fail_to_start(self, link: int, reason: str, bad_input: bool) -> None:
        """`bad_input`: the fault lies in the user's policy or parameters."""
        if self.status is None:
            self._cause = {"bad_input": True} if bad_input else {}
            self.end("failed", f"link {link} could not start: {reason}")

    def finish(self, policies: Sequence[str], comparison: Comparison | None) -> dict[str, Any]:
        """Close the files of an ended run, and write and return its result."""
        with self.guard():
            if self._trace:
                self._trace.close()
        with self.guard():
            self.note("finished", status=self.status, **({"reason": self.error} if self.error else {}))
        with self.guard():
            self.log.close()
        engine = self.engine
        swarm = swarm_entry(engine.frame, policies, self._seconds)
        swarm |= {"time_average": engine.statistics.time_average()}
        document = make_document(
            str(self.status),
            engine.frame.rates,
            engine.scenario.problem.subcarriers,
            swarm,
            comparison,
            error=self.error,
            seed=engine.scenario.seed,
            lost_links=sorted(engine.lost),
            events=engine.statistics.events(),
            pending_events=engine.pending_events,
            solved_state="last-slot" if comparison and engine.scenario.changes else None,
            run_folder=str(self.folder) if self.folder else None,
            **self._cause,
        )
        if self.folder:
            save_result(self.folder, document)
        return document
