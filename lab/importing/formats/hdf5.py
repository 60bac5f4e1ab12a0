"""HDF5 files, and MATLAB's -v7.3 among them. Data kept in other files are never followed."""

import dataclasses
import math
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ....core.errors import InputError
from ..shapes import Array
from . import entries as listed
from . import netcdf
from .entries import FileEntries, FileEntry, array_entry, as_text, entry_of, fits, too_large
from .matlab import OBJECT

MAX_COMPRESSION = 100  # of a data set too large to load whole
MAX_DEPTH = 20
MAX_ATTRIBUTES = 200
_ELSEWHERE = "keeps its data in another file or data set, which is never opened; copy the data into it"


def hdf5_entries(path: Path, open_files: ExitStack, is_matlab: bool) -> FileEntries:
    file = open_files.enter_context(h5py.File(path, "r", locking=False))
    return _attributes(file) | _GroupWalk(is_matlab).members(file, "", 0)


def _attributes(node: Any) -> FileEntries:
    found = {}
    for name in list(node.attrs)[:MAX_ATTRIBUTES]:
        try:
            if math.prod(node.attrs.get_id(name).shape) > listed.MAX_TEXT_ITEMS:
                continue
            value = np.asarray(node.attrs[name])
        except Exception:
            continue
        is_text = value.dtype.hasobject and all(isinstance(item, str | bytes) for item in value.flat)
        if is_text or not value.dtype.hasobject:
            found[name] = entry_of(np.array([*map(as_text, value.flat)]) if is_text else value)
    return found


@dataclasses.dataclass
class _GroupWalk:
    """A walk through a file's groups. Links may loop, so each is entered once, and the effort is bounded."""

    is_matlab: bool
    is_octave: bool = False
    entered: set[Any] = dataclasses.field(default_factory=set)
    links: int = 0
    elements: int = 0

    def members(self, group: h5py.Group, prefix: str, depth: int) -> FileEntries:
        found: FileEntries = {}
        self.entered.add(group.id)
        for name in group:
            if not prefix.startswith("."):  # the fields of a cell's elements count as `elements`
                self.links += 1
            listed.check_count(self.links)
            key = prefix + as_text(name)
            try:
                link = group.get(name, getlink=True)
                if isinstance(link, h5py.ExternalLink):
                    found[key] = FileEntry(problem=f"is an external link: it {_ELSEWHERE}")
                elif isinstance(link, h5py.HardLink) and name not in ("#refs#", "#subsystem#"):
                    found |= self.entries(key, group[name], depth + 1)
            except InputError:
                raise
            except Exception:
                found[key] = FileEntry(problem="is damaged, or of a kind that h5py cannot read")
        return found

    def entries(self, name: str, node: Any, depth: int) -> FileEntries:
        if depth > MAX_DEPTH:
            raise InputError(f"its groups or cells nest past the limit of {MAX_DEPTH}; save only the gains")
        if isinstance(node, h5py.Dataset):
            return self._dataset(name, node, depth)
        if not isinstance(node, h5py.Group) or node.id in self.entered:
            return {}
        if "OCTAVE_NEW_FORMAT" in node.attrs:
            return self._octave_variable(name, node, depth)
        prefix = name + ("." if self.is_matlab else "/")
        members = self.members(node, prefix, depth)
        if "MATLAB_sparse" in node.attrs:
            parts = {key.removeprefix(prefix): entry for key, entry in members.items()}
            return {name: _sparse(int(node.attrs["MATLAB_sparse"]), parts)}
        attributes = {prefix + key: entry for key, entry in _attributes(node).items() if "MATLAB" not in key}
        return attributes | members

    def _octave_variable(self, name: str, group: h5py.Group, depth: int) -> FileEntries:
        """Octave saves each variable as a group of its `type` and its `value`."""
        self.is_octave = True
        parts = self.members(group, f"{name}/", depth)
        kind = "".join(parts.pop(f"{name}/type", FileEntry()).text or ())
        found = {name + key.removeprefix(f"{name}/value"): entry for key, entry in parts.items()}
        if "function" in kind or "bool" in kind:
            return {name: FileEntry((0,))}
        value = found.get(name, FileEntry())
        if kind.endswith("string") and value.read and math.prod(value.shape) <= listed.MAX_TEXT_ITEMS:
            rows = np.atleast_2d(value.whole()).astype(np.uint8)
            return {name: entry_of([row.tobytes() for row in rows])}
        return found

    def _dataset(self, name: str, data: h5py.Dataset, depth: int) -> FileEntries:
        if netcdf.is_bare_dimension(data):
            return {}
        kind = as_text(data.attrs.get("MATLAB_class", ""))
        if data.shape is None or "MATLAB_empty" in data.attrs or "OCTAVE_EMPTY_MATRIX" in data.attrs:
            return {name: FileEntry((0,))}
        # MATLAB and Octave store columns first, so HDF5 lists their axes in reverse.
        is_reversed = bool(self.is_matlab or kind or self.is_octave)
        shape = data.shape[::-1] if is_reversed else data.shape
        if problem := _problem(data):
            return {name: FileEntry(shape, problem=problem)}
        if "MATLAB_object_decode" in data.attrs or kind == "logical":
            return {name: FileEntry(shape) if kind in ("logical", "string", "datetime") else OBJECT}
        if h5py.check_ref_dtype(data.dtype) is h5py.Reference:
            return listed.oversized_cell(name, shape) or self._cell(name, shape, data, depth)
        if kind == "char" or data.dtype.hasobject:
            return {name: _text(data, kind)}

        attributes = {} if kind else _attributes(data)
        if problem := netcdf.packing_problem(attributes):
            return {name: FileEntry(shape, problem=problem)}
        if dimensions := netcdf.dimension_names(data):
            attributes = {"dimensions": entry_of(dimensions)} | attributes

        def read(index: tuple[slice, ...]) -> Array:
            values = np.asarray(data[index[::-1]]).T if is_reversed else np.asarray(data[index])
            return netcdf.unpacked(values, data, attributes) if values.dtype.kind in "iuf" else values

        return {name: dataclasses.replace(array_entry(shape, data.dtype, read), attributes=attributes)}

    def _cell(self, name: str, shape: tuple[int, ...], data: h5py.Dataset, depth: int) -> FileEntries:
        self.elements += data.size
        if oversized := listed.oversized_cell(name, (self.elements,)):
            return oversized
        file = data.file
        elements = [self.entries("", file[ref], depth + 1) if ref else {} for ref in np.ravel(data[()])]
        return listed.cell_entries(name, shape, elements)


