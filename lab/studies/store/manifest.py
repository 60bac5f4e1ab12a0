"""study.json: what a folder's rows have in common, and how it grows to take in another command."""

import json
import os
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from ....core.errors import InputError
from ....core.limits import DEFAULT_MAX_SLOTS
from ....core.objective import Objective
from ....core.store.files import read_text, write_text
from ....core.store.result_document import Status
from ....core.usercode.import_walk import is_our_module, our_file
from ....core.usercode.sources import Sources, file_digest
from ..design.algorithms import Algorithm, free_name
from ..design.grid import as_json, in_order
from ..design.study import VERSIONS, Study
from ..rows import FORMAT_1_COLUMNS, SINCE_FORMAT_4, Kind, Row, columns_for

STUDY = "study.json"
FORMAT = 4
JOINT = "+"  # in a row's code, before the digest of each file that the algorithm's own code does not cover
FORMAT_1 = "format 1"  # stands for the fingerprints of a folder in that format, which covered too little
# The built-in algorithms whose seeded results are the same in every release, so that their rows in such a
# folder need no new run. Only the fingerprint tells one from a user's file of the same name.
_FORMAT_1_BUILT_IN = {
    "paper": "9d526a0a48c4a163",
    "waterfill": "3c48d570d9df4d86",
    "iwf": "955fc1a9aa6aeb99",
    "mipa": "6dc62bb3461eb102",
    "msaa": "ce066a8ea89ae653",
    "pcsa": "413f32a2895cf3a7",
    "exhaustive": "3f451c8290447046",
}
_MAX_BYTES = 10_000_000


@dataclass(frozen=True)
class AlgorithmEntry:
    """An algorithm of the folder. Its current rows carry `code`, and ran no text that is not in `sources`.

    file: a user's file, as seen from the folder. shared: the fingerprint of what ran and judged it.
    options: those that bear on it alone. format_1_code: the code that its rows from format 1 stand for.
    sources: the digests of the files that it runs, as its last command found them, by `source_name`.
    spec: its name in `file`, or else as --policy takes it. params: as JSON. Each is empty for an object.
    """

    kind: str
    label: str
    code: str
    shared: str
    builtin: bool = False
    file: str = ""
    options: dict[str, Any] = field(default_factory=dict)
    format_1_code: str = FORMAT_1
    sources: Sources = field(default_factory=dict)
    spec: str = ""
    params: str = ""


@dataclass(frozen=True)
class MetricEntry:
    """A user's metric that the folder has seen, with the `columns` that it fills. See OwnMetric."""

    code: str
    sources: Sources
    less_is_better: bool | list[str]
    columns: list[str]


