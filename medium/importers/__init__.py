"""Scenarios from users' own channel data: arrays, tables and testbed traces."""

from .convert import import_channel
from .imported import Imported

__all__ = ["Imported", "import_channel"]
