"""Note which of the user's source files really run, and as what text.

Reading import statements cannot tell, since code may extend `sys.path`, load a file by its path, or be
edited meanwhile. Python's audit events report every such load, however it is made.
"""

import contextlib
import functools
import hashlib
import os
import sys
import threading
from collections.abc import Iterator
from typing import Any

from .user_modules import is_user_file

Sources = dict[str, str]  # the digest of each file, by its absolute path
MIXED = "mixed"  # in place of a digest: the file had two texts during one recording

_recordings: list[Sources] = []
_hashing = threading.local()


def text_digest(text: bytes) -> str:
    return hashlib.sha256(text).hexdigest()[:16]


def file_digest(path: str) -> str | None:
    """None if there is no such file to read."""
    with contextlib.suppress(OSError, ValueError):
        if os.path.isfile(path):
            with open(path, "rb") as file:
                return text_digest(file.read())
    return None


@contextlib.contextmanager
def recording() -> Iterator[Sources]:
    """Gives a dict that fills with the user's files that this process loads within the block."""
    _listen()
    _recordings.append({})
    try:
        yield _recordings[-1]
    finally:
        _recordings.pop()


def note(sources: Sources) -> None:
    """Add files to the recordings under way, such as those that a child process loaded for this one."""
    for record in _recordings:
        for path, digest in sources.items():
            if record.setdefault(path, digest) != digest:
                record[path] = MIXED


@functools.cache
def _listen() -> None:
    sys.addaudithook(_on_event)  # once, as a hook cannot be taken away


def _on_event(event: str, arguments: tuple[Any, ...]) -> None:
    """`open` comes before a text is read, and `exec` after, so an edit between them shows as MIXED."""
    if event not in ("open", "exec") or not _recordings or getattr(_hashing, "now", False):
        return
    if event == "exec":
        path = getattr(arguments[0], "co_filename", "<unknown>")
    else:
        name, _, flags = arguments
        path = "" if isinstance(name, int) else os.fsdecode(name)
        if not path.endswith(".py") or flags & (os.O_WRONLY | os.O_RDWR):
            return
    _hashing.now = True  # our own reading raises events too
    try:
        if os.path.isfile(path) and is_user_file(path := os.path.abspath(path)):
            note({path: file_digest(path) or MIXED})
    finally:
        _hashing.now = False
