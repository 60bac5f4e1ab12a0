"""A recorded channel: gains [time, subcarrier, rx, tx], read a few samples at a time."""

import math
import mmap
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core import limits
from ...core.errors import InputError
from ...core.problem import Problem
from ...core.radio import Bools, Floats, Ints
from ...core.store.files import check_file
from .models import clip_gains

MAX_TRACE_GAINS = 2_000_000_000  # samples x subcarriers x links x stations: 16 GB as float64
_BLOCK_GAINS = 2_000_000  # read at once, when a whole trace is checked or copied
_REPLAY_GAINS = 100_000  # read at once in a run


def check_trace_size(shape: tuple[int, ...]) -> None:
    if len(shape) != 4 or not shape[0] or not shape[3]:
        raise InputError(
            f"gains has shape {shape}, but a trace must be [time][subcarrier][rx][tx]; "
            "`ofdma-emu scenario import --all-times` converts other layouts"
        )
    limits.check_size(shape[2], shape[1], shape[3])
    if math.prod(shape) > MAX_TRACE_GAINS:
        raise InputError(
            f"a trace of shape {shape} is past the limit of {MAX_TRACE_GAINS:,} gains; "
            f"keep at most {MAX_TRACE_GAINS // math.prod(shape[1:]):,} samples"
        )


def open_gains(path: Path) -> NDArray[Any]:
    """An npy file as a read-only map. Only its header is read, so an oversized array is refused at once."""
    check_file(path, 8 * MAX_TRACE_GAINS + 100_000)
    try:
        mapped: NDArray[Any] = np.lib.format.open_memmap(path, mode="r")
    except Exception:
        raise InputError(
            f"{path} is not a whole .npy array of numbers; write it with numpy.save, or convert it with "
            "`ofdma-emu scenario import`"
        ) from None
    if mapped.ndim == 4:
        check_trace_size(mapped.shape)
    elif mapped.ndim == 3:
        limits.check_size(mapped.shape[1], mapped.shape[0], mapped.shape[2])
    else:
        raise InputError(
            f"{path} has shape {mapped.shape}, but must be [subcarrier][rx][tx] or "
            "[time][subcarrier][rx][tx]; `ofdma-emu scenario import` converts other layouts"
        )
    return mapped


