"""What a policy is written against. See docs/policies.md."""

from ..core.link import Action, Observation, StationObservation
from .learning.learned import LearnedPolicy, LearnedStationPolicy
from .margin import AdaptiveMargin
from .policy import Link, Policy
from .station_policy import StationGroup, StationPolicy

__all__ = [
    "Action",
    "AdaptiveMargin",
    "LearnedPolicy",
    "LearnedStationPolicy",
    "Link",
    "Observation",
    "Policy",
    "StationGroup",
    "StationObservation",
    "StationPolicy",
]
