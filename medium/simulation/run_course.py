"""A run's main figures over all its slots, in memory that does not grow with the run."""

import json
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...core.problem import Problem
from ...core.radio import Floats, Ints, Numbers
from ...core.store.files import read_text, write_text
from .engine import Frame
from .last_slots import MAX_KEPT_SLOTS

_MAX_SPANS = 256
_MAX_FILE_BYTES = 1_000_000


class Series(NamedTuple):
    """A figure's `values` in some `slots`, which ascend."""

    slots: Ints
    values: Floats


def extremes(values: Floats, spans: Ints) -> Ints:
    """The places [span, 2] of each span's least and most value, the earlier first.

    `spans` numbers the span of each value. A mean, or every Nth value, would hide a quick oscillation.
    """
    order = np.lexsort((values, spans))
    _, starts, counts = np.unique(spans[order], return_index=True, return_counts=True)
    return np.sort(np.column_stack((order[starts], order[starts + counts - 1])))


class RunCourse:
    """Each figure in the last MAX_KEPT_SLOTS slots, and before those its extremes in spans of slots."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._slots = problem, 0
        self._pending: list[tuple[float, Numbers, Numbers, Floats | None]] = []
        self._series: dict[str, Series] = {}

    def add(self, frame: Frame, total_power_w: float, backlog_bits: Floats | None) -> None:
        """Note the next slot. `backlog_bits` is [link], where there are queues."""
        self._pending.append((total_power_w, frame.delivered_bits, frame.rates, backlog_bits))
        if len(self._pending) == MAX_KEPT_SLOTS:
            self._take_pending()

    def save(self, path: Path) -> None:
        if self._pending:
            self._take_pending()
        document = {
            name: {"slots": series.slots.tolist(), "values": series.values.tolist()}
            for name, series in self._series.items()
        }
        write_text(path, json.dumps(document, separators=(",", ":")) + "\n")

    def _take_pending(self) -> None:
        new_slots = self._slots + np.arange(len(self._pending))
        self._slots += len(new_slots)
        for name, new_values in self._pending_figures().items():
            kept = self._series.get(name, Series(new_slots[:0], new_values[:0]))
            whole = Series(np.append(kept.slots, new_slots), np.append(kept.values, new_values))
            self._series[name] = _thinned(whole, self._slots - MAX_KEPT_SLOTS)
        self._pending.clear()

    def _pending_figures(self) -> dict[str, Floats]:
        power_w, delivered_bits, rates, backlog_bits = map(np.array, zip(*self._pending, strict=True))
        figures, objective = {"total_power_w": power_w}, self._problem.objective
        if objective.has_rates:
            delivered, asked = delivered_bits.sum(axis=1), rates.sum(axis=1)
            shares = np.divide(delivered, asked, out=np.ones(len(asked)), where=asked > 0)
            return figures | {"normalized_throughput": shares}
        if objective.has_queues:
            return figures | {"backlog_bits": backlog_bits.sum(axis=1)}
        return figures | {"weighted_sum_rate": (delivered_bits * self._problem.weights).sum(axis=1)}


def _thinned(series: Series, before_slot: int) -> Series:
    """Spans are powers of two, so each is made of whole spans of an earlier thinning."""
    if before_slot <= 0:
        return series
    old = series.slots < before_slot
    keep = ~old
    span_slots = 1 << (before_slot // _MAX_SPANS).bit_length()
    keep[0] = True  # so that a reader sees where the run began
    keep[extremes(series.values[old], series.slots[old] // span_slots)] = True
    return Series(series.slots[keep], series.values[keep])


def read_course(path: Path) -> dict[str, Series]:
    """What a `RunCourse` has saved, by figure."""
    document = json.loads(read_text(path, _MAX_FILE_BYTES))
    return {name: Series(np.array(one["slots"]), np.array(one["values"])) for name, one in document.items()}
