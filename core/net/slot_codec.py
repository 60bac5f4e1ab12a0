"""The two messages of every slot, for both ends: observations and actions as bytes, and back.

A link process wakes with cold caches, where a general msgpack codec costs more than the rest of its slot. So
a message without additions has a fixed layout: ordinary msgpack with each value at its full width, which a
struct call handles.
"""

import dataclasses
import itertools
import operator
import struct
from collections.abc import Container
from typing import Any

import msgpack
import numpy as np

from ..batches import Actions, Observations, Selection
from ..link import Action, Briefing, Observation, StationObservation, bits_type
from ..objective import PAPER_KIND
from ..problem import Problem
from . import wire
from .station_codec import LINK_NUMBERS, StationReader, pack_station_observation
from .wire import FLOAT, VERSION, WireError, pack_floats, unpack_floats

BOOLS = (msgpack.packb(False), msgpack.packb(True))
_INT = (b"\xd3", "q")
_BOOL = (b"", "1s")  # give one of BOOLS


def _bin(size: int) -> tuple[bytes, str]:
    return b"\xc6" + size.to_bytes(4, "big"), f"{size}s"


class FixedFields:
    """Entries of a msgpack map, after the bytes `start`. Each field is a type marker and a struct code."""

    def __init__(self, start: bytes = b"", **fields: tuple[bytes, str]) -> None:
        labels = [msgpack.packb(name) + marker for name, (marker, _) in fields.items()]
        self._labels = (start + labels[0], *labels[1:])
        codes = (
            f"{len(label)}s{code}" for label, (_, code) in zip(self._labels, fields.values(), strict=True)
        )
        self._struct = struct.Struct(">" + "".join(codes))
        self._items: list[Any] = [item for label in self._labels for item in (label, None)]
        self.size = self._struct.size

    def pack(self, *values: Any) -> bytes:
        self._items[1::2] = values
        return self._struct.pack(*self._items)

    def unpack(self, data: bytes) -> tuple[Any, ...] | None:
        """The fields' values, or None for any other bytes, which `wire.decode` may yet understand."""
        if len(data) == self.size and (items := self._struct.unpack(data))[::2] == self._labels:
            return items[1::2]
        return None


# A message is a body and then an ending, which holds its slot numbers. In a settled swarm only those change.
OBSERVATION_ENDING, ACTION_ENDING = FixedFields(slot=_INT, measured_slot=_INT), FixedFields(slot=_INT)


def _map_start(entries: int, **constants: Any) -> bytes:
    return bytes([0x80 + entries]) + bytes(msgpack.packb({"v": VERSION, **constants}))[1:]


def observation_body(subcarriers: int) -> FixedFields:
    row = _bin(FLOAT.itemsize * subcarriers)
    return FixedFields(_map_start(8, type="observation"), rate=_INT, gain=row, interference_w=row, sinr=row)


def action_body(subcarriers: int, session: str) -> FixedFields:
    fields = {"bits": _bin(subcarriers), "power_w": _bin(FLOAT.itemsize * subcarriers), "settled": _BOOL}
    return FixedFields(_map_start(7, type="action", session=session), **fields)


def max_action_bytes(problem: Problem, max_message_bytes: int) -> int:
    """The largest frame that the medium takes from a station."""
    values = problem.subcarriers * max(map(len, problem.stations.links))
    return wire.OVERHEAD_BYTES + 3 * FLOAT.itemsize * values + max_message_bytes


def pack_welcome(briefing: Briefing, slot: int, extended: bool, speaks_stations: bool) -> bytes:
    """Each kind of client gets the fields that it knows, and no more."""
    fields = vars(briefing) | {"slot": slot}
    if not speaks_stations:
        for name in ("station", "links", "link_noise_w", "band"):
            del fields[name]
    return wire.encode(
        "welcome", **{name: fields[name] for name in (fields if extended else wire.TO_LINK["welcome"])}
    )


def read_welcome(message: wire.Message) -> Briefing:
    names = (field.name for field in dataclasses.fields(Briefing))
    return Briefing(**{name: message[name] for name in names if name in message})


