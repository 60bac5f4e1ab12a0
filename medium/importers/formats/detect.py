"""Which format a file has. Content tells, so its name rarely matters."""

import zipfile
from contextlib import ExitStack

from ....core.errors import InputError
from ..request import Request
from ..shapes import LabelledArray, Table
from ..sheets.detect import read_sheet
from ..sheets.header import find_header
from ..sheets.positions import Layout
from ..sheets.sheet import Sheet
from . import emane, k7, octave
from .choice import choose_array
from .entries import damage_reported
from .matlab import mat_entries
from .numpy_files import npy_entries, npz_entries
from .text import read_lines, split_sheet
from .workbook import read_workbook

_HDF5 = b"\x89HDF\r\n\x1a\n"
_BY_SUFFIX = {".npy": "npy", ".npz": "npz", ".h5": "HDF5", ".hdf5": "HDF5", ".xlsx": "xlsx", ".xlsm": "xlsx"}


def read_file(request: Request, open_files: ExitStack, rates: int) -> LabelledArray | Table | Layout:
    """An array can be read for as long as `open_files` is. `rates` is how many rates were given."""
    with request.path.open("rb") as file:
        head = file.read(4104)
    if container := _container(head, request):
        with damage_reported(container):
            data = _read_container(container, head, request, open_files)
        return read_sheet(data, request, rates) if isinstance(data, Sheet) else data
    lines = read_lines(request.path)
    if request.path.suffix.lower() in (".toml", ".json"):
        raise InputError("a scenario file needs no import; run it with `ofdma-emu up --scenario`")
    if octave.is_octave(lines):
        with damage_reported("Octave"):
            data = choose_array("Octave", octave.octave_entries(lines), request, matlab=True)
        return read_sheet(data, request, rates) if isinstance(data, Sheet) else data
    if emane.is_eel(lines, request):
        return emane.read_eel(lines, request)
    sheet = split_sheet(k7.with_whole_lists(lines))
    header = find_header(sheet, request)
    if header and k7.is_k7(header):
        return k7.read_k7(lines, sheet, header, request)
    if not header and ".k7" in request.path.suffixes:
        raise InputError(
            "it has no k7 header; line 2 should be datetime,src,dst,channel,mean_rssi,pdr,tx_count"
        )
    return read_sheet(sheet, request, rates)


def _container(head: bytes, request: Request) -> str | None:
    """The binary format that a file's first bytes show; None if it should be text."""
    suffix = request.path.suffix.lower()
    if head.startswith(b"\xd0\xcf\x11\xe0") or suffix in (".ods", ".xlsb"):
        raise InputError("this kind of workbook, or one with a password, is not read; save it as xlsx or CSV")
    if head.startswith(b"Octave-1-"):
        raise InputError("this is Octave's binary format; save it again with save('-v7', 'gains.mat', 'H')")
    if head.startswith(b"PK\x03\x04"):
        with damage_reported(_BY_SUFFIX.get(suffix, "zip")), zipfile.ZipFile(request.path) as archive:
            return "xlsx" if "[Content_Types].xml" in archive.namelist() else "npz"
    for container, mark in (("npy", b"\x93NUMPY"), ("mat", b"MATLAB 5"), ("HDF5", b"MATLAB 7.3")):
        if head.startswith(mark):
            return container
    if any(head.startswith(_HDF5, offset) for offset in (0, 512, 1024, 2048, 4096)):
        return "HDF5"
    if suffix == ".mat":
        # Octave, and MATLAB with -ascii, write text under this name. MATLAB's -v4 starts with a small number.
        is_text = head.startswith((b"\x1f\x8b", b"\xff\xfe", b"\xfe\xff")) or b"\0\0" not in head
        return None if is_text and head and not b"MATLAB".startswith(head[:6]) else "mat"
    return _BY_SUFFIX.get(suffix)


def _read_container(
    container: str, head: bytes, request: Request, open_files: ExitStack
) -> LabelledArray | Sheet:
    if container == "xlsx":
        return read_workbook(request)
    is_matlab = container == "mat" or head.startswith(b"MATLAB")
    if container == "HDF5":
        import h5py

        from .hdf5 import hdf5_entries

        entries = hdf5_entries(
            open_files.enter_context(h5py.File(request.path, "r", locking=False)), is_matlab
        )
    else:
        entries = {"npy": npy_entries, "npz": npz_entries, "mat": mat_entries}[container](request.path)
    return choose_array("mat" if is_matlab else container, entries, request, is_matlab)
