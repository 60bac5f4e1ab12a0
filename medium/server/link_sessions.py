"""The medium's side of the link protocol: who holds which station, and what each has sent. No I/O.

A process claims a station by naming any of its links.
"""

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
    """One process's hold on a station. `owed` is the message to repeat until it answers.

    extended: it knows the protocol's additions. speaks_stations: it knows those for stations too.
    builtin: a built-in policy's name and params, to rejoin with.
    """

    station: int
    session: str
    route: bytes
    name: str
    label: str
    extended: bool
    speaks_stations: bool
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
    """The stations' processes. Each is known by its session, not its connection, so it may reconnect.

    unready: the stations that cannot act yet. awaited: those whose action for the open slot is missing.
    joining: lost stations on their way back. unparted: the sessions that have not answered `close`.
    on_early_failure(station, reason): called when a station gives up before slot 0.
    """

    def __init__(self, recorder: Recorder, send: Send, on_early_failure: Callable[[int, str], None]) -> None:
        self._recorder, self._engine, self._send = recorder, recorder.engine, send
        self._on_early_failure = on_early_failure
        self._stations, self._subcarriers = self._engine.stations, self._engine.scenario.problem.subcarriers
        self._roles = [{None, *map(link_role, links)} for links in self._stations.links]  # that admit each
        self.unready = set(self._stations.active)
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
        is_due = seat is not None and seat.station in self.awaited and not self._claims
        if seat and is_due and self._codec.take_fixed(seat.station, seat.action, data):
            return self._note_answer(seat)
        try:
            message = wire.decode(data, wire.FROM_LINK)
        except wire.WireError as error:
            self._take_malformed(route, error, role)
            return
        seat = self._sessions.get(message["session"])
        if seat is None or role not in self._roles[seat.station]:
            self._take_stranger(route, message, role)
            return
        self._by_route.pop(seat.route, None)
        seat.route = route
        if self._kind == PAPER_KIND and len(self._stations.links[seat.station]) == 1:
            self._by_route[route] = seat
        station, kind = seat.station, message["type"]
        if kind == "action" and station in self.awaited and message["slot"] == self._engine.slot:
            self._take_action(seat, message)
        elif kind in ("fail", "bye"):
            self.drop(station, wire.clip_text(message["reason"]) if kind == "fail" else "it left", early=True)
            return
        elif kind == "ready" and not seat.ready:
            seat.ready, seat.owed = True, _WAIT
            self.unready.discard(station)
            self._recorder.note_ready(station, seat.name, seat.label, builtin=seat.builtin)
        else:
            self._send(route, seat.owed)
        if self._claims and (claim := self._claims.pop(station, None)):
            reason = f"{self._stations.name(station)} is held by a live process; choose another"
            self._refuse(claim.route, claim.session, reason)

    def open_slot(self, observations: Observations) -> Actions:
        """Send the asked stations their observations. Returns the batch that their answers will fill."""
        self._started, codec, send = True, self._codec, self._send
        messages, seats = codec.open(observations, self._extended), self._seats
        self.awaited = set(observations.asked)
        # All are packed before any is sent: ZeroMQ's thread then takes them in one go.
        for station, message in zip(observations.asked, messages, strict=True):
            seat = seats[station]
            seat.owed = message
            send(seat.route, message)
        return codec.actions

    def readmit(self) -> None:
        """Between slots, put the stations that are ready to rejoin back on the air."""
        for station in sorted(self.joining):
            if self._seats[station].ready:
                self.joining.remove(station)
                self._engine.readmit(station)

    def drop(self, station: int, reason: str, early: bool = False) -> None:
        """Take a station off the air. Before slot 0, and with `early`, free its place for another process."""
        if self._closing or not (self._started or early):
            return
        if seat := self._seats.pop(station, None):
            del self._sessions[seat.session]
            self._by_route.pop(seat.route, None)
            self._part(seat.route, seat.session, wire.encode("stop", status="dropped", reason=reason))
        if self._started:
            self.awaited.discard(station)
            self.joining.discard(station)
            self.ever_lost.add(station)
            if station not in self._engine.lost:
                self._engine.lose(station, reason)
        else:
            self.unready.add(station)
            self._on_early_failure(station, reason)
        if claim := self._claims.pop(station, None):
            self._seat(claim)

    def close(self, status: str, reason: str) -> None:
        """Tell every station, now and whenever it asks, that the run is over."""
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
            self._codec.take(seat.station, message)
        except wire.WireError as error:
            self.drop(seat.station, f"its action was refused: {error}")
        else:
            self._note_answer(seat)

    def _note_answer(self, seat: _Seat) -> None:
        seat.owed = _WAIT
        self.awaited.remove(seat.station)

    def _take_malformed(self, route: bytes, error: wire.WireError, role: str | None) -> None:
        parsed = error.parsed
        session = parsed.get("session")
        seat = self._sessions.get(session) if type(session) is str else None
        if seat and role in self._roles[seat.station]:
            claims = (parsed.get("v"), parsed.get("type"), parsed.get("slot"))
            if seat.station in self.awaited and claims == (wire.VERSION, "action", self._engine.slot):
                self.drop(seat.station, f"its action was refused: {error}")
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
        else:
            self._take_hello(route, message, role)

    def _take_hello(self, route: bytes, hello: wire.Message, role: str | None) -> None:
        session, link, station_of = hello["session"], hello["link"], self._stations.station_of
        if not 0 < len(session) <= wire.MAX_SESSION_CHARACTERS or session in self._sessions:
            reason = f"a session is a new text of 1 to {wire.MAX_SESSION_CHARACTERS} characters"
            return self._refuse(route, "", reason)
        if not 0 <= link < len(station_of):
            reason = f"there is no link {link}; links count from 0 to {len(station_of) - 1}"
            return self._refuse(route, session, reason)
        station, speaks_stations = station_of.item(link), hello.get("stations") is True
        extended = speaks_stations or hello.get("extended") is True
        group = hello["group"] if type(hello.get("group")) is list else []
        if role not in self._roles[station]:
            self._refuse(route, session, f"the key of {role} does not admit {self._stations.name(station)}")
        elif any(other < link and other in group for other in self._stations.links[station]):
            self._part(route, session, wire.encode("stop", status=wire.SPARE, reason=""))
        elif misfit := self._misfit(station, extended, speaks_stations):
            self._refuse(route, session, misfit)
            if not self._started and station not in self._seats:
                self._on_early_failure(station, misfit)
        else:
            claim = _Seat(
                station=station,
                session=session,
                route=route,
                name=wire.clip_text(policy_name(hello)),
                label=wire.clip_text(hello["policy"]),
                extended=extended,
                speaks_stations=speaks_stations,
                action=action_body(self._subcarriers, session),
                builtin=_builtin(hello),
            )
            self._claim(claim)

    def _misfit(self, station: int, extended: bool, speaks_stations: bool) -> str | None:
        """Why a client that knows this much of the protocol cannot be the station."""
        if not speaks_stations and len(self._stations.links[station]) > 1:
            return f"station {station} has several links, so its program must say `stations` in its hello"
        if not extended and self._kind != PAPER_KIND:
            return f"this scenario is {self._kind}, which needs a link that says `extended` in its hello"
        return None

    def _claim(self, claim: _Seat) -> None:
        """A claim on a held station waits. It is refused if the holder speaks, and granted if it is gone."""
        station = claim.station
        holder = self._seats.get(station)
        if holder is None:
            self._seat(claim)
        elif self._claims.get(station, claim).session != claim.session:
            reason = f"{self._stations.name(station)} is held, and another process waits for it"
            self._refuse(claim.route, claim.session, reason)
        else:
            self._claims[station] = claim
            self._send(claim.route, _WAIT)
            if not self._send(holder.route, _WAIT):
                reason = "its connection is gone, and a new process has claimed the link"
                self.drop(station, reason, early=True)

    def _seat(self, seat: _Seat) -> None:
        engine = self._engine
        self._seats[seat.station] = self._sessions[seat.session] = seat
        if seat.extended:
            self._extended.add(seat.station)
        else:
            self._extended.discard(seat.station)
        self._codec.forget(seat.station)
        if self._started:
            self.joining.add(seat.station)
        seat.owed = pack_welcome(
            engine.briefing(seat.station), engine.slot, seat.extended, seat.speaks_stations
        )
        self._send(seat.route, seat.owed)

    def _refuse(self, route: bytes, session: str, reason: str) -> None:
        self._part(route, session, wire.encode("refused", reason=reason))
        self.ignore(f"a refused claim: {reason}")

    def _part(self, route: bytes, session: str, farewell: bytes) -> None:
        """End a session for good, so that a late copy of its hello cannot claim the station again."""
        self._farewells[session] = farewell
        if len(self._farewells) > _REMEMBERED_SESSIONS:
            self._farewells.popitem(last=False)
        self._send(route, farewell)
