"""Figures for a paper: one column wide, with embedded fonts, and readable in grey."""

import io
import itertools
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .style import allow_maths, drawing, label, looks

COLUMN_WIDTH_IN = 3.5
_PANEL_HEIGHT_IN = 2.3
_LEGEND_LINE_IN = 0.16
_LEGEND_LINE_CHARACTERS = 60
_DASHES = ("-", "--", "-.", ":", (0, (6, 1.5, 1, 1.5, 1, 1.5)), (0, (8, 2)), (0, (2, 2.5)))
_SETTINGS: Any = {"font.size": 8, "legend.fontsize": 7.5, "lines.linewidth": 1.1, "lines.markersize": 4.5}
_SAVING: Any = {"pdf.fonttype": 42, "ps.fonttype": 42, "savefig.dpi": 300}  # publishers refuse Type 3 fonts


class ColumnFigure(Figure):
    """Embeds its fonts whenever it is saved, and shows itself in a notebook without pyplot."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with matplotlib.rc_context(_SAVING):
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:
        png = io.BytesIO()
        self.savefig(png, format="png", dpi=150)
        return png.getvalue()


@contextmanager
def column_panel() -> Iterator[tuple[Figure, Axes]]:
    """One panel to draw within the block. The figure can be restyled and saved afterwards."""
    size_in = (COLUMN_WIDTH_IN, _PANEL_HEIGHT_IN)
    with drawing(*size_in), matplotlib.rc_context(_SETTINGS):
        figure = ColumnFigure(size_in, layout="constrained")
        axes = figure.subplots()
        axes.tick_params(labelsize=_SETTINGS["font.size"])
        axes.grid(color=matplotlib.rcParams["grid.color"])
        yield figure, axes
        allow_maths(figure)


def line_styles(names: Iterable[str]) -> dict[str, dict[str, Any]]:
    """Keywords of `Axes.plot` for each algorithm. Its dashes and marker tell it apart without colour."""
    return {
        name: {"color": colour, "marker": marker, "linestyle": dashes}
        for (name, (colour, marker)), dashes in zip(looks(names).items(), itertools.cycle(_DASHES))
    }


def legend_above(figure: Figure, axes: Axes) -> None:
    """Name each line that has a `gid` above the panel, where the names hide no data."""
    lines = [line for line in axes.lines if line.get_gid()]
    names = [label(str(line.get_gid()), 44) for line in lines]
    across = max(1, _LEGEND_LINE_CHARACTERS // (max(map(len, names), default=0) + 9))
    figure.set_figheight(figure.get_figheight() + _LEGEND_LINE_IN * -(-len(names) // across))
    options = {"handlelength": 2.8, "columnspacing": 1.0, "handletextpad": 0.2, "borderpad": 0}
    # Without the space, matplotlib may hide a name that starts with an underscore.
    figure.legend(lines, [f" {name}" for name in names], loc="outside upper center", ncols=across, **options)
