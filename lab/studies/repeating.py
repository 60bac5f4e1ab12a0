"""Going back to one row of a study: `ofdma-emu up --study`."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...core.errors import InputError, suggest
from ...core.limits import DEFAULT_TIME_LIMIT_S
from ...core.store.result_document import Status
from ...core.text import printable
from ...core.usercode.plugins import split_list
from ...medium.scenario.scenario import Scenario
from ...medium.simulation.settings import RunSettings
from ..results.result import Result
from .design.grid import as_cell, parse_settings
from .rows import PARAMETER, Kind, Row, is_averaged
from .scoring import score
from .store.folder import read_journal
from .store.manifest import STUDY, AlgorithmEntry, whole_path
from .store.origins import scenario_of
from .task import Limits


@dataclass(frozen=True)
class SavedRun:
    """A row of a study, with all that it takes to run it again.

    title: says which run it is. spec, params: its policy or allocator. notes: on code that has changed.
    """

    row: Row
    title: str
    scenario: Scenario
    spec: str
    params: dict[str, Any]
    limits: Limits
    notes: list[str]

    @property
    def is_policy(self) -> bool:
        return bool(self.row["kind"] == Kind.POLICY)

    def verdict(self, result: Result) -> str:
        """Whether `result` has the row's figures, in a sentence."""
        if self.row["status"] == Status.FAILED:
            return f"In the study this run failed: {printable(self.row['error'])}"
        entry = next(iter(result.record["allocations"].values()))
        figures = score(entry, self.scenario, is_averaged(self.row))
        for name, value in figures.items():
            if name != "seconds" and self.row.get(name) not in (None, value):
                cause = "It hit a time limit" if self.row["time_limited"] else "Its code may have changed"
                return f"This differs from the study's row: {name} is {value}, not {self.row[name]}. {cause}."
        return "Its figures equal those of the study's row."


def open_row(folder: Path, choice: str, spec: str | None = None) -> SavedRun:
    """`choice` is a row's number in runs.csv, from 1, or values of its columns. `spec` replaces its code."""
    journal = read_journal(folder.expanduser())
    folder, manifest, rows = journal.folder, journal.manifest, journal.rows()
    places = ["algorithm", "links", "load", *manifest.varied, "seed"]
    number = _find(rows, choice, [name for name in places if name in manifest.columns])
    row = journal.find(rows[number - 1]) or {}
    entry, slots = manifest.algorithms[row["algorithm"]], manifest.slots or {}
    limits = Limits(
        RunSettings(slots.get("--slots"), slots.get("--max-slots")),
        entry.options.get("--time-limit", DEFAULT_TIME_LIMIT_S),
        warm_up_slots=slots.get("--warm-up"),
        solve_every_slots=entry.options.get("--solve-every", 1),
        gains_delay_slots=entry.options.get("--gains-delay", 0),
    )
    # Allocators alone record no length, which then bears on nothing.
    settings = limits.settings if slots else RunSettings(slots=1)
    try:
        scenario = scenario_of(folder, manifest, row, settings)
        params = json.loads(entry.params or "{}") | _varied_params(manifest.origins, row)
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, AttributeError, EOFError):
        raise InputError(f"{folder / STUDY} or a file beside it is damaged; repeat its `sweep`") from None
    where = ", ".join(f"{name} = {row[name]}" for name in places if row[name] is not None)
    title = printable(f"row {number}: {where}")
    notes = [note for note in journal.notes if note.startswith(f"{row['algorithm']}: ")]
    return SavedRun(
        row, title, scenario, spec or _spec(folder, row["algorithm"], entry), params, limits, notes
    )


def _find(rows: list[Row], choice: str, places: list[str]) -> int:
    if "=" not in choice:
        if not (choice.isdecimal() and len(choice) < 10 and 1 <= int(choice) <= len(rows)):
            raise InputError(
                f"--row is '{choice}'; give a number from 1 to {len(rows):,}, or values such as "
                "algorithm=paper,seed=3"
            )
        return int(choice)
    found = list(enumerate(rows, 1))
    for setting in split_list(choice):
        name, _, text = (part.strip() for part in setting.partition("="))
        if name not in places:
            raise InputError(f"--row names '{name}'; {suggest(name, places)}")
        wanted = [text, *map(as_cell, parse_settings("--row", setting)[name])]
        found = [(number, row) for number, row in found if row[name] in wanted]
        if not found:
            raise InputError(f"no row has {choice}; runs.csv lists them")
    if len(found) > 1:
        open_names = [name for name in places if len({row[name] for _, row in found}) > 1]
        raise InputError(f"{len(found):,} rows have {choice}; also give {', '.join(open_names)}")
    return found[0][0]


def _varied_params(origins: list[dict[str, Any]], row: Row) -> dict[str, Any]:
    return {
        name.removeprefix(PARAMETER): value
        for origin in origins
        for name, pairs in origin["vary"].items()
        for cell, value in pairs
        if name.startswith(PARAMETER) and cell == row[name]
    }


def _spec(folder: Path, name: str, entry: AlgorithmEntry) -> str:
    if not entry.params or not (entry.spec or entry.file):
        raise InputError(
            f"'{name}' or its parameters were objects of a script, which a study does not keep; put its "
            "code in a file, and add --policy FILE.py"
        )
    if not entry.file:
        return entry.spec
    path = whole_path(folder, entry.file)
    return f"{path}:{entry.spec}" if entry.spec else path
