"""The source files that a piece of code rests on, found by reading its imports and never by running it."""

import ast
import functools
import os
from collections.abc import Iterable, Iterator
from pathlib import Path

from .plugins import Plugin
from .user_modules import OUR_FOLDER, PACKAGE, is_library_folder


@functools.lru_cache(maxsize=512)
def imported(source: str | bytes, package: str = "") -> tuple[str, ...]:
    """Every name in `source` that may be a module it imports. Relative ones start from `package`."""
    try:
        statements = list(_statements(ast.parse(source)))
    except (SyntaxError, ValueError):  # whoever loads it reports that
        return ()
    names = []
    for node in statements:
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            parts = package.split(".")
            above = parts[: len(parts) + 1 - node.level] if node.level else []
            base = ".".join(filter(None, [*above, node.module]))
            names += [base, *(f"{base}.{alias.name}" for alias in node.names)]
    return tuple(names)


def _statements(node: ast.AST) -> Iterator[ast.AST]:
    for field in ("body", "orelse", "finalbody", "handlers", "cases"):
        for child in getattr(node, field, ()):
            yield child
            yield from _statements(child)


def our_sources(modules: Iterable[str], passed_over: Iterable[str]) -> dict[str, bytes]:
    """The text of those of `modules` that are ours, and of all of ours that they import, by name.

    Packages named in `passed_over` are not entered.
    """
    closed = tuple(f"{PACKAGE}.{name}." for name in passed_over)
    found: dict[str, bytes] = {}
    waiting, seen = list(modules), set()
    while waiting:
        name = waiting.pop()
        if name not in seen and not f"{name}.".startswith(closed) and (path := our_file(name)):
            found[name] = path.read_bytes()
            package = name if path.stem == "__init__" else name.rpartition(".")[0]
            waiting += imported(found[name], package)
        seen.add(name)
    return dict(sorted(found.items()))


def is_our_module(name: str) -> bool:
    return name.startswith(f"{PACKAGE}.") and not name.endswith(".py")


def our_file(module: str) -> Path | None:
    package, *parts = module.split(".")
    if package != PACKAGE or parts in ([], ["lab"]):  # `lab` itself only lists names, and would bring in all
        return None
    stem = OUR_FOLDER.joinpath(*parts)
    return next(filter(Path.is_file, (stem / "__init__.py", stem.with_suffix(".py"))), None)


def user_folders(plugin: Plugin) -> list[str]:
    """The folders of a plugin's search path that are the user's: all but Python's and those of libraries."""
    return [folder for folder in plugin.search_path if not is_library_folder(folder)]


class ImportWalk:
    """A walk through the imports of a plugin, which collects the files that they name in the user's folders.

    A package counts as a whole. A name counts in every folder that has it, as code may reorder the path.
    A subclass may change the steps `wants`, `read` and `follow`.
    contents: the files so far, by absolute path, in the order met.
    """

    def __init__(self, plugin: Plugin) -> None:
        self.contents: dict[str, bytes] = {}
        self.folders = list(dict.fromkeys(user_folders(plugin)))
        self._entered: set[Path] = set()

    def add_modules(self, modules: Iterable[str]) -> None:
        """Add the modules of these dotted names, and all that they import."""
        tops = {module.partition(".")[0] for module in modules} - {PACKAGE}
        for top in sorted(filter(str.isidentifier, tops)):
            for folder in self.folders:
                self._enter(Path(folder, f"{top}.py"))
                self._enter(Path(folder, top))

    def add_file(self, path: str) -> None:
        """Add a file if there is one, and follow it if it is source."""
        path = os.path.abspath(path)
        if path not in self.contents and os.path.isfile(path):
            self.contents[path] = self.read(path)
            if path.endswith(".py"):
                self.follow(self.contents[path], os.path.dirname(path))

    def _enter(self, place: Path) -> None:
        if place in self._entered or not os.path.exists(place) or not self.wants(place):
            return
        self._entered.add(place)
        for path in [place] if place.suffix == ".py" else sorted(place.rglob("*.py")):
            self.add_file(str(path))

    def wants(self, place: Path) -> bool:
        """Whether to enter this top-level module's file or package's folder."""
        return True

    def read(self, path: str) -> bytes:
        return Path(path).read_bytes()

    def follow(self, source: bytes, folder: str) -> None:
        """Add what `source`, a file in `folder`, rests on."""
        self.add_modules(imported(source))
