"""The policy interface: observation in, action out, with no I/O."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core.judge import numeric_fault
from ..core.link import Action, Briefing, Observation
from ..core.radio import Floats
from ..core.seeds import generator
from .power import fit_to_cap, inverse_gain


class Link:
    """What a policy knows of its own link for the whole run.

    index: the link's number. subcarriers, max_bits: the radio's size. max_power_w: its cap over all
    subcarriers. noise_w: its receiver's thermal noise on one subcarrier. thresholds: the linear SINR
    needed for 0..max_bits bits. rng: its own seeded random stream.
    log(event, **fields): add a record to the link's log, at the current slot.
    """

    def __init__(self, briefing: Briefing, log: Callable[..., None]) -> None:
        self.index = briefing.link
        self.subcarriers = briefing.subcarriers
        self.max_bits = briefing.max_bits
        self.max_power_w = briefing.max_power_w
        self.noise_w = briefing.noise_w
        self.thresholds: Floats = np.array(briefing.thresholds)
        self.rng = generator(briefing.seed)
        self.log = log

    def power_for(self, bits: ArrayLike, observation: Observation) -> Floats:
        """Power control (11): the powers that carry `bits` against the interference just measured.

        Both are [subcarrier]. Where the cap cannot pay for all, the dearest subcarriers go short.
        """
        if fault := numeric_fault(bits, observation.gain, (self.subcarriers,), self.max_bits):
            raise ValueError(f"power_for: {fault}")
        cost_w = observation.interference_w * inverse_gain(observation.gain)
        needed_w = self.thresholds[np.asarray(bits, dtype=np.intp)] * cost_w
        return fit_to_cap(needed_w * (observation.gain > 0), self.max_power_w)


class Policy:
    """One link's algorithm. Subclass it, take parameters as keywords after `link`, and write `act`."""

    def __init__(self, link: Link) -> None:
        self.link = link

    def act(self, observation: Observation) -> Action:
        """Choose this slot's bits and powers."""
        raise NotImplementedError(f"{type(self).__name__} needs a method act(self, observation)")


def is_policy(candidate: Any) -> bool:
    return isinstance(candidate, type) and issubclass(candidate, Policy)
