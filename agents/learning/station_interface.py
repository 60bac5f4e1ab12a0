"""What a station's learning agent sees and does: a link's features and choices, for each of its links."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from ...core.errors import InputError
from ...core.link import Action, Observation
from ...core.radio import Floats, Ints, Numbers
from ..policy import Radios
from .agent_interface import ECHO, MESSAGE, AgentInterface, Features


class StationInterface(AgentInterface):
    """The AgentInterface of stations, whose agents have `max_links` places each.

    A station's links take its first places, in ascending order. Features and choices are
    [..., station, place, ...]. Observations and actions are [..., link, subcarrier], as for Radios.

    radios: those of all links, each with its station's cap. station_of: [..., link].
    feature_shape is that of one place.
    """

    def __init__(
        self,
        radios: Radios,
        action: str | None,
        signals: Iterable[str],
        station_of: Ints,
        stations: int,
        max_links: int,
    ) -> None:
        super().__init__(radios, action, signals)
        self._max_links = max_links
        self.action_shape = (max_links + (MESSAGE in self.signals), self.link.subcarriers)
        self._agents_shape = (*station_of.shape[:-1], stations)
        so_far = (station_of[..., None] == np.arange(stations)).cumsum(axis=-2)
        if (most := so_far.max()) > max_links:
            raise InputError(
                f"a station has {most} links, and its agent has places for {max_links}; raise the "
                "environment's max_links, or a policy's env_max_links"
            )
        # Indices that pick each link's station out of [..., station].
        self._stations = (*np.indices(station_of.shape)[:-1], station_of)
        self._places = np.take_along_axis(so_far, station_of[..., None], axis=-1)[..., 0] - 1

    def by_station(self, values: Numbers, fill: int = 0) -> Numbers:
        """From [..., link, ...] to [..., station, place, ...], with `fill` in the empty places."""
        shape = (*self._agents_shape, self._max_links, *values.shape[self._places.ndim :])
        placed = np.full(shape, fill, values.dtype)
        placed[(*self._stations, self._places)] = values
        return placed

    def features(self, observation: Observation, messages: Floats | None = None) -> Features:
        """[..., station, place, feature, subcarrier]. `messages` is [..., station, sender, subcarrier]."""
        heard = None if messages is None else messages[self._stations]
        return self.by_station(super().features(self._with_station_echo(observation), heard))

    def act(self, choice: Any, observation: Observation) -> Action:
        """The action for a choice that has no fault. Its message is [..., station, subcarrier].

        Each subcarrier goes to the station's link with the greatest choice, among those on the air. The
        station is then powered as one link would be that had the winners' gains and interference.
        """
        choice, stations = np.asarray(choice), self._stations
        on_air = (observation.rate if self.link.objective.has_rates else observation.weight) > 0
        wanted = choice[(*stations, self._places)] * on_air
        winners = self.by_station(wanted).argmax(axis=-2, keepdims=True)

        def of_winners(values: Numbers) -> Any:
            return np.take_along_axis(self.by_station(values), winners, axis=-2)[..., 0, :][stations]

        joint_choice = of_winners(wanted)
        if MESSAGE in self.signals:
            joint_choice = np.stack((joint_choice, choice[..., -1, :][stations]), axis=-2)
        gain, heard_w = of_winners(observation.gain), of_winners(observation.interference_w)
        joint = super().act(joint_choice, replace(observation, gain=gain, interference_w=heard_w))
        served = winners[..., 0, :][stations] == self._places[..., None]
        return Action(
            bits=None if joint.bits is None else joint.bits * served,
            power_w=joint.power_w * served,
            echo_w=self._echo_w(self._with_station_echo(observation)),
            message=None if joint.message is None else self.by_station(joint.message)[..., 0, :],
        )

    def _with_station_echo(self, observation: Observation) -> Observation:
        """A station hears one echo, over its first link's noise. Give it to each link over its own noise."""
        if ECHO not in self.signals:
            return observation
        noise_w = self.link.noise_w
        echo_w = self.by_station(np.maximum(observation.echo_w - noise_w, 0.0))[..., 0, :]
        return replace(observation, echo_w=echo_w[self._stations] + noise_w)
