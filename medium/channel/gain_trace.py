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
from ...core.radio import Floats
from ...core.store.files import check_file
from .models import clip_gains

MAX_TRACE_GAINS = 2_000_000_000  # samples x subcarriers x links x links: 16 GB as float64
_BLOCK_GAINS = 2_000_000  # read at once, when a whole trace is checked or copied
_REPLAY_GAINS = 100_000  # read at once in a run


def check_trace_size(shape: tuple[int, ...]) -> None:
    if len(shape) != 4 or shape[2] != shape[3] or not shape[0]:
        raise InputError(
            f"gains has shape {shape}, but a trace must be [time][subcarrier][rx][tx] with one rx and one tx "
            "per link; `ofdma-emu scenario import --all-times` converts other layouts"
        )
    limits.check_size(shape[2], shape[1])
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
    elif mapped.ndim == 3 and mapped.shape[1] == mapped.shape[2]:
        limits.check_size(mapped.shape[1], mapped.shape[0])
    else:
        raise InputError(
            f"{path} has shape {mapped.shape}, but must be [subcarrier][rx][tx] or "
            "[time][subcarrier][rx][tx], with one rx and one tx per link; `ofdma-emu scenario import` "
            "converts other layouts"
        )
    return mapped


class GainTrace:
    """Recorded gains [time, subcarrier, rx, tx], all of which are checked when it is made.

    A trace that is a whole npy file is pickled as its path.
    path: that file, or None. mean_gains: over time, [subcarrier, rx, tx].
    first_unusable: the (sample, subcarrier, link) of the first zero direct gain, or None.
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
        self.first_unusable: tuple[int, ...] | None = None
        self.mean_gains = self._check()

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

    def _check(self) -> Floats:
        """Refuse bad values, note the first zero direct gain, and return the mean."""
        total, first = np.zeros(self.shape[1:]), 0
        for block in self.blocks():
            direct = block.diagonal(axis1=2, axis2=3).astype(np.float64)
            faint = (direct > 0) & (direct < limits.MIN_DIRECT_GAIN)
            if faint.any() or not (block.min() >= 0 and block.max() <= limits.MAX_GAIN):
                sound = ((block >= 0) & (block <= limits.MAX_GAIN)).all(axis=(1, 2, 3))
                bad = int((faint.any(axis=(1, 2)) | ~sound).argmax())
                _check_sample(block[bad], first + bad)
            if self.first_unusable is None and not direct.all():
                self.first_unusable = tuple((np.argwhere(direct == 0)[0] + (first, 0, 0)).tolist())
            total += block.sum(axis=0, dtype=np.float64)
            first += len(block)
        mean = clip_gains(total / self.samples)
        mean.flags.writeable = False
        return mean


def _check_sample(gains: NDArray[Any], index: int) -> None:
    try:
        Problem(gains, objective="sum-rate")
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
