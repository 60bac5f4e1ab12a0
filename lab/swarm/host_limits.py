"""Whether a run fits this machine, and if not, how many links would."""

import contextlib
import os
import resource
import shutil
import sys
from pathlib import Path

import psutil

from ...core.errors import InputError
from ...core.limits import check_size
from ...core.processes.resources import check_descriptors, claim_descriptors
from ...medium.simulation.settings import RunSettings
from ...medium.simulation.trace import record_type

# Estimates on the safe side of what benchmarks/scale.py measures.
BASE_BYTES = 150e6
STATION_PROCESS_BYTES = 5e6
BYTES_PER_LINK_AND_SUBCARRIER = 400
THREADS_PER_PROCESS = 3  # its own, and ZeroMQ's two
OTHER_PROCESSES = 4  # the medium, the coordinator and their helpers
_CGROUPS = Path("/sys/fs/cgroup")


def check_host(links: int, stations: int, subcarriers: int, in_process: bool, compare: bool = False) -> None:
    """Refuse a run that is past the limits of memory, open files or processes."""
    check_size(links, subcarriers)
    if in_process:
        claim_descriptors(stations)  # for a log each
    else:
        check_descriptors(stations)  # the medium will claim them, for a socket each
    process_bytes = 0 if in_process else STATION_PROCESS_BYTES * stations
    gain_copies = 7 if compare else 3

    def needed_bytes(count: int) -> float:
        per_link = BYTES_PER_LINK_AND_SUBCARRIER * subcarriers + process_bytes / links
        return BASE_BYTES + count * per_link + 8 * gain_copies * subcarriers * count**2

    free_bytes = min([psutil.virtual_memory().available, *_cgroup_memory_room()])
    if needed_bytes(links) > free_bytes:
        fit = next((count for count in range(links, 0, -1) if needed_bytes(count) <= free_bytes), 0)
        raise InputError(
            f"{links} links need about {needed_bytes(links) / 1e9:.1f} GB of memory, and "
            f"{free_bytes / 1e9:.1f} GB is free, so {fit} links would fit"
        )
    if not in_process:
        check_processes(stations)


def check_processes(stations: int) -> None:
    """Linux counts each thread against these limits. macOS and the BSDs count only processes."""
    threads_count = sys.platform == "linux"
    each, units = (THREADS_PER_PROCESS, "processes and threads") if threads_count else (1, "processes")
    rooms = [*_cgroup_room("pids", "pids.max", "pids.current"), *_user_room(threads_count)]
    if not rooms:
        return
    fit = max(min(rooms) // each - OTHER_PROCESSES, 0)
    if fit < stations:
        raise InputError(
            f"{stations} links need {each * (stations + OTHER_PROCESSES)} {units}, and the system allows "
            f"{max(min(rooms), 0)} more, so {fit} links would fit; raise `ulimit -u`, or use --in-process"
        )


def check_disk(out: Path, links: int, subcarriers: int, settings: RunSettings) -> None:
    """Refuse a run of known length whose trace cannot fit."""
    if settings.slots and settings.trace_every:
        needed_bytes = record_type(links, subcarriers).itemsize * settings.slots / settings.trace_every
        place = next(folder for folder in [out.absolute(), *out.absolute().parents] if os.path.exists(folder))
        if needed_bytes > (free_bytes := max(shutil.disk_usage(place).free, 1)):
            every = int(2 * settings.trace_every * needed_bytes / free_bytes) + 1
            raise InputError(
                f"the trace needs {needed_bytes / 1e9:.3g} GB, and {free_bytes / 1e9:.3g} GB is free; "
                f"thin it with --trace-every {every}, or free some space"
            )


def _cgroup_folders(controller: str) -> list[Path]:
    """This process's control groups and their parents, in either version of the hierarchy."""
    folders: list[Path] = []
    with contextlib.suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if controllers in ("", controller):
                group = Path(path.lstrip("/"))
                folders += [_CGROUPS / controllers / part for part in (group, *group.parents)]
    return folders


def _cgroup_room(controller: str, limit: str, used: str) -> list[int]:
    rooms = []
    for folder in _cgroup_folders(controller):
        with contextlib.suppress(OSError, ValueError):  # "max" is no number, and no limit
            rooms.append(int((folder / limit).read_text()) - int((folder / used).read_text()))
    return rooms


def _cgroup_memory_room() -> list[int]:
    """The file cache counts as used there, though it gives way, so only anonymous memory is subtracted."""
    rooms = []
    for folder in _cgroup_folders("memory"):
        for limit, used in (("memory.max", "anon"), ("memory.limit_in_bytes", "total_rss")):
            with contextlib.suppress(OSError, ValueError, KeyError):
                limit_bytes = int((folder / limit).read_text())
                statistics = dict(line.split() for line in (folder / "memory.stat").read_text().splitlines())
                rooms.append(limit_bytes - int(statistics[used]))
    return rooms


def _user_room(threads_count: bool) -> list[int]:
    limit = resource.getrlimit(resource.RLIMIT_NPROC)[0]
    if limit == resource.RLIM_INFINITY or os.getuid() == 0:
        return []
    if limit > 50_000:  # far past any swarm, and counting every process's threads takes time
        return []
    everyone = (process.info for process in psutil.process_iter(["uids", "num_threads"]))
    mine = [
        info["num_threads"] or 1 for info in everyone if info["uids"] and info["uids"].real == os.getuid()
    ]
    return [limit - (sum(mine) if threads_count else len(mine))]
