"""What both environments share: each episode's networks, the spaces, the rewards and the state."""

import dataclasses
from collections.abc import Callable, Iterable
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np

from ...agents.learning.agent_interface import (
    BITS,
    FEATURE_LIMIT,
    GAINS,
    MESSAGE,
    NO_GAINS,
    AgentInterface,
    Features,
)
from ...agents.learning.station_interface import StationInterface
from ...agents.policy import Radios
from ...core.batches import Measurement, Wants
from ...core.errors import InputError
from ...core.limits import MAX_LINKS
from ...core.link import Observation, size_fault
from ...core.messages import pack_message
from ...core.problem import Problem
from ...core.radio import Floats, Numbers
from ...medium.scenario.keys import build_keys, scenario_keys
from ...medium.scenario.scenario import Scenario
from ...medium.simulation.demand import Demand
from ...medium.simulation.demand.queued import QUEUE_FLOWS, QueueDemand
from ..plan import ScenarioLike, as_scenario

try:
    from gymnasium import spaces
except ImportError:
    raise ImportError("the environments need Gymnasium; install ofdma-emu with its extra [rl]") from None

Reward = Callable[[Any, Any, Any], Any]
Networks = ScenarioLike | Callable[[int], Scenario]

_SHUFFLED_SEEDS = 2**62  # too many to repeat, and few enough that a user may add an offset to one


def default_reward(delivered_bits: Any, rate: Any, power_w: Any) -> Any:
    """The share of the rate delivered, less 0.05 for each tenfold of power above 1 nW."""
    return delivered_bits / np.where(rate, rate, np.inf) - 0.05 * np.log10(1 + power_w / 1e-9)


def weighted_rate(delivered_bits: Any, weight: Any, power_w: Any) -> Any:
    return weight * delivered_bits


def checked_count(name: str, value: Any) -> int:
    if isinstance(value, bool) or not (isinstance(value, Integral) and int(value) > 0):
        raise InputError(f"{name} is {value!r}; use a positive whole number")
    return int(value)


def as_observation(slot: int, wants: Wants, heard: Measurement, quiet_w: Floats) -> Observation:
    """Every link's observation in one, as an AgentInterface takes it. `quiet_w` stands for no echo."""
    queues: dict[str, Any] = {name: values[..., None] for name, values in wants.queues().items()}
    return Observation(
        slot=slot,
        rate=wants.rates[..., None],  # type: ignore[arg-type]
        weight=wants.weights[..., None],  # type: ignore[arg-type]
        measured_slot=heard.slot,  # type: ignore[arg-type]
        gain=heard.gain,
        interference_w=heard.interference_w,
        sinr=heard.sinr,
        echo_w=quiet_w if heard.echo_w is None else heard.echo_w,
        gain_from=heard.gain_from,
        gain_to=heard.gain_to,
        **queues,
    )


class Seeds:
    """The seeds of one episode after another: counted up from `first`, or with `shuffle` drawn at random."""

    def __init__(self, first: int, shuffle: bool) -> None:
        self._next, self._shuffle = first, shuffle
        self._stream: np.random.Generator | None = None

    def take(self, count: int, seed: int | None) -> list[int]:
        """The next `count` seeds. A `seed` is the first of them, and decides all that follow."""
        if not self._shuffle:
            first = self._next if seed is None else seed
            self._next = first + count
            return list(range(first, self._next))
        given = []
        if seed is not None:
            if seed < 0:
                raise InputError(f"the seed is {seed}; use a whole number from 0")
            given, self._stream = [seed], np.random.default_rng(seed)
        # Entropy is never kept, or copies made of this object would all draw the same from it.
        stream = self._stream or np.random.default_rng()
        return [*given, *stream.integers(_SHUFFLED_SEEDS, size=count - len(given)).tolist()]


