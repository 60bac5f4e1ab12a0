"""The trace: one fixed-size record per slot after a one-line header, so any prefix can be read."""

import json
import os
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core.errors import InputError
from ...core.store.files import append_bytes
from .engine import Frame

TRACE_FORMAT = 1
HEADER_BYTES = 128


def record_type(links: int, subcarriers: int) -> np.dtype[Any]:
    """The layout of a record: the fields of a Frame, packed, little-endian."""
    grid = (links, subcarriers)
    return np.dtype(
        [
            ("slot", "<i8"),
            ("rates", "<i8", (links,)),
            ("delivered_bits", "<i8", (links,)),
            ("bits", "u1", grid),
            ("power_w", "<f8", grid),
            ("sinr", "<f8", grid),
        ]
    )


class TraceWriter:
    """Records every `every`-th slot (none for 0), and on closing the last one."""

    def __init__(self, path: Path, links: int, subcarriers: int, every: int) -> None:
        self._path, self._every = path, every
        self._unwritten: Frame | None = None
        self._descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o666)
        header = json.dumps(
            {"format": TRACE_FORMAT, "links": links, "subcarriers": subcarriers, "every": every}
        )
        append_bytes(self._descriptor, header.ljust(HEADER_BYTES - 1).encode() + b"\n", path)

    def add(self, frame: Frame) -> None:
        self._unwritten = frame
        if self._every and frame.slot % self._every == 0:
            self._write(frame)

    def _write(self, frame: Frame) -> None:
        self._unwritten = None
        data = b"".join([frame.slot.to_bytes(8, "little"), *[array.tobytes() for array in frame[1:]]])
        append_bytes(self._descriptor, data, self._path)

    def close(self) -> None:
        try:
            if self._unwritten:
                self._write(self._unwritten)
        finally:
            os.close(self._descriptor)


def read_trace(path: Path) -> NDArray[np.void]:
    """The whole records of a trace, [record], mapped from disk. Fields are those of `record_type`."""
    try:
        with path.open("rb") as file:
            header = json.loads(file.read(HEADER_BYTES))
        version, layout = header["format"], record_type(header["links"], header["subcarriers"])
    except (OSError, ValueError, KeyError, TypeError):
        raise InputError(f"{path} is missing or is not a trace; this run recorded no slots") from None
    if version != TRACE_FORMAT:
        raise InputError(f"{path} has trace format {version}; upgrade ofdma-emu to read it")
    count = max(path.stat().st_size - HEADER_BYTES, 0) // layout.itemsize
    return np.memmap(path, layout, "r", HEADER_BYTES, (count,)) if count else np.zeros(0, layout)