@dataclass(frozen=True)
class Manifest:
    """The contents of study.json.

    networks, slots: what every command on the folder must agree on. files: digests of varied gains files.
    varied: each varied name's values so far. shared: as in AlgorithmEntry, for the latest command.
    format_1_command: what the folder was made for, if that was in format 1.
    origins: what each command made its networks from.
    """

    networks: dict[str, Any]
    slots: dict[str, Any] | None = None
    files: dict[str, str] = field(default_factory=dict)
    varied: dict[str, list[Any]] = field(default_factory=dict)
    objectives: list[str] = field(default_factory=list)
    algorithms: dict[str, AlgorithmEntry] = field(default_factory=dict)
    baseline: str | None = None
    shared: str = FORMAT_1
    versions: dict[str, str] = field(default_factory=VERSIONS.copy)
    format: int = FORMAT
    format_1_command: dict[str, Any] | None = None
    metrics: dict[str, MetricEntry] = field(default_factory=dict)
    origins: list[dict[str, Any]] = field(default_factory=list)

    @property
    def own_columns(self) -> dict[str, bool]:
        """The columns of users' metrics, with whether less is better in each."""
        return {
            column: one.less_is_better
            if isinstance(one.less_is_better, bool)
            else column in one.less_is_better
            for one in self.metrics.values()
            for column in one.columns
        }

    @property
    def columns(self) -> tuple[str, ...]:
        if self.format == 1:
            return FORMAT_1_COLUMNS
        lacking = SINCE_FORMAT_4 if self.format < 4 else ()
        ours = (name for name in columns_for(self.objectives, self.varied) if name not in lacking)
        return (*ours, *self.own_columns)

    def is_current(self, row: Row) -> bool:
        """Whether a row of the journal comes from the latest code that the folder has seen."""
        entry = self.algorithms.get(row["algorithm"])
        if entry is None or entry.shared not in (self.shared, FORMAT_1):
            return False
        if self.changed_metrics(row) or not self.fits_slot_limit(row):
            return False
        code, *texts = str(row.get("code", entry.format_1_code)).split(JOINT)
        return code == entry.code and all(text in entry.sources.values() for text in texts)

    def changed_metrics(self, row: Row) -> list[str]:
        """The metrics that were other code when they measured the row."""
        measured = row.get("measured", {})
        return [
            name
            for name, one in self.metrics.items()
            if name in measured and measured[name]["code"] != one.code
        ]

    def fits_slot_limit(self, row: Row) -> bool:
        """Whether the row's run would be the same under the present --max-slots."""
        own = self.algorithms[row["algorithm"]].options
        limit = own.get("--max-slots", (self.slots or {}).get("--max-slots"))
        if "slot_limits" in row:
            least, most, default = row["slot_limits"]
            return bool(least <= (default if limit is None else limit) <= most)
        if "code" not in row and row["status"] == Status.SLOT_LIMIT:  # of format 1
            return bool(row["slots"] == (DEFAULT_MAX_SLOTS if limit is None else limit))
        return True


def source_name(folder: Path, source: str) -> str:
    """A user's file as seen from the folder, so that the two can move together. Ours go by module."""
    return source if is_our_module(source) else os.path.relpath(source, folder.resolve())


def whole_path(folder: Path, name: str) -> str:
    """The path of a user's file, from its `name` as seen from the folder."""
    return os.path.normpath(folder.resolve() / name)


def digest_now(folder: Path, name: str) -> str | None:
    """Of the file that `source_name` gave `name`. None if this host does not have it."""
    path = our_file(name) if is_our_module(name) else whole_path(folder, name)
    return file_digest(str(path)) if path else None


def read_document(folder: Path) -> dict[str, Any]:
    try:
        return dict(json.loads(read_text(folder / STUDY, _MAX_BYTES)).items())
    except (ValueError, AttributeError, RecursionError):
        raise _damaged(folder) from None


def write_document(folder: Path, document: dict[str, Any]) -> None:
    write_text(folder / STUDY, json.dumps(document, indent=2) + "\n")


def _damaged(folder: Path) -> InputError:
    return InputError(f"{folder / STUDY} is damaged, or is not a sweep's; choose another folder")


def read_manifest(folder: Path) -> Manifest:
    saved = read_document(folder)
    if saved.get("format", 1) not in (1, 2, 3, FORMAT):
        raise InputError(f"{folder / STUDY} has format {saved['format']!r}; upgrade ofdma-emu to read it")
    try:
        if "format" not in saved:
            return _from_format_1(saved)
        entries = {name: AlgorithmEntry(**entry) for name, entry in saved["algorithms"].items()}
        metrics = {name: MetricEntry(**entry) for name, entry in saved.get("metrics", {}).items()}
        manifest = replace(Manifest(**saved), algorithms=entries, metrics=metrics)
        # Use each part once, so that one of the wrong type fails here.
        _ = manifest.columns, manifest.networks.keys(), manifest.versions["numpy"], manifest.varied.keys()
        codes: list[AlgorithmEntry | MetricEntry] = [*entries.values(), *metrics.values()]
        _ = [os.fspath(name) for entry in codes for name, _ in entry.sources.items()]
    except (KeyError, TypeError, ValueError, AttributeError):
        raise _damaged(folder) from None
    return manifest


