"""Score a central allocator over a whole run: the slots, events, judge and averages that a swarm meets."""

import dataclasses
import math
import time
from typing import Any

import numpy as np

from ...core.judge import answer_fault, judge
from ...core.limits import MAX_WEIGHT
from ...core.objective import Objective
from ...core.problem import Allocation, Problem
from ...core.radio import Floats
from ..scenario.scenario import Scenario
from ..scenario.world import World
from .demand import make_demand
from .settings import RunSettings
from .statistics import TimeAverages


def scores_whole_run(scenario: Scenario, settings: RunSettings) -> bool:
    """On request, and always where weights move, which no single slot can show."""
    asked = settings.solve_every_slots is not None or settings.gains_delay_slots is not None
    return asked or scenario.problem.objective.weights_move


def count_solves(settings: RunSettings, slots: int) -> int:
    return math.ceil(slots / (settings.solve_every_slots or 1))


class Replay:
    """One allocator's run of `slots` slots, with no I/O: `submit` an answer to each `next_problem`.

    solves: the problems in all. answered: those that have an answer.
    """

    def __init__(self, scenario: Scenario, settings: RunSettings, slots: int) -> None:
        self._every, self._delay = settings.solve_every_slots or 1, settings.gains_delay_slots or 0
        self._slot, self._slots, self._first_slot = 0, slots, settings.warm_up_slots
        self.solves, self.answered = count_solves(settings, slots), 0
        # A channel is quickest slot after slot, so the present and the past each get their own.
        self._world = World(dataclasses.replace(scenario))
        self._past = World(dataclasses.replace(scenario)) if self._delay else None
        self._averages = TimeAverages(scenario.problem, self._first_slot, scenario.never_settles)
        self._demand = make_demand(scenario, self._first_slot)
        self._present: Problem | None = None
        self._held: Allocation
        self._seconds, self._time_limited = 0.0, False
        self._converged: bool | None = None  # whether every solve did; None if the allocator does not say
        # Each slot's bound holds for any answer in that slot, so their mean bounds any mean.
        provable = scenario.problem.objective is Objective.SUM_RATE and (self._every, self._delay) == (1, 0)
        self._bound_sum = 0.0 if provable else math.inf

    @property
    def done(self) -> bool:
        return self._slot == self._slots

    def next_problem(self, within_s: float = math.inf) -> Problem | None:
        """Run on to the next problem. None at the end of the run, or if `within_s` was not enough."""
        stop_at = time.monotonic() + within_s
        while not self.done and time.monotonic() < stop_at:
            if self._present is None:
                self._present = self._open_slot()
            if self._slot == self.answered * self._every:
                return self._as_known(self._present)
            self._judge_slot(self._present)
            self._slot, self._present = self._slot + 1, None
        return None

    def submit(self, allocation: Allocation, seconds: float) -> None:
        """Raises ValueError for a malformed answer, or one that was not asked for."""
        problem = self._present
        if problem is None or self._slot != self.answered * self._every:
            raise ValueError("its answer came out of turn")
        if fault := answer_fault(problem, allocation):
            raise ValueError(f"its answer was refused: {fault}")
        if fault := self._demand.fault():
            raise ValueError(fault)
        self._held, self.answered, self._seconds = allocation, self.answered + 1, self._seconds + seconds
        self._time_limited |= allocation.details.get("time_limited") is True
        if isinstance(converged := allocation.details.get("converged"), bool):
            self._converged = converged and self._converged is not False
        if self._slot >= self._first_slot:
            self._bound_sum += math.inf if allocation.upper_bound is None else allocation.upper_bound

    def report(self) -> dict[str, Any]:
        """What the allocator's entry in a result gains, once `done`."""
        counted = self._slots - self._first_slot
        bounded = counted > 0 and math.isfinite(self._bound_sum)
        report: dict[str, Any] = {
            "time_average": self._averages.report(),
            "whole_cost": self._averages.whole_cost(),
            **self._demand.report(),
            "whole_run": {
                "solve_every_slots": self._every,
                "gains_delay_slots": self._delay,
                "solves": self.solves,
                "seconds": self._seconds,
                "time_limited": self._time_limited,
                "upper_bound": self._bound_sum / counted if bounded else None,
            },
        }
        if self._converged is not None:
            report["whole_run"]["converged"] = self._converged
        if self._converged is False:
            report["converged"] = False  # whatever the solve of the last slot did
        return report

    def _open_slot(self) -> Problem:
        """An allocator has no feedback to wait for, so it is told the demand as it stands."""
        world, demand = self._world, self._demand
        events = world.advance(self._slot)
        if events or self._slot == 0:
            demand.follow(world.roster.rates, world.roster.weights, world.roster.on_air)
        self._wants = demand.open_slot(self._slot, demand.progress)
        return world.as_problem(self._slot)

    def _as_known(self, present: Problem) -> Problem:
        changes: dict[str, Any] = {}
        if self._past:
            self._past.advance(slot := max(self._slot - self._delay, 0))
            past = self._past.as_problem(slot)
            changes |= {"gains": past.station_gains, "noise_w": past.noise_w}
        if present.objective.weights_move:
            changes["weights"] = _within_limit(self._wants.weights)
        changes |= self._wants.queues()
        return present.replace(**changes) if changes else present

    def _judge_slot(self, present: Problem) -> None:
        """As in a swarm, a link that is off the air is silent, whatever the answer says."""
        held, on_air = self._held, self._demand.on_air[:, None]
        bits = None if held.bits is None else np.asarray(held.bits) * on_air
        verdict = judge(present, Allocation(bits, held.power_w * on_air))
        total_w = math.fsum(verdict.power_w.sum(axis=1).tolist())
        self._averages.add(self._slot, verdict, present.weights, total_w)
        self._demand.deliver(verdict.delivered_bits)


def _within_limit(weights: Floats) -> Floats:
    """Only their ratios matter, and a starved link's may pass what a Problem accepts."""
    return weights if weights.max() <= MAX_WEIGHT else weights / weights.max() * MAX_WEIGHT
