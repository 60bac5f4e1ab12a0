"""The part of `pricing` for sum rate, proportional fairness and queues."""

from .policy import WeightedPricing

__all__ = ["WeightedPricing"]
