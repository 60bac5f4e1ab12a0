"""Name a policy or an allocator so that another process can load it."""

import ast
import importlib
import inspect
import os
import re
import sys
import traceback
import types
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ..errors import InputError, suggest
from ..store.files import read_text
from .user_imports import RunImports, as_caller, compile_source, in_call

MAX_SOURCE_BYTES = 5_000_000
_UNCHANGEABLE = (int, float, bool, str, type(None))
_OUR_FOLDERS = tuple(
    f"{Path(__file__).parents[2] / name}{os.sep}" for name in ("core", "agents", "coordinator")
)


@dataclass(frozen=True)
class Plugin:
    """Code to load, with its keyword parameters.

    name: its key in a result. label: the name with the parameters, to tell variants apart.
    The code is `attribute` of `module`; of the file `path`, whose text is `source`; or `pickled`, an
    object that the calling script handed to the Python API, with the script's `edits` to the modules it uses.
    """

    name: str
    params: dict[str, Any] = field(default_factory=dict)
    builtin: bool = False
    module: str = ""
    attribute: str = ""
    path: str = ""
    source: str = ""
    pickled: bytes = b""
    search_path: tuple[str, ...] = ()
    edits: bytes = b""

    @property
    def label(self) -> str:
        settings = ",".join(f"{key}={value!r}" for key, value in self.params.items())
        return f"{self.name}({settings})" if settings else self.name


def resolve(
    spec: Any, builtins: Mapping[str, str], kind: str, params: Mapping[str, Any] | None = None
) -> Plugin:
    """Turn what the user gave into a Plugin. No file or module that is given by name runs yet.

    `spec` is a built-in name, `file.py`, `file.py:Name` or `module:Name`, each optionally followed by
    `(key=value, ...)`; or a class or function. `builtins` maps names to `module:attribute`.
    """
    params = dict(params or {})
    if isinstance(spec, Plugin):
        return replace(spec, params=spec.params | params)
    if not isinstance(spec, str | os.PathLike):
        name = getattr(spec, "__name__", type(spec).__name__)
        pickled, edits = as_caller(_pickle, spec, kind)
        return Plugin(name, params, pickled=pickled, search_path=_search_path(), edits=edits)
    text, inline = _split_call(os.fspath(spec).strip())
    params = inline | params
    if text in builtins:
        module, attribute = builtins[text].split(":")
        return Plugin(text, params, builtin=True, module=module, attribute=attribute)
    place, _, attribute = (text, "", "") if text.endswith(".py") else text.rpartition(":")
    if place.endswith(".py"):
        return _file_plugin(place, attribute, kind, params)
    if place and attribute:
        return Plugin(attribute, params, module=place, attribute=attribute, search_path=_search_path())
    if "," in text:
        raise InputError(f"'{text}' names more than one {kind}; give one, or compare several with `sweep`")
    if os.path.isfile(f"{text}.py"):
        raise InputError(f"unknown {kind} '{text}'; did you mean '{text}.py'?")
    raise InputError(
        f"unknown {kind} '{text}'; {suggest(text, builtins)} (or give file.py, or module:Name). Distributed "
        "policies go with --policy, and centralized allocators with --compare"
    )


def _file_plugin(place: str, attribute: str, kind: str, params: dict[str, Any]) -> Plugin:
    path = Path(place).expanduser().absolute()
    source = read_text(path, MAX_SOURCE_BYTES)
    try:
        ast.parse(source, str(path))
    except SyntaxError as error:
        raise InputError(f"{place}, line {error.lineno}: {error.msg}; fix the {kind} file") from None
    name, search_path = attribute or path.stem, _search_path(str(path.parent))
    return Plugin(name, params, attribute=attribute, path=str(path), source=source, search_path=search_path)


def _search_path(*folders: str) -> tuple[str, ...]:
    return (*map(os.path.abspath, as_caller(sys.path.copy)), *folders, os.getcwd())


def _pickle(value: Any, kind: str) -> tuple[bytes, bytes]:
    from . import snapshots

    if not callable(value):
        raise InputError(f"{value!r} is no {kind}; give a name, a file, or the class or function itself")
    try:
        return snapshots.take(value, _search_path())
    except Exception as error:
        raise InputError(
            f"the {kind} cannot be sent to another process ({error}); put it in a file"
        ) from None


def _split_call(text: str) -> tuple[str, dict[str, Any]]:
    match = re.fullmatch(r"(.+?)\(\s*(\w+\s*=.*|)\)", text)
    if not match:
        return text, {}
    return match[1].strip(), parse_params(split_list(match[2]))


