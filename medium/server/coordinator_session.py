"""The medium's side of the coordinator protocol: hand out the problem, and judge the answers. No I/O."""

import math
import time
from typing import Any

import numpy as np

from ...core.errors import InputError
from ...core.net import wire
from ...core.problem import Allocation, Problem
from ...core.store.logs import jsonable
from ...core.store.result_document import Comparison

SILENCE_LIMIT_S = 30.0


def _same(one: Problem, other: Problem) -> bool:
    return all(
        np.array_equal(getattr(one, name), getattr(other, name)) for name in ("rates", "noise_w", "gains")
    )


class CoordinatorSession:
    """The coordinator starts on the state in which the run is expected to end. If the run ends in another,
    that is offered as a new revision, and answers to the old one are dropped.
    """

    def __init__(self) -> None:
        self.progress = ""
        self.status: str | None = None  # the run's, once it is over
        self.parted = False
        self.heard_at: float | None = None
        self._revision = 0
        self._comparison: Comparison | None = None
        self._allocators: dict[str, None] = {}
        self._gone: str | None = None

    def offer(self, problem: Problem) -> None:
        if self._comparison is None or not _same(problem, self._comparison.problem):
            self._revision += 1
            self._comparison = Comparison(problem)

    def abandon(self, reason: str) -> None:
        self._gone = self._gone or reason

    def unanswered(self) -> list[str]:
        done = self._comparison
        return [
            name for name in self._allocators if not done or not (name in done.entries or name in done.errors)
        ]

    @property
    def finished(self) -> bool:
        return bool(self._gone) or (self.heard_at is not None and not self.unanswered())

    def expect(self, allocators: list[Any]) -> None:
        self._allocators |= {wire.clip_text(name): None for name in allocators[:100] if type(name) is str}

    def comparison(self, problem: Problem, void: str | None = None) -> Comparison:
        """The answers for the final `problem`, with a reason for each one missing. `void` voids them all."""
        if void:
            self._comparison = None
        self.offer(problem)
        assert self._comparison
        missing = self.unanswered() if self._allocators else ["coordinator"]
        self._comparison.errors |= dict.fromkeys(missing, void or self._gone or "it was interrupted")
        return self._comparison

    def answer(self, request: wire.Message) -> dict[str, Any]:
        """The fields of the reply to a coordinator's request."""
        self.heard_at, self._gone = time.monotonic(), None
        kind, comparison = request["type"], self._comparison
        if kind == "poll":
            self.expect(request["allocators"])
            self.progress, self.parted = wire.clip_text(request["progress"]), self.status is not None
            size = comparison.problem.gains.nbytes if comparison else 0
            return {"revision": self._revision, "bytes": size, "status": self.status}
        if comparison is None:
            raise InputError("there is no problem to solve yet")
        if kind == "problem":
            return {"revision": self._revision, **_problem_fields(comparison.problem)}
        name = wire.clip_text(request["name"])
        if request["revision"] == self._revision and name in self.unanswered():
            try:
                if kind == "no_answer":
                    comparison.errors[name] = wire.clip_text(request["reason"])
                else:
                    comparison.add(name, _allocation(request, comparison.problem), request["seconds"])
            except (ValueError, TypeError, AttributeError, RecursionError):
                comparison.errors[name] = "its answer was malformed"
        return {}


def _problem_fields(problem: Problem) -> dict[str, Any]:
    return {
        "subcarriers": problem.subcarriers,
        "rates": problem.rates.tolist(),
        "gains": wire.pack_floats(problem.gains),
        "noise_w": wire.pack_floats(problem.noise_w),
        "ber": problem.ber,
        "max_bits": problem.max_bits,
        "max_power_w": problem.max_power_w,
    }


def _allocation(answer: wire.Message, problem: Problem) -> Allocation:
    shape, bound_w = problem.noise_w.shape, answer.get("lower_bound_w")
    if not math.isfinite(answer["seconds"] + (bound_w or 0.0)):
        raise ValueError
    bits = np.frombuffer(answer["bits"], np.uint8).reshape(shape)
    power_w = wire.unpack_floats(answer["power_w"]).reshape(shape)
    return Allocation(bits, power_w, bound_w, jsonable(dict(answer.get("details", {}))))
