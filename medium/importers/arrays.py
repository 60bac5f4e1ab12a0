"""Gain arrays in npy, npz and MATLAB files. Nothing here unpickles."""

import math
import struct
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from ...core.errors import InputError, suggest
from .axes import orient
from .network import Network, check_cells, numbered
from .request import Request, listing
from .units import chosen_unit, power_gains

MAX_UNPACKED_BYTES = 1_000_000_000
MAX_ARRAYS = 10_000
_TOO_LARGE = (
    f"it unpacks to more than the limit of {MAX_UNPACKED_BYTES // 10**6:,} MB; save only the part you need"
)
_MATLAB_NUMBERS = {"double", "single"} | {
    f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)
}
_MATLAB_ELEMENTS = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 14, 16, 17, 18}

Array = NDArray[np.number]
Shapes = dict[str, tuple[int, ...] | None]  # None for an entry that is not an array of numbers


def container_of(head: bytes, path: Path) -> str | None:
    """`npy`, `npz` or `mat` from a file's first 1,024 bytes; None if it should be text."""
    if b"\x89HDF" in (head[:4], head[512:516]) or head.startswith(b"MATLAB 7.3"):
        raise InputError(
            "this is an HDF5 file, as MATLAB writes with -v7.3; save it again with "
            "save('gains.mat', 'H', '-v7'), or from Python with numpy.save"
        )
    if head.startswith(b"# Created by Octave"):
        raise InputError("this is Octave's text format; save it again with save('-v7', 'gains.mat', 'H')")
    if head.startswith(b"\xd0\xcf\x11\xe0") or path.suffix.lower() in (".xlsx", ".xlsm", ".ods"):
        raise InputError("this is a spreadsheet workbook; save the sheet as CSV")
    for container, mark in (("npy", b"\x93NUMPY"), ("npz", b"PK\x03\x04"), ("mat", b"MATLAB 5")):
        if head.startswith(mark):
            return container
    return path.suffix[1:].lower() if path.suffix.lower() in (".npy", ".npz", ".mat") else None


def read_array(container: str, request: Request) -> Network:
    kind = f"{container} array"
    keyed = () if container == "npy" else ("key",)
    request.allow_only(f"this {kind}", "axes", "unit", "index", "tx_power_dbm", *keyed)
    with _damage_reported(container):
        array = {"npy": _read_npy, "npz": _read_npz, "mat": _read_mat}[container](request)
    values, has_subcarriers = orient(array, request)
    check_cells(*values.shape)
    subcarriers, receivers, transmitters = values.shape
    if receivers != transmitters and not request.pairs:
        raise InputError(
            f"--axes gives {receivers} receivers and {transmitters} transmitters, but each link has one of "
            f"each; check --axes against the shape {array.shape}, or choose links with --pairs"
        )
    gains = power_gains(values, chosen_unit(request), request)
    names = numbered(subcarriers) if has_subcarriers else None
    return Network(kind, gains, numbered(transmitters), numbered(receivers), names)


