"""The report's map: transmitters, receivers and cells, and which station serves each user."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection

from ....core.radio import Floats, Ints
from ....medium.channel.models import Positions
from ....medium.scenario.scenario import Scenario
from ...plotting.style import BLUE, GREEN, GREY, ORANGE, PURPLE, SKY, VERMILION, drawing
from .markup import Html, image, join, note

MAX_NUMBERED_LINKS = 40
MAX_NUMBERED_USERS = 100  # of stations, whose map is larger
STATION_COLOURS = np.array([BLUE, ORANGE, GREEN, PURPLE, SKY, VERMILION, "#333333"])
_CENTRED: dict[str, Any] = {"textcoords": "offset points", "ha": "center", "va": "center"}


def network_map(
    scenario: Scenario, slots: int, short: Sequence[int], lost: Sequence[int], fault: str = "rate not met"
) -> Html:
    """The links of a scenario that has positions, in the last of `slots` slots.

    `short` are the links to mark with the words `fault`; `lost`, those off the air.
    """
    last_slot = max(slots - 1, 0)
    positions = scenario.positions_at(last_slot)
    assert positions
    links, shown = len(positions.tx_m), ""
    has_stations, few = scenario.problem.has_stations, links <= MAX_NUMBERED_LINKS
    most_numbered = MAX_NUMBERED_USERS if has_stations else MAX_NUMBERED_LINKS
    numbered = range(links) if links <= most_numbered else list(dict.fromkeys([*lost, *short]))
    notes = _association_notes(positions, has_stations)
    if links > most_numbered:
        notes.append(f"Only marked links are numbered, {most_numbered} at most.")
    with drawing(*((7.5, 5) if few else (10, 7.5))) as figure:
        axes = figure.subplots()
        if cells := positions.cells:
            axes.add_collection(
                PolyCollection(list(cells.corners_m), facecolors="#f6f6f6", edgecolors="#bbb")
            )
            shown += f", in {len(cells.centres_m)} cells"
        else:
            axes.grid()
        sources_m = signal_sources_m(positions)
        if has_stations:
            _draw_stations(axes, positions, sources_m, scenario.problem.station_of, short, lost, fault)
        else:
            _draw_ends(axes, positions, sources_m, short, lost, fault, size=6 if few else 3.5)
        if (wrapped := (sources_m != positions.tx_m).any(axis=1)).any():
            axes.plot(
                *sources_m[wrapped].T, "^", color=GREY, fillstyle="none", ms=8, label="copy of a station"
            )
        at_user = has_stations or positions.cells
        marked_m, other_m = (positions.rx_m, sources_m) if at_user else (sources_m, positions.rx_m)
        for link in numbered[:most_numbered]:
            away = np.where(marked_m[link] < other_m[link], -1, 1) * (8 if few else 6)  # from its other end
            axes.annotate(str(link), marked_m[link], tuple(away), size=9 if few else 7, **_CENTRED)
        if scenario.network and scenario.moves:
            paths_m = scenario.network.motion.paths_m(last_slot * scenario.impairments.slot_duration_s)
            axes.add_collection(
                LineCollection(list(paths_m), colors=GREEN, linewidths=1.2, linestyles=":", label="its path")
            )
            axes.plot(*paths_m[:, 0].T, ".", color=GREEN, markersize=4, label="its start")
            axes.set_title(f"At slot {last_slot:,}")
            shown += ", with the paths that the receivers took"
        axes.set(xlabel="x (m)", ylabel="y (m)")
        axes.set_aspect("equal", "datalim")
        axes.margins(0.07)
        figure.legend(loc="outside right upper")
        picture = image(figure, f"Map of the transmitters and receivers of {links} links{shown}")
    return join(picture, note(" ".join(notes)) if notes else "")


def _association_notes(positions: Positions, has_stations: bool) -> list[str]:
    notes = ["A line joins each user to the station that serves it."] if has_stations else []
    if cells := positions.cells:
        if (cells.nearest(positions.rx_m) != positions.station_of).any():
            notes.append("Some users are served from outside their own cell.")
        if cells.wrap_around:
            notes.append("The cells wrap around, so a user hears the nearest copy of each station.")
    return notes


def signal_sources_m(positions: Positions) -> Floats:
    """Where each link's signal comes from, [link, 2]: its transmitter, or with wrap-around a copy of it."""
    if positions.cells and positions.cells.wrap_around:
        return positions.cells.nearest_copies_m(positions.tx_m, positions.rx_m)
    return positions.tx_m


