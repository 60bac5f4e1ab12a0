"""The text of our own modules, and of installed ones, that a study's rows rest on."""

import importlib.util
from collections.abc import Iterable
from pathlib import Path

from ....core.usercode.import_walk import imported
from ....core.usercode.user_modules import OUR_FOLDER, PACKAGE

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
