"""Links' messages to their neighbours, as bytes: msgpack, with one extension type for numpy arrays."""

from collections.abc import Iterable
from typing import Any

import msgpack
import numpy as np

ARRAY_TYPE = 1  # holds the msgpack array [numpy type text, shape, row-major bytes]
_NUMERIC = "biufc"


def pack_message(message: Any) -> bytes:
    """Bytes that a neighbour can unpack. Raises ValueError, with the fix."""
    try:
        data = bytes(msgpack.packb(message, default=_pack_numpy))
        unpack_message(data)  # msgpack packs more than it unpacks, and only the sender can mend that
        return data
    except Exception as error:  # msgpack's errors share no base class
        raise ValueError(
            f"its message cannot be encoded ({str(error)[:200]}); build it from numbers, text, bytes, lists, "
            "dicts and numpy arrays of numbers"
        ) from None


def unpack_message(data: bytes) -> Any:
    """A new copy of the message. Raises only ValueError, whatever the bytes."""
    try:
        return msgpack.unpackb(
            data, ext_hook=_unpack_array, object_pairs_hook=_unpack_dict, strict_map_key=False
        )
    except Exception as error:
        raise ValueError(str(error)[:200] or type(error).__name__) from None


def _unpack_dict(pairs: Iterable[tuple[Any, Any]]) -> dict[Any, Any]:
    return {_as_key(key): value for key, value in pairs}


def _as_key(value: Any) -> Any:
    """A tuple travels as a list, which cannot be a key."""
    return tuple(map(_as_key, value)) if isinstance(value, list) else value


def _pack_numpy(value: Any) -> Any:
    if isinstance(value, np.ndarray) and np.any(getattr(value, "mask", False)):
        raise TypeError("it holds a masked array, whose mask would be lost")
    if isinstance(value, np.ndarray) and value.dtype.kind in _NUMERIC:
        return msgpack.ExtType(ARRAY_TYPE, msgpack.packb([value.dtype.str, value.shape, value.tobytes()]))
    if isinstance(value, np.generic) and value.dtype.kind in "biuf":
        return float(value) if value.dtype.kind == "f" else value.item()
    raise TypeError(f"it holds {'too large an int' if isinstance(value, int) else type(value).__name__}")


def _unpack_array(code: int, data: bytes) -> Any:
    if code != ARRAY_TYPE:
        return msgpack.ExtType(code, data)
    name, shape, values = msgpack.unpackb(data)
    if not (type(name) is str and name[:1] in "<>|" and name[1] in _NUMERIC and name[2:].isdigit()):
        raise ValueError("an array's type is none of numpy's numbers")
    return np.frombuffer(values, name).reshape(shape).copy()
