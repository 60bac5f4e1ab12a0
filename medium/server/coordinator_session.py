"""The medium's side of the coordinator protocol: hand out problems, and judge the answers. No I/O."""

import copy
import time
from typing import Any

from ...core.errors import InputError
from ...core.net import wire
from ...core.net.allocator_codec import needs_keys, pack_problem, same_state, unpack_allocation
from ...core.problem import Problem
from ...core.store.details import MAX_DETAILS_BYTES
from ...core.store.result_document import Comparison
from ..simulation.recorder import Recorder
from ..simulation.replay import Replay, count_solves, scores_whole_run

SILENCE_LIMIT_S = 30.0
_REPLAY_S = 0.1  # the longest that one request keeps the medium from its others


class CoordinatorSession:
    """The problem on offer to the coordinator, and its answers so far.

    The coordinator starts on the state in which the run is expected to end. If the run ends in another,
    that is offered as a new revision, and answers to the old one are dropped. To score the whole run, it
    must wait for the end.
    """

    def __init__(self, recorder: Recorder) -> None:
        self.progress = ""
        self.status: str | None = None  # the run's, once it is over
        self.parted = False
        self.heard_at: float | None = None
        self._engine, self._settings = recorder.engine, recorder.settings
        self._whole_run = scores_whole_run(self._engine.scenario, self._settings)
        self._revision = 0
        self._comparison: Comparison | None = None
        self._replays: dict[str, Replay] = {}
        self._allocators: dict[str, None] = {}
        self._gone: str | None = None

    def offer(self, problem: Problem) -> None:
        """The state in which the run is expected to end."""
        if not self._whole_run:
            self.revise(problem)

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

    def answers_so_far(self) -> Comparison:
        """The comparison as it would stand if the run were cut short now."""
        assert self._comparison
        so_far = copy.copy(self._comparison)
        so_far.errors = so_far.errors | dict.fromkeys(self.unanswered(), "it was interrupted")
        return so_far

    def comparison(self, problem: Problem, void: str | None = None) -> Comparison:
        """The answers for the final `problem`, with a reason for each one missing. `void` voids them all."""
        if void:
            self._comparison = None
        self.revise(problem)
        assert self._comparison
        missing = self.unanswered() if self._allocators else ["coordinator"]
        self._comparison.errors |= dict.fromkeys(missing, void or self._gone or "it was interrupted")
        return self._comparison

    def answer(self, request: wire.Message) -> dict[str, Any]:
        """The fields of the reply to a coordinator's request."""
        kind, comparison, problem = request["type"], self._comparison, self._engine.scenario.problem
        if kind == "describe":
            facts = {"objective": problem.objective.value, "rate_model": problem.rate_model.name}
            return facts | {"has_stations": problem.has_stations, "max_details_bytes": MAX_DETAILS_BYTES}
        if kind == "poll" and needs_keys(problem) and request.get("reads_keys") is not True:
            raise InputError(
                "this coordinator knows only least power with qam rates and one cap for all links, and the "
                "run's problem is another; upgrade it to the medium's release"
            )
        if kind == "poll" or self.heard_at:  # only a poll says which answers to wait for
            self.heard_at, self._gone = time.monotonic(), None
        if kind == "poll":
            self.expect(request["allocators"])
            self.progress, self.parted = wire.clip_text(request["progress"]), self.status is not None
            size = comparison.problem.gains.nbytes if comparison else 0
            return {"revision": self._revision, "bytes": size, "status": self.status}
        if comparison is None:
            raise InputError("there is no problem to solve yet")
        if kind == "problem":
            solves = {"solves": count_solves(self._settings, self._engine.slot)} if self._whole_run else {}
            return {"revision": self._revision, **pack_problem(comparison.problem), **solves}
        name = wire.clip_text(request["name"])
        if request["revision"] == self._revision and name in self.unanswered():
            try:
                return self._take(name, request, comparison)
            except ValueError as fault:
                comparison.errors[name] = str(fault)
        return {}

    def revise(self, problem: Problem) -> None:
        """Put `problem` on offer, unless it is the state on offer already."""
        if self._comparison is None or not same_state(problem, self._comparison.problem):
            self._revision += 1
            self._comparison = Comparison(problem)

    def _take(self, name: str, request: wire.Message, comparison: Comparison) -> dict[str, Any]:
        shape = comparison.problem.noise_w.shape
        if request["type"] == "slot_answer":
            return self._replay(name, request, shape) if self._whole_run else {}
        replay = self._replays.pop(name, None)
        if request["type"] == "no_answer":
            raise ValueError(wire.clip_text(request["reason"]))
        comparison.add(name, unpack_allocation(request, shape), request["seconds"])
        if replay and replay.done and name in comparison.entries:
            comparison.entries[name] |= replay.report()
        return {}

    def _replay(self, name: str, request: wire.Message, shape: tuple[int, ...]) -> dict[str, Any]:
        """`solve` counts the answers given, so a request that is sent again changes nothing."""
        if request["solve"] == 0 or name not in self._replays:
            self._replays[name] = Replay(self._engine.scenario, self._settings, self._engine.slot)
        replay = self._replays[name]
        if request["solve"] == replay.answered + 1:
            replay.submit(unpack_allocation(request, shape), request["seconds"])
        elif request["solve"] != replay.answered:
            raise ValueError("its answer came out of turn")
        if problem := replay.next_problem(_REPLAY_S):
            return {"problem": pack_problem(problem)}
        return {"busy": not replay.done}
