"""Read and write scenario files."""

import os
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from ...core.errors import InputError
from ...core.store.files import replacing, write_text
from .keys import build_keys, naming, read_keys, scenario_keys, scenario_path
from .scenario import Scenario


def load_scenario(path: str | os.PathLike[str], seed: int | None = None) -> Scenario:
    """Read a TOML or JSON scenario file, or the one in a run folder. `seed` replaces the file's."""
    keys = read_keys(path)
    with naming(scenario_path(path)):
        return build_keys(keys if seed is None else keys | {"seed": seed})


def scenario_text(scenario: Scenario, gains_name: str, comment: str = "") -> str:
    """The TOML of a resolved scenario, whose gains are in the file `gains_name` beside it."""
    keys = scenario_keys(scenario, redraw=False)
    if keys.pop("gains", None) is not None:
        keys["gains_file"] = gains_name
    events = keys.pop("events", [])
    blocks = [_table("", {key: value for key, value in keys.items() if not isinstance(value, dict)})]
    blocks += [_table(f"[{name}]", table) for name, table in keys.items() if isinstance(table, dict)]
    blocks += [_table("[[events]]", event) for event in events]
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
    """Write `path` as TOML, and the gains beside it (by default under the same name, ending in .npy).

    A network that moves is written as its [topology]. Given `gains_name`, that holds its means at slot 0.
    """
    path = Path(path)
    if path.suffix.lower() in (".npy", ".json"):
        raise InputError(f"{path}: scenarios are written as TOML; use a name ending in .toml")
    gains_path = path.with_name(gains_name) if gains_name else path.with_suffix(".npy")
    text = scenario_text(scenario, gains_path.name, comment)
    if gains_name or not scenario.moves:
        _write_gains(scenario, gains_path)
    write_text(path, text)


def _write_gains(scenario: Scenario, path: Path) -> None:
    trace, gains = scenario.trace, scenario.problem.gains
    if trace and trace.path == path.resolve():
        trace.check_unchanged()
        return
    source = trace or gains
    header = {"descr": source.dtype.str, "fortran_order": False, "shape": source.shape}
    with replacing(path) as scratch, scratch.open("wb") as file:
        # numpy.save reports a full disk without its errno, so the bytes go through the file object.
        np.lib.format.write_array_header_1_0(file, header)
        for block in trace.blocks() if trace else [gains]:
            file.write(block.data)
