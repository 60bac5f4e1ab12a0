"""Octave's text format, which its `save` writes by default."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from ..shapes import Array
from .entries import (
    FileEntries,
    FileEntry,
    cell_entries,
    check_count,
    entry_of,
    fits,
    sparse_entry,
    too_large,
)

_KEYWORD = re.compile(r"\s*[#%]\s*(\w+):\s*(.*?)\s*$")
_NUMBERS = re.compile(r"(float |u?int\d+ )?(complex )?(scalar|matrix|diagonal matrix)")


@dataclass
class _Variable:
    """The lines from one `# name:` to the next. The elements of a cell or struct are those that follow."""

    keywords: dict[str, str] = field(default_factory=dict)
    lines: list[str] = field(default_factory=list)

    def shape_and_lines(self) -> tuple[tuple[int, ...], list[str]]:
        if "ndims" in self.keywords:
            return tuple(map(int, self.lines[0].split())), self.lines[1:]
        return (int(self.keywords.get("rows", 1)), int(self.keywords.get("columns", 1))), self.lines


def is_octave(lines: list[str]) -> bool:
    keywords = [match[1] if (match := _KEYWORD.match(line[:200])) else "" for line in lines[:20]]
    kinds = r"type: *(global )?[\w ]*(matrix|scalar|cell|struct|string|range|bool)\b"
    return any(
        keywords[place : place + 2] == ["name", "type"] and re.search(kinds, lines[place + 1][:200])
        for place in range(len(keywords))
    )


def octave_entries(lines: list[str]) -> FileEntries:
    variables: list[_Variable] = []
    for line in lines:
        if match := _KEYWORD.match(line[:200]):
            if match[1] == "name":
                variables.append(_Variable())
            if variables:
                variables[-1].keywords[match[1]] = match[2]
        elif variables and line.strip() and not line.startswith(("#", "%")):
            variables[-1].lines.append(line)
    entries: FileEntries = {}
    remaining = iter(variables)
    for variable in remaining:
        entries |= _entries(variable.keywords["name"], variable, remaining)
        check_count(len(entries))
    return entries


def _entries(name: str, variable: _Variable, remaining: Iterator[_Variable]) -> FileEntries:
    kind = variable.keywords["type"].removeprefix("global ")
    if kind.endswith("string"):
        return {name: FileEntry((len(variable.lines),), text=[line.strip() for line in variable.lines])}
    shape, lines = variable.shape_and_lines()
    if kind == "cell":
        elements = [_entries("", next(remaining), remaining) for _ in range(math.prod(shape))]
        return cell_entries(name, shape, elements)
    if kind.endswith("struct"):
        entries: FileEntries = {}
        for _ in range(int(variable.keywords["length"])):
            member = next(remaining)
            entries |= _entries(f"{name}.{member.keywords['name']}", member, remaining)
        return entries
    # What a function handle captured, or an object holds, follows it, and is no variable of the file.
    for _ in range(int(variable.keywords.get("length", 0))):
        _entries("", next(remaining), remaining)
    if kind in ("sparse matrix", "sparse complex matrix"):
        return {name: sparse_entry(shape, lambda: _sparse_parts(lines, int(variable.keywords["nnz"])))}
    if not _NUMBERS.fullmatch(kind):
        is_plain = re.search("bool|null|range|function|permutation", kind)
        return {name: FileEntry((0,), problem=None if is_plain else f"is of Octave's type '{kind[:40]}'")}
    if not fits(16 * math.prod(shape)):
        return {name: FileEntry(shape, problem=too_large())}
    values = _numbers(" ".join(lines).split())
    if "diagonal" in kind:
        places = np.arange(min(shape))
        return {name: sparse_entry(shape, lambda: (places, places, values))}
    # A matrix is written row by row, but anything with `ndims` column by column.
    return {name: entry_of(values.reshape(shape, order="F" if "ndims" in variable.keywords else "C"))}


def _numbers(items: list[str]) -> Array:
    """`-5.2`, `NA` or, for a complex number, `(1,-2)`."""
    numbers = [[float(part) for part in item.replace("NA", "nan").strip("()").split(",")] for item in items]
    if any(len(parts) > 1 and not item.startswith("(") for item, parts in zip(items, numbers, strict=True)):
        raise ValueError("a decimal comma")
    return np.array([parts[0] if len(parts) == 1 else complex(*parts) for parts in numbers])


def _sparse_parts(lines: list[str], entries: int) -> tuple[Array, Array, Array]:
    triples = _numbers(" ".join(lines).split()).reshape(entries, 3)
    rows, columns = triples[:, :2].real.astype(np.int64).T - 1
    return rows, columns, triples[:, 2]
