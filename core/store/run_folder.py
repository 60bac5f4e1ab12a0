"""Run folders: the names in one, claiming a new one, and finding an old one."""

import fcntl
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..errors import InputError, explain_os_error

RUNS = "runs"
SCENARIO = "scenario.toml"
GAINS = "gains.npy"
ARRIVALS = "scenario.arrivals.csv"
PROCESSES = "processes.json"
LIVE = "live.json"
LOGS = "logs"
TRACE = "trace.bin"
COURSE = "course.json"
RESULT = "result.json"
RESERVE = ".reserve"  # space for the final result, until that is saved
_RUN_FILES = (RESULT, SCENARIO, GAINS, ARRIVALS, TRACE, COURSE, PROCESSES, LIVE, RESERVE)

StrPath = str | os.PathLike[str]


def claim_folder(out: StrPath | None) -> Path:
    """Make `out`, or a new folder under runs/, this run's own. Returns its absolute path."""
    try:
        if out is not None:
            return _claim(Path(out).expanduser())
        stamp, count = time.strftime("%Y%m%d-%H%M%S"), 1
        while True:
            try:
                return _claim(Path(RUNS, stamp if count == 1 else f"{stamp}-{count}"))
            except InputError:
                count += 1
    except OSError as error:
        raise InputError(f"cannot make the run folder ({explain_os_error(error)}); set --out") from None


def _claim(folder: Path) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    taken = [name for name in _RUN_FILES if os.path.lexists(folder / name)]
    if not taken:
        try:
            (folder / LOGS).mkdir()  # atomic, so of two runs that start together only one gets the folder
            return folder.absolute()
        except FileExistsError:
            taken = [LOGS]
    raise InputError(f"{folder} already holds {taken[0]}, and nothing is overwritten; choose a new --out")


@contextmanager
def holding(folder: Path) -> Iterator[None]:
    """Mark a run as going on. The lock ends with this process, however that ends."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        with suppress(OSError):  # some network file systems lock no folders
            fcntl.flock(descriptor, fcntl.LOCK_SH | fcntl.LOCK_NB)
        yield
    finally:
        for name in (LIVE, RESERVE):
            with suppress(OSError):
                os.unlink(name, dir_fd=descriptor)  # also from a folder that was moved meanwhile
        os.close(descriptor)


def is_held(folder: Path) -> bool:
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return True
        finally:
            os.close(descriptor)
    return False


def nearby_runs() -> list[Path]:
    """The run folders here and under runs/."""
    places = [Path(), *Path().glob("*/"), *Path(RUNS).glob("*/")]
    return [folder for folder in places if _is_run(folder) and os.path.exists(folder / GAINS)]


def find_run(run: StrPath | None = None, live: bool = False) -> Path:
    """The run folder `run`, or else the nearby one that was started last.

    With `live`, a run that has not ended is preferred to a later one that has.
    """
    if run is not None:
        folder = Path(run).expanduser()
        if folder.name == RESULT:
            folder = folder.parent
        elif not folder.exists() and _is_run(RUNS / folder):
            folder = RUNS / folder
        if not _is_run(folder):
            cause = f"is not a run folder (it has no {SCENARIO})" if folder.exists() else "does not exist"
            raise InputError(f"{folder} {cause}; give the folder that `ofdma-emu up` printed")
        return folder
    if not (runs := nearby_runs()):
        raise InputError(f"no run here or under {RUNS}/; start one with `ofdma-emu up`, or name its folder")
    return max(runs, key=lambda folder: (live and (folder / LIVE).exists(), (folder / GAINS).stat().st_mtime))


def belongs_to_run(path: Path) -> bool:
    """Whether `path` is a name under which some run keeps its input, logs, trace or result."""
    folder = Path(os.path.realpath(path.parent))
    if folder.name == LOGS and path.exists():
        return _is_run(folder.parent)
    return path.name in _RUN_FILES and _is_run(folder) and (folder / GAINS).exists()


def _is_run(folder: Path) -> bool:
    return os.path.isfile(folder / SCENARIO) and (
        os.path.isdir(folder / LOGS) or os.path.isfile(folder / RESULT)
    )
