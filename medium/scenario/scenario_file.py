"""Read and write scenario files."""

import json
import os
import re
import tomllib
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from ...core import limits
from ...core.errors import InputError
from ...core.objective import Objective
from ...core.radio import Floats
from ...core.store.files import check_file, read_text, replacing, write_text
from .scenario import Scenario, build_scenario, parse_keys
from .schema import SCENARIO_FORMAT

MAX_SCENARIO_BYTES = 20_000_000


def load_scenario(path: str | os.PathLike[str], seed: int | None = None) -> Scenario:
    """Read a TOML or JSON scenario file, or the one in a run folder. `seed` replaces the file's."""
    path = Path(path)
    if (path / "scenario.toml").is_file():
        path = path / "scenario.toml"
    if path.suffix.lower() in (".npy", ".npz", ".mat", ".csv", ".k7", ".gz", ".eel"):
        raise InputError(
            f"{path} is channel data, not a scenario; convert it with `ofdma-emu scenario import`"
        )
    text = read_text(path, MAX_SCENARIO_BYTES)
    try:
        keys = _parse(text, as_json=path.suffix.lower() == ".json" or text.lstrip().startswith("{"))
        spec = parse_keys(keys | {"seed": seed} if seed is not None and isinstance(keys, dict) else keys)
        gains = (
            None if spec.gains_file is None else _read_gains(path.parent / spec.gains_file.replace("\\", "/"))
        )
        return build_scenario(spec, gains)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except RecursionError:
        raise InputError(f"{path}: its lists are nested too deeply; gains has three levels") from None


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


def _read_gains(path: Path) -> Floats:
    check_file(path, 8 * limits.MAX_GAIN_CELLS + 100_000)
    try:
        # Mapping reads only the header, so a wrong or oversized array is refused before it is loaded.
        mapped = np.lib.format.open_memmap(path, mode="r")
    except Exception:
        raise InputError(
            f"{path} is not a whole .npy array of numbers; write it with numpy.save, or convert it with "
            "`ofdma-emu scenario import`"
        ) from None
    if mapped.ndim == 3 and mapped.shape[1] == mapped.shape[2]:
        limits.check_size(mapped.shape[1], mapped.shape[0])
    gains: Floats = np.load(path, allow_pickle=False)
    gains.flags.writeable = False
    return gains


def scenario_text(scenario: Scenario, gains_name: str, comment: str = "") -> str:
    """The TOML of a resolved scenario, whose gains are in the file `gains_name` beside it."""
    problem = scenario.problem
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
        **({"rates": problem.rates.tolist()} if problem.objective.has_rates else {}),
        **({"weights": problem.weights.tolist()} if (problem.weights != 1).any() else {}),
        "gains_file": gains_name,
    }
    if problem.objective is Objective.PROPORTIONAL_FAIR:
        keys["fairness_window_slots"] = scenario.fairness_window_slots
    if not problem.direct_gains.all():
        keys["allow_unusable"] = True
    blocks = [_table("", keys)]
    for name in ("impairments", "signalling"):
        if given := getattr(scenario, name).model_dump(exclude_defaults=True):
            blocks.append(_table(f"[{name}]", given))
    if positions := scenario.positions:
        blocks.append(
            _table("[positions]", {"tx_m": positions.tx_m.tolist(), "rx_m": positions.rx_m.tolist()})
        )
    blocks += [_table("[[events]]", event.model_dump(exclude_none=True)) for event in scenario.events]
    return "".join(f"# {line}\n" for line in comment.splitlines()) + "\n".join(blocks)


def _table(header: str, keys: dict[str, Any]) -> str:
    """One TOML table. Lists of numbers stay on one line, where tomli_w would give each number its own."""
    lines = (
        f"{key} = {value}\n" if isinstance(value, list) else tomli_w.dumps({key: value})
        for key, value in keys.items()
    )
    return (header and header + "\n") + "".join(lines)


def save_scenario(
    scenario: Scenario, path: str | os.PathLike[str], gains_name: str | None = None, comment: str = ""
) -> None:
    """Write `path` as TOML, and the gains beside it (by default under the same name, ending in .npy)."""
    path = Path(path)
    if path.suffix.lower() in (".npy", ".json"):
        raise InputError(f"{path}: scenarios are written as TOML; use a name ending in .toml")
    gains_name = gains_name or path.with_suffix(".npy").name
    text = scenario_text(scenario, gains_name, comment)
    with replacing(path.with_name(gains_name)) as scratch, scratch.open("wb") as file:
        gains = scenario.problem.gains
        # numpy.save reports a full disk without its errno, so the bytes go through the file object.
        np.lib.format.write_array_header_1_0(file, np.lib.format.header_data_from_array_1_0(gains))
        file.write(gains.data)
    write_text(path, text)
