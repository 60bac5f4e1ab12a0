"""The columns that users' metrics add to a study: which metric fills each, and which cells stayed empty."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

from ....core.errors import InputError
from ....core.text import count, printable
from ...metrics import METRICS
from ..design.study import Study
from ..own_metrics import MAX_COLUMNS
from ..rows import COLUMNS, KEPT_IN_JOURNAL, PARAMETER, Row
from .journal import Journal
from .manifest import JOINT, write_manifest


def enter_columns(journal: Journal, study: Study, row: Row) -> Row:
    """A worker's `row`, with the code of each metric. A column that is new enters the manifest first.

    A metric takes a column over from one that this command does not name, such as its file's earlier name.
    """
    if "measured" not in row:
        return row
    manifest, measured = journal.manifest, {}
    entries, asked = dict(manifest.metrics), {metric.name for metric in study.metrics}
    ours = {*COLUMNS, *METRICS, *KEPT_IN_JOURNAL, *manifest.varied, "objective"}
    for metric in study.metrics:
        found = dict(row["measured"][metric.name])
        loaded = found.pop("sources", {})
        edited = [digest for path, digest in loaded.items() if metric.sources.get(path, digest) != digest]
        measured[metric.name] = found | {"code": JOINT.join([metric.code, *edited])}
        for column in found.get("values", ()):
            owner = next((name for name, entry in entries.items() if column in entry.columns), None)
            if owner == metric.name:
                continue
            if column in ours or column.startswith(PARAMETER) or owner in asked:
                whose = f"a column of {owner} too" if owner else "the name of one of ofdma-emu's columns"
                raise InputError(f"the metric {metric.name} returns '{column}', which is {whose}; rename it")
            if len(entries[metric.name].columns) == MAX_COLUMNS:
                raise InputError(
                    f"the metric {metric.name} has returned over {MAX_COLUMNS} names; return the same "
                    "for every run"
                )
            if owner:
                others = [name for name in entries[owner].columns if name != column]
                entries[owner] = replace(entries[owner], columns=others)
            entry = entries[metric.name]
            entries[metric.name] = replace(entry, columns=[*entry.columns, column])
    if entries != manifest.metrics:
        manifest = replace(manifest, metrics=entries)
        write_manifest(journal.folder, manifest)
        journal.follow(manifest)
        journal.write_tables()
    return row | {"measured": measured}


def metric_notes(journal: Journal) -> Iterator[str]:
    """One sentence for each metric that left cells empty, however many."""
    runs = journal.measured()
    for name, entry in journal.manifest.metrics.items():
        errors = Counter(run[name]["error"] for run in runs if "error" in run.get(name, ()))
        if errors:
            ((cause, _),) = errors.most_common(1)
            yield (
                f"The metric {name} failed on {errors.total():,} of {count(len(runs), 'run')}, and those "
                f"cells are empty and left out: {printable(cause)}."
            )
        if entry.columns and (lacking := sum(name not in run for run in runs)):
            yield f"The metric {name} has not measured {count(lacking, 'run')}; name it with them in a sweep."
        named = [] if isinstance(entry.less_is_better, bool) else entry.less_is_better
        if entry.columns and (unknown := [one for one in named if one not in entry.columns]):
            yield f"The metric {name} says that less is better for {unknown[0]!r}, which it never returned."
