"""The replay's section of the page, with its data packed inside it."""

import base64
import json
import zlib
from collections.abc import Iterable, Sequence
from importlib import resources
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex

from .....core.errors import InputError
from .....core.text import count
from ...record import RunRecord
from ...recovery import Event
from ...stations import station_links
from ..markup import Html, join, note, tag
from ..network_map import STATION_COLOURS
from .frames import choose_records, figure_names, link_ends, points, read_frames
from .logs import read_log


def replay_file(name: str) -> str:
    return resources.files(__package__).joinpath(name).read_text(encoding="utf-8")


def replay_section(result: RunRecord, folder: Path, events: Sequence[Event]) -> Html:
    """The replay of a swarm's run. Without a trace, it has the logs alone."""
    try:
        trace = result.trace()
    except InputError:
        trace = np.zeros(0, np.void)
    chosen = choose_records(result, len(trace))
    data = _packed(chain([_setting(result, folder)], read_frames(result, trace, chosen, events)))
    return join(
        *map(note, _omissions(result.swarm.slots or 0, len(trace), chosen)),
        note("The replay needs JavaScript, in a browser of 2023 or later. `ofdma-emu logs` prints the logs."),
        tag("div", Html(replay_file("replay.html")), id="player", hidden="", **{"data-run": data}),
    )


def _setting(result: RunRecord, folder: Path) -> dict[str, Any]:
    """All that is the same in every slot. A transmitter is a station, or else one link's own."""
    links, subcarriers = result.swarm.power_w.shape
    stations, course = station_links(result), result.description.course
    served = stations or {link: [link] for link in range(links)}
    transmitters = [
        {
            "number": number,
            "links": its_links,
            "colour": STATION_COLOURS[number % len(STATION_COLOURS) if stations else 0],
            "log": read_log(folder, its_links, len(served)),
        }
        for number, its_links in served.items()
    ]
    return {
        "subcarriers": subcarriers,
        "hasStations": bool(stations),
        "transmitters": transmitters,
        "figureNames": figure_names(result.description),
        "barName": course.link_label,
        "barIsShare": course.link_is_share,
        "shades": [to_hex(colour) for colour in colormaps["viridis_r"](np.linspace(0, 1, 32))],
        "map": _map(result),
    }


def _map(result: RunRecord) -> dict[str, Any] | None:
    positions = result.scenario.positions
    if positions is None:
        return None
    return {
        "cellsM": points(positions.cells.corners_m) if positions.cells else [],
        "ends": link_ends(positions),
    }


def _packed(documents: Iterable[object]) -> Html:
    """A line of JSON for each document, deflated and in base64. So no text in them can be read as markup."""
    deflate = zlib.compressobj()
    lines = (json.dumps(document, separators=(",", ":")) + "\n" for document in documents)
    parts = [deflate.compress(line.encode()) for line in lines]
    return Html(base64.b64encode(b"".join(parts) + deflate.flush()).decode())


def _omissions(slots: int, traced: int, chosen: Sequence[int]) -> list[str]:
    """Sentences on the slots that the replay lacks."""
    if not traced:
        return ["This run recorded no slots, so the replay has the logs alone."]
    if not chosen:
        return ["One slot of this network is too large for the page, so the replay has the logs alone."]
    notes = []
    if traced < slots:
        notes.append(f"The trace holds {traced:,} of the run's {count(slots, 'slot')}.")
    if len(chosen) < traced:
        notes.append(
            f"Thinned to fit the page: the replay shows {len(chosen):,} of {traced:,} traced slots, and "
            "misses what happens between them. `ofdma-emu export` gives every traced slot."
        )
    return notes
