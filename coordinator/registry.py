"""The built-in allocators, the problems that each takes, and how a user's choice becomes a list of them."""

import re
from collections.abc import Iterable
from typing import Any

from ..core.errors import InputError
from ..core.objective import PAPER_KIND, Objective, ProblemKind
from ..core.problem import Problem
from ..core.rates import QAM, RATE_MODELS, SHANNON, TABLE
from ..core.store.result_document import unique_name
from ..core.usercode import plugins
from ..core.usercode.plugins import Plugin

_LEAST_POWER = (Objective.MIN_POWER,)
_MOST_RATE = (Objective.SUM_RATE, Objective.PROPORTIONAL_FAIR)


def _kinds(objectives: tuple[Objective, ...], *rate_models: str) -> frozenset[ProblemKind]:
    return frozenset(ProblemKind(objective, model) for objective in objectives for model in rate_models)


_ANY_SUM_RATE = _kinds(_MOST_RATE, *RATE_MODELS)
_TAKES = {
    "mipa": _kinds(_LEAST_POWER, QAM, TABLE),
    "msaa": _kinds(_LEAST_POWER, QAM),
    "pcsa": _kinds(_LEAST_POWER, QAM),
    "wmmse": _ANY_SUM_RATE,
    "fp": _ANY_SUM_RATE,
    "full-power": _ANY_SUM_RATE,
    "optimal": _kinds(_LEAST_POWER, QAM, TABLE) | _ANY_SUM_RATE,
    "exhaustive": _kinds(_LEAST_POWER, QAM, TABLE),
}


def _place(name: str) -> str:
    """A built-in allocator is the function of its name, in the module of its name."""
    function = name.replace("-", "_")
    module = function if name == "optimal" else f"baselines.{function}"
    return f"{__package__}.allocators.{module}:{function}"


BUILTIN_ALLOCATORS = {name: _place(name) for name in _TAKES}
WANTED = "one function, such as allocate(problem)"
_ALL = Plugin("all", builtin=True)


def fitting_allocators(kind: ProblemKind) -> list[str]:
    """What `all` means. It leaves out `exhaustive`, which takes only the smallest networks."""
    return [name for name, kinds in _TAKES.items() if kind in kinds and name != "exhaustive"]


def obeys_time_limit(plugin: Plugin) -> bool:
    return not plugin.builtin or plugin.name == "optimal"


def resolve_allocators(specs: Any, kind: ProblemKind | None = PAPER_KIND) -> dict[str, Plugin]:
    """Allocators by their key in a result. `specs` is one, a comma-separated text or a list of them.

    One that does not take problems of `kind` is refused. While that is unknown (None), `all` stays as it is.
    """
    chosen: list[Plugin] = []
    for spec in specs if isinstance(specs, Iterable) and not isinstance(specs, str) else [specs]:
        for one in plugins.split_list(spec) if isinstance(spec, str) else [spec]:
            chosen += [plugin for plugin in _resolve(one, kind) if plugin not in chosen]
    resolved: dict[str, Plugin] = {}
    for plugin in chosen:
        taken = [*resolved, *(other.label for other in chosen if other.builtin)]
        resolved[plugin.label if plugin.builtin else unique_name(plugin.label, taken)] = plugin
    return resolved


def _resolve(spec: Any, kind: ProblemKind | None) -> list[Plugin]:
    if isinstance(spec, str | Plugin) and spec in ("all", _ALL):
        if kind is None:
            return [_ALL]
        if not (names := fitting_allocators(kind)):
            raise InputError(f"no built-in allocator takes {kind}; give your own, as file.py")
        return [plugins.resolve(name, BUILTIN_ALLOCATORS, "allocator") for name in names]
    plugin = plugins.resolve(spec, BUILTIN_ALLOCATORS, "allocator")
    if plugin.builtin and kind and kind not in _TAKES[plugin.name]:
        fitting = ", ".join(name for name, kinds in _TAKES.items() if kind in kinds)
        advice = f"these do: {fitting}" if fitting else "no built-in one does, so give your own, as file.py"
        raise InputError(f"the allocator {plugin.name} does not take {kind}; {advice}")
    if plugin.builtin and plugin.params:
        _check_params(plugin, kind)
    if plugin.source and not plugin.attribute and not re.search(r"^def |lambda", plugin.source, re.MULTILINE):
        raise InputError(f"{plugin.path} must define {WANTED}; a policy goes with --policy")
    return [plugin]


def _check_params(plugin: Plugin, kind: ProblemKind | None) -> None:
    """Only allocators for sum rate have parameters. One link is enough for them to check the values."""
    tunable = plugin.name in ("wmmse", "fp", "optimal") and (kind is None or kind in _ANY_SUM_RATE)
    if not tunable or {"time_limit_s", "progress"} & plugin.params.keys():
        unless = " but those that its page names" * tunable
        raise InputError(f"{plugin.name} takes no parameters{unless}; set its time with --time-limit")
    function, params = plugins.load_with_params(plugin, callable, WANTED)
    plugins.check_params(plugin, function)
    function(Problem([[[0.0]]], objective=Objective.SUM_RATE, rate_model=SHANNON), **params)


def check_time_limit(time_limit_s: float) -> None:
    if not (isinstance(time_limit_s, int | float) and time_limit_s > 0):
        raise InputError(f"--time-limit is {time_limit_s!r}; use a positive number of seconds, such as 60")


def check_allocators(allocators: dict[str, Plugin], problem: Problem, time_limit_s: float) -> None:
    """Refuse, before anything starts, what the allocators would refuse later."""
    check_time_limit(time_limit_s)
    if any(plugin.builtin and plugin.name == "exhaustive" for plugin in allocators.values()):
        from .allocators.baselines.exhaustive import check_size

        check_size(problem)
