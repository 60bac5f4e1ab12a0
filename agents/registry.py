"""The built-in policies, and how a user's choice becomes a policy class."""

from collections.abc import Mapping
from typing import Any

from ..core.errors import InputError
from ..core.link import Briefing
from ..core.objective import PAPER_KIND, Objective, ProblemKind
from ..core.rates import QAM, SHANNON, TABLE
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
READY_SCENARIOS = {  # by the words that advise it: its kind, and whether a station has several links
    "the default network (no --scenario or --preset)": (PAPER_KIND, False),
    "--preset gaussian": (ProblemKind(Objective.SUM_RATE, SHANNON), False),
    "--preset downlink": (ProblemKind(Objective.PROPORTIONAL_FAIR, SHANNON), True),
}


def resolve_policy(spec: Any, params: Mapping[str, Any] | None = None) -> Plugin:
    """Name a policy for loading elsewhere. A built-in one has its parameters checked here and now."""
    plugin = plugins.resolve(spec, BUILTIN_POLICIES, "policy", params)
    if plugin.builtin:
        check_builtin_params(plugin)
    return plugin


def check_builtin_params(plugin: Plugin, subcarriers: int = BANDS, objective: str | None = None) -> None:
    """Start a built-in policy on one link, so that it refuses parameters that do not suit such a problem."""
    policy = load_policy(plugin)
    specimen = Briefing(
        link=0,
        subcarriers=subcarriers,
        max_bits=1,
        max_power_w=1.0,
        noise_w=1.0,
        thresholds=[0.0, 1.0],
        seed=0,
        objective=objective or policy.objectives[0],
        rate_model=policy.rate_models[0],
    )
    if issubclass(policy, StationPolicy):
        policy(StationGroup([specimen], [Log().write]), **plugin.params)
    else:
        policy(Link(specimen, Log().write), **plugin.params)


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
    """Refuse a policy that does not take this problem. Name the scenario it needs, and policies that fit.

    several_links: it is to run a station that has more than one link.
    """
    if takes(policy, kind, several_links):
        return
    fault = "serves one link, and a station here has several"
    if not takes(policy, kind):
        fault = f"does not take {kind}"
    message = f"the policy {name} {fault}. It needs {_needed_scenario(policy, kind, several_links)}."
    fitting = [
        one for one in BUILTIN_POLICIES if takes(load_policy(resolve_policy(one)), kind, several_links)
    ]
    if fitting:
        message += f" To keep this scenario, give --policy one of {', '.join(fitting)}"
    if several_links:
        message += f"{', or' if fitting else ' To keep this scenario, give'} a StationPolicy"
        message += " (`ofdma-emu policy new --station`)"
    raise InputError(message.removesuffix("."))


def _needed_scenario(policy: type[Policy], kind: ProblemKind, several_links: bool) -> str:
    """A ready-made scenario that the policy takes, if there is one, and the fewest keys to change in ours."""
    kinds = [ProblemKind(objective, model) for objective in Objective for model in (SHANNON, QAM, TABLE)]
    taken = [one for one in kinds if takes(policy, one)]
    taken.sort(key=lambda one: (one.objective != kind.objective, one.rate_model != kind.rate_model))
    nearest, needs = taken[0], []
    if nearest.objective != kind.objective:
        needs.append(f'objective = "{nearest.objective}"')
        needs += ["a [traffic] table"] if nearest.objective.has_queues else []
    if nearest.rate_model != kind.rate_model:
        needs.append(f'rate_model = "{nearest.rate_model}"')
        needs += ["a rate_table"] if nearest.rate_model == TABLE else []
    if not takes(policy, nearest, several_links):
        needs.append("a station for each link (no `stations = true` or shared `station_of`)")
    own = f"a --scenario with {' and '.join(needs)}"
    ready = next((words for words, problem in READY_SCENARIOS.items() if takes(policy, *problem)), None)
    return f"{ready}, or {own}" if ready else own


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
