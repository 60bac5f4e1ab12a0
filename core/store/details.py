"""Make an allocator's `details` fit for the wire and for a result, whatever they hold."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .logs import jsonable

MAX_DETAILS_BYTES = 16_000_000
_MAX_DEPTH = 32
_VALUE_BYTES = 9  # the most that msgpack spends on a number, or on the head of a text, list or map


class _TooLarge(Exception):
    """The sign that the details are past their limit."""


def plain_details(details: Mapping[str, Any], max_bytes: int = MAX_DETAILS_BYTES) -> dict[str, Any]:
    """`details` in types that both JSON and msgpack hold; other values become text.

    Past `max_bytes`, a note takes their place, so that the allocation itself is not lost.
    """
    left_bytes = max_bytes

    def convert(value: Any, depth: int) -> Any:
        nonlocal left_bytes
        left_bytes -= _VALUE_BYTES
        if left_bytes < (_VALUE_BYTES * value.size if isinstance(value, np.ndarray) else 0):
            raise _TooLarge
        if isinstance(value, np.ndarray | np.generic):
            value = value.tolist()
        if depth < _MAX_DEPTH and isinstance(value, Mapping):
            return {str(convert(key, _MAX_DEPTH)): convert(item, depth + 1) for key, item in value.items()}
        if depth < _MAX_DEPTH and isinstance(value, list | tuple):
            return [convert(item, depth + 1) for item in value]
        value = _scalar(value)
        if isinstance(value, dict | list):  # from another library's array
            return convert(value, depth)
        if isinstance(value, str):
            encoded = value.encode(errors="backslashreplace")
            value, left_bytes = encoded.decode(), left_bytes - len(encoded)
        return value

    try:
        plain = convert(details, 0)
    except _TooLarge:
        left_bytes = -1
    if left_bytes < 0:
        return {"details": f"left out, as they are over {max_bytes:,} bytes; write them to a file instead"}
    return dict(plain)


def _scalar(value: Any) -> Any:
    try:
        if isinstance(value, Mapping | list | tuple):
            return repr(value)[:200]
        if isinstance(value, int) and not isinstance(value, bool):
            if -(2**63) <= value < 2**64:
                return int(value)
            return str(value) if value.bit_length() < 2000 else hex(value)  # Python limits decimal digits
        return jsonable(float(value) if isinstance(value, float) else value)
    except Exception:
        return f"<{type(value).__name__}>"
