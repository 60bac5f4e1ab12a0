"""What a policy is written against. See docs/policies.md."""

from ..core.link import Action, Observation
from .learning.learned import LearnedPolicy
from .margin import AdaptiveMargin
from .policy import Link, Policy

__all__ = ["Action", "AdaptiveMargin", "LearnedPolicy", "Link", "Observation", "Policy"]
