"""Reading text as people save it, and writing files so that a crash never leaves half of one."""

import codecs
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..errors import InputError, explain_os_error

# UTF-32's little-endian mark starts with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def check_file(path: Path, max_bytes: int) -> None:
    """Refuse anything but an ordinary file of at most `max_bytes`."""
    if not path.is_file():
        cause = "is not an ordinary file" if path.exists() else "does not exist"
        raise InputError(f"{path} {cause}; check the path")
    if path.stat().st_size > max_bytes:
        raise InputError(f"{path} is past the limit of {max_bytes / 1e6:g} MB for this kind of file")


def read_text(path: Path, max_bytes: int) -> str:
    check_file(path, max_bytes)
    try:
        return decode_text(path.read_bytes(), str(path))
    except OSError as error:
        raise InputError(explain_os_error(error)) from None


def decode_text(data: bytes, name: str) -> str:
    """Text with plain newlines, from UTF-8, -16 or -32 with or without a mark, or a legacy code page.

    Keys and numbers are ASCII in every code page, so reading one as Windows-1252 can change only
    comments and labels.
    """
    encoding = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)
    if encoding is None and b"\0" in data[:200]:
        encoding = "utf-16-le" if data[1:200:2].count(0) > data[0:200:2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        text = "\0" if encoding else data.decode("cp1252", errors="replace")
    if "\0" in text:
        raise InputError(f"{name} is not a text file, or is cut short; save it as UTF-8 text")
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch path to write; it takes `path`'s place only if the block succeeds."""
    scratch = path.with_name(f".{os.getpid()}.{path.name}")
    try:
        yield scratch
        scratch.replace(path)
    except OSError as error:
        if error.filename is None or str(error.filename) == str(scratch):
            error.filename = str(path)
        raise
    finally:
        scratch.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", errors="backslashreplace")


def append_bytes(descriptor: int, data: bytes, path: Path) -> None:
    """Write all of `data`, unbuffered, so that it survives this process. Errors name `path`."""
    try:
        while (written := os.write(descriptor, data)) < len(data):
            data = data[written:]
    except OSError as error:
        error.filename = str(path)
        raise
