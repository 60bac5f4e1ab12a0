"""A study: every algorithm on every network, at every setting of the varied parameters."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ....coordinator.registry import check_time_limit
from ....core import VERSION, limits
from ....core.errors import InputError, suggest
from ..own_metrics import OwnMetric
from ..proofs import capacity_key
from ..rows import PARAMETER, Kind, Row
from ..task import Limits, Task
from .algorithms import Algorithm, checked_policy
from .fingerprint import digest, shared_fingerprint
from .grid import Axis, whole
from .networks import Networks

MAX_RUNS = 1_000_000
DEFAULT_TOPOLOGIES = 20
VERSIONS = {"ofdma-emu": VERSION, "numpy": np.__version__}  # a seed means the same only under the same ones


@dataclass(frozen=True)
class Study:
    """The runs that one command asks for.

    parameters: the varied ones, by their column. shared: the fingerprint of what runs and judges.
    metrics: the user's own.
    """

    algorithms: list[Algorithm]
    networks: Networks
    seeds: range
    limits: Limits
    shared: str
    parameters: dict[str, Axis] = field(default_factory=dict)
    varied: dict[str, list[Any]] = field(default_factory=dict)
    metrics: tuple[OwnMetric, ...] = ()

    @property
    def runs(self) -> int:
        settings = sum(
            math.prod(len(self.parameters[name]) for name in one.varies) for one in self.algorithms
        )
        return len(self.seeds) * len(self.networks.points) * settings

    def code(self, algorithm: Algorithm) -> str:
        """Stands for all that decides the algorithm's rows, beyond what every command on a folder shares."""
        return digest([algorithm.code, self.shared, self.own_options(algorithm)])

    def own_options(self, algorithm: Algorithm) -> dict[str, Any]:
        """The options that bear on this algorithm and not on all."""
        options: dict[str, Any] = {"--max-slots": algorithm.max_slots} if algorithm.max_slots else {}
        if algorithm.has_time_limit:
            options["--time-limit"] = float(self.limits.time_limit_s)
        every, delay = self.limits.solve_every_slots, self.limits.gains_delay_slots
        if algorithm.kind is Kind.ALLOCATOR and (every, delay) != (1, 0):
            options |= {"--solve-every": every, "--gains-delay": delay}
        return options

    def slot_options(self) -> dict[str, Any] | None:
        """None where they bear on no row: allocators alone, on networks that stay as they are."""
        if not self.networks.depend_on_slots and all(one.kind is Kind.ALLOCATOR for one in self.algorithms):
            return None
        settings = self.limits.settings
        return {
            "--slots": settings.slots,
            "--max-slots": settings.max_slots,
            "--warm-up": self.limits.warm_up_slots,
        }

    def tasks(self) -> Iterator[list[Task]]:
        """The runs of one network after another: seed by seed, so that an unfinished study is even."""
        variants = [variant for algorithm in self.algorithms for variant in self._variants(algorithm)]
        for seed in self.seeds:
            proved = set()
            for point in self.networks.points:
                recipe, network = point.recipe(seed), point.place | {"seed": seed}
                key = capacity_key(network, self.varied)
                is_first_load = key not in proved
                proved.add(key)
                yield [
                    Task(
                        one.kind,
                        one.plugin,
                        network | place,
                        recipe,
                        self._limits(one),
                        is_first_load,
                        self.metrics,
                    )
                    for one, place in variants
                ]

    def _limits(self, algorithm: Algorithm) -> Limits:
        if algorithm.max_slots is None:
            return self.limits
        return replace(self.limits, settings=replace(self.limits.settings, max_slots=algorithm.max_slots))

    def _variants(self, algorithm: Algorithm) -> Iterator[tuple[Algorithm, Row]]:
        """The algorithm at each setting of the parameters that reach it, with the columns that say so."""
        place = {"algorithm": algorithm.name, "code": self.code(algorithm), **dict.fromkeys(self.parameters)}
        for cells in itertools.product(*(self.parameters[name] for name in algorithm.varies)):
            chosen = dict(zip(algorithm.varies, cells, strict=True))
            params = {
                name.removeprefix(PARAMETER): self.parameters[name][cell] for name, cell in chosen.items()
            }
            plugin = replace(algorithm.plugin, params=algorithm.plugin.params | params)
            yield replace(algorithm, plugin=plugin), place | chosen


def make_study(
    algorithms: list[Algorithm],
    networks: Networks,
    topologies: Any,
    seed: Any,
    run_limits: Limits,
    vary: Mapping[str, Axis] | None = None,
) -> Study:
    """`topologies` is None for the default: all of a data set's samples from `seed` on."""
    vary = vary or {}
    seed_count = limits.MAX_SEED + 1 if networks.samples is None else networks.samples
    seed = whole("--seed", seed, 0, seed_count - 1)
    if topologies is None:
        topologies = DEFAULT_TOPOLOGIES if networks.samples is None else seed_count - seed
    seeds = range(seed, seed + whole("--topologies", topologies, 1, min(MAX_RUNS, seed_count - seed)))
    check_time_limit(run_limits.time_limit_s)
    if run_limits.time_limit_s == float("inf"):
        raise InputError("--time-limit is infinite; use a number of seconds, such as 3600")
    parameters = {name: axis for name, axis in vary.items() if name.startswith(PARAMETER)}
    varied = {name: list(axis) for name, axis in vary.items()}
    shared = shared_fingerprint(*networks.modules)
    return _within_limit(Study(algorithms, networks, seeds, run_limits, shared, parameters, varied))


def with_parameters(study: Study, accepted: Mapping[str, Sequence[str] | None]) -> Study:
    """Give each varied parameter to the policies that take it, and were not given a value for it.

    `accepted` has the names of each policy's parameters, or None where it takes any.
    """

    def reaches(column: str, algorithm: Algorithm) -> bool:
        name, names = column.removeprefix(PARAMETER), accepted.get(algorithm.name, ())
        return (names is None or name in names) and name not in algorithm.plugin.params

    algorithms = [
        replace(one, varies=tuple(column for column in study.parameters if reaches(column, one)))
        for one in study.algorithms
    ]
    for column, axis in study.parameters.items():
        name, reached = column.removeprefix(PARAMETER), [one for one in algorithms if column in one.varies]
        if not reached:
            known = {name for names in accepted.values() for name in names or ()}
            if not accepted:
                fix = "add one with --policy"
            elif any(name in one.plugin.params for one in algorithms):
                fix = "it is already set, so leave out its --param"
            else:
                fix = suggest(name, known)
            raise InputError(f"--vary {column} reaches no policy of the study; {fix}")
        for algorithm, value in itertools.product(reached, axis.values()):
            checked_policy(algorithm.plugin, {name: value})
    return _within_limit(replace(study, algorithms=algorithms))


def _within_limit(study: Study) -> Study:
    if study.runs > MAX_RUNS:
        raise InputError(f"{study.runs:,} runs is past the limit of {MAX_RUNS:,}; split the study by --seed")
    return study
