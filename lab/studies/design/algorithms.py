"""The policies and allocators of a study, each under a name of its own."""

import functools
from collections.abc import Container, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from ....agents.registry import BUILTIN_POLICIES, resolve_policy
from ....coordinator.registry import BUILTIN_ALLOCATORS, obeys_time_limit, resolve_allocators
from ....core.errors import InputError
from ....core.problem import ProblemKind
from ....core.store.result_document import unique_name
from ....core.usercode.plugins import Plugin
from ....core.usercode.sources import Sources
from ..rows import Kind
from .fingerprint import fingerprint
from .grid import MAX_VALUES, items, vary_hint

_BUILT_IN: dict[Kind, Container[str]] = {Kind.POLICY: BUILTIN_POLICIES, Kind.ALLOCATOR: BUILTIN_ALLOCATORS}


@dataclass(frozen=True)
class Algorithm:
    """A policy or an allocator of a study, under a `name` that is unique there. `code` is its fingerprint.

    varies: the varied parameters that reach it. max_slots: a limit of its own, in place of the study's.
    sources: the digests of the files that `code` is known to stand for, by path; of ours, by module.
    """

    name: str
    kind: Kind
    plugin: Plugin
    code: str
    named_by_user: bool = False
    varies: tuple[str, ...] = ()
    max_slots: int | None = None
    sources: Sources = field(default_factory=dict)

    @property
    def has_time_limit(self) -> bool:
        return self.kind is Kind.ALLOCATOR and obeys_time_limit(self.plugin)


def name_algorithms(
    policies: Any,
    params: Mapping[str, Any] | None,
    allocators: Any,
    kinds: Sequence[ProblemKind],
    has_stations: bool = False,
) -> list[Algorithm]:
    """The algorithms for problems of `kinds`. See `sweep` for the forms of `policies` and `allocators`."""
    listed: list[Algorithm] = []
    for name, spec, own in _specs(policies, Kind.POLICY):
        plugin = checked_policy(spec, {**(params or {}), **own})
        listed.append(_algorithm(name, Kind.POLICY, plugin, spec))
    for name, spec, own in _specs(allocators, Kind.ALLOCATOR):
        listed += _allocators(name, spec, own, kinds, has_stations)
    if params and all(one.kind is Kind.ALLOCATOR for one in listed):
        raise InputError("--param sets a policy's parameters, and no policy is named; add --policy")
    distinct: list[Algorithm] = []
    for one in listed:
        repeated = any((one.kind, one.plugin) == (other.kind, other.plugin) for other in distinct)
        if one.named_by_user or not repeated:
            distinct.append(one)
    if not 1 <= len(distinct) <= MAX_VALUES:
        raise InputError(f"{len(distinct)} algorithms are named; give 1 to {MAX_VALUES} in all")
    return _with_unique_names(distinct)


def _specs(given: Any, kind: Kind) -> Iterator[tuple[str | None, Any, dict[str, Any]]]:
    """For each algorithm: the name that the user chose for it, its code, and its own parameters."""
    other_kind = Kind.ALLOCATOR if kind is Kind.POLICY else Kind.POLICY
    if isinstance(given, Mapping):
        named = list(given.items())
    elif _is_pair(given):
        named = [(None, given)]
    else:
        named = [(None, spec) for spec in items(given)]
    for name, spec in named:
        if not (name is None or (isinstance(name, str) and name.strip())):
            raise InputError(f"{name!r} cannot name a {kind}; write {{'a name': the {kind}}}")
        spec, settings = spec if _is_pair(spec) else (spec, {})
        if isinstance(spec, functools.partial) and not spec.args and isinstance(spec.func, type):
            settings = spec.keywords | dict(settings)
            spec = spec.func
        if isinstance(spec, str) and spec in _BUILT_IN[other_kind] and spec not in _BUILT_IN[kind]:
            raise InputError(f"{spec} is in the wrong list; give it with --{other_kind}")
        yield name, spec, dict(settings)


def _is_pair(spec: Any) -> bool:
    return isinstance(spec, tuple | list) and len(spec) == 2 and isinstance(spec[1], Mapping)


def _algorithm(name: str | None, kind: Kind, plugin: Plugin, spec: Any) -> Algorithm:
    code, sources = fingerprint(plugin, spec)
    return Algorithm(name or plugin.label, kind, plugin, code, bool(name), sources=sources)


def checked_policy(spec: Any, params: Mapping[str, Any]) -> Plugin:
    try:
        return resolve_policy(spec, params)
    except (ValueError, TypeError) as error:  # a built-in policy checks its parameters here
        raise InputError(". ".join(filter(None, [str(error), vary_hint(params)]))) from None


def _allocators(
    name: str | None, spec: Any, params: dict[str, Any], kinds: Sequence[ProblemKind], has_stations: bool
) -> Iterator[Algorithm]:
    """`all` stands for those that fit every kind."""
    first, *rest = (resolve_allocators([spec], kind, has_stations) for kind in kinds)
    for plugin in (plugin for key, plugin in first.items() if all(key in other for other in rest)):
        if params:
            with_params = replace(plugin, params=plugin.params | params)
            (plugin,) = resolve_allocators([with_params], kinds[0]).values()
        yield _algorithm(name, Kind.ALLOCATOR, plugin, spec)


def _with_unique_names(algorithms: list[Algorithm]) -> list[Algorithm]:
    """Built-in ones choose first, so that a user's optimal.py is never taken for ours; then allocators."""
    named: dict[int, Algorithm] = {}
    turns = [(not one.named_by_user, not one.plugin.builtin, one.kind is Kind.POLICY) for one in algorithms]
    for index in sorted(range(len(algorithms)), key=turns.__getitem__):
        kinds = {one.name: one.kind for one in named.values()}
        named[index] = replace(algorithms[index], name=free_name(algorithms[index], kinds))
    return [named[index] for index in range(len(algorithms))]


def free_name(algorithm: Algorithm, taken: Mapping[str, str]) -> str:
    """Its name if that is free; else as in `wmmse-policy`, or `mine-2`. `taken` gives kinds by name."""
    other_kind = taken.get(algorithm.name, algorithm.kind) != algorithm.kind
    return unique_name(f"{algorithm.name}-{algorithm.kind}" if other_kind else algorithm.name, taken)
