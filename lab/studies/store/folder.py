"""Open a study's folder: to read it, or to add to it while no other command does."""

import fcntl
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from ....core.errors import InputError, explain_os_error, suggest
from ....core.store.writer import OutputFolder
from ..design.study import Study
from ..rows import Row
from .journal import JOURNAL, Journal
from .manifest import FORMAT_1, STUDY, Manifest, format_1_command, grow, read_manifest, write_manifest
from .outputs import RUNS, STALE, study_outputs
from .versions import edited_notes

_LOCK = ".lock"


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        (folder / _LOCK).touch()
    except OSError as error:
        raise InputError(f"cannot use the folder ({explain_os_error(error)}); choose another --out") from None


@contextmanager
def holding(outputs: OutputFolder, names: Iterable[str]) -> Iterator[None]:
    """Be the one command that adds to a study's folder. It is refused if a user's file has one of `names`."""
    folder = outputs.folder
    outputs.check(names)
    make_folder(folder)
    with (folder / _LOCK).open("a") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(
                f"a study is running in {folder}; wait for it, or choose another --out"
            ) from None
        outputs.begin()
        yield


def read_journal(folder: Path) -> Journal:
    if not (folder / STUDY).is_file():
        raise InputError(f"{folder} holds no {STUDY}; give the folder that `ofdma-emu sweep` wrote")
    journal = Journal(folder, read_manifest(folder))
    journal.notes += edited_notes(journal)
    return journal


def find_format_1(parent: Path, study: Study) -> Path | None:
    """The folder in `parent` that the command of `study` began in format 1, which named folders otherwise."""
    for path in sorted(parent.glob(f"*/{STUDY}")):
        with suppress(InputError):
            if read_manifest(path.parent).format_1_command == format_1_command(study):
                plan_growth(path.parent, study, None)  # refuses the options that format 1 did not have
                return path.parent
    return None


def plan_growth(folder: Path, study: Study, baseline: str | None) -> tuple[Manifest | None, Manifest, Study]:
    """The manifest as it is and as it will be, and `study` under the folder's names. Writes nothing."""
    saved = read_manifest(folder) if (folder / STUDY).exists() else None
    manifest, study = grow(folder, saved, study)
    if baseline is not None:
        manifest = replace(manifest, baseline=find_baseline(baseline, manifest))
    return saved, manifest, study


def find_baseline(given: str, manifest: Manifest) -> str:
    """The name of the algorithm that `given` means: its name in the rows, or its file."""
    files = {name: Path(entry.file).name for name, entry in manifest.algorithms.items() if entry.file}
    by_file = [name for name, file in files.items() if file == Path(str(given)).name]
    if given in manifest.algorithms:
        return given
    if len(by_file) == 1:
        return by_file[0]
    choices = suggest(str(given), manifest.algorithms)
    raise InputError(f"--baseline is {given!r}, which is no algorithm of this study; {choices}")


@contextmanager
def growing(
    folder: Path, study: Study, baseline: str | None = None, outputs: Iterable[str] = ()
) -> Iterator[tuple[Journal, Study]]:
    """Hold `folder`, ready for the rows of `study`, which comes back under the folder's names."""
    if not (folder / STUDY).exists():
        outputs = (JOURNAL, RUNS, *outputs)
    with holding(study_outputs(folder), outputs):
        saved, manifest, study = plan_growth(folder, study, baseline)
        journal = Journal(folder, saved or manifest)
        journal.recognise_table()
        current = journal.current()
        write_manifest(folder, manifest)
        journal.follow(manifest)
        journal.write_tables()
        if saved:
            journal.notes += _stale_notes(journal.stale_since(current), saved, manifest, study)
        yield journal, study


def _stale_notes(stale: list[Row], saved: Manifest, manifest: Manifest, study: Study) -> Iterator[str]:
    asked = {algorithm.name for algorithm in study.algorithms}
    for name, count in Counter(row["algorithm"] for row in stale).items():
        before, now = saved.algorithms[name], manifest.algorithms[name]
        own = [row for row in stale if row["algorithm"] == name]
        if before.code == FORMAT_1:
            cause = "an earlier release ran it, and its results may differ now"
        elif before.shared != manifest.shared:
            cause = "ofdma-emu or numpy has changed"
        elif before.options != now.options:
            changed = (
                f"{flag} {old:g}" for flag, old in before.options.items() if now.options.get(flag) != old
            )
            cause = f"it ran with {' '.join(changed) or 'other options'} before"
        elif before.code != now.code:
            cause = "its code has changed"
        elif metrics := [one for row in own for one in manifest.changed_metrics(row)]:
            cause = f"the metric {metrics[0]} has changed"
        elif not all(map(manifest.fits_slot_limit, own)):
            cause = "--max-slots has changed"
        else:
            cause = "its code has changed"
        remedy = "The runs asked for are done again" if name in asked else "Name it to run it again"
        rows = "1 row is" if count == 1 else f"{count:,} rows are"
        yield f"{name}: {cause}, so {rows} stale, and kept in {STALE}. {remedy}."
