"""An environment that steps many networks as one array."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ...agents.learning.agent_interface import GAINS, MESSAGE, Features
from ...core.errors import InputError
from ...core.radio import Bools, Floats, Numbers
from .batched_engine import BatchedEngine, check_batchable
from .episodes import Episodes, Networks, Reward, as_observation, checked_count

MAX_GAINS = 50_000_000  # over all networks


class BatchedEnv:
    """The environment that `batched_env` returns.

    Every array starts with [network, agent]. The spaces are one agent's, and one network's state.
    agents: how many a network has, one for each station or else for each link.
    """

    def __init__(self, episodes: Episodes, networks: int) -> None:
        self._episodes, self.networks, self.links = episodes, networks, episodes.problem.links
        self.agents, self.max_links = episodes.agents, episodes.max_links
        rows = max(self.links, self.max_links or 0)
        most = MAX_GAINS // (rows * self.agents * episodes.problem.subcarriers)
        if networks > most:
            raise InputError(f"networks is {networks:,}; at most {most:,} of this size fit in a batch")
        check_batchable(episodes.first, episodes.first, MESSAGE in episodes.interface.signals)
        self.observation_space, self.action_space = episodes.observation_space(), episodes.action_space()
        self._engine: BatchedEngine | None = None

    @property
    def state_space(self) -> Any:
        return self._episodes.state_space

    def reset(self, seed: int | None = None, options: Any = None) -> tuple[Features, dict[str, Numbers]]:
        """The networks are those of `parallel_env`'s next episodes: without `shuffle`, `seed + i`."""
        self._engine, signals = None, self._episodes.interface.signals
        scenarios = self._episodes.draw(seed, self.networks)
        self._engine = engine = BatchedEngine(scenarios, MESSAGE in signals, GAINS in signals)
        seen = self._observe(engine)
        return seen, self._episodes.reset_infos(engine.wants.rates, engine.wants.weights)

    def step(self, actions: Any) -> tuple[Features, Floats, Bools, Bools, dict[str, Numbers]]:
        """Observations, rewards, terminations, truncations and infos. All episodes end together."""
        engine, episodes, shape = self._engine, self._episodes, (self.networks, self.agents)
        if engine is None or engine.slot >= episodes.slots:
            raise InputError("no episode is under way; call reset first")
        if fault := episodes.interface.fault(actions, shape):
            raise InputError(f"the actions were refused: {fault}")
        weights = engine.wants.weights.copy()
        verdict = engine.step(episodes.interface.act(actions, self._observation))
        rewards, infos = episodes.outcome(
            verdict.delivered_bits, verdict.rates.copy(), weights, verdict.power_w, engine.demand
        )
        over = np.full(shape, engine.slot >= episodes.slots)
        return self._observe(engine), rewards, np.zeros(shape, bool), over, infos

    def state(self) -> Features:
        """[network, ...]: each network's state, as in `parallel_env`."""
        if (engine := self._engine) is None:
            raise InputError("there is no state yet; call reset first")
        features = self._episodes.interface.features(self._observation, engine.messages)
        return self._episodes.state(engine.gains(), features)

    def _observe(self, engine: BatchedEngine) -> Features:
        engine.advance()
        self._observation = as_observation(engine.slot, engine.wants, engine.heard, engine.quiet_echo_w)
        return self._episodes.interface.features(self._observation, engine.messages)


def batched_env(
    scenario: Networks = None,
    networks: int = 64,
    *,
    slots: int = 200,
    reward: Reward | None = None,
    team_reward: bool = False,
    action: str | None = None,
    signals: Iterable[str] = (),
    shuffle: bool = False,
    max_links: int | None = None,
) -> BatchedEnv:
    """`networks` episodes of `parallel_env` at once, with arrays [network, agent, ...] in place of dicts.

    The other arguments are the same, but `reward` is called with arrays [network, link].
    """
    networks = checked_count("networks", networks)
    episodes = Episodes(scenario, slots, reward, team_reward, action, signals, shuffle, max_links)
    return BatchedEnv(episodes, networks)
