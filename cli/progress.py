"""How far a study has got."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from .output import remark

LOG_INTERVAL_S = 30.0


@contextmanager
def showing_progress() -> Iterator[Callable[[int, int], None]]:
    """A bar on a terminal; anywhere else, a line now and then. Both go to standard error."""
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
