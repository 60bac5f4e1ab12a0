"""Interference pricing on the echo. docs/builtin-policies.md describes it."""

from .policy import PricingPolicy

__all__ = ["PricingPolicy"]
