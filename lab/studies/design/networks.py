"""The networks of a study: generated ones, or a scenario at each point of a grid of its keys."""

import itertools
import math
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ....core import limits
from ....core.errors import InputError, suggest
from ....core.objective import PAPER_KIND, Objective, ProblemKind
from ....medium.scenario.build import generate_scenario, plain_keys
from ....medium.scenario.keys import build_keys, change_keys, read_keys, scenario_keys
from ....medium.scenario.load import at_load, has_queues
from ....medium.scenario.scenario import Scenario
from ....medium.scenario.schema import Impairments, ScenarioFile, Signalling, Topology, Traffic, key_names
from ....medium.simulation.settings import RunSettings
from ...plan import as_scenario
from ..rows import PARAMETER, Row
from ..task import Recipe, depends_on_slots
from .fingerprint import digest
from .gains import GivenGains, Keys, without
from .grid import Axis, as_cell, numbers, whole
from .packets import ARRIVALS_FILE, GivenPackets

PAPER_LOADS = (20, 40, 60, 80, 100, 120)
MAX_POINTS = 2_500
_USUAL_LOAD = Topology.model_fields["mean_rate"].default
_SAME_GAINS = (
    "The scenario gives its gains, so every run has the same network. The intervals cover only what the seed "
    "decides, such as fading and a policy's choices."
)
_LOAD = "topology.mean_rate"
_SIZE_KEYS = {"--links": "topology.links", "--loads": _LOAD, "--subcarriers": "topology.subcarriers"}


class NetworkPoint(NamedTuple):
    """One point of a study's grid, which has a network for each seed.

    place: its columns in a row. recipe: gives, for a seed, what makes the scenario in a worker.
    """

    place: Row
    recipe: Callable[[int], Recipe]


@dataclass(frozen=True)
class Networks:
    """The networks of a study, at every point of its grid.

    identity: what no command on a folder may change. files: digests of the files that are varied.
    samples: the size of a data set. modules: ours that make the scenarios.
    quick_runs: a network costs as much to draw as to run, so one worker does all of its runs.
    has_stations: whether the networks have stations at every point.
    several_links: whether a station has more than one link at some point, under the seed 0.
    """

    identity: dict[str, Any]
    points: list[NetworkPoint]
    kinds: list[ProblemKind] = field(default_factory=lambda: [PAPER_KIND])
    files: dict[str, str] = field(default_factory=dict)
    samples: int | None = None
    depend_on_slots: bool = False
    notes: list[str] = field(default_factory=list)
    modules: tuple[str, ...] = (build_keys.__module__,)
    quick_runs: bool = False
    has_stations: bool = False
    several_links: bool = False

    @property
    def objectives(self) -> list[str]:
        return [str(kind.objective) for kind in self.kinds]


def make_networks(
    scenario: Any,
    links: Any,
    subcarriers: Any,
    loads: Any,
    vary: Mapping[str, Axis],
    settings: RunSettings,
    each_sample: bool = False,
) -> Networks:
    """Each point's network is made once here, so that a bad key or size is refused before anything runs."""
    varied = {name: axis for name, axis in vary.items() if not name.startswith(PARAMETER)}
    _check_names(varied)
    if scenario is None and loads is None and not vary:
        loads = PAPER_LOADS
    sizes = _sizes(links, subcarriers, loads)
    keys, folder = base_keys(scenario)
    any_queues = Objective.MIN_DELAY in varied.get("objective", [keys.get("objective")])
    for flag, key in _SIZE_KEYS.items():
        can_be_set = "topology" in keys or (key == _LOAD and any_queues)
        if key in sizes and (key in varied or not can_be_set):
            cause = f"--vary has {key} too" if key in varied else "this scenario's gains are given, not drawn"
            raise InputError(f"{flag} sets {key}, but {cause}; leave {flag} out")
    axes = sizes | varied
    if (count := math.prod(map(len, axes.values()))) > MAX_POINTS:
        raise InputError(f"a grid of {count:,} points is past the limit of {MAX_POINTS:,}; split it")
    gains, packets = GivenGains(folder, each_sample), GivenPackets(folder)
    points: dict[tuple[Any, ...], NetworkPoint] = {}
    kinds: dict[ProblemKind, None] = {}
    depend_on_slots, has_stations, several_links = False, True, False
    for cells in itertools.product(*axes.values()):
        chosen = dict(zip(axes, cells, strict=True))
        changes = {name: axes[name][cell] for name, cell in chosen.items()}
        load = changes.pop(_LOAD) if _LOAD in sizes else None
        own = _with_load(change_keys(keys, changes), load, gains)
        recipe = gains.recipes(packets.put_in(own))
        specimen = _specimen(recipe, {name: chosen[name] for name in varied}, settings, gains.hint)
        if packets.keep(own, specimen):
            recipe = gains.recipes(packets.put_in(own))
        if _LOAD in axes:
            _check_load(specimen, own, by_option=_LOAD in sizes, any_queues=any_queues)
        place = _place(specimen, own, load) | {name: chosen[name] for name in varied}
        points[tuple(place.values())] = NetworkPoint(place, recipe)
        kinds[specimen.problem.kind] = None
        depend_on_slots |= depends_on_slots(specimen)
        has_stations &= specimen.problem.has_stations
        several_links |= specimen.problem.stations.several_links
    if scenario is None:
        identity = {"instances": "network", "subcarriers": int(subcarriers or 48)}
    else:
        identity = {"instances": "samples" if each_sample else "scenario"}
        identity |= _fixed_keys(
            keys if ARRIVALS_FILE in varied else packets.put_in(keys), sizes, varied, gains
        )
    files = {f"gains_file {cell}": gains.digest(name) for cell, name in varied.get("gains_file", {}).items()}
    files |= {
        f"{ARRIVALS_FILE} {cell}": packets.digest(name)
        for cell, name in varied.get(ARRIVALS_FILE, {}).items()
    }
    notes = [] if "topology" in keys or each_sample else [_SAME_GAINS]
    return Networks(
        identity,
        list(points.values()),
        kinds=list(kinds),
        files=files,
        samples=min(gains.samples) if each_sample else None,
        depend_on_slots=depend_on_slots,
        notes=notes,
        has_stations=has_stations,
        several_links=several_links,
    )


