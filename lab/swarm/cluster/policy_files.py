"""The user's files that a policy needs on another host: its own, the modules it imports, and its data."""

import ast
import contextlib
import dataclasses
import os
import pickletools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from importlib.machinery import PathFinder
from pathlib import Path

from ....core.errors import InputError
from ....core.usercode.plugins import Plugin
from ....core.usercode.user_modules import is_library_folder, is_user_spec

MAX_BYTES = 100_000_000
_LONGEST_NAME = 200


@dataclass(frozen=True)
class PolicyFiles:
    """contents: by absolute path on the launcher's host. cwd: the launcher's working directory."""

    contents: dict[str, bytes]
    cwd: str

    @staticmethod
    def union(parts: Iterable["PolicyFiles"]) -> "PolicyFiles":
        return PolicyFiles(
            {path: data for part in parts for path, data in part.contents.items()}, os.getcwd()
        )

    def install(self, spare_folder: Path) -> str:
        """Enter the launcher's working directory, or a copy. Returns what to put before the launcher's paths.

        That is nothing where this host has the same files in the same places, as on a shared disk.
        """
        with contextlib.suppress(OSError):
            if all(Path(path).read_bytes() == data for path, data in self.contents.items()):
                os.chdir(self.cwd)
                return ""
        root = str(spare_folder)
        for path, data in self.contents.items():
            os.makedirs(os.path.dirname(root + path), exist_ok=True)
            Path(root + path).write_bytes(data)
        os.makedirs(root + self.cwd, exist_ok=True)
        os.chdir(root + self.cwd)
        return root


def relocate(plugin: Plugin, root: str) -> Plugin:
    """`plugin` for a host whose own libraries serve, and where `PolicyFiles.install` returned `root`."""
    folders = tuple(root + folder for folder in plugin.search_path if not is_library_folder(folder))
    return dataclasses.replace(plugin, path=plugin.path and root + plugin.path, search_path=folders)


def gather_files(plugin: Plugin) -> PolicyFiles:
    """Follow the imports, and any text in the code or the parameters that names a module or a nearby file.

    No code is run. Installed libraries, and files named by an absolute path, are left to the other host.
    """
    gatherer = _Gatherer(plugin)
    if not plugin.builtin:
        texts = [os.fspath(value) for value in plugin.params.values() if isinstance(value, str | Path)]
        texts += [text for data in (plugin.pickled, plugin.edits) if data for text in _pickled_texts(data)]
        gatherer.follow([plugin.module] if plugin.module else [], texts, os.path.dirname(plugin.path))
        if plugin.path:
            gatherer.add(plugin.path)
    return PolicyFiles(gatherer.contents, os.getcwd())


class _Gatherer:
    def __init__(self, plugin: Plugin) -> None:
        self.contents: dict[str, bytes] = {}
        self._name, self._bytes = plugin.name, 0
        folders = [os.path.dirname(plugin.path), *plugin.search_path]
        self._folders = [folder for folder in folders if folder and not is_library_folder(folder)]

    def add(self, path: str) -> None:
        if (path := os.path.abspath(path)) in self.contents or not os.path.isfile(path):
            return
        self._bytes += os.path.getsize(path)
        if self._bytes > MAX_BYTES:
            raise InputError(
                f"with {path}, the files of {self._name} are past the {MAX_BYTES / 1e6:g} MB that can be "
                "sent to workers; put large files on every host, and name them by an absolute path"
            )
        self.contents[path] = data = Path(path).read_bytes()
        if path.endswith(".py"):
            self.follow(*_mentions(data), os.path.dirname(path))

    def follow(self, imports: list[str], texts: list[str], folder: str) -> None:
        """Add what code in `folder` may mean by these imports and texts."""
        names = {text for text in texts if 0 < len(text) < _LONGEST_NAME and not os.path.isabs(text)}
        places = {folder or os.getcwd(), os.getcwd()}
        named = {os.path.join(place, name) for place in places for name in names}
        subfolders = sorted(filter(os.path.isdir, named))  # as in `here / "models" / "weights.npz"`
        for path in [*named, *(os.path.join(place, name) for place in subfolders for name in names)]:
            self.add(path)
        self._folders += [place for place in subfolders if place not in self._folders]
        imported = {module.partition(".")[0] for module in imports}
        for top in filter(str.isidentifier, imported | {name.partition(".")[0] for name in names}):
            spec = PathFinder.find_spec(top, self._folders)
            if spec and is_user_spec(spec) and (spec.has_location or top in imported):
                self.add(spec.origin or "")
                for package in list(spec.submodule_search_locations or ()):
                    for module in Path(package).rglob("*.py"):
                        self.add(str(module))


def _mentions(source: bytes) -> tuple[list[str], list[str]]:
    """The modules that `source` imports, and its string constants."""
    try:
        nodes = list(ast.walk(ast.parse(source)))
    except (SyntaxError, ValueError):  # a link that imports it reports that
        return [], []
    imports = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    imports += [node.module for node in nodes if isinstance(node, ast.ImportFrom) and node.module]
    return imports, [
        node.value for node in nodes if isinstance(node, ast.Constant) and type(node.value) is str
    ]


def _pickled_texts(data: bytes) -> Iterator[str]:
    """These include the names of the modules that the pickle refers to."""
    return (value for _, value, _ in pickletools.genops(data) if isinstance(value, str))
