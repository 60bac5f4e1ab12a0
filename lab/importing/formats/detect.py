"""Which format a file has. Content tells, so its name rarely matters."""

import zipfile
from contextlib import ExitStack

from ....core.errors import InputError
from ..request import Request
from ..shapes import LabelledArray, MeasurementTable
from ..sheets.k7 import with_whole_lists
from ..sheets.sheet import Sheet
from .choice import choose_array
from .emane import is_eel, read_eel
from .entries import damage_reported
from .matlab import mat_entries
from .numpy_files import npy_entries, npz_entries
from .octave import is_octave, octave_entries
from .text import read_lines, split_sheet
from .workbook import read_workbook

_HDF5 = b"\x89HDF\r\n\x1a\n"
_BY_SUFFIX = {".npy": "npy", ".npz": "npz", ".h5": "HDF5", ".hdf5": "HDF5", ".xlsx": "xlsx", ".xlsm": "xlsx"}


def read_file(request: Request, open_files: ExitStack) -> LabelledArray | MeasurementTable | Sheet:
    """An array can be read for as long as `open_files` is. A sheet's layout is still to be found."""
    with request.path.open("rb") as file:
        head = file.read(4104)
    if container := _container(head, request):
        with damage_reported(container):
            if container == "xlsx":
                return read_workbook(request)
            is_matlab = container == "mat" or head.startswith(b"MATLAB 7.3")
            if container == "HDF5":
                from .hdf5 import hdf5_entries

                entries = hdf5_entries(request.path, open_files, is_matlab)
            elif container == "npz":
                entries = npz_entries(request.path, open_files)
            else:
                entries = mat_entries(request.path) if is_matlab else npy_entries(request.path)
            return choose_array("mat" if is_matlab else container, entries, request, is_matlab)
    lines = read_lines(request.path)
    if request.path.suffix.lower() in (".toml", ".json"):
        raise InputError("a scenario file needs no import; run it with `ofdma-emu up --scenario`")
    if is_octave(lines):
        with damage_reported("Octave"):
            return choose_array("Octave", octave_entries(lines), request, matlab=True)
    return read_eel(lines, request) if is_eel(lines, request) else split_sheet(with_whole_lists(lines))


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
