"""Weighted sum rate by closed-form fractional programming.

The method is that of Shen and Yu, "Fractional Programming for Communication Systems, Part I: Power Control
and Beamforming" (2018). With single antennas its step equals WMMSE's, written in other variables.
"""

import numpy as np

from ....core.power_steps import capped_power_w, ceiling_w
from ....core.problem import Allocation, Problem
from ....core.problem_batch import ProblemBatch
from ....core.radio import Floats
from .full_power import BatchAnswer
from .power_iteration import (
    DEFAULT_ITERATIONS,
    DEFAULT_TOLERANCE,
    Advance,
    ShannonNetwork,
    iterate,
    iterate_batch,
    steps_of,
)


def fp(
    problem: Problem, iterations: int = DEFAULT_ITERATIONS, tolerance: float = DEFAULT_TOLERANCE
) -> Allocation:
    """The powers after `iterations` from full power. `iterate` says when it stops sooner."""
    return iterate(problem, fp_steps(problem), iterations, tolerance)


def fp_batch(
    batch: ProblemBatch, iterations: int = DEFAULT_ITERATIONS, tolerance: float = DEFAULT_TOLERANCE
) -> BatchAnswer:
    return iterate_batch(batch, fp_steps, iterations, tolerance)


def fp_steps(problem: Problem | ProblemBatch) -> Advance:
    return steps_of(problem, _advance)


def transform_terms(network: ShannonNetwork, power_w: Floats) -> tuple[Floats, Floats, Floats]:
    """Set the SINRs, then the quadratic transform's y: each the best, given the powers.

    A link's term of the transform is then 2 a sqrt(p) - b p. Gives a, b and the interference plus noise.
    """
    gain = network.gain
    signal_w, heard_w = gain * power_w, network.interference_w(power_w)
    worth = network.weights * (1 + signal_w / heard_w)
    y = np.sqrt(worth * signal_w) / (signal_w + heard_w)
    return y * np.sqrt(worth * gain), gain * y**2 + network.harm_per_w(y**2), heard_w


def _advance(network: ShannonNetwork, power_w: Floats, count: int) -> Floats:
    for _ in range(count):
        worth, cost, heard_w = transform_terms(network, power_w)
        most_w = ceiling_w(network.gain, heard_w, network.most_sinr)
        power_w = capped_power_w(worth, cost, network.caps_w, most_w)
    return power_w