def _problem(data: h5py.Dataset) -> str | None:
    if data.is_virtual or data.external:
        return f"is a virtual or external data set: it {_ELSEWHERE}"
    # A data set may declare any shape and store next to nothing.
    stored_bytes = data.id.get_storage_size()
    size_bytes = math.prod(data.shape) * data.dtype.itemsize
    is_backed = fits(size_bytes) or size_bytes <= MAX_COMPRESSION * stored_bytes
    if not (is_backed and fits(math.prod(data.chunks or ()) * data.dtype.itemsize)):
        return too_large()
    if size_bytes and not stored_bytes:
        return "was declared, but never written"
    settings = data.id.get_create_plist()
    if not all(h5py.h5z.filter_avail(settings.get_filter(n)[0]) for n in range(settings.get_nfilters())):
        return "is compressed by a plug-in that h5py lacks (gzip can be read)"
    return None


def _text(data: h5py.Dataset, kind: str) -> FileEntry:
    if not (kind == "char" or h5py.check_string_dtype(data.dtype)):
        return FileEntry(data.shape, problem="holds rows of varying length")
    if data.size > listed.MAX_TEXT_ITEMS:
        return FileEntry(data.shape)
    if kind == "char":
        rows = np.atleast_2d(data[()]).T.astype("<u2")
        return entry_of([row.tobytes().decode("utf-16-le", "replace") for row in rows])
    return FileEntry(data.shape, text=[as_text(item) for item in np.ravel(data[()])])


def _sparse(rows: int, parts: FileEntries) -> FileEntry:
    """MATLAB's compressed columns: `data`, each value's row `ir`, and where each column starts, `jc`."""
    for part in parts.values():
        if part.problem or not fits(16 * math.prod(part.shape)):
            return FileEntry(problem=part.problem or too_large())
    if "data" not in parts:
        return FileEntry((0,))

    def load() -> tuple[Array, Array, Array]:
        starts, values = parts["jc"].whole().ravel().astype(np.int64), parts["data"].whole().ravel()
        columns = np.searchsorted(starts, np.arange(len(values)), "right") - 1
        return parts["ir"].whole().ravel().astype(np.int64), columns, values

    return listed.sparse_entry((rows, math.prod(parts["jc"].shape) - 1), load)
