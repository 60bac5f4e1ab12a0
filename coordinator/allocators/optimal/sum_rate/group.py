"""Links that share a subcarrier, in the units that every search here uses."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from .....core.radio import Floats, Ints
from .....core.stations import Stations
from .curves import LN2, TINY, Curve


@dataclass(frozen=True, eq=False)
class Group:
    """Links whose value, weights . rate(SINR) - prices . power, is to be maximised with powers from 0 to 1.

    A power is a share of its station's cap, and SINR = power / (noise + coupling @ power). `coupling` is
    [rx, tx] with a zero diagonal; `noise`, `weights` and `prices` are [link, 1]. Powers are [link, point], to
    work on many points at once. All may have a leading axis of subcarriers. A weight of 0 marks a link that
    cannot use the subcarrier.

    With `owners` [station, link] of 0 and 1, the links stand for pairs of a real link and a subcarrier, and
    one owner's powers add up to at most 1. The prices are then no part of the value, only a first guess.
    """

    coupling: Floats
    noise: Floats
    weights: Floats
    prices: Floats
    curve: Curve
    stations: Stations
    owners: Floats | None = None

    @property
    def links(self) -> int:
        return self.noise.shape[-2]

    def heard(self, power: Floats) -> Floats:
        """Interference plus noise."""
        return self.coupling @ power + self.noise

    def harm(self, loss: Floats) -> Floats:
        """What a unit of each link's power costs the others, if each loses `loss` for a unit it hears."""
        return self.coupling.swapaxes(-1, -2) @ loss

    def costs(self, loss: Floats) -> Floats:
        """`harm` plus the prices. Never 0."""
        return self.harm(loss) + (self.prices + TINY)

    def rate_sum(self, power: Floats) -> Floats:
        """The weighted sum rate of each point."""
        total: Floats = (self.weights * self.curve.rate(power / self.heard(power))).sum(axis=-2)
        return total

    def value(self, power: Floats) -> Floats:
        total: Floats = self.rate_sum(power) - (self.prices * power).sum(axis=-2)
        return total

    def lone_values(self) -> Floats:
        """The most that each link could add to the value, if no other were there."""
        high = self.curve.rounded_down(1 / self.noise)
        return self.curve.best_move(self.weights, self.prices * self.noise, 0.0, 0.0, high)

    def full_power(self) -> Floats:
        """The most that a link would ever send at its price."""
        return np.minimum(self.weights / LN2 / (self.prices + TINY), 1)

    def spent(self, power: Floats) -> Floats:
        """The share of each cap, [station, point], that `power` [subcarrier, link, point] takes."""
        return self.stations.total(power.sum(axis=0))

    def by_link(self, values: Floats) -> Floats:
        """From [station, ...] to the value of each link's station, [link, ...]."""
        return values[self.stations.station_of] if self.stations.shared else values

    def scaled_to_caps(self, power: Floats) -> Floats:
        """`power` [subcarrier, link, point], with each station that is over its cap scaled down to it."""
        return power / self.by_link(np.maximum(self.spent(power), 1))

    def no_prices(self) -> Floats:
        return np.zeros((len(self.stations), 1))

    def priced(self, prices: Floats) -> Self:
        """The group at `prices` [station, 1]."""
        return replace(self, prices=self.by_link(prices))

    def subcarriers(self, which: Any) -> Self:
        arrays = {name: getattr(self, name)[which] for name in ("coupling", "noise", "weights")}
        return replace(self, **arrays)

    def among(self, members: Ints) -> "Group":
        """Some links of one subcarrier, as if the others were silent."""
        arrays = {name: getattr(self, name)[members] for name in ("noise", "weights", "prices")}
        coupling = self.coupling[np.ix_(members, members)]
        return replace(self, coupling=coupling, stations=self.stations.among(members), **arrays)
