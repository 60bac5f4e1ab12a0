"""The figures that a study keeps of a run."""

from array import array
from typing import Any

import numpy as np

from ...core.radio import Floats
from ...medium.scenario.scenario import Scenario
from ...medium.simulation.engine import Frame
from ...medium.simulation.last_slots import Course
from ...medium.simulation.statistics import fairness
from ..metrics import POWER, SLOTS_TO_CONVERGE, WHOLE_COST
from ..objectives import DESCRIPTIONS, Description, describe
from .rows import BOUNDS, SIGNALLING, Kind, Row

_OF_ANY_RUN = ("slots", "seconds", "time_limited")
# A row keeps the figures of every objective, since a study that varies it shows them side by side.
_OF_ONE_SLOT = (
    "rates_met",
    "feasible",
    *(name for one in DESCRIPTIONS.values() for name in one.slot_metrics),
    *(bound.key for bound in BOUNDS),
)
_AVERAGED = [name for one in DESCRIPTIONS.values() for name in one.mean_metrics] + ["carried", "queues_grow"]
_NEAR_FINAL = 0.01  # relative
_CURVE_STEP = 2**0.25  # from one recorded slot to the next
_CURVE_EVEN_STEPS = 40  # in a run of known length, no step is longer than this share of it


def score(entry: dict[str, Any], scenario: Scenario, averaged: bool) -> Row:
    """The columns that come from an allocation's entry in a result: its last slot's, or its time averages."""
    row = {name: entry.get(name) for name in _OF_ANY_RUN}
    if signalling := entry.get("signalling"):
        row |= {name: signalling[name] for name in (*SIGNALLING, "messages_received")}
    if isinstance(converged := entry.get("converged"), bool):  # a user's allocator may put anything there
        row["converged"] = converged
    row |= _whole_cost(entry.get("whole_cost"), scenario)
    description = describe(scenario.problem.objective)
    means = description.means(entry)
    if not (averaged and means):
        if entry["kind"] == Kind.POLICY and entry.get("last_slots"):
            row["ended_unsettled"] = _ended_unsettled(entry["last_slots"])
        # An allocator solves one slot where all pose the same problem, and must compare with the means.
        if description.fairness_metrics and not scenario.events:
            row |= fairness(entry["link_rates"][scenario.problem.weights > 0])
        return row | {name: entry.get(name) for name in _OF_ONE_SLOT}
    row |= {name: means.get(name) for name in (*_AVERAGED, *description.fairness_metrics)}
    row |= {"averaged_from_slot": means["first_slot"]}
    if whole_run := entry.get("whole_run"):
        row |= {name: whole_run.get(name) for name in ("seconds", "time_limited")}
        if description.bounds_means:
            row[description.bound.key] = whole_run.get(description.bound.key)
    if entry.get("signalling"):
        row["echo_power_w"] = means["echo_power_w"]
    return row | description.derived_means(means, scenario)


def _ended_unsettled(last_slots: dict[str, Any]) -> bool:
    """Whether a run neither settled nor stood still. A single slot cannot show that it stood still."""
    stood_still = last_slots["course"] == Course.STEADY and last_slots["slots"] > 1
    return not (last_slots["settled"] or stood_still)


def _whole_cost(cost: dict[str, Any] | None, scenario: Scenario) -> Row:
    """One slot cannot stand for a run that changes. Nor can a bound, so such a row has no `asked_bits`."""
    if not cost or (scenario.changes and cost["slots"] is None):
        return {}
    row = {name: cost[name] for name in WHOLE_COST}
    return row if scenario.changes else row | {"asked_bits": cost["asked_bits"]}


def link_rates(entry: dict[str, Any], averaged: bool) -> list[float]:
    """Each link's rate, over the slots that `score` takes."""
    means = entry.get("time_average") if averaged else None
    return list(map(float, (means or entry)["link_rates"]))


class CurveRecorder:
    """A record of a run's power, and of the metric that its objective follows, after some of its slots.

    The slots are the same in every run of a study: close together at first, and further apart later.
    Unless the run `never_settles`, it also finds the exact slot from which they stay near their last values.
    """

    def __init__(self, description: Description, slots: int | None, never_settles: bool = False) -> None:
        self._description = description
        self._every_slot = None if never_settles else array("d")  # the power and the metric, in turn
        self._power_w: Floats | None = None
        self._longest_step = max(1, slots // _CURVE_EVEN_STEPS) if slots else float("inf")
        self._curve: dict[str, list[float]] = {"slots": [], POWER: [], description.course.metric: []}
        self._due = 1
        self._unrecorded: Frame | None = None

    def add(self, frame: Frame) -> None:
        if self._every_slot is not None:
            is_repeat = frame.power_w is self._power_w  # a settled swarm has one verdict for many slots
            self._every_slot.extend(self._every_slot[-2:] if is_repeat else self._values(frame))
            self._power_w = frame.power_w
        self._unrecorded = frame
        if frame.slot + 1 >= self._due:
            self._due += int(min(max(1, self._due * (_CURVE_STEP - 1)), self._longest_step))
            self._record(frame)

    def finish(self) -> Row:
        """The row's `curve`, which ends at the last slot. Nothing for a run of no slots."""
        if self._unrecorded:
            self._record(self._unrecorded)
        if not self._curve["slots"]:
            return {}
        return {"curve": self._curve, SLOTS_TO_CONVERGE: self._slots_to_converge()}

    def _slots_to_converge(self) -> int | None:
        """Power counts only where it is the objective."""
        if self._every_slot is None:
            return None
        values = np.array(self._every_slot).reshape(-1, 2)
        if self._description.course.plotted != POWER:
            values = values[:, 1:]
        far = np.flatnonzero((np.abs(values - values[-1]) > _NEAR_FINAL * values[-1]).any(axis=1))
        return int(far[-1]) + 2 if len(far) else 1

    def _values(self, frame: Frame) -> tuple[float, float]:
        return float(frame.power_w.sum()), self._description.course_value(frame.delivered_bits, frame.rates)

    def _record(self, frame: Frame) -> None:
        self._curve["slots"].append(frame.slot + 1)
        for name, value in zip((POWER, self._description.course.metric), self._values(frame), strict=True):
            self._curve[name].append(float(f"{value:.5g}"))
        self._unrecorded = None
