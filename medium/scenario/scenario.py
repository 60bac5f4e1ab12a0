"""A scenario: everything that decides a run, apart from the policies."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ...core import limits
from ...core.errors import InputError
from ...core.objective import DEFAULT_FAIRNESS_WINDOW_SLOTS
from ...core.problem import Problem
from ...core.radio import Floats
from ..channel.channel import Channel
from ..channel.gain_trace import GainTrace
from ..channel.models import Positions
from .channels import make_fading, moving_channel, standing_channel
from .given import check_direct_gains, count_links, gains_and_trace, given_positions
from .network import DrawnNetwork
from .schema import (
    SCENARIO_FORMAT,
    Event,
    Impairments,
    ScenarioFile,
    Signalling,
    parse_event,
    parse_table,
)
from .sizes import check_sizes
from .world import World, check_events

INHERITED_KEYS = {"delay_spread_s", "subcarrier_spacing_hz"}  # by [impairments], from [topology]
_PROBLEM_KEYS = (
    "noise_w",
    "ber",
    "max_bits",
    "max_power_w",
    "objective",
    "weights",
    "rate_model",
    "gap_db",
    "sinr_cap_db",
    "rate_table",
)


@dataclass(frozen=True, eq=False)
class Scenario:
    """Everything that decides a run, apart from the policies.

    problem: the world before any event. In a channel that moves, its gains are means: those that the
        fading multiplies, those of a trace over time, or those of moving receivers at slot 0.
    trace: recorded gains; slot t has sample (t // slots_per_sample) % trace.samples.
    network: what a [topology] drew.
    """

    problem: Problem
    seed: int = 0
    events: tuple[Event, ...] = ()
    impairments: Impairments = field(default_factory=Impairments)
    positions: Positions | None = None
    signalling: Signalling = field(default_factory=Signalling)
    fairness_window_slots: int = DEFAULT_FAIRNESS_WINDOW_SLOTS
    trace: GainTrace | None = None
    slots_per_sample: int = 1
    network: DrawnNetwork | None = None

    def __post_init__(self) -> None:
        problem = self.problem
        check_events(self.events, problem)
        if self.positions and not len(self.positions.tx_m) == len(self.positions.rx_m) == problem.links:
            raise InputError(f"positions needs one tx_m and one rx_m point for each of {problem.links} links")
        if self.trace and not np.array_equal(self.trace.mean_gains, problem.gains):
            raise InputError("the problem's gains are not the mean of the trace; use make_scenario")
        if self.moves and not self.is_as_drawn:
            raise InputError("a network that moves is drawn from its seed and keys; use make_scenario")
        check_sizes(problem, self.impairments, self.signalling, self.positions, self.moves)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in self.__dict__.items() if name != "channel"}

    @property
    def moves(self) -> bool:
        """Whether its receivers move."""
        return self.network is not None and self.network.moves

    @property
    def is_as_drawn(self) -> bool:
        """Whether its [topology] and seed would draw these very gains again."""
        network = self.network
        return (
            network is not None
            and network.gains is self.problem.gains
            and network.seed == self.seed
            and (network.moves or network.has_doppler == bool(self.impairments.doppler_hz))
        )

    def positions_at(self, slot: int) -> Positions | None:
        """Where the links are in a slot, if the scenario has positions."""
        if self.network and self.moves:
            return self.network.positions_at(slot * self.impairments.slot_duration_s)
        return self.positions

    @cached_property
    def channel(self) -> Channel:
        network = self.network if self.moves else None
        fading = make_fading(self.problem, self.seed, self.impairments, self.positions, network)
        if network:
            return moving_channel(network, fading, self.impairments.slot_duration_s)
        return standing_channel(self.trace, self.slots_per_sample, fading, self.positions)

    @property
    def never_settles(self) -> bool:
        """Whether what links observe changes in every slot: their gains, measurements or weights."""
        weights_move = self.problem.objective.weights_move
        return weights_move or bool(self.impairments.sinr_noise_db) or not self.channel.still

    @property
    def changes(self) -> bool:
        """Whether gains, noise or rates differ from slot to slot."""
        return bool(self.events) or not self.channel.still

    def final_problem(self, slots: int = limits.MAX_SLOTS) -> Problem:
        """The static problem after the events of the first `slots` slots, on the mean gains."""
        world = World(self)
        world.advance(slots - 1)
        return world.as_problem()


def generate_scenario(links: int = 10, subcarriers: int = 48, rate: float = 60, seed: int = 0) -> Scenario:
    """A random network as in the paper's section 5. `rate` is the mean, in bits per OFDM symbol."""
    if not 1 <= rate <= limits.MAX_RATE / 2:
        raise InputError(f"the mean rate is {rate:g}; use 1 to {limits.MAX_RATE // 2:,} bits per OFDM symbol")
    return make_scenario(seed=seed, topology={"links": links, "subcarriers": subcarriers, "mean_rate": rate})


def make_scenario(**keys: Any) -> Scenario:
    """A scenario from the keys of a scenario file. Lists may be numpy arrays.

    `gains` is [subcarrier, rx, tx], or a trace [time, subcarrier, rx, tx]. For a long trace, pass
    `numpy.load(path, mmap_mode="r")`: it is then never held whole.
    """
    return build_scenario(parse_keys(plain_keys(keys)))


def plain_keys(keys: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value if key == "gains" else _plain(value) for key, value in keys.items()}


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [_plain(item) for item in value]
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def parse_keys(keys: Any) -> ScenarioFile:
    version = keys.get("format", SCENARIO_FORMAT) if isinstance(keys, dict) else SCENARIO_FORMAT
    if version != SCENARIO_FORMAT:
        raise InputError(
            f"format is {version!r}, and this release reads {SCENARIO_FORMAT}; upgrade ofdma-emu"
        )
    spec = parse_table(ScenarioFile, keys)
    sources = [key for key in ("gains", "gains_file", "topology") if getattr(spec, key) is not None]
    if len(sources) != 1:
        found = " and ".join(sources) or "none"
        raise InputError(f"give the channel as one of gains, gains_file or [topology]; found {found}")
    if spec.topology:
        spec.topology.check()
    return spec


def build_scenario(spec: ScenarioFile, file_gains: Floats | None = None) -> Scenario:
    """Resolve checked keys. `file_gains` is the content of `gains_file`, if that is the source."""
    if spec.gains_file is not None and file_gains is None:
        raise InputError("gains_file belongs in a scenario file; here, pass the array as gains")
    impairments = spec.impairments or Impairments()
    positions = given_positions(spec.positions) if spec.positions else None
    gains, trace = gains_and_trace(spec.gains if file_gains is None else file_gains, spec)
    rates: Any = spec.rates
    network = None
    if topology := spec.topology:
        links = count_links(topology, spec)
        has_doppler = bool(impairments.doppler_hz)
        network = DrawnNetwork(topology, links, spec.seed, positions, has_doppler, draws_rates=rates is None)
        gains, positions = network.gains, network.positions
        rates = network.rates if rates is None else rates
        inherited = INHERITED_KEYS - impairments.model_fields_set
        impairments = impairments.model_copy(update=topology.model_dump(include=inherited))
    problem = _make_problem(spec, gains, rates)
    return Scenario(
        problem,
        seed=spec.seed,
        events=tuple(parse_event(event, f"events[{i}]") for i, event in enumerate(spec.events)),
        impairments=impairments,
        positions=positions,
        signalling=spec.signalling or Signalling(),
        fairness_window_slots=spec.fairness_window_slots,
        trace=trace,
        slots_per_sample=spec.slots_per_sample if trace else 1,
        network=network,
    )


def _make_problem(spec: ScenarioFile, gains: Any, rates: Any) -> Problem:
    if _holds_bool([spec.noise_w, spec.gains, spec.max_power_w]):
        raise InputError("gains, noise_w and max_power_w must hold numbers, not true or false")
    problem = Problem(gains, rates, **{key: getattr(spec, key) for key in _PROBLEM_KEYS})
    if not (problem.objective.has_rates or problem.weights.any()):
        raise InputError("every weight is 0, so nothing is scored; give some link a positive weight")
    if np.ndim(spec.noise_w) > 1:
        raise InputError("noise_w is a table; give one number, or one per link, and use a jam event for more")
    check_direct_gains(problem, spec.allow_unusable)
    return problem


def _holds_bool(value: Any) -> bool:
    return any(map(_holds_bool, value)) if isinstance(value, list) else isinstance(value, bool)
