"""Runs a trained agent as a policy."""

from collections.abc import Sequence
from functools import cached_property
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...core.link import Action, Observation, StationObservation
from ..policy import Policy
from ..station_policy import StationPolicy
from .agent_interface import AgentInterface, Features
from .station_interface import StationInterface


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
        interface = self._agent_interface
        choice = self._checked_choice(interface.features(observation, interface.read(observation.inbox)))
        return self._with_settled(interface.act(choice, observation))

    def _checked_choice(self, features: Features) -> ArrayLike:
        choice = self.choose(features)
        if fault := self._agent_interface.fault(choice):
            raise ValueError(f"choose: {fault}")
        return choice

    def _with_settled(self, action: Action) -> Action:
        last, self._last = self._last, action
        if last and np.array_equal(np.asarray(action.bits), np.asarray(last.bits)):
            action.settled = bool(np.allclose(action.power_w, last.power_w, rtol=1e-6, atol=0))
        return action


class LearnedStationPolicy(LearnedPolicy, StationPolicy):
    """A LearnedPolicy for an agent that was trained on a scenario with stations. It runs one station.

    env_max_links: the environment's `max_links`. By default the agent has a place for each of its own links.
    """

    env_max_links: int | None = None

    @cached_property
    def _agent_interface(self) -> AgentInterface:
        if self.many_stations:
            raise ValueError("choose is given one station at a time; take out many_stations")
        stations, station_of = self.stations, self.stations.station_of
        by_link = {
            "max_power_w": stations.max_power_w[station_of, None],
            "noise_w": stations.noise_w[:, None],
        }
        radios: Any = SimpleNamespace(**vars(stations) | by_link)  # it has the fields of Radios
        max_links = self.env_max_links or len(station_of)
        return StationInterface(radios, self.env_action, self.env_signals, station_of, 1, max_links)

    def act(self, observation: StationObservation) -> Action:  # type: ignore[override]
        interface = self._agent_interface
        fields: dict[str, Any] = {
            name: getattr(observation, name) for name in Observation.__dataclass_fields__
        }
        for name in ("rate", "weight", "backlog_bits", "waiting_slots"):
            if fields[name] is not None:
                fields[name] = fields[name][:, None]
        seen, messages = Observation(**fields), interface.read(observation.inbox[0])
        choice = self._checked_choice(interface.features(seen, messages[None])[0])
        action = interface.act([choice], seen)
        if action.message is not None:
            action.message = list(action.message)
        return self._with_settled(action)
