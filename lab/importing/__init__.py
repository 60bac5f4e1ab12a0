"""Scenarios from users' own channel data: arrays, tables and testbed traces.

`formats` opens a file, and `sheets` finds the layout of text and workbook cells. Both yield one of the two
shapes in `shapes`, which `gains` turns into gains between links. `notation` reads people's words and numbers.
"""

from .convert import import_channel
from .imported import Imported

__all__ = ["Imported", "import_channel"]
