"""A study's rows, grouped by algorithm and by point of its grid."""

import copy
import itertools
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from ....core.errors import InputError, suggest
from ....core.objective import Objective
from ....core.radio import Floats
from ....core.store.result_document import Status
from ...metrics import COST_OVER_BOUND, COST_PER_BIT, RUN_ECHO, RUN_POWER, Metric
from ...objectives import DESCRIPTIONS
from ..design.grid import as_cell
from ..rows import PARAMETER, Row, columns_for, is_averaged, run_key
from ..store.journal import Curve, Key
from .metrics import metrics_of

Point = tuple[Any, ...]


class Measurements:
    """A study's rows, grouped by algorithm and by point of its grid.

    descriptions: those of the study's objectives. It has several only if it varies `objective`.
    metrics: the columns that get statistics. Figures and tables take each one's words and unit from here.
    columns: the link count, any load, and the varied names. A point holds a value for each.
    groups: the rows by (algorithm, point). An algorithm that a varied parameter does not reach has one row
    for each network, which stands at every value of that parameter.
    axes: the columns that tell the points apart, with the x axis first.
    options: by algorithm, the command's options that bear on it alone, such as `--time-limit`.
    own_metrics: the columns of users' metrics, which are among `metrics`.
    remarks: notes on these rows that the rows alone cannot give.
    whole, given_names: the study before `relabelled`, and the name that each of `names` has there.
    """

    def __init__(
        self,
        rows: Sequence[Row],
        objectives: Collection[str],
        varied: Mapping[str, Sequence[Any]] | None = None,
        curves: Mapping[Key, Curve] | None = None,
        order: Sequence[str] = (),
        options: Mapping[str, Mapping[str, Any]] | None = None,
        own_metrics: Mapping[str, Metric] | None = None,
        link_rates: Mapping[Key, Floats] | None = None,
    ) -> None:
        self.own_metrics, self._link_rates = dict(own_metrics or {}), link_rates or {}
        self.options = options or {}
        self.remarks: list[str] = []
        self.rows, self._varied, self._curves = rows, varied or {}, curves or {}
        self.objectives = objectives
        self.descriptions = [one for objective, one in DESCRIPTIONS.items() if objective in objectives]
        self.has_queues = Objective.MIN_DELAY in objectives
        self.metrics = metrics_of(objectives, rows) | self.own_metrics
        sizes = [column for column in columns_for(objectives, ()) if column in ("links", "load")]
        self.columns = (*sizes, *self._varied)
        found = dict.fromkeys(row["algorithm"] for row in rows)
        self.names = list(dict.fromkeys([*(name for name in order if name in found), *found]))
        self.groups: dict[tuple[str, Point], list[Row]] = {}
        for row in rows:
            for point in itertools.product(*(self._values_of(row, column) for column in self.columns)):
                self.groups.setdefault((row["algorithm"], point), []).append(row)
        self.points = sorted({point for _, point in self.groups}, key=self._rank)
        self.axes = self._find_axes()
        self.whole, self.given_names = self, {name: name for name in self.names}

    def relabelled(self, labels: Mapping[str, str]) -> "Measurements":
        """A copy with only the algorithms in `labels`, in that order, and each under its label."""

        def shown(rows: Sequence[Row]) -> list[Row]:
            return [row | {"algorithm": labels[row["algorithm"]]} for row in rows]

        part = copy.copy(self)
        part.names, part.given_names = list(labels.values()), {text: name for name, text in labels.items()}
        part.rows = shown([row for name in labels for row in self.rows if row["algorithm"] == name])
        groups = self.groups.items()
        part.groups = {(labels[name], point): shown(rows) for (name, point), rows in groups if name in labels}
        part.options = {labels[name]: options for name, options in self.options.items() if name in labels}
        reached = {point for _, point in part.groups}
        part.points = [point for point in self.points if point in reached]
        part.remarks = list(self.remarks)
        return part

    @property
    def headline(self) -> list[str]:
        """The metrics that the study is scored by."""
        names = (name for one in self.descriptions for name in one.study_headline(self.metrics))
        return [*dict.fromkeys(names), *self.own_metrics]

    @property
    def cost_metrics(self) -> list[str]:
        """The figures of the whole cost that stand beside the headline. One cost per bit is enough."""
        names = [name for one in self.descriptions for name in one.cost_metrics if name in self.metrics]
        left_out = {COST_PER_BIT} if COST_OVER_BOUND in names else set()
        if all(COST_PER_BIT in one.cost_metrics for one in self.descriptions):  # it counts both powers
            left_out |= {RUN_POWER, RUN_ECHO}
        return [name for name in dict.fromkeys(names) if name not in left_out]

    def place(self, point: Point) -> Row:
        return dict(zip(self.columns, point, strict=True))

    def point_of(self, row: Row) -> Point:
        """The point of a row of the summary, or of the paired statistics."""
        return tuple(row[column] for column in self.columns)

    def values(self, column: str) -> list[Any]:
        found = {self.place(point)[column] for point in self.points}
        return sorted(found, key=lambda value: self._position(column, value))

    def scored_on_last_slot(self, points: Sequence[Point]) -> list[Point]:
        """Those of `points` that have no time averages, if others have them: the two do not compare."""
        rows = {
            point: [row for name in self.names for row in self.groups.get((name, point), ())]
            for point in points
        }
        scored = [point for point in points if any(row["status"] != Status.FAILED for row in rows[point])]
        last = [point for point in scored if not any(map(is_averaged, rows[point]))]
        return last if len(last) < len(scored) else []

    def curve(self, row: Row) -> Curve | None:
        return self._curves.get(self._key(row))

    def link_rates(self, row: Row) -> Floats | None:
        """[link]. None for a run that failed, or that an earlier release made."""
        return self._link_rates.get(self._key(row))

    def _key(self, row: Row) -> Key:
        return run_key(row | {"algorithm": self.given_names[row["algorithm"]]}, self._varied)

    def matching(self, at: Mapping[str, Any]) -> list[Point]:
        """The points with the values in `at`, which may give a list of them for a name."""
        points = self.points
        for column, given in at.items():
            if column not in self.columns:
                raise InputError(f"--at names '{column}'; {suggest(str(column), self.columns)}")
            values = self.values(column)
            whole = not isinstance(given, list | tuple) or as_cell(given) in values
            wanted = [as_cell(value) for value in ([given] if whole else given)]
            if unknown := [value for value in wanted if value not in values]:
                choices = ", ".join(map(str, values))
                raise InputError(f"--at gives {column} = {unknown[0]}; choose from {choices}")
            points = [point for point in points if self.place(point)[column] in wanted]
        if not points:
            raise InputError("the study has no finished run at that point; check --at, or resume the study")
        return points

    def line_through(self, point: Point) -> list[Point]:
        """The points that differ from `point` only along the x axis."""
        fixed = [self.columns.index(column) for column in self.axes[1:]]
        return [other for other in self.points if all(other[index] == point[index] for index in fixed)]

    def lines(self, points: Sequence[Point]) -> list[list[Point]]:
        """Each different line through `points`."""
        return [list(line) for line in dict.fromkeys(tuple(self.line_through(point)) for point in points)]

    def _values_of(self, row: Row, column: str) -> Sequence[Any]:
        spread = row[column] is None and column.startswith(PARAMETER)
        return self._varied[column] if spread else [row[column]]

    def _position(self, column: str, value: Any) -> float:
        return self._varied[column].index(value) if column in self._varied else value or 0

    def _rank(self, point: Point) -> list[float]:
        return [self._position(column, value) for column, value in self.place(point).items()]

    def _find_axes(self) -> list[str]:
        """A varied name comes first, but delay is drawn against load.

        A column that only follows others, as links follow a key, is no axis.
        """
        sizes = [column for column in ("load", "links") if column in self.columns]
        columns = [*self._varied, *sorted(sizes, key=lambda column: -len(self.values(column)))]
        axes: list[str] = []
        count = 1
        for column in columns:
            apart = len({tuple(self.place(point)[one] for one in (*axes, column)) for point in self.points})
            if apart > count:
                axes, count = [*axes, column], apart
        if self.has_queues and "load" in axes and None not in self.values("load"):
            axes.sort(key=lambda column: column != "load")
        return axes
