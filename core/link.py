"""All that passes between a link and the medium: its briefing, observations and actions."""

from dataclasses import dataclass

from numpy.typing import ArrayLike

from .radio import Floats


@dataclass(frozen=True)
class Briefing:
    """What a link is told once, when it joins. `seed` starts its own random stream."""

    link: int
    subcarriers: int
    max_bits: int
    max_power_w: float
    noise_w: float
    thresholds: list[float]
    seed: int


@dataclass(slots=True)
class Observation:
    """What a link knows at the start of a slot. Arrays are [subcarrier] and read-only.

    rate: the bits per OFDM symbol it must now carry; 0 while it is off the air.
    measured_slot: the slot the measurements are from: `slot - 1` unless feedback is delayed or lost,
        and -1 for the silence before slot 0.
    gain: its own direct power gain; 0 marks a subcarrier it cannot use.
    interference_w: interference plus noise at its receiver, on every subcarrier, used or not.
    sinr: linear; 0 where it sent nothing.
    """

    slot: int
    rate: int
    measured_slot: int
    gain: Floats
    interference_w: Floats
    sinr: Floats


@dataclass(slots=True)
class Action:
    """What a link sends in a slot. Arrays are [subcarrier].

    settled: it would be content for the run to end here. The run ends when every link says so.
    """

    bits: ArrayLike
    power_w: ArrayLike
    settled: bool = False
