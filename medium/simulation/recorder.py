"""One run of the engine, from slot 0 to its result: shared by the medium process and in-process runs."""

import json
import time
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from ...core.batches import Actions, Observations
from ...core.errors import InputError, RunError, explain_os_error
from ...core.judge import Verdict
from ...core.problem import Problem
from ...core.store import run_folder as names
from ...core.store.files import write_text
from ...core.store.logs import Log
from ...core.store.result_document import CUT_SHORT, Comparison, Status, figures, make_document
from ...core.store.result_file import allocation_bytes, reserve, save_result, save_so_far
from ..scenario.keys import MAX_SCENARIO_BYTES
from ..scenario.scenario import Scenario
from ..scenario.scenario_file import save_scenario, scenario_text
from .engine import Engine, Frame
from .last_slots import LastSlots
from .run_course import RunCourse
from .settings import RunSettings
from .trace import TraceWriter

_COMMENT = (
    "The resolved input of this run. `ofdma-emu up --scenario` on it, with the same policy, repeats it."
)
_EVENT_COSTS_BYTES = 200  # what a result adds to an event's own keys
_LOSS_BYTES = 1_000  # the event of a lost link, with its reason


def start_folder(scenario: Scenario, out: names.StrPath | None) -> Path:
    """Claim a run folder and write the resolved scenario in it."""
    _check_readable(len(scenario_text(scenario, names.GAINS, _COMMENT)))  # before claiming anything
    folder = names.claim_folder(out)
    save_scenario(scenario, folder / names.SCENARIO, names.GAINS, _COMMENT)
    return folder


def _check_readable(scenario_bytes: int) -> None:
    if scenario_bytes > MAX_SCENARIO_BYTES:
        raise InputError(
            f"the run's {names.SCENARIO} would take {scenario_bytes / 1e6:.1f} MB, past the limit of "
            f"{MAX_SCENARIO_BYTES / 1e6:g} MB; use fewer events, or shorter lists of subcarriers in them"
        )


def _event_bytes(keys: dict[str, Any]) -> int:
    """The room that an event takes in a result. One with a duration is listed again when it ends."""
    records = 2 if keys.get("duration_slots") else 1
    return records * (len(json.dumps(keys)) + _EVENT_COSTS_BYTES)


def swarm_entry(
    problem: Problem, frame: Frame, policies: Sequence[tuple[str, str]], **fields: Any
) -> tuple[str, dict[str, Any]]:
    """The swarm's name and allocation in a result, from its last slot and each link's (name, label)."""
    used = {name for name, _ in policies if name}
    entry = figures(Verdict(problem, *frame[1:])) | {"kind": "policy", "slots": frame.slot + 1}
    entry |= {"policies": [label for _, label in policies], **fields}
    return "mixed" if len(used) > 1 else next(iter(used), "swarm"), entry


