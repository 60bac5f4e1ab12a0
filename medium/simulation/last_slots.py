"""How a run's figures moved over its last slots, which shows whether its last slot stands for it."""

from collections import deque
from enum import StrEnum
from typing import Any, NamedTuple

import numpy as np

from ...core.radio import Floats, Numbers
from .engine import Engine

MAX_KEPT_SLOTS = 1000
_REPEAT_SHARE = 1e-6  # figures that differ by less than this share repeat each other
_STEADY_SHARE = 1e-3  # figures that stay within this share of their largest value are steady


class Course(StrEnum):
    """What the figures did over the last slots."""

    MOVING_WORLD = "moving-world"  # the scenario cannot settle
    STEADY = "steady"
    PERIODIC = "periodic"
    DRIFTING = "drifting"
    IRREGULAR = "irregular"


class _Slot(NamedTuple):
    total_power_w: float
    delivered_bits: Numbers  # [link]
    said_settled: tuple[bool, ...]  # [station]


class LastSlots:
    """The figures of a run's latest slots, at most MAX_KEPT_SLOTS. Call `add` after each slot."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._kept: deque[_Slot] = deque(maxlen=MAX_KEPT_SLOTS)
        self._was_settled = False
        self._power_w: Floats | None = None
        self.total_power_w = 0.0  # of the latest slot

    def add(self) -> None:
        engine = self._engine
        settled, frame = engine.settled, engine.frame
        if settled and not self._was_settled:
            self._kept.clear()  # the way there says nothing about a run that has settled
        self._was_settled = settled
        if frame.power_w is not self._power_w:
            self._power_w, self.total_power_w = frame.power_w, np.add.reduce(frame.power_w, None)
        self._kept.append(_Slot(self.total_power_w, frame.delivered_bits, tuple(engine.actions.settled)))

    def report(self) -> dict[str, Any] | None:
        """The `last_slots` entry of a result; None before any slot.

        It leaves out the first half of the run, as start-up, and all before the last event.
        """
        engine, problem = self._engine, self._engine.scenario.problem
        if not self._kept:
            return None
        last_event_slot = max((event["slot"] for event in engine.event_costs.events()), default=0)
        count = max(min((engine.slot + 1) // 2, engine.slot - last_event_slot), 1)
        totals_w, delivered_bits, said_settled = zip(*list(self._kept)[-count:], strict=True)
        power_w, delivered = np.array(totals_w), np.array(delivered_bits)
        course, period = Course.MOVING_WORLD, None
        if not engine.scenario.never_settles:
            course, period = _course(power_w, delivered)
        sum_rates, asked = delivered.sum(axis=1), engine.frame.rates.sum()
        ever_said = list(map(any, zip(*said_settled, strict=True)))
        unsettled = [one for one, said in enumerate(ever_said) if not said and one not in engine.lost]
        return {
            "slots": len(power_w),
            "settled": engine.settled,
            "course": course.value,
            "period_slots": period,
            "unsettled_links": sorted(engine.stations.links_of(unsettled)),
            "total_power_w": _span(power_w),
            "sum_rate": _span(sum_rates),
            "weighted_sum_rate": _span((delivered * problem.weights).sum(axis=1)),
            "normalized_throughput": _span(sum_rates / asked)
            if asked and problem.objective.has_rates
            else None,
        }


def _span(values: Numbers) -> list[float]:
    return [float(values.min()), float(values.max())]


def _course(power_w: Floats, delivered_bits: Numbers) -> tuple[Course, int | None]:
    """The course of power_w [slot] and delivered_bits [slot, link], and its period in slots if it has one."""
    shares = np.column_stack([values / (values.max() or 1) for values in (power_w, delivered_bits)])
    if np.ptp(shares, axis=0).max() <= _STEADY_SHARE:
        return Course.STEADY, None
    like_last = np.abs(shares[::-1] - shares[-1]).max(axis=1) <= _REPEAT_SHARE  # [slots before the last]
    for period in range(2, len(shares) // 2 + 1):
        if like_last[period] and np.abs(shares[period:] - shares[:-period]).max() <= _REPEAT_SHARE:
            return Course.PERIODIC, period
    # A figure drifts if its mean moves by much of its range, or if its swings die down.
    totals = np.column_stack((shares[:, 0], shares[:, 1:].sum(axis=1)))
    early, late = np.array_split(totals, 2)
    spread = np.ptp(totals, axis=0)
    shifts = np.abs(late.mean(axis=0) - early.mean(axis=0)) > spread / 3
    calms = np.ptp(late, axis=0) < np.ptp(early, axis=0) / 2
    drifts = ((shifts | calms) & (spread > _STEADY_SHARE)).any()
    return Course.DRIFTING if drifts else Course.IRREGULAR, None
