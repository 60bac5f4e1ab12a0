"""The one writer of the files that users keep: it replaces and deletes only what it can show to be its own.

A file is ours while its digest is the one that we recorded. A folder of tables and figures keeps its digests
in a hidden file (`OutputFolder`). A scenario or report, which may be written anywhere, carries its own in its
last line (`sealed`). Every new file of a set is written in full before any old one is touched.
"""

import hashlib
import itertools
import json
import logging
import os
import re
import shutil
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path

from ..errors import InputError
from .files import replacing, write_text
from .run_folder import belongs_to_run

RECORD = ".ofdma-emu-files.json"
EARLIER = "earlier-release"
# Releases up to 0.2.0 recorded no digests. These stand in for them in the record.
PERHAPS_OURS = "has the name of an earlier release's file"
ONCE_OURS = "was listed by an earlier release"
_SEAL = "Written by ofdma-emu, SHA-256 "
_STUDY_RECORDS = ("study.json", "journal.jsonl")

tell = logging.getLogger("ofdma_emu").warning  # goes to standard error, unless the caller sets up logging


def file_digest(path: Path) -> str | None:
    """None for anything but a readable, ordinary file. We make no symbolic links, so none is ours."""
    if path.is_symlink() or not path.is_file() or not os.access(path, os.R_OK):
        return None
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def sealed(text: str, comment: str) -> bytes:
    """`text`, then its digest in a `comment` such as "# {}", by which `is_sealed` knows it to be unedited."""
    data = text.encode(errors="backslashreplace")
    return data + f"{comment.format(_SEAL + hashlib.sha256(data).hexdigest())}\n".encode()


def is_sealed(path: Path, comment: str) -> bool:
    if path.is_symlink() or not path.is_file():
        return False
    data = path.read_bytes()
    return data == sealed(data[: -len(sealed("", comment))].decode(errors="replace"), comment)


def check_targets(paths: Iterable[Path], force: bool) -> None:
    """Refuse to replace files without `force`, naming all of them. The data of a run or study never goes."""
    taken = []
    for path in paths:
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is not an ordinary file; give the name of a file to write")
        if belongs_to_run(path) or (path.name in _STUDY_RECORDS and path.exists()):
            raise InputError(f"{path} holds the data of a run or study, even --force keeps it; change --out")
        if os.path.lexists(path):
            taken.append(str(path))
    if taken and not force:
        exist, them = ("exists", "it") if len(taken) == 1 else ("exist", "them")
        raise InputError(
            f"{' and '.join(taken)} already {exist}; choose another name, or replace {them} with --force"
        )


def free_path(path: Path) -> Path:
    """`path`, or where that is taken, its name with -2 and so on."""
    numbered = (path.with_stem(f"{path.stem}-{number}") for number in itertools.count(2))
    return next(one for one in itertools.chain([path], numbered) if not os.path.lexists(one))


def _keep_as_edited(path: Path) -> Path:
    return path.rename(free_path(path.with_stem(f"{path.stem}-edited")))


@contextmanager
def writing(*paths: Path, keep: Iterable[Path] = ()) -> Iterator[list[Path]]:
    """Yield a scratch path for each of `paths`. They take their places only if the block succeeds.

    The old files in `keep` are then renamed, not replaced.
    """
    with ExitStack() as stack:
        yield [stack.enter_context(replacing(path)) for path in paths]
        for path in keep:
            tell(f"{path} may have held your work, so the old file is now {_keep_as_edited(path)}")


