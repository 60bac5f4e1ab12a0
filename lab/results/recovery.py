"""The result of a run whose medium wrote none, rebuilt from its trace and its logs."""

from collections import deque
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core.errors import InputError
from ...core.store import run_folder as names
from ...core.store.result_document import Status, make_document, policy_name
from ...medium.scenario.scenario import Scenario
from ...medium.scenario.scenario_file import load_scenario
from ...medium.scenario.schema import Join, Leave
from ...medium.scenario.world import Roster
from ...medium.simulation.demand import make_demand
from ...medium.simulation.engine import Frame
from ...medium.simulation.recorder import swarm_entry
from ...medium.simulation.statistics import EventCosts
from ...medium.simulation.trace import read_chunks, read_trace
from .logs import CHANGES, LogReader
from .record import RunRecord

Event = dict[str, Any]
MAX_REPLAYED_SLOTS = 200_000  # some seconds of work, each time that the run is opened


def recover_document(folder: Path, status: str, error: str | None) -> dict[str, Any]:
    """A result document, from a run's last traced slot and its logs."""
    scenario = load_scenario(folder / names.SCENARIO)
    problem = scenario.problem
    trace = _trace_so_far(folder)
    frame = _last_frame(trace, scenario)
    policies, lost = [("", "")] * problem.links, set()
    for record in LogReader(folder, sources=["medium"]).read():
        if record["event"] == "link_ready":
            policies[record["link"]] = policy_name(record), record["policy"]
        elif record["event"] == "link_lost":
            lost.add(record["link"])
        elif record["event"] == "link_rejoined":
            lost.discard(record["link"])
    fields = {"error": error, "seed": scenario.seed, "lost_links": sorted(lost), "run_folder": str(folder)}
    swarm = swarm_entry(problem, frame, policies, seconds=None, time_average=None, signalling=None)
    swarm[1].update(_queue_figures(trace, scenario))
    return make_document(Status(status), problem, frame.rates, swarm, None, **fields)


def _trace_so_far(folder: Path) -> NDArray[np.void]:
    """The run's trace. It has no records where the file is missing or cannot be read."""
    try:
        return read_trace(folder / names.TRACE)
    except InputError:
        return np.zeros(0, np.void)


def _holds_every_slot(trace: NDArray[np.void]) -> bool:
    return len(trace) > 0 and bool(trace["slot"][-1] == len(trace) - 1)


def _last_frame(trace: NDArray[np.void], scenario: Scenario) -> Frame:
    """The last traced slot, or a silent one where there is none."""
    if not len(trace):
        return Frame.silent(scenario.problem, scenario.final_problem(0).rates)
    last = trace[-1]
    frame = Frame(int(last["slot"]), *(np.array(last[key]) for key in Frame._fields[1:]))
    if scenario.problem.rate_model.whole_bits:  # a trace with queues holds them as floats
        return frame._replace(
            bits=frame.bits.astype(np.int64), delivered_bits=frame.delivered_bits.astype(np.int64)
        )
    return frame


def _queue_figures(trace: NDArray[np.void], scenario: Scenario) -> dict[str, Any]:
    """What the trace tells of queues: the last backlogs, and with every slot the whole of `traffic`."""
    if not len(trace) or "backlog_bits" not in (trace.dtype.names or ()):
        return {}
    figures = {"backlog_bits": trace[-1]["backlog_bits"].tolist()}
    if not _holds_every_slot(trace) or len(trace) > MAX_REPLAYED_SLOTS:
        return figures
    # Arrivals follow from the seed, so the traced rates serve the same packets again.
    demand, roster = make_demand(scenario, 0), Roster(scenario.problem, scenario.events)
    changes = deque(
        event
        for event in sorted(scenario.events, key=lambda event: event.slot)
        if isinstance(event, Join | Leave)
    )
    for chunk in read_chunks(trace, 0, len(trace)):
        for record in chunk:
            while changes and changes[0].slot <= record["slot"]:
                roster.apply(changes.popleft())
            demand.follow(record["rates"], scenario.problem.weights, roster.on_air)
            demand.open_slot(int(record["slot"]), None)
            demand.deliver(record["delivered_bits"])
            if not np.array_equal(np.asarray(demand.backlog_bits), record["backlog_bits"]):
                return figures
    return figures | demand.report()


def run_events(result: RunRecord, folder: Path) -> list[Event]:
    """The result's events. A run that was killed, or is still going, has them only in the medium's log."""
    if result.record["events"]:
        return list(result.record["events"])
    logged = LogReader(folder, sources=["medium"]).read()
    events = [record | {"kind": record["event"]} for record in logged if record["event"] in CHANGES]
    if not events:
        return []
    return _with_costs(events, _trace_so_far(folder), result.objective.has_rates)


def _with_costs(events: list[Event], trace: NDArray[np.void], has_rates: bool) -> list[Event]:
    """Count again what the medium counted, if the trace holds every slot."""
    if not _holds_every_slot(trace):
        return events
    on_air = np.ones(trace["rates"].shape[1], dtype=bool)
    costs, coming = EventCosts(len(on_air), has_rates), deque(events)
    for chunk in read_chunks(trace, 0, len(trace)):
        for slot, rates, delivered in zip(
            chunk["slot"], chunk["rates"], chunk["delivered_bits"], strict=True
        ):
            while coming and coming[0]["slot"] <= slot:
                event = coming.popleft()
                costs.mark([event])
                if event["kind"] in ("link_lost", "link_rejoined"):
                    on_air[event["link"]] = event["kind"] == "link_rejoined"
            costs.add(rates, delivered, False, on_air)
    return [*costs.events(), *coming]
