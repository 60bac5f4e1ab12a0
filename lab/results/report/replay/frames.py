"""The slots that the replay shows. Figures are put into words here, so the script has no rules for them."""

import bisect
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .....core.radio import Floats
from .....core.text import bits_text, printable, si
from .....medium.channel.models import Positions
from .....medium.simulation.trace import read_chunks
from ....objectives import Description
from ...logs import describe_event
from ...record import RunRecord
from ...recovery import Event
from ...stations import station_links
from ..markup import clip
from ..network_map import signal_sources_m

MAX_FRAMES = 1_000
MAX_CELLS = 400_000  # in all frames together
CELLS_PER_LINK = 3  # a link's own figures and position take about as much room as this many cells


def choose_records(result: RunRecord, records: int) -> list[int]:
    """Which of a trace's `records` fit the page: evenly spaced ones from the first on, and the last."""
    links, subcarriers = result.swarm.power_w.shape
    transmitters = len(station_links(result)) or links  # each fills at most one cell on a subcarrier
    room = min(MAX_FRAMES, MAX_CELLS // (transmitters * subcarriers + CELLS_PER_LINK * links))
    if records <= room:
        return list(range(records))
    if room == 0:
        return []
    if room == 1:
        return [records - 1]
    step = math.ceil((records - 1) / (room - 1))
    if step % 2 == 0:  # an even step would make a swing between two states look steady
        step += 1
    return [*range(0, records - 1, step), records - 1]


def read_frames(
    result: RunRecord, trace: NDArray[np.void], chosen: Sequence[int], events: Sequence[Event]
) -> Iterator[dict[str, Any]]:
    """A frame for each of the `chosen` records. Only those are read, one at a time."""
    for index in chosen:
        (records,) = read_chunks(trace, index, index + 1)
        record, slot = records[0], int(records["slot"][0])
        bars = result.description.link_course(records)[0].tolist()
        power_w = record["power_w"].sum(axis=1)
        positions = result.scenario.positions_at(slot) if result.scenario.moves else None
        yield {
            "slot": slot,
            "event": _latest_event(events, slot),
            "totals": _figures(result.description, record, slice(None)),
            "figures": [_figures(result.description, record, link) for link in range(len(bars))],
            "bars": list(map(_drawn, bars)),
            "powersW": list(map(_drawn, power_w.tolist())),
            "cells": _cells(record),
            "ends": positions and link_ends(positions),
        }


def figure_names(description: Description) -> list[str]:
    """The names of a frame's `totals`, and of each link's `figures`."""
    return [*_bit_fields(description).values(), "power"]


def link_ends(positions: Positions) -> dict[str, Any]:
    """Where each link's signal starts and ends, each [link, 2]. A user that moves may change transmitter."""
    return {
        "transmittersM": points(positions.tx_m),
        "sourcesM": points(signal_sources_m(positions)),
        "receiversM": points(positions.rx_m),
    }


def points(points_m: Floats) -> Any:
    """Coordinates as lists, to the millimetre."""
    return points_m.round(3).tolist()


def _bit_fields(description: Description) -> dict[str, str]:
    """The trace's counts of bits [link] that mean something under the objective, with their names."""
    course = description.course
    fields = {"delivered_bits": f"{description.rate_heading} (bits)"}
    if course.asked:
        fields["rates"] = f"{course.asked} (bits)"
    fields.setdefault(course.traced, course.unit)
    return fields


def _figures(description: Description, record: np.void, links: int | slice) -> list[str]:
    bits = [bits_text(record[field][links].sum().item()) for field in _bit_fields(description)]
    return [*bits, si(float(record["power_w"][links].sum()), "W")]


def _cells(record: np.void) -> list[list[tuple[int, float, str, str]]]:
    """For each link, the subcarriers that it loads or sends on, each with its bits, power and SINR."""
    cells: list[list[tuple[int, float, str, str]]] = [[] for _ in record["bits"]]
    used = (record["power_w"] > 0) | (record["bits"] > 0)
    columns = [*used.nonzero(), *(record[field][used] for field in ("bits", "power_w", "sinr"))]
    for link, subcarrier, bits, power_w, sinr in zip(*(one.tolist() for one in columns), strict=True):
        sinr_text = f"{10 * math.log10(sinr):.1f} dB" if sinr > 0 else "-"
        cells[link].append((subcarrier, round(bits, 3), si(power_w, "W"), sinr_text))
    return cells


def _drawn(value: float) -> float | None:
    """A value that only sets a length. It is None for a blank, as JSON has no NaN."""
    return float(f"{value:.6g}") if math.isfinite(value) else None


def _latest_event(events: Sequence[Event], slot: int) -> str:
    """The last change of the world up to `slot`, in words. `events` are in slot order."""
    happened = bisect.bisect_right(events, slot, key=lambda event: event["slot"])
    if not happened:
        return ""
    event = events[happened - 1]
    return f"Latest event, in slot {event['slot']:,}: {clip(printable(describe_event(event)))}"
