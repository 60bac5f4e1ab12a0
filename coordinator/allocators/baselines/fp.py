"""Weighted sum rate by closed-form fractional programming.

The method is that of Shen and Yu, "Fractional Programming for Communication Systems, Part I: Power Control
and Beamforming" (2018). With single antennas its step equals WMMSE's, written in other variables.
"""

import numpy as np

from ....core.power_steps import capped_power_w, ceiling_w
from ....core.problem import Allocation, Problem
from ....core.radio import Floats
from .power_iteration import DEFAULT_ITERATIONS, DEFAULT_TOLERANCE, Advance, ShannonNetwork, iterate, steps_of


def fp(
    problem: Problem, iterations: int = DEFAULT_ITERATIONS, tolerance: float = DEFAULT_TOLERANCE
) -> Allocation:
    """The powers after `iterations` from full power. `iterate` says when it stops sooner."""
    return iterate(problem, fp_steps(problem), iterations, tolerance)


def fp_steps(problem: Problem) -> Advance:
    return steps_of(problem, _advance)


def _advance(network: ShannonNetwork, power_w: Floats, count: int) -> Floats:
    """Set the SINRs, then the quadratic transform's y, then the powers: each the best, given the others."""
    gain = network.gain
    for _ in range(count):
        signal_w, heard_w = gain * power_w, network.interference_w(power_w)
        worth = network.weights * (1 + signal_w / heard_w)
        y = np.sqrt(worth * signal_w) / (signal_w + heard_w)
        power_w = capped_power_w(
            y * np.sqrt(worth * gain),
            gain * y**2 + network.harm_per_w(y**2),
            network.caps_w,
            ceiling_w(gain, heard_w, network.most_sinr),
        )
    return power_w
