"""`pricing` where links have rates to meet at least power."""

from .policy import LeastPowerPricing

__all__ = ["LeastPowerPricing"]
