"""The slot engine: actions in, observations out, with no I/O."""

import dataclasses
import math
from typing import Any, NamedTuple

import numpy as np

from ...core.batches import Actions, Measurement, Observations, Wants
from ...core.judge import Air, Verdict, judge_sinr, transmit
from ...core.link import Briefing
from ...core.problem import Problem
from ...core.radio import Floats, Numbers, split_gains
from ...core.seeds import derive_seed, stream
from ...core.small_arrays import over_subcarriers
from ...core.store.logs import Log
from ..scenario.scenario import Scenario
from ..scenario.schema import parse_event
from ..scenario.world import World, check_added_event
from .demand import make_demand
from .feedback import Feedback
from .settling import Settling
from .signalling import Signals
from .statistics import EventCosts, TimeAverages


class Frame(NamedTuple):
    """One slot as the medium saw it: its number, then the arrays of its Verdict."""

    slot: int
    rates: Numbers
    delivered_bits: Numbers
    bits: Numbers
    power_w: Floats
    sinr: Floats

    @classmethod
    def silent(cls, problem: Problem, rates: Numbers) -> "Frame":
        """The silence before slot 0."""
        zeros = np.zeros(problem.noise_w.shape)
        return cls(-1, *judge_sinr(problem, rates, None, zeros, zeros)[1:])