class OutputFolder:
    """A folder of generated tables and figures, with a record of those that we wrote.

    A file that we wrote and the user changed is renamed before it is written again, and is never deleted.
    A file that we never wrote is left alone, and a write that needs its name is refused.

    earlier: in a folder without a record, gives PERHAPS_OURS or ONCE_OURS by name. Such files may have been
    edited, so they move to a subfolder.
    """

    def __init__(self, folder: Path, earlier: Callable[[Path], Mapping[str, str]]) -> None:
        self.folder, self._earlier = folder, earlier

    def begin(self) -> None:
        """Start the record, so that a file which comes later is not taken for an earlier release's."""
        self._save(self._record())

    def check(self, names: Iterable[str]) -> None:
        """Refuse if any of `names` is taken by a file that we never wrote."""
        record = self._record()
        taken = [name for name in names if name not in record and os.path.lexists(self.folder / name)]
        if taken:
            raise InputError(
                f"{self.folder} already holds {', '.join(taken)}, which ofdma-emu did not write and will not "
                "replace; move what is yours and repeat the command, or choose a new --out"
            )

    @contextmanager
    def writing(
        self,
        covers: str,
        note: Callable[[str], None] = tell,
        also_ours: Mapping[str, list[str]] | None = None,
    ) -> Iterator[Path]:
        """Yield a scratch folder, whose files move into this one if the block succeeds.

        covers: a regular expression. Our files that match it and were not written again are deleted.
        note: is told of each file that is kept. also_ours: by name, digests that the record lacks.
        """
        try:
            with tempfile.TemporaryDirectory(prefix=".writing-", dir=self.folder) as scratch:
                yield Path(scratch)
                self._move_in(Path(scratch), covers, note, also_ours or {})
        except OSError as error:
            error.filename = re.sub(r"/\.writing-\w+", "", str(error.filename or self.folder))
            raise

    def _move_in(
        self, scratch: Path, covers: str, note: Callable[[str], None], also_ours: Mapping[str, list[str]]
    ) -> None:
        files = sorted(path for path in scratch.rglob("*") if path.is_file())
        new = {str(path.relative_to(scratch)): str(file_digest(path)) for path in files}
        self.check(name for name in new if name not in also_ours)
        record = self._record()
        for name, digest in new.items():
            record[name] = [*record.get(name, []), *also_ours.get(name, []), digest]
        with ExitStack() as stack:
            for name in new:
                (self.folder / name).parent.mkdir(exist_ok=True)
                # A subfolder may be a link to another disk, where moving a file can still fail.
                shutil.move(scratch / name, stack.enter_context(replacing(self.folder / name)))
            self._save(record)  # with old and new digests, so that both are ours after a crash
            old = [name for name in record if name in new or re.fullmatch(covers, name)]
            left = self._clear(old, new, record, note)
        gone = set(old) - set(left)
        record = {name: digests for name, digests in record.items() if name not in gone}
        self._save(record | {name: [digest] for name, digest in new.items()})

    def _clear(
        self, names: list[str], new: dict[str, str], record: dict[str, list[str]], note: Callable[[str], None]
    ) -> list[str]:
        """Make way for the `new` files, and delete our others among `names`. Returns those left in place."""
        left, any_earlier = [], False
        for name in names:
            path, known = self.folder / name, record[name]
            if not os.path.lexists(path):
                continue
            if file_digest(path) in known:
                if name not in new:
                    path.unlink()
            elif ONCE_OURS in known or (PERHAPS_OURS in known and name in new):
                kept = free_path(self.folder / EARLIER / name)
                kept.parent.mkdir(parents=True, exist_ok=True)
                shutil.move(path, kept)
                any_earlier = True
            elif name in new:
                kept = _keep_as_edited(path)
                note(f"{name} had been changed; it was written afresh, and yours is now {kept}")
            else:
                left.append(name)
        if any_earlier:
            note(f"Older files may hold your edits, so they are now in {self.folder / EARLIER}.")
        if left:
            note(f"These may hold your work, so they stay, though they may show old rows: {', '.join(left)}.")
        return left

    def _record(self) -> dict[str, list[str]]:
        """By name, the digests that show a file to be ours. A damaged record counts as none."""
        try:
            saved = json.loads((self.folder / RECORD).read_bytes())
            return {name: list(map(str, digests)) for name, digests in saved.items() if _is_inside(name)}
        except (FileNotFoundError, NotADirectoryError, ValueError, TypeError, AttributeError):
            earlier = self._earlier(self.folder)
            return {name: [earlier[name]] for name in earlier if os.path.lexists(self.folder / name)}

    def _save(self, record: dict[str, list[str]]) -> None:
        write_text(self.folder / RECORD, json.dumps(record) + "\n")


def _is_inside(name: str) -> bool:
    return not Path(name).is_absolute() and ".." not in Path(name).parts
