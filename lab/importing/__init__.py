"""Scenarios from users' own channel data: arrays, tables and testbed traces.

`formats` opens a file, and `sheets` finds the layout of text and workbook cells. Both yield a `LabelledArray`
or a `MeasurementTable`, which `gains` turns into `RadioGains` and then into the gains between chosen links.
`notation` reads people's words and numbers.
"""

from .convert import import_channel
from .imported import Imported

__all__ = ["Imported", "import_channel"]
