"""Every finished run of a study.

The journal is the record, and nothing is ever taken out of it. runs.csv is written from it and never read
back, because a spreadsheet that saves a CSV file rounds its numbers. Rows are added to runs.csv as they
finish, and each entry of the journal has that file's new digest, which tells it from an edited one.
"""

import hashlib
import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ....core.radio import Floats
from ....core.store.files import append_bytes, write_text
from ....core.store.result_document import Status
from ....core.store.whole_cost import cost_over_bound
from ...metrics import COST_OVER_BOUND
from ..proofs import ProofsOverTime
from ..rows import (
    BOUNDS,
    COLUMNS,
    FORMAT_1_COLUMNS,
    NEWER_THAN_0_2,
    Row,
    has_bound,
    is_averaged,
    network_key,
    run_key,
)
from .manifest import Manifest
from .outputs import RUNS, STALE, csv_line, csv_table, study_outputs, write_csv

JOURNAL = "journal.jsonl"
Key = tuple[Any, ...]
Curve = dict[str, Floats]


class Journal:
    """The rows in a folder. Opening it writes nothing.

    seconds: the wall time that the rows took, over every command. notes: what the user should be told.
    """

    def __init__(self, folder: Path, manifest: Manifest) -> None:
        self.folder = folder
        self.seconds = 0.0
        self.notes: list[str] = []
        self._history: list[Row] = []
        self._cut_short = False
        self._table_hash = hashlib.sha256()  # of what this command has put in runs.csv
        self._table_digests: list[str] = []  # those of our runs.csv that the folder's record may lack
        self._read(manifest)
        self.follow(manifest)

    def follow(self, manifest: Manifest) -> None:
        """Sort the rows into current and stale, as `manifest` has it."""
        self.manifest, self._columns = manifest, manifest.columns
        self._rows: dict[Key, Row] = {}
        self._measured: dict[Key, Row] = {}
        self._stale: dict[Key, Row] = {}
        self._proofs: dict[Key, list[Row]] = {}
        self._over_time = ProofsOverTime(manifest.varied)
        for row in self._history:
            self._index(row)

    def find(self, place: Row) -> Row | None:
        """The current row of the run that `place`'s algorithm, seed and point name."""
        return self._rows.get(run_key(place, self.manifest.varied))

    def rows(self, *more: str) -> list[Row]:
        """The current rows, with the columns of runs.csv and `more`, whichever run finished first."""
        columns = (*self._columns, *more)
        ordered = (self._bounded(row) for row in sorted(self._rows.values(), key=self._rank))
        return [{column: row.get(column) for column in columns} for row in ordered]

    def curves(self) -> dict[Key, Curve]:
        """By run: a policy's figures at some of its `slots`."""
        return {key: row["curve"] for key, row in self._rows.items() if "curve" in row}

    def link_rates(self) -> dict[Key, Floats]:
        """By run: each link's rate, [link]."""
        return {key: row["link_rates"] for key, row in self._rows.items() if "link_rates" in row}

    def measured_of(self, row: Row) -> Row:
        """What each of the users' metrics gave for the row's run, in any command, by the metric's name."""
        return self._measured.get(run_key(row, self.manifest.varied), {})

    def measured(self) -> list[Row]:
        """`measured_of` each current row that did not fail, in order."""
        rows = sorted(self._rows.values(), key=self._rank)
        return [self.measured_of(row) for row in rows if row["status"] != Status.FAILED]

    def current(self) -> set[int]:
        """Tells which rows are current, to compare before and after `follow`."""
        return set(map(id, self._rows.values()))

    def stale_since(self, current: set[int]) -> list[Row]:
        return [row for row in self._stale.values() if id(row) in current]

    def add(self, rows: list[Row], seconds: float) -> None:
        """`seconds` is the wall time since the rows before."""
        filled = [{key: value for key, value in row.items() if value is not None} for row in rows]
        kept = [self._whole(row, self.manifest) for row in filled]
        lines = "".join(self._line(self._bounded(row)) for row in kept)
        self._table_hash.update(lines.encode())
        digest = self._table_hash.hexdigest()
        entry = json.dumps({"seconds": seconds, "rows": filled, "table_sha256": digest}, allow_nan=False)
        self._append(JOURNAL, f"\n{entry}\n" if self._cut_short else f"{entry}\n")
        self._cut_short = False
        self.seconds += seconds
        self._history += kept
        for row in kept:
            self._index(row)
        self._append(RUNS, lines)
        self._table_digests = [digest]

    def recognise_table(self) -> None:
        """Know runs.csv as ours if an earlier release wrote it, or a crash cut its last row short."""
        rows, path = self.rows(), self.folder / RUNS
        table = csv_table(self._columns, rows).encode()
        of_release_0_2 = csv_table([name for name in self._columns if name not in NEWER_THAN_0_2], rows)
        self._table_digests += [hashlib.sha256(one).hexdigest() for one in (table, of_release_0_2.encode())]
        found = path.read_bytes() if path.is_file() else b""
        whole, newline, rest = found.rpartition(b"\n")
        if hashlib.sha256(whole + newline).hexdigest() in self._table_digests and newline + rest in table:
            self._table_digests.append(hashlib.sha256(found).hexdigest())

    def write_tables(self) -> None:
        """Write runs.csv afresh, and stale.csv if older code made any row."""
        outputs, table = study_outputs(self.folder), csv_table(self._columns, self.rows())
        with outputs.writing(STALE, self._note, {RUNS: self._table_digests}) as scratch:
            write_text(scratch / RUNS, table)
            if self._stale:
                stale = (
                    {"code": ""} | row | self._own_cells(row.get("measured", {}))
                    for row in self._stale.values()
                )
                write_csv(scratch / STALE, (*self._columns, "code"), stale)
        self._table_hash, self._table_digests = hashlib.sha256(table.encode()), []

    def _note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def _line(self, row: Row) -> str:
        return csv_line(row[column] for column in self._columns)

    def _proofs_for(self, row: Row) -> list[Row]:
        return self._proofs.get(network_key(row, self.manifest.varied), [])

    def _bounded(self, row: Row) -> Row:
        cells = self._own_cells(self._with_earlier(row))
        return _with_bounds(row, self._proofs_for(row)) | self._over_time.columns(row) | cells

    def _with_earlier(self, row: Row) -> Row:
        """The row's `measured`, with what other metrics gave before, since a run repeats exactly."""
        measured: Row = row.get("measured", {})
        before = self.find(row)
        if before is None or row["status"] == Status.FAILED or row["time_limited"] or before["time_limited"]:
            return measured
        return self.measured_of(row) | measured

    def _own_cells(self, measured: Row) -> Row:
        cells: Row = {}
        for name, entry in self.manifest.metrics.items():
            values = measured.get(name, {}).get("values", {})
            cells |= {one: None if values.get(one) is None else float(values[one]) for one in entry.columns}
        return cells

    def _rank(self, row: Row) -> Key:
        varied = self.manifest.varied
        places = ([None, *values].index(row[name]) for name, values in varied.items())
        order = list(self.manifest.algorithms).index(row["algorithm"])
        return (row["links"], row["load"] or 0, *places, row["seed"], order)

    def _index(self, row: Row) -> None:
        key = run_key(row, self.manifest.varied)
        if not self.manifest.is_current(row):
            metrics = [one["code"] for one in row.get("measured", {}).values()]
            self._stale[key, row.get("code"), row["slots"], *metrics] = row
            return
        if measured := self._with_earlier(row):
            self._measured[key] = measured
        else:
            self._measured.pop(key, None)
        self._rows[key] = row
        self._over_time.add(row)
        if has_bound(row):
            self._proofs.setdefault(network_key(row, self.manifest.varied), []).append(row)

    @staticmethod
    def _whole(row: Row, manifest: Manifest) -> Row:
        """A row of the journal, which leaves out empty cells, with all of its columns."""
        whole = dict.fromkeys((*COLUMNS, *manifest.varied)) | row
        if "link_rates" in row:
            whole["link_rates"] = np.array(row["link_rates"], np.float64)
        if "curve" in row:
            whole["curve"] = {name: np.array(values, np.float64) for name, values in row["curve"].items()}
        return whole

    def _read(self, manifest: Manifest) -> None:
        """A line that a crash cut short is passed over, and so its runs are done again."""
        for line in self._lines():
            self._cut_short = not line.endswith(b"\n")
            try:
                entry = json.loads(line)
                if all(_is_row(row, manifest) for row in entry["rows"]):
                    self.seconds += entry["seconds"]
                    self._history += [self._whole(row, manifest) for row in entry["rows"]]
                    self._table_digests = [entry.get("table_sha256", "")]
            except (ValueError, KeyError, TypeError, AttributeError):
                continue

    def _lines(self) -> Iterator[bytes]:
        if (self.folder / JOURNAL).exists():
            with (self.folder / JOURNAL).open("rb") as file:
                yield from file

    def _append(self, name: str, text: str) -> None:
        path = self.folder / name
        descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_APPEND, 0o666)
        try:
            append_bytes(descriptor, text.encode(), path)
        finally:
            os.close(descriptor)


def _is_row(row: Row, manifest: Manifest) -> bool:
    needed = {"algorithm", "kind", "links", "seed", "status"} if "code" in row else set(FORMAT_1_COLUMNS)
    known = all(row.get(name) in (None, *values) for name, values in manifest.varied.items())
    return known and row.keys() >= needed


def _with_bounds(row: Row, proofs: list[Row]) -> Row:
    """`row` beside the best bounds of `proofs`. A bound on a time average does not hold for one slot.

    Beside a time average, an allocator solves one slot only if all slots pose that problem: its bound holds.
    """
    proofs = [proof for proof in proofs if is_averaged(row) or not is_averaged(proof)]
    if not proofs or row["status"] == Status.FAILED:
        return row
    row = dict(row)
    for bound in BOUNDS:
        tightest = max if bound.side == "lower" else min
        row[bound.key] = tightest((proof[bound.key] for proof in proofs if proof[bound.key]), default=None)
        row[bound.ratio] = bound.compare(row, row[bound.key])
    return row | {COST_OVER_BOUND: cost_over_bound(row, row["lower_bound_w"])}
