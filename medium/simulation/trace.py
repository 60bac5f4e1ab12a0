"""The trace: one fixed-size record per slot after a one-line header, so any prefix can be read."""

import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core.errors import InputError
from ...core.problem import Problem
from ...core.radio import Floats
from ...core.store.files import append_bytes
from .engine import Frame

WHOLE_BITS, REAL_BITS, QUEUES = TRACE_FORMATS = (1, 2, 3)
HEADER_BYTES = 128
CHUNK_BYTES = 4_000_000


def record_type(links: int, subcarriers: int, version: int = WHOLE_BITS) -> np.dtype[Any]:
    """The layout of a record: the fields of a Frame, and with queues the backlogs; packed, little-endian."""
    grid = (links, subcarriers)
    link_bits, cell_bits = ("<i8", "u1") if version == WHOLE_BITS else ("<f8", "<f8")
    queues = [("backlog_bits", "<f8", (links,))] if version == QUEUES else []
    return np.dtype(
        [
            ("slot", "<i8"),
            ("rates", link_bits, (links,)),
            ("delivered_bits", link_bits, (links,)),
            ("bits", cell_bits, grid),
            ("power_w", "<f8", grid),
            ("sinr", "<f8", grid),
            *queues,
        ]
    )


class TraceWriter:
    """Records every `every`-th slot (none for 0), and on closing the last one."""

    def __init__(self, path: Path, problem: Problem, every: int) -> None:
        self._path, self._every = path, every
        self._unwritten: tuple[Frame, Floats | None] | None = None
        self._descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o666)
        size = {"links": problem.links, "subcarriers": problem.subcarriers}
        version = WHOLE_BITS if problem.rate_model.whole_bits else REAL_BITS
        if problem.objective.has_queues:
            version = QUEUES
        header = json.dumps({"format": version, **size, "every": every})
        append_bytes(self._descriptor, header.ljust(HEADER_BYTES - 1).encode() + b"\n", path)

    def add(self, frame: Frame, backlog_bits: Floats | None = None) -> None:
        """`backlog_bits` [link] is what waits at the end of the slot, where there are queues."""
        self._unwritten = frame, backlog_bits
        if self._every and frame.slot % self._every == 0:
            self._write(frame, backlog_bits)

    def _write(self, frame: Frame, backlog_bits: Floats | None) -> None:
        self._unwritten, arrays = None, list(frame[1:])
        if backlog_bits is not None:
            arrays = [np.asarray(array, "<f8") for array in (*arrays, backlog_bits)]
        data = b"".join([frame.slot.to_bytes(8, "little"), *[array.tobytes() for array in arrays]])
        append_bytes(self._descriptor, data, self._path)

    def close(self) -> None:
        try:
            if self._unwritten:
                self._write(*self._unwritten)
        finally:
            os.close(self._descriptor)


def read_trace(path: Path) -> NDArray[np.void]:
    """The whole records of a trace, [record], mapped from disk. Fields are those of `record_type`."""
    try:
        with path.open("rb") as file:
            header = json.loads(file.read(HEADER_BYTES))
        version = header["format"]
        layout = record_type(header["links"], header["subcarriers"], version)
    except (OSError, ValueError, KeyError, TypeError):
        raise InputError(f"{path} is missing or is not a trace; this run recorded no slots") from None
    if version not in TRACE_FORMATS:
        raise InputError(f"{path} has trace format {version}; upgrade ofdma-emu to read it")
    count = max(path.stat().st_size - HEADER_BYTES, 0) // layout.itemsize
    return np.memmap(path, layout, "r", HEADER_BYTES, (count,)) if count else np.zeros(0, layout)


def read_chunks(trace: NDArray[np.void], start: int, stop: int) -> Iterator[NDArray[np.void]]:
    """Records `start` to `stop` of a mapped trace, a few megabytes at a time.

    They are read from the file, because pages touched through the map stay in the process's memory.
    """
    size = max(1, CHUNK_BYTES // trace.itemsize)
    for first in range(start, stop, size):
        assert isinstance(trace, np.memmap) and trace.filename
        offset = trace.offset + first * trace.itemsize
        count = min(size, stop - first)
        yield np.fromfile(trace.filename, np.uint8, count * trace.itemsize, offset=offset).view(trace.dtype)
