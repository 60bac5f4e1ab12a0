"""One run of the engine, from slot 0 to its result: shared by the medium process and in-process runs."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ...core.batches import Actions, Observations
from ...core.errors import explain_os_error
from ...core.judge import Verdict, figures
from ...core.problem import Problem
from ...core.store import run_folder as names
from ...core.store.files import write_text
from ...core.store.logs import Log
from ...core.store.result_document import CUT_SHORT, Comparison, Status, make_document, write_result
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


def swarm_entry(
    problem: Problem, frame: Frame, policies: Sequence[tuple[str, str]], **fields: Any
) -> tuple[str, dict[str, Any]]:
    """The swarm's name and allocation in a result, from its last slot and each link's (name, label)."""
    used = {name for name, _ in policies if name}
    entry = figures(Verdict(problem, *frame[1:])) | {"kind": "policy", "slots": frame.slot + 1}
    entry |= {"policies": [label for _, label in policies], **fields}
    return "mixed" if len(used) > 1 else next(iter(used), "swarm"), entry


def save_result(folder: Path, document: dict[str, Any]) -> None:
    """Write result.json, in the disk space that was set aside for it."""
    (folder / _RESERVE_NAME).unlink(missing_ok=True)
    write_result(folder, document)


class Recorder:
    """Steps the engine, decides when the run is over, and keeps its log, trace and result.

    status: None while the run goes on. With no folder, nothing is written.
    overdue: the links that were lost for missing the slot timeout.
    """

    def __init__(self, scenario: Scenario, settings: RunSettings, folder: Path | None) -> None:
        self.settings, self.folder = settings, folder
        self.overdue: set[int] = set()
        self.status: Status | None = None
        self.error: str | None = None
        self.slot_limit = settings.slot_limit(scenario)
        self.log = Log(folder / names.LOGS / "medium.jsonl" if folder else None)
        self.engine = Engine(scenario, self.log, settings.warm_up_slots)
        self._policies = [("", "")] * scenario.problem.links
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
                write_text(
                    folder / _RESERVE_NAME, " " * (20_000 + 50 * problem.noise_w.size + 150 * problem.links)
                )
                self._trace = TraceWriter(folder / names.TRACE, problem, settings.trace_every)

    @contextmanager
    def guard(self) -> Iterator[None]:
        """Turn a failure to write, such as a full disk, into a failed run."""
        try:
            yield
        except OSError as error:
            self.end(Status.FAILED, explain_os_error(error))

    def note(self, event: str, **fields: Any) -> None:
        self.log.slot = self.engine.slot
        self.log.write(event, **fields)
        self.log.flush()

    def note_ready(self, link: int, name: str, label: str, **more: Any) -> None:
        """A link can act now, with the policy `name`; `label` adds its parameters."""
        self._policies[link] = name, label
        self.overdue.discard(link)
        self.note("link_ready", link=link, policy=label, name=name, **more)

    def due_status(self) -> Status | None:
        """How the run would end before the coming slot, if it is to end there."""
        engine = self.engine
        if engine.settled and self._ends_on_settling:
            return Status.SETTLED
        if engine.slot >= self.slot_limit:
            return Status.SLOT_LIMIT if self.settings.slots is None else Status.COMPLETED
        return None

    def run_slots(
        self, exchange: Callable[[Observations], Actions], after_slot: Callable[[list[int], float], None]
    ) -> None:
        """The slot loop, until the run has a status. Either function may end the run.

        exchange: gets the links' answers to a slot's observations.
        after_slot(refused, next_slot_at): is told the links that the slot lost for their actions, and the
        monotonic time until which a paced run must wait.
        """
        engine, slot_time_s = self.engine, self.settings.slot_time_s
        self._started_at = time.monotonic()
        while not self.status:
            if status := self.due_status():
                return self.end(status)
            next_slot_at = time.monotonic() + slot_time_s if slot_time_s else 0.0
            actions = exchange(engine.observe())
            if self.status:
                return
            refused = engine.step(actions)
            if self._trace:
                self._trace.add(engine.frame)
            if len(engine.lost) == len(self._policies):
                link, reason = next(iter(engine.lost.items()))
                self.end(Status.FAILED, f"every link was lost; the first was link {link}: {reason}")
            after_slot(refused, next_slot_at)

    def inject(self, keys: dict[str, Any]) -> dict[str, Any]:
        """As `Engine.inject`, with the event added to the run's scenario file."""
        event = self.engine.inject(keys)
        if self.folder:
            write_text(
                self.folder / names.SCENARIO, scenario_text(self.engine.scenario, names.GAINS, _COMMENT)
            )
        return event

    def end(self, status: Status, error: str | None = None) -> None:
        """End the run. A failure or an interruption replaces an ordinary end; the first failure stands."""
        if self.status is None and self._started_at is not None:
            self._seconds = time.monotonic() - self._started_at
        if self.status is None or (self.status != Status.FAILED and status in CUT_SHORT):
            self.status, self.error = status, error

    def stop(self) -> None:
        """End the run because an operator asked. That completes an endless run, and cuts any other short."""
        ordinary = Status.SETTLED if self.engine.settled else Status.COMPLETED
        self.end(ordinary if self.settings.endless else Status.INTERRUPTED)

    def fail_to_start(self, link: int, reason: str, bad_input: bool) -> None:
        """`bad_input`: the fault lies in the user's policy or parameters."""
        if self.status is None:
            self._cause = {"bad_input": True} if bad_input else {}
            self.end(Status.FAILED, f"link {link} could not start: {reason}")

    def finish(self, comparison: Comparison | None) -> dict[str, Any]:
        """Close the files of an ended run, and write and return its result."""
        with self.guard():
            if self._trace:
                self._trace.close()
        with self.guard():
            self.note("finished", status=self.status, **({"reason": self.error} if self.error else {}))
        with self.guard():
            self.log.close()
        engine = self.engine
        problem = engine.scenario.problem
        facts = {"time_average": engine.averages.report(), "signalling": engine.signals.usage()}
        swarm = swarm_entry(problem, engine.frame, self._policies, seconds=self._seconds, **facts)
        assert self.status
        document = make_document(
            self.status,
            problem,
            engine.frame.rates,
            swarm,
            comparison,
            error=self.error,
            seed=engine.scenario.seed,
            lost_links=sorted(engine.lost),
            events=engine.event_costs.events(),
            pending_events=engine.pending_events,
            solved_state="last-slot" if comparison and engine.scenario.changes else None,
            run_folder=str(self.folder) if self.folder else None,
            **self._cause,
        )
        if self.folder:
            save_result(self.folder, document)
        return document
