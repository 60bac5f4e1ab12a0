"""A scenario as plain keys: read them from a file or a Scenario, change some, and build it again."""

import json
import os
import re
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ...core.errors import InputError
from ...core.objective import Objective
from ...core.store.files import read_text
from ..channel.gain_trace import open_gains
from ..channel.models import Positions
from .build import INHERITED_KEYS, build_scenario, parse_keys, plain_keys
from .scenario import Scenario
from .schema import DBM_KEYS, SCENARIO_FORMAT, Impairments

MAX_SCENARIO_BYTES = 20_000_000
_DATA_SUFFIXES = (".npy", ".npz", ".mat", ".csv", ".k7", ".gz", ".eel", ".h5", ".hdf5", ".xlsx")
_TWINS = DBM_KEYS | {watts: dbm for dbm, watts in DBM_KEYS.items()}


def scenario_path(path: str | os.PathLike[str]) -> Path:
    """The file itself, or the one in a run folder."""
    inside = Path(path, "scenario.toml")
    return inside if inside.is_file() else Path(path)


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Start the message of any refusal with the file's name."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except RecursionError:
        raise InputError(f"{path}: its lists are nested too deeply; gains has three or four levels") from None


def read_keys(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The keys of a TOML or JSON scenario file, or of a run folder, with its files' names made absolute."""
    path = scenario_path(path)
    if path.suffix.lower() in _DATA_SUFFIXES:
        raise InputError(
            f"{path} is channel data, not a scenario; convert it with `ofdma-emu scenario import`"
        )
    text = read_text(path, MAX_SCENARIO_BYTES)
    with naming(path):
        keys: dict[str, Any] = _parse(text, path.suffix.lower() == ".json" or text.lstrip().startswith("{"))
        if not isinstance(keys, dict):
            parse_keys(keys)  # refuses it
    for table, key in ((keys, "gains_file"), (keys.get("traffic"), "arrivals_file")):
        if isinstance(table, dict) and isinstance(name := table.get(key), str):
            table[key] = str((path.parent / name.replace("\\", "/")).absolute())
    return keys


def _parse(text: str, as_json: bool) -> Any:
    if not text.strip():
        raise InputError("it is empty; `ofdma-emu scenario new` writes one to start from")
    try:
        return json.loads(text, object_pairs_hook=_unique_keys) if as_json else tomllib.loads(text)
    except InputError:
        raise
    except ValueError as error:
        place = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1].strip(" \t")[:60] if place else ""
        shown = f", in {line!a}" if line else ""
        rules = "no comments, and no comma before a closing bracket" if as_json else "commas between values"
        if "\\" in line:
            rules += ", and / in place of \\ in a path"
        raise InputError(
            f"not valid {'JSON' if as_json else 'TOML'}: {error}{shown}; use plain "
            f"spaces, straight quotes, decimal points, {rules}"
        ) from None


def _unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in pairs:
        if key in table:
            raise InputError(f"the key '{key}' appears twice; keep one")
        table[key] = value
    return table


