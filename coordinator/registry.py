"""The built-in allocators, the problems that each takes, and how a user's choice becomes a list of them."""

import re
from collections.abc import Callable, Iterable
from functools import partial
from importlib import import_module
from typing import Any, NamedTuple

from ..core.errors import InputError
from ..core.objective import PAPER_KIND, WEIGHTED_OBJECTIVES, Objective, ProblemKind
from ..core.problem import Problem
from ..core.rates import QAM, RATE_MODELS, SHANNON, TABLE
from ..core.stations import BANDS
from ..core.store.result_document import unique_name
from ..core.usercode import plugins
from ..core.usercode.plugins import Plugin

WANTED = "one function, such as allocate(problem)"
_ALL = Plugin("all", builtin=True)

_LEAST_POWER_QAM = frozenset({ProblemKind(Objective.MIN_POWER, QAM)})
_LEAST_POWER_LEVELS = _LEAST_POWER_QAM | {ProblemKind(Objective.MIN_POWER, TABLE)}
_SUM_RATE = frozenset(ProblemKind(aim, model) for aim in WEIGHTED_OBJECTIVES for model in RATE_MODELS)


class _Builtin(NamedTuple):
    """A built-in allocator: the function of that name in its `module`, under `allocators`.

    takes: the problems that it solves. parameters_for: those of them for which a user may set parameters.
    in_all: whether `all` has it. obeys_time_limit: whether it takes `time_limit_s` and `progress`.
    checks_size: whether its module has `check_size(problem)`, to refuse one before anything starts.
    compiles: whether its module has `compile_for`, to call before the clock starts.
    only_with_stations: whether `all` has it only where there are stations. It can be named anywhere.
    takes_batches: whether its module also has that function with `_batch` appended, for a ProblemBatch.
    proves_over_time: whether its entry also has the proofs of `optimal.over_time`, where weights move.
    """

    module: str
    takes: frozenset[ProblemKind]
    parameters_for: frozenset[ProblemKind] = frozenset()
    in_all: bool = True
    obeys_time_limit: bool = False
    checks_size: bool = False
    compiles: bool = False
    only_with_stations: bool = False
    proves_over_time: bool = False
    takes_batches: bool = False


_SCHEDULER = _Builtin("baselines.schedulers", _SUM_RATE, parameters_for=_SUM_RATE, in_all=False)
_BUILTINS = {
    "mipa": _Builtin("baselines.mipa", _LEAST_POWER_LEVELS),
    "msaa": _Builtin("baselines.msaa", _LEAST_POWER_QAM),
    "pcsa": _Builtin("baselines.pcsa", _LEAST_POWER_QAM),
    "wmmse": _Builtin("baselines.wmmse", _SUM_RATE, parameters_for=_SUM_RATE, takes_batches=True),
    "fp": _Builtin("baselines.fp", _SUM_RATE, parameters_for=_SUM_RATE, takes_batches=True),
    "full-power": _Builtin("baselines.full_power", _SUM_RATE, takes_batches=True),
    "reuse": _Builtin("baselines.reuse", _SUM_RATE, parameters_for=_SUM_RATE, only_with_stations=True),
    "optimal": _Builtin(
        "optimal",
        _LEAST_POWER_LEVELS | _SUM_RATE,
        parameters_for=_SUM_RATE,
        obeys_time_limit=True,
        compiles=True,
        proves_over_time=True,
    ),
    "exhaustive": _Builtin("baselines.exhaustive", _LEAST_POWER_LEVELS, in_all=False, checks_size=True),
    **dict.fromkeys(("flashlinq", "itlinq", "fplinq", "greedy"), _SCHEDULER),
}
BUILTIN_ALLOCATORS = {
    name: f"{__package__}.allocators.{row.module}:{name.replace('-', '_')}" for name, row in _BUILTINS.items()
}


def obeys_time_limit(plugin: Plugin) -> bool:
    return not plugin.builtin or _BUILTINS[plugin.name].obeys_time_limit


def proves_over_time(plugin: Plugin, problem: Problem) -> bool:
    return problem.objective.weights_move and plugin.builtin and _BUILTINS[plugin.name].proves_over_time


def compiles(plugin: Plugin) -> bool:
    """Whether it is a built-in allocator that may have to compile code on first use."""
    return plugin.builtin and plugin.name in _BUILTINS and _BUILTINS[plugin.name].compiles