class Recorder:
    """One run: it steps the engine, decides when the run is over, and keeps its log, trace and result.

    status: None while the run goes on. With no folder, nothing is written.
    overdue: the stations that were lost for missing the slot timeout.
    """

    def __init__(self, scenario: Scenario, settings: RunSettings, folder: Path | None) -> None:
        self.settings, self.folder = settings, folder
        self.overdue: set[int] = set()
        self.status: Status | None = None
        self.error: str | None = None
        self.slot_limit = settings.slot_limit(scenario)
        self.log = Log(folder / names.LOGS / "medium.jsonl" if folder else None)
        self.engine = Engine(scenario, self.log, settings.warm_up_slots)
        self._stations = self.engine.stations
        self._policies = [("", "")] * scenario.problem.links  # each link's (name, label)
        self._builtin = dict.fromkeys(self._stations.active, False)
        self._last_slots = LastSlots(self.engine)
        self._course = RunCourse(scenario.problem) if folder else None
        self._trace: TraceWriter | None = None
        self._started_at: float | None = None
        self._seconds = 0.0
        self._cause: dict[str, bool] = {}
        self._ends_on_settling = settings.slots is None and not settings.endless
        problem = scenario.problem
        with self.guard():
            shared = {"station_of": problem.station_of.tolist()} if self._stations.shared else {}
            self.note(
                "started", links=problem.links, subcarriers=problem.subcarriers, seed=scenario.seed, **shared
            )
            if folder:
                due = (event for event in scenario.events if event.slot < self.slot_limit)
                events_bytes = sum(_event_bytes(event.model_dump(exclude_none=True)) for event in due)
                reserve(folder, allocation_bytes(problem) + _LOSS_BYTES * problem.links + events_bytes)
                self._trace = TraceWriter(folder / names.TRACE, problem, settings.trace_every)

    @contextmanager
    def guard(self) -> Iterator[None]:
        """Turn any error into a failed run, whose result is still saved.

        With no folder there is nothing to save, so only a failure of the system is caught.
        """
        try:
            yield
        except OSError as error:
            self.end(Status.FAILED, explain_os_error(error))
        except Exception as error:
            if not self.folder:
                raise
            reason = str(error)
            if not isinstance(error, InputError | RunError):
                reason = f"{type(error).__name__}: {reason}"
                self.log.write("error", reason=reason, traceback=traceback.format_exc())
            self.end(Status.FAILED, reason)

    def expect_allocators(self, count: int) -> None:
        """Set aside space for the answers of `count` allocators."""
        self._reserve_more(count * allocation_bytes(self.engine.scenario.problem))

    def _reserve_more(self, size_bytes: int) -> None:
        if self.folder and not self.status:
            with suppress(OSError):  # the result may fit all the same
                reserve(self.folder, size_bytes)

    def note(self, event: str, **fields: Any) -> None:
        self.log.slot = self.engine.slot
        self.log.write(event, **fields)
        self.log.flush()

    def note_ready(self, station: int, name: str, label: str, **more: Any) -> None:
        """A station can act now, with the policy `name`; `label` adds its parameters."""
        self._builtin[station] = bool(more.get("builtin"))
        self.overdue.discard(station)
        for link in self._stations.links[station]:
            self._policies[link] = name, label
            self._reserve_more(len(json.dumps(label)))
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

        exchange: gets the stations' answers to a slot's observations.
        after_slot(refused, next_slot_at): is told the stations that the slot lost for their actions, and
        the monotonic time until which a paced run must wait.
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
            self._last_slots.add()
            if self._course:
                self._course.add(engine.frame, self._last_slots.total_power_w, engine.demand.backlog_bits)
            if self._trace:
                self._trace.add(engine.frame, engine.demand.backlog_bits)
            if fault := engine.demand.fault():
                self.end(Status.FAILED, fault)
            if len(engine.lost) == len(self._stations.active):
                station, reason = next(iter(engine.lost.items()))
                first = self._stations.name(station)
                self.end(Status.FAILED, f"every link was lost; the first was {first}: {reason}")
            after_slot(refused, next_slot_at)

    def inject(self, keys: dict[str, Any]) -> dict[str, Any]:
        """As `Engine.inject`, with the event added to the run's scenario file."""
        if self.folder:
            _check_readable((self.folder / names.SCENARIO).stat().st_size + len(str(keys)) + 100)
        event = self.engine.inject(keys)
        self._reserve_more(_event_bytes(event))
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

    def fail_to_start(self, station: int, reason: str, bad_input: bool) -> None:
        """`bad_input`: the fault lies in the user's policy or parameters."""
        if self.status is None:
            self._cause = {"bad_input": True} if bad_input else {}
            self.end(Status.FAILED, f"{self._stations.name(station)} could not start: {reason}")

    def save_so_far(self, comparison: Comparison) -> None:
        """Save the ended swarm's result and the answers so far, while allocators are still at work."""
        self._close_trace()
        if self.folder:
            save_so_far(self.folder, self._document(comparison))

    def finish(self, comparison: Comparison | None) -> dict[str, Any]:
        """Close the files of an ended run, and save and return its result, as `save_result` does."""
        self._close_trace()
        with self.guard():
            self.note("finished", status=self.status, **({"reason": self.error} if self.error else {}))
        with self.guard():
            self.log.close()
        document = self._document(comparison)
        if not (self.folder and self._course):
            return document
        with suppress(OSError):  # on a full disk, only the summary's strips are lost
            self._course.save(self.folder / names.COURSE)
        return save_result(self.folder, document)

    def _close_trace(self) -> None:
        trace, self._trace = self._trace, None
        if trace:
            with self.guard():
                trace.close()

    def _document(self, comparison: Comparison | None) -> dict[str, Any]:
        engine = self.engine
        problem = engine.scenario.problem
        facts: dict[str, Any] = {
            "time_average": engine.averages.report(),
            **engine.demand.report(),
            "signalling": engine.signals.usage(),
            "whole_cost": engine.averages.whole_cost(engine.signals.usage()),
            "last_slots": self._last_slots.report(),
            "builtin": all(self._builtin.values()),
        }
        said = [flag for flag in engine.actions.converged if flag is not None]
        if said and not engine.scenario.never_settles:
            facts["converged"] = all(said)
        swarm = swarm_entry(problem, engine.frame, self._policies, seconds=self._seconds, **facts)
        assert self.status
        return make_document(
            self.status,
            problem,
            engine.frame.rates,
            swarm,
            comparison,
            error=self.error,
            seed=engine.scenario.seed,
            lost_links=engine.lost_links,
            events=engine.event_costs.events(),
            pending_events=engine.pending_events,
            solved_state="last-slot" if comparison and engine.scenario.changes else None,
            run_folder=str(self.folder) if self.folder else None,
            **self._cause,
        )
