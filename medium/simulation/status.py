"""A run as it stands, for the live table and `ofdma-emu status`."""

from enum import StrEnum
from typing import Any

from .recorder import Recorder


class Phase(StrEnum):
    STARTING = "starting"
    RUNNING = "running"
    COMPARING = "comparing"
    ENDED = "ended"


def snapshot(recorder: Recorder, phase: Phase, progress: str = "") -> dict[str, Any]:
    """`progress` is what the run waits for. Lists are [link]."""
    engine, frame, problem = recorder.engine, recorder.engine.frame, recorder.engine.scenario.problem
    rates, delivered = frame.rates.tolist(), frame.delivered_bits.tolist()
    queues: dict[str, Any] = {}
    if engine.demand.backlog_bits is not None:
        queues = {"backlog_bits": engine.demand.backlog_bits.tolist(), **engine.demand.report()}
    states = []
    for link, station in enumerate(engine.stations.station_of.tolist()):
        if station in engine.lost:
            states.append("lost")
        elif phase == Phase.STARTING:
            states.append("waiting")
        elif not engine.demand.on_air[link]:
            states.append("off")
        elif queues:
            states.append(_queue_state(queues, link))
        elif engine.actions.settled[station]:
            states.append("settled" if delivered[link] >= rates[link] else "short")
        else:
            states.append("adjusting" if delivered[link] >= rates[link] else "loading")
    return {
        "phase": phase,
        "progress": progress,
        "slots": engine.slot,
        "objective": problem.objective,
        **({"station_of": problem.station_of.tolist()} if problem.has_stations else {}),
        "rates": rates,
        "loaded_bits": problem.rate_model.total_bits(frame.bits).tolist(),
        "delivered_bits": delivered,
        "power_w": frame.power_w.sum(axis=1).tolist(),
        **queues,
        "states": states,
        "lost": [
            {"link": link, "reason": reason, "overdue": station in recorder.overdue}
            for station, reason in engine.lost.items()
            for link in engine.stations.links[station]
        ],
    }


def _queue_state(queues: dict[str, Any], link: int) -> str:
    """A link with a queue has no rate to meet in any one slot, and never settles."""
    traffic = queues["traffic"]
    if traffic and link in traffic["growing_links"]:
        return "growing"
    if traffic and traffic["dropped_bits"][link]:
        return "dropping"
    return "queued" if queues["backlog_bits"][link] else "empty"
