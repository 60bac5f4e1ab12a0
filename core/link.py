"""All that passes between one link and the medium: its briefing, observations and actions."""

from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .array_checks import Rules, array_fault, numeric_fault
from .limits import DEFAULT_MESSAGE_BYTES
from .messages import pack_message
from .objective import PAPER_KIND, Objective, ProblemKind
from .radio import Bools, Floats, Ints, Numbers
from .rates import QAM, RATE_MODEL_CLASSES, RateModel


@dataclass(frozen=True)
class Briefing:
    """What a link is told once, when it joins. `seed` starts its own random stream.

    agents.Link describes the fields. Those with defaults are for links that signal, or for other problems.
    `station`, `links`, `link_noise_w` and `band` describe the whole station, whose first link is `link`.
    Without them, the link is a station of its own.
    """

    link: int
    subcarriers: int
    max_bits: int
    max_power_w: float
    noise_w: float
    thresholds: list[float]
    seed: int
    objective: str = Objective.MIN_POWER
    rate_model: str = QAM
    level_bits: list[float] | None = None
    gap: float = 1.0
    sinr_cap: float = float("inf")
    neighbours: list[int] = field(default_factory=list)
    max_message_bytes: int = DEFAULT_MESSAGE_BYTES
    reference_noise_w: float | None = None
    reference_power_w: float | None = None
    max_weight: float = 1.0
    station: int | None = None
    links: list[int] | None = None
    link_noise_w: list[float] | None = None
    band: int | None = None

    @property
    def kind(self) -> ProblemKind:
        return ProblemKind(Objective(self.objective), self.rate_model)

    def make_rate_model(self) -> RateModel:
        level_bits = np.array(self.level_bits or range(len(self.thresholds)))
        return RATE_MODEL_CLASSES[self.rate_model](
            np.array(self.thresholds), level_bits, self.gap, self.sinr_cap
        )


@dataclass(slots=True)
class Observation:
    """What a link knows at the start of a slot. Arrays are [subcarrier] and read-only.

    rate: the bits per OFDM symbol it must now carry; 0 while it is off the air, or if there are no rates.
        With queues it is its mean load, in bits a slot.
    measured_slot: the slot the measurements are from: `slot - 1` unless feedback is delayed or lost,
        and -1 for the silence before slot 0.
    gain: its own direct power gain; 0 marks a subcarrier it cannot use.
    interference_w: interference plus noise at its receiver, on every subcarrier, used or not.
    sinr: linear; 0 where it sent nothing.
    weight: what a bit of its rate is worth where there are no rates to meet; then 0 while it is off the air.
        With queues it is in proportion to the backlog, so an empty queue has 0 too.
    echo_w: the other receivers' echoes plus noise, as its transmitter heard them.
    inbox: the messages that have arrived since it was last asked; the newest of each sender.
    gain_from, gain_to: [neighbour, subcarrier], where the scenario reveals them. The gains from each
        neighbour's transmitter to its receiver, and from its transmitter to each neighbour's receiver.
    backlog_bits, waiting_slots: its queue, and the slots since the oldest packet in it arrived; None without
        queues. They count all arrivals so far, but its service only up to `measured_slot`.
    """

    slot: int
    rate: int
    measured_slot: int
    gain: Floats
    interference_w: Floats
    sinr: Floats
    weight: float = 1.0
    echo_w: Floats = field(default_factory=lambda: np.zeros(0))
    inbox: dict[int, Any] = field(default_factory=dict)
    gain_from: Floats | None = None
    gain_to: Floats | None = None
    backlog_bits: Any = None
    waiting_slots: Any = None


