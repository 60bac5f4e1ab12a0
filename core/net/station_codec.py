"""The observation of a station that has several links, as bytes and back."""

from typing import Any

import numpy as np

from ..link import Briefing, StationObservation
from . import wire
from .wire import FLOAT, INT

# Numbers that every link is told where there are no rates to meet. By the name in an observation: the
# name in `Wants`, and the type of a station's array. A link on its own gets a plain number.
LINK_NUMBERS = {
    "weight": ("weights", FLOAT),
    "backlog_bits": ("backlog_bits", FLOAT),
    "waiting_slots": ("waiting_slots", INT),
}
# Each array of a StationObservation: its type on the wire, and its number of axes.
_ARRAYS = {
    "rate": (FLOAT, 1),
    "measured_slot": (INT, 1),
    **{name: (dtype, 1) for name, (_, dtype) in LINK_NUMBERS.items()},
    **dict.fromkeys(("gain", "interference_w", "sinr", "echo_w"), (FLOAT, 2)),
    **dict.fromkeys(("gain_from", "gain_to"), (FLOAT, 3)),
}


def pack_station_observation(seen: StationObservation) -> bytes:
    """`seen` is of one station."""
    arrays = {
        name: np.asarray(values, dtype).tobytes()
        for name, (dtype, _) in _ARRAYS.items()
        if (values := getattr(seen, name)) is not None
    }
    return wire.encode("station_observation", slot=seen.slot, inbox=list(seen.inbox[0].items()), **arrays)


class StationReader:
    """Turns one station's decoded messages into what it would have been given in process."""

    def __init__(self, briefing: Briefing) -> None:
        links, subcarriers = len(briefing.links or ()), briefing.subcarriers
        self._shapes = {1: (links,), 2: (-1, subcarriers), 3: (links, -1, subcarriers)}
        self._whole_rates = briefing.make_rate_model().whole_bits and not briefing.kind.objective.has_queues

    def read(self, message: wire.Message) -> StationObservation:
        arrays: dict[str, Any] = {
            name: np.frombuffer(message[name], dtype).reshape(self._shapes[axes])
            for name, (dtype, axes) in _ARRAYS.items()
            if name in message
        }
        if self._whole_rates:
            arrays["rate"] = arrays["rate"].astype(INT)
        arrays["acting"] = np.ones(1, dtype=bool)
        for array in arrays.values():
            array.flags.writeable = False
        return StationObservation(slot=message["slot"], inbox=[dict(message["inbox"])], **arrays)
