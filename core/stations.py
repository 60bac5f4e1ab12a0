"""Stations: which transmitter sends for which links, and the rules that its powers must keep."""

from functools import cached_property
from typing import Any

import numpy as np

from .radio import Bools, Floats, Ints, Numbers
from .small_arrays import over_subcarriers
from .text import name_links

BANDS = 3  # the parts of the band under frequency reuse
CAP_TOLERANCE = 1e-9  # room for rounding in a sum of powers


def within_cap(total_w: Any, max_power_w: Any) -> Any:
    """Whether a total power (or each of an array of totals) respects its cap."""
    return total_w <= max_power_w * (1 + CAP_TOLERANCE)


class Stations:
    """The transmitters of a network. Each owns a set of links and one power budget, and is one process.

    station_of: [link]. caps_w: [station]. links: each station's links, ascending.
    link_caps_w: [link], the most that a link could send if the others of its station were silent.
    link_limits_w: [link, 1], the same with the room for rounding that `within_cap` gives.
    rows: `links` as indices of an array, where a lone link is a plain number since that is quicker.
    active: the stations that have a link. shared: whether any link's number differs from its station's.
    several_links: whether any station has more than one link.
    """

    def __init__(self, station_of: Ints, caps_w: Floats) -> None:
        self.station_of, self.caps_w = station_of, caps_w
        self.link_caps_w: Floats = caps_w[station_of]
        self._limits_w: Floats = caps_w * (1 + CAP_TOLERANCE)
        self.link_limits_w: Floats = self._limits_w[station_of, None]
        self.links: list[list[int]] = [[] for _ in caps_w]
        for link, station in enumerate(station_of.tolist()):
            self.links[station].append(link)
        self.rows: list[Any] = [links[0] if len(links) == 1 else links for links in self.links]
        self.active = [station for station, links in enumerate(self.links) if links]
        self.shared = station_of.tolist() != list(range(len(caps_w)))
        self.several_links = len(self.active) < len(station_of)

    def __len__(self) -> int:
        return len(self.links)

    def links_of(self, stations: list[int]) -> list[int]:
        return [link for station in stations for link in self.links[station]]

    def name(self, *stations: int) -> str:
        """`station 2 (links 0, 3)` for a message, or only `link 2` where each link is its own station."""
        links = name_links(sorted(self.links_of(list(stations))))
        return f"{name_links(stations).replace('link', 'station')} ({links})" if self.shared else links

    def among(self, links: Ints) -> "Stations":
        """The stations of a network that has only `links`. Both links and stations are numbered afresh."""
        kept, station_of = np.unique(self.station_of[links], return_inverse=True)
        return Stations(station_of, self.caps_w[kept])

    def sum_links(self, values: Floats) -> Floats:
        """From [link] to the sums over each station's links, [station]."""
        return self.total(values[:, None])[:, 0] if self.shared else values

    def total(self, values: Floats) -> Floats:
        """From [..., link, subcarrier] to the sums over each station's links, [..., station, subcarrier]."""
        if not self.shared:
            return values
        totals = np.zeros((*values.shape[:-2], len(self), values.shape[-1]))
        np.add.at(totals.swapaxes(0, -2), self.station_of, values.swapaxes(0, -2))
        return totals

    def most(self, values: Numbers) -> Numbers:
        """From [link, ...], not negative, to the greatest among each station's links, [station, ...]."""
        if not self.shared:
            return values
        greatest = np.zeros((len(self), *values.shape[1:]))
        greatest[self.active] = values[self._link_table].max(axis=1)
        return greatest

    def best(self, values: Floats) -> Bools:
        """Marks a station's link with the greatest of `values` [link, subcarrier]. The first wins ties."""
        table = self._link_table
        winners = np.take_along_axis(table, values[table].argmax(axis=1), axis=1)
        chosen = np.zeros(values.shape, dtype=bool)
        chosen[winners, np.arange(values.shape[1])] = True
        return chosen

    @cached_property
    def _link_table(self) -> Ints:
        """The links of each active station, [active station, place], filled up with its first."""
        width = max(map(len, self.links))
        return np.array([links + links[:1] * (width - len(links)) for links in self.links if links])

    def keep_rules(self, power_w: Floats) -> Bools:
        """Whether each station [station] may send its links' `power_w` [link, subcarrier].

        It must keep its cap, and send to at most one link on each subcarrier.
        """
        kept: Bools = over_subcarriers(np.add, self.total(power_w))[..., 0] <= self._limits_w
        if self.several_links:
            kept &= self.total(np.sign(power_w)).max(axis=-1) <= 1
        return kept

    def fault(self, station: int, power_w: Floats) -> str | None:
        """Which rule a station breaks with the network's `power_w` [link, subcarrier], and the fix."""
        own_w, cap_w = power_w[self.links[station]], self.caps_w[station]
        if fault := self.sharing_fault(station, power_w):
            return fault
        if within_cap(own_w.sum(axis=0).sum(), cap_w):
            return None
        hint = ", as link.power_for does" if len(own_w) == 1 else f", over all links of station {station}"
        return cap_fault("powers", own_w, cap_w) + hint

    def sharing_fault(self, station: int, power_w: Floats) -> str | None:
        """Where a station sends to two of its links at once, if it does."""
        links = self.links[station]
        served = power_w[links] > 0
        crowded = np.flatnonzero(served.sum(axis=0) > 1)
        if not crowded.size:
            return None
        first, second = np.array(links)[served[:, crowded[0]]][:2]
        return (
            f"station {station} sends to links {first} and {second} on subcarrier {crowded[0]}; give power "
            "to at most one link of a station on each subcarrier"
        )


def cap_fault(noun: str, power_w: Floats, cap_w: float) -> str:
    total_w = power_w.sum()
    return (
        f"its {noun} add up to {total_w:.6g} W, over the cap of {cap_w:g} W; keep the sum within max_power_w"
    )
