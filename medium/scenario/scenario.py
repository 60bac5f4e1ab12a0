"""A scenario: everything that decides a run, apart from the policies."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ...core import limits
from ...core.errors import InputError
from ...core.objective import DEFAULT_FAIRNESS_WINDOW_SLOTS, Objective
from ...core.problem import Problem
from ...core.radio import Floats
from ...core.seeds import stream
from ..channel import models
from ..channel.channel import Channel
from ..channel.fading import DopplerFading
from ..channel.models import Positions, clip_gains
from .schema import (
    SCENARIO_FORMAT,
    Event,
    Impairments,
    ScenarioFile,
    Signalling,
    Topology,
    parse_event,
    parse_table,
)
from .world import World, check_events

MAX_FADING_CELLS = 5_000_000
MAX_DELAYED_CELLS = 20_000_000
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
    """`problem` is the world before any event. With Doppler fading its gains are the means."""

    problem: Problem
    seed: int = 0
    events: tuple[Event, ...] = ()
    impairments: Impairments = field(default_factory=Impairments)
    positions: Positions | None = None
    signalling: Signalling = field(default_factory=Signalling)
    fairness_window_slots: int = DEFAULT_FAIRNESS_WINDOW_SLOTS

    def __post_init__(self) -> None:
        problem = self.problem
        check_events(self.events, problem)
        if self.positions and not len(self.positions.tx_m) == len(self.positions.rx_m) == problem.links:
            raise InputError(f"positions needs one tx_m and one rx_m point for each of {problem.links} links")
        fading_cells = problem.links**2 * max(problem.subcarriers, 32)
        if self.impairments.doppler_hz and fading_cells > MAX_FADING_CELLS:
            fit = int(problem.links * (MAX_FADING_CELLS / fading_cells) ** 0.5)
            raise InputError(
                f"doppler_hz recomputes every gain in every slot; use at most {fit} links with it"
            )
        if self.impairments.feedback_delay_slots * problem.noise_w.size > MAX_DELAYED_CELLS:
            fit = MAX_DELAYED_CELLS // problem.noise_w.size
            raise InputError(f"feedback_delay_slots is too long for a network this size; use at most {fit}")

    @cached_property
    def channel(self) -> Channel:
        if not self.impairments.doppler_hz:
            return Channel()
        shape = self.impairments.model_dump(
            include={"doppler_hz", "slot_duration_s", "delay_spread_s", "subcarrier_spacing_hz"}
        )
        return DopplerFading(self.problem.links, self.problem.subcarriers, self.seed, **shape)

    @property
    def never_settles(self) -> bool:
        """Whether what links observe changes in every slot: their gains, measurements or weights."""
        fair = self.problem.objective is Objective.PROPORTIONAL_FAIR
        return fair or bool(self.impairments.sinr_noise_db) or not self.channel.still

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
    """A scenario from the keys of a scenario file. Lists may be numpy arrays."""
    plain = {key: value if key == "gains" else _plain(value) for key, value in keys.items()}
    return build_scenario(parse_keys(plain))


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
    return spec


def build_scenario(spec: ScenarioFile, file_gains: Floats | None = None) -> Scenario:
    """Resolve checked keys. `file_gains` is the content of `gains_file`, if that is the source."""
    if spec.gains_file is not None and file_gains is None:
        raise InputError("gains_file belongs in a scenario file; here, pass the array as gains")
    impairments = spec.impairments or Impairments()
    positions = None
    if spec.positions:
        positions = Positions(np.array(spec.positions.tx_m), np.array(spec.positions.rx_m))
    gains: Any = spec.gains if file_gains is None else file_gains
    rates: Any = spec.rates
    if topology := spec.topology:
        links = _count_links(topology, spec)
        limits.check_size(links, topology.subcarriers)
        area_m = topology.area_m or models.default_area_m(links)
        positions = positions or models.place_links(
            stream(spec.seed, "positions"), links, area_m, topology.radius_m
        )
        gains = _generate_gains(topology, positions, spec.seed, faded=not impairments.doppler_hz)
        if rates is None:
            mean = topology.mean_rate
            rates = models.draw_rates(stream(spec.seed, "rates"), links, mean, variance=0.2 * mean)
        inherited = {"delay_spread_s", "subcarrier_spacing_hz"} - impairments.model_fields_set
        impairments = impairments.model_copy(update=topology.model_dump(include=inherited))
    if _holds_bool([spec.noise_w, spec.gains, spec.max_power_w]):
        raise InputError("gains, noise_w and max_power_w must hold numbers, not true or false")
    problem = Problem(gains, rates, **{key: getattr(spec, key) for key in _PROBLEM_KEYS})
    if not (problem.objective.has_rates or problem.weights.any()):
        raise InputError("every weight is 0, so nothing is scored; give some link a positive weight")
    if np.ndim(spec.noise_w) > 1:
        raise InputError("noise_w is a table; give one number, or one per link, and use a jam event for more")
    _check_direct_gains(problem, spec.allow_unusable)
    events = tuple(parse_event(event, f"events[{i}]") for i, event in enumerate(spec.events))
    return Scenario(
        problem,
        spec.seed,
        events,
        impairments,
        positions,
        spec.signalling or Signalling(),
        spec.fairness_window_slots,
    )


def _holds_bool(value: Any) -> bool:
    return any(map(_holds_bool, value)) if isinstance(value, list) else isinstance(value, bool)


def _count_links(topology: Topology, spec: ScenarioFile) -> int:
    counts = {"topology.links": topology.links, "rates": None if spec.rates is None else len(spec.rates)}
    if spec.positions:
        counts |= {"positions.tx_m": len(spec.positions.tx_m), "positions.rx_m": len(spec.positions.rx_m)}
    given = {key: count for key, count in counts.items() if count is not None}
    if len(set(given.values())) > 1:
        found = ", ".join(f"{key} has {count}" for key, count in given.items())
        raise InputError(f"the number of links differs: {found}; make them agree")
    return next(iter(given.values()), 10)


def _generate_gains(topology: Topology, positions: Positions, seed: int, faded: bool) -> Floats:
    """Under Doppler the medium fades the channel slot by slot, so it is left unfaded here."""
    links, subcarriers = len(positions.tx_m), topology.subcarriers
    if faded:
        spread_s, spacing_hz = topology.delay_spread_s, topology.subcarrier_spacing_hz
        gains = models.rayleigh_fading(stream(seed, "fading"), links, subcarriers, spread_s, spacing_hz)
    else:
        gains = np.ones((subcarriers, links, links))
    path_gain = models.path_gain(positions, topology.path_loss_exponent)
    for plane in gains:
        plane[:] = clip_gains(plane * path_gain)
    gains.flags.writeable = False
    return gains


def _check_direct_gains(problem: Problem, allow_unusable: bool) -> None:
    for link in np.flatnonzero(~problem.direct_gains.any(axis=1))[:1]:
        raise InputError(
            f"link {link} has a zero direct gain on every subcarrier; make gains[c][{link}][{link}] positive"
        )
    if not allow_unusable:
        for link, c in np.argwhere(problem.direct_gains == 0)[:1]:
            raise InputError(
                f"link {link} has a zero direct gain on subcarrier {c}; make gains[{c}][{link}][{link}] "
                "positive, or set allow_unusable = true if the link cannot use that subcarrier"
            )
