"""The medium's side of the link protocol: who holds which link, and what each has sent. No I/O."""

import contextlib
from collections import OrderedDict
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ...core.batches import Actions, Observations
from ...core.net import wire
from ...core.net.keys import link_role
from ...core.net.slot_codec import FixedFields, MediumCodec, action_body, pack_welcome
from ...core.objective import PAPER_KIND
from ...core.store.logs import jsonable
from ...core.store.result_document import policy_name
from ..simulation.recorder import Recorder

Send = Callable[[bytes, bytes], bool]  # (route, message) -> whether that peer is still connected
_WAIT = wire.encode("wait")
_REMEMBERED_SESSIONS = 10_000


@dataclass(slots=True)
class _Seat:
    """One process's hold on a link. `owed` is the message to repeat until it answers.

    extended: it knows the protocol's additions. builtin: a built-in policy's name and params, to rejoin with.
    """

    link: int
    session: str
    route: bytes
    name: str
    label: str
    extended: bool
    action: FixedFields
    builtin: dict[str, Any]
    ready: bool = False
    owed: bytes = _WAIT


def _builtin(hello: wire.Message) -> dict[str, Any]:
    """Empty for a policy that is not built in, or unless the field is well formed and small."""
    match hello.get("builtin"):
        case {"name": str(name), "params": dict(params)}:
            with contextlib.suppress(RecursionError):
                if len(repr((name, params))) <= wire.MAX_TEXT_CHARACTERS:
                    return {"name": name, "params": jsonable(params)}
    return {}


