"""Read a run's logs, merged by slot, also while they grow."""

import heapq
import json
import re
import time
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

from ...core.errors import InputError
from ...core.store import run_folder as names
from ...core.store.logs import link_log_name

Record = dict[str, Any]
_CHUNK_BYTES = 32_768


class LogReader:
    """The logs of chosen `links`, of named `sources` such as "medium", or else of every process.

    A record gains `source`: a link's number, or a process's name. A link's story includes what the
    medium noted about it. Lines that a crash cut short are skipped.
    """

    def __init__(self, folder: Path, links: Iterable[int] | None = None, sources: Iterable[str] = ()) -> None:
        self._logs = folder / names.LOGS
        self._links = None if links is None else sorted(set(links))
        self._sources = list(sources)
        self._offsets: dict[Path, int] = {}
        count = next((record.get("links") for record in _head(self._logs / "medium.jsonl")), None)
        for link in self._links or ():
            if isinstance(count, int) and not 0 <= link < count:
                raise InputError(f"this run has no link {link}; its links count from 0 to {count - 1}")

    def read(self) -> Iterator[Record]:
        """The records written since the last call."""
        return heapq.merge(*map(self._new_records, self._paths()), key=lambda record: record["slot"])

    def follow(self, running: Callable[[], bool]) -> Iterator[Record]:
        """Every record, as it is written, until the run is no longer `running`."""
        while running():
            yield from self.read()
            time.sleep(0.1)
        yield from self.read()

    def _paths(self) -> list[Path]:
        if self._links is None and not self._sources:
            return sorted(
                self._logs.glob("*.jsonl"), key=lambda path: (path.stem != "medium", len(path.stem), path)
            )
        files = [
            f"{source}.jsonl" for source in dict.fromkeys(["medium"] * bool(self._links) + self._sources)
        ]
        return [self._logs / name for name in [*files, *map(link_log_name, self._links or ())]]

    def _new_records(self, path: Path) -> Iterator[Record]:
        match = re.fullmatch(r"link-(\d+)", path.stem)
        source = int(match[1]) if match else path.stem
        about = self._links if source == "medium" and "medium" not in self._sources else None
        # A chunk at a time, with the file closed in between: a thousand links need no thousand descriptors.
        while lines := self._next_lines(path):
            for record in _parse(lines):
                if about is None or record.get("link") in about:
                    yield record | {"source": source}

    def _next_lines(self, path: Path) -> list[bytes]:
        try:
            with path.open("rb") as file:
                file.seek(self._offsets.get(path, 0))
                lines = [line for line in file.readlines(_CHUNK_BYTES) if line.endswith(b"\n")]
        except FileNotFoundError:
            return []
        self._offsets[path] = self._offsets.get(path, 0) + sum(map(len, lines))
        return lines


def _head(path: Path) -> Iterator[Record]:
    if path.is_file():
        with path.open("rb") as file:
            yield from _parse([file.readline()])


def _parse(lines: list[bytes]) -> Iterator[Record]:
    for line in lines:
        try:
            record = json.loads(line, parse_constant=str)
        except (ValueError, RecursionError):
            continue
        if isinstance(record, dict) and type(record.get("slot")) is int and type(record.get("event")) is str:
            yield record
