"""A table of figures as text, whether it goes to the terminal, a page or LaTeX."""

from collections.abc import Sequence
from typing import NamedTuple


class Table(NamedTuple):
    """The figures of some algorithms, of a run or of a study, one row each.

    names: the column of the algorithms. It and those before it hold users' text.
    notes: what a reader must know beside the figures.
    """

    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    names: int = 0
    notes: Sequence[str] = ()
