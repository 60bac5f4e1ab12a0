"""The two messages of every slot, for both ends: observations and actions as bytes, and back.

A link process wakes with cold caches, where a general msgpack codec costs more than the rest of its slot. So
a message without additions has a fixed layout: ordinary msgpack with each value at its full width, which one
struct call handles.
"""

import dataclasses
import struct
from typing import Any

import msgpack
import numpy as np

from ..batches import Actions, Observations
from ..link import Action, Briefing, Observation, bits_type
from ..objective import PAPER_KIND, ProblemKind
from . import wire
from .wire import FLOAT, VERSION, WireError, pack_floats, unpack_floats

BOOLS = (msgpack.packb(False), msgpack.packb(True))
_INT = (b"\xd3", "q")
_BOOL = (b"", "1s")  # give one of BOOLS


def _bin(size: int) -> tuple[bytes, str]:
    return b"\xc6" + size.to_bytes(4, "big"), f"{size}s"


class FixedMessage:
    """A map that starts with `constants`. Each of `fields` is a msgpack type marker and a struct code."""

    def __init__(self, constants: dict[str, Any], **fields: tuple[bytes, str]) -> None:
        head = bytes([0x80 + len(constants) + len(fields)]) + msgpack.packb(constants)[1:]
        labels = [msgpack.packb(name) + marker for name, (marker, _) in fields.items()]
        self._labels = (head + labels[0], *labels[1:])
        codes = (
            f"{len(label)}s{code}" for label, (_, code) in zip(self._labels, fields.values(), strict=True)
        )
        self._struct = struct.Struct(">" + "".join(codes))
        self._items: list[Any] = [item for label in self._labels for item in (label, None)]

    def pack(self, *values: Any) -> bytes:
        self._items[1::2] = values
        return self._struct.pack(*self._items)

    def unpack(self, data: bytes) -> tuple[Any, ...] | None:
        """The fields' values, or None for any other bytes, which `wire.decode` may yet understand."""
        if len(data) == self._struct.size and (items := self._struct.unpack(data))[::2] == self._labels:
            return items[1::2]
        return None


def fixed_observation(subcarriers: int) -> FixedMessage:
    row = _bin(FLOAT.itemsize * subcarriers)
    fields = {"gain": row, "interference_w": row, "sinr": row}
    return FixedMessage(
        {"v": VERSION, "type": "observation"}, slot=_INT, rate=_INT, measured_slot=_INT, **fields
    )


def fixed_action(subcarriers: int, session: str) -> FixedMessage:
    fields = {"bits": _bin(subcarriers), "power_w": _bin(FLOAT.itemsize * subcarriers), "settled": _BOOL}
    return FixedMessage({"v": VERSION, "type": "action", "session": session}, slot=_INT, **fields)


def max_action_bytes(subcarriers: int, max_message_bytes: int) -> int:
    """The largest frame that the medium takes from a link."""
    return wire.OVERHEAD_BYTES + 3 * FLOAT.itemsize * subcarriers + max_message_bytes


def pack_welcome(briefing: Briefing, slot: int, extended: bool) -> bytes:
    fields = vars(briefing) | {"slot": slot}
    return wire.encode(
        "welcome", **{name: fields[name] for name in (fields if extended else wire.TO_LINK["welcome"])}
    )


def read_welcome(message: wire.Message) -> Briefing:
    names = (field.name for field in dataclasses.fields(Briefing))
    return Briefing(**{name: message[name] for name in names if name in message})


class LinkCodec:
    """A link's end. What it reads from a medium is taken on trust."""

    def __init__(self, briefing: Briefing, session: str) -> None:
        self._session, self._subcarriers = session, briefing.subcarriers
        self._bits_type, self._fixed = bits_type(briefing.kind), briefing.kind == PAPER_KIND
        self._action = fixed_action(briefing.subcarriers, session)
        self._quiet_echo_w = unpack_floats(pack_floats([briefing.noise_w] * briefing.subcarriers))
        self._unpack = fixed_observation(briefing.subcarriers).unpack
        self._answer: tuple[Any, ...] | dict[str, Any] = ()

    def read_fixed(self, data: bytes) -> tuple[int, int, tuple[Any, ...]] | None:
        """(slot, measured_slot, the rest) of an observation in the fixed layout; None for anything else."""
        if (fields := self._unpack(data)) is None:
            return None
        return fields[0], fields[2], (fields[1], *fields[3:], None)

    def read(self, message: wire.Message) -> tuple[int, int, tuple[Any, ...]]:
        """As `read_fixed`, for any decoded observation. Two with an equal rest say the same."""
        rest = (message.get("exact_rate", message["rate"]), *(message[name] for name in _MEASURED))
        return message["slot"], message["measured_slot"], (*rest, [message.get(name) for name in _ADDED])

    def observation(self, slot: int, measured_slot: int, rest: tuple[Any, ...]) -> Observation:
        rate, gain, interference_w, sinr, added = rest
        measured = unpack_floats(gain), unpack_floats(interference_w), unpack_floats(sinr)
        observation = Observation(slot, rate, measured_slot, *measured, 1.0, self._quiet_echo_w)
        if added:
            weight, echo_w, inbox, *revealed = added
            observation.weight, observation.inbox = 1.0 if weight is None else weight, dict(inbox or ())
            if echo_w is not None:
                observation.echo_w = unpack_floats(echo_w)
            if revealed[0] is not None:
                observation.gain_from, observation.gain_to = (
                    unpack_floats(gains).reshape(-1, self._subcarriers) for gains in revealed
                )
        return observation

    def pack(self, slot: int, action: Action | None) -> bytes:
        """A well-formed action whose message is bytes; None repeats the last one."""
        if action is not None:
            bits = b"" if action.bits is None else np.asarray(action.bits, self._bits_type).tobytes()
            power_w, settled = pack_floats(action.power_w), bool(action.settled)
            if self._fixed and action.echo_w is None and action.message is None:
                self._answer = bits, power_w, BOOLS[settled]
            else:
                self._answer = {"bits": bits, "power_w": power_w, "settled": settled}
                if action.echo_w is not None:
                    self._answer["echo_w"] = pack_floats(action.echo_w)
                if action.message is not None:
                    self._answer["message"] = action.message
        if isinstance(self._answer, tuple):
            return self._action.pack(slot, *self._answer)
        return wire.encode("action", session=self._session, slot=slot, **self._answer)


