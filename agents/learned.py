"""What a learning agent sees and does, in training and in the swarm alike."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..core.link import Action, Observation
from .policy import Link, Policy

FEATURES = 4
FEATURE_LIMIT = 20.0


def features(link: Link, observation: Observation) -> NDArray[np.float32]:
    """An observation as [FEATURES, subcarrier] numbers of about unit size.

    The rows are log10 of the SINR that the whole power cap would buy against noise alone, log10 of the
    interference over the noise, log10 of 1 + SINR, and the rate as a share of what all subcarriers hold.
    """
    rows = [
        np.log10(1 + observation.gain * link.max_power_w / link.noise_w),
        np.log10(observation.interference_w / link.noise_w),
        np.log10(1 + observation.sinr),
        np.full(link.subcarriers, observation.rate / (link.subcarriers * link.max_bits)),
    ]
    return np.clip(rows, -FEATURE_LIMIT, FEATURE_LIMIT).astype(np.float32)


def powered(link: Link, bits: ArrayLike, observation: Observation) -> Action:
    """An agent's bits [subcarrier], with the powers that power control gives them."""
    power_w = link.power_for(bits, observation)
    return Action(np.array(bits, np.uint8), power_w)


class LearnedPolicy(Policy):
    """Runs an agent that was trained in `lab.parallel_env`. Subclass it, and write `choose`.

    It is settled while its bits and powers stand still.
    """

    _last: Action | None = None

    def choose(self, features: NDArray[np.float32]) -> ArrayLike:
        """The environment's action, bits [subcarrier], for the environment's observation."""
        raise NotImplementedError(f"{type(self).__name__} needs a method choose(self, features)")

    def act(self, observation: Observation) -> Action:
        action, last = (
            powered(self.link, self.choose(features(self.link, observation)), observation),
            self._last,
        )
        if last and np.array_equal(np.asarray(action.bits), np.asarray(last.bits)):
            action.settled = bool(np.allclose(action.power_w, last.power_w, rtol=1e-6, atol=0))
        self._last = action
        return action
