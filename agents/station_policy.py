"""The interface of a policy for stations, which may serve many links each."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ..core.link import Action, Briefing, StationObservation
from ..core.radio import Bools, Floats, Ints
from ..core.seeds import generator
from ..core.stations import BANDS, Stations
from .policy import Policy, Radio


class StationGroup(Radio):
    """What a StationPolicy knows of its stations for the whole run, besides the fields of `Radio`.

    It is given one station, unless it has `many_stations` and runs in process. The [station] axis is there
    either way.

    numbers: [station], their numbers in the network. links: [link], the numbers of their links, ascending.
    station_of: [link], the place of each link's station on the [station] axis.
    max_power_w: [station], the cap over all its links and subcarriers. band: [station], 0, 1 or 2.
    noise_w: [link], a receiver's thermal noise. echo_noise_w: [station], what it hears when nobody echoes.
    neighbours, rngs, logs: for each station, the stations that get its messages, its seeded random stream,
        and its function log(event, **fields).
    keeps_logs: false where the run has no folder, so that a policy need not compose what it would log.
    """

    keeps_logs = True

    def __init__(self, briefings: Sequence[Briefing], logs: Sequence[Callable[..., None]]) -> None:
        super().__init__(briefings[0])
        numbers = [one.link if one.station is None else one.station for one in briefings]
        receivers = sorted(
            (link, place, noise_w)
            for place, one in enumerate(briefings)
            for link, noise_w in zip(one.links or [one.link], one.link_noise_w or [one.noise_w], strict=True)
        )
        self.numbers: Ints = np.array(numbers)
        self.links, self.station_of, self.noise_w = map(np.array, zip(*receivers, strict=True))
        self.max_power_w: Floats = np.array([one.max_power_w for one in briefings])
        self.echo_noise_w: Floats = np.array([one.noise_w for one in briefings])
        self.band: Ints = np.array([one.link % BANDS if one.band is None else one.band for one in briefings])
        self.neighbours = [list(one.neighbours) for one in briefings]
        self._seeds = [one.seed for one in briefings]
        self.logs = list(logs)
        self._stations = Stations(self.station_of.copy(), self.max_power_w.copy())

    @cached_property
    def rngs(self) -> list[np.random.Generator]:
        return [generator(seed) for seed in self._seeds]

    def total(self, values: Floats) -> Floats:
        """From [link, subcarrier] to each station's sums, [station, subcarrier].

        They round alike whichever other stations are in the group. A matrix product does not promise that.
        """
        return self._stations.total(values)

    def best(self, values: Floats) -> Bools:
        """Marks the link with its station's greatest of `values` [link, subcarrier]. The first wins ties."""
        return self._stations.best(values)


class StationPolicy(Policy):
    """A station's algorithm. Subclass it, take parameters as keywords after `stations`, and write `act`.

    On each subcarrier a station may send to one of its links, and all its power together must keep its cap.

    several_links: clear it if the policy can only run stations that have one link.
    many_stations: set it to promise that the policy keeps stations apart by itself. In process, one instance
        then steps all stations at once. A station's sums and draws must not depend on the others.
    """

    several_links = True
    many_stations = False

    def __init__(self, stations: StationGroup) -> None:
        self.stations = stations
        self.link: Any = stations  # so that code written for a Policy finds the radio's fields

    def act(self, observation: StationObservation) -> Action:
        """Choose this slot's bits and powers, [link, subcarrier]."""
        raise NotImplementedError(f"{type(self).__name__} needs a method act(self, observation)")
