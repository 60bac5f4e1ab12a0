"""What a run is to do, checked before anything starts."""

import os
import shlex
import shutil
from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Integral
from typing import TYPE_CHECKING, Any

from ..agents.registry import check_builtin_params, check_fit, load_policy, resolve_policy
from ..core.errors import InputError
from ..core.limits import DEFAULT_TIME_LIMIT_S
from ..core.problem import Problem
from ..core.stations import Stations
from ..core.usercode.plugins import Plugin
from ..medium.scenario.build import generate_scenario
from ..medium.scenario.scenario import Scenario
from ..medium.scenario.scenario_file import load_scenario
from ..medium.simulation.settings import RunSettings

if TYPE_CHECKING:
    from .swarm.cluster.shares import Shares

ScenarioLike = Scenario | Problem | str | os.PathLike[str] | None
Program = Plugin | list[str]  # what a station runs: a policy, or the words of a command


@dataclass(frozen=True)
class Plan:
    """All that a run is to do with its scenario.

    programs: by station, for each that has a link.
    shares: which Dask worker runs which stations, or None if this host runs them all.
    """

    stations: Stations
    programs: dict[int, Program]
    settings: RunSettings
    allocators: dict[str, Plugin] = field(default_factory=dict)
    time_limit_s: float = DEFAULT_TIME_LIMIT_S
    shares: "Shares | None" = None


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


def assign_programs(
    stations: Stations,
    policy: Any,
    params: Mapping[str, Any] | None,
    link_policies: Mapping[int, Any] | None = None,
    link_commands: Mapping[int, Any] | None = None,
) -> dict[int, Program]:
    """By station: `policy` with `params`, unless one of the two mappings names a link of the station."""
    policies, commands, count = link_policies or {}, link_commands or {}, len(stations.station_of)
    named: dict[int, int] = {}  # by station, the link that stands for it
    for link in (*policies, *commands):
        if not isinstance(link, Integral) or link not in range(count):
            raise InputError(f"there is no link {link!r}; links count from 0 to {count - 1}")
        if link in policies and link in commands:
            raise InputError(f"link {link} has both a policy and a command; give one")
        first = named.setdefault(stations.station_of.item(int(link)), link)
        if (policies.get(first), commands.get(first)) != (policies.get(link), commands.get(link)):
            raise InputError(f"links {first} and {link} share a station; give them one policy or command")
    programs: dict[int, Program] = dict.fromkeys(stations.active, resolve_policy(policy, params))
    for station, link in named.items():
        if link in policies:
            programs[station] = resolve_policy(policies[link])
        else:
            programs[station] = _command_words(link, commands[link])
    return programs


def policies_of(programs: Mapping[int, Program]) -> dict[int, Plugin]:
    """The programs that are no command."""
    return {station: program for station, program in programs.items() if isinstance(program, Plugin)}


def check_policies(programs: Mapping[int, Program], problem: Problem) -> None:
    """Refuse a built-in policy that does not take the problem, or whose parameters do not suit it."""
    for plugin, several_links in _uses(programs, problem):
        if plugin.builtin:
            check_fit(plugin.name, load_policy(plugin), problem.kind, several_links)
            if plugin.params:
                check_builtin_params(plugin, problem.subcarriers, problem.objective)


def check_own_policies(plan: Plan, problem: Problem) -> None:
    """Refuse a user's policy that does not take the problem. It is loaded in a child process to see that."""
    if uses := [use for use in _uses(plan.programs, problem) if not use[0].builtin]:
        from .swarm.trial_load import check_fit_in_child

        check_fit_in_child(uses, problem.kind, plan.settings.start_timeout_s)


def _uses(programs: Mapping[int, Program], problem: Problem) -> list[tuple[Plugin, bool]]:
    """Each distinct policy, and whether it runs a station that has several links."""
    uses: dict[tuple[Any, ...], tuple[Plugin, bool]] = {}
    for station, plugin in policies_of(programs).items():
        several_links = len(problem.stations.links[station]) > 1
        key = (plugin.label, plugin.path, plugin.module, plugin.pickled, several_links)
        uses[key] = plugin, several_links
    return list(uses.values())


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
