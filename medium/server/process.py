"""The medium process: sockets and a clock around the link sessions and the engine."""

import json
import math
import os
import shutil
import signal
import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import zmq

from ...core.batches import Actions, Observations
from ...core.limits import DEFAULT_SLOT_TIMEOUT_S
from ...core.net import wire
from ...core.net.endpoints import endpoint_folder, private_endpoint
from ...core.net.keys import Key
from ...core.net.slot_codec import max_action_bytes
from ...core.runtime.deadline import overdue_reason
from ...core.runtime.resources import claim_descriptors
from ...core.store import run_folder as names
from ...core.store.files import write_text
from ...core.store.result_document import CUT_SHORT, Comparison, Status, exit_status
from ...core.text import name_links
from ..scenario.scenario import Scenario
from ..scenario.scenario_file import load_scenario
from ..simulation.recorder import Recorder
from ..simulation.settings import RunSettings
from ..simulation.status import Phase
from .control import Control
from .coordinator_session import SILENCE_LIMIT_S, CoordinatorSession
from .link_sessions import LinkSessions
from .listener import Listener, start_authenticator

TICK_S = 0.02  # the longest that a control request, a signal or a deadline goes unnoticed
FAREWELL_S = 2.0


@dataclass(frozen=True)
class Ports:
    """Where the medium listens. `control` comes on top of `private_control`, made if not given."""

    links: str
    private_control: str | None = None
    control: str | None = None
    key: Key | None = None


def serve_launched(folder: Path, settings: RunSettings, ports: Ports, allocators: list[str]) -> int:
    """The medium of `ofdma-emu up`. It reads the run folder's scenario, and waits to be released."""
    scenario = load_scenario(folder / names.SCENARIO)
    with ExitStack() as stack:
        medium = Medium(scenario, ports, stack)
        return exit_status(medium.serve(settings, folder, allocators or None, launched=True))


