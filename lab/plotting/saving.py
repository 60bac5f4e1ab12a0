"""Save a finished figure in several file types, without the work that matplotlib would repeat for each."""

import functools
import itertools
from collections.abc import Iterable
from pathlib import Path

import matplotlib
from fontTools import subset  # type: ignore[import-untyped]
from fontTools.ttLib import TTFont  # type: ignore[import-untyped]
from matplotlib.figure import Figure
from matplotlib.text import Text

from ...core.store.files import replacing
from .style import drawing

# Latin and Greek letters, dashes, an ellipsis and the minus sign. None of them needs a layout table.
_USUAL_CHARACTERS = frozenset(
    map(chr, itertools.chain(b"\n", range(0x20, 0x180), range(0x391, 0x3CA), (0x2013, 0x2026, 0x2212)))
)


def save_figure(figure: Figure, paths: Iterable[Path]) -> None:
    """Whatever the user's own matplotlib settings are. The figure's layout is fixed from then on."""
    with drawing(1, 1):
        _use_small_font(figure.findobj(Text))
        _fix_layout(figure)
        for path in paths:
            with replacing(path) as scratch:
                figure.savefig(scratch)


def _fix_layout(figure: Figure) -> None:
    """A figure with a layout engine is drawn twice for each file, and each drawing places the labels anew."""
    if engine := figure.get_layout_engine():
        engine.execute(figure)
    figure.set_layout_engine(None)
    for axes in figure.axes:
        for axis in (axes.xaxis, axes.yaxis):
            axis.get_tightbbox()  # places the label beside the ticks
            in_pixels = axis.label.get_transform().transform(axis.label.get_position())
            axis.set_label_coords(*axes.transAxes.inverted().transform(in_pixels))


def _use_small_font(texts: list[Text]) -> None:
    """Cutting the whole font down for a PDF takes as long as drawing the figure does."""
    usual = all(_USUAL_CHARACTERS.issuperset(text.get_text()) for text in texts)
    path = _small_font() if usual else None
    for text in texts:
        if path and text.get_fontweight() == text.get_fontstyle() == "normal":
            text.get_fontproperties().set_file(path)


@functools.cache
def _small_font() -> Path | None:
    """Matplotlib's font with only the usual characters, kept in its cache. None if that is not writable."""
    path = Path(matplotlib.get_cachedir(), f"ofdma-emu-font-1-{matplotlib.__version__}.ttf")
    if path.is_file():
        return path
    options = subset.Options(legacy_kern=True, glyph_names=True, notdef_outline=True, name_IDs=["*"])
    options.drop_tables += ["GSUB", "GPOS", "GDEF", "MATH", "FFTM"]
    cutter = subset.Subsetter(options)
    cutter.populate(text="".join(_USUAL_CHARACTERS))
    try:
        with TTFont(Path(matplotlib.get_data_path(), "fonts", "ttf", "DejaVuSans.ttf")) as font:
            cutter.subset(font)
            with replacing(path) as scratch:
                font.save(scratch)
    except OSError:
        return None
    return path
