"""Digests of the code that decides a row, to notice that it changed while a study was stopped."""

import functools
import hashlib
import importlib.util
import inspect
import os
import types
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ....core.usercode.import_walk import ImportWalk, imported, our_sources
from ....core.usercode.plugins import Plugin
from ....core.usercode.sources import Sources, file_digest, text_digest
from ....core.usercode.user_modules import PACKAGE, our_packages
from ...objectives import DESCRIPTIONS
from ..task import perform

_PLAIN = (str, bytes, int, float, complex, type(None), range, Path, np.generic)
_CLASS_CLUTTER = ("__module__", "__dict__", "__weakref__", "__slotnames__", "__firstlineno__", "_abc_impl")
BUILT_IN = ("agents.builtin", "coordinator.allocators")
# Sockets, processes, pages, wording and studies themselves decide no figure of a row.
NO_EFFECT = (
    "cli",
    "core.net",
    "medium.server",
    "lab.importing",
    "lab.swarm",
    "lab.results.report",
    "lab.results.notes",
    "lab.results.tables",
    "lab.metrics",
    "lab.objectives",  # but for what `_scoring_rules` takes from it
    "lab.plotting",
)


def digest(value: Any) -> str:
    """Of plain data and arrays, nested in any way."""
    return _hash(_describe(value, set(), {}))


def shared_fingerprint(*modules: str) -> str:
    """Covers what draws a network, runs the slots and judges them: `task`, `modules`, and their imports.

    The built-in algorithms are left out, so that a change to one does not touch the rows of another.
    numpy's version counts, since a seed means the same only under the same one.
    """
    sources = our_sources([perform.__module__, *modules], NO_EFFECT + BUILT_IN)
    return digest([sources, _scoring_rules(), np.__version__])


def _scoring_rules() -> list[Any]:
    """What `scoring` asks of the objectives' descriptions. The rest of them is wording."""
    return [
        [
            *(sorted(names) for names in (one.slot_metrics, one.mean_metrics, one.fairness_metrics)),
            *(one.bound.key, one.bounds_means, one.course.metric),
            *(inspect.getsource(getattr(one, name)) for name in ("means", "derived_means", "course_value")),
        ]
        for one in DESCRIPTIONS.values()
    ]


def installed_fingerprint() -> str:
    """Covers all of our source files as they are now, to tell whether two processes run the same."""
    return digest([path.read_bytes() for folder in our_packages() for path in sorted(folder.rglob("*.py"))])


def fingerprint(plugin: Plugin, spec: Any) -> tuple[str, Sources]:
    """Covers an algorithm's parameters and code, and the user's modules and ours that its imports name.

    Also gives the digests of its own file, and of the modules of built-in algorithms that it rests on.
    """
    # A class or function that was given as an object is described itself, as its pickle differs each time.
    code = spec if plugin.pickled and not isinstance(spec, Plugin) else plugin.pickled
    own = getattr(code.func if isinstance(code, functools.partial) else code, "__module__", None)
    met: dict[int, Any] = {}
    described = _hash(_describe((code, plugin.params), {own, "__main__"}, met))
    used = {_module_of(value) for value in met.values()} | {plugin.module}
    modules = sorted(used - {"", "__main__"})
    texts = _users_texts(plugin, modules)
    ours = our_sources([*modules, *(name for text in texts for name in imported(text))], NO_EFFECT)
    sources = _built_in_digests(ours)
    if plugin.path and (own_digest := file_digest(plugin.path)):
        sources[os.path.abspath(plugin.path)] = own_digest
    return digest([described, plugin.attribute, plugin.edits, texts, ours]), sources


def _users_texts(plugin: Plugin, modules: list[str]) -> list[bytes]:
    """The plugin's own file, the user's files among `modules`, and all of the user's that those import."""
    walk = ImportWalk(plugin)
    walk.add_modules(modules)
    is_installed = plugin.module and not plugin.builtin and not walk.contents
    installed = _installed_texts(plugin.module) if is_installed else []
    walk.add_modules(imported(plugin.source))
    return [plugin.source.encode(errors="backslashreplace"), *installed, *walk.contents.values()]


def _installed_texts(module: str) -> list[bytes]:
    """The text of someone else's module, or of its package's top folder. Nothing if it is not here."""
    try:
        spec = importlib.util.find_spec(module)
    except Exception:  # its package failed to import; the worker's trial load reports that
        return []
    if spec is None or not spec.has_location or not spec.origin:
        return []
    path = Path(spec.origin)
    paths = sorted(path.parent.glob("*.py")) if spec.submodule_search_locations else [path]
    return [path.read_bytes() for path in paths if path.is_file()]


def with_loaded(code: str, loaded: Sources) -> tuple[str, Sources]:
    """`code`, made to cover the files that a trial load ran, wherever they lie; and their digests, with those
    of the modules of built-in algorithms that they import.
    """
    texts = [Path(path).read_bytes() for path in loaded if os.path.isfile(path)]
    ours = our_sources([name for text in texts for name in imported(text)], NO_EFFECT)
    sources = _built_in_digests(ours) | loaded
    if loaded:
        code = digest([code, sorted(sources.values())])
    return code, sources


def _built_in_digests(ours: dict[str, bytes]) -> Sources:
    packages = tuple(f"{PACKAGE}.{name}." for name in BUILT_IN)
    return {name: text_digest(text) for name, text in ours.items() if name.startswith(packages)}


def _module_of(value: Any) -> str:
    name = value.__name__ if isinstance(value, types.ModuleType) else getattr(value, "__module__", "")
    return name if isinstance(name, str) else ""


def _hash(parts: Iterator[str]) -> str:
    hashed = hashlib.sha256()
    for part in parts:
        hashed.update(part.encode(errors="backslashreplace") + b"\0")
    return hashed.hexdigest()[:16]


def _describe(value: Any, own: set[str | None], seen: dict[int, Any]) -> Iterator[str]:
    """What `value` does, without the addresses, file names and ids that make its pickle differ each time.

    Classes and functions of the `own` modules are opened; others count by name, and objects by
    their state.
    """
    yield type(value).__name__
    if isinstance(value, bytes):
        yield hashlib.sha256(value).hexdigest()
    elif isinstance(value, _PLAIN):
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
        return [value.__name__] if hasattr(value, "__name__") else _state(value)
    if isinstance(value, types.FunctionType):
        used = {name: value.__globals__[name] for name in _names(value.__code__) if name in value.__globals__}
        cells = [cell.cell_contents for cell in value.__closure__ or () if cell != types.CellType()]
        return [value.__code__, value.__defaults__, value.__kwdefaults__, used, cells]
    members = sorted((k, v) for k, v in getattr(value, "__dict__", {}).items() if k not in _CLASS_CLUTTER)
    return [dict(members), *(value.__bases__ if isinstance(value, type) else [type(value)])]


def _state(value: Any) -> list[Any]:
    """What a pickle would keep of an object of a foreign class, such as the weights of a trained model."""
    try:
        recipe = value.__reduce_ex__(4)
    except Exception:
        return []
    return [list(part) if isinstance(part, Iterator) else part for part in recipe]


def _names(code: types.CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _names(constant)