class Medium:
    """Binds when made, so that a bad address is refused before a run folder exists. Runs once."""

    def __init__(self, scenario: Scenario, ports: Ports, stack: ExitStack) -> None:
        problem = scenario.problem
        claim_descriptors(problem.links)
        self._scenario = scenario
        self._signalled = False
        context = zmq.Context()
        stack.callback(context.destroy)
        if ports.key:
            start_authenticator(context, ports.key, stack)
        self._links = Listener(
            context, max_action_bytes(problem.subcarriers, scenario.signalling.max_message_bytes), TICK_S
        )
        self._requests = Listener(context, 16 * problem.noise_w.size + 16 * wire.OVERHEAD_BYTES, 0)
        self._private_control = ports.private_control or private_endpoint()
        stack.callback(shutil.rmtree, endpoint_folder(self._private_control), ignore_errors=True)
        self.links_endpoint = self._links.listen(ports.links, ports.key, "links")
        self.control_endpoint = self._requests.listen(self._private_control)
        if ports.control:
            self.control_endpoint = self._requests.listen(ports.control, ports.key, "control")
        self._poller = zmq.Poller()
        for listener in (self._links, self._requests):
            self._poller.register(listener.socket, zmq.POLLIN)
        for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
            if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:
                stack.callback(signal.signal, number, signal.signal(number, self._on_signal))

    def serve(
        self,
        settings: RunSettings,
        folder: Path,
        allocators: list[str] | None,
        launched: bool = False,
        notify: Callable[[str], None] = lambda line: None,
    ) -> dict[str, Any]:
        """Run to the end, and return the result. `allocators` is None where no coordinator is expected."""
        self._recorder = recorder = Recorder(self._scenario, settings, folder)
        self._notify, self._launched = notify, launched
        self._sessions = sessions = LinkSessions(recorder, self._links.send, self._on_early_failure)
        self._coordinator = coordinator = None if allocators is None else CoordinatorSession()
        run_id = os.urandom(8).hex()
        self._control = control = Control(recorder, sessions, coordinator, run_id, held=launched)
        self._tended_at, self._stalled_s, self._progress = time.monotonic(), 0.0, (0, 0.0)
        self._reported_lost: dict[int, str] = {}
        live = {
            "run": run_id,
            "folder": str(folder),
            "links": self.links_endpoint,
            "control": self._private_control,
        }
        with recorder.guard():
            write_text(folder / names.LIVE, json.dumps(live) + "\n")
            if coordinator:
                coordinator.expect(allocators or [])
                control.offer_problem()
            self._gather_links()
            if not recorder.status:
                control.phase = Phase.RUNNING
                notify("every link is ready; running")
                recorder.run_slots(self._exchange, self._after_slot)
        sessions.close(str(recorder.status), recorder.error or "")
        comparison = self._compare(coordinator) if coordinator else None
        control.phase = Phase.ENDED
        try:
            return recorder.finish(comparison)
        finally:
            (folder / names.LIVE).unlink(missing_ok=True)
            self._take_leave()

    def _gather_links(self) -> None:
        sessions, recorder = self._sessions, self._recorder
        while not recorder.status and (sessions.unready or self._control.held):
            self._idle(TICK_S, progress=len(sessions.unready))
            limit_s = recorder.settings.start_timeout_s
            if self._control.down_asked:
                recorder.end(Status.INTERRUPTED)
            elif limit_s and self._stalled_s > limit_s and sessions.unready:
                missing = name_links(sorted(sessions.unready))
                recorder.end(
                    Status.FAILED,
                    f"{missing} did not connect and start within {limit_s:g} s; check the command and its "
                    "address, or raise --start-timeout",
                )

    def _after_slot(self, refused: list[int], next_slot_at: float) -> None:
        sessions, recorder, control = self._sessions, self._recorder, self._control
        for link in refused:
            sessions.drop(link, recorder.engine.lost[link])
        while next_slot_at and not (recorder.status or control.down_asked):
            if (left_s := next_slot_at - time.monotonic()) <= 0:
                break
            self._idle(left_s)
        if sessions.joining and not recorder.status:
            self._admit_joiners()
        if control.down_asked and not recorder.due_status():
            recorder.stop()

    def _exchange(self, observations: Observations) -> Actions:
        sessions, recorder, receive = self._sessions, self._recorder, self._links.receive
        actions = sessions.open_slot(observations)
        if not sessions.awaited:  # no link is asked in this slot
            self._tend(0)
        limit_s = recorder.settings.slot_timeout_s
        while sessions.awaited and not recorder.status:
            if message := receive():
                sessions.receive(*message)
            if time.monotonic() - self._tended_at > TICK_S:
                self._tend(len(sessions.awaited))
                if limit_s and self._stalled_s > limit_s:
                    for link in sorted(sessions.awaited):
                        recorder.overdue.add(link)
                        sessions.drop(link, overdue_reason(limit_s))
                elif self._control.down_asked and self._stalled_s > FAREWELL_S:
                    recorder.end(Status.INTERRUPTED)
        return actions

    def _admit_joiners(self) -> None:
        """Slots do not wait for a link on its way back, but the end of a settled run does."""
        sessions, recorder = self._sessions, self._recorder
        sessions.readmit()
        while sessions.joining and recorder.due_status() == Status.SETTLED and not recorder.status:
            self._idle(TICK_S, progress=-1)
            sessions.readmit()
            if self._stalled_s > (recorder.settings.slot_timeout_s or DEFAULT_SLOT_TIMEOUT_S):
                return

    def _compare(self, coordinator: CoordinatorSession) -> Comparison:
        recorder = self._recorder
        problem = recorder.engine.problem_now()
        if recorder.status in CUT_SHORT:
            return coordinator.comparison(problem, void=f"the run ended as {recorder.status}")
        self._control.phase = Phase.COMPARING
        coordinator.offer(problem)
        with recorder.guard():
            while not coordinator.finished and recorder.status not in CUT_SHORT:
                self._idle(TICK_S, progress=coordinator.heard_at or -2)
                limit_s = SILENCE_LIMIT_S if coordinator.heard_at else recorder.settings.start_timeout_s
                if limit_s and self._stalled_s > limit_s:
                    coordinator.abandon(f"the coordinator gave no sign of life for {limit_s:g} s")
        return coordinator.comparison(problem)

    def _take_leave(self) -> None:
        """Stay a moment for any peer that has not yet heard that the run is over."""
        coordinator = (
            self._coordinator
            if self._coordinator and self._coordinator.heard_at and not self._launched
            else None
        )
        if coordinator:
            coordinator.status = self._recorder.status
        leave_at = time.monotonic() + FAREWELL_S
        while (
            self._sessions.unparted or (coordinator and not coordinator.parted)
        ) and time.monotonic() < leave_at:
            self._idle(TICK_S)

    def _idle(self, seconds: float, progress: float = 0) -> None:
        """Serve both sockets for at most `seconds`, or one tick."""
        if seconds < 1e-3:
            time.sleep(seconds)
        ready = dict(self._poller.poll(math.floor(1000 * min(seconds, TICK_S))))
        if self._links.socket in ready and (message := self._links.receive()):
            self._sessions.receive(*message)
        self._tend(progress)

    def _tend(self, progress: float) -> None:
        """Answer control requests, heed signals, and time how long `progress` has stood still."""
        recorder = self._recorder
        for _ in range(100):
            if not (message := self._requests.receive()):
                break
            self._requests.send(message[0], self._control.reply(*message[1:]))
        if self._signalled and self._control.phase != Phase.ENDED:
            recorder.end(Status.INTERRUPTED)
        now, marker = time.monotonic(), (recorder.engine.slot, progress)
        # A long gap between ticks means that this process was held up, which is no link's fault.
        self._stalled_s = (
            self._stalled_s + min(now - self._tended_at, 10 * TICK_S) if marker == self._progress else 0.0
        )
        self._tended_at, self._progress = now, marker
        if (lost := recorder.engine.lost) != self._reported_lost:
            for link in sorted(lost.keys() ^ self._reported_lost.keys()):
                self._notify(
                    f"link {link} is lost: {lost[link]}" if link in lost else f"link {link} has rejoined"
                )
            self._reported_lost = dict(lost)

    def _on_early_failure(self, link: int, reason: str) -> None:
        if self._launched:
            self._recorder.fail_to_start(link, reason, bad_input=True)
        else:
            self._notify(f"link {link} could not start, and its place is open again: {reason}")

    def _on_signal(self, *_: Any) -> None:
        self._signalled = True
