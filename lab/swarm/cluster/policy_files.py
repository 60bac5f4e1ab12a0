"""The user's files that a policy needs on another host: its own, the modules it imports, and its data."""

import ast
import contextlib
import dataclasses
import os
import pickletools
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from ....core.errors import InputError
from ....core.usercode.import_walk import ImportWalk, user_folders
from ....core.usercode.plugins import Plugin
from ....core.usercode.user_modules import is_user_place

MAX_BYTES = 100_000_000
_LONGEST_NAME = 200


@dataclass(frozen=True)
class PolicyFiles:
    """contents: by absolute path on the launcher's host. cwd: the launcher's working directory."""

    contents: dict[str, bytes]
    cwd: str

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
    folders = tuple(root + folder for folder in user_folders(plugin))
    return dataclasses.replace(plugin, path=plugin.path and root + plugin.path, search_path=folders)


def gather_files(plugin: Plugin) -> PolicyFiles:
    """Follow the imports, and any text in the code or the parameters that names a module or a nearby file.

    No code is run. Installed libraries, and files named by an absolute path, are left to the other host.
    """
    gatherer = _Gatherer(plugin)
    if not plugin.builtin:
        texts = [os.fspath(value) for value in plugin.params.values() if isinstance(value, str | Path)]
        texts += [text for data in (plugin.pickled, plugin.edits) if data for text in _pickled_texts(data)]
        gatherer.add_named(texts, os.path.dirname(plugin.path))
        gatherer.add_modules([plugin.module])
        if plugin.path:
            gatherer.add_file(plugin.path)
    return PolicyFiles(gatherer.contents, os.getcwd())


class _Gatherer(ImportWalk):
    """The walk for files to send. It also follows texts, leaves out libraries, and keeps to MAX_BYTES."""

    def __init__(self, plugin: Plugin) -> None:
        super().__init__(plugin)
        self._name, self._bytes = plugin.name, 0

    def wants(self, place: Path) -> bool:
        return is_user_place(str(place), place.stem)

    def read(self, path: str) -> bytes:
        self._bytes += os.path.getsize(path)
        if self._bytes > MAX_BYTES:
            raise InputError(
                f"with {path}, the files of {self._name} are past the {MAX_BYTES / 1e6:g} MB that can be "
                "sent to workers; put large files on every host, and name them by an absolute path"
            )
        return super().read(path)

    def follow(self, source: bytes, folder: str) -> None:
        self.add_named(_string_constants(source), folder)
        super().follow(source, folder)

    def add_named(self, texts: list[str], folder: str) -> None:
        """Add the files and modules that code in `folder` may mean by these texts."""
        names = {text for text in texts if 0 < len(text) < _LONGEST_NAME and not os.path.isabs(text)}
        places = {folder or os.getcwd(), os.getcwd()}
        named = {os.path.join(place, name) for place in places for name in names}
        subfolders = sorted(filter(os.path.isdir, named))  # as in `here / "models" / "weights.npz"`
        for path in [*named, *(os.path.join(place, name) for place in subfolders for name in names)]:
            self.add_file(path)
        self.folders += [place for place in subfolders if place not in self.folders]
        self.add_modules(filter(self._is_module, {name.partition(".")[0] for name in names}))

    def _is_module(self, name: str) -> bool:
        """A text that only names a folder, with no __init__.py, is not taken for an import."""
        files = (f"{name}.py", f"{name}/__init__.py")
        return any(os.path.isfile(os.path.join(folder, file)) for folder in self.folders for file in files)


def _string_constants(source: bytes) -> list[str]:
    try:
        nodes = ast.walk(ast.parse(source))
    except (SyntaxError, ValueError):  # a link that imports it reports that
        return []
    return [node.value for node in nodes if isinstance(node, ast.Constant) and type(node.value) is str]


def _pickled_texts(data: bytes) -> Iterator[str]:
    """These include the names of the modules that the pickle refers to."""
    return (value for _, value, _ in pickletools.genops(data) if isinstance(value, str))
