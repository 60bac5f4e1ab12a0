"""Tie each row to the texts of the files that made it, and say when those files have changed since."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace

from ....core.store.result_document import Status
from ....core.text import count
from ....core.usercode.import_walk import is_our_module
from ....core.usercode.sources import Sources, file_digest
from ..design.algorithms import Algorithm
from ..rows import Row
from .journal import Journal
from .manifest import JOINT, digest_now, source_name, write_manifest
from .outputs import STALE


def stamp(journal: Journal, algorithm: Algorithm, row: Row) -> Row:
    """A worker's `row`, whose `code` now also covers each text that it ran and the trial load did not.

    A file that no run has loaded before enters the manifest first, as this host has it.
    """
    row, folder, manifest = dict(row), journal.folder, journal.manifest
    entry = manifest.algorithms[algorithm.name]
    loaded: Sources = row.pop("sources", {})
    named = {source_name(folder, path): digest for path, digest in loaded.items()}
    if new := {name: digest for name, digest in named.items() if name not in entry.sources}:
        new = {name: digest_now(folder, name) or digest for name, digest in new.items()}
        entries = manifest.algorithms | {algorithm.name: replace(entry, sources=entry.sources | new)}
        manifest = replace(manifest, algorithms=entries)
        write_manifest(folder, manifest)
        journal.follow(manifest)
    if row["status"] == Status.FAILED:  # a run that hung or died could not say what it loaded
        helpers = (path for path in algorithm.sources if path != algorithm.plugin.path)
        loaded = {path: digest for path in helpers if (digest := file_digest(path))} | loaded
    others = {digest for path, digest in loaded.items() if digest != algorithm.sources.get(path)}
    return row | {"code": JOINT.join([row["code"], *sorted(others)])}


def set_aside_notes(names: Iterable[str]) -> Iterator[str]:
    """`names` has the algorithm of each run that was stale as soon as it was done."""
    for name, runs in Counter(names).items():
        yield (
            f"{name}: {count(runs, 'run')} loaded another version of a file that it imports, edited during "
            f"the study or different on a worker. Such rows are stale, and kept in {STALE}. Repeat the "
            "command to do them again."
        )


def edited_notes(journal: Journal) -> Iterator[str]:
    """A warning for each algorithm or metric whose rows are shown though its files have changed.

    A file that is gone counts as unchanged, since a study may be read far from its code.
    """
    shown = {row["algorithm"] for row in journal.rows()}
    sources = {name: one.sources for name, one in journal.manifest.algorithms.items() if name in shown}
    sources |= {
        f"The metric {name}": one.sources for name, one in journal.manifest.metrics.items() if one.columns
    }
    for name, digests in sources.items():
        edited = {
            "ofdma-emu" if is_our_module(source) else source.rpartition("/")[2]
            for source, digest in digests.items()
            if digest_now(journal.folder, source) not in (None, digest)
        }
        if edited:
            yield (
                f"{name}: its code has changed since its rows were made ({', '.join(sorted(edited))}), so "
                "they are stale, though shown here. Name it in a sweep to run it again."
            )