_MEASURED = ("gain", "interference_w", "sinr")
_ADDED = ("weight", "echo_w", "inbox", "gain_from", "gain_to")


class MediumCodec:
    """The medium's end. `actions` gathers the answers to the slot last opened."""

    def __init__(self, links: int, subcarriers: int, kind: ProblemKind) -> None:
        self._links, self._subcarriers, self._kind = links, subcarriers, kind
        self._observation = fixed_observation(subcarriers)
        self._row_bytes = FLOAT.itemsize * subcarriers

    def open(self, observations: Observations) -> None:
        heard = observations.heard
        self._observations, self._measured_slots = observations, heard.slot.tolist()
        self._measured = pack_floats(heard.gain), pack_floats(heard.interference_w), pack_floats(heard.sinr)
        self._plain = self._kind == PAPER_KIND and (
            heard.echo_w is None and not observations.inboxes and not observations.neighbours
        )
        self.actions = Actions(self._links, self._subcarriers, self._kind)
        self._bits, self._power_w = self.actions.bits.data.cast("B"), self.actions.power_w.data.cast("B")

    def pack(self, link: int, extended: bool) -> bytes:
        """One link's observation. Only a link that has asked for the protocol's additions gets them."""
        seen, (gain, interference_w, sinr) = self._observations, self._measured
        row = slice(link * self._row_bytes, (link + 1) * self._row_bytes)
        rate, measured_slot = seen.rates[link], self._measured_slots[link]
        values = seen.slot, int(rate), measured_slot, gain[row], interference_w[row], sinr[row]
        if self._plain or not extended:
            return self._observation.pack(*values)
        fields: dict[str, Any] = dict(zip(wire.TO_LINK["observation"], values, strict=True))
        if isinstance(rate, float):
            fields["exact_rate"] = rate
        if seen.weights:
            fields["weight"] = seen.weights[link]
        if seen.heard.echo_w is not None:
            fields["echo_w"] = pack_floats(seen.heard.echo_w[link])
        if link in seen.inboxes:
            fields["inbox"] = list(seen.inboxes[link].items())
        if seen.neighbours:
            fields["gain_from"], fields["gain_to"] = map(pack_floats, seen.revealed(link))
        return wire.encode("observation", **fields)

    def take_fixed(self, link: int, layout: FixedMessage, data: bytes) -> bool:
        """Whether `data` was the link's action for this slot, in the fixed `layout`."""
        fields = layout.unpack(data)
        if fields is None or fields[0] != self._observations.slot or fields[3] not in BOOLS:
            return False
        self._bits[link * self._subcarriers : (link + 1) * self._subcarriers] = fields[1]
        self._power_w[link * self._row_bytes : (link + 1) * self._row_bytes] = fields[2]
        self.actions.settled[link] = fields[3] == BOOLS[True]
        return True

    def take(self, link: int, message: wire.Message) -> None:
        """Any decoded action. Raises WireError for fields of the wrong size or type."""
        count, row_bytes, kind = self._subcarriers, self._row_bytes, bits_type(self._kind)
        bits, power_w, echo_w, text = (message.get(name) for name in ("bits", "power_w", "echo_w", "message"))
        assert type(bits) is bytes and type(power_w) is bytes
        omitted = not bits and self._kind != PAPER_KIND
        if len(power_w) != row_bytes or not (omitted or len(bits) == kind.itemsize * count):
            raise WireError(
                f"it has {len(bits)} bytes of bits and {len(power_w)} of power_w; send one {kind.name} and "
                f"one float64 for each of {count} subcarriers"
            )
        if echo_w is not None and not (type(echo_w) is bytes and len(echo_w) == row_bytes):
            raise WireError(f"its echo_w is not one float64 for each of {count} subcarriers, as bin")
        if text is not None and type(text) is not bytes:
            raise WireError("its message is not of type bin; encode it with msgpack first")
        arrays = None if omitted else np.frombuffer(bits, kind), unpack_floats(power_w)
        self.actions.put(link, Action(*arrays, message["settled"], echo_w and unpack_floats(echo_w), text))
