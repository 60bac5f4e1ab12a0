"""What a study is: its instances, its algorithms and their limits, checked before anything runs."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from ...agents.registry import BUILTIN_POLICIES, resolve_policy
from ...coordinator.registry import BUILTIN_ALLOCATORS, check_allocators, resolve_allocators
from ...core import VERSION, limits
from ...core.errors import InputError
from ...core.runtime.plugins import Plugin, split_list
from ...core.store.result_document import unique_name
from ...medium.scenario.scenario import generate_scenario
from ...medium.simulation.settings import RunSettings
from .fingerprint import fingerprint

MAX_RUNS = 1_000_000
MAX_VALUES = 50  # loads, link counts or algorithms
VERSIONS = {"ofdma-emu": VERSION, "numpy": np.__version__}  # a seed means the same only under the same ones


class Algorithm(NamedTuple):
    """`kind` is policy or allocator. `name` is unique in its study. `code` is its fingerprint."""

    name: str
    kind: str
    plugin: Plugin
    code: str


class Case(NamedTuple):
    """One instance. `family` says how `instances.build` makes it."""

    family: str
    links: int
    subcarriers: int
    load: float
    seed: int


@dataclass(frozen=True)
class Study:
    """Every algorithm on every combination of link count, load and seed."""

    algorithms: list[Algorithm]
    links: list[int]
    subcarriers: int
    loads: list[float]
    seeds: range
    settings: RunSettings
    time_limit_s: float
    family: str = "network"

    @property
    def runs(self) -> int:
        return len(self.seeds) * len(self.links) * len(self.loads) * len(self.algorithms)

    def cases(self) -> Iterator[Case]:
        """Seed by seed, so that an unfinished study covers every point evenly."""
        for seed in self.seeds:
            for links in self.links:
                for load in self.loads:
                    yield Case(self.family, links, self.subcarriers, load, seed)

    def identity(self) -> dict[str, Any]:
        """All that decides the rows, ready for JSON. A study resumes only under the same identity."""
        return {
            "instances": self.family,
            "links": self.links,
            "subcarriers": self.subcarriers,
            "loads": self.loads,
            "seed": self.seeds.start,
            "topologies": len(self.seeds),
            "slots": self.settings.slots,
            "max_slots": self.settings.max_slots,
            "time_limit_s": float(self.time_limit_s),
            "versions": VERSIONS,
            "algorithms": {name: {"kind": kind, "code": code} for name, kind, _, code in self.algorithms},
        }


def name_algorithms(policies: Any, params: Mapping[str, Any] | None, allocators: Any) -> list[Algorithm]:
    """Each of `policies` and `allocators` is one, a comma-separated text, or a list of either."""
    for given, others, flag in (
        (policies, BUILTIN_ALLOCATORS, "--allocator"),
        (allocators, BUILTIN_POLICIES, "--policy"),
    ):
        for spec in _items(given):
            if isinstance(spec, str) and spec in others:
                raise InputError(f"{spec} is in the wrong list; give it with {flag}")
    listed = [("policy", resolve_policy(spec, params), spec) for spec in _items(policies)]
    if params and not listed:
        raise InputError("--param sets a policy's parameters, and no policy is named; add --policy")
    for spec in _items(allocators):
        listed += [("allocator", plugin, spec) for plugin in resolve_allocators([spec]).values()]
    # Built-in algorithms keep their names, so a user's optimal.py is never taken for ours.
    reserved = [plugin.label for _, plugin, _ in listed if plugin.builtin]
    algorithms: dict[str, Algorithm] = {}
    for kind, plugin, spec in listed:
        if all(plugin != other.plugin for other in algorithms.values()):
            name = plugin.label if plugin.builtin else unique_name(plugin.label, [*reserved, *algorithms])
            algorithms[name] = Algorithm(name, kind, plugin, fingerprint(plugin, spec))
    if not 1 <= len(algorithms) <= MAX_VALUES:
        raise InputError(f"{len(algorithms)} algorithms are named; give 1 to {MAX_VALUES} in all")
    return list(algorithms.values())


def make_study(
    algorithms: list[Algorithm],
    links: Any,
    subcarriers: Any,
    loads: Any,
    topologies: Any,
    seed: Any,
    settings: RunSettings,
    time_limit_s: float,
) -> Study:
    """A study of networks generated as `up` generates them."""
    subcarriers = whole("--subcarriers", subcarriers, 1, limits.MAX_SUBCARRIERS)
    topologies = whole("--topologies", topologies, 1, MAX_RUNS)
    seed = whole("--seed", seed, 0, limits.MAX_SEED - topologies + 1)
    counts = [whole("--links", count, 1, limits.MAX_LINKS) for count in _numbers("--links", links)]
    limits.check_size(max(counts), subcarriers)
    rates = _numbers("--loads", loads)
    for rate in rates:
        specimen = generate_scenario(1, 1, rate)
    check_allocators({}, specimen.problem, time_limit_s)
    if time_limit_s == float("inf"):
        raise InputError("--time-limit is infinite; use a number of seconds, such as 3600")
    study = Study(
        algorithms, counts, subcarriers, rates, range(seed, seed + topologies), settings, time_limit_s
    )
    if study.runs > MAX_RUNS:
        raise InputError(f"{study.runs:,} runs is past the limit of {MAX_RUNS:,}; split the study by --seed")
    return study


def whole(flag: str, value: Any, low: int, high: int) -> int:
    if not (isinstance(value, Real) and low <= value <= high and value % 1 == 0):  # type: ignore[operator]
        raise InputError(f"{flag} is {value!r}; use a whole number from {low} to {high:,}")
    return int(value)  # type: ignore[call-overload]


def _items(given: Any) -> list[Any]:
    listed = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    nested = (split_list(item) if isinstance(item, str) else [item] for item in listed if item is not None)
    return [item for items in nested for item in items]


def _numbers(flag: str, given: Any) -> list[float]:
    """Sorted, and whole where they can be, so that 60 and 60.0 are one study."""
    numbers = []
    for item in _items(given):
        try:
            number = float(item)
        except (TypeError, ValueError, OverflowError):
            raise InputError(
                f"{flag} holds {item!r}; give numbers with commas between, such as 5,10"
            ) from None
        numbers.append(int(number) if number.is_integer() else number)
    if not 1 <= len(numbers) <= MAX_VALUES:
        raise InputError(f"{flag} has {len(numbers)} values; give 1 to {MAX_VALUES}")
    number, count = Counter(numbers).most_common(1)[0]
    if count > 1:
        raise InputError(f"{flag} names {number:g} more than once; give each value once")
    return sorted(numbers)
