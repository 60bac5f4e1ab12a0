"""The policy interface: observation in, action out, with no I/O."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core.array_checks import array_fault
from ..core.link import Action, Briefing, Observation
from ..core.objective import Objective
from ..core.radio import Floats
from ..core.rates import RATE_MODELS
from ..core.seeds import generator
from .power import power_for_sinr


class Link:
    """What a policy knows of its own link for the whole run.

    index: the link's number. subcarriers, max_bits: the radio's size. max_power_w: its cap over all
    subcarriers. noise_w: its receiver's thermal noise on one subcarrier. rng: its own seeded random stream.
    objective: what the run is scored on. rate_model: how SINR becomes bits. thresholds: the linear SINR
    that each of its levels needs, which under QAM is 0..max_bits bits.
    neighbours: the links that get its messages, ascending. max_message_bytes: the limit on each.
    reference_noise_w, reference_power_w, max_weight: the least noise, the least cap, and a limit on any
    weight. Every link is told the same, so that all can put their echoes on one scale.
    log(event, **fields): add a record to the link's log, at the current slot.
    """

    def __init__(self, briefing: Briefing, log: Callable[..., None]) -> None:
        self.index = briefing.link
        self.subcarriers = briefing.subcarriers
        self.max_bits = briefing.max_bits
        self.max_power_w = briefing.max_power_w
        self.noise_w = briefing.noise_w
        self.kind = briefing.kind
        self.objective = self.kind.objective
        self.rate_model = briefing.make_rate_model()
        self.thresholds: Floats = np.array(briefing.thresholds)
        self.neighbours = list(briefing.neighbours)
        self.max_message_bytes = briefing.max_message_bytes
        self.reference_noise_w = briefing.reference_noise_w or briefing.noise_w
        self.reference_power_w = briefing.reference_power_w or briefing.max_power_w
        self.max_weight = briefing.max_weight
        self.rng = generator(briefing.seed)
        self.log = log

    def power_for(self, bits: ArrayLike, observation: Observation) -> Floats:
        """Power control (11): the powers that carry `bits` against the interference just measured.

        Both are [subcarrier]. Where the cap cannot pay for all, the costliest subcarriers go short.
        """
        model = self.rate_model
        if fault := array_fault("bits", bits, (self.subcarriers,)) or model.fault(np.asarray(bits)):
            raise ValueError(f"power_for: {fault}")
        if not model.has_levels:
            sinr = np.minimum(model.sinr_for(bits), min(model.sinr_cap, 1e30))
        else:
            sinr = self.thresholds[model.levels(bits)]  # a policy may have raised these by a margin
        return power_for_sinr(sinr, observation, self.max_power_w)


class Policy:
    """One link's algorithm. Subclass it, take parameters as keywords after `link`, and write `act`.

    objectives, rate_models: the problems that it takes. Any other is refused before the run.
    """

    objectives: tuple[str, ...] = tuple(Objective)
    rate_models: tuple[str, ...] = RATE_MODELS

    def __init__(self, link: Link) -> None:
        self.link = link

    def act(self, observation: Observation) -> Action:
        """Choose this slot's bits and powers."""
        raise NotImplementedError(f"{type(self).__name__} needs a method act(self, observation)")


def is_policy(candidate: Any) -> bool:
    return isinstance(candidate, type) and issubclass(candidate, Policy)