def write_manifest(folder: Path, manifest: Manifest) -> None:
    write_document(folder, asdict(manifest))


def _from_format_1(saved: dict[str, Any]) -> Manifest:
    entries = {
        name: AlgorithmEntry(
            one["kind"], name, FORMAT_1, FORMAT_1, builtin=one["code"] == _FORMAT_1_BUILT_IN.get(name)
        )
        for name, one in saved["algorithms"].items()
    }
    slots = {"--slots": saved["slots"], "--max-slots": saved["max_slots"]}
    return Manifest(
        {key: saved[key] for key in ("instances", "subcarriers")},
        slots if any(entry.kind == Kind.POLICY for entry in entries.values()) else None,
        objectives=[Objective.MIN_POWER],
        algorithms=entries,
        versions=saved["versions"],
        format=1,
        format_1_command={key: value for key, value in saved.items() if key != "versions"}
        | {"algorithms": sorted(entries)},
    )


def format_1_command(study: Study) -> dict[str, Any]:
    """`study` as format 1 would have recorded it."""
    places, settings = [point.place for point in study.networks.points], study.limits.settings
    return study.networks.identity | {
        "links": in_order([place["links"] for place in places]),
        "loads": in_order([place["load"] or 0 for place in places]),
        "seed": study.seeds.start,
        "topologies": len(study.seeds),
        "slots": settings.slots,
        "max_slots": settings.max_slots,
        "time_limit_s": study.limits.time_limit_s,
        "algorithms": sorted(one.name for one in study.algorithms),
    }


def check_same(folder: Path, saved: dict[str, Any], wanted: dict[str, Any]) -> None:
    """Refuse a folder whose rows would not compare with the new ones."""
    for key in {**wanted, **saved}:
        if saved.get(key) != wanted.get(key):
            old, new = ("unset" if one.get(key) is None else json.dumps(one[key]) for one in (saved, wanted))
            raise InputError(
                f"{folder} holds a different study: it has {key} = {old}, not {new}; choose a new --out, or "
                "resume it as it was"
            )


def grow(folder: Path, saved: Manifest | None, study: Study) -> tuple[Manifest, Study]:
    """The manifest that also covers `study`, and `study` with its algorithms named as in the folder."""
    networks, slots = study.networks, study.slot_options()
    saved = saved or Manifest(networks.identity, varied={name: [] for name in study.varied})
    check_same(folder, saved.networks, networks.identity)
    check_same(folder, {"--vary": sorted(saved.varied) or None}, {"--vary": sorted(study.varied) or None})
    common = saved.files.keys() & networks.files.keys()
    check_same(folder, *({name: one.files[name] for name in common} for one in (saved, networks)))
    if saved.slots is not None and slots is not None:
        check_same(folder, _with_raised_limit(saved.slots, slots), slots)
    entries = dict(saved.algorithms)
    if saved.versions["numpy"] != VERSIONS["numpy"]:  # the same seeds may now give other networks
        entries = {
            name: replace(one, shared=one.shared.replace(FORMAT_1, "")) for name, one in entries.items()
        }
    names = _names_in_folder(folder, entries, study.algorithms)
    for name, algorithm in zip(names, study.algorithms, strict=True):
        entries[name] = _entry(folder, algorithm, study, entries.get(name))
    manifest = Manifest(
        networks.identity,
        slots=slots or saved.slots,
        files=saved.files | networks.files,
        varied={name: in_order([*values, *study.varied[name]]) for name, values in saved.varied.items()},
        objectives=sorted({*saved.objectives, *networks.objectives}),
        algorithms=entries,
        baseline=saved.baseline,
        shared=study.shared,
        format_1_command=saved.format_1_command,
        metrics=saved.metrics | _metric_entries(folder, saved, study),
        origins=saved.origins,
    )
    renamed = [replace(one, name=name) for name, one in zip(names, study.algorithms, strict=True)]
    return manifest, replace(study, algorithms=renamed)


