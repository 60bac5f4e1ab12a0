"""A run's course as strips of characters, whose heights follow a figure over the slots."""

import locale
import os
import shutil
import sys
import textwrap
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..core.errors import InputError
from ..core.store import run_folder as names
from ..lab.results.notes import is_weighted
from ..lab.results.result import Result
from ..medium.simulation.last_slots import Course
from ..medium.simulation.run_course import Series, extremes, read_course

BLOCK_LEVELS = "▁▂▃▄▅▆▇█"
ASCII_LEVELS = "_.:-=+*#"
_MAX_CELLS = 80
_LEAST_CELLS = 24  # with less room beside its words, a strip gets a line of its own
_SHOWN_PERIODS = 4


class _Row(NamedTuple):
    """One strip: what stands before it, what it draws, and its range in words."""

    label: str
    series: Series
    scale: str
    is_flat: bool


def terminal_strips(result: Result) -> list[str]:
    """The strips as standard output can show them. A pipe or a file gets none."""
    if not sys.stdout.isatty():
        return []
    levels = BLOCK_LEVELS if _shows_blocks() else ASCII_LEVELS
    return course_lines(result, shutil.get_terminal_size().columns, levels)


def _shows_blocks() -> bool:
    """Python writes UTF-8 even in the C locale, so the locale is asked too."""
    try:
        for encoding in (sys.stdout.encoding, locale.getencoding()):
            BLOCK_LEVELS.encode(encoding)
    except (UnicodeError, LookupError):
        return False
    return os.environ.get("TERM") not in ("dumb", "linux")  # the Linux console's font lacks most of them


def course_lines(result: Result, width: int, levels: str) -> list[str]:
    """A strip for each main figure, within `width` columns. There are none without a saved course."""
    slots = result.swarm.slots or 0
    if result.folder is None or slots < 2:
        return []
    try:
        course = read_course(result.folder / names.COURSE)
    except (InputError, OSError, ValueError):  # the medium was killed, or the disk was full
        return []

    widest = list(_rows(result, course, _MAX_CELLS))  # to measure their words
    label_width = max(len(row.label) for row in widest)
    room = width - label_width - max(len(row.scale) for row in widest) - 4
    is_stacked = room < _LEAST_CELLS
    cells = max(min(width if is_stacked else room, _MAX_CELLS) // 2 * 2, 2)
    heading = f"Slots 0 to {slots - 1:,}"
    heading += ", with the least and most of each span in a pair of cells:" if slots > cells else ":"
    lines = textwrap.wrap(heading, width)
    for row in _rows(result, course, cells):
        drawn = _strip(row, cells, levels)
        if is_stacked:
            lines += [*textwrap.wrap(f"{row.label}: {row.scale}", width), drawn]
        else:
            lines.append(f"{row.label:<{label_width}}  {drawn:<{min(cells, slots)}}  {row.scale}")
    return lines


def _rows(result: Result, course: dict[str, Series], cells: int) -> Iterator[_Row]:
    """A figure that still moves at the end has a second row, on a scale that start-up does not stretch."""
    last_count = _last_count(result, cells)
    for figure in result.description.strips(is_weighted(result)):
        series = course[figure.name]
        yield _row(figure.title, series, figure.write)
        if last_count > 1:
            last = Series(series.slots[-last_count:], series.values[-last_count:])
            if not (row := _row(f"  last {last_count:,}", last, figure.write)).is_flat:
                yield row


def _last_count(result: Result, cells: int) -> int:
    """How many of the last slots to enlarge. A short period is shown with a cell for each slot."""
    last = result.swarm.details.get("last_slots")
    if not last or last["course"] == Course.STEADY:
        return 0
    if last["course"] == Course.PERIODIC:
        return int(min(last["slots"], max(cells, _SHOWN_PERIODS * last["period_slots"])))
    return int(last["slots"])


def _row(label: str, series: Series, write: Callable[[float], str]) -> _Row:
    """A change too small to show in the written range is drawn flat."""
    least, most = write(float(series.values.min())), write(float(series.values.max()))
    return _Row(label, series, f"stays at {least}" if least == most else f"{least} to {most}", least == most)


def _strip(row: _Row, cells: int, levels: str) -> str:
    slots, values = row.series.slots, row.series.values
    count = slots[-1] - slots[0] + 1
    if count > cells:
        values = values[extremes(values, (slots - slots[0]) * (cells // 2) // count)].ravel()
    if row.is_flat:
        return levels[len(levels) // 2 - 1 if values.any() else 0] * len(values)
    heights = np.rint((values - values.min()) / np.ptp(values) * (len(levels) - 1))
    return "".join(levels[int(height)] for height in heights)
