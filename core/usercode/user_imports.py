"""Give each policy or allocator of a run its own fresh copies of the user's modules.

Python has one `sys.modules` and one `sys.path`, so the user's part of both is swapped before their code
runs. That also covers imports made late, by importlib or by pickle. A swap happens only when another's code
ran last, and the caller's own modules return when the run ends. Installed libraries are never touched.
"""

import functools
import glob
import os
import sys
import threading
from collections.abc import Callable, Hashable, Sequence
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import CodeType, ModuleType
from typing import Any, ClassVar, TypeVar

from . import user_modules

T = TypeVar("T")
_lock = threading.RLock()  # held while users' code runs, as another thread's run would swap its modules
_calls: list["Imports"] = []  # whose code is running, innermost last


class Imports:
    """The user's modules and the search path as one piece of code sees them.

    `search_path` is added to this process's own. Among the user's folders, `home` is searched first.
    """

    current: ClassVar["Imports"]

    def __init__(self, search_path: Sequence[str] = (), home: str = "") -> None:
        self._search_path, self._home = search_path, home
        self._modules: dict[str, ModuleType] = {}
        self._path: list[str] | None = None
        self._given_folders: set[str] = set()
        self._module_count = -1  # of sys.modules at the swap in; while it holds, nothing new was loaded

    def call(self, function: Callable[..., T], *arguments: Any) -> T:
        """`function(*arguments)`, with these modules in place."""
        with _lock:
            if Imports.current is not self:
                self._swap_in()
            try:
                _calls.append(self)
                return function(*arguments)
            finally:
                _calls.pop()
                if _calls:
                    _calls[-1]._swap_in()

    def _swap_in(self) -> None:
        if Imports.current is self:
            return
        Imports.current._swap_out()
        if self._path is None:
            self._path = list(dict.fromkeys([*(_CALLER._path or ()), *self._search_path]))
            self._given_folders = set(map(os.path.abspath, self._path))
            _forget_folder_listings()
        sys.modules.update(self._modules)
        sys.path[:] = self._path
        if self is not _CALLER:
            sys.meta_path.insert(0, self)
            self._module_count = len(sys.modules)
        Imports.current = self

    def _swap_out(self) -> None:
        names = self._modules if len(sys.modules) == self._module_count else user_modules.loaded()
        self._modules = {name: sys.modules.pop(name) for name in names if name in sys.modules}
        self._path = sys.path[:]
        if self in sys.meta_path:
            sys.meta_path.remove(self)

    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        """What Python would import, except that `home` comes first and no .pyc of the user's is read."""
        finders = [finder for finder in sys.meta_path if finder is not self and hasattr(finder, "find_spec")]
        spec = next(filter(None, (finder.find_spec(name, path, target) for finder in finders)), None)
        if spec is None:
            return None
        is_users = user_modules.is_loaded_user_module(name) if path else user_modules.is_user_spec(spec)
        if is_users:
            self._module_count = -1
            if not path:  # a top-level module
                spec = self._prefer_home(spec)
            if type(spec.loader) is SourceFileLoader:
                spec.loader = _SourceOnlyLoader(name, spec.loader.path)
        return spec

    def _prefer_home(self, found: ModuleSpec) -> ModuleSpec:
        """A folder that the user's code itself put on the path keeps its place."""
        places = list(found.submodule_search_locations or [str(found.origin)])
        if not self._home or os.path.dirname(places[0]) not in self._given_folders:
            return found
        spec = PathFinder.find_spec(found.name, [self._home])
        if spec is None or spec.loader:
            return spec or found
        folder = os.path.join(self._home, found.name)  # it has no __init__.py, and may hold only data
        if not glob.glob("*.py", root_dir=folder):
            return found
        spec.submodule_search_locations = [folder, *([] if found.origin else places)]
        return spec


Imports.current = _CALLER = Imports()


class RunImports:
    """The imports of one run. Use it in a `with` block, whose end gives the caller their modules back."""

    def __init__(self) -> None:
        self._imports: dict[Hashable, Imports] = {}

    def __enter__(self) -> "RunImports":
        return self

    def __exit__(self, *_: object) -> None:
        if self._imports:
            as_caller(self._imports.clear)

    def of(self, plugin: Any) -> Imports:
        """A Plugin's imports. Links that run the same code with the same parameters share them."""
        key = (plugin.label, plugin.path, plugin.module, plugin.pickled, plugin.edits)
        if key not in self._imports:
            if plugin.module:
                as_caller(user_modules.adopt, plugin.module)
            self._imports[key] = Imports(plugin.search_path, os.path.dirname(plugin.path))
        return self._imports[key]


def as_caller(function: Callable[..., T], *arguments: Any, depth: int = 0) -> T:
    """`function(*arguments)` with the modules of whoever called us: a script, or a policy's own code.

    A `depth` of 1 looks past the innermost `Imports.call`.
    """
    with _lock:
        caller = _calls[-1 - depth] if len(_calls) > depth else _CALLER
        return caller.call(function, *arguments)


def in_call() -> bool:
    """Whether this thread is inside an `Imports.call`."""
    with _lock:
        return bool(_calls)


@functools.lru_cache(maxsize=64)
def compile_source(source: str | bytes, path: str) -> CodeType:
    return compile(source, path, "exec", dont_inherit=True)


class _SourceOnlyLoader(SourceFileLoader):
    """A loader that reads no .pyc, which records time in whole seconds and so can hide a quick edit."""

    def get_code(self, fullname: str) -> CodeType:
        return compile_source(self.get_data(self.path), self.path)


def _forget_folder_listings() -> None:
    """Python lists a folder again only if its time has changed, which a quick edit can also escape."""
    for folder in list(sys.path_importer_cache):
        if not user_modules.is_library_folder(folder):
            del sys.path_importer_cache[folder]
