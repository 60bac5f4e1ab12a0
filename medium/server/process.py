"""The medium process: sockets and a clock around the link sessions and the engine."""

import json
import math
import os
import signal
import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from ...core.batches import Actions, Observations
from ...core.limits import DEFAULT_SLOT_TIMEOUT_S
from ...core.processes.deadline import overdue_reason
from ...core.store import run_folder as names
from ...core.store.files import write_text
from ...core.store.result_document import CUT_SHORT, Comparison, Status
from ..scenario.scenario import Scenario
from ..simulation.recorder import Recorder
from ..simulation.settings import RunSettings
from ..simulation.status import Phase
from .control import Control
from .coordinator_session import SILENCE_LIMIT_S, CoordinatorSession
from .host_sessions import HostSessions
from .link_sessions import LinkSessions
from .ports import TICK_S, Ports, Sockets

FAREWELL_S = 2.0
CROWD = 50
_LONGEST_TICK_S = 0.2


class WaitClock:
    """How long the medium has waited for one thing. Only time that can be the peers' own fault counts.

    A long gap between ticks means that this process was held up. And while more than CROWD peers owe an
    answer they are queueing for a core, so the clock runs slower in proportion.
    """

    def __init__(self) -> None:
        self.seconds = 0.0
        self.ticked_at = time.monotonic()
        self._awaited: object = None

    def tick(self, awaited: object, owing: int = 0) -> None:
        """The clock starts again whenever `awaited` differs from the last tick's."""
        now = time.monotonic()
        passed_s = min(now - self.ticked_at, _LONGEST_TICK_S) * CROWD / max(owing, CROWD)
        self.seconds = self.seconds + passed_s if awaited == self._awaited else 0.0
        self.ticked_at, self._awaited = now, awaited


