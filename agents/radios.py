"""What many links know of themselves, as arrays, so that code for one link can serve them all at once."""

from typing import Any

from ..core.problem import Problem
from ..core.radio import Floats


class Radios:
    """The fields of a `Link`. Those that differ between links or networks are [..., link or 1, 1].

    The arguments are [..., link]. `problem` gives what all have in common.
    """

    def __init__(self, problem: Problem, caps_w: Floats, noise_w: Floats, weights: Floats) -> None:
        self.subcarriers, self.max_bits = problem.subcarriers, problem.max_bits
        self.kind, self.objective, self.rate_model = problem.kind, problem.objective, problem.rate_model
        self.thresholds = problem.thresholds
        self.max_power_w: Any = caps_w[..., None]
        self.noise_w: Any = noise_w[..., None]
        self.reference_power_w: Any = self.max_power_w.min(axis=-2, keepdims=True)
        self.reference_noise_w: Any = self.noise_w.min(axis=-2, keepdims=True)
        self.max_weight: Any = self.objective.max_weight(weights[..., None].max(axis=-2, keepdims=True))
