"""A PettingZoo environment on the slot engine."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any

from ...agents.learned import FEATURE_LIMIT, FEATURES, features, powered
from ...agents.policy import Link
from ...core.errors import InputError
from ...core.store.logs import Log
from ...medium.scenario.scenario import Scenario
from ...medium.simulation.engine import Engine
from ..plan import ScenarioLike, as_scenario

try:
    from gymnasium import spaces
    from pettingzoo import ParallelEnv
except ImportError:
    raise ImportError("parallel_env needs PettingZoo; install ofdma-emu with its extra [rl]") from None

Reward = Callable[[int, int, float], float]
ByAgent = dict[str, Any]


def default_reward(delivered_bits: int, rate: int, power_w: float) -> float:
    """The share of the rate delivered, less 0.05 for each tenfold of power above 1 nW."""
    return (delivered_bits / rate if rate else 0.0) - 0.05 * math.log10(1 + power_w / 1e-9)


class _SwarmEnv(ParallelEnv):
    metadata = {"name": "ofdma_emu_v0", "render_modes": []}  # noqa: RUF012 (as PettingZoo declares it)
    render_mode = None

    def __init__(
        self, scenario_for: Callable[[int], Scenario], seed: int, slots: int, reward: Reward
    ) -> None:
        self._scenario_for, self._next_seed, self._slots, self._reward = scenario_for, seed, slots, reward
        problem = scenario_for(seed).problem
        self._size = (problem.links, problem.subcarriers, problem.max_bits)
        self.possible_agents = [f"link_{link}" for link in range(problem.links)]
        self.agents: list[str] = []
        shape, choices = (FEATURES, problem.subcarriers), [problem.max_bits + 1] * problem.subcarriers
        self.observation_spaces = {
            name: spaces.Box(-FEATURE_LIMIT, FEATURE_LIMIT, shape) for name in self.possible_agents
        }
        self.action_spaces = {name: spaces.MultiDiscrete(choices) for name in self.possible_agents}

    def observation_space(self, agent: str) -> spaces.Box:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.MultiDiscrete:
        return self.action_spaces[agent]

    def reset(self, seed: int | None = None, options: Any = None) -> tuple[ByAgent, ByAgent]:
        seed = self._next_seed if seed is None else int(seed)
        scenario, self._next_seed = self._scenario_for(seed), seed + 1
        problem = scenario.problem
        if (problem.links, problem.subcarriers, problem.max_bits) != self._size:
            raise InputError(
                "the spaces are fixed, so give every seed the same links, subcarriers and max_bits"
            )
        self._engine = Engine(scenario)
        self._links = [Link(self._engine.briefing(link), Log().write) for link in range(problem.links)]
        self.agents = self.possible_agents.copy()
        return self._observe(), {name: {} for name in self.agents}

    def step(self, actions: ByAgent) -> tuple[ByAgent, ByAgent, ByAgent, ByAgent, ByAgent]:
        if not self.agents:
            raise InputError("no episode is under way; call reset first")
        batch = self._engine.new_actions()
        for index, name in enumerate(self.agents):
            if name not in actions:
                raise InputError(f"{name} has no action; give one for every agent")
            try:
                action = powered(self._links[index], actions[name], self._observations[index])
            except ValueError as fault:
                raise InputError(f"{name}'s action was refused: {fault}") from None
            batch.put(index, action)
        self._engine.step(batch)
        frame, over = self._engine.frame, self._engine.slot >= self._slots
        facts = zip(
            frame.delivered_bits.tolist(),
            frame.rates.tolist(),
            frame.power_w.sum(axis=1).tolist(),
            strict=True,
        )
        infos = {
            name: {"delivered_bits": delivered, "rate": rate, "power_w": total_w}
            for name, (delivered, rate, total_w) in zip(self.agents, facts, strict=True)
        }
        rewards = {name: float(self._reward(*info.values())) for name, info in infos.items()}
        outcome = self._observe(), rewards, dict.fromkeys(infos, False), dict.fromkeys(infos, over), infos
        if over:
            self.agents = []
        return outcome

    def _observe(self) -> ByAgent:
        self._observations = self._engine.observe().each()
        return dict(zip(self.agents, map(features, self._links, self._observations), strict=True))


def parallel_env(
    scenario: ScenarioLike | Callable[[int], Scenario] = None,
    *,
    slots: int = 200,
    reward: Reward = default_reward,
) -> ParallelEnv:
    """A PettingZoo ParallelEnv with one agent for each link, in episodes of `slots` slots.

    `scenario` is one network for every episode, or a function from an episode's seed to a network.
    `reward(delivered_bits, rate, power_w)` is a link's reward for one slot.
    """
    if not (isinstance(slots, int) and slots > 0):
        raise InputError(f"slots is {slots!r}; use a positive whole number")
    if callable(scenario):
        return _SwarmEnv(scenario, 0, slots, reward)
    fixed = as_scenario(scenario)
    return _SwarmEnv(lambda seed: dataclasses.replace(fixed, seed=seed), fixed.seed, slots, reward)
