"""The look shared by every plot: colours that colour-blind readers can tell apart, and literal labels."""

import io
import itertools
import math
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

from ...core.text import printable, si

# Okabe and Ito's palette. No meaning rests on colour alone: each algorithm also has its own marker.
BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY = "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"
GREY = "#666666"
_LOOKS = {
    "mipa": (BLUE, "o"),
    "msaa": (ORANGE, "s"),
    "pcsa": (PURPLE, "v"),
    "optimal": ("black", "*"),
    "paper": (VERMILION, "D"),
    "waterfill": (GREEN, "^"),
    "pricing": (SKY, "h"),
    "wmmse": (BLUE, "o"),
    "fp": (ORANGE, "s"),
    "full-power": (PURPLE, "v"),
    "flashlinq": (VERMILION, "<"),
    "itlinq": (GREEN, ">"),
    "fplinq": (SKY, "p"),
    "greedy": (GREY, "d"),
}
_SETTINGS: dict[str, Any] = {
    "text.parse_math": False,  # a $ in a user's name is a dollar sign; see allow_maths
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.titley": 1.0,  # or each drawing measures the ticks again to place it
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#e4e4e4",
    "legend.frameon": False,
    "savefig.dpi": 150,
    "pdf.fonttype": 42,
}
COLUMN_WIDTH_IN = 3.5
_PANEL_HEIGHT_IN = 2.3
_LEGEND_LINE_IN = 0.16
_LEGEND_LINE_CHARACTERS = 60
_DASHES = ("-", "--", "-.", ":", (0, (6, 1.5, 1, 1.5, 1, 1.5)), (0, (8, 2)), (0, (2, 2.5)))
_COLUMN_SETTINGS: Any = {
    "font.size": 8,
    "legend.fontsize": 7.5,
    "lines.linewidth": 1.1,
    "lines.markersize": 4.5,
}
_SAVING: Any = {"pdf.fonttype": 42, "ps.fonttype": 42, "savefig.dpi": 300}  # publishers refuse Type 3 fonts


@contextmanager
def drawing(width_in: float, height_in: float) -> Iterator[Figure]:
    """A figure to draw and save within the block, whatever the user's own matplotlib settings are."""
    with matplotlib.style.context(["default", _SETTINGS]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield Figure((width_in, height_in), layout="constrained")


def allow_maths(figure: Figure) -> None:
    """Let a user restyle a finished figure with maths. Texts that hold a `$` are users' names, and stay."""
    for text in figure.findobj(Text):
        text.set_parse_math("$" not in text.get_text())


def looks(names: Iterable[str]) -> dict[str, tuple[str, str]]:
    """A colour and a marker for each algorithm. A built-in one looks the same in every plot."""
    names = list(names)
    taken = [_LOOKS[name][0] for name in names if name in _LOOKS]
    colours = sorted([SKY, GREY, GREEN, PURPLE, ORANGE, BLUE, VERMILION], key=taken.count)
    markers = sorted("PX<>pd8", key=[_LOOKS[name][1] for name in names if name in _LOOKS].count)
    spare = zip(itertools.cycle(colours), itertools.cycle(markers))
    return {name: _LOOKS.get(name) or next(spare) for name in names}


def label(text: str, width: int = 40) -> str:
    """A user's text on one line, cut in the middle: variants of a policy differ at the end."""
    text = printable(text).replace("\n", " ")
    return text if len(text) <= width else f"{text[: width // 2 - 1]}…{text[-width // 2 :]}"


def mark_log_axis(axis: Axis, unit: str = "") -> None:
    """Label a logarithmic axis in plain text, as `10 uW`. Call it once the data is drawn."""
    low, high = sorted(axis.get_view_interval())
    if high > 200 * low:
        steps = [1.0]
    elif high > 6 * low:
        steps = [1.0, 2.0, 5.0]
    else:
        steps = [1.0, 1.5, 2.0, 3.0, 5.0, 7.0]
    axis.set_major_locator(LogLocator(subs=steps))
    axis.set_major_formatter(FuncFormatter(lambda value, _: si(value, unit) if unit else f"{value:g}"))
    axis.set_minor_locator(NullLocator())  # unlabelled ticks would take a third of the time to draw


class ColumnFigure(Figure):
    """A figure for one column of a paper. It embeds its fonts, and shows in a notebook without pyplot."""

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
    with drawing(*size_in), matplotlib.rc_context(_COLUMN_SETTINGS):
        figure = ColumnFigure(size_in, layout="constrained")
        axes = figure.subplots()
        axes.tick_params(labelsize=_COLUMN_SETTINGS["font.size"])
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
    figure.set_figheight(figure.get_figheight() + _LEGEND_LINE_IN * math.ceil(len(names) / across))
    options = {"handlelength": 2.8, "columnspacing": 1.0, "handletextpad": 0.2, "borderpad": 0}
    # Without the space, matplotlib may hide a name that starts with an underscore.
    figure.legend(lines, [f" {name}" for name in names], loc="outside upper center", ncols=across, **options)
