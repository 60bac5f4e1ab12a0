"""What each command made a study's networks from, kept in study.json so that a row can be run again."""

import json
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ....core.errors import InputError
from ....core.store.files import replacing
from ....medium.channel.gain_trace import GainTrace
from ....medium.scenario.keys import change_keys
from ....medium.scenario.scenario import Scenario
from ....medium.simulation.settings import RunSettings
from ..design.fingerprint import digest
from ..design.gains import Keys, find_file, without
from ..design.grid import Axis, as_json, numbers
from ..design.networks import base_keys, make_networks
from ..design.packets import ARRIVALS_FILE
from ..rows import Row
from .journal import Journal
from .manifest import Manifest, source_name, whole_path, write_manifest

_FILE_KEYS = ("gains_file", ARRIVALS_FILE)
_ARRAY_KEYS = ("gains", "traffic.packets")
_SIZES = (("links", "links"), ("loads", "load"))  # each option, and its column


def keep_origin(
    journal: Journal, scenario: Any, sizes: Mapping[str, Any], varied: Mapping[str, Axis], each_sample: bool
) -> None:
    """`sizes` has the command's links, loads and subcarriers. Files are named as seen from the study."""
    folder, (keys, home) = journal.folder, base_keys(scenario)

    def located(name: str, value: Any) -> Any:
        is_file = name in _FILE_KEYS and isinstance(value, str | Path)
        return source_name(folder, str(find_file(str(value), home).resolve())) if is_file else value

    if isinstance(trace := keys.get("gains"), GainTrace) and trace.path:
        keys = without(keys, "gains") | {"gains_file": trace.path}
    for name in (*_FILE_KEYS, *_ARRAY_KEYS):
        if (value := _value(keys, name)) is not None:
            kept = _save(folder, value) if name in _ARRAY_KEYS else located(name, value)
            keys = change_keys(keys, {name: kept})
    given = {
        "scenario": None if scenario is None else keys,
        "each_sample": bool(each_sample),
        **{name: None if one is None else numbers(f"--{name}", one) for name, one in sizes.items()},
        "vary": {
            name: [[cell, located(name, value)] for cell, value in axis.items()]
            for name, axis in varied.items()
        },
    }
    origin, manifest = json.loads(as_json(given) or "null"), journal.manifest
    if origin and origin not in manifest.origins:
        journal.manifest = replace(manifest, origins=[*manifest.origins, origin])
        write_manifest(folder, journal.manifest)


def _value(keys: Keys, name: str) -> Any:
    table, _, key = name.rpartition(".")
    return (keys.get(table) or {}).get(key) if table else keys.get(key)


def _save(folder: Path, given: Any) -> str:
    """An array that no file holds goes into the study's folder, named by its digest."""
    array = np.concatenate(list(given.blocks())) if isinstance(given, GainTrace) else np.asarray(given)
    path = folder / f"given-{digest(array)}.npy"
    if not path.exists():
        with replacing(path) as scratch, scratch.open("wb") as file:
            np.save(file, array, allow_pickle=False)
    return path.name


def scenario_of(folder: Path, manifest: Manifest, row: Row, settings: RunSettings) -> Scenario:
    """The row's scenario, made as the study made it. It is refused if a file that it needs has changed."""
    for origin in reversed(manifest.origins):
        vary = _values_at(folder, origin["vary"], row)
        if vary is None or any(
            row[cell] not in (None, *(origin[name] or [row[cell]])) for name, cell in _SIZES
        ):
            continue
        links, loads = (origin[name] and row[cell] for name, cell in _SIZES)
        keys, subcarriers = _restored(folder, origin["scenario"]), origin["subcarriers"]
        networks = make_networks(
            keys, links, subcarriers and subcarriers[0], loads, vary, settings, origin["each_sample"]
        )
        known = {*manifest.files.values()}
        if networks.identity != manifest.networks or not known.issuperset(networks.files.values()):
            raise InputError(f"a file of gains or arrivals has changed since {folder} was made; put it back")
        for point in networks.points:
            if all(point.place[cell] == row[cell] for _, cell in _SIZES):
                return point.recipe(row["seed"])()
    raise InputError(f"{folder} does not record how this row's network was made; repeat its `sweep` command")


def _values_at(folder: Path, vary: Mapping[str, list[Any]], row: Row) -> dict[str, Axis] | None:
    """Each varied name at the row's value alone. None if this command did not have that value."""
    chosen = {}
    for name, pairs in vary.items():
        values = [value for cell, value in pairs if row[name] in (None, cell)]
        if not values:
            return None
        chosen[name] = {row[name]: whole_path(folder, values[0]) if name in _FILE_KEYS else values[0]}
    return chosen


def _restored(folder: Path, keys: Keys | None) -> Keys | None:
    if keys is None:
        return None
    for name in (*_FILE_KEYS, *_ARRAY_KEYS):
        if (file := _value(keys, name)) is not None:
            value: Any = whole_path(folder, file)
            if name in _ARRAY_KEYS:
                value = np.load(value, allow_pickle=False)
            keys = change_keys(keys, {name: value})
    return keys
