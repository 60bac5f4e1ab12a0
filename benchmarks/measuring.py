"""What the benchmarks of real swarms share."""

import json
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil

COMMAND = str(Path(sys.executable).with_name("ofdma-emu"))


class Measured(NamedTuple):
    """samples: (seconds since start, {process name: [PSS in bytes]}), if memory was watched."""

    document: dict
    wall_s: float
    trace_bytes: int
    samples: list[tuple[float, dict[str, list[int]]]]
    left_behind: int

    @property
    def slots(self) -> int:
        return next(iter(self.document["allocations"].values()))["slots"]

    @property
    def slot_s(self) -> float:
        return next(iter(self.document["allocations"].values()))["seconds"] / self.slots


def up(*arguments: object, sample_every_s: float = 0.0) -> Measured:
    """Run `ofdma-emu up`, and remove its run folder."""
    samples, family = [], set()
    with tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter()
        command = [COMMAND, "up", *map(str, arguments), "--out", folder]
        launcher = psutil.Popen(command, stdout=subprocess.DEVNULL)
        while sample_every_s and launcher.poll() is None:
            with suppress(psutil.Error):
                members = [launcher, *launcher.children(recursive=True)]
                family.update(members)
                samples.append((time.perf_counter() - started, _memory(members)))
            time.sleep(sample_every_s)
        launcher.communicate()
        wall_s = time.perf_counter() - started
        document = json.loads(Path(folder, "result.json").read_text())
        trace_bytes = Path(folder, "trace.bin").stat().st_size
    return Measured(document, wall_s, trace_bytes, samples, sum(one.is_running() for one in family))


def _memory(members: list[psutil.Process]) -> dict[str, list[int]]:
    by_role: dict[str, list[int]] = {}
    for member in members:
        role = next(
            (role for role in ("link", "medium") if member.name().startswith(f"ofdma-{role}")), "other"
        )
        by_role.setdefault(role, []).append(member.memory_full_info().pss)
    return by_role


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def heading(*cells: str) -> None:
    print()
    row(*cells)
    row(*["---"] * len(cells))