@contextmanager
def _damage_reported(container: str) -> Iterator[None]:
    """The libraries' parsers raise almost any exception on a damaged file."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except InputError:
        raise
    except Exception:
        raise InputError(f"it is damaged, cut short or not a .{container} file; save it again") from None


def _header(file: IO[bytes]) -> tuple[tuple[int, ...], np.dtype[Any]]:
    major, _ = np.lib.format.read_magic(file)
    read = np.lib.format.read_array_header_1_0 if major == 1 else np.lib.format.read_array_header_2_0
    start = file.tell()
    if major > 1 and int.from_bytes(file.read(4), "little") > 65_535:
        raise ValueError("the header is too long")
    file.seek(start)
    shape, _, dtype = read(file)
    return shape, dtype


def _read_npy(request: Request) -> Array:
    """Mapped, not loaded: one snapshot of a long recording costs only its own memory."""
    with request.path.open("rb") as file:
        _, dtype = _header(file)
    if dtype.kind not in "iufc":
        held = "pickled Python objects, which are never loaded" if dtype.hasobject else f"{dtype} values"
        raise InputError(f"it holds {held}; save one array of numbers with numpy.save")
    return np.asarray(np.lib.format.open_memmap(request.path, mode="r"))


def _read_npz(request: Request) -> Array:
    with zipfile.ZipFile(request.path) as archive:
        members = [name for name in archive.namelist() if name.endswith(".npy")]
        if not members:
            raise InputError("this zip archive holds no npy array; unpack it, and import the file inside")
        _check_count(len(members))
        headers = {}
        for member in members:
            with archive.open(member) as file:
                headers[member.removesuffix(".npy")] = _header(file)
        shapes = {key: shape if dtype.kind in "iufc" else None for key, (shape, dtype) in headers.items()}
        key = _choose_key(shapes, request)
        shape, dtype = headers[key]
        if math.prod(shape) * dtype.itemsize > MAX_UNPACKED_BYTES:
            raise InputError(_TOO_LARGE)
        with archive.open(f"{key}.npy") as file:
            return np.lib.format.read_array(file, allow_pickle=False)


def _read_mat(request: Request) -> Array:
    from scipy.io import loadmat, matlab, whosmat

    with request.path.open("rb") as file:
        if matlab.matfile_version(file)[0] == 1:
            _check_unpacked_size(file)
        elif request.path.stat().st_size > MAX_UNPACKED_BYTES:
            raise InputError(_TOO_LARGE)
        variables = whosmat(file)
        wanted = [
            name
            for name, shape, kind in variables
            if kind in _MATLAB_NUMBERS or (kind == "struct" and shape == (1, 1))
        ]
        loaded = loadmat(file, variable_names=wanted)
    arrays = dict(entry for name, _, _ in variables for entry in _fields(name, loaded.get(name)))
    shapes = {key: None if array is None else array.shape for key, array in arrays.items()}
    array = arrays[_choose_key(shapes, request)]
    assert array is not None
    # MATLAB drops trailing axes of length 1.
    return array.reshape(array.shape + (1,) * (len(request.axes or ()) - array.ndim))


def _fields(name: str, value: Any) -> Iterator[tuple[str, Array | None]]:
    """A variable, or each field of a struct as `name.field`."""
    if isinstance(value, np.ndarray) and value.dtype.names and value.size == 1:
        for field in value.dtype.names:
            yield from _fields(f"{name}.{field}", value[field].item())
    else:
        yield name, value if isinstance(value, np.ndarray) and value.dtype.kind in "iufc" else None


def _check_unpacked_size(file: IO[bytes]) -> None:
    """Inflate a MAT-file's variables without keeping them: their headers need not tell the truth."""
    file.seek(126)
    order = "<" if file.read(2) == b"IM" else ">"
    total = variables = 0
    while tag := file.read(8):
        _check_count(variables := variables + 1)
        kind, size = struct.unpack(f"{order}II", tag)
        end = file.tell() + size
        if kind == 15:  # compressed
            inflater = zlib.decompressobj()
            while total <= MAX_UNPACKED_BYTES and (packed := file.read(min(16_384, end - file.tell()))):
                total += len(inflater.decompress(packed))
        else:
            total += size
            _check_tags(file, order, end)
        if total > MAX_UNPACKED_BYTES:
            raise InputError(_TOO_LARGE)
        file.seek(end)


def _check_tags(file: IO[bytes], order: str, end: int) -> None:
    """An unpacked variable has no checksum, and scipy's reader crashes on an element of unknown type."""
    while file.tell() + 8 <= end:
        kind, size = struct.unpack(f"{order}II", file.read(8))
        if kind & 0xFFFF not in _MATLAB_ELEMENTS:
            raise ValueError("unknown element type")
        # A matrix (14) is made of elements, and a type with high bits set keeps its data in the tag.
        if kind != 14 and kind <= 0xFFFF:
            file.seek(size + -size % 8, 1)


def _check_count(arrays: int) -> None:
    if arrays > MAX_ARRAYS:
        raise InputError(f"it holds more than the limit of {MAX_ARRAYS:,} arrays; save only the gains")


def _choose_key(shapes: Shapes, request: Request) -> str:
    numeric = {key: shape for key, shape in shapes.items() if shape is not None}
    key = request.key
    if key is None:
        tables = [key for key, shape in numeric.items() if sum(size > 1 for size in shape) > 1] or [*numeric]
        if not tables:
            raise InputError(
                f"none of its entries ({listing([*shapes])}) is a plain array of numbers; save the gains "
                "as one full array, not as objects, cells or a sparse matrix"
            )
        if len(tables) > 1:
            found = listing([f"{key} {numeric[key]}" for key in tables], 12)
            raise InputError(f"it holds several arrays: {found}; choose one with --key")
        key = tables[0]
    elif key not in shapes:
        raise InputError(f"--key is '{key}', which it does not hold; {suggest(key, [*numeric][:20])}")
    elif key not in numeric:
        raise InputError(
            f"'{key}' is not a plain array of numbers, and pickled objects are never loaded; "
            f"choose from: {listing([*numeric]) or '(none)'}"
        )
    request.notes.append(f"read the array '{key}'")
    return key
