"""Stations that share a subcarrier, each sending to the best of its links."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from .....core.radio import Floats, Ints
from .....core.stations import Stations
from .group import Group


@dataclass(frozen=True, eq=False, kw_only=True)
class PerStationGroup(Group):
    """A `Group` with one power and one price for each station, whose weighted rate is its best link's.

    Interference does not depend on which link a station serves, so nothing is lost by that. Powers are
    [station, point], and `coupling` is [link, station], with 0 for a link's own station. `owner` [link] is
    each link's station, and never falls. `link_numbers` [link] are the links' places before that sorting.
    `stations` has one entry for each power.
    """

    owner: Ints
    link_numbers: Ints

    @classmethod
    def of(cls, group: Group) -> "PerStationGroup":
        """From a group of links on all subcarriers."""
        stations = group.stations
        order = np.concatenate(stations.links)
        owner, each = stations.station_of[order], np.arange(len(stations))
        coupling = group.coupling[:, order[:, None], [links[0] for links in stations.links]]
        return cls(
            coupling * (owner[:, None] != each),
            group.noise[:, order],
            group.weights[:, order],
            group.no_prices(),
            group.curve,
            Stations(each, stations.caps_w),
            owner=owner,
            link_numbers=order,
        )

    @property
    def links(self) -> int:
        """The number of powers."""
        return len(self.stations)

    @cached_property
    def spans(self) -> list[slice]:
        """Each station's links."""
        return [slice(*ends) for ends in pairwise(self.owner.searchsorted(np.arange(self.links + 1)))]

    def most(self, values: Floats) -> Floats:
        """From [..., link, point] to the greatest among each station's links, [..., station, point]."""
        return np.stack([values[..., span, :].max(axis=-2) for span in self.spans], axis=-2)

    def total(self, values: Floats) -> Floats:
        """As `most`, but the sums."""
        sums: Floats = np.equal.outer(np.arange(self.links), self.owner).astype(np.float64) @ values
        return sums

    def link_values(self, power: Floats) -> Floats:
        """The weighted rate that each link would have if its station served it."""
        return self.weights * self.curve.rate(power[..., self.owner, :] / self.heard(power))

    def rate_sum(self, power: Floats) -> Floats:
        total: Floats = self.most(self.link_values(power)).sum(axis=-2)
        return total

    def lone_values(self) -> Floats:
        return self.most(Group.lone_values(replace(self, prices=self.prices[self.owner])))

    def served(self, power: Floats) -> Ints:
        """The link [subcarrier, station, 1] that gains most from `power`, or from a little if that is 0."""
        values = self.link_values(power + 1e-30)
        return np.stack([span.start + values[..., span, :].argmax(axis=-2) for span in self.spans], axis=-2)

    def serving(self, power: Floats) -> Group:
        """The group of the links that are `served`."""
        served = self.served(power)
        coupling, noise, weights = (
            np.take_along_axis(array, served, axis=-2) for array in (self.coupling, self.noise, self.weights)
        )
        return Group(coupling, noise, weights, self.prices, self.curve, self.stations)

    def link_power(self, power: Floats) -> Floats:
        """`power` given to the links that are `served`: [subcarrier, link, 1], in the links' first order."""
        by_link = np.zeros(self.noise.shape)
        np.put_along_axis(by_link, self.link_numbers[self.served(power)], power, axis=-2)
        return by_link

    def among(self, members: Ints) -> "PerStationGroup":
        """Some stations of one subcarrier, ascending, as if the others were silent."""
        links = np.flatnonzero(np.isin(self.owner, members))
        return replace(
            self,
            coupling=self.coupling[np.ix_(links, members)],
            noise=self.noise[links],
            weights=self.weights[links],
            prices=self.prices[members],
            stations=self.stations.among(members),
            owner=members.searchsorted(self.owner[links]),
            link_numbers=self.link_numbers[links],
        )
