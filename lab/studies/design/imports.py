"""The source files that a piece of code rests on, found by reading its imports and never by running it."""

import ast
import functools
import importlib.util
from collections.abc import Iterable, Iterator
from pathlib import Path

from ....core.usercode.user_modules import OUR_FOLDER

PACKAGE = "ofdma_emu"
# Sockets, processes, pages and studies themselves decide no figure of a row.
NO_EFFECT = (
    "cli",
    "core.net",
    "medium.server",
    "lab.importing",
    "lab.swarm",
    "lab.results.report",
    "lab.plotting",
)


def our_sources(modules: Iterable[str], passed_over: tuple[str, ...] = ()) -> dict[str, bytes]:
    """The text of those of `modules` that are ours, and of all of ours that they import, by name.

    Packages named in `passed_over` are not entered.
    """
    closed = tuple(f"{PACKAGE}.{name}." for name in (*NO_EFFECT, *passed_over))
    found: dict[str, bytes] = {}
    waiting, seen = list(modules), set()
    while waiting:
        name = waiting.pop()
        if name not in seen and not f"{name}.".startswith(closed) and (path := our_file(name)):
            found[name] = path.read_bytes()
            waiting += imported(found[name], name if path.stem == "__init__" else name.rpartition(".")[0])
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


@functools.lru_cache(maxsize=512)
def imported(source: str | bytes, package: str = "") -> tuple[str, ...]:
    """Every name in `source` that may be a module it imports. Relative ones start from `package`."""
    try:
        statements = list(_statements(ast.parse(source)))
    except (SyntaxError, ValueError):  # the worker's trial load reports that
        return ()
    names = [alias.name for node in statements if isinstance(node, ast.Import) for alias in node.names]
    for node in statements:
        if isinstance(node, ast.ImportFrom):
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


def neighbours(source: str | bytes, folders: Iterable[Path], seen: set[str]) -> Iterator[bytes]:
    """The files and packages in `folders` that `source` imports, directly or through one another."""
    folders = list(dict.fromkeys(folders))
    for name in sorted({module.partition(".")[0] for module in imported(source)} - {"", PACKAGE}):
        if name not in seen:
            seen.add(name)
            for folder in folders:
                paths = [folder / f"{name}.py", *sorted((folder / name).rglob("*.py"))]
                for text in (path.read_bytes() for path in paths if path.is_file()):
                    yield text
                    yield from neighbours(text, folders, seen)


def module_sources(module: str) -> list[bytes]:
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
