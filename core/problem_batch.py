"""Problems of one shape, stacked so that numpy solves and judges them together."""

from collections.abc import Hashable, Sequence
from copy import copy

import numpy as np

from .judge import Air, Verdict, transmit
from .problem import Problem
from .radio import Bools, Floats
from .stations import within_cap

_BATCH_GAINS = 250_000  # gains in one batch, which bounds its memory. Larger batches are no quicker


def batch_key(problem: Problem) -> Hashable | None:
    """Problems with equal keys may share a batch. None for one that must be solved alone."""
    if problem.objective.has_rates or problem.stations.shared:
        return None
    model = problem.rate_model
    rule = model.name, model.gap, model.sinr_cap, model.thresholds.tobytes(), model.level_bits.tobytes()
    return problem.station_gains.shape, rule


def batch_size(problem: Problem) -> int:
    """How many problems like this one make a batch."""
    return max(_BATCH_GAINS // problem.station_gains.size, 1)


class ProblemBatch:
    """Sum-rate problems with one `batch_key`. Each link in them is a station of its own.

    air: their gains and noise. weights, caps_w: [network, link]. first: it stands for what they share.
    """

    def __init__(self, problems: Sequence[Problem]) -> None:
        self.first = problems[0]
        self.rate_model = self.first.rate_model
        self.weights: Floats = np.array([problem.weights for problem in problems])
        self.caps_w: Floats = np.array([problem.caps_w for problem in problems])
        gains = np.array([problem.station_gains for problem in problems])
        cross, own = gains.transpose(2, 3, 0, 1).copy(), np.arange(self.first.links)
        direct = cross[own, own].swapaxes(0, 1).copy()
        cross[own, own] = 0.0
        self.air = Air(direct, cross, np.array([problem.noise_w for problem in problems]))

    def among(self, kept: Bools) -> "ProblemBatch":
        """The batch of the networks that `kept` [network] marks."""
        part, air = copy(self), self.air
        part.weights, part.caps_w = self.weights[kept], self.caps_w[kept]
        part.air = Air(air.direct[kept], air.cross.compress(kept, axis=2), air.noise_w[kept])
        return part

    def judge(self, power_w: Floats) -> tuple[Verdict, Bools]:
        """The verdict on `power_w` [network, link, subcarrier], and the networks [network] that it holds for.

        Those are the ones whose answer is plainly feasible. Any other must be judged alone.
        """
        with np.errstate(all="ignore"):
            verdict, _ = transmit(self.first, self.air, self.first.rates, None, power_w)
        sound = (power_w >= 0).all(axis=-1) & within_cap(power_w.sum(axis=-1), self.caps_w)
        sound &= verdict.delivered_bits == self.rate_model.total_bits(verdict.bits)
        sound &= (self.weights > 0) | ~power_w.any(axis=-1)
        return verdict, sound.all(axis=-1)