@dataclass(slots=True)
class StationObservation:
    """What the stations of one StationPolicy know at the start of a slot. Arrays are read-only.

    The fields mean what those of an Observation do.
    rate, measured_slot, weight, backlog_bits, waiting_slots: [link].
    gain, interference_w, sinr: [link, subcarrier], served or not. A link's own station is no part of its
        interference.
    echo_w: [station, subcarrier], without the echoes of the station's own receivers.
    inbox: for each station, its messages by sending station.
    acting: [station], whose turn it is. The others' parts of the action are ignored, and the policy must
        leave their state and their random streams as they are.
    gain_from, gain_to: [link, neighbour, subcarrier], filled up with zeros. `gain_to` is the gain to the
        neighbour's most exposed receiver.
    """

    slot: int
    rate: Numbers
    measured_slot: Ints
    gain: Floats
    interference_w: Floats
    sinr: Floats
    weight: Floats
    echo_w: Floats
    inbox: list[dict[int, Any]]
    acting: Bools
    gain_from: Floats | None = None
    gain_to: Floats | None = None
    backlog_bits: Any = None
    waiting_slots: Any = None

    @classmethod
    def of_one_link(cls, seen: Observation) -> "StationObservation":
        arrays = {"acting": np.ones(1, dtype=bool)}
        for name in cls.__dataclass_fields__.keys() - {"slot", "inbox", "acting"}:
            if (value := getattr(seen, name)) is not None:
                arrays[name] = np.asarray(value)[None]
        for array in arrays.values():
            array.flags.writeable = False
        return cls(slot=seen.slot, inbox=[seen.inbox], **arrays)


@dataclass(slots=True)
class Action:
    """What a link sends in a slot. Arrays are [subcarrier].

    From a StationPolicy they are [link, subcarrier]. Then `settled` and `converged` are each one value or
    one for each station, and `message` is a list with an entry for each station.

    bits: None lets the SINR decide them, which all but the paper's problem allow.
    settled: it would be content for the run to end here. The run ends when every link says so.
    echo_w: the power that its receiver sends backwards. The sum must be within the link's cap.
    message: any msgpack value or numpy array, for its neighbours. None sends nothing.
    converged: whether an iterative policy has reached its fixed point, for the result. None says nothing.
    """

    bits: ArrayLike | None
    power_w: ArrayLike
    settled: Any = False
    echo_w: ArrayLike | None = None
    message: Any = None
    converged: Any = None


def part_of(action: Action, place: int, place_of: Ints) -> Action:
    """One station's part of an action whose flags and messages are lists by station.

    `place` is the station's index in those lists, and `place_of` [link] that of each link's station.
    """
    bits, power_w, echo_w = (
        None if values is None else np.asarray(values)[place_of == place]
        for values in (action.bits, action.power_w, action.echo_w)
    )
    message = None if action.message is None else action.message[place]
    converged = None if action.converged is None else action.converged[place]
    return Action(bits, np.asarray(power_w), action.settled[place], echo_w, message, converged)


@cache
def bits_type(kind: ProblemKind) -> np.dtype[Any]:
    """How the bits of an action are held and sent."""
    return np.dtype(np.uint8 if kind == PAPER_KIND else "<f8")


def action_fault(action: Action, shape: tuple[int, ...], rules: Rules) -> str | None:
    """Why one station's action is not well-formed, with the fix; None if it is."""
    if fault := numeric_fault(action.bits, action.power_w, shape, rules):
        return fault
    for name, flag in (("settled", action.settled), ("converged", action.converged)):
        if flag is not None and type(flag) is not bool and np.ndim(flag):
            return f"{name} is an array; give one bool, as from .all()"
    return None if action.echo_w is None else array_fault("echo_w", action.echo_w, shape)


def with_packed_message(action: Action, max_bytes: int) -> Action:
    """The action as it goes on the air, where its message is bytes. Raises ValueError with the fix."""
    data = pack_message(action.message)
    if fault := size_fault(data, max_bytes):
        raise ValueError(fault)
    return Action(action.bits, action.power_w, action.settled, action.echo_w, data, action.converged)


def size_fault(message: bytes, max_bytes: int) -> str | None:
    if len(message) <= max_bytes:
        return None
    return (
        f"its message has {len(message):,} bytes, over the limit of {max_bytes:,}; send less, or raise "
        "max_message_bytes in the scenario's [signalling]"
    )
