"""Which modules are a user's own, and which belong to Python, an installed library or this package."""

import csv
import functools
import os
import sys
import sysconfig
from importlib.machinery import EXTENSION_SUFFIXES, ModuleSpec
from pathlib import Path
from typing import Any

PACKAGE = __name__.partition(".")[0]
_NEVER = frozenset({PACKAGE, "__main__", "__mp_main__"})
_LIBRARY_FOLDERS = {"site-packages", "dist-packages"}
OUR_FOLDER = Path(os.path.realpath(__file__)).parents[2]
_adopted: set[str] = set()


def adopt(module_name: str) -> None:
    """Count a module's package as the user's even if it is installed, as they named it as their algorithm."""
    if (top := module_name.partition(".")[0]) not in sys.stdlib_module_names:
        _adopted.add(top)


def loaded() -> list[str]:
    """The names of the user's modules in sys.modules."""
    names = list(sys.modules)
    tops = {name for name in names if "." not in name and is_loaded_user_module(name)}
    return [name for name in names if name.partition(".")[0] in tops] if tops else []


def is_loaded_user_module(name: str) -> bool:
    """A package counts as a whole. Looks at no attribute, since a lazy module would load itself."""
    top = name.partition(".")[0]
    try:
        facts: dict[str, Any] = object.__getattribute__(sys.modules[top], "__dict__")
    except (KeyError, AttributeError):
        return False
    spec, file = facts.get("__spec__"), facts.get("__file__")
    if isinstance(spec, ModuleSpec):
        return is_user_spec(spec) and spec.name.partition(".")[0] == top
    return isinstance(file, str) and is_user_place(file, top)


def is_user_spec(spec: ModuleSpec) -> bool:
    """Whether a top-level module or package, found or loaded, is the user's."""
    if spec.name in _NEVER:
        return False
    if folders := list(spec.submodule_search_locations or ()):
        return all(is_user_place(folder, spec.name) for folder in folders)
    return spec.has_location and is_user_place(str(spec.origin), spec.name)


def is_user_place(place: str, name: str) -> bool:
    """Whether the top-level module `name`, whose file or package folder is `place`, is the user's."""
    return name not in _NEVER and _is_own(place, name, name in _adopted)


def is_user_file(path: str) -> bool:
    """Whether the source file at this absolute path is the user's, and so is loaded afresh for each run."""
    real = Path(os.path.realpath(path))
    if any(map(real.is_relative_to, our_packages())):
        return False
    top = Path(path)
    while top.parent != top and (top.parent / "__init__.py").is_file():
        top = top.parent
    return _is_own(str(top), top.stem, top.stem in _adopted)


@functools.cache
def our_packages() -> list[Path]:
    """The folders of this package's layers. In a checkout, tests and examples lie beside them."""
    return sorted(path.parent for path in OUR_FOLDER.glob("*/__init__.py"))


@functools.cache
def is_library_folder(folder: str) -> bool:
    path = Path(os.path.realpath(folder))
    standard_library = os.path.realpath(sysconfig.get_path("stdlib"))
    return path.is_relative_to(standard_library) or not _LIBRARY_FOLDERS.isdisjoint(path.parts)


@functools.cache
def _is_own(place: str, name: str, adopted: bool) -> bool:
    """`place` is a module's file, or a package's folder. Compiled code cannot be loaded a second time."""
    folder, compiled = os.path.dirname(place), tuple(EXTENSION_SUFFIXES)
    if not adopted and (is_library_folder(folder) or name in _installed_in(folder)):
        return False
    if os.path.isfile(os.path.join(place, "__init__.py")):
        return not any(file.endswith(compiled) for _, _, files in os.walk(place) for file in files)
    return not place.endswith(compiled)


@functools.cache
def _installed_in(folder: str) -> frozenset[str]:
    """The top-level names that `pip install --target` put in a folder."""
    records = [path.read_text(errors="replace") for path in Path(folder).glob("*.dist-info/RECORD")]
    files = (row[0] for record in records for row in csv.reader(record.splitlines()) if row)
    return frozenset(file.partition("/")[0].partition(".")[0] for file in files)