def parse_params(settings: list[str]) -> dict[str, Any]:
    """`["step=2", "mode=fast"]` as a dict: Python literals where they parse, otherwise text."""
    params = {}
    for setting in settings:
        key, equals, text = (part.strip() for part in setting.partition("="))
        if not equals or not key.isidentifier():
            raise InputError(f"'{setting}' is not a parameter; write it as name=value")
        if re.fullmatch(r"-?\d+,\d+", text):
            raise InputError(f"'{setting}' is ambiguous; use a decimal point, or [a, b] for a list")
        try:
            params[key] = ast.literal_eval({"true": "True", "false": "False"}.get(text, text))
        except (ValueError, SyntaxError, TypeError):
            params[key] = text
    return params


def split_list(text: str) -> list[str]:
    """Split at commas outside brackets: `paper(a=1,b=2),iwf` has two items."""
    items, depth = [""], 0
    for character in text:
        if character in "([{":
            depth += 1
        elif character in ")]}":
            depth -= 1
        if character == "," and depth == 0:
            items.append("")
        else:
            items[-1] += character
    return [item.strip() for item in items if item.strip()]


def load_with_params(plugin: Plugin, fits: Callable[[Any], bool], wanted: str) -> tuple[Any, dict[str, Any]]:
    """Run the plugin's code. Returns the object it names, and the parameters for that object.

    A file runs afresh on each call, and a class or function is copied afresh. Where no attribute is named,
    the file must define exactly one thing that `fits`; `wanted` describes that in errors. To use a user's
    object, load it and call it through the plugin's `Imports`; a load outside them is only good as a trial.
    """
    if plugin.builtin:
        return getattr(importlib.import_module(plugin.module), plugin.attribute), plugin.params
    if not in_call():
        with RunImports() as imports:
            return imports.of(plugin).call(load_with_params, plugin, fits, wanted)
    found, params = None, dict(plugin.params)
    if plugin.pickled or any(type(value) not in _UNCHANGEABLE for value in params.values()):
        from . import snapshots

        found, params = snapshots.restore(plugin.pickled, plugin.edits, params)
    if not plugin.pickled:
        module = importlib.import_module(plugin.module) if plugin.module else _run_file(plugin)
        found = _pick(module, plugin, fits, wanted)
    if not fits(found):
        raise InputError(f"{plugin.name} is not {wanted}")
    return found, params


def _run_file(plugin: Plugin) -> types.ModuleType:
    module = types.ModuleType(f"ofdma_emu_user_{Path(plugin.path).stem}")
    module.__file__ = plugin.path
    sys.modules[module.__name__] = module
    exec(compile_source(plugin.source, plugin.path), vars(module))
    return module


def _pick(module: types.ModuleType, plugin: Plugin, fits: Callable[[Any], bool], wanted: str) -> Any:
    if plugin.attribute in vars(module):
        return vars(module)[plugin.attribute]
    place = plugin.path or plugin.module
    own = {
        name: value
        for name, value in vars(module).items()
        if fits(value) and getattr(value, "__module__", "") == module.__name__ and not name.startswith("_")
    }
    if plugin.attribute:
        raise InputError(f"{place} has no '{plugin.attribute}'; {suggest(plugin.attribute, own)}")
    if not own:
        raise InputError(f"{place} must define {wanted}")
    if len(own) > 1:
        raise InputError(f"{place} defines {', '.join(own)}; choose one, as in {place}:{next(iter(own))}")
    return next(iter(own.values()))


def check_params(plugin: Plugin, target: Callable[..., Any]) -> None:
    """Refuse parameters that `target` does not take after its first argument."""
    accepted = list(inspect.signature(target).parameters.values())[1:]
    if any(parameter.kind is parameter.VAR_KEYWORD for parameter in accepted):
        return
    names = [parameter.name for parameter in accepted]
    for key in plugin.params:
        if key not in names:
            raise InputError(f"{plugin.name} has no parameter '{key}'; {suggest(key, names)}")


def explain_exception(error: BaseException) -> str:
    """An exception from users' code in one message, with the last line of theirs that ran."""
    try:
        message = str(error)
    except KeyboardInterrupt:
        raise
    except BaseException:  # its __str__ is users' code too
        message = "(its message cannot be shown)"
    if isinstance(error, InputError):
        return message
    frames = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if not frame.filename.startswith((*_OUR_FOLDERS, "<frozen"))
    ]
    libraries = (sys.prefix + os.sep + "lib", sys.base_prefix + os.sep + "lib")
    frames = [frame for frame in frames if not frame.filename.startswith(libraries)] or frames
    text = f"{type(error).__name__}: {message}"[:500]
    if not frames:
        return text
    if not frames[-1].line:  # a copied class has no file
        return f"{text} (in {frames[-1].name}, line {frames[-1].lineno})"
    return f"{text} (at {frames[-1].filename}, line {frames[-1].lineno}: {frames[-1].line})"
