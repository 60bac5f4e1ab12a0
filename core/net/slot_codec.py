"""The two messages of every slot, as fixed layouts.

A link process wakes with cold caches, where a general msgpack codec costs more than the rest of its slot.
These give ordinary msgpack, with each value at its full width, so that one struct call handles a message.
"""

import struct
from typing import Any

import msgpack

from .wire import FLOAT, VERSION

BOOLS = (msgpack.packb(False), msgpack.packb(True))
_INT = (b"\xd3", "q")
_BOOL = (b"", "1s")  # give one of BOOLS


def _bin(size: int) -> tuple[bytes, str]:
    return b"\xc6" + size.to_bytes(4, "big"), f"{size}s"


class Layout:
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


def observation_layout(subcarriers: int) -> Layout:
    row = _bin(FLOAT.itemsize * subcarriers)
    constants = {"v": VERSION, "type": "observation"}
    return Layout(constants, slot=_INT, rate=_INT, measured_slot=_INT, gain=row, interference_w=row, sinr=row)


def action_layout(subcarriers: int, session: str) -> Layout:
    constants = {"v": VERSION, "type": "action", "session": session}
    return Layout(
        constants,
        slot=_INT,
        bits=_bin(subcarriers),
        power_w=_bin(FLOAT.itemsize * subcarriers),
        settled=_BOOL,
    )
