"""A scenario: everything that decides a run, apart from the policies."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ...core import limits
from ...core.errors import InputError
from ...core.objective import DEFAULT_FAIRNESS_WINDOW_SLOTS
from ...core.problem import Problem
from ...core.radio import Floats
from ..channel.gain_trace import GainTrace
from ..channel.models import Positions
from .channels import Channel
from .network import DrawnNetwork
from .schema import Event, Impairments, Signalling, Traffic
from .sizes import check_sizes
from .world import World, check_events

LONG_QUEUE_PACKETS = 1_000


@dataclass(frozen=True, eq=False)
class Scenario:
    """Everything that decides a run, apart from the policies.

    problem: the world before any event. In a channel that moves, its gains are means: those that the
        fading multiplies, those of a trace over time, or those of moving receivers at slot 0.
    trace: recorded gains; slot t has sample (t // slots_per_sample) % trace.samples.
    network: what a [topology] drew.
    packets: given arrivals, as rows of slot, link and bits in the order of their slots.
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
    traffic: Traffic = field(default_factory=Traffic)
    packets: Floats | None = None

    def __post_init__(self) -> None:
        problem = self.problem
        check_events(self.events, problem)
        for event in self.events if self.packets is not None else ():
            if getattr(event, "rate", None) is not None:
                raise InputError(
                    f"the {event.kind} event at slot {event.slot} gives a rate, which has no effect where "
                    "the packets are listed; use join and leave alone"
                )
        if self.positions and not len(self.positions.tx_m) == len(self.positions.rx_m) == problem.links:
            hint = "; repeat a station's point for each of its links" if problem.has_stations else ""
            raise InputError(
                f"positions needs one tx_m and one rx_m point for each of {problem.links} links{hint}"
            )
        if self.trace and not np.array_equal(self.trace.mean_gains, problem.station_gains):
            raise InputError("the problem's gains are not the mean of the trace; use make_scenario")
        if self.moves and not self.is_as_drawn:
            raise InputError("a network that moves is drawn from its seed and keys; use make_scenario")
        check_sizes(problem, self.impairments, self.signalling, self.positions, self.moves)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in self.__dict__.items() if name != "channel"}

    @property
    def max_weight(self) -> float:
        """The limit on any weight that a link is told. A queue with no buffer has none, so it is a scale."""
        largest, traffic = float(self.problem.weights.max()), self.traffic
        if self.problem.objective.has_queues:
            packet_bits = traffic.packet_bits if self.packets is None else float(self.packets[:, 2].max())
            return largest * packet_bits * (traffic.buffer_packets or LONG_QUEUE_PACKETS)
        return float(self.problem.objective.max_weight(largest))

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
            and network.gains is self.problem.station_gains
            and network.station_keys.get("station_of") == self.problem.keys().get("station_of")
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
        moving = self.network if self.moves else None
        return Channel(
            self.problem,
            self.seed,
            self.impairments,
            self.positions,
            moving,
            self.trace,
            self.slots_per_sample,
        )

    @property
    def never_settles(self) -> bool:
        """Whether what links observe changes in every slot: their gains, measurements or weights."""
        weights_move = self.problem.objective.weights_move
        return weights_move or bool(self.impairments.sinr_noise_db) or not self.channel.still

    @property
    def changes(self) -> bool:
        """Whether gains, noise or rates differ from slot to slot. Asking does not draw the fading."""
        return bool(self.events or self.moves or self.trace or self.impairments.doppler_hz)

    def final_problem(self, slots: int = limits.MAX_SLOTS) -> Problem:
        """The static problem after the events of the first `slots` slots, on the mean gains."""
        world = World(self)
        world.advance(slots - 1)
        return world.as_problem()