class Medium:
    """The server of one run. It binds when made, so a bad address is refused before a run folder exists."""

    def __init__(self, scenario: Scenario, ports: Ports, stack: ExitStack) -> None:
        self._scenario, self._launched = scenario, ports.launcher_folder is not None
        self._signalled = False
        self.sockets = Sockets(scenario, ports, stack)
        for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
            if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:
                stack.callback(signal.signal, number, signal.signal(number, self._on_signal))

    def serve(
        self,
        settings: RunSettings,
        folder: Path,
        allocators: list[str] | None,
        hosts: Mapping[str, list[int]] | None = None,
        notify: Callable[[str], None] = lambda line: None,
    ) -> dict[str, Any]:
        """Run to the end, and return the result. `allocators` is None where no coordinator is expected."""
        self._recorder = recorder = Recorder(self._scenario, settings, folder)
        self._notify = notify
        self._sessions = sessions = LinkSessions(recorder, self.sockets.links.send, self._on_early_failure)
        self._coordinator = coordinator = None if allocators is None else CoordinatorSession(recorder)
        run_id = os.urandom(8).hex()
        self._control = control = Control(recorder, sessions, coordinator, run_id, held=self._launched)
        self._hosts = HostSessions(hosts or {}, recorder, folder, control.station_exited)
        self._take = self._take_from_station_or_host if hosts else sessions.receive
        self._clock = WaitClock()
        self._reported_lost: dict[int, str] = {}  # by station
        live = {"run": run_id, "folder": str(folder), **self.sockets.local}
        with recorder.guard():
            write_text(folder / names.LIVE, json.dumps(live) + "\n")
            if coordinator:
                coordinator.expect(allocators or [])
                recorder.expect_allocators(len(allocators) if allocators else 1)
                control.offer_problem()
            self._gather_links()
            if not recorder.status:
                control.phase = Phase.RUNNING
                notify("every link is ready; running")
                recorder.run_slots(self._exchange, self._after_slot)
        sessions.close(str(recorder.status), recorder.error or "")
        comparison = None
        with recorder.guard():
            comparison = self._compare(coordinator) if coordinator else None
        control.phase = Phase.ENDED
        with recorder.guard():
            while self._hosts.owe_logs:
                self._idle()
        try:
            return recorder.finish(comparison)
        finally:
            with suppress(OSError):
                (folder / names.LIVE).unlink()
            self._take_leave()

    def _gather_links(self) -> None:
        """A launcher starts all stations before `release`. By hand, each that comes starts the wait anew."""
        sessions, recorder = self._sessions, self._recorder
        while not recorder.status and (sessions.unready or self._control.held):
            if self._launched:
                self._idle(object() if self._control.held else "start", owing=len(sessions.unready))
            else:
                self._idle(len(sessions.unready))
            limit_s = recorder.settings.start_timeout_s
            if self._control.down_asked:
                recorder.end(Status.INTERRUPTED)
            elif limit_s and self._clock.seconds > limit_s and sessions.unready:
                missing = recorder.engine.stations.name(*sorted(sessions.unready))
                recorder.end(
                    Status.FAILED,
                    f"{missing} did not connect and start within {limit_s:g} s; check the command and its "
                    "address, or raise --start-timeout",
                )

    def _after_slot(self, refused: list[int], next_slot_at: float) -> None:
        sessions, recorder, control = self._sessions, self._recorder, self._control
        for station in refused:
            sessions.drop(station, recorder.engine.lost[station])
        while next_slot_at and not (recorder.status or control.down_asked):
            if (left_s := next_slot_at - time.monotonic()) <= 0:
                break
            self._idle(seconds=left_s)
        if sessions.joining and not recorder.status:
            self._admit_joiners()
        if control.down_asked and not recorder.due_status():
            recorder.stop()
            control.down_asked = False  # the allocators may still finish, unless another `down` comes

    def _exchange(self, observations: Observations) -> Actions:
        sessions, recorder, clock = self._sessions, self._recorder, self._clock
        receive, take = self.sockets.links.receive, self._take
        actions = sessions.open_slot(observations)
        if not sessions.awaited:  # no station is asked in this slot
            self._idle(seconds=0)
        limit_s = recorder.settings.slot_timeout_s
        while sessions.awaited and not recorder.status:
            if message := receive():
                take(*message)
            if time.monotonic() - clock.ticked_at > TICK_S:
                self._tend("actions", len(sessions.awaited))
                if limit_s and self._clock.seconds > limit_s:
                    for station in sorted(sessions.awaited):
                        recorder.overdue.add(station)
                        sessions.drop(station, overdue_reason(limit_s))
                elif self._control.down_asked and self._clock.seconds > FAREWELL_S:
                    recorder.end(Status.INTERRUPTED)
        return actions

    def _admit_joiners(self) -> None:
        """Slots do not wait for a station on its way back, but the end of a settled run does."""
        sessions, recorder = self._sessions, self._recorder
        sessions.readmit()
        while sessions.joining and recorder.due_status() == Status.SETTLED and not recorder.status:
            self._idle("joiners")
            sessions.readmit()
            if self._clock.seconds > (recorder.settings.slot_timeout_s or DEFAULT_SLOT_TIMEOUT_S):
                return

    def _compare(self, coordinator: CoordinatorSession) -> Comparison:
        recorder = self._recorder
        problem = recorder.engine.problem_now()
        if recorder.status in CUT_SHORT:
            return coordinator.comparison(problem, void=f"the run ended as {recorder.status}")
        self._control.phase = Phase.COMPARING
        coordinator.revise(problem)
        saved_without = None
        with recorder.guard():
            while not coordinator.finished and recorder.status not in CUT_SHORT:
                if coordinator.unanswered() != saved_without:
                    saved_without = coordinator.unanswered()
                    recorder.save_so_far(coordinator.answers_so_far())
                self._idle(("coordinator", coordinator.heard_at))
                limit_s = SILENCE_LIMIT_S if coordinator.heard_at else recorder.settings.start_timeout_s
                if self._control.down_asked:
                    recorder.stop()
                    coordinator.abandon("`down` stopped the run before it had answered")
                elif limit_s and self._clock.seconds > limit_s:
                    coordinator.abandon(f"the coordinator gave no sign of life for {limit_s:g} s")
        return coordinator.comparison(problem)

    def _take_leave(self) -> None:
        """Stay a moment for any peer that has not yet heard that the run is over."""
        coordinator = None
        if self._coordinator and self._coordinator.heard_at and not self._launched:
            coordinator = self._coordinator
            coordinator.status = self._recorder.status
        leave_at = time.monotonic() + FAREWELL_S
        while self._sessions.unparted or (coordinator and not coordinator.parted):
            if time.monotonic() >= leave_at:
                return
            self._idle()

    def _idle(self, awaited: object = None, owing: int = 0, seconds: float = TICK_S) -> None:
        """Serve both sockets for at most `seconds`, or one tick."""
        if 0 < seconds < 1e-3:
            time.sleep(seconds)
        ready = dict(self.sockets.poller.poll(math.floor(1000 * min(seconds, TICK_S))))
        if self.sockets.links.socket in ready and (message := self.sockets.links.receive()):
            self._take(*message)
        self._tend(awaited, owing)

    def _take_from_station_or_host(self, route: bytes, data: bytes, role: str | None = None) -> None:
        if role and role in self._hosts.stations:
            self.sockets.links.send(route, self._hosts.reply(data, role))
        else:
            self._sessions.receive(route, data, role)

    def _tend(self, awaited: object, owing: int) -> None:
        """Answer control requests, heed signals, and time the wait for `awaited` from `owing` stations."""
        recorder, requests = self._recorder, self.sockets.requests
        for _ in range(100):
            if not (message := requests.receive()):
                break
            requests.send(message[0], self._control.reply(*message[1:]))
        if self._signalled and self._control.phase != Phase.ENDED:
            recorder.end(Status.INTERRUPTED)
        self._clock.tick((recorder.engine.slot, awaited), owing)
        self._hosts.drop_silent()
        if recorder.engine.lost != self._reported_lost:
            self._report_losses()

    def _report_losses(self) -> None:
        engine = self._recorder.engine
        for station in sorted(engine.lost.keys() ^ self._reported_lost.keys()):
            news = f"is lost: {engine.lost[station]}" if station in engine.lost else "has rejoined"
            self._notify(f"{engine.stations.name(station)} {news}")
        self._reported_lost = dict(engine.lost)

    def _on_early_failure(self, station: int, reason: str) -> None:
        if self._launched:
            self._recorder.fail_to_start(station, reason, bad_input=True)
        else:
            name = self._recorder.engine.stations.name(station)
            self._notify(f"{name} could not start, and its place is open again: {reason}")

    def _on_signal(self, *_: Any) -> None:
        self._signalled = True
