"""What a run is to do, checked before anything starts."""

import os
import shlex
import shutil
from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Integral
from typing import TYPE_CHECKING, Any

from ..agents.registry import check_fit, load_policy, resolve_policy
from ..core.errors import InputError
from ..core.limits import DEFAULT_TIME_LIMIT_S
from ..core.objective import ProblemKind
from ..core.problem import Problem
from ..core.usercode.plugins import Plugin
from ..medium.scenario.scenario import Scenario, generate_scenario
from ..medium.scenario.scenario_file import load_scenario
from ..medium.simulation.settings import RunSettings

if TYPE_CHECKING:
    from .swarm.cluster.shares import Placement

ScenarioLike = Scenario | Problem | str | os.PathLike[str] | None


@dataclass(frozen=True)
class Plan:
    """links: for each link its policy, or the words of the command that starts it.

    placement: which Dask worker runs which links, or None if this host runs them all.
    """

    links: list[Plugin | list[str]]
    settings: RunSettings
    allocators: dict[str, Plugin] = field(default_factory=dict)
    time_limit_s: float = DEFAULT_TIME_LIMIT_S
    placement: "Placement | None" = None


def as_scenario(given: ScenarioLike) -> Scenario:
    if given is None:
        return generate_scenario()
    if isinstance(given, Problem):
        return Scenario(given)
    if isinstance(given, str | os.PathLike):
        return load_scenario(given)
    if not isinstance(given, Scenario):
        raise InputError(f"a {type(given).__name__} is no scenario; use make_scenario, or give a file's path")
    return given


def assign_links(
    count: int,
    policy: Any,
    params: Mapping[str, Any] | None,
    link_policies: Mapping[int, Any] | None = None,
    link_commands: Mapping[int, Any] | None = None,
) -> list[Plugin | list[str]]:
    """`policy` with `params` for every link that the two mappings do not name."""
    policies, commands = link_policies or {}, link_commands or {}
    for link in (*policies, *commands):
        if not isinstance(link, Integral) or link not in range(count):
            raise InputError(f"there is no link {link!r}; links count from 0 to {count - 1}")
        if link in policies and link in commands:
            raise InputError(f"link {link} has both a policy and a command; give one")
    links: list[Plugin | list[str]] = [resolve_policy(policy, params)] * count
    for link, spec in policies.items():
        links[link] = resolve_policy(spec)
    for link, command in commands.items():
        links[link] = _command_words(link, command)
    return links


def check_policies(links: list[Plugin | list[str]], kind: ProblemKind) -> None:
    """Refuse a built-in policy that does not take the problem. A user's own is checked as it starts."""
    for name, plugin in {one.name: one for one in links if isinstance(one, Plugin) and one.builtin}.items():
        check_fit(name, load_policy(plugin), kind)


def _command_words(link: int, command: Any) -> list[str]:
    try:
        words = shlex.split(command) if isinstance(command, str) else [os.fspath(word) for word in command]
    except (ValueError, TypeError) as error:
        raise InputError(f"link {link}'s command cannot be split into words ({error}); fix it") from None
    if not words or not shutil.which(words[0]):
        program = words[0] if words else ""
        raise InputError(
            f"link {link}'s command '{program}' is not a program that can be run; check its path"
        )
    return words
