"""A digest of an algorithm's code, to notice that it changed between two sittings of a study."""

import ast
import functools
import hashlib
import importlib.util
import types
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ...core.runtime.plugins import Plugin

_PLAIN = (str, bytes, int, float, complex, type(None), range, Path, np.generic)
_CLASS_CLUTTER = ("__module__", "__dict__", "__weakref__", "__slotnames__", "__firstlineno__", "_abc_impl")


def fingerprint(plugin: Plugin, spec: Any) -> str:
    """Covers the object `spec`, the module, or the file with those it imports from its own folder."""
    code: Any
    if plugin.pickled:
        code = plugin.pickled if isinstance(spec, Plugin) else spec
    elif plugin.module:
        here = [] if plugin.builtin else list(_neighbours(f"import {plugin.module}", Path.cwd(), set()))
        code = here or _module_source(plugin.module)
    else:
        code = [plugin.source, *_neighbours(plugin.source, Path(plugin.path).parent, set())]
    own = getattr(code.func if isinstance(code, functools.partial) else code, "__module__", None)
    digest = hashlib.sha256()
    for part in _describe((code, plugin.params), {own, "__main__"}, {}):
        digest.update(part.encode(errors="backslashreplace") + b"\0")
    return digest.hexdigest()[:16]


def _neighbours(source: str | bytes, folder: Path, seen: set[str]) -> Iterator[bytes]:
    """The files and packages in `folder` that `source` imports, directly or through one another."""
    try:
        nodes = list(ast.walk(ast.parse(source)))
    except (SyntaxError, ValueError):  # the worker's trial load reports that
        return
    modules = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    modules += [node.module for node in nodes if isinstance(node, ast.ImportFrom) and node.module]
    for name in sorted({module.partition(".")[0] for module in modules}):
        if name not in seen:
            seen.add(name)
            for path in filter(Path.is_file, [folder / f"{name}.py", *sorted((folder / name).rglob("*.py"))]):
                text = path.read_bytes()
                yield text
                yield from _neighbours(text, folder, seen)


def _module_source(module: str) -> list[bytes]:
    """Nothing for a module that is not on this host."""
    try:
        spec = importlib.util.find_spec(module)
    except Exception:  # its package failed to import; the worker's trial load reports that
        return []
    if spec is None or not spec.has_location or not spec.origin:
        return []
    path = Path(spec.origin)
    paths = sorted(path.parent.glob("*.py")) if spec.submodule_search_locations else [path]
    return [path.read_bytes() for path in paths if path.is_file()]


def _describe(value: Any, own: set[str | None], seen: dict[int, Any]) -> Iterator[str]:
    """What `value` does, without the addresses, file names and ids that make its pickle differ each time.

    Classes and functions of the `own` modules are opened; others count by name.
    """
    yield type(value).__name__
    if isinstance(value, _PLAIN):
        yield repr(value)
    elif isinstance(value, np.ndarray) and not value.dtype.hasobject:
        yield f"{value.dtype} {value.shape} {hashlib.sha256(value.tobytes()).hexdigest()}"
    elif isinstance(value, set | frozenset):
        yield from sorted("".join(_describe(item, own, dict(seen))) for item in value)
    elif isinstance(value, tuple) or id(value) not in seen:  # equal tuples may or may not be one object
        seen[id(value)] = value  # held, so that its id is not reused
        for part in _parts(value, own):
            yield from _describe(part, own, seen)


def _parts(value: Any, own: set[str | None]) -> list[Any]:
    if isinstance(value, list | tuple):
        return list(value)
    if isinstance(value, dict):
        return [part for pair in value.items() for part in pair]
    if isinstance(value, types.CodeType):
        return [value.co_code, value.co_names, *value.co_consts]
    if isinstance(value, functools.partial):
        return [value.func, *value.args, value.keywords]
    if isinstance(value, types.MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, staticmethod | classmethod | property):
        return [value.fget if isinstance(value, property) else value.__func__]
    if getattr(value, "__module__", "") not in own:
        return [getattr(value, "__name__", "")]
    if isinstance(value, types.FunctionType):
        used = {name: value.__globals__[name] for name in _names(value.__code__) if name in value.__globals__}
        cells = [cell.cell_contents for cell in value.__closure__ or () if cell != types.CellType()]
        return [value.__code__, value.__defaults__, value.__kwdefaults__, used, cells]
    members = sorted((k, v) for k, v in getattr(value, "__dict__", {}).items() if k not in _CLASS_CLUTTER)
    return [dict(members), *(value.__bases__ if isinstance(value, type) else [type(value)])]


def _names(code: types.CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _names(constant)
