"""What a policy is written against. See docs/policies.md."""

from ..core.link import Action, Observation
from .policy import Link, Policy

__all__ = ["Action", "Link", "Observation", "Policy"]