class GainTrace:
    """Recorded gains [time, subcarrier, rx, tx], all of which are checked when it is made.

    A trace that is a whole npy file is pickled as its path.
    path: that file, or None. mean_gains: over time, [subcarrier, rx, tx].
    """

    def __init__(self, gains: NDArray[Any]) -> None:
        check_trace_size(gains.shape)
        if gains.dtype.kind not in "iuf":
            _check_sample(np.zeros((1, 1, 1), gains.dtype), 0)
        self.shape, self.samples = gains.shape, len(gains)
        self.dtype = np.dtype("<f4" if gains.dtype.str[1:] == "f4" else "<f8")
        self.path = _file_of(gains)
        self._stamp = _stamp(self.path) if self.path else None
        self._array = None if self.path else gains
        if self._array is not None and gains.flags.writeable and _shared_map(gains) is None:
            self._array = gains.copy()  # the caller may go on changing it
        self._strided = not gains.flags.c_contiguous and _shared_map(gains) is not None
        self._latest: tuple[int, Floats] | None = None
        self._first_unusable: dict[bytes, tuple[int, ...] | None] = {}  # by station_of
        self.mean_gains, self._ever_faint = self._check()

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_latest": None}

    def sample(self, index: int) -> Floats:
        """Read-only gains [subcarrier, rx, tx]. Past its end the trace starts again."""
        count = self._count(_BLOCK_GAINS if self._strided else _REPLAY_GAINS)
        block, within = divmod(index % self.samples, count)
        latest = self._latest
        if latest is None or latest[0] != block:
            latest = self._latest = (block, self._read(block * count, count, np.dtype(np.float64)))
        gains: Floats = latest[1][within]
        return gains

    def blocks(self) -> Iterator[NDArray[Any]]:
        """The whole trace in order, a few samples at a time, as `dtype`."""
        count = self._count(_BLOCK_GAINS)
        return (self._read(first, count, self.dtype) for first in range(0, self.samples, count))

    def first_unusable(self, station_of: Ints) -> tuple[int, ...] | None:
        """The (sample, subcarrier, link) of the first zero direct gain, if any. A faint one is refused."""
        key = station_of.tobytes()
        if key not in self._first_unusable:
            self._first_unusable[key] = self._check_direct(station_of)
        return self._first_unusable[key]

    def check_unchanged(self) -> None:
        if self.path and _stamp(self.path) != self._stamp:
            cause = "has changed since it was read" if self.path.exists() else "is not there now"
            raise InputError(f"the trace {self.path} {cause}; keep it in place, and load the scenario again")

    def _count(self, gains: int) -> int:
        return max(1, gains // math.prod(self.shape[1:]))

    def _read(self, first: int, count: int, dtype: np.dtype[Any]) -> NDArray[Any]:
        """A copy, after which no page of a mapped file is left in this process's memory."""
        self.check_unchanged()
        whole = open_gains(self.path) if self.path else np.asanyarray(self._array)
        source = whole[first : first + count]
        mapped, block = _shared_map(source), np.empty(source.shape, dtype)
        # In any other order than ours a sample is spread over the whole file, so it is read in parts.
        part_axes = source.shape[1:] if source.shape[2] < 10 else source.shape[2:]
        parts = np.ndindex(part_axes) if self._strided else [()]
        for part in parts:
            block[..., *part] = source[..., *part]
            if mapped is not None:
                mapped.madvise(mmap.MADV_DONTNEED)
        block.flags.writeable = False
        return block

    def _check(self) -> tuple[Floats, Bools]:
        """Refuse bad values. Returns the mean, and which gains are ever too weak for a direct one."""
        total, ever_faint, first = np.zeros(self.shape[1:]), np.zeros(self.shape[1:], dtype=bool), 0
        for block in self.blocks():
            least = block.min(axis=0).astype(np.float64)
            if not (least.min() >= 0 and block.max() <= limits.MAX_GAIN):
                bad = int(((block >= 0) & (block <= limits.MAX_GAIN)).all(axis=(1, 2, 3)).argmin())
                _check_sample(block[bad], first + bad)
            ever_faint |= least < limits.MIN_DIRECT_GAIN
            total += block.sum(axis=0, dtype=np.float64)
            first += len(block)
        mean = clip_gains(total / self.samples)
        mean.flags.writeable = False
        return mean, ever_faint

    def _check_direct(self, station_of: Ints) -> tuple[int, ...] | None:
        links = np.arange(len(station_of))
        if not self._ever_faint[:, links, station_of].any():
            return None
        unusable, first = None, 0
        for block in self.blocks():
            direct = block[:, :, links, station_of].astype(np.float64)
            faint = ((direct > 0) & (direct < limits.MIN_DIRECT_GAIN)).any(axis=(1, 2))
            if faint.any():
                _check_sample(block[faint.argmax()], first + int(faint.argmax()), station_of)
            if unusable is None and not direct.all():
                unusable = tuple((np.argwhere(direct == 0)[0] + (first, 0, 0)).tolist())
            first += len(block)
        return unusable


def _check_sample(gains: NDArray[Any], index: int, station_of: Ints | None = None) -> None:
    """Refuse a sample that is known to be bad, in a Problem's words. Only its direct gains need stations."""
    try:
        Problem(
            gains, objective="sum-rate", station_of=[0] * gains.shape[1] if station_of is None else station_of
        )
    except InputError as error:
        raise InputError(f"in sample {index} of the trace, {error}") from None


def _stamp(path: Path) -> tuple[int, int] | None:
    with suppress(OSError):
        status = os.stat(path)
        return status.st_size, status.st_mtime_ns
    return None


def _root(array: NDArray[Any]) -> NDArray[Any]:
    return _root(array.base) if isinstance(array.base, np.ndarray) else array


def _shared_map(array: NDArray[Any]) -> mmap.mmap | None:
    """The map behind an array, if its pages can be dropped. Those of a private map hold its changes."""
    root = _root(array)
    shared = isinstance(root, np.memmap) and root.mode != "c"
    return root.base if shared and isinstance(root.base, mmap.mmap) else None


def _file_of(array: NDArray[Any]) -> Path | None:
    """The npy file that `array` maps whole, if there is one."""
    root: Any = _root(array)
    if _shared_map(array) is not None and root.filename and array.ctypes.data == root.ctypes.data:
        with suppress(InputError):
            path = Path(root.filename).resolve()
            whole: Any = open_gains(path)
            same = all(getattr(whole, name) == getattr(array, name) for name in ("shape", "strides", "dtype"))
            # Another file may have taken the name since the array was mapped.
            if same and whole.offset == root.offset and np.array_equal(whole.flat[:8], array.flat[:8]):
                return path
    return None
