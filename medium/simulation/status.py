"""A run as it stands, for the live table and `ofdma-emu status`."""

from typing import Any

from ...core.runtime.deadline import overdue_reason
from .recorder import Recorder


def snapshot(recorder: Recorder, phase: str, progress: str = "") -> dict[str, Any]:
    """`phase` is starting, running or comparing; `progress` is what the run waits for. Lists are [link]."""
    engine, frame = recorder.engine, recorder.engine.frame
    rates, delivered = frame.rates.tolist(), frame.delivered_bits.tolist()
    overdue = overdue_reason(recorder.settings.slot_timeout_s)
    return {
        "phase": phase,
        "progress": progress,
        "slots": engine.slot,
        "rates": rates,
        "loaded_bits": frame.bits.sum(axis=1).tolist(),
        "delivered_bits": delivered,
        "power_w": frame.power_w.sum(axis=1).tolist(),
        "states": [
            "lost" if link in engine.lost else "waiting" if phase == "starting" else link_state(*facts)
            for link, facts in enumerate(zip(rates, delivered, engine.settled_flags, strict=True))
        ],
        "lost": [
            {"link": link, "reason": reason, "overdue": reason == overdue}
            for link, reason in engine.lost.items()
        ],
    }


def link_state(rate: int, delivered_bits: int, settled: bool) -> str:
    if not rate:
        return "off"
    if settled:
        return "settled" if delivered_bits == rate else "short"
    return "adjusting" if delivered_bits == rate else "loading"
