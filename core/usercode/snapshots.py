"""Copy a class or function that a script or notebook handed over, as it is at that moment.

What the script itself defines travels by value. What lives in a module of the user's travels by name, and
comes from a fresh import; values that the caller has changed in that module since importing it go along as
edits. So a run sees every edit, and changes nothing that the caller holds.
"""

import contextlib
import enum
import hashlib
import importlib
import inspect
import io
import pickle
import sys
import weakref
from collections.abc import Callable, Iterable, Iterator, Sequence
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle
import numpy as np

from ..errors import InputError
from .user_imports import Imports, as_caller
from .user_modules import is_loaded_user_module

Place = tuple[str, str, str]  # a module, one of its classes or "", and an attribute
Digests = dict[Place, bytes | None]
_LARGE_BYTES = 1_000_000
_PLAIN = {int, float, bool, str, bytes, type(None), list, tuple, dict, set, frozenset, pickle.PickleBuffer}

# For each module: the spec of its last import or reload, and its values then. None if it cannot be imported.
_as_imported: weakref.WeakKeyDictionary[ModuleType, tuple[Any, Digests | None]] = weakref.WeakKeyDictionary()


def take(value: Any, search_path: Sequence[str]) -> tuple[bytes, bytes]:
    """`value` pickled, and the edits to the modules it uses (empty if there are none)."""
    pickler = _NotingPickler(io.BytesIO())
    pickler.dump(value)
    edits = {}
    for module in _with_their_imports(pickler.modules):
        if (before := _digests_as_imported(module, search_path)) is not None:
            for place, held in _values(module):
                if (digest := _digest(held)) and digest != before.get(place):
                    edits[place] = held
    return _dumps(value), _dumps(edits) if edits else b""