def _fixed_keys(keys: Keys, sizes: Mapping[str, Axis], varied: Mapping[str, Axis], gains: GivenGains) -> Keys:
    """The scenario's keys that every command on a folder must share, by their dotted names."""
    fixed = change_keys(keys, {key: next(iter(axis)) for key, axis in sizes.items()})
    if "gains_file" in varied:
        fixed = without(fixed, "gains_file")
    free = {"seed", "format", "topology.links", _LOAD, *varied}
    return {name: value for name, value in _flat(fixed, gains) if name not in free}


def _check_names(varied: Iterable[str]) -> None:
    """A bare name that is no key at the top of a scenario lacks its table, or is a policy's parameter."""
    tables: Keys = {
        "topology": Topology,
        "impairments": Impairments,
        "signalling": Signalling,
        "traffic": Traffic,
    }
    known = key_names(ScenarioFile)
    for name in (name for name in varied if "." not in name and name not in known):
        homes = [f"write {table}.{name}" for table, keys in tables.items() if name in keys.model_fields]
        fix = f"write {PARAMETER}{name} for a policy's parameter. For a key, {suggest(name, known)}"
        if homes:
            fix = homes[0]
        raise InputError(f"--vary names '{name}', which is no key at the top of a scenario; {fix}")


def _sizes(links: Any, subcarriers: Any, loads: Any) -> dict[str, Axis]:
    """The options that are short for keys of [topology], where they were given."""
    given: dict[str, list[Any]] = {}
    if links is not None:
        given["--links"] = [
            whole("--links", count, 1, limits.MAX_LINKS) for count in numbers("--links", links)
        ]
    if loads is not None:
        given["--loads"] = numbers("--loads", loads)
    if subcarriers is not None:
        given["--subcarriers"] = [whole("--subcarriers", subcarriers, 1, limits.MAX_SUBCARRIERS)]
    return {_SIZE_KEYS[flag]: {value: value for value in values} for flag, values in given.items()}


def base_keys(scenario: Any) -> tuple[Keys, Path]:
    """The scenario's keys, and the folder that a varied gains_file is looked for in."""
    if scenario is None:
        return {"topology": {}}, Path()
    if isinstance(scenario, str | os.PathLike):
        return read_keys(scenario), Path(scenario).parent
    keys = plain_keys(scenario) if isinstance(scenario, Mapping) else scenario_keys(as_scenario(scenario))
    return keys, Path()


def _with_load(keys: Keys, load: float | None, gains: GivenGains) -> Keys:
    """`keys` at one value of `--loads`."""
    if load is None:
        return keys
    if has_queues(keys):
        return at_load(gains.located(keys), load)
    if keys.get("objective", Objective.MIN_POWER) != Objective.MIN_POWER or "topology" not in keys:
        return keys
    generate_scenario(1, 1, load)  # refuses a load that is out of range
    return change_keys(keys, {_LOAD: load})


def _specimen(recipe: Callable[[int], Recipe], chosen: Row, settings: RunSettings, hint: str) -> Scenario:
    where = ", ".join(f"{name} = {cell}" for name, cell in chosen.items())
    try:
        specimen = recipe(0)()
        settings.check(specimen)
    except InputError as error:
        raise InputError(f"with {where}: {error}{hint}" if where else f"{error}{hint}") from None
    return specimen


def _draws_rates(keys: Keys) -> bool:
    return "topology" in keys and keys.get("rates") is None


def _check_load(specimen: Scenario, keys: Keys, by_option: bool, any_queues: bool) -> None:
    """Refuse a load that would change nothing. Beside queues, an objective without rates runs once."""
    objective = specimen.problem.objective
    if objective.has_queues and by_option:
        return
    if objective.takes_rates:
        if not _draws_rates(keys):
            raise InputError(
                "a load is the mean of rates that are drawn, and this scenario lists its rates; give none"
            )
    elif not any_queues:
        raise InputError(
            f"a load is the mean of the rates, and this scenario has no rates ({objective}); give none, or "
            "add --vary objective=min-delay for a load of packets"
        )


def _place(specimen: Scenario, keys: Keys, load: float | None) -> Row:
    """`load` is the value of `--loads`, if that was given."""
    problem = specimen.problem
    if not problem.objective.takes_rates:
        load = None
    elif load is None and _draws_rates(keys) and specimen.packets is None:
        load = keys["topology"].get("mean_rate", _USUAL_LOAD)
    elif load is None:
        load = problem.rates.mean()
    cell = None if load is None else as_cell(load)
    return {"links": problem.links, "subcarriers": problem.subcarriers, "load": cell}


def _flat(keys: Keys, gains: GivenGains, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Each key under its dotted name, with a digest in place of a long value."""
    for key, value in keys.items():
        if isinstance(value, Mapping):
            yield from _flat(dict(value), gains, f"{prefix}{key}.")
        elif key in ("gains", "gains_file"):
            yield "gains", f"digest {gains.digest(value)}"
        elif key == "packets":
            yield prefix + key, f"digest {digest(np.asarray(value, np.float64))}"
        elif value is not None:
            cell = as_cell(value)
            yield prefix + key, cell if len(str(cell)) <= 200 else f"digest {digest(cell)}"
