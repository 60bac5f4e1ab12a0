"""Output for progress and remarks, whose failure must not cost any work."""

import io
from typing import Any, TextIO


class _DroppingFile(io.FileIO):
    """A file that reports a failed write as done."""

    def write(self, data: Any) -> int:
        try:
            return super().write(data) or len(data)
        except OSError:
            return len(data)


def dropping_stream(descriptor: int, encoding: str | None = None) -> TextIO:
    """A text stream on `descriptor` that drops what cannot be written, as to a closed pipe or a full disk."""
    buffer = io.BufferedWriter(_DroppingFile(descriptor, "w", closefd=False))
    return io.TextIOWrapper(buffer, encoding, errors="backslashreplace", line_buffering=True)
