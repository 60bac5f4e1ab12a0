"""Links that share a subcarrier, in the units that every search here uses."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .....core.radio import Floats, Ints
from .curves import LN2, TINY, Curve


@dataclass(frozen=True, eq=False)
class Group:
    """Maximise the value, weights . rate(SINR) - prices . power, with each power from 0 to 1.

    A power is a share of the link's cap, and SINR = power / (noise + coupling @ power). `coupling` is
    [rx, tx] with a zero diagonal; `noise`, `weights` and `prices` are [link, 1]. Powers are [link, point], to
    work on many points at once. All may have a leading axis of subcarriers. A weight of 0 marks a link that
    cannot use the subcarrier.

    With `owners` [cap, link] of 0 and 1, the links stand for pairs of a real link and a subcarrier, and the
    powers of one owner add up to at most 1. The prices are then no part of the value, only a first guess.
    """

    coupling: Floats
    noise: Floats
    weights: Floats
    prices: Floats
    curve: Curve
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

    def priced(self, prices: Floats) -> "Group":
        return replace(self, prices=prices)

    def subcarriers(self, which: Any) -> "Group":
        arrays = {name: getattr(self, name)[which] for name in ("coupling", "noise", "weights")}
        return replace(self, **arrays)

    def among(self, members: Ints) -> "Group":
        """Some links of one subcarrier, as if the others were silent."""
        arrays = {name: getattr(self, name)[members] for name in ("noise", "weights", "prices")}
        return replace(self, coupling=self.coupling[np.ix_(members, members)], **arrays)
