"""The earlier home of these names."""

from ..metrics import FEWER_BITS, percent
from .logs import describe_event

__all__ = ["FEWER_BITS", "describe_event", "percent"]
