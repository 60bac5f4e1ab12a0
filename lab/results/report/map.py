"""The report's map: links, cells, and the paths of receivers that move."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection

from ....medium.channel.models import Positions
from ....medium.scenario.scenario import Scenario
from ...plotting.style import BLUE, GREEN, GREY, VERMILION, drawing
from .markup import Html, image

MAX_NUMBERED_LINKS = 40


def link_map(scenario: Scenario, slots: int, short: Sequence[int], lost: Sequence[int]) -> Html:
    """The links of a scenario that has positions, in the last of `slots` slots.

    `short` are the links that miss their rate; `lost`, those off the air.
    """
    last_slot = max(slots - 1, 0)
    positions = scenario.positions_at(last_slot)
    assert positions
    links, shown = len(positions.tx_m), ""
    few = links <= MAX_NUMBERED_LINKS
    with drawing(*((7.5, 5) if few else (10, 7.5))) as figure:
        axes = figure.subplots()
        if cells := positions.cells:
            axes.add_collection(
                PolyCollection(list(cells.corners_m), facecolors="#f6f6f6", edgecolors="#bbb")
            )
            shown += f", in {len(cells.centres_m)} cells"
        else:
            axes.grid()
        _draw_links(axes, positions, short, lost, size=6 if few else 3.5)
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
        return image(figure, f"Map of the transmitters and receivers of {links} links{shown}")


def _draw_links(
    axes: Axes, positions: Positions, short: Sequence[int], lost: Sequence[int], size: float
) -> None:
    """A link's number and state are shown at its transmitter; in cells, which share those, at its user."""
    links, cells = len(positions.tx_m), positions.cells
    marked_m, other_m = (positions.rx_m, positions.tx_m) if cells else (positions.tx_m, positions.rx_m)
    noun = "user" if cells else "transmitter"
    if cells:
        axes.plot(*cells.centres_m.T, "^", color=GREY, markersize=size * 1.3, zorder=3, label="base station")
    groups = (
        (noun, sorted(set(range(links)) - {*short, *lost}), BLUE, "o" if cells else "^", 1),
        (f"{noun}, rate not met", sorted(set(short) - set(lost)), VERMILION, "s", 1.2),
        (f"{noun}, link lost", list(lost), "black", "X", 1.6),
    )
    for name, members, colour, marker, scale in groups:
        if members:
            ends_m = np.stack([marked_m[members], other_m[members]])
            axes.plot(*ends_m.transpose(2, 0, 1), color=colour, linewidth=0.6 if cells else 1)
            axes.plot(*ends_m[0].T, marker, color=colour, markersize=size * scale, label=name)
    if not cells:
        axes.plot(*other_m.T, "o", color=GREY, fillstyle="none", markersize=size, label="receiver")
    numbered = range(links) if links <= MAX_NUMBERED_LINKS else dict.fromkeys([*lost, *short])
    for link in list(numbered)[:MAX_NUMBERED_LINKS]:
        away = tuple(np.where(marked_m[link] < other_m[link], -8, 8))  # from its other end
        axes.annotate(str(link), marked_m[link], away, textcoords="offset points", ha="center", va="center")
