"""Requests on the control channel, which links cannot use. No I/O."""

from collections import OrderedDict, deque
from typing import Any

from ...core.errors import InputError
from ...core.net import wire
from ...core.net.keys import COORDINATOR, OPERATOR
from ..simulation.recorder import Recorder
from ..simulation.status import Phase, snapshot
from .coordinator_session import CoordinatorSession
from .link_sessions import LinkSessions

# By the role of the peer's key. A peer on the private local address has none, and may ask anything.
_VOCABULARIES = {
    COORDINATOR: wire.FROM_COORDINATOR,
    OPERATOR: wire.FROM_OPERATOR,
    None: wire.FROM_COORDINATOR | wire.FROM_OPERATOR | wire.FROM_LAUNCHER,
}


class Control:
    """What answers the operator, the launcher and the coordinator.

    held: a launcher has yet to release slot 0. down_asked: an operator has asked the run to end.
    """

    def __init__(
        self,
        recorder: Recorder,
        sessions: LinkSessions,
        coordinator: CoordinatorSession | None,
        run_id: str,
        held: bool,
    ) -> None:
        self._recorder, self._sessions = recorder, sessions
        self._coordinator, self._run_id = coordinator, run_id
        self.held = held
        self.phase = Phase.STARTING
        self.down_asked = False
        self._downs: deque[str] = deque(maxlen=100)
        self._injected: OrderedDict[str, dict[str, Any]] = OrderedDict()

    def offer_problem(self) -> None:
        """Let the coordinator start on the expected final state. In a moving channel there is none."""
        scenario = self._recorder.engine.scenario
        if self._coordinator and scenario.channel.still:
            self._coordinator.offer(scenario.final_problem(self._recorder.slot_limit))

    def reply(self, data: bytes, role: str | None) -> bytes:
        """The reply to any bytes from any peer."""
        try:
            request = wire.decode(data, _VOCABULARIES.get(role, {}))
        except wire.WireError as error:
            if error.parsed.get("type") == "hello":
                return wire.encode(
                    "refused", reason="this is its control address; links use its --listen address"
                )
            return wire.encode("refused", reason=f"this address is for control, and {error}")
        try:
            if request.get("run", self._run_id) != self._run_id:
                raise InputError("that run has ended; another now uses its address")
            return wire.encode("reply", id=request["id"], **self._answer(request))
        except InputError as error:
            return wire.encode("refused", id=request["id"], reason=wire.clip_text(str(error)))

    def _answer(self, request: wire.Message) -> dict[str, Any]:
        kind, recorder, coordinator = request["type"], self._recorder, self._coordinator
        if kind in wire.FROM_COORDINATOR:
            if coordinator is None:
                raise InputError("this medium takes no coordinator; start it with --with-coordinator")
            return coordinator.answer(request)
        if kind == "status":
            return snapshot(recorder, self.phase, self._progress())
        if kind == "inject":
            return {"event": self._inject(request)}
        if kind == "down":
            self.down_asked |= request["id"] not in self._downs  # one that is sent again counts once
            self._downs.append(request["id"])
        elif kind == "release":
            self.held = False
        elif kind == "coordinator_exited" and coordinator:
            coordinator.abandon(request["reason"])
        elif kind == "link_exited" and 0 <= request["link"] < recorder.engine.scenario.problem.links:
            self.station_exited(request["link"], request["reason"], request["bad_input"])
        return {}

    def station_exited(self, link: int, reason: str, bad_input: bool) -> None:
        """The process that a launcher or a host started for the station of `link` has ended."""
        station = self._recorder.engine.stations.station_of.item(link)
        if self.phase == Phase.STARTING:
            self._recorder.fail_to_start(station, reason, bad_input)
        elif station not in self._sessions.ever_lost:  # otherwise a new process may hold it by now
            self._sessions.drop(station, reason)

    def _progress(self) -> str:
        if self.phase == Phase.STARTING:
            engine = self._recorder.engine
            total = engine.scenario.problem.links
            unready = len(engine.stations.links_of(list(self._sessions.unready)))
            return f"{total - unready} of {total} links are ready"
        return self._coordinator.progress if self._coordinator else ""

    def _inject(self, request: wire.Message) -> dict[str, Any]:
        """A request that is sent again gets its first answer again."""
        recorder = self._recorder
        if request["id"] not in self._injected:
            if recorder.status or self.down_asked or recorder.engine.slot + 1 >= recorder.slot_limit:
                raise InputError("the run is ending, and takes no more events")
            self._injected[request["id"]] = recorder.inject(request["event"])
            if len(self._injected) > 1000:
                self._injected.popitem(last=False)
            self.offer_problem()
        return self._injected[request["id"]]
