"""Text and progress for the terminal. Whatever passes through here is made safe to show."""

import contextlib
import os
import shlex
import sys
import textwrap
import time
from collections.abc import Callable, Container, Iterator, Sequence
from pathlib import Path

from ..core.text import printable

LOG_INTERVAL_S = 30.0
MAX_TABLE_COLUMNS = 109  # a wider table has its headings broken into lines
_LEAST_HEADING_COLUMNS = 10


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


@contextlib.contextmanager
def showing_progress() -> Iterator[Callable[[int, int], None]]:
    """How far a study has got, on standard error: a bar on a terminal, or else a line now and then."""
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn, TimeRemainingColumn

    parts = (BarColumn(), MofNCompleteColumn(), "runs", TimeElapsedColumn(), TimeRemainingColumn(), "left")
    console = Console(stderr=True)
    bar = Progress(*parts, console=console, transient=True, refresh_per_second=4)
    logged_at = -LOG_INTERVAL_S

    def advance(done: int, total: int) -> None:
        nonlocal logged_at
        if not bar.task_ids:
            bar.add_task("", total=total, completed=done)
            if console.is_terminal:
                bar.start()
        bar.update(bar.task_ids[0], completed=done)
        if not console.is_terminal and time.monotonic() > logged_at + LOG_INTERVAL_S:
            logged_at = time.monotonic()
            remark(f"{done:,} of {total:,} runs done")

    try:
        yield advance
    except KeyboardInterrupt:
        remark("Interrupted. The finished runs are saved; repeat the command to resume.")
        raise
    finally:
        if bar.live.is_started:
            bar.stop()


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


def stacked_headings(headings: Sequence[str], rows: Sequence[Sequence[str]]) -> list[Sequence[str]]:
    """Rows that hold the headings, each broken into lines about as wide as the cells under it."""
    broken = []
    for heading, *cells in zip(headings, *rows, strict=True):
        width = max([_LEAST_HEADING_COLUMNS, *map(len, cells)])
        joined = heading.replace("slot 0", "slot\N{NO-BREAK SPACE}0")
        lines = textwrap.wrap(joined, width, break_long_words=False, break_on_hyphens=False)
        broken.append([line.replace("\N{NO-BREAK SPACE}", " ") for line in lines])
    height = max(map(len, broken))
    return list(zip(*([""] * (height - len(lines)) + lines for lines in broken), strict=True))


def shell_path(path: Path) -> str:
    """`path` as the user would type it here."""
    here = Path.cwd()
    return shlex.quote(str(path.relative_to(here) if path.is_relative_to(here) else path))