class Episodes:
    """What an environment keeps from one episode to the next. The arguments are those of `parallel_env`.

    first, problem: those of the first seed. All others must have their size and kind.
    interface: for the networks last drawn, or at first for `problem`.
    agents: how many there are. max_links: the places of a station's agent; None without stations.
    """

    def __init__(
        self,
        scenario: Networks,
        slots: int,
        reward: Reward | None,
        team_reward: bool,
        action: str | None,
        signals: Iterable[str],
        shuffle: bool,
        max_links: int | None,
    ) -> None:
        self.slots, self._team_reward = checked_count("slots", slots), team_reward
        self._source = scenario if callable(scenario) else as_scenario(scenario)
        first_seed = 0 if callable(self._source) else self._source.seed
        self._seeds = Seeds(first_seed, shuffle)
        self._last_infos: dict[str, Numbers] | None = None
        self.first = self._scenario(first_seed)
        self.problem = problem = self.first.problem
        self._own_reward = reward is not None
        # `_aim` names the info that a reward is given beside the delivered bits and the power.
        if problem.objective.has_rates:
            self._aim, self._reward = "rate", reward or default_reward
        else:
            self._aim, self._reward = "weight", reward or weighted_rate
        self.agents, self.max_links = len(problem.stations), self._places(max_links)
        self._follow(self.first, action, signals)
        self._check(self.first)

    def draw(self, seed: int | None, count: int | None = None) -> list[Scenario]:
        """The networks of the next `count` seeds. Without a count, one with no network axis."""
        if seed is not None:
            seed, self._last_infos = int(seed), None
        scenarios = [self._scenario(one) for one in self._seeds.take(count or 1, seed)]
        for scenario in scenarios:
            self._check(scenario)
        self._follow(scenarios if count else scenarios[0], self.interface.action, self.interface.signals)
        return scenarios

    def _places(self, max_links: int | None) -> int | None:
        if not self.problem.has_stations:
            if max_links is not None:
                raise InputError("max_links is for stations, and this scenario has none; leave it out")
            return None
        if max_links is not None:
            if checked_count("max_links", max_links) > MAX_LINKS:
                raise InputError(f"max_links is {max_links:,}; use at most {MAX_LINKS:,}")
            return int(max_links)
        if callable(self._source) or self._source.moves:  # another seed may give one station every link
            return self.problem.links
        return max(map(len, self.problem.stations.links))

    def _follow(
        self, scenarios: Scenario | list[Scenario], action: str | None, signals: Iterable[str]
    ) -> None:
        """Make the interface for these networks."""
        problems: Problem | list[Problem]
        if isinstance(scenarios, Scenario):
            problems, max_weight = scenarios.problem, [scenarios.max_weight]
        else:
            problems, max_weight = [one.problem for one in scenarios], [one.max_weight for one in scenarios]

        def stacked(name: str) -> Any:
            if isinstance(problems, Problem):
                return getattr(problems, name)
            return np.array([getattr(one, name) for one in problems])

        radios, self._station_caps_w = Radios(problems, max_weight), stacked("station_caps_w")
        self.interface: AgentInterface
        if self.max_links:
            self.interface = StationInterface(
                radios, action, signals, stacked("station_of"), self.agents, self.max_links
            )
        else:
            self.interface = AgentInterface(radios, action, signals)

    def observation_space(self) -> spaces.Box:
        places = (self.max_links,) if self.max_links else ()
        return spaces.Box(-FEATURE_LIMIT, FEATURE_LIMIT, (*places, *self.interface.feature_shape))

    def action_space(self) -> spaces.Space[Any]:
        shape = self.interface.action_shape
        if self.interface.action == BITS:
            return spaces.MultiDiscrete(np.full(shape, self.problem.rate_model.top_level + 1))
        return spaces.Box(0.0, 1.0, shape)

    @cached_property
    def state_space(self) -> spaces.Box:
        size = self.problem.station_gains.size + self.agents * self.observation_space().low.size
        return spaces.Box(-FEATURE_LIMIT, FEATURE_LIMIT, (size,))

    def state(self, gains: Floats, features: Features) -> Features:
        """From gains [..., subcarrier, rx, station] and features [..., agent, ...]."""
        radios, leading = self.interface.link, gains.shape[:-3]
        snr_per_gain = self._station_caps_w[..., None, :] / radios.noise_w
        levels = np.minimum(np.log10(1 + gains * snr_per_gain[..., None, :, :]), FEATURE_LIMIT)
        return np.concatenate([one.reshape(*leading, -1) for one in (levels, features)], -1, dtype=np.float32)

    def reset_infos(self, rates: Numbers, weights: Floats) -> dict[str, Numbers]:
        """Infos with the keys and types of a step's, from the new episode's rates and weights [..., link].

        Wrappers that reset by themselves lay these over the last step's infos. So those are repeated, unless
        a seed has started afresh.
        """
        if self._last_infos:
            return {key: values.copy() for key, values in self._last_infos.items()}
        no_bits = np.zeros(rates.shape, self.problem.rate_model.level_bits.dtype)
        return self._by_agent(self._infos(no_bits, rates.copy(), weights.copy(), np.zeros(rates.shape)))

    def _infos(
        self, delivered_bits: Numbers, rates: Numbers, weights: Floats, power_w: Floats
    ) -> dict[str, Numbers]:
        infos = {"delivered_bits": delivered_bits, "rate": rates, "power_w": power_w}
        if self._aim == "weight":
            infos["weight"] = weights
        if self.problem.objective.has_queues:
            infos |= {name: np.zeros(rates.shape) for name in QUEUE_FLOWS}
        return infos

    def _by_agent(self, infos: dict[str, Numbers]) -> dict[str, Numbers]:
        """With stations, from [..., link] to [..., station, place], and with the link in each place."""
        interface = self.interface
        if not isinstance(interface, StationInterface):
            return infos
        placed = {key: interface.by_station(values) for key, values in infos.items()}
        return placed | {"link": interface.by_station(np.indices(infos["rate"].shape)[-1], fill=-1)}

    def outcome(
        self, delivered_bits: Numbers, rates: Numbers, weights: Floats, power_w: Floats, demand: Demand
    ) -> tuple[Floats, dict[str, Numbers]]:
        """The agents' rewards and infos, from arrays [..., link] and `power_w` [..., link, subcarrier]."""
        if fault := demand.fault():
            raise InputError(f"{fault}, or shorten the episodes")
        infos = self._infos(delivered_bits, rates, weights, power_w.sum(axis=-1))
        rewards = None
        if isinstance(demand, QueueDemand):
            infos |= demand.take_flows()
            rewards = -demand.weights * (infos["backlog_bits"] + infos["dropped_bits"])
        arguments = delivered_bits, infos[self._aim], infos["power_w"]
        infos = self._by_agent(infos)
        self._last_infos = {key: values.copy() for key, values in infos.items()}
        if not self._own_reward:
            rewards = self._reward(*arguments) if rewards is None else rewards
        elif rates.ndim == 1:
            rewards = np.array(list(map(self._reward, *(one.tolist() for one in arguments))), np.float64)
        else:
            rewards = self._batch_reward(*arguments)
        if isinstance(self.interface, StationInterface):
            rewards = self.interface.by_station(rewards).sum(axis=-1)
        if self._team_reward:
            rewards = np.repeat(rewards.sum(axis=-1, keepdims=True), rewards.shape[-1], axis=-1)
        return rewards, infos

    def _batch_reward(self, *arguments: Numbers) -> Floats:
        try:
            return np.broadcast_to(self._reward(*arguments), arguments[0].shape).astype(np.float64)
        except (TypeError, ValueError) as error:
            raise InputError(
                f"the reward must take and return arrays [network, link] ({error}); write it with numpy, or "
                "wrap it in np.vectorize"
            ) from error

    def _scenario(self, seed: int) -> Scenario:
        source = self._source
        if callable(source):
            return as_scenario(source(seed))
        if source.moves:
            return build_keys(scenario_keys(source) | {"seed": seed})
        return dataclasses.replace(source, seed=seed)

    def _check(self, scenario: Scenario) -> None:
        if _shape(scenario.problem) != _shape(self.problem):
            raise InputError(
                "the spaces are fixed, so give every seed the same links, subcarriers and max_bits, and the "
                "same number of stations, objective and rate model"
            )
        signals, settings = self.interface.signals, scenario.signalling
        if GAINS in signals and not settings.reveal_gains:
            raise InputError(NO_GAINS)
        if MESSAGE in signals:
            message = pack_message(np.zeros(self.problem.subcarriers, np.float32))
            if fault := size_fault(message, settings.max_message_bytes):
                raise InputError(f"an agent cannot signal: {fault}")


def _shape(problem: Problem) -> tuple[Any, ...]:
    return problem.station_gains.shape, problem.has_stations, problem.kind, problem.rate_model.top_level