class LinkSessions:
    """A link process is known by its session, not its connection, so it may reconnect at any time.

    awaited: links whose action for the open slot is missing. joining: lost links on their way back.
    on_early_failure(link, reason): called when a link gives up before slot 0.
    """

    def __init__(self, recorder: Recorder, send: Send, on_early_failure: Callable[[int, str], None]) -> None:
        self._recorder, self._engine, self._send = recorder, recorder.engine, send
        self._on_early_failure = on_early_failure
        self._links, self._subcarriers = self._engine.frame.bits.shape
        self.unready = set(range(self._links))
        self.awaited: set[int] = set()
        self.joining: set[int] = set()
        self.ever_lost: set[int] = set()
        self.unparted: set[str] = set()
        self._started = False
        self._seats: dict[int, _Seat] = {}
        self._sessions: dict[str, _Seat] = {}
        self._claims: dict[int, _Seat] = {}
        self._farewells: OrderedDict[str, bytes] = OrderedDict()
        self._closing: bytes | None = None
        self._ignored = 0
        self._kind = self._engine.scenario.problem.kind
        self._codec = MediumCodec(self._engine.scenario.problem)
        self._extended: set[int] = set()
        self._by_route: dict[bytes, _Seat] = {}  # where an action in the fixed layout needs no decoding

    def receive(self, route: bytes, data: bytes, role: str | None = None) -> None:
        """Take any bytes from any peer. `role` is what the peer's key admits it as, where keys are used."""
        seat = self._by_route.get(route)
        quick = seat and seat.link in self.awaited and not self._claims
        if seat and quick and self._codec.take_fixed(seat.link, seat.action, data):
            return self._note_answer(seat)
        try:
            message = wire.decode(data, wire.FROM_LINK)
        except wire.WireError as error:
            self._take_malformed(route, error, role)
            return
        seat = self._sessions.get(message["session"])
        if seat is None or (role is not None and role != link_role(seat.link)):
            self._take_stranger(route, message, role)
            return
        self._by_route.pop(seat.route, None)
        seat.route = route
        if self._kind == PAPER_KIND:
            self._by_route[route] = seat
        link, kind = seat.link, message["type"]
        if kind == "action" and link in self.awaited and message["slot"] == self._engine.slot:
            self._take_action(seat, message)
        elif kind in ("fail", "bye"):
            self.drop(link, wire.clip_text(message["reason"]) if kind == "fail" else "it left", early=True)
            return
        elif kind == "ready" and not seat.ready:
            seat.ready, seat.owed = True, _WAIT
            self.unready.discard(link)
            self._recorder.note_ready(link, seat.name, seat.label, builtin=seat.builtin)
        else:
            self._send(route, seat.owed)
        if self._claims and (claim := self._claims.pop(link, None)):
            self._refuse(claim.route, claim.session, f"link {link} is held by a live process; choose another")

    def open_slot(self, observations: Observations) -> Actions:
        """Send the asked links their observations. Returns the batch that their answers will fill."""
        self._started, codec, send = True, self._codec, self._send
        messages, seats = codec.open(observations, self._extended), self._seats
        self.awaited = set(observations.asked)
        # All are packed before any is sent: ZeroMQ's thread then takes them in one go.
        for link, message in zip(observations.asked, messages, strict=True):
            seat = seats[link]
            seat.owed = message
            send(seat.route, message)
        return codec.actions

    def readmit(self) -> None:
        """Between slots, put the links that are ready to rejoin back on the air."""
        for link in sorted(self.joining):
            if self._seats[link].ready:
                self.joining.remove(link)
                self._engine.readmit(link)

    def drop(self, link: int, reason: str, early: bool = False) -> None:
        """Take a link off the air. Before slot 0, and with `early`, free its place for another process."""
        if self._closing or not (self._started or early):
            return
        if seat := self._seats.pop(link, None):
            del self._sessions[seat.session]
            self._by_route.pop(seat.route, None)
            self._part(seat.route, seat.session, wire.encode("stop", status="dropped", reason=reason))
        if self._started:
            self.awaited.discard(link)
            self.joining.discard(link)
            self.ever_lost.add(link)
            if link not in self._engine.lost:
                self._engine.lose(link, reason)
        else:
            self.unready.add(link)
            self._on_early_failure(link, reason)
        if claim := self._claims.pop(link, None):
            self._seat(claim)

    def close(self, status: str, reason: str) -> None:
        """Tell every link, now and whenever it asks, that the run is over."""
        self._closing = wire.encode("stop", status=status, reason=wire.clip_text(reason))
        self.unparted = set(self._sessions)
        for seat in [*self._seats.values(), *self._claims.values()]:
            self._send(seat.route, self._closing)
        self._sessions, self._by_route = {}, {}

    def ignore(self, reason: str) -> None:
        """Count a message that has no effect. A flood cannot fill the log: it notes ever fewer of them."""
        self._ignored += 1
        if self._ignored <= 16 or self._ignored.bit_count() == 1:
            self._recorder.note("ignored", reason=reason, count=self._ignored)

    def _take_action(self, seat: _Seat, message: wire.Message) -> None:
        try:
            self._codec.take(seat.link, message)
        except wire.WireError as error:
            self.drop(seat.link, f"its action was refused: {error}")
        else:
            self._note_answer(seat)

    def _note_answer(self, seat: _Seat) -> None:
        seat.owed = _WAIT
        self.awaited.remove(seat.link)

    def _take_malformed(self, route: bytes, error: wire.WireError, role: str | None) -> None:
        parsed = error.parsed
        session = parsed.get("session")
        seat = self._sessions.get(session) if type(session) is str else None
        if seat and role in (None, link_role(seat.link)):
            claims = (parsed.get("v"), parsed.get("type"), parsed.get("slot"))
            if seat.link in self.awaited and claims == (wire.VERSION, "action", self._engine.slot):
                self.drop(seat.link, f"its action was refused: {error}")
                return
        elif parsed.get("type") == "hello" or "id" in parsed:
            self._send(route, wire.encode("refused", reason=f"this address is for links, and {error}"))
        self.ignore(f"a malformed message: {error}")

    def _take_stranger(self, route: bytes, message: wire.Message, role: str | None) -> None:
        session, kind = message["session"], message["type"]
        if kind == "bye":
            self.unparted.discard(session)
        elif farewell := self._farewells.get(session) or self._closing:
            self._send(route, farewell)
        elif kind != "hello":
            self._send(route, wire.encode("refused", reason="it does not know this session; start again"))
            self.ignore(f"{kind} from an unknown session")
        elif not 0 < len(session) <= wire.MAX_SESSION_CHARACTERS or session in self._sessions:
            self._refuse(
                route, "", f"a session is a new text of 1 to {wire.MAX_SESSION_CHARACTERS} characters"
            )
        elif not 0 <= (link := message["link"]) < self._links:
            self._refuse(route, session, f"there is no link {link}; links count from 0 to {self._links - 1}")
        elif role not in (None, link_role(link)):
            self._refuse(route, session, f"the key of {role} does not admit link {link}")
        elif not (extended := message.get("extended") is True) and self._kind != PAPER_KIND:
            reason = f"this scenario is {self._kind}, which needs a link that says `extended` in its hello"
            self._refuse(route, session, reason)
            if not self._started and link not in self._seats:
                self._on_early_failure(link, reason)
        else:
            policy = wire.clip_text(policy_name(message)), wire.clip_text(message["policy"])
            action = action_body(self._subcarriers, session)
            self._claim(_Seat(link, session, route, *policy, extended, action, _builtin(message)))

    def _claim(self, claim: _Seat) -> None:
        """A claim on a held link waits: it is refused when the holder speaks, and granted if that is gone."""
        link = claim.link
        holder = self._seats.get(link)
        if holder is None:
            self._seat(claim)
        elif self._claims.get(link, claim).session != claim.session:
            self._refuse(claim.route, claim.session, f"link {link} is held, and another process waits for it")
        else:
            self._claims[link] = claim
            self._send(claim.route, _WAIT)
            if not self._send(holder.route, _WAIT):
                self.drop(link, "its connection is gone, and a new process has claimed the link", early=True)

    def _seat(self, seat: _Seat) -> None:
        engine = self._engine
        self._seats[seat.link] = self._sessions[seat.session] = seat
        (self._extended.add if seat.extended else self._extended.discard)(seat.link)
        self._codec.forget(seat.link)
        if self._started:
            self.joining.add(seat.link)
        seat.owed = pack_welcome(engine.briefing(seat.link), engine.slot, seat.extended)
        self._send(seat.route, seat.owed)

    def _refuse(self, route: bytes, session: str, reason: str) -> None:
        self._part(route, session, wire.encode("refused", reason=reason))
        self.ignore(f"a refused claim: {reason}")

    def _part(self, route: bytes, session: str, farewell: bytes) -> None:
        """End a session for good, so that a late copy of its hello cannot claim the link again."""
        self._farewells[session] = farewell
        if len(self._farewells) > _REMEMBERED_SESSIONS:
            self._farewells.popitem(last=False)
        self._send(route, farewell)