def change_keys(keys: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of `keys` with values set by dotted name, as `impairments.doppler_hz` or `events.0.slot`.

    A missing table is made. A key in dBm replaces its twin in watts, and the reverse.
    """
    changed = dict(keys)
    for name, value in changes.items():
        changed = _with(changed, name.split("."), value, name)
    return changed


def _with(holder: Any, parts: list[str], value: Any, name: str) -> Any:
    if not parts:
        return value
    part, *rest = parts
    if isinstance(holder, dict):
        inner = holder.get(part, [] if part == "events" else {})
        kept = {key: item for key, item in holder.items() if key != _TWINS.get(part)}
        return kept | {part: _with(inner, rest, value, name)}
    if not isinstance(holder, list):
        raise InputError(f"{name} is no key of a scenario; remove '.{part}' from it")
    if not (part.isdecimal() and int(part) < len(holder)):
        raise InputError(f"{name} names entry '{part}' of a list of {len(holder)}; entries count from 0")
    return [_with(item, rest, value, name) if i == int(part) else item for i, item in enumerate(holder)]


def build_keys(keys: Mapping[str, Any]) -> Scenario:
    """As `make_scenario`, but it also reads a `gains_file`."""
    spec = parse_keys(plain_keys(keys))
    gains = None if spec.gains_file is None else open_gains(Path(spec.gains_file))
    if isinstance(gains, np.memmap) and gains.ndim == 3:  # a copy of the map would take twice the memory
        gains = np.load(str(spec.gains_file), allow_pickle=False)
        gains.flags.writeable = False
    return build_scenario(spec, gains)


def scenario_keys(scenario: Scenario, redraw: bool = True) -> dict[str, Any]:
    """The keys that build `scenario` again. All are plain, but for `gains` and `traffic.packets`.

    With `redraw`, a network that came from a [topology] is given as that, so another seed draws another.
    One that moves always is.
    """
    problem, trace = scenario.problem, scenario.trace
    network = scenario.network if scenario.is_as_drawn and (redraw or scenario.moves) else None
    noise_w = problem.noise_w[:, 0]
    if (problem.noise_w != noise_w[:, None]).any():
        raise InputError(
            "a scenario holds one noise level per link; add noise on subcarriers with a jam event"
        )
    keys: dict[str, Any] = {
        "format": SCENARIO_FORMAT,
        "seed": scenario.seed,
        "noise_w": float(noise_w[0]) if (noise_w == noise_w[0]).all() else noise_w.tolist(),
        **problem.keys(),
    }
    keys.pop("symbols_per_slot", None)  # a file has it in [traffic]
    has_queues = problem.objective.has_queues
    rates_drawn = (
        redraw
        and network
        and np.array_equal(problem.rates, network.mean_loads if has_queues else network.rates)
    )
    if (problem.objective.has_rates or has_queues) and not rates_drawn and scenario.packets is None:
        keys["rates"] = problem.rates.tolist()
    if (problem.weights != 1).any():
        keys["weights"] = problem.weights.tolist()
    if problem.objective is Objective.PROPORTIONAL_FAIR:
        keys["fairness_window_slots"] = scenario.fairness_window_slots
    if not problem.direct_gains.all() or (trace and trace.first_unusable(problem.station_of)):
        keys["allow_unusable"] = True
    if trace:
        keys["slots_per_sample"] = scenario.slots_per_sample
    positions = scenario.positions
    if scenario.network and (network or scenario.network.topology.ignores_places):
        positions = scenario.network.given
    usual = Impairments().model_dump()
    if network:
        keys["topology"] = {"links": problem.links} | network.topology.model_dump(exclude_defaults=True)
        usual |= network.topology.model_dump(include=INHERITED_KEYS)
        if drawn := network.station_keys:
            keys["band_of"] = problem.band_of.tolist()
            keys = {key: value for key, value in keys.items() if key not in drawn or value != drawn[key]}
    else:
        keys["gains"] = trace or problem.station_gains
    traffic = scenario.traffic.model_copy(update={"symbols_per_slot": problem.symbols_per_slot})
    packets = {} if scenario.packets is None else {"packets": scenario.packets}
    tables = {
        "impairments": {key: value for key, value in scenario.impairments if value != usual[key]},
        "signalling": scenario.signalling.model_dump(exclude_defaults=True),
        "traffic": traffic.model_dump(exclude_defaults=True) | packets,
        "positions": _position_keys(positions),
        "events": [event.model_dump(exclude_none=True) for event in scenario.events],
    }
    return keys | {name: table for name, table in tables.items() if table}


def _position_keys(positions: Positions | None) -> dict[str, Any]:
    if not positions:
        return {}
    keys = {"tx_m": positions.tx_m.tolist(), "rx_m": positions.rx_m.tolist()}
    if cells := positions.cells:
        keys |= {"cells_m": cells.centres_m.tolist(), "cell_spacing_m": cells.spacing_m}
        if cells.wrap_around:
            keys["wrap_around"] = True
    return keys
