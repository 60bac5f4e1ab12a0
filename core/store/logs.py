"""Log files: one JSON object a line, each with `slot` and `event`."""

import json
import math
import os
from pathlib import Path
from typing import Any

from .files import append_bytes


def link_log_name(link: int) -> str:
    return f"link-{link:03d}.jsonl"


def jsonable(value: Any) -> Any:
    """`value` in types that strict JSON holds: numpy unwrapped, NaN and unknown objects as text."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [jsonable(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else str(value)
    return value if value is None or isinstance(value, str | int) else repr(value)


_encode = json.JSONEncoder(allow_nan=False, check_circular=False, separators=(",", ":")).encode
_quote = json.encoder.encode_basestring_ascii


class Log:
    """A log file, whose records are appended to `path` at each flush. With no path they are dropped."""

    def __init__(self, path: Path | None = None) -> None:
        self.slot = 0
        self._path, self.is_kept = path, path is not None
        self._lines: list[str] = []
        self._descriptor = -1
        if path is not None:
            self._descriptor = os.open(path, os.O_RDWR | os.O_CREAT | os.O_APPEND, 0o666)
            size = os.fstat(self._descriptor).st_size
            if size and os.pread(self._descriptor, 1, size - 1) != b"\n":
                self._lines.append("")  # a killed writer left half a line: start on a new one

    def write(self, event: str, /, **fields: Any) -> None:
        if self._descriptor < 0:
            return
        line = f'{{"slot":{self.slot},"event":{_quote(str(event))}'
        for key, value in fields.items():
            if key not in ("slot", "event"):
                # Most values are plain numbers, and starting the JSON encoder costs as much as a whole slot.
                plain = type(value) is int or (type(value) is float and math.isfinite(value))
                line += f",{_quote(key)}:{value if plain else _encode(jsonable(value))}"
        self._lines.append(line + "}")

    def flush(self) -> None:
        if self._lines and self._path is not None:
            text = "\n".join(self._lines) + "\n"
            self._lines.clear()
            append_bytes(self._descriptor, text.encode(), self._path)

    def close(self) -> None:
        if self._descriptor >= 0:
            try:
                self.flush()
            finally:
                os.close(self._descriptor)
                self._descriptor = -1