class LinkCodec:
    """A station's end, with one link or several. What it reads from a medium is taken on trust.

    After a read: `slot` is the observation's, and `is_news` says whether more than slot numbers has changed.
    """

    def __init__(self, briefing: Briefing, session: str) -> None:
        self.slot, self.is_news = -1, True
        self._session, self._subcarriers = session, briefing.subcarriers
        self._station_reader = StationReader(briefing) if len(briefing.links or ()) > 1 else None
        self._bits_type = bits_type(briefing.kind)
        self._fixed = briefing.kind == PAPER_KIND and not self._station_reader
        self._observation = observation_body(self._subcarriers)
        self._action = action_body(self._subcarriers, session)
        self._quiet_echo_w = unpack_floats(pack_floats([briefing.noise_w] * self._subcarriers))
        self._body: bytes | None = None
        self._values: tuple[Any, ...] = ()
        self._added: list[Any] = []
        self._answer: bytes | dict[str, Any] = b""

    def read_fixed(self, data: bytes) -> bool:
        """Whether `data` is an observation in the fixed layout, and so was read, unless it is an old one."""
        size = self._observation.size
        if (slots := OBSERVATION_ENDING.unpack(data[size:])) is None:
            return False
        if slots[0] > self.slot:
            body = data[:size]
            if is_news := body != self._body:
                if (values := self._observation.unpack(body)) is None:
                    return False
                self._body, self._values, self._added = body, values, []
            (self.slot, self._measured_slot), self.is_news = slots, is_news
        return True

    def read(self, message: wire.Message) -> None:
        """As `read_fixed`, for any decoded observation."""
        if message["slot"] <= self.slot:
            return
        if self._station_reader:
            self.slot, self._station_message = message["slot"], message
        else:
            values = (message.get("exact_rate", message["rate"]), *(message[name] for name in _MEASURED))
            added = [message.get(name) for name in _ADDED]
            self.is_news = (values, added) != (self._values, self._added)
            self._body, self._values, self._added = None, values, added
            self.slot, self._measured_slot = message["slot"], message["measured_slot"]

    def observation(self) -> Observation | StationObservation:
        """The one last read."""
        if self._station_reader:
            return self._station_reader.read(self._station_message)
        rate, gain, interference_w, sinr = self._values
        measured = (
            np.frombuffer(gain, FLOAT),
            np.frombuffer(interference_w, FLOAT),
            np.frombuffer(sinr, FLOAT),
        )
        observation = Observation(self.slot, rate, self._measured_slot, *measured, 1.0, self._quiet_echo_w)
        if self._added:
            echo_w, inbox, gain_from, gain_to, *numbers = self._added
            observation.inbox = dict(inbox or ())
            for name, number in zip(LINK_NUMBERS, numbers, strict=True):
                if number is not None:
                    setattr(observation, name, number)
            if echo_w is not None:
                observation.echo_w = unpack_floats(echo_w)
            if gain_from is not None:
                observation.gain_from, observation.gain_to = (
                    unpack_floats(gains).reshape(-1, self._subcarriers) for gains in (gain_from, gain_to)
                )
        return observation

    def pack(self, action: Action | None) -> bytes:
        """The answer to the observation last read: a well-formed action, or None for the same as before."""
        if action is not None:
            bits = b"" if action.bits is None else np.asarray(action.bits, self._bits_type).tobytes()
            power_w, settled = pack_floats(action.power_w), bool(action.settled)
            if self._fixed and action.echo_w is None and action.message is None and action.converged is None:
                self._answer = self._action.pack(bits, power_w, BOOLS[settled])
            else:
                self._answer = {"bits": bits, "power_w": power_w, "settled": settled}
                if action.echo_w is not None:
                    self._answer["echo_w"] = pack_floats(action.echo_w)
                if action.message is not None:
                    self._answer["message"] = action.message
                if action.converged is not None:
                    self._answer["converged"] = bool(action.converged)
        if isinstance(self._answer, bytes):
            return self._answer + ACTION_ENDING.pack(self.slot)
        return wire.encode("action", session=self._session, slot=self.slot, **self._answer)


_MEASURED = ("gain", "interference_w", "sinr")
_ADDED = ("echo_w", "inbox", "gain_from", "gain_to", *LINK_NUMBERS)