def compile_for(plugin: Plugin, problem: Problem, progress: Callable[[str], None]) -> None:
    """Compile whatever the allocator needs for `problem`, so that its time does not count."""
    if compiles(plugin):
        from .second_compiler import second_compiler

        import_module(plugin.module).compile_for(problem, progress, second_compiler)


def batch_allocator(plugin: Plugin) -> Callable[..., Any] | None:
    """The allocator as a function of a ProblemBatch, if it has that form."""
    if not (plugin.builtin and _BUILTINS[plugin.name].takes_batches):
        return None
    return partial(getattr(import_module(plugin.module), f"{plugin.attribute}_batch"), **plugin.params)


def resolve_allocators(
    specs: Any, kind: ProblemKind | None = PAPER_KIND, has_stations: bool = False
) -> dict[str, Plugin]:
    """Allocators by their key in a result. `specs` is one, a comma-separated text or a list of them.

    One that does not take problems of `kind` is refused. While that is unknown (None), `all` stays as it is.
    """
    chosen: list[Plugin] = []
    if isinstance(specs, str) or not isinstance(specs, Iterable):
        specs = [specs]
    for spec in specs:
        singles = plugins.split_list(spec) if isinstance(spec, str) else [spec]
        for one in singles:
            chosen += [plugin for plugin in _resolve(one, kind, has_stations) if plugin not in chosen]
    resolved: dict[str, Plugin] = {}
    for plugin in chosen:
        taken = [*resolved, *(other.label for other in chosen if other.builtin)]
        resolved[plugin.label if plugin.builtin else unique_name(plugin.label, taken)] = plugin
    return resolved


def _resolve(spec: Any, kind: ProblemKind | None, has_stations: bool) -> list[Plugin]:
    if isinstance(spec, str | Plugin) and spec in ("all", _ALL):
        if kind is None:
            return [_ALL]
        names = [
            name
            for name, row in _BUILTINS.items()
            if row.in_all and kind in row.takes and (has_stations or not row.only_with_stations)
        ]
        if not names:
            raise InputError(f"no built-in allocator takes {kind}; give your own, as file.py")
        return [plugins.resolve(name, BUILTIN_ALLOCATORS, "allocator") for name in names]
    plugin = plugins.resolve(spec, BUILTIN_ALLOCATORS, "allocator")
    if plugin.builtin and kind and kind not in _BUILTINS[plugin.name].takes:
        fitting = ", ".join(name for name, row in _BUILTINS.items() if kind in row.takes)
        advice = f"these do: {fitting}" if fitting else "no built-in one does, so give your own, as file.py"
        raise InputError(f"the allocator {plugin.name} does not take {kind}; {advice}")
    if plugin.builtin and plugin.params:
        _check_params(plugin, kind)
    if plugin.source and not plugin.attribute and not re.search(r"^def |lambda", plugin.source, re.MULTILINE):
        raise InputError(f"{plugin.path} must define {WANTED}; a policy goes with --policy")
    return [plugin]


def _check_params(plugin: Plugin, kind: ProblemKind | None, subcarriers: int = BANDS) -> None:
    """Only allocators for sum rate have parameters. One link is enough for them to check the values."""
    kinds = _BUILTINS[plugin.name].parameters_for
    tunable = bool(kinds) if kind is None else kind in kinds
    if not tunable or {"time_limit_s", "progress"} & plugin.params.keys():
        unless = " but those that its page names" if tunable else ""
        raise InputError(f"{plugin.name} takes no parameters{unless}; set its time with --time-limit")
    function, params = plugins.load_with_params(plugin, callable, WANTED)
    plugins.check_params(plugin, function)
    function(Problem([[[0.0]]] * subcarriers, objective=Objective.SUM_RATE, rate_model=SHANNON), **params)


def check_time_limit(time_limit_s: float) -> None:
    if not (isinstance(time_limit_s, int | float) and time_limit_s > 0):
        raise InputError(f"--time-limit is {time_limit_s!r}; use a positive number of seconds, such as 60")


def check_allocators(allocators: dict[str, Plugin], problem: Problem, time_limit_s: float) -> None:
    """Refuse, before anything starts, what the allocators would refuse later."""
    check_time_limit(time_limit_s)
    for plugin in allocators.values():
        if plugin.builtin and _BUILTINS[plugin.name].checks_size:
            import_module(plugin.module).check_size(problem)
        if plugin.builtin and plugin.params and problem.subcarriers < BANDS:
            _check_params(plugin, problem.kind, problem.subcarriers)
