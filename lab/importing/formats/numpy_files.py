"""numpy's npy and npz files."""

import math
import mmap
import struct
import zipfile
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Any, Literal, NamedTuple

import numpy as np

from ....core.errors import InputError
from ..shapes import Array, Read
from . import entries as listed
from .entries import FileEntries, FileEntry, array_entry, check_count, fits, loaded_once, too_large

MAPPED_BYTES = 32_000_000  # of a file, in memory at a time


class _NpyHeader(NamedTuple):
    """What an npy file says of its array."""

    shape: tuple[int, ...]
    fortran_order: bool
    dtype: np.dtype[Any]

    @property
    def size_bytes(self) -> int:
        return math.prod(self.shape) * self.dtype.itemsize


def _header(file: IO[bytes]) -> _NpyHeader:
    major, _ = np.lib.format.read_magic(file)
    read = np.lib.format.read_array_header_1_0 if major == 1 else np.lib.format.read_array_header_2_0
    start = file.tell()
    if major > 1 and int.from_bytes(file.read(4), "little") > 65_535:
        raise ValueError("the header is too long")
    file.seek(start)
    return _NpyHeader(*read(file))


def npy_entries(path: Path) -> FileEntries:
    with path.open("rb") as file:
        header = _header(file)
        entry = array_entry(header.shape, header.dtype, _mapped(path, header, file.tell()))
    return {"": entry if entry.read or entry.problem else FileEntry(problem=f"holds {header.dtype} values")}


def _mapped(path: Path, header: _NpyHeader, offset: int) -> Read:
    """Reads a part of a long recording in little more memory than that part takes."""
    if not header.dtype.hasobject and offset + header.size_bytes > path.stat().st_size:
        raise ValueError("the file is cut short")

    def read(index: tuple[slice, ...]) -> Array:
        with path.open("rb") as file:
            pages = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
        order: Literal["C", "F"] = "F" if header.fortran_order else "C"
        whole = np.ndarray(header.shape, header.dtype, pages, offset, order=order)
        part = np.asarray(whole[index])
        copy = np.empty_like(part)
        _copy(part, copy, pages)
        return copy

    return read


def _copy(part: Array, copy: Array, pages: mmap.mmap) -> None:
    """Even a small part may lie all over the file, so it is copied in pieces, each one's pages then freed."""
    spans = [(size - 1) * stride for size, stride in zip(part.shape, part.strides, strict=True)]
    if sum(spans) <= MAPPED_BYTES:
        copy[...] = part
        pages.madvise(mmap.MADV_DONTNEED)
        return
    axis = spans.index(max(spans))
    for halves in zip(np.array_split(part, 2, axis), np.array_split(copy, 2, axis), strict=True):
        _copy(*halves, pages)


def npz_entries(path: Path, open_files: ExitStack) -> FileEntries:
    archive = open_files.enter_context(zipfile.ZipFile(path))
    members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
    if not members:
        raise InputError("this zip archive holds no npy array; unpack it, and import the file inside")
    check_count(len(members))
    entries = {member.filename.removesuffix(".npy"): _member(path, archive, member) for member in members}
    if {"format", "shape", "data"} <= set(entries) and entries["shape"].shape == (2,):
        return {"": _scipy_sparse(path, entries["shape"], sum(member.file_size for member in members))}
    return entries


def _member(path: Path, archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> FileEntry:
    """An odd member spoils only itself."""

    def load() -> Array:
        with archive.open(member) as file:
            return np.lib.format.read_array(file, allow_pickle=False)

    try:
        with archive.open(member) as file:
            header, header_bytes = _header(file), file.tell()
        # Mapping skips the checksum, so it is kept for arrays that are too large to load.
        is_stored = member.compress_type == zipfile.ZIP_STORED
        if is_stored and MAPPED_BYTES < header.size_bytes <= member.file_size:
            read = _mapped(path, header, _data_offset(path, member) + header_bytes)
        elif fits(header.size_bytes):
            read = loaded_once(load)
        else:
            return FileEntry(header.shape, problem=too_large())
        return array_entry(header.shape, header.dtype, read)
    except Exception:
        return FileEntry(problem="is damaged, or no array that numpy can read")


def _data_offset(path: Path, member: zipfile.ZipInfo) -> int:
    """A member's bytes follow its local header: 30 bytes, the last 4 giving two lengths that come next."""
    with path.open("rb") as file:
        file.seek(member.header_offset + 26)
        return member.header_offset + 30 + int(sum(struct.unpack("<HH", file.read(4))))


def _scipy_sparse(path: Path, shape: FileEntry, size_bytes: int) -> FileEntry:
    """A file from scipy.sparse.save_npz."""
    from scipy.sparse import load_npz

    if not fits(size_bytes):
        return FileEntry(problem=too_large())
    sizes = tuple(shape.whole().tolist())
    return listed.sparse_entry(sizes, lambda: listed.scipy_sparse_parts(load_npz(path)))