class Engine:
    """The medium's logic, which owns the gains and the clock.

    Each slot is `observe()`, the stations' turn, and then `step(actions)`.

    slot: the slot about to run, which is also the number of slots run.
    frame, actions: those of the last slot run; before any, silence at slot -1.
    wants: what the links were told in the last slot begun.
    lost: the stations now off the air through a fault, with the reason.
    """

    wants: Wants
    _direct: Floats
    _cross: Floats
    _heard_w: Floats
    _verdict: Verdict
    _judged: tuple[bytes, bytes] | None  # the bits and powers that `_verdict` is for, while it stands

    def __init__(self, scenario: Scenario, log: Log | None = None, warm_up_slots: int = 0) -> None:
        problem = self._problem = scenario.problem
        self.scenario, self.log, self.stations = scenario, log or Log(), problem.stations
        self.slot = 0
        self.lost: dict[int, str] = {}
        self.demand = make_demand(scenario, warm_up_slots)
        self.averages = TimeAverages(problem, warm_up_slots, count_misses=scenario.never_settles)
        self.event_costs = EventCosts(problem.links, problem.objective.has_rates)
        self.signals = Signals(scenario)
        self.actions = self.new_actions()
        self._world = World(scenario)
        self._settling = Settling(scenario)
        self._idle: list[int] = []  # the stations whose turn it is not
        self._update_probability = scenario.impairments.update_probability
        self._update_rng = stream(scenario.seed, "updates")
        self._update_gains(-1)
        self._update_roster()
        self.frame = Frame.silent(problem, self.demand.rates)
        quiet = self._measurement(-1, problem.noise_w, None)
        self._feedback = Feedback(scenario.impairments, scenario.seed, quiet, self.signals.quiet_echo_w)

    def briefing(self, station: int) -> Briefing:
        problem, model = self._problem, self._problem.rate_model
        links = self.stations.links[station]
        return Briefing(
            link=links[0],
            subcarriers=problem.subcarriers,
            max_bits=problem.max_bits,
            max_power_w=float(self.stations.caps_w[station]),
            noise_w=float(problem.noise_w[links[0], 0]),
            thresholds=model.thresholds.tolist(),
            seed=derive_seed(self.scenario.seed, "link", station),
            objective=problem.objective.value,
            rate_model=model.name,
            level_bits=model.level_bits.tolist(),
            gap=model.gap,
            sinr_cap=model.sinr_cap,
            neighbours=self.signals.neighbours[station],
            max_message_bytes=self.signals.settings.max_message_bytes,
            reference_noise_w=float(problem.noise_w[:, 0].min()),
            reference_power_w=float(problem.caps_w.min()),
            max_weight=self.scenario.max_weight,
            station=station,
            links=links.copy(),
            link_noise_w=problem.noise_w[links, 0].tolist(),
            band=problem.band_of.item(station),
        )

    @property
    def settled(self) -> bool:
        return self._settling.settled

    @property
    def pending_events(self) -> int:
        return self._world.pending

    @property
    def lost_links(self) -> list[int]:
        return sorted(self.stations.links_of(list(self.lost)))

    def new_actions(self) -> Actions:
        return Actions(self._problem)

    def observe(self) -> Observations:
        """Begin the slot. Links learn a new rate at once, and other changes by measuring."""
        world, signals, slot = self._world, self.signals, self.slot
        due_slot = world.next_slot
        records = world.advance(slot) if due_slot is not None and due_slot <= slot else []
        if records:
            self._mark(records)
        moved = not world.channel.still and slot % world.channel.hold_slots == 0
        if moved or (records and any(record["kind"] == "gain" for record in records)):
            self._update_gains(slot)
        asked, heard = self._draw_turns(), self._feedback.heard
        self.wants = self.demand.open_slot(slot, heard.progress)
        return Observations(
            slot,
            self.stations,
            asked,
            self.wants,
            heard,
            signals.quiet_echo_w,
            signals.collect(slot, asked, self.lost),
            signals.neighbours if signals.settings.reveal_gains else None,
        )

    def step(self, actions: Actions) -> list[int]:
        """Run the slot, and return the stations lost in it for an action that breaks the rules.

        The engine keeps `actions`, and silences the links that are off the air.
        """
        if self._idle:
            actions.hold(self._idle, self.actions)
        if self._muted:
            actions.mute(self._muted)
        data = (actions.bits.tobytes(), actions.power_w.tobytes())
        repeated = data == self._judged  # the same actions in the same world, as in a settled swarm
        has_signals = actions.echo_w is not None or bool(actions.messages)
        refused = self._refuse(actions, repeated) if has_signals or not repeated else []
        if refused or not repeated:
            self._transmit(actions)
            self._judged = None if refused else data
        _, rates, delivered_bits, bits, power_w, sinr = self._verdict
        self.actions, self.frame = actions, Frame(self.slot, rates, delivered_bits, bits, power_w, sinr)
        echo_w = self.signals.send(self.slot, actions, self._cross)
        self._account(actions)
        self._feedback.send(self._measurement(self.slot, self._heard_w, echo_w))
        self.slot += 1
        return refused

    def lose(self, station: int, reason: str) -> None:
        """Take a station off the air from this slot on. Its links' rates stay in force, and go unmet."""
        self.lost[station] = reason
        self._mark_links(station, "link_lost", reason=reason)

    def readmit(self, station: int) -> None:
        del self.lost[station]
        self._mark_links(station, "link_rejoined")

    def inject(self, keys: dict[str, Any]) -> dict[str, Any]:
        """Add an event at the first slot that no link has seen yet, and return it with that slot."""
        event, earlier = parse_event({**keys, "slot": self.slot + 1}), self.scenario.events
        scenario = dataclasses.replace(self.scenario, events=(*earlier, event))
        check_added_event(event, earlier, self._problem)
        self.scenario, self._settling.settled = scenario, False
        self._world.schedule(event)
        return event.model_dump(exclude_none=True)

    def problem_now(self) -> Problem:
        """The gains, noise, rates and weights of the last slot begun, as a static problem."""
        return self._world.as_problem(self._gains_slot)

    def _draw_turns(self) -> list[int]:
        """The stations that act in this slot."""
        if self._update_probability == 1:
            return self._present
        drawn = (self._update_rng.random(len(self.stations)) < self._update_probability).tolist()
        self._idle = [station for station in self._present if not drawn[station]]
        return [station for station in self._present if drawn[station]]

    def _refuse(self, actions: Actions, repeated: bool) -> list[int]:
        faults = actions.faults(self.signals.settings.max_message_bytes, signals_only=repeated)
        for station, fault in faults.items():
            self.lose(station, f"its action was refused: {fault}")
        if faults:
            actions.mute(self._muted)
        return list(faults)

    def _transmit(self, actions: Actions) -> None:
        air, power_w = Air(self._direct, self._cross, self._world.noise_w), actions.power_w
        self._total_w = math.fsum(over_subcarriers(np.add, power_w).ravel().tolist())
        self._verdict, self._heard_w = transmit(self._problem, air, self.demand.rates, actions.bits, power_w)

    def _account(self, actions: Actions) -> None:
        """Enter the slot just judged in the statistics and the demand, and see if the run has settled."""
        demand, delivered_bits, settled = self.demand, self.frame.delivered_bits, actions.settled
        if len(self._present) < len(settled):
            settled = [settled[station] for station in self._present]
        all_settled = all(settled)
        self.averages.add(self.slot, self._verdict, demand.weights, self._total_w, self.signals.echo_power_w)
        self.event_costs.add(demand.rates, delivered_bits, all_settled, self._not_lost)
        demand.deliver(delivered_bits)
        if not all_settled or self._world.next_slot is not None:
            self._settling.restart()
        elif self._settling.is_possible and not self._settling.settled:
            idle_links, talked = self.stations.links_of(self._idle), self.signals.messages > 0
            self._settling.add_calm_slot(
                self.slot, self._feedback.heard.slot, idle_links, self._not_lost, talked
            )

    def _measurement(self, slot: int, heard_w: Floats, echo_w: Floats | None) -> Measurement:
        slots = np.empty(len(heard_w), np.int64)
        slots.fill(slot)
        (gain_from, gain_to), progress = self._revealed, self.demand.progress
        return Measurement(
            slots, self._direct, heard_w, self.frame.sinr, echo_w, gain_from, gain_to, progress
        )

    def _mark_links(self, station: int, kind: str, **fields: str) -> None:
        links = self.stations.links[station]
        self._mark([{"slot": self.slot, "kind": kind, "link": link, **fields} for link in links])

    def _mark(self, records: list[dict[str, Any]]) -> None:
        """Take in, and log, changes that hold from this slot on."""
        self._settling.restart()
        self._update_roster()
        self.event_costs.mark(records)
        self.log.slot = self.slot
        for record in records:
            self.log.write(record["kind"], **{key: value for key, value in record.items() if key != "kind"})
        self.log.flush()

    def _update_roster(self) -> None:
        """Called after every event, so it also retires the last slot's arithmetic."""
        roster = self._world.roster
        self._judged = None
        self.demand.follow(roster.rates, roster.weights, roster.on_air)
        self._present = [station for station in self.stations.active if station not in self.lost]
        self._not_lost = np.ones(self._problem.links, dtype=bool)
        self._not_lost[self.lost_links] = False
        self._muted: list[int] = np.flatnonzero(~(roster.on_air & self._not_lost)).tolist()

    def _update_gains(self, slot: int) -> None:
        self._judged, self._gains_slot = None, slot
        self._direct, self._cross = split_gains(self._world.gains_at(slot), self.stations.station_of)
        self._revealed = self.signals.revealed(self._cross)
