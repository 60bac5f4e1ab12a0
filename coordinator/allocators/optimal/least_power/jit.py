"""The one way that kernels are compiled.

A kernel allocates nothing: its caller passes room to work in. numba can then leave out reference counting,
and with it most of the code that it would compile. Without fastmath, every processor rounds alike.
"""

import zlib
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from pathlib import Path
from typing import Any, TypeAlias, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])
Records: TypeAlias = Any  # an array of a structured dtype; a kernel reads its fields as attributes

_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True, "no_rewrites": True}


def record_type(floats: str = "", ints: str = "") -> np.dtype[Any]:
    """A structured dtype with these fields, named in texts such as "cost_w price_w"."""
    fields = [(name, "f8") for name in floats.split()] + [(name, "i8") for name in ints.split()]
    # np.record keeps the fields readable as attributes under NUMBA_DISABLE_JIT too.
    return np.dtype((np.record, np.dtype(fields, align=True)))


def subroutine(function: Function) -> Function:
    """A function that only kernels call. It is compiled into them."""
    return cast(Function, register_jitable(**_OPTIONS)(function))


def kernel(function: Function) -> Function:
    """Compile on first use, and keep the result on disk where that is possible."""
    function.__qualname__ = f"{function.__name__}_{_checksum(Path(function.__code__.co_filename).parent):08x}"
    return cast(Function, _Kernel(function))


def _checksum(folder: Path) -> int:
    """Of a folder's source files. It goes into a kernel's name, and so into that of its cache.

    numba notices an edit only in the kernel's own file, but also compiles in what it uses from the others.
    """
    checksum = 0
    for path in sorted(folder.glob("*.py")):
        with suppress(OSError):  # such as an editor's lock, which is a link to nowhere
            checksum = zlib.crc32(path.read_bytes(), checksum)
    return checksum


def is_ready(compiled: Callable[..., Any]) -> bool:
    """Whether a kernel has been compiled or loaded in this process."""
    return hasattr(compiled, "signatures")


def before_compiling(action: Callable[[], object]) -> AbstractContextManager[None]:
    """A block in which `action` is called once, if numba has to compile anything."""
    block: AbstractContextManager[None] = event.install_listener("numba:compile", _Once(action))
    return block


class _Once(event.Listener):
    """A listener that calls `action` at the first event only."""

    def __init__(self, action: Callable[[], object]) -> None:
        self._actions = [action]

    def on_start(self, _: Any) -> None:
        if self._actions:
            self._actions.pop()()

    def on_end(self, _: Any) -> None:
        pass


class _Kernel:
    """numba's dispatcher, except that no fault of its cache stops a run."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._dispatcher: Any = None

    def __call__(self, *arguments: Any) -> Any:
        if self._dispatcher is None:
            self._dispatcher = self._compiled(tuple(map(numba.typeof, arguments)))
        return self._dispatcher(*arguments)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._dispatcher, name)

    def _compiled(self, signature: tuple[Any, ...]) -> Any:
        # A damaged file can raise nearly anything. A fault in the kernel itself is raised by the last resort.
        with suppress(Exception):
            cached = numba.njit(cache=True, nogil=True, **_OPTIONS)(self._function)
            with suppress(Exception):
                cached.compile(signature)
            if not cached.signatures:
                cached.recompile()  # with nothing compiled, this only replaces the cache by an empty one
                with suppress(OSError):
                    cached.compile(signature)
            if cached.signatures:  # perhaps not saved, as on a full disk
                return cached
        return numba.njit(nogil=True, **_OPTIONS)(self._function)
