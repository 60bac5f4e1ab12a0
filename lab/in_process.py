"""The same policies, engine and allocators as a swarm, joined in one loop."""

import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from ..agents.runner import PolicyError, Runner
from ..coordinator.registry import run_allocator
from ..core.runtime.plugins import Plugin
from ..core.store import run_folder as names
from ..core.store.logs import Log, link_log_name
from ..core.store.result_document import Comparison
from ..medium.scenario.scenario import Scenario
from ..medium.simulation.recorder import Recorder
from ..medium.simulation.status import snapshot
from .plan import Plan

Watcher = Callable[[dict[str, Any]], None]
WATCH_INTERVAL_S = 0.1


def run_in_process(
    scenario: Scenario, plan: Plan, folder: Path | None, watch: Watcher | None = None
) -> dict[str, Any]:
    """Run to the end and return the result document. Ctrl-C ends the run as interrupted."""
    policies = [link for link in plan.links if isinstance(link, Plugin)]
    labels = [policy.label for policy in policies]
    recorder = Recorder(scenario, plan.settings, folder)
    comparison = None
    try:
        with recorder.guard(), ExitStack() as stack:
            _run_slots(recorder, _start_links(policies, recorder, stack), watch)
        if plan.allocators and recorder.status != "failed":
            comparison = Comparison(recorder.engine.problem_now())

            def progress(line: str) -> None:
                if watch:
                    watch(snapshot(recorder, "comparing", progress=line))

            compare(comparison, plan.allocators, plan.time_limit_s, progress)
    except KeyboardInterrupt:
        recorder.end("interrupted")
    return recorder.finish(labels, comparison)


def compare(
    comparison: Comparison,
    allocators: dict[str, Plugin],
    time_limit_s: float,
    progress: Callable[[str], None],
) -> None:
    """Run each allocator in turn. Any that Ctrl-C keeps from answering is listed among the errors."""
    comparison.errors |= dict.fromkeys(allocators, "it was interrupted")
    for name, plugin in allocators.items():

        def report(line: str, name: str = name) -> None:
            progress(f"{name}: {line}")

        report("solving")
        answer = run_allocator(plugin, comparison.problem, time_limit_s, report)
        comparison.errors[name] = answer.error
        if answer.allocation:
            del comparison.errors[name]
            comparison.add(name, answer.allocation, answer.seconds)


def _start_links(policies: list[Plugin], recorder: Recorder, stack: ExitStack) -> list[Runner]:
    folder, runners = recorder.folder, []
    for link, policy in enumerate(policies):
        log = Log(folder / names.LOGS / link_log_name(link) if folder else None)
        stack.callback(log.close)
        try:
            runners.append(Runner(policy, log, bool(folder), recorder.settings.slot_timeout_s))
            runners[link].start(recorder.engine.briefing(link))
        except PolicyError as error:
            recorder.fail_to_start(link, str(error), bad_input=True)
            break
        recorder.note("link_ready", link=link, policy=policy.label)
    return runners


def _run_slots(recorder: Recorder, runners: list[Runner], watch: Watcher | None) -> None:
    engine = recorder.engine
    shape = engine.frame.bits.shape
    logs = [runner.log for runner in runners] if recorder.folder else []
    tended_at = 0.0
    while not recorder.status:
        if status := recorder.due_status():
            recorder.end(status)
            break
        next_slot_at = recorder.begin()
        bits, power_w, settled = np.zeros(shape, np.uint8), np.zeros(shape), [False] * shape[0]
        for link, observation in enumerate(engine.observations()):
            if link not in engine.lost:
                try:
                    action = runners[link].act(observation)
                except PolicyError as error:
                    engine.lose(link, str(error))
                else:
                    bits[link], power_w[link], settled[link] = action.bits, action.power_w, action.settled
        recorder.step(bits, power_w, settled)
        now = time.monotonic()
        if now - tended_at > WATCH_INTERVAL_S:
            tended_at = now
            for log in logs:
                log.flush()
            if watch:
                watch(snapshot(recorder, "running"))
        if now < next_slot_at:
            time.sleep(next_slot_at - now)
    for link, runner in enumerate(runners):
        if link not in engine.lost:
            runner.log.write("stopped", status=recorder.status, reason=recorder.error or "")
