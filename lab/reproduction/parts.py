"""The studies behind a reproduction: their networks, algorithms and sizes."""

import functools
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any, NamedTuple

from ...core.errors import InputError, suggest
from ...core.objective import PAPER_KIND
from ...medium.scenario.scenario import Scenario
from ...medium.simulation.settings import RunSettings
from ..authoring.presets import preset_keys
from ..studies.design.algorithms import name_algorithms
from ..studies.design.grid import items
from ..studies.design.networks import NetworkPoint, Networks, make_networks
from ..studies.design.study import Study, make_study
from ..studies.task import Limits
from .benchmarks import BENCHMARKS
from .claims import LOADS
from .evidence import OURS, PAPER_NAMES, REFERENCE, SHEDDING
from .instances import EXAMPLES, TWO_LINK_MEAN_RATE, example, two_link_instance

PARTS = ("examples", "two-link", "loads", "ours", *BENCHMARKS)


class Size(NamedTuple):
    """The sample sizes and limits of a reproduction.

    own_topologies: our algorithms cost more than the paper's, so they may run on the first networks alone.
    max_slots: where the distributed algorithm is stopped if it has not settled without shedding.
    layouts: networks for each benchmark.
    """

    two_link_instances: int
    waterfill_instances: int
    topologies: int
    time_limit_s: float
    own_topologies: int
    max_slots: int
    layouts: tuple[int, ...]


FULL = Size(
    two_link_instances=10_000,
    waterfill_instances=1_000,
    topologies=100,
    time_limit_s=5.0,
    own_topologies=100,
    max_slots=6_000,
    layouts=(1_000, 500, 200),
)
QUICK = Size(
    two_link_instances=200,
    waterfill_instances=20,
    topologies=2,
    time_limit_s=1.0,
    own_topologies=2,
    max_slots=2_000,
    layouts=(20, 6, 6),
)
TWO_LINK_MAX_SLOTS = 2_000


class Part(NamedTuple):
    """A study in the subfolder `folder`, and the name that `--part` chooses it by."""

    name: str
    folder: str
    study: Study


def choose_parts(given: Any) -> list[str]:
    names = PARTS if given is None else items(given)
    for name in names or [""]:
        if name not in PARTS:
            raise InputError(f"--part has {name!r}; {suggest(str(name), PARTS)}")
    return list(names)


def make_parts(size: Size, seed: int) -> list[Part]:
    # Retrying a forbidden subcarrier and shedding are our additions, and no verdict may rest on them.
    policies = {"paper": "paper(retry=False,shed=False)", SHEDDING: "paper(retry=False)"}
    policies |= {name: name for name in OURS if name != "optimal"}
    named = name_algorithms(policies, None, ["mipa", "msaa", "pcsa", "optimal", REFERENCE], [PAPER_KIND])
    by_name = {one.name: one for one in named}

    def study(names: Iterable[str], networks: Networks, count: int, first: int = seed) -> Study:
        small = networks.quick_runs
        paper = replace(by_name["paper"], max_slots=TWO_LINK_MAX_SLOTS if small else size.max_slots)
        algorithms = [paper if name == "paper" else by_name[name] for name in names]
        limits = Limits(RunSettings(), (FULL if small else size).time_limit_s, keep_bits=small)
        return make_study(algorithms, networks, count, first, limits)

    theirs = (*PAPER_NAMES, SHEDDING)
    examples = _two_links("example", 0, example)
    loads = make_networks(None, 10, 48, LOADS, {}, RunSettings())
    pairs = _two_links("two-link", TWO_LINK_MEAN_RATE, two_link_instance)
    on_pairs = (REFERENCE, "mipa", "msaa", "paper", SHEDDING, "optimal")
    return [
        Part("loads", "loads", study(theirs, loads, size.topologies)),
        Part("ours", "loads", study(OURS, loads, size.own_topologies)),
        Part("examples", "examples", study((*theirs, *OURS), examples, len(EXAMPLES), first=0)),
        Part("two-link", "two-link", study(on_pairs, pairs, size.two_link_instances)),
        Part("two-link", "two-link-waterfill", study(["waterfill"], pairs, size.waterfill_instances)),
        *(_benchmark(name, count, seed) for name, count in zip(BENCHMARKS, size.layouts, strict=True)),
    ]


def _two_links(family: str, load: float, make: Callable[[int], Scenario]) -> Networks:
    point = NetworkPoint(
        {"links": 2, "subcarriers": 2, "load": load}, lambda seed: functools.partial(make, seed)
    )
    modules = (make.__module__, "ofdma_emu.coordinator.allocators.baselines.exhaustive")
    return Networks({"instances": family, "subcarriers": 2}, [point], modules=modules, quick_runs=True)


def _benchmark(name: str, layouts: int, seed: int) -> Part:
    benchmark = BENCHMARKS[name]
    settings = RunSettings(slots=benchmark.slots)
    networks = make_networks(preset_keys(name), benchmark.links, None, None, {}, settings)
    algorithms = name_algorithms(None, None, benchmark.allocators, networks.kinds)
    limits = Limits(settings, FULL.time_limit_s, warm_up_slots=0 if benchmark.slots else None)
    return Part(name, name, make_study(algorithms, replace(networks, quick_runs=True), layouts, seed, limits))
