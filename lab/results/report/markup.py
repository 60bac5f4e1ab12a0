"""HTML built so that plain text is always escaped."""

import base64
import html
import io
from collections.abc import Iterable, Sequence

from matplotlib.figure import Figure

from ....core.text import printable
from ...plotting.table import Table

MAX_FIELD_CHARACTERS = 300
MAX_ERROR_CHARACTERS = 2_000


class Html(str):
    """Markup. Any other value that enters a tag is text."""


def join(*parts: object) -> Html:
    return Html(
        "".join(part if isinstance(part, Html) else html.escape(printable(str(part))) for part in parts)
    )


def tag(name: str, *children: object, **attributes: str) -> Html:
    """An element. Write `class_` for the attribute `class`."""
    listed = "".join(f' {key.rstrip("_")}="{join(value)}"' for key, value in attributes.items())
    return Html(f"<{name}{listed}>" + ("" if name == "img" else f"{join(*children)}</{name}>"))


def note(text: str, users_text: str = "") -> Html:
    """Small print, with `backquoted` parts of `text` set as code. `users_text` goes first, untouched."""
    parts = [tag("code", part) if i % 2 else part for i, part in enumerate(text.split("`"))]
    return tag("p", users_text, *parts, class_="note")


def table(headings: Sequence[str], rows: Iterable[Sequence[object]], numbers: range = range(0)) -> Html:
    """`numbers` are the columns to align on the right."""

    def row(name: str, cells: Sequence[object]) -> Html:
        styles = [{"class_": "number"} if i in numbers else {} for i in range(len(cells))]
        return tag("tr", *(tag(name, cell, **style) for cell, style in zip(cells, styles, strict=True)))

    body = tag("tbody", *(row("td", cells) for cells in rows))
    return tag("div", tag("table", tag("thead", row("th", headings)), body), class_="scroll")


def figures_table(figures: Table) -> Html:
    rows = [(clip(name, 120), *cells) for name, *cells in figures.rows]
    return join(
        table(figures.headings, rows, range(1, len(figures.headings) - 1)), note(" ".join(figures.notes))
    )


def clip(text: str, characters: int = MAX_FIELD_CHARACTERS) -> str:
    return text if len(text) <= characters else text[: characters - 1] + "…"


def image(figure: Figure, description: str) -> Html:
    """A figure as a picture held in the page itself."""
    png = io.BytesIO()
    figure.savefig(png, format="png", metadata={"Software": None})
    source = Html("data:image/png;base64," + base64.b64encode(png.getvalue()).decode())
    return tag("img", src=source, alt=description, width=f"{figure.get_figwidth() * 108:.0f}")
