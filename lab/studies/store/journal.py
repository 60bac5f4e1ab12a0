"""A study's folder: which study it holds, and every finished run.

The journal is the record. runs.csv is written from it and never read back, because a spreadsheet that saves
a CSV file rounds its numbers.
"""

import fcntl
import json
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ...core.errors import InputError, explain_os_error
from ...core.store.files import append_bytes, read_text, write_text
from ...core.store.result_document import unique_name
from .design import Case, Study
from .tables import csv_line, write_csv
from .task import COLUMNS, Row, row_key

STUDY = "study.json"
JOURNAL = "journal.jsonl"
RUNS = "runs.csv"
_LOCK = ".lock"
_MAX_STUDY_BYTES = 1_000_000


@contextmanager
def holding(folder: Path, identity: dict[str, Any], outputs: Iterable[str]) -> Iterator[None]:
    """Own `folder` for the study `identity`, which is to write the files named in `outputs`."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = (folder / _LOCK).open("a")
    except OSError as error:
        raise InputError(f"cannot use the folder ({explain_os_error(error)}); choose another --out") from None
    with lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(
                f"a study is running in {folder}; wait for it, or choose another --out"
            ) from None
        if (folder / STUDY).exists():
            _check_same(folder, identity)
        else:
            for name in outputs:
                if (folder / name).exists():
                    raise InputError(
                        f"{folder} holds {name} but no {STUDY}; choose a new --out, so that it is kept"
                    )
            write_text(folder / STUDY, json.dumps(identity, indent=2) + "\n")
        yield


def _check_same(folder: Path, identity: dict[str, Any]) -> None:
    try:
        saved = json.loads(read_text(folder / STUDY, _MAX_STUDY_BYTES))
        difference = next(_differences(saved, identity), None)
    except (ValueError, TypeError, AttributeError, RecursionError):
        raise InputError(f"{folder / STUDY} is damaged, or is not ours; choose a new --out") from None
    if difference:
        raise InputError(
            f"{folder} holds a different study: {difference}; choose a new --out, or resume it as it was"
        )


def _differences(saved: dict[str, Any], wanted: dict[str, Any]) -> Iterator[str]:
    if saved.keys() != wanted.keys():
        yield "it was made by another command or release"
    for key, value in wanted.items():
        if key == "algorithms" and saved[key].keys() == value.keys():
            changed = (name for name in value if saved[key][name] != value[name])
            yield from (f"the code of '{name}' has changed since it began" for name in changed)
        elif saved[key] != value:
            old, new = (json.dumps(list(v) if key == "algorithms" else v) for v in (saved[key], value))
            yield f"it has {key} = {old}, not {new}"


class Journal:
    """The rows of a study in a folder that is held.

    seconds: the wall time that the rows took, over every sitting. notes: what the user should be told.
    """

    def __init__(self, folder: Path, study: Study) -> None:
        self._folder, self.study = folder, study
        self._rows: dict[tuple[Any, ...], Row] = {}
        self._bounds_w: dict[tuple[Any, ...], list[float]] = {}
        self._history: list[Row] = []
        self.seconds = 0.0
        self.notes: list[str] = []
        self._read_journal()
        self.write_table()

    def find(self, algorithm: str, case: Case) -> Row | None:
        return self._rows.get((algorithm, case.links, case.load, case.seed))

    def rows(self) -> list[Row]:
        """In an order that does not depend on which run finished first."""
        cases = sorted(self.study.cases())
        found = (self.find(algorithm.name, case) for case in cases for algorithm in self.study.algorithms)
        return [self._with_bound(row) for row in found if row]

    def add(self, rows: list[Row], seconds: float) -> None:
        """`seconds` is the wall time since the rows before."""
        entry = {"seconds": seconds, "rows": rows}
        self._append(JOURNAL, json.dumps(entry, allow_nan=False) + "\n")
        self._remember(entry)
        self._append(RUNS, "".join(_line(self._with_bound(row)) for row in rows))

    def write_table(self) -> None:
        """Write runs.csv afresh. If someone else has changed it, their version is kept beside it."""
        path = self._folder / RUNS
        if path.exists() and not self._is_ours(path):
            taken = (other.stem for other in self._folder.glob("*.csv"))
            copy = path.rename(path.with_stem(unique_name(f"{path.stem}-edited", taken)))
            self.notes.append(f"{RUNS} had been changed; it was written afresh, and yours is now {copy}")
        write_csv(path, COLUMNS, self.rows())

    def _is_ours(self, path: Path) -> bool:
        """A row may have been written with any bound then known, or none, and the last be cut short."""
        lines = {csv_line(COLUMNS), *map(_line, self._history)}
        lines.update(_line(_bounded(row, w)) for row in self._history for w in self._known_bounds_w(row))
        with path.open(encoding="utf-8", errors="replace", newline="") as file:
            strange = next((line for line in file if line not in lines), "")
        return not strange or any(line.startswith(strange) for line in lines)

    def _known_bounds_w(self, row: Row) -> list[float]:
        return self._bounds_w.get(row_key(row)[1:], [])

    def _with_bound(self, row: Row) -> Row:
        return _bounded(row, max(self._known_bounds_w(row), default=0.0))

    def _remember(self, entry: dict[str, Any]) -> None:
        self.seconds += entry["seconds"]
        for row in entry["rows"]:
            key = row_key(row)
            self._rows[key] = row
            self._history.append(row)
            if row["lower_bound_w"]:
                self._bounds_w.setdefault(key[1:], []).append(row["lower_bound_w"])

    def _read_journal(self) -> None:
        """A line that a crash cut short is passed over, and so its runs are done again."""
        path, line = self._folder / JOURNAL, b"\n"
        if path.exists():
            with path.open("rb") as file:
                for line in file:
                    try:
                        entry = json.loads(line)
                        if all(row.keys() >= set(COLUMNS) for row in entry["rows"]):
                            self._remember(entry)
                    except (ValueError, KeyError, TypeError, AttributeError):
                        continue
        if not line.endswith(b"\n"):
            self._append(JOURNAL, "\n")

    def _append(self, name: str, text: str) -> None:
        path = self._folder / name
        descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_APPEND, 0o666)
        try:
            append_bytes(descriptor, text.encode(), path)
        finally:
            os.close(descriptor)


def _bounded(row: Row, bound_w: float) -> Row:
    if not bound_w or row["status"] == "failed":
        return row
    ratio = row["total_power_w"] / bound_w if row["rates_met"] else None
    return row | {"lower_bound_w": bound_w, "power_over_bound": ratio}


def _line(row: Row) -> str:
    return csv_line(row[column] for column in COLUMNS)
