"""The built-in policies, and how a user's choice becomes a policy class."""

from collections.abc import Mapping
from typing import Any

from ..core.errors import InputError
from ..core.link import Briefing
from ..core.objective import ProblemKind
from ..core.stations import BANDS
from ..core.store.logs import Log, jsonable
from ..core.usercode import plugins
from ..core.usercode.plugins import Plugin
from .policy import Link, Policy, is_policy
from .station_policy import StationGroup, StationPolicy

BUILTIN_POLICIES = {
    name: f"{__package__}.builtin.{place}"
    for name, place in {
        "paper": "paper:PaperPolicy",
        "waterfill": "waterfill:WaterfillPolicy",
        "iwf": "iwf:IwfPolicy",
        "pricing": "pricing:PricingPolicy",
        "wmmse": "wmmse:WmmsePolicy",
        "full-power": "reuse:FullPowerPolicy",
        "reuse": "reuse:ReusePolicy",
    }.items()
}


def resolve_policy(spec: Any, params: Mapping[str, Any] | None = None) -> Plugin:
    """Name a policy for loading elsewhere. A built-in one has its parameters checked here and now."""
    plugin = plugins.resolve(spec, BUILTIN_POLICIES, "policy", params)
    if plugin.builtin:
        policy = load_policy(plugin)
        specimen = Briefing(
            link=0,
            subcarriers=BANDS,
            max_bits=1,
            max_power_w=1.0,
            noise_w=1.0,
            thresholds=[0.0, 1.0],
            seed=0,
            objective=policy.objectives[0],
            rate_model=policy.rate_models[0],
        )
        if issubclass(policy, StationPolicy):
            policy(StationGroup([specimen], [Log().write]), **plugin.params)
        else:
            policy(Link(specimen, Log().write), **plugin.params)
    return plugin


def load_policy(plugin: Plugin) -> type[Policy]:
    return load_policy_with_params(plugin)[0]


def load_policy_with_params(plugin: Plugin) -> tuple[type[Policy], dict[str, Any]]:
    policy_class, params = plugins.load_with_params(
        plugin, is_policy, "a subclass of ofdma_emu.agents.Policy"
    )
    plugins.check_params(plugin, policy_class)
    return policy_class, params


def describe_builtin(plugin: Plugin) -> dict[str, Any]:
    """What starts a built-in policy again, for the run's log. Nothing for a user's own."""
    return {"name": plugin.name, "params": jsonable(plugin.params)} if plugin.builtin else {}


def check_fit(name: str, policy: type[Policy], kind: ProblemKind, several_links: bool = False) -> None:
    """Refuse a policy that does not take this problem, and name the built-in ones that do.

    several_links: it is to run a station that has more than one link.
    """
    if takes(policy, kind, several_links):
        return
    fitting = [
        one for one in BUILTIN_POLICIES if takes(load_policy(resolve_policy(one)), kind, several_links)
    ]
    own = "a StationPolicy of your own" if several_links else "one of your own"
    fix = f"{', '.join(fitting)}, or {own}" if fitting else own
    if takes(policy, kind):
        raise InputError(
            f"the policy {name} serves one link, and a station here has several; with --policy, choose {fix}"
        )
    if kind.objective in _stated(policy.objectives, Policy.objectives):
        fix += ", or change the scenario's rate_model"
    raise InputError(f"the policy {name} does not take {kind}; with --policy, choose {fix}")


def takes(policy: type[Policy], kind: ProblemKind, several_links: bool = False) -> bool:
    if several_links and not (issubclass(policy, StationPolicy) and policy.several_links):
        return False
    if kind in getattr(policy, "unfit_kinds", ()):  # a built-in's exceptions to its two lists
        return False
    return kind.fits(
        _stated(policy.objectives, Policy.objectives), _stated(policy.rate_models, Policy.rate_models)
    )


def _stated(value: Any, known: tuple[str, ...]) -> tuple[str, ...]:
    """A policy may use the attribute for something of its own, which then rules nothing out."""
    names = value if isinstance(value, tuple | list | set) else [value]
    return tuple(name for name in names if isinstance(name, str) and name in known) or known
