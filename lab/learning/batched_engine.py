"""The slot engine's rules for many networks of one size at once, without its records.

Arrays are [network, link, subcarrier], or [network, link]. Each network has the engine's own World and
Feedback, which are visited only if it changes or its feedback is impaired.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...core.batches import Measurement, Wants
from ...core.errors import InputError
from ...core.judge import Air, Verdict, transmit
from ...core.link import Action
from ...core.radio import Floats, echo_heard_w, split_gains
from ...core.stations import Stations
from ...medium.channel.neighbours import choose_neighbours
from ...medium.scenario.scenario import Scenario
from ...medium.scenario.world import World
from ...medium.simulation.demand import make_demand
from ...medium.simulation.feedback import Feedback
from ...medium.simulation.signalling import reciprocity_errors


class BatchedEngine:
    """Many networks that step together. Each slot is `advance()`, the links' turn, and then `step(action)`.

    wants, heard: what the links know in the slot that `advance` began.
    messages: [network, station, sender, subcarrier], with zeros from stations that are no neighbours.
    """

    wants: Wants

    def __init__(self, scenarios: list[Scenario], talks: bool, reveals_gains: bool) -> None:
        first = scenarios[0]
        for scenario in scenarios:
            check_batchable(scenario, first, talks)
        self.slot, self._problem, self._reveals_gains = 0, first.problem, reveals_gains
        self._worlds = [World(scenario) for scenario in scenarios]
        self._changing = [index for index, scenario in enumerate(scenarios) if scenario.changes]
        networks, (links, subcarriers) = len(scenarios), first.problem.noise_w.shape
        self._direct, self._noise_w = np.empty((2, networks, links, subcarriers))
        stations = len(first.problem.stations)
        self._cross = np.empty((links, stations, networks, subcarriers))
        self._station_of = np.array([one.problem.station_of for one in scenarios])
        # Association may differ between networks, so all their stations are numbered as one network's.
        numbers = self._station_of + stations * np.arange(networks)[:, None]
        caps_w = np.concatenate([one.problem.station_caps_w for one in scenarios])
        self._all_stations = Stations(numbers.ravel(), caps_w)
        for index in range(networks):
            self._load(index, -1)
        self.quiet_echo_w = np.repeat(self._noise_w[..., :1], subcarriers, axis=-1)
        self._echo_errors = None
        if any(one.impairments.reciprocity_error_db for one in scenarios):
            self._echo_errors = np.stack([reciprocity_errors(one) for one in scenarios], axis=2)
        self.demand = make_demand(scenarios)
        self._follow_rosters()
        if talks or reveals_gains:
            self._near = np.array([_neighbour_mask(one) for one in scenarios])
        self.messages: Floats | None = np.zeros((networks, stations, 0, subcarriers)) if talks else None
        self.heard = self._measurement(
            -1, self._noise_w.copy(), np.zeros_like(self._direct), self.quiet_echo_w
        )
        self._feedbacks = {
            index: Feedback(one.impairments, one.seed, _of(self.heard, index), self.quiet_echo_w[index])
            for index, one in enumerate(scenarios)
            if one.impairments.sinr_noise_db
            or one.impairments.feedback_delay_slots
            or one.impairments.feedback_loss
        }

    def gains(self) -> Floats:
        """Those of this slot, [network, subcarrier, rx, station]."""
        gains, own = self._cross.transpose(2, 3, 0, 1).copy(), self._station_of[:, None, :, None]
        np.put_along_axis(gains, own, self._direct.swapaxes(1, 2)[..., None], axis=-1)
        return gains

    def advance(self) -> None:
        """Bring every world up to this slot."""
        if self._changing:
            self._direct = self._direct.copy()  # measurements keep the old array
        any_event = False
        for index in self._changing:
            world = self._worlds[index]
            events = world.advance(self.slot)
            any_event |= bool(events)
            if events or not world.channel.still:
                self._load(index, self.slot)
        if any_event:
            self._follow_rosters()
        self.wants = self.demand.open_slot(self.slot, self.heard.progress)

    def step(self, action: Action) -> Verdict:
        """Run the slot. `action` holds every link's, well-formed and within its station's rules."""
        on_air = self.demand.on_air[..., None]
        bits = None if action.bits is None else np.asarray(action.bits) * on_air
        power_w = np.asarray(action.power_w) * on_air
        air, sent_w = (
            Air(self._direct, self._cross, self._noise_w),
            self._of_stations(Stations.total, power_w),
        )
        verdict, heard_w = transmit(self._problem, air, self.demand.rates, bits, power_w, sent_w)
        echo_w, heard_echo_w = None, self.quiet_echo_w
        if action.echo_w is not None:
            echo_w = np.asarray(action.echo_w) * on_air
            back = self._cross if self._echo_errors is None else self._cross * self._echo_errors
            heard_echo_w = self._of_links(echo_heard_w(back, echo_w, 0.0)) + self.quiet_echo_w
        if action.message is not None:
            talking = self._of_stations(Stations.most, on_air)
            self.messages = (action.message * talking).astype(np.float64)[:, None] * self._near
        self.demand.deliver(verdict.delivered_bits)
        self.heard = self._measurement(self.slot, heard_w, verdict.sinr, heard_echo_w)
        if self._feedbacks:
            self._impair(echo_w)
        self.slot += 1
        return verdict

    def _of_stations(self, combine: Callable[[Stations, Any], Any], values: Any) -> Any:
        """From [network, link, ...] to [network, station, ...], by a method of Stations."""
        if not self._all_stations.shared:
            return values
        combined = combine(self._all_stations, values.reshape(-1, *values.shape[2:]))
        return combined.reshape(len(values), -1, *values.shape[2:])

    def _of_links(self, values: Any) -> Any:
        """From [network, station, ...] to the values of each link's station, [network, link, ...]."""
        if not self._all_stations.shared:
            return values
        return values[np.arange(len(values))[:, None], self._station_of]

    def _load(self, index: int, slot: int) -> None:
        world = self._worlds[index]
        self._direct[index], self._cross[:, :, index] = split_gains(
            world.gains_at(slot), self._station_of[index]
        )
        self._noise_w[index] = world.noise_w

    def _follow_rosters(self) -> None:
        rosters = [world.roster for world in self._worlds]
        self.demand.follow(
            np.array([roster.rates for roster in rosters]),
            np.array([roster.weights for roster in rosters]),
            np.array([roster.on_air for roster in rosters]),
        )

    def _measurement(self, slot: int, heard_w: Floats, sinr: Floats, echo_w: Floats) -> Measurement:
        gain_from = gain_to = None
        if self._reveals_gains:
            cross = self._cross.transpose(2, 0, 1, 3)
            gain_from = cross * self._of_links(self._near)
            gain_to = self._of_links(self._of_stations(Stations.most, cross).swapaxes(1, 2) * self._near)
        slots, progress = np.full(sinr.shape[:2], slot), self.demand.progress
        return Measurement(slots, self._direct, heard_w, sinr, echo_w, gain_from, gain_to, progress)

    def _impair(self, echo_w: Floats | None) -> None:
        """Replace the exact measurements by what each impaired network's feedback lets through."""
        exact = self.heard
        self.heard = Measurement._make(None if one is None else one.copy() for one in exact)
        for index, feedback in self._feedbacks.items():
            measured = _of(exact, index)
            if echo_w is None or not echo_w[index].any():
                measured = measured._replace(echo_w=None)
            feedback.send(measured)
            for whole, part in zip(self.heard, feedback.heard, strict=True):
                if whole is not None:
                    whole[index] = self.quiet_echo_w[index] if part is None else part


def check_batchable(scenario: Scenario, first: Scenario, talks: bool) -> None:
    settings, what = scenario.signalling, None
    if scenario.impairments.update_probability < 1:
        what = "update_probability"
    elif talks and (settings.message_delay_slots or settings.message_loss):
        what = "late or lost messages"
    elif _rules(scenario) != _rules(first):
        what = "networks whose rate models or fairness windows differ"
    if what:
        raise InputError(f"batched_env cannot step {what}; use parallel_env")


def _rules(scenario: Scenario) -> tuple[Any, ...]:
    may_differ = dict.fromkeys(("max_power_w", "station_of", "band_of", "symbols_per_slot"))
    return scenario.problem.keys() | may_differ, scenario.fairness_window_slots


def _neighbour_mask(scenario: Scenario) -> Floats:
    """[station, station, 1]."""
    stations = len(scenario.problem.stations)
    mask = np.zeros((stations, stations, 1))
    for station, near in enumerate(choose_neighbours(scenario.problem, scenario.signalling.neighbours)):
        mask[station, near] = 1.0
    return mask


def _of(measurement: Measurement, index: int) -> Measurement:
    return Measurement._make(None if one is None else one[index] for one in measurement)