def _draw_stations(
    axes: Axes,
    positions: Positions,
    sources_m: Floats,
    station_of: Ints,
    short: Sequence[int],
    lost: Sequence[int],
    fault: str,
) -> None:
    """Each station with its number, and its users in its colour. `sources_m` is [link, 2]."""
    colours = STATION_COLOURS[station_of % len(STATION_COLOURS)]
    lines_m = np.stack([sources_m, positions.rx_m], axis=1)
    axes.add_collection(LineCollection(list(lines_m), colors=colours, linewidths=0.6, alpha=0.7))
    axes.scatter(positions.rx_m[:, 0], positions.rx_m[:, 1], s=16, c=colours, zorder=3, label="user")
    for name, links, marker in ((fault, set(short) - set(lost), "s"), ("link lost", set(lost), "X")):
        if links:
            users_m = positions.rx_m[sorted(links)]
            axes.plot(*users_m.T, marker, color="black", fillstyle="none", ms=8, label=f"user, {name}")
    stations, first_links = np.unique(station_of, return_index=True)
    x_m, y_m = positions.tx_m[first_links].T
    axes.scatter(x_m, y_m, s=110, c=colours[first_links], marker="^", ec="white", zorder=4, label="station")
    if positions.cells and len(idle := np.setdiff1d(range(len(positions.cells.centres_m)), stations)):
        axes.plot(*positions.cells.centres_m[idle].T, "^", color="#bbb", label="station with no user")
    if len(stations) > MAX_NUMBERED_LINKS:
        return
    ground = {"facecolor": "white", "edgecolor": "none", "pad": 1, "alpha": 0.8}
    # A station is named at each of its copies too.
    named = np.column_stack([np.tile(station_of, 2), np.vstack([positions.tx_m, sources_m])])
    for station, x_m, y_m in np.unique(named, axis=0):
        axes.annotate(f"station {station:.0f}", (x_m, y_m), (0, -13), bbox=ground, zorder=2.5, **_CENTRED)


def _draw_ends(
    axes: Axes,
    positions: Positions,
    sources_m: Floats,
    short: Sequence[int],
    lost: Sequence[int],
    fault: str,
    size: float,
) -> None:
    """A link's state is shown at its transmitter; in cells, which share those, at its user."""
    links, cells = len(positions.tx_m), positions.cells
    marked_m, other_m = (positions.rx_m, sources_m) if cells else (sources_m, positions.rx_m)
    noun = "user" if cells else "transmitter"
    if cells:
        axes.plot(*cells.centres_m.T, "^", color=GREY, markersize=size * 1.3, zorder=3, label="base station")
    groups = (
        (noun, sorted(set(range(links)) - {*short, *lost}), BLUE, "o" if cells else "^", 1),
        (f"{noun}, {fault}", sorted(set(short) - set(lost)), VERMILION, "s", 1.2),
        (f"{noun}, link lost", list(lost), "black", "X", 1.6),
    )
    for name, members, colour, marker, scale in groups:
        if members:
            ends_m = np.stack([marked_m[members], other_m[members]])
            axes.plot(*ends_m.transpose(2, 0, 1), color=colour, linewidth=0.6 if cells else 1)
            axes.plot(*ends_m[0].T, marker, color=colour, markersize=size * scale, label=name)
    if not cells:
        axes.plot(*other_m.T, "o", color=GREY, fillstyle="none", markersize=size, label="receiver")