class MediumCodec:
    """The medium's end, with one message for each station.

    actions: gathers the answers to the slot last opened.
    """

    def __init__(self, problem: Problem) -> None:
        subcarriers, stations = problem.subcarriers, problem.stations
        self._link_of: list[int] = stations.rows  # read only for stations that have one link
        self._several = {
            station: Selection(stations, [station])
            for station in stations.active
            if len(stations.links[station]) > 1
        }
        self._problem, self._subcarriers, self._kind = problem, subcarriers, problem.kind
        self._body = observation_body(subcarriers)
        self._row_bytes = FLOAT.itemsize * subcarriers
        self._sources: tuple[Any, ...] = (None,) * 4  # what `_bodies` were made from
        self._bodies: list[bytes] = []
        self._taken: list[tuple[bytes, Any]] = [(b"", None)] * len(stations)  # the last body and its values

    def open(self, observations: Observations, extended: Container[int]) -> list[bytes]:
        """The asked stations' observations, in that order. Only `extended` stations get the additions."""
        heard, slot, asked = observations.heard, observations.slot, observations.asked
        self._slot_bytes = ACTION_ENDING.pack(slot)
        self.actions = Actions(self._problem)
        self._bits, self._power_w = self.actions.bits.data.cast("B"), self.actions.power_w.data.cast("B")
        sources = observations.wants.rates, heard.gain, heard.interference_w, heard.sinr
        if any(map(operator.is_not, sources, self._sources)):
            size, arrays = self._row_bytes, [pack_floats(array) for array in sources[1:]]
            columns = [[data[at : at + size] for at in range(0, len(data), size)] for data in arrays]
            self._rows = list(zip(map(int, sources[0].tolist()), *columns, strict=True))
            self._sources, self._bodies = sources, []
        plain = (
            self._kind == PAPER_KIND
            and heard.echo_w is None
            and not (observations.inboxes or observations.neighbours or self._several)
        )
        if plain:
            measured_slots = heard.slot.tolist()
            bodies = self._bodies = self._bodies or list(itertools.starmap(self._body.pack, self._rows))
            endings = {measured: OBSERVATION_ENDING.pack(slot, measured) for measured in set(measured_slots)}
            links = map(self._link_of.__getitem__, asked)
            return [bodies[link] + endings[measured_slots[link]] for link in links]
        return [self._pack(observations, station, station in extended) for station in asked]

    def _pack(self, seen: Observations, station: int, extended: bool) -> bytes:
        if station in self._several:
            return pack_station_observation(seen.of_stations(self._several[station]))
        link = self._link_of[station]
        fields = dict(zip(("rate", *_MEASURED), self._rows[link], strict=True))
        if extended:
            if seen.wants.rates.dtype.kind == "f":
                fields["exact_rate"] = seen.wants.rates.item(link)
            if not self._kind.objective.has_rates:
                for name, (source, _) in LINK_NUMBERS.items():
                    if (numbers := getattr(seen.wants, source)) is not None:
                        fields[name] = numbers.item(link)
            if seen.heard.echo_w is not None:
                fields["echo_w"] = pack_floats(seen.heard.echo_w[link])
            if station in seen.inboxes:
                fields["inbox"] = list(seen.inboxes[station].items())
            if seen.neighbours:
                fields["gain_from"], fields["gain_to"] = map(pack_floats, seen.revealed(link))
        return wire.encode("observation", slot=seen.slot, measured_slot=seen.heard.slot.item(link), **fields)

    def take_fixed(self, station: int, layout: FixedFields, data: bytes) -> bool:
        """Whether `data` was the station's action for this slot, with a body in the fixed `layout`."""
        body, (last_body, values) = data[: layout.size], self._taken[station]
        if data[layout.size :] != self._slot_bytes:
            return False
        if body != last_body:
            if (values := layout.unpack(body)) is None or values[2] not in BOOLS:
                return False
            self._taken[station] = body, values
        link, count, size = self._link_of[station], self._subcarriers, self._row_bytes
        self._bits[link * count : (link + 1) * count] = values[0]
        self._power_w[link * size : (link + 1) * size] = values[1]
        self.actions.settled[station] = values[2] == BOOLS[True]
        return True

    def forget(self, station: int) -> None:
        """A new session holds the station, so the last one's actions must not pass for its own."""
        self._taken[station] = b"", None

    def take(self, station: int, message: wire.Message) -> None:
        """Any decoded action. Raises WireError for fields of the wrong size or type."""
        links, kind = len(self._problem.stations.links[station]), bits_type(self._kind)
        count, shape = links * self._subcarriers, (links, self._subcarriers)
        bits, power_w, echo_w, text = (message.get(name) for name in ("bits", "power_w", "echo_w", "message"))
        assert type(bits) is bytes and type(power_w) is bytes
        omitted = not bits and self._kind != PAPER_KIND
        if len(power_w) != FLOAT.itemsize * count or not (omitted or len(bits) == kind.itemsize * count):
            raise WireError(
                f"it has {len(bits)} bytes of bits and {len(power_w)} of power_w; send one {kind.name} and "
                f"one float64 for {_each_of(*shape)}"
            )
        if echo_w is not None and not (type(echo_w) is bytes and len(echo_w) == len(power_w)):
            raise WireError(f"its echo_w is not one float64 for {_each_of(*shape)}, as bin")
        if text is not None and type(text) is not bytes:
            raise WireError("its message is not of type bin; encode it with msgpack first")
        action = Action(
            bits=None if omitted else np.frombuffer(bits, kind).reshape(shape),
            power_w=unpack_floats(power_w).reshape(shape),
            settled=message["settled"],
            echo_w=None if echo_w is None else unpack_floats(echo_w).reshape(shape),
            message=text,
            converged=message.get("converged"),
        )
        self.actions.put(station, action)


def _each_of(links: int, subcarriers: int) -> str:
    """The values of a station's action, in the words of a refusal."""
    each = f"each of {subcarriers} subcarriers"
    return f"{each} of each of {links} links" if links > 1 else each
