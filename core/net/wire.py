"""The messages between processes: versioned msgpack maps, as docs/protocol.md specifies them."""

from typing import Any, NoReturn

import msgpack
import numpy as np

from ..errors import InputError
from ..radio import Floats

VERSION = 1
FLOAT, INT = np.dtype("<f8"), np.dtype("<i8")
MAX_SESSION_CHARACTERS = 64
MAX_TEXT_CHARACTERS = 2_000
OVERHEAD_BYTES = 65_536  # what a message may hold beyond its arrays
SPARE = "spare"  # the status that stops a process whose station is left to another of its group

Message = dict[str, Any]
Vocabulary = dict[str, dict[str, type]]

# The fields that each type of message must have. Further fields are ignored, so that a version can grow.
FROM_LINK: Vocabulary = {
    "hello": {"session": str, "link": int, "policy": str},
    "ready": {"session": str},
    "action": {"session": str, "slot": int, "bits": bytes, "power_w": bytes, "settled": bool},
    "fail": {"session": str, "reason": str},
    "bye": {"session": str},
}
TO_LINK: Vocabulary = {
    "welcome": {
        "slot": int,
        "link": int,
        "subcarriers": int,
        "max_bits": int,
        "max_power_w": float,
        "noise_w": float,
        "thresholds": list,
        "seed": int,
    },
    "observation": {
        "slot": int,
        "rate": int,
        "measured_slot": int,
        "gain": bytes,
        "interference_w": bytes,
        "sinr": bytes,
    },
    "station_observation": {
        "slot": int,
        "inbox": list,
        **dict.fromkeys(
            ("rate", "weight", "measured_slot", "gain", "interference_w", "sinr", "echo_w"), bytes
        ),
    },
    "wait": {},
    "stop": {"status": str, "reason": str},
    "refused": {"reason": str},
}
FROM_COORDINATOR: Vocabulary = {
    "poll": {"id": str, "allocators": list, "progress": str},
    "describe": {"id": str},
    "problem": {"id": str},
    "slot_answer": {"id": str, "revision": int, "name": str, "solve": int},
    "answer": {"id": str, "revision": int, "name": str, "seconds": float, "bits": bytes, "power_w": bytes},
    "no_answer": {"id": str, "revision": int, "name": str, "reason": str},
}
FROM_OPERATOR: Vocabulary = {
    "status": {"id": str},
    "inject": {"id": str, "event": dict},
    "down": {"id": str},
}
FROM_LAUNCHER: Vocabulary = {
    "release": {"id": str},
    "link_exited": {"id": str, "link": int, "reason": str, "bad_input": bool},
    "coordinator_exited": {"id": str, "reason": str},
}
TO_CLIENT: Vocabulary = {"reply": {"id": str}, "refused": {"reason": str}}


def _refuse(value: Any) -> NoReturn:
    """msgpack calls this with each value that it has no form for."""
    if isinstance(value, int):
        shown = value if value.bit_length() < 200 else "a number"
        raise InputError(f"{shown} does not fit the 64 bits that a message has for it; use a smaller number")
    raise TypeError(f"a message cannot hold a {type(value).__name__}")


_pack = msgpack.Packer(default=_refuse).pack


class WireError(ValueError):
    """Bytes that are no message. `parsed` is the map they held, if they held one."""

    def __init__(self, reason: str, parsed: Message | None = None) -> None:
        super().__init__(reason)
        self.parsed = parsed or {}


def encode(kind: str, /, **fields: Any) -> bytes:
    """Raises InputError for an integer past 64 bits, which only a user can have given."""
    data: bytes = _pack({"v": VERSION, "type": kind, **fields})
    return data


def decode(data: bytes, vocabulary: Vocabulary) -> Message:
    """The message in `data`, with every required field of the right type. Raises only WireError."""
    try:
        message = msgpack.unpackb(data)
    except Exception:  # msgpack's errors share no base class
        raise WireError("it is not one msgpack value") from None
    if type(message) is not dict:
        raise WireError("it is not a msgpack map")
    version, kind = message.get("v"), message.get("type")
    if version != VERSION or type(version) is not int:
        found = f"version {version}" if type(version) is int else "no version"
        raise WireError(f"it has {found}, and this side speaks protocol version {VERSION}", message)
    if type(kind) is not str or kind not in vocabulary:
        raise WireError(f"its type is none of {', '.join(vocabulary)}", message)
    for name, wanted in vocabulary[kind].items():
        if type(message.get(name)) is not wanted:
            raise WireError(f"its field '{name}' is missing or is not of type {wanted.__name__}", message)
    return message


def clip_text(text: str) -> str:
    """`text` as it may go on the wire or into a log: of bounded length, and valid UTF-8."""
    return text[:MAX_TEXT_CHARACTERS].encode(errors="backslashreplace").decode()


def pack_floats(values: Any) -> bytes:
    return np.asarray(values, FLOAT).tobytes()


def unpack_floats(data: bytes) -> Floats:
    """A read-only view of little-endian float64 values."""
    return np.frombuffer(data, FLOAT)