def _with_raised_limit(saved: dict[str, Any], wanted: dict[str, Any]) -> dict[str, Any]:
    """The slot options that a command must agree with. It may raise --max-slots."""
    old, new = (
        DEFAULT_MAX_SLOTS if one["--max-slots"] is None else one["--max-slots"] for one in (saved, wanted)
    )
    return saved | {"--max-slots": wanted["--max-slots"]} if new >= old else saved


def _metric_entries(folder: Path, saved: Manifest, study: Study) -> dict[str, MetricEntry]:
    """A metric keeps its columns even if it has changed, as its old rows return with its old code."""
    return {
        metric.name: MetricEntry(
            metric.code,
            {source_name(folder, source): digest for source, digest in metric.sources.items()},
            metric.less_is_better,
            saved.metrics[metric.name].columns if metric.name in saved.metrics else [],
        )
        for metric in study.metrics
    }


def _entry(folder: Path, algorithm: Algorithm, study: Study, before: AlgorithmEntry | None) -> AlgorithmEntry:
    plugin, code = algorithm.plugin, study.code(algorithm)
    format_1_code = before.format_1_code if before else FORMAT_1
    kept = before and before.shared == FORMAT_1 and before.builtin and before.label == plugin.label
    if kept and plugin.builtin:
        format_1_code = code
    file = _file(folder, algorithm)
    # Files that only a run loads are known from earlier commands.
    earlier = before.sources if before and before.file == file else {}
    digests = {name: digest_now(folder, name) for name in earlier if not is_our_module(name)}
    sources = {name: digest for name, digest in digests.items() if digest}
    sources |= {source_name(folder, source): digest for source, digest in algorithm.sources.items()}
    return AlgorithmEntry(
        kind=algorithm.kind,
        label=plugin.label,
        code=code,
        shared=study.shared,
        builtin=plugin.builtin,
        file=file,
        options=study.own_options(algorithm),
        format_1_code=format_1_code,
        sources=sources,
        spec=_spec(algorithm),
        params=as_json(plugin.params),
    )


def _spec(algorithm: Algorithm) -> str:
    plugin = algorithm.plugin
    if plugin.builtin:
        return plugin.name
    return f"{plugin.module}:{plugin.attribute}" if plugin.module else plugin.attribute


def _file(folder: Path, algorithm: Algorithm) -> str:
    path = algorithm.plugin.path
    return os.path.relpath(os.path.realpath(path), folder.resolve()) if path else ""


def _names_in_folder(
    folder: Path, entries: dict[str, AlgorithmEntry], algorithms: list[Algorithm]
) -> list[str]:
    """An algorithm keeps the name that it has there. A new one never takes another's."""

    def likeness(algorithm: Algorithm, name: str) -> int:
        """0 if the entry `name` is another algorithm, and else the higher, the surer that it is this."""
        entry, plugin = entries[name], algorithm.plugin
        if entry.kind != algorithm.kind:
            return 0
        if algorithm.named_by_user or entry.code == FORMAT_1:
            return 4 if name == algorithm.name else 0
        if (entry.label, entry.builtin) != (plugin.label, plugin.builtin):
            return 0
        if entry.file == _file(folder, algorithm):
            return 3 if name == algorithm.name else 2
        has_moved = not entry.file or not (folder.resolve() / entry.file).exists()
        return 1 if has_moved else 0

    pairs = [(likeness(one, name), index, name) for index, one in enumerate(algorithms) for name in entries]
    names: dict[int, str] = {}
    for score, index, name in sorted(pairs, key=lambda pair: -pair[0]):
        if score and index not in names and name not in names.values():
            names[index] = name
    for index, algorithm in enumerate(algorithms):
        if index not in names:
            taken = {name: algorithms[other].kind for other, name in names.items()}
            names[index] = free_name(algorithm, {name: one.kind for name, one in entries.items()} | taken)
    return [names[index] for index in range(len(algorithms))]
