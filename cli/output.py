"""Plain text for the terminal. Whatever passes through here is made safe to show."""

import contextlib
import os
import shlex
import sys
from collections.abc import Container, Sequence
from pathlib import Path

from ..core.text import printable


def say(text: str = "") -> bool:
    """Print a line, and return whether anyone still reads. Any failure but a closed pipe is raised."""
    try:
        print(printable(text), flush=True)
    except BrokenPipeError:
        discard_output()
        return False
    return True


def discard_output() -> None:
    """Send standard output nowhere, with whatever it has failed to write."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def say_progress(text: str) -> None:
    """Print a line of progress. One that cannot be printed does not stop the work."""
    with contextlib.suppress(OSError):
        say(text)


def remark(text: str) -> None:
    """Print a line on standard error, if it can be. That stays free when standard output is JSON."""
    with contextlib.suppress(OSError):
        print(printable(text), file=sys.stderr, flush=True)


def columns(rows: Sequence[Sequence[object]], left: Container[int] = (0,)) -> list[str]:
    """Rows as aligned lines: to the right, but for the columns in `left`."""
    cells = [[printable(str(cell)).replace("\n", " ") for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return [
        "  ".join(
            (cell.ljust if index in left else cell.rjust)(width)
            for index, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in cells
    ]


def shell_path(path: Path) -> str:
    """`path` as the user would type it here."""
    here = Path.cwd()
    return shlex.quote(str(path.relative_to(here) if path.is_relative_to(here) else path))
