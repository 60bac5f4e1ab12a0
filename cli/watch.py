"""A run as it goes: a live table on a terminal, plain lines anywhere else."""

import shutil
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from ..core.text import printable, si
from .output import columns, remark, say

LINE_INTERVAL_S = 2.0
BAR_CELLS = 16
Snapshot = dict[str, Any]


def headline(snapshot: Snapshot) -> str:
    if snapshot["phase"] == "starting":
        return f"starting: {snapshot['progress']}"
    if snapshot["phase"] == "comparing":
        return f"the swarm is done; waiting for {snapshot['progress'] or 'the coordinator'}"
    counts: Counter[str] = Counter(snapshot["states"])
    states = ", ".join(f"{counts[state]} {state}" for state in sorted(counts))
    bits = f"{sum(snapshot['delivered_bits'])} of {sum(snapshot['rates'])} bits"
    return f"slot {snapshot['slots']}: {bits}, {si(sum(snapshot['power_w']), 'W')}; {states}"


def link_table(snapshot: Snapshot, room: int) -> list[str]:
    """At most `room` links. Where not all fit, those that are lost or short come first."""
    rates, delivered, states = snapshot["rates"], snapshot["delivered_bits"], snapshot["states"]
    pressing = sorted(
        range(len(rates)), key=lambda link: (states[link] != "lost", delivered[link] >= rates[link])
    )
    rows: list[tuple[object, ...]] = [("link", "", "delivered", "loaded", "rate", "power", "state")]
    for link in sorted(pressing[:room]):
        bar = ("#" * (BAR_CELLS * delivered[link] // max(rates[link], 1))).ljust(BAR_CELLS, ".")
        counts = (delivered[link], snapshot["loaded_bits"][link], rates[link])
        rows.append((link, bar, *counts, si(snapshot["power_w"][link], "W"), states[link]))
    return columns(rows, left=(6,)) + [f"and {len(rates) - room} more links"] * (len(rates) > room)


def throttled(write: Callable[[str], object]) -> Callable[[str], None]:
    """Pass on a line now and then, so that a long wait shows progress and a short one stays quiet."""
    due_at = time.monotonic() + LINE_INTERVAL_S

    def offer(line: str) -> None:
        nonlocal due_at
        if time.monotonic() >= due_at:
            due_at = time.monotonic() + LINE_INTERVAL_S
            write(line)

    return offer


@contextmanager
def watching(as_json: bool) -> Iterator[Callable[[Snapshot], None]]:
    """A function to hand each snapshot of a run."""
    if as_json or not sys.stdout.isatty():
        yield _line_writer(remark if as_json else say)
        return
    from rich.console import Console
    from rich.live import Live
    from rich.text import Text

    # An in-process policy's prints are captured by swapping the streams, so the table holds on to its own.
    console = Console(file=sys.stdout)
    with Live(
        console=console, transient=True, auto_refresh=False, redirect_stdout=False, redirect_stderr=False
    ) as live:

        def draw(snapshot: Snapshot) -> None:
            lines = [
                printable(headline(snapshot)),
                *link_table(snapshot, max(shutil.get_terminal_size().lines - 6, 2)),
            ]
            live.update(Text("\n".join(lines), no_wrap=True), refresh=True)

        yield draw


def _line_writer(write: Callable[[str], object]) -> Callable[[Snapshot], None]:
    offer = throttled(write)
    told: set[int] = set()

    def watch(snapshot: Snapshot) -> None:
        for entry in snapshot["lost"]:
            if entry["link"] not in told and len(told) < 3:
                told.add(entry["link"])
                write(f"link {entry['link']} is lost; the others carry on")
        offer(headline(snapshot))

    return watch
