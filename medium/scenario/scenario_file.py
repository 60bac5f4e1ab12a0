"""Read and write scenario files."""

import hashlib
import io
import itertools
import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from ...core.errors import InputError
from ...core.store.files import read_text
from ...core.store.run_folder import ARRIVALS
from ...core.store.writer import check_targets, file_digest, free_path, is_sealed, sealed, writing
from ..traffic.arrivals_file import packets_text
from .keys import MAX_SCENARIO_BYTES, build_keys, naming, read_keys, scenario_keys, scenario_path
from .scenario import Scenario

_COMMENT = "# {}"
_GAINS_DIGEST = "# Its gains were written with it, SHA-256 "


def load_scenario(path: str | os.PathLike[str], seed: int | None = None) -> Scenario:
    """Read a TOML or JSON scenario file, or the one in a run folder. `seed` replaces the file's."""
    keys = read_keys(path)
    with naming(scenario_path(path)):
        return build_keys(keys if seed is None else keys | {"seed": seed})


def scenario_text(
    scenario: Scenario, gains_name: str, comment: str = "", arrivals_name: str = ARRIVALS
) -> str:
    """The TOML of a resolved scenario, whose gains and any given packets are in the named files beside it."""
    keys = scenario_keys(scenario, redraw=False)
    if keys.pop("gains", None) is not None:
        keys["gains_file"] = gains_name
    if keys.get("traffic", {}).pop("packets", None) is not None:
        keys["traffic"]["arrivals_file"] = arrivals_name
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
    return "".join([f"{header}\n", *lines] if header else lines)


def save_scenario(
    scenario: Scenario, path: str | os.PathLike[str], gains_name: str | None = None, comment: str = ""
) -> None:
    """Write `path` as TOML, and the gains beside it (by default under the same name, ending in .npy).

    Given packets go beside it too, ending in .arrivals.csv.
    A network that moves is written as its [topology]. Given `gains_name`, that holds its means at slot 0.
    Only what an earlier call wrote is replaced. Any other file at `path` is renamed, and the gains take
    another name if theirs is in use.
    """
    path = Path(path)
    check_targets([path], force=True)
    keep = [path] if os.path.lexists(path) and not is_sealed(path, _COMMENT) else []
    if not gains_name:
        usual = path.with_suffix(".npy")
        chosen = usual if _is_own_trace(scenario, usual) else choose_gains(path)
        write_scenario(scenario, path, None if scenario.moves else chosen, comment, keep)
        return
    named, ours = _old_gains(path)
    gains_path, reuse = path.with_name(gains_name), False
    if os.path.lexists(gains_path) and not (gains_path == named and ours):
        reuse = _is_own_trace(scenario, gains_path) or file_digest(gains_path) == _gains_digest(scenario)
        if not reuse and gains_path != named:
            raise InputError(f"{gains_path} already exists, and is not {path}'s; choose another gains_name")
        if not reuse:
            keep.append(gains_path)
    write_scenario(scenario, path, gains_path, comment, keep, reuse)


def choose_gains(path: Path) -> Path:
    """Where the gains of the scenario file `path` go: over those that we wrote for it, or in a new file."""
    named, ours = _old_gains(path)
    # A copy of another scenario file still names that one's gains.
    if named and ours and re.fullmatch(rf"{re.escape(path.stem)}(\.gains(-\d+)?)?\.npy", named.name):
        return named
    usual = path.with_suffix(".npy")
    return free_path(path.with_suffix(".gains.npy")) if os.path.lexists(usual) else usual


def write_scenario(
    scenario: Scenario,
    path: Path,
    gains_path: Path | None,
    comment: str,
    keep: Sequence[Path] = (),
    reuse: bool = False,
) -> None:
    """Write all files or none. The old files in `keep` are renamed. With `reuse`, the gains are there."""
    if path.suffix.lower() in (".npy", ".json") or path == gains_path:
        raise InputError(f"{path}: scenarios are written as TOML; use a name ending in .toml")
    if scenario.packets is None:
        text = scenario_text(scenario, gains_path.name if gains_path else "", comment)
        _write_with_gains(scenario, text, path, gains_path, keep, reuse)
        return
    arrivals_path = _choose_arrivals(path, may_replace=path not in keep)
    text = scenario_text(scenario, gains_path.name if gains_path else "", comment, arrivals_path.name)
    check_targets([arrivals_path], force=True)
    with writing(arrivals_path) as (scratch,):
        scratch.write_bytes(sealed(packets_text(scenario.packets), _COMMENT))
        _write_with_gains(scenario, text, path, gains_path, keep, reuse)


def _choose_arrivals(path: Path, may_replace: bool) -> Path:
    """Where the packets of the scenario file `path` go: in a new file, or over one that is as we wrote it."""
    endings = itertools.chain([".arrivals.csv"], (f".arrivals-{number}.csv" for number in itertools.count(2)))
    paths = map(path.with_suffix, endings)
    return next(
        one for one in paths if not os.path.lexists(one) or (may_replace and is_sealed(one, _COMMENT))
    )


def _write_with_gains(
    scenario: Scenario, text: str, path: Path, gains_path: Path | None, keep: Sequence[Path], reuse: bool
) -> None:
    if gains_path is None or reuse or _is_own_trace(scenario, gains_path):
        if scenario.trace:
            scenario.trace.check_unchanged()
        with writing(path, keep=keep) as (scratch,):
            scratch.write_bytes(sealed(text, _COMMENT))
        return
    check_targets([gains_path], force=True)
    with writing(path, gains_path, keep=keep) as (scratch, gains_scratch):
        digest = hashlib.sha256()
        with gains_scratch.open("wb") as file:
            for data in _gains_bytes(scenario):
                file.write(data)
                digest.update(data)
        scratch.write_bytes(sealed(f"{text}\n{_GAINS_DIGEST}{digest.hexdigest()}\n", _COMMENT))


def _old_gains(path: Path) -> tuple[Path | None, bool]:
    """The gains file beside `path` that it names, and whether that is still as we wrote it."""
    try:
        named, text = Path(read_keys(path)["gains_file"]), read_text(path, MAX_SCENARIO_BYTES)
    except (InputError, KeyError, TypeError):
        return None, False
    if named.parent != path.parent.absolute():
        return None, False
    is_ours = _GAINS_DIGEST in text and f"{_GAINS_DIGEST}{file_digest(named)}" in text
    return path.with_name(named.name), is_ours


def _is_own_trace(scenario: Scenario, path: Path) -> bool:
    return scenario.trace is not None and scenario.trace.path == path.resolve()


def _gains_digest(scenario: Scenario) -> str:
    digest = hashlib.sha256()
    for data in _gains_bytes(scenario):
        digest.update(data)
    return digest.hexdigest()


def _gains_bytes(scenario: Scenario) -> Iterator[bytes | memoryview]:
    """The .npy file, in pieces. numpy.save would report a full disk without its errno."""
    trace, gains = scenario.trace, scenario.problem.station_gains
    source, header = trace or gains, io.BytesIO()
    fields = {"descr": source.dtype.str, "fortran_order": False, "shape": source.shape}
    np.lib.format.write_array_header_1_0(header, fields)
    yield header.getvalue()
    for block in trace.blocks() if trace else [gains]:
        yield block.data
