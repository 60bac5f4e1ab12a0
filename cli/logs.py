"""The earlier home of this command."""

from .report import logs

__all__ = ["logs"]