def restore(pickled: bytes, edits: bytes, params: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
    """Within an `Imports.call`: the value that `take` pickled, if any, and the `params` for it.

    The parameters are copies, as in a process of their own, so no two links or runs can talk through them.
    The user's classes in them become the run's versions, so `is` and `isinstance` hold.
    """
    classes: dict[str, type] = {}
    if edits:
        _apply_edits(_Unpickler(edits, classes).load())
    uncopied: list[Any] = []
    try:
        copies = _Unpickler(as_caller(_dumps, params, uncopied, depth=1), classes, uncopied).load()
    except Exception as error:
        raise InputError(
            f"its parameters cannot be copied ({error}); pass plain data, and build other objects from it"
        ) from None
    return _Unpickler(pickled, classes).load() if pickled else None, copies


def _apply_edits(edits: dict[Place, Any]) -> None:
    """Import every module first, so that `from a import b` copies what it did for the caller."""
    modules = {name: importlib.import_module(name) for name, _, _ in edits}
    for (name, class_name, attribute), value in edits.items():
        owner = getattr(modules[name], class_name, None) if class_name else modules[name]
        if owner:
            setattr(owner, attribute, value)


class _ParameterPickler(cloudpickle.Pickler):
    """A pickler that passes over what needs no copy or can have none: that goes by index into `uncopied`."""

    def __init__(self, file: io.BytesIO, uncopied: list[Any]) -> None:
        super().__init__(file)
        self._uncopied = uncopied

    def persistent_id(self, value: Any) -> int | None:
        if self._is_copied(value):
            return None
        self._uncopied.append(value)
        return len(self._uncopied) - 1

    def _is_copied(self, value: Any) -> bool:
        """All is, but for a large read-only array and a handle, such as a lock or an open file."""
        kind = type(value)
        if issubclass(kind, np.ndarray):
            return bool(value.flags.writeable or value.dtype.hasobject or value.nbytes < _LARGE_BYTES)
        special = issubclass(kind, type | FunctionType | ModuleType) or kind in self.dispatch_table
        if kind in _PLAIN or (special and kind is not io.TextIOWrapper):
            return True
        try:
            value.__reduce_ex__(pickle.HIGHEST_PROTOCOL)
        except Exception:
            return False
        return True


class _Unpickler(pickle.Unpickler):
    """An unpickler that makes new classes. Between those that share `classes`, a class is one object.

    cloudpickle would reuse any class that this process has seen, and overwrite its methods: the caller's own
    class would then be cut off from the caller's variables.
    """

    def __init__(self, data: bytes, classes: dict[str, type], uncopied: Sequence[Any] = ()) -> None:
        super().__init__(io.BytesIO(data))
        self._classes, self._uncopied = classes, uncopied

    def persistent_load(self, index: int) -> Any:
        return self._uncopied[index]

    def find_class(self, module: str, name: str) -> Any:
        found = super().find_class(module, name)
        return _untracked(found, self._classes) if module.startswith("cloudpickle") else found


def _untracked(make: Callable[..., Any], classes: dict[str, type]) -> Callable[..., Any]:
    if not inspect.isfunction(make) or "class_tracker_id" not in inspect.signature(make).parameters:
        return make

    def make_once(*arguments: Any) -> type:
        named = inspect.signature(make).bind(*arguments).arguments
        if (key := named["class_tracker_id"]) not in classes:
            classes[key] = make(**named | {"class_tracker_id": None})
        return classes[key]

    return make_once


class _NotingPickler(cloudpickle.Pickler):
    """A pickler that notes the names of the modules that a value refers to, or that its code may import."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.modules: set[str] = set()

    def reducer_override(self, value: Any) -> Any:
        self.modules.update(value.co_names if isinstance(value, CodeType) else [_module_name(value)])
        return super().reducer_override(value)


def _module_name(value: Any) -> str:
    if issubclass(type(value), ModuleType):
        return str(value.__name__)
    return str((value if issubclass(type(value), type | FunctionType) else type(value)).__module__)


def _with_their_imports(names: Iterable[str]) -> list[ModuleType]:
    found: dict[str, ModuleType] = {}
    waiting = set(names)
    while waiting:
        name = waiting.pop()
        if name not in found and name in sys.modules and is_loaded_user_module(name):
            found[name] = sys.modules[name]
            waiting.update(map(_module_name, vars(found[name]).values()))
    return [found[name] for name in sorted(found)]


def _values(module: ModuleType) -> Iterator[tuple[Place, Any]]:
    """What a caller may have assigned to: the module's variables, and the attributes of its classes."""
    name = module.__name__
    owners: dict[str, Any] = {"": module}
    for key, value in vars(module).items():
        if isinstance(value, type) and value.__module__ == name and not issubclass(value, enum.Enum):
            owners[key] = value
    for class_name, owner in owners.items():
        for key, value in list(vars(owner).items()):
            if key.isidentifier() and not key.startswith("__") and not isinstance(value, ModuleType):
                yield (name, class_name, key), value


def _digest(value: Any) -> bytes | None:
    """None for what cannot be pickled, such as an open file: the fresh import makes its own."""
    try:
        return hashlib.sha256(cloudpickle.dumps(value)).digest()
    except Exception:
        return None


def _digests_as_imported(module: ModuleType, search_path: Sequence[str]) -> Digests | None:
    """Found by importing the module once more, the first time that it is met."""

    def import_afresh() -> Digests | None:
        if getattr(module.__spec__, "_initializing", False):  # importing it is what started this run
            return None
        with contextlib.suppress(Exception, SystemExit), contextlib.redirect_stdout(io.StringIO()):
            fresh = importlib.import_module(module.__name__)
            if vars(fresh).get("__file__") == vars(module).get("__file__"):
                return {place: _digest(value) for place, value in _values(fresh)}
        return None

    if module not in _as_imported or _as_imported[module][0] is not module.__spec__:
        _as_imported[module] = module.__spec__, Imports(search_path).call(import_afresh)
    return _as_imported[module][1]


def _dumps(value: Any, uncopied: list[Any] | None = None) -> bytes:
    """What lives in a module that cannot be imported again travels by value.

    `uncopied` is for parameters that stay in this process: see `_ParameterPickler`.
    """
    with contextlib.ExitStack() as stack:
        for module, (_, digests) in list(_as_imported.items()):
            registered = module.__name__ in cloudpickle.list_registry_pickle_by_value()
            if digests is None and sys.modules.get(module.__name__) is module and not registered:
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
        file = io.BytesIO()
        pickler = cloudpickle.Pickler(file) if uncopied is None else _ParameterPickler(file, uncopied)
        pickler.dump(value)
        return file.getvalue()
