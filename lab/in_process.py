"""The same policies, engine and allocators as a swarm, joined in one loop."""

import time
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..agents.loaded_policy import LoadedPolicy, PolicyError, PolicyOverdue
from ..agents.registry import describe_builtin
from ..agents.runner import LinkRunner, StationRunner, start_runner
from ..agents.station_policy import StationPolicy
from ..core.batches import Actions, Observations, Selection
from ..core.link import StationObservation
from ..core.processes.deadline import CallLimit
from ..core.processes.interrupts import interruptible
from ..core.small_arrays import any_true
from ..core.store import run_folder as names
from ..core.store.logs import Log, link_log_name
from ..core.store.result_document import Comparison, Status
from ..core.usercode.plugins import Plugin
from ..core.usercode.user_imports import RunImports
from ..medium.scenario.scenario import Scenario
from ..medium.simulation.engine import Frame
from ..medium.simulation.recorder import Recorder
from ..medium.simulation.replay import Replay, scores_whole_run
from ..medium.simulation.status import Phase, snapshot
from .comparing import compare, open_solvers
from .plan import Plan, policies_of

Watcher = Callable[[dict[str, Any]], None]
WATCH_INTERVAL_S = 0.1


def run_in_process(
    scenario: Scenario,
    plan: Plan,
    folder: Path | None,
    watch: Watcher | None = None,
    on_slot: Callable[[Frame], None] | None = None,
) -> dict[str, Any]:
    """Run to the end and return the result document. Ctrl-C ends the run as interrupted."""
    policies = policies_of(plan.programs)
    recorder = Recorder(scenario, plan.settings, folder)
    recorder.expect_allocators(len(plan.allocators))
    comparison = None

    def progress(line: str) -> None:
        if watch:
            watch(snapshot(recorder, Phase.COMPARING, progress=line))

    try:
        with recorder.guard(), ExitStack() as stack, interruptible():
            if not recorder.status:
                _run_slots(recorder, _Swarm(policies, recorder, stack), watch, on_slot)
        if plan.allocators and recorder.status != Status.FAILED:
            with recorder.guard(), ExitStack() as stack, interruptible():
                comparison = Comparison(recorder.engine.problem_now())
                solvers = open_solvers(plan.allocators, plan.time_limit_s, stack)
                new_replay = None
                if scores_whole_run(scenario, plan.settings):
                    new_replay = partial(Replay, scenario, plan.settings, recorder.engine.slot)
                compare(comparison, solvers, progress, new_replay, recorder.save_so_far)
    except KeyboardInterrupt:
        recorder.end(Status.INTERRUPTED)
    except SystemExit:  # from a signal handler of the calling script
        recorder.end(Status.INTERRUPTED)
        recorder.finish(comparison)
        raise
    return recorder.finish(comparison)


class _Swarm:
    """Every station's policy, started and asked in this process."""

    def __init__(self, policies: dict[int, Plugin], recorder: Recorder, stack: ExitStack) -> None:
        self._recorder, self._engine = recorder, recorder.engine
        folder, settings = recorder.folder, recorder.settings
        timed = not all(policy.builtin for policy in policies.values())
        self._limits = (
            stack.enter_context(CallLimit(settings.start_timeout_s if timed else 0.0)),
            stack.enter_context(CallLimit(settings.slot_timeout_s if timed else 0.0)),
        )
        self._imports = stack.enter_context(RunImports())
        self.logs: dict[int, Log] = {}
        for station in policies:
            name = link_log_name(self._engine.stations.links[station][0])
            self.logs[station] = Log(folder / names.LOGS / name if folder else None)
            stack.callback(self.logs[station].close)
        self._links: dict[int, LinkRunner] = {}
        self._groups: list[tuple[Selection, StationRunner]] = []
        started: set[int] = set()
        for station, policy in policies.items():
            try:
                if station not in started:
                    started.update(self._start(station, policies))
            except PolicyError as error:
                recorder.fail_to_start(station, str(error), bad_input=not isinstance(error, PolicyOverdue))
                break
            recorder.note_ready(station, policy.name, policy.label, builtin=describe_builtin(policy))

    def _start(self, station: int, policies: dict[int, Plugin]) -> list[int]:
        """Start the station's policy, and return the stations that this instance runs."""
        policy, stations = policies[station], [station]
        limits = None if policy.builtin else self._limits
        loaded = LoadedPolicy(policy, self.logs[station], self._imports, bool(self._recorder.folder), limits)
        if issubclass(loaded.policy_class, StationPolicy) and loaded.policy_class.many_stations:
            stations = [other for other in policies if policies[other] is policy]
        briefings = [self._engine.briefing(one) for one in stations]
        runner = start_runner(loaded, briefings, [self.logs[one] for one in stations])
        if isinstance(runner, StationRunner):
            self._groups.append((Selection(self._engine.stations, stations), runner))
        else:
            self._links[station] = runner
        return stations

    def exchange(self, observations: Observations) -> Actions:
        actions = self._engine.new_actions()
        if self._links:
            each, rows = observations.each(), observations.stations.rows
            for station in filter(self._links.__contains__, observations.asked):
                try:
                    actions.put(station, self._links[station].act(each[rows[station]]))
                except PolicyError as error:
                    self._engine.lose(station, str(error))
        for chosen, runner in self._groups:
            self._ask_group(chosen, runner, observations.of_stations(chosen), actions)
        return actions

    def _ask_group(
        self, chosen: Selection, runner: StationRunner, seen: StationObservation, actions: Actions
    ) -> None:
        acting = seen.acting
        if not any_true(acting):
            return
        try:
            action, faults = runner.act_together(seen)
        except PolicyError as error:
            if len(chosen.numbers) == 1:
                return self._engine.lose(chosen.numbers[0], str(error))
            return self._recorder.end(Status.FAILED, f"the policy that steps many stations failed: {error}")
        for place, fault in faults.items():
            self._engine.lose(chosen.numbers[place], fault)
            acting = acting & (np.arange(len(acting)) != place)
        actions.put_stations(chosen, acting, action)


def _run_slots(
    recorder: Recorder, swarm: _Swarm, watch: Watcher | None, on_slot: Callable[[Frame], None] | None
) -> None:
    engine = recorder.engine
    logs = list(swarm.logs.values()) if recorder.folder else []
    tended_at = 0.0

    def after_slot(refused: list[int], next_slot_at: float) -> None:
        nonlocal tended_at
        if on_slot:
            on_slot(engine.frame)
        now = time.monotonic()
        if now - tended_at > WATCH_INTERVAL_S:
            tended_at = now
            for log in logs:
                log.flush()
            if watch:
                watch(snapshot(recorder, Phase.RUNNING))
        if now < next_slot_at:
            time.sleep(next_slot_at - now)

    recorder.run_slots(swarm.exchange, after_slot)
    for station, log in swarm.logs.items():
        if station not in engine.lost:
            log.write("stopped", status=recorder.status, reason=recorder.error or "")
