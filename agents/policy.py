"""The policy interface: observation in, action out, with no I/O."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core.array_checks import array_fault
from ..core.errors import InputError
from ..core.link import Action, Briefing, Observation
from ..core.objective import Objective
from ..core.problem import Problem
from ..core.radio import Floats
from ..core.rates import RATE_MODELS
from ..core.seeds import generator
from .power import power_for_sinr


class Radio:
    """What every transmitter of a run is told alike.

    subcarriers, max_bits: the radio's size. objective: what the run is scored on. rate_model: how SINR
    becomes bits. thresholds: the linear SINR that each of its levels needs; under QAM, 0..max_bits bits.
    max_message_bytes: the limit on each message.
    reference_noise_w, reference_power_w, max_weight: the least noise, the least cap, and a limit on any
    weight. With these, all can put their echoes on one scale.
    """

    def __init__(self, briefing: Briefing) -> None:
        self.subcarriers = briefing.subcarriers
        self.max_bits = briefing.max_bits
        self.kind = briefing.kind
        self.objective = self.kind.objective
        self.rate_model = briefing.make_rate_model()
        self.thresholds: Floats = np.array(briefing.thresholds)
        self.max_message_bytes = briefing.max_message_bytes
        self.reference_noise_w = briefing.reference_noise_w or briefing.noise_w
        self.reference_power_w = briefing.reference_power_w or briefing.max_power_w
        self.max_weight = briefing.max_weight


class Link(Radio):
    """What a policy knows of its own link for the whole run, besides the fields of `Radio`.

    index: the link's number. max_power_w: its cap over all subcarriers. noise_w: its receiver's thermal
    noise on one subcarrier. rng: its own seeded random stream.
    neighbours: those that get its messages, ascending.
    log(event, **fields): add a record to the link's log, at the current slot.
    """

    def __init__(self, briefing: Briefing, log: Callable[..., None]) -> None:
        super().__init__(briefing)
        self.index = briefing.link
        self.max_power_w = briefing.max_power_w
        self.noise_w = briefing.noise_w
        self.neighbours = list(briefing.neighbours)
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


class Radios:
    """The fields of many `Link`s as arrays, so that code for one link can serve them all at once.

    Those that differ are [..., link or 1, 1]. A list of problems of one size and kind adds a [network] axis.
    max_weight: each problem's `Scenario.max_weight`. With queues it cannot be told from the problem alone.
    """

    def __init__(self, problems: Problem | list[Problem], max_weight: Any = None) -> None:
        if isinstance(problems, Problem):
            problem = problems
            caps_w, noise_w, weights = _per_link(problem)
        else:
            problem = problems[0]
            caps_w, noise_w, weights = np.stack([_per_link(one) for one in problems], axis=1)
        self.subcarriers, self.max_bits = problem.subcarriers, problem.max_bits
        self.kind, self.objective, self.rate_model = problem.kind, problem.objective, problem.rate_model
        self.thresholds = problem.thresholds
        self.max_power_w: Any = caps_w[..., None]
        self.noise_w: Any = noise_w[..., None]
        self.reference_power_w: Any = self.max_power_w.min(axis=-2, keepdims=True)
        self.reference_noise_w: Any = self.noise_w.min(axis=-2, keepdims=True)
        if max_weight is None:
            max_weight = self.objective.max_weight(weights.max(axis=-1))
        self.max_weight: Any = np.reshape(max_weight, self.reference_power_w.shape)


def _per_link(problem: Problem) -> Floats:
    """The caps, the noise and the weights, [3, link]."""
    return np.array([problem.caps_w, problem.noise_w[:, 0], problem.weights])


class Policy:
    """One link's algorithm. Subclass it, take parameters as keywords after `link`, and write `act`.

    objectives, rate_models: the problems that it takes. Any other is refused before the run.
    """

    objectives: tuple[str, ...] = tuple(Objective)
    rate_models: tuple[str, ...] = RATE_MODELS

    def __init__(self, link: Link) -> None:
        self.link = link

    def act(self, observation: Any) -> Action:
        """Choose this slot's bits and powers, given an `Observation`."""
        raise NotImplementedError(f"{type(self).__name__} needs a method act(self, observation)")


def is_policy(candidate: Any) -> bool:
    return isinstance(candidate, type) and issubclass(candidate, Policy)


def checked(name: str, value: Any, low: float, high: float, whole: bool = False) -> float:
    """A policy parameter, refused unless it is a number from `low` to `high`."""
    is_number = isinstance(value, int | float | np.number) and not isinstance(value, bool)
    if not is_number or not low <= value <= high or (whole and value % 1):
        noun = "whole number" if whole else "number"
        raise InputError(f"{name} is {value!r}; use a {noun} from {low:g} to {high:g}")
    return float(value)


def checked_flag(name: str, value: Any) -> bool:
    if not isinstance(value, int | np.bool_) or value not in (True, False):
        raise InputError(f"{name} is {value!r}; use true or false")
    return bool(value)
