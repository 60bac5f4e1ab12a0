"""A run as it stands, for the live table and `ofdma-emu status`."""

from enum import StrEnum
from typing import Any

from ...core.judge import loaded_bits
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
    on_air = frame.rates if problem.objective.has_rates else engine.weights
    facts = zip(on_air.tolist(), rates, delivered, engine.actions.settled, strict=True)
    return {
        "phase": phase,
        "progress": progress,
        "slots": engine.slot,
        "objective": problem.objective,
        "rates": rates,
        "loaded_bits": loaded_bits(problem.rate_model, frame.bits).tolist(),
        "delivered_bits": delivered,
        "power_w": frame.power_w.sum(axis=1).tolist(),
        "states": [
            "lost" if link in engine.lost else "waiting" if phase == Phase.STARTING else _link_state(*one)
            for link, one in enumerate(facts)
        ],
        "lost": [
            {"link": link, "reason": reason, "overdue": link in recorder.overdue}
            for link, reason in engine.lost.items()
        ],
    }


def _link_state(on_air: float, rate: float, delivered_bits: float, settled: bool) -> str:
    if not on_air:
        return "off"
    if settled:
        return "settled" if delivered_bits >= rate else "short"
    return "adjusting" if delivered_bits >= rate else "loading"
