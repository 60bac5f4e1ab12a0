"""The same policies, engine and allocators as a swarm, joined in one loop."""

import time
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

from ..agents.registry import describe_builtin
from ..agents.runner import PolicyError, PolicyOverdue, Runner
from ..core.batches import Actions, Observations
from ..core.processes.deadline import CallLimit
from ..core.processes.interrupts import interruptible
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
                _run_slots(recorder, _start_stations(policies, recorder, stack), watch, on_slot)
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


def _start_stations(policies: dict[int, Plugin], recorder: Recorder, stack: ExitStack) -> dict[int, Runner]:
    folder, settings = recorder.folder, recorder.settings
    timed = not all(policy.builtin for policy in policies.values())
    on_start = stack.enter_context(CallLimit(settings.start_timeout_s if timed else 0.0))
    on_slot = stack.enter_context(CallLimit(settings.slot_timeout_s if timed else 0.0))
    imports = stack.enter_context(RunImports())
    runners = {}
    for station, policy in policies.items():
        log = Log(folder / names.LOGS / link_log_name(station) if folder else None)
        stack.callback(log.close)
        try:
            limits = None if policy.builtin else (on_start, on_slot)
            runners[station] = Runner(policy, log, imports, bool(folder), limits)
            runners[station].start(recorder.engine.briefing(station))
        except PolicyError as error:
            recorder.fail_to_start(station, str(error), bad_input=not isinstance(error, PolicyOverdue))
            break
        recorder.note_ready(station, policy.name, policy.label, builtin=describe_builtin(policy))
    return runners


def _run_slots(
    recorder: Recorder,
    runners: dict[int, Runner],
    watch: Watcher | None,
    on_slot: Callable[[Frame], None] | None,
) -> None:
    engine, rows = recorder.engine, recorder.engine.stations.rows
    logs = [runner.log for runner in runners.values()] if recorder.folder else []
    tended_at = 0.0

    def exchange(observations: Observations) -> Actions:
        actions, each = engine.new_actions(), observations.each()
        for station in observations.asked:
            try:
                actions.put(station, runners[station].act(each[rows[station]]))
            except PolicyError as error:
                engine.lose(station, str(error))
        return actions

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

    recorder.run_slots(exchange, after_slot)
    for station, runner in runners.items():
        if station not in engine.lost:
            runner.log.write("stopped", status=recorder.status, reason=recorder.error or "")
