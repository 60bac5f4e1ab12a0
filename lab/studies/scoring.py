"""The figures that a study keeps of a run."""

from typing import Any

import numpy as np

from ...core.judge import ratio
from ...core.objective import Objective
from ...medium.scenario.scenario import Scenario
from ...medium.simulation.engine import Frame
from .rows import SIGNALLING, Row

_OF_ANY_RUN = ("slots", "seconds", "time_limited")
_OF_ONE_SLOT = (
    *("normalized_throughput", "total_power_w", "power_per_bit_w", "throughput_variance", "rates_met"),
    *("feasible", "lower_bound_w", "power_over_bound", "sum_rate", "weighted_sum_rate"),
    *("upper_bound", "rate_over_bound"),
)
_AVERAGED = (
    "normalized_throughput",
    "total_power_w",
    "sum_rate",
    "weighted_sum_rate",
    "log_utility",
    "outage",
)
_CURVE_STEP = 2**0.25  # from one recorded slot to the next
_CURVE_EVEN_STEPS = 40  # in a run of known length, no step is longer than this share of it


def score(entry: dict[str, Any], scenario: Scenario, averaged: bool) -> Row:
    """The columns that come from an allocation's entry in a result: its last slot's, or its time averages."""
    row = {name: entry.get(name) for name in _OF_ANY_RUN}
    row |= {name: entry["signalling"][name] for name in SIGNALLING if entry.get("signalling")}
    if isinstance(converged := entry.get("converged"), bool):  # a user's allocator may put anything there
        row["converged"] = converged
    means = entry.get("time_average")
    if not (averaged and means):
        return row | {name: entry.get(name) for name in _OF_ONE_SLOT}
    row |= {name: means[name] for name in _AVERAGED} | {"averaged_from_slot": means["first_slot"]}
    if whole_run := entry.get("whole_run"):
        row |= {name: whole_run.get(name) for name in ("seconds", "time_limited", "upper_bound")}
    if entry.get("signalling"):
        row["echo_power_w"] = means["echo_power_w"]
    if scenario.problem.objective.has_rates:
        row["rates_met"] = not means["outage"]
        row["power_per_bit_w"] = ratio(means["total_power_w"], means["sum_rate"])
        if all(event.kind in ("gain", "jam") for event in scenario.events):  # the others change the rates
            rates = scenario.problem.rates
            shares = np.array(means["link_rates"])[rates > 0] / rates[rates > 0]
            row["throughput_variance"] = float(shares.var()) if len(shares) else 0.0
    return row


class CurveRecorder:
    """Keeps a run's power, and its throughput or sum rate, after some of its slots.

    The slots are the same in every run of a study: close together at first, and further apart later.
    """

    def __init__(self, objective: Objective, slots: int | None) -> None:
        self._carried = "normalized_throughput" if objective.has_rates else "sum_rate"
        self._longest_step = max(1, slots // _CURVE_EVEN_STEPS) if slots else float("inf")
        self._curve: dict[str, list[float]] = {"slots": [], "total_power_w": [], self._carried: []}
        self._due = 1
        self._unrecorded: Frame | None = None

    def add(self, frame: Frame) -> None:
        self._unrecorded = frame
        if frame.slot + 1 >= self._due:
            self._due += int(min(max(1, self._due * (_CURVE_STEP - 1)), self._longest_step))
            self._record(frame)

    def finish(self) -> Row:
        """The row's `curve`, which ends at the last slot. Nothing for a run of no slots."""
        if self._unrecorded:
            self._record(self._unrecorded)
        return {"curve": self._curve} if self._curve["slots"] else {}

    def _record(self, frame: Frame) -> None:
        carried, asked = float(frame.delivered_bits.sum()), float(frame.rates.sum())
        if self._carried != "sum_rate":
            carried = carried / asked if asked else 1.0
        self._curve["slots"].append(frame.slot + 1)
        for name, value in (("total_power_w", frame.power_w.sum()), (self._carried, carried)):
            self._curve[name].append(float(f"{value:.5g}"))
        self._unrecorded = None
