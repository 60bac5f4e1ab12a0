"""A run as it goes: a live table on a terminal, plain lines anywhere else."""

import shutil
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from ..core.processes.streams import dropping_stream
from ..core.text import bits_text, printable, si
from .output import columns, remark, say_progress

if TYPE_CHECKING:
    from ..lab.objectives import Description

LINE_INTERVAL_S = 2.0
BAR_CELLS = 16
Snapshot = dict[str, Any]


def _description(snapshot: Snapshot) -> "Description":
    from ..lab.objectives import describe  # it loads numpy, which `--help` does without

    return describe(snapshot.get("objective"))


def headline(snapshot: Snapshot) -> str:
    if snapshot["phase"] == "starting":
        return f"starting: {snapshot['progress']}"
    if snapshot["phase"] == "comparing":
        return f"the swarm is done; waiting for {snapshot['progress'] or 'the coordinator'}"
    counts: Counter[str] = Counter(snapshot["states"])
    states = ", ".join(f"{counts[state]} {state}" for state in sorted(counts))
    bits = _description(snapshot).live_total(snapshot)
    return f"slot {snapshot['slots']}: {bits}, {si(sum(snapshot['power_w']), 'W')}; {states}"


def link_table(snapshot: Snapshot, room: int) -> list[str]:
    """At most `room` links. Where not all fit, those that are lost or fare worst come first."""
    rates, states, description = snapshot["rates"], snapshot["states"], _description(snapshot)
    urgency, bars = description.live_urgency(snapshot), description.live_bars(snapshot)
    pressing = sorted(range(len(rates)), key=lambda link: (states[link] != "lost", -urgency[link]))
    counts = description.live_columns(snapshot)
    numbers = {"link": range(len(rates))}
    if station_of := snapshot.get("station_of"):
        numbers["station"] = station_of
    rows: list[tuple[object, ...]] = [(*numbers, "", *counts, "power", "state")]
    for link in sorted(pressing[:room]):
        bar = ("#" * int(BAR_CELLS * bars[link])).ljust(BAR_CELLS, ".")
        bits = (bits_text(values[link]) for values in counts.values())
        names = (values[link] for values in numbers.values())
        rows.append((*names, bar, *bits, si(snapshot["power_w"][link], "W"), states[link]))
    lines = columns(rows, left=(len(rows[0]) - 1,))
    if len(rates) > room:
        lines.append(f"and {len(rates) - room} more links")
    return lines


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
        yield _line_writer(remark if as_json else say_progress)
        return
    from rich.console import Console
    from rich.live import Live
    from rich.text import Text

    # An in-process policy's prints are captured by swapping the streams, so the table holds on to its own.
    console = Console(file=dropping_stream(sys.stdout.fileno(), sys.stdout.encoding))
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
