"""The built-in policies, and how a user's choice becomes a policy class."""

from collections.abc import Mapping
from typing import Any

from ..core.link import Briefing
from ..core.runtime import plugins
from ..core.runtime.plugins import Plugin
from ..core.store.logs import Log
from .policy import Link, Policy, is_policy

BUILTIN_POLICIES = {
    "paper": f"{__package__}.builtin.paper:PaperPolicy",
    "waterfill": f"{__package__}.builtin.waterfill:WaterfillPolicy",
    "iwf": f"{__package__}.builtin.iwf:IwfPolicy",
}


def resolve_policy(spec: Any, params: Mapping[str, Any] | None = None) -> Plugin:
    """Name a policy for loading elsewhere. A built-in one has its parameters checked here and now."""
    plugin = plugins.resolve(spec, BUILTIN_POLICIES, "policy", params)
    if plugin.builtin:
        specimen = Briefing(0, 1, 1, max_power_w=1.0, noise_w=1.0, thresholds=[0.0, 1.0], seed=0)
        load_policy(plugin)(Link(specimen, Log().write), **plugin.params)
    return plugin


def load_policy(plugin: Plugin) -> type[Policy]:
    policy_class: type[Policy] = plugins.load(plugin, is_policy, "a subclass of ofdma_emu.agents.Policy")
    plugins.check_params(plugin, policy_class)
    return policy_class
