"""Walk through a trace of any length in constant memory."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

CHUNK_BYTES = 4_000_000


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
