"""Runs a trained agent as a policy."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ...core.link import Action, Observation
from ..policy import Policy
from .agent_interface import AgentInterface, Features


class LearnedPolicy(Policy):
    """Runs an agent that was trained in `lab.parallel_env` or `lab.batched_env`. Subclass it; write `choose`.

    env_action, env_signals: the `action` and `signals` that the environment was given.
    It is settled while its bits and powers stand still.
    """

    env_action: str | None = None
    env_signals: Sequence[str] = ()
    _last: Action | None = None

    def choose(self, features: Features) -> ArrayLike:
        """The environment's action for the environment's observation."""
        raise NotImplementedError(f"{type(self).__name__} needs a method choose(self, features)")

    @cached_property
    def _agent_interface(self) -> AgentInterface:
        return AgentInterface(self.link, self.env_action, self.env_signals)

    def act(self, observation: Observation) -> Action:
        interface, last = self._agent_interface, self._last
        choice = self.choose(interface.features(observation, interface.read(observation.inbox)))
        if fault := interface.fault(choice):
            raise ValueError(f"choose: {fault}")
        action = self._last = interface.act(choice, observation)
        if last and np.array_equal(np.asarray(action.bits), np.asarray(last.bits)):
            action.settled = bool(np.allclose(action.power_w, last.power_w, rtol=1e-6, atol=0))
        return action
