"""What a study's figures and tables show: which algorithms, under which labels, and which columns."""

from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from ....core.errors import InputError
from ....core.text import printable
from ..analysis.measurements import Measurements
from ..analysis.notes import caveats
from ..design.grid import items
from ..rows import Row

RUNS, SIGNALLING = "runs", "signalling"
PAIRED_FIGURES = {
    "median_ratio": "median ratio",
    "median_difference": "median difference",
    "mean_difference": "mean difference",
    "won": "networks won",
}
MAX_LABEL_CHARACTERS = 40  # what a legend of one column's width holds


class Statistics(NamedTuple):
    """A study's rows, with the rows of summary.csv and paired.csv that are made of them."""

    data: Measurements
    summary: Sequence[Row]
    paired: Sequence[Row]


class Selection(NamedTuple):
    """A user's choice of what to show. An empty field leaves the default.

    algorithms, columns: names, in the order in which they are shown. labels: by an algorithm's name.
    """

    algorithms: Sequence[str] = ()
    labels: Mapping[str, str] = {}
    columns: Sequence[str] = ()

    def label(self, name: str) -> str:
        return self.labels.get(name, name)

    def apply(self, whole: Statistics) -> Statistics:
        """Copies of the chosen algorithms' rows, in their order and under their labels."""
        if not (self.algorithms or self.labels):
            return whole
        names = self.algorithms or whole.data.names
        data = whole.data.relabelled({name: self.label(name) for name in names})

        def chosen(table: Sequence[Row]) -> list[Row]:
            places = {point: place for place, point in enumerate(data.points)}
            rows = [row for row in table if row["algorithm"] in names]
            rows.sort(key=lambda row: (places[data.point_of(row)], names.index(row["algorithm"])))
            return [row | {"algorithm": self.label(row["algorithm"])} for row in rows]

        paired = [row | {"baseline": self.label(row["baseline"])} for row in chosen(whole.paired)]
        if paired and (baseline := whole.paired[0]["baseline"]) not in names:
            data.remarks += caveats(whole.data.relabelled({baseline: self.label(baseline)}).rows)
        return Statistics(data, chosen(whole.summary), paired)


def make_selection(
    data: Measurements, baseline: str | None, algorithms: Any, labels: Any, columns: Any
) -> Selection:
    """Check a user's choice against the study. The arguments are those of `Sweep.select`."""
    texts = _parse_labels(labels, data.names)
    if isinstance(algorithms, Mapping):
        texts = _parse_labels(algorithms, data.names) | texts
        algorithms = list(algorithms)
    names = _choose("--algorithms", algorithms, data.names)
    chosen = _choose("--columns", columns, [*data.metrics, RUNS, SIGNALLING, *PAIRED_FIGURES])
    if baseline is None and (unpaired := [name for name in chosen if name in PAIRED_FIGURES]):
        raise InputError(f"--columns names '{unpaired[0]}', a column of the paired table; give a --baseline")
    selection = Selection(names, texts, chosen)
    owners: dict[str, str] = {}
    for name in filter(None, [*(names or data.names), baseline]):
        if (other := owners.setdefault(selection.label(name), name)) != name:
            text = selection.label(name)
            raise InputError(f"{other} and {name} would both be shown as '{text}'; give each its own --label")
    return selection


def _choose(flag: str, given: Any, choices: Collection[str]) -> list[str]:
    """A name that holds a comma is not split."""
    if given is None:
        return []
    listed = [given] if isinstance(given, str) or not isinstance(given, Collection) else given
    words = [word for one in listed for word in ([one] if str(one) in choices else items(one))]
    names = [_find(flag, word, choices) for word in words]
    if not names:
        raise InputError(f"{flag} names nothing; choose from: {', '.join(choices)}")
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"{flag} names '{twice[0]}' twice; give each name once")
    return names


def _find(flag: str, given: Any, choices: Collection[str]) -> str:
    """An algorithm may also be named by its file, and spaces among its parameters do not count."""
    text = str(given)
    if text in choices:
        return text
    bare = Path(text).stem if text.endswith(".py") else text
    alike = [name for name in choices if name.replace(" ", "") == bare.replace(" ", "")]
    if len(alike) != 1:
        raise InputError(f"{flag} names '{text}', which this study lacks; choose from: {', '.join(choices)}")
    return alike[0]


def _parse_labels(given: Any, names: Collection[str]) -> dict[str, str]:
    if isinstance(given, Mapping):
        pairs = list(given.items())
    else:
        settings = given if isinstance(given, list | tuple) else [given]
        pairs = [_split_label(str(setting), names) for setting in settings if setting is not None]
    labels: dict[str, str] = {}
    for word, text in pairs:
        name = _find("--label", word, names)
        if name in labels:
            raise InputError(f"--label names '{name}' twice; give it one label")
        if not (isinstance(text, str) and 0 < len(text.strip()) <= MAX_LABEL_CHARACTERS):
            raise InputError(
                f"the label of '{name}' is {text!r}; give a text of 1 to {MAX_LABEL_CHARACTERS} characters"
            )
        labels[name] = printable(" ".join(text.split()))
    return labels


def _split_label(setting: str, names: Collection[str]) -> tuple[str, str]:
    """`NAME=TEXT` as its two parts. Either may hold an equals sign, as `paper(margin_db=3)` does."""
    splits = [(setting[:at].strip(), setting[at + 1 :]) for at, sign in enumerate(setting) if sign == "="]
    known = [split for split in splits if split[0] in names]
    closed = [split for split in splits if split[0].count("(") == split[0].count(")")]
    if not (known or closed):
        raise InputError(f"--label is '{setting}'; write NAME=TEXT, with a NAME from: {', '.join(names)}")
    return known[-1] if known else closed[0]
