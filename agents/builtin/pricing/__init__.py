"""Interference pricing on the echo. docs/pricing.md describes it."""

from .policy import PricingPolicy

__all__ = ["PricingPolicy"]
