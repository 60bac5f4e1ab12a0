"""MATLAB's .mat files up to -v7. Those of -v7.3 are HDF5."""

import struct
import zlib
from pathlib import Path
from typing import IO, Any

import numpy as np

from ....core.errors import InputError
from . import entries as listed
from .entries import FileEntries, FileEntry, entry_of, fits, too_large

OBJECT = FileEntry(problem="is a MATLAB object, such as a table (table2array makes it an array)")
_NUMBERS = {"double", "single"} | {f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)}
_ELEMENTS = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 14, 16, 17, 18}


def mat_entries(path: Path) -> FileEntries:
    from scipy.io import matlab

    with path.open("rb") as file:
        if matlab.matfile_version(file)[0] == 0:
            if not fits(path.stat().st_size):
                raise InputError(f"it {too_large()}")
            return _variables(file)
        _check_unpacked_size(file)
        parts = matlab.varmats_from_mat(file)
    entries: FileEntries = {}
    # Each variable is read by itself, so that an odd one spoils no other.
    for name, part in parts:
        try:
            entries |= _variables(part)
        except Exception as error:
            # An object has no shape, which scipy's listing trips over. Before 1.18 it gets no name either.
            is_object = isinstance(error, TypeError) and "NoneType" in str(error)
            damaged = FileEntry(problem="is damaged, cut short or of a kind that cannot be read")
            if name:
                entries["(an object)" if name == "None" else name] = OBJECT if is_object else damaged
    return entries


def _variables(file: IO[bytes]) -> FileEntries:
    from scipy.io import loadmat, whosmat

    entries: FileEntries = {}
    wanted = []
    for name, shape, kind in whosmat(file):
        if kind in ("cell", "struct") and (oversized := listed.oversized_cell(name, shape)):
            entries |= oversized
        elif kind in _NUMBERS | {"cell", "struct", "sparse", "char"}:
            if not name.startswith("__"):
                wanted.append(name)
        else:
            entries[name] = FileEntry(shape) if kind in ("logical", "function") else OBJECT
    loaded = loadmat(file, variable_names=wanted) if wanted else {}
    for name in wanted:
        entries |= _entries(name, loaded[name])
    return entries


def _entries(name: str, value: Any) -> FileEntries:
    """A variable, or each field of a struct as `name.field`."""
    if hasattr(value, "tocoo"):
        return {name: listed.sparse_entry(value.shape, lambda: listed.scipy_sparse_parts(value))}
    if type(value) is not np.ndarray:
        return {name: OBJECT if type(value).__name__ in ("MatlabOpaque", "MatlabObject") else FileEntry()}
    if not value.dtype.hasobject:
        return {name: entry_of(value)}
    elements = []
    for item in value.ravel(order="F"):
        parts = {f".{field}": item[field] for field in value.dtype.names} if value.dtype.names else {"": item}
        elements.append(dict(found for key, part in parts.items() for found in _entries(key, part).items()))
    return listed.cell_entries(name, value.shape, elements)


def _check_unpacked_size(file: IO[bytes]) -> None:
    """Inflate a MAT-file's variables without keeping them: their headers need not tell the truth."""
    file.seek(126)
    order = "<" if file.read(2) == b"IM" else ">"
    total = variables = 0
    while tag := file.read(8):
        variables += 1
        listed.check_count(variables)
        kind, size = struct.unpack(f"{order}II", tag)
        end = file.tell() + size
        if kind == 15:  # compressed
            inflater = zlib.decompressobj()
            while fits(total) and (packed := file.read(min(16_384, end - file.tell()))):
                total += len(inflater.decompress(packed))
        else:
            total += size
            _check_tags(file, order, end)
        if not fits(total):
            raise InputError(f"it {too_large()}")
        file.seek(end)


def _check_tags(file: IO[bytes], order: str, end: int) -> None:
    """An unpacked variable has no checksum, and scipy's reader crashes on an element of unknown type."""
    while file.tell() + 8 <= end:
        kind, size = struct.unpack(f"{order}II", file.read(8))
        if kind & 0xFFFF not in _ELEMENTS:
            raise ValueError("unknown element type")
        # A matrix (14) is made of elements, and a type with high bits set keeps its data in the tag.
        if kind != 14 and kind <= 0xFFFF:
            file.seek(size + -size % 8, 1)
