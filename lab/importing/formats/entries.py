"""The named values in a file of arrays, as every such format lists them."""

import functools
import math
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ....core.errors import InputError
from ..notation.roles import complex_halves
from ..shapes import Array, Read

MAX_UNPACKED_BYTES = 1_000_000_000
MAX_ARRAYS = 10_000
MAX_CELL_ELEMENTS = 100_000
MAX_SPARSE_CELLS = 25_000_000
MAX_TEXT_ITEMS = 100_000
MAX_LISTED_ELEMENTS = 20


@dataclass(frozen=True, eq=False)
class FileEntry:
    """One named value in a file of arrays: a variable, a data set or an attribute.

    It has numbers (`read`), words (`text`), a reason why possible gains cannot be read (`problem`), or none.
    columns: the field names of an array of records. attributes: what is attached to this entry alone.
    layout: how it was put together, if it is no plain array.
    """

    shape: tuple[int, ...] = ()
    read: Read | None = None
    text: list[str] | None = None
    problem: str | None = None
    columns: tuple[str, ...] = ()
    attributes: dict[str, "FileEntry"] = field(default_factory=dict)
    layout: str | None = None
    is_sparse: bool = False

    def whole(self) -> Array:
        assert self.read
        return np.asarray(self.read((slice(None),) * len(self.shape)))


FileEntries = dict[str, FileEntry]


def too_large() -> str:
    limit_mb = MAX_UNPACKED_BYTES // 10**6
    return f"unpacks to more than the limit of {limit_mb:,} MB; save only the part you need"


def fits(size_bytes: float) -> bool:
    return size_bytes <= MAX_UNPACKED_BYTES


def check_count(arrays: int) -> None:
    if arrays > MAX_ARRAYS:
        raise InputError(f"it holds more than the limit of {MAX_ARRAYS:,} arrays; save only the gains")


@contextmanager
def damage_reported(kind: str) -> Iterator[None]:
    """The libraries' parsers raise almost any exception on a damaged file."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except InputError:
        raise
    except Exception:
        raise InputError(f"it is damaged, cut short or not a whole {kind} file; save it again") from None


def loaded_once(load: Callable[[], Array]) -> Read:
    cached = functools.cache(load)
    return lambda index: cached()[index]


def array_entry(shape: tuple[int, ...], dtype: np.dtype[Any], read: Read) -> FileEntry:
    """The entry for an array of any numpy type. Only short text is loaded here."""
    names = dtype.names or ()
    if dtype.hasobject:
        return FileEntry(shape, problem="holds pickled Python objects, which are never loaded")
    if len(names) == 2 and (halves := complex_halves(names)):
        return FileEntry(shape, lambda index: _as_complex(read(index), *halves[0]))
    if dtype.kind in "iufc" or (names and len(shape) == 1):
        return FileEntry(shape, read, columns=names)
    if dtype.kind in "US" and math.prod(shape) * max(1, dtype.itemsize // 100) <= MAX_TEXT_ITEMS:
        return FileEntry(shape, text=[as_text(item) for item in np.ravel(read((slice(None),) * len(shape)))])
    return FileEntry(shape, problem=f"holds {dtype} values" if names else None)


def _as_complex(records: Array, real: str, imaginary: str) -> Array:
    return records[real] + 1j * records[imaginary]


def entry_of(value: Any) -> FileEntry:
    array = np.asarray(value)
    return array_entry(array.shape, array.dtype, array.__getitem__)


def as_text(value: Any) -> str:
    return (value.decode(errors="replace") if isinstance(value, bytes) else str(value)).strip()


def sparse_entry(shape: tuple[int, ...], load: Callable[[], tuple[Array, Array, Array]]) -> FileEntry:
    """`load` gives the rows, columns and values. The rest is missing: in dB a zero would be a gain."""
    if math.prod(shape) > MAX_SPARSE_CELLS:
        return FileEntry(shape, problem=f"is a sparse matrix past the limit of {MAX_SPARSE_CELLS:,} cells")

    def full() -> Array:
        rows, columns, values = load()
        if min(rows.min(initial=0), columns.min(initial=0)) < 0:
            raise ValueError("a negative index")
        matrix = np.full(shape, np.nan, np.result_type(values, np.float32))
        matrix[rows, columns] = 0
        np.add.at(matrix, (rows, columns), values)
        return matrix

    return FileEntry(
        shape, loaded_once(full), layout="a sparse matrix; absent entries are missing", is_sparse=True
    )


def scipy_sparse_parts(matrix: Any) -> tuple[Array, Array, Array]:
    # scipy's compiled code trusts the indices.
    if hasattr(matrix, "check_format"):
        matrix.check_format(full_check=True)
    matrix = matrix.tocoo()
    return matrix.row, matrix.col, matrix.data


def oversized_cell(name: str, shape: tuple[int, ...]) -> FileEntries:
    """The entry for a cell array that has too many elements to open; nothing for any other."""
    problem = f"is a cell array past the limit of {MAX_CELL_ELEMENTS:,} elements; save it as one full array"
    return {name: FileEntry(shape, problem=problem)} if math.prod(shape) > MAX_CELL_ELEMENTS else {}


def cell_entries(name: str, shape: tuple[int, ...], elements: list[FileEntries]) -> FileEntries:
    """A cell or struct array as arrays, with the cell's own axes first.

    elements: in MATLAB's column-major order, each element's entries, named `` for itself or `.field`.
    """
    entries = {}
    suffixes = dict.fromkeys(suffix for element in elements for suffix in element)
    if oversized := oversized_cell(name, (len(suffixes), len(elements))):
        return oversized
    for suffix in suffixes:
        items = [element.get(suffix, FileEntry((0,))) for element in elements]
        entries[name + suffix] = whole = items[0] if len(items) == 1 else _stacked(shape, items)
        if name and whole.problem and 1 < len(items) <= MAX_LISTED_ELEMENTS:
            entries |= {f"{name}{{{place}}}{suffix}": item for place, item in enumerate(items, 1)}
    return entries


def _long_axes(shape: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(size for size in shape if size != 1)


def _stacked(shape: tuple[int, ...], items: list[FileEntry]) -> FileEntry:
    filled = {place: item for place, item in enumerate(items) if math.prod(item.shape) or item.problem}
    if not any(item.read or item.problem for item in filled.values()):
        return FileEntry(shape, text=[text for item in items for text in item.text or ()] or None)
    shapes = {_long_axes(item.shape) if item.read else None for item in filled.values()}
    inner = shapes.pop()
    if shapes or inner is None:
        return FileEntry(shape, problem="is a cell array whose elements are not all numbers of one size")
    whole = (*_long_axes(shape), *inner)
    if not fits(16 * math.prod(whole)):
        return FileEntry(whole, problem=too_large())

    def load() -> Array:
        parts = {place: item.whole().reshape(inner) for place, item in filled.items()}
        array = np.full(whole, np.nan, complex if any(map(np.iscomplexobj, parts.values())) else float)
        for place, part in parts.items():
            array[np.unravel_index(place, _long_axes(shape), order="F")] = part
        return array

    layout = f"a cell array: its own axes {_long_axes(shape)}, then those of each element {inner}"
    return FileEntry(whole, loaded_once(load), layout=layout, is_sparse=any(item.is_sparse for item in items))
