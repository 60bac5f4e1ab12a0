"""A PettingZoo environment on the slot engine."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ...agents.learning.agent_interface import MESSAGE, Features
from ...core.batches import Actions, Observations
from ...core.errors import InputError
from ...core.messages import pack_message, unpack_message
from ...core.radio import Floats, Numbers
from ...medium.simulation.engine import Engine

try:
    from pettingzoo import ParallelEnv
except ImportError:
    raise ImportError("parallel_env needs PettingZoo; install ofdma-emu with its extra [rl]") from None

from .episodes import Episodes, Networks, Reward, as_observation

ByAgent = dict[str, Any]


class _SwarmEnv(ParallelEnv):
    """The environment that `parallel_env` returns."""

    metadata = {"name": "ofdma_emu_v0", "render_modes": []}  # noqa: RUF012 (as PettingZoo declares it)
    render_mode = None

    def __init__(self, episodes: Episodes) -> None:
        self._episodes = episodes
        self.max_links = episodes.max_links
        noun = "station" if episodes.problem.has_stations else "link"
        self.possible_agents = [f"{noun}_{number}" for number in range(episodes.agents)]
        self.agents: list[str] = []
        self.observation_spaces = {name: episodes.observation_space() for name in self.possible_agents}
        self.action_spaces = {name: episodes.action_space() for name in self.possible_agents}

    def observation_space(self, agent: str) -> Any:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Any:
        return self.action_spaces[agent]

    @property
    def state_space(self) -> Any:
        return self._episodes.state_space

    def reset(self, seed: int | None = None, options: Any = None) -> tuple[ByAgent, ByAgent]:
        self._engine = Engine(self._episodes.draw(seed)[0])
        self.agents = self.possible_agents.copy()
        seen = self._observe()
        wants = self._engine.wants
        return seen, self._by_agent(self._episodes.reset_infos(wants.rates, wants.weights))

    def step(self, actions: ByAgent) -> tuple[ByAgent, ByAgent, ByAgent, ByAgent, ByAgent]:
        if not self.agents:
            raise InputError("no episode is under way; call reset first")
        engine, interface = self._engine, self._episodes.interface
        for name in self.agents:
            if name not in actions:
                raise InputError(f"{name} has no action; give one for every agent")
            if fault := interface.fault(actions[name]):
                raise InputError(f"{name}'s action was refused: {fault}")
        action = interface.act([actions[name] for name in self.agents], self._observation)
        weights = engine.wants.weights
        engine.step(self._as_batch(action))

        frame, over = engine.frame, engine.slot >= self._episodes.slots
        rewards, facts = self._episodes.outcome(
            frame.delivered_bits, frame.rates, weights, frame.power_w, engine.demand
        )
        infos = self._by_agent(facts)
        agent_rewards = dict(zip(self.agents, rewards.tolist(), strict=True))
        observations = self._observe()
        if over:
            self.agents = []
        return observations, agent_rewards, dict.fromkeys(infos, False), dict.fromkeys(infos, over), infos

    def _as_batch(self, action: Any) -> Actions:
        """Every link's action in one, as the engine takes it. Only the stations that were asked signal."""
        batch = self._engine.new_actions()
        batch.bits[:] = np.nan if action.bits is None else action.bits
        batch.power_w[:] = action.power_w
        if action.echo_w is not None:
            batch.echo_w = np.zeros_like(action.echo_w)
            links = self._engine.stations.links_of(self._asked)
            batch.echo_w[links] = action.echo_w[links]
        if action.message is not None:
            batch.messages = {one: pack_message(action.message[one]) for one in self._asked}
        return batch

    def state(self) -> Features:
        """For a central critic: the true gains of the coming slot, then every agent's observation, flat."""
        if not hasattr(self, "_engine"):
            raise InputError("there is no state yet; call reset first")
        return self._episodes.state(self._engine.problem_now().station_gains, self._features)

    def _by_agent(self, infos: dict[str, Numbers]) -> ByAgent:
        rows = zip(*(values if self.max_links else values.tolist() for values in infos.values()), strict=True)
        return {name: dict(zip(infos, row, strict=True)) for name, row in zip(self.agents, rows, strict=True)}

    def _observe(self) -> ByAgent:
        seen, interface = self._engine.observe(), self._episodes.interface
        self._asked = seen.asked
        self._observation = as_observation(seen.slot, seen.wants, seen.heard, seen.quiet_echo_w)
        messages = self._messages(seen) if MESSAGE in interface.signals else None
        self._features = interface.features(self._observation, messages)
        return dict(zip(self.agents, self._features.copy(), strict=True))

    def _messages(self, seen: Observations) -> Floats:
        """[agent, sender, subcarrier], filled up with zeros."""
        agents, subcarriers = self._episodes.agents, self._episodes.problem.subcarriers
        messages = np.zeros((agents, max(map(len, seen.inboxes.values()), default=0), subcarriers))
        for agent, inbox in seen.inboxes.items():
            messages[agent, : len(inbox)] = list(map(unpack_message, inbox.values()))
        return messages


def parallel_env(
    scenario: Networks = None,
    *,
    slots: int = 200,
    reward: Reward | None = None,
    team_reward: bool = False,
    action: str | None = None,
    signals: Iterable[str] = (),
    shuffle: bool = False,
    max_links: int | None = None,
) -> ParallelEnv:
    """A PettingZoo ParallelEnv with one agent for each link or station, in episodes of `slots` slots.

    `scenario` is one network for every episode, or a function from an episode's seed to a network.
    `reward(delivered_bits, rate, power_w)` is a link's reward for one slot; without rates it gets the link's
    weight in place of `rate`. With queues, the default is minus the weighted bits left waiting or dropped.
    With `team_reward`, every agent gets the sum of all links' rewards.
    `action` is "bits" or "power". `signals` are any of "echo", "message" and "gains".
    `reset()` takes the next seed. With `shuffle` it draws one, from a stream that the last seed given to
    `reset` started, or else from entropy. Copies of an environment need that, or they share networks.
    With stations, an agent has a place for each of `max_links` links, and gets the sum of their rewards. By
    default that is the most that a station has, or all links where the seed decides the network.
    """
    return _SwarmEnv(Episodes(scenario, slots, reward, team_reward, action, signals, shuffle, max_links))
