"""How a station with several links shares its subcarriers among them.

It is the problem of Wong, Cheng, Letaief and Murch, "Multiuser OFDM with Adaptive Subcarrier, Bit, and Power
Allocation", at the network's prices. A local search solves it. The price of a link's last bit says what each
subcarrier is worth to it, which gives an upper limit on the saving from a gift of one, or from a pair of
gifts in which the taker passes another on or back. The most promising of those are then costed exactly.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .....core.radio import Bools, Floats, Ints, Numbers
from .curve import Curve

MAX_GIFTS = 128  # the most promising gifts, among which pairs are sought
MAX_TRIES = 32  # gifts, and as many pairs, are costed before the search gives up
LEAST_SAVING = 1e-3  # the share of its links' cost that a change must save
MISSING_BIT_CAPS = 4.0  # a bit that a link cannot load counts as this many times the power cap


class _Cost(NamedTuple):
    """What a link's rate costs on some subcarriers."""

    total_w: float
    last_bit_w: float


class Spending(NamedTuple):
    """How a station's cap is best spent: each link's part, and the cheapest bit left unpaid, if any is."""

    parts_w: Floats
    unpaid_bit_w: float


class Sharing:
    """The owner of each of a station's subcarriers.

    links: the places of the station's links in its group. Other arrays have those links alone.
    """

    def __init__(self, links: list[int], curve: Curve, subcarriers: int, max_power_w: float) -> None:
        self.links, self._curve = links, curve
        self._step_bits = np.diff(curve.level_bits).astype(np.float64)
        self._max_power_w, self._missing_bit_w = max_power_w, MISSING_BIT_CAPS * max_power_w
        self._owner = np.arange(subcarriers) % len(links)

    @property
    def owned(self) -> Bools:
        """[link, subcarrier]"""
        owned: Bools = self._owner == np.arange(len(self.links))[:, None]
        return owned

    def improve(
        self, price_w: Floats, rates: Numbers, least_saving: float = LEAST_SAVING, worth_w: float = np.inf
    ) -> None:
        """Pass subcarriers on while that saves. `price_w` [link, subcarrier] is that of a unit of SINR.

        No bit is worth more than `worth_w`.
        """
        self._missing_bit_w = min(worth_w, MISSING_BIT_CAPS * self._max_power_w)
        costs = [self._cost(price_w[link, own], rates[link]) for link, own in enumerate(self.owned)]
        while self._change_once(price_w, rates, costs, least_saving):
            pass

    def spend_cap(self, own_w: Floats, rates: Numbers) -> Spending:
        """Let the cap pay for the station's cheapest bits, up to each link's rate.

        `own_w` [link, subcarrier] is a link's own power for a unit of SINR.
        """
        bit_w = (np.where(self.owned, own_w, np.inf)[:, :, None] * self._curve.slopes).reshape(len(rates), -1)
        order = bit_w.argsort(axis=1, kind="stable")
        bit_w, bits = (
            np.take_along_axis(bit_w, order, axis=1),
            np.tile(self._step_bits, len(self._owner))[order],
        )
        links, steps = np.nonzero(bits.cumsum(axis=1) - bits < rates[:, None])
        cheapest = bit_w[links, steps].argsort(kind="stable")
        step_w = (bit_w * bits)[links, steps][cheapest]
        paid = step_w.cumsum() <= self._max_power_w
        parts_w = np.bincount(links[cheapest][paid], step_w[paid], minlength=len(rates))
        unpaid_w = bit_w[links, steps][cheapest][~paid]
        return Spending(parts_w.astype(np.float64), float(unpaid_w.min(initial=np.inf)))

    def _change_once(self, price_w: Floats, rates: Numbers, costs: list[_Cost], least_saving: float) -> bool:
        for subcarriers, takers in self._candidates(price_w, costs):
            owner = self._owner.copy()
            owner[subcarriers] = takers
            links = np.union1d(self._owner[subcarriers], takers).tolist()
            new = [self._cost(price_w[link, owner == link], rates[link]) for link in links]
            before_w = sum(costs[link].total_w for link in links)
            if sum(cost.total_w for cost in new) < (1 - least_saving) * before_w:
                self._owner = owner
                for link, cost in zip(links, new, strict=True):
                    costs[link] = cost
                return True
        return False

    def _candidates(self, price_w: Floats, costs: list[_Cost]) -> Iterator[tuple[Ints, Ints]]:
        """Changes that may save, as some subcarriers and their new owners."""
        last_bit_w = np.array([cost.last_bit_w for cost in costs])
        step_saving_w = last_bit_w[:, None, None] - price_w[:, :, None] * self._curve.slopes
        worth_w = (np.maximum(step_saving_w, 0.0) * self._step_bits).sum(axis=2)
        owned = self.owned
        saving_w = np.where(owned, -np.inf, worth_w - (worth_w * owned).sum(axis=0))
        takers, subcarriers = _greatest(saving_w, MAX_GIFTS, above=-np.inf)
        gift_w = saving_w[takers, subcarriers]
        for gift in range(min(int(np.count_nonzero(gift_w > 0)), MAX_TRIES)):
            yield subcarriers[[gift]], takers[[gift]]
        passes_on = takers[:, None] == self._owner[subcarriers]
        for gifts in np.transpose(_greatest((gift_w[:, None] + gift_w) * passes_on, MAX_TRIES, above=0.0)):
            yield subcarriers[gifts], takers[gifts]

    def _cost(self, price_w: Floats, rate: float) -> _Cost:
        """With the cheapest steps on the curve first. `price_w` has the link's own subcarriers."""
        if not rate:
            return _Cost(0.0, 0.0)
        bit_w = np.append(
            np.minimum(price_w[:, None] * self._curve.slopes, self._missing_bit_w), self._missing_bit_w
        )
        order = bit_w.argsort(kind="stable")
        bits = np.append(np.tile(self._step_bits, len(price_w)), rate)[order]
        loaded = np.clip(rate - (bits.cumsum() - bits), 0.0, bits)
        return _Cost(float((loaded * bit_w[order]).sum()), bit_w.item(order[np.count_nonzero(loaded) - 1]))


def _greatest(values: Floats, count: int, above: float) -> tuple[Ints, Ints]:
    """The rows and columns of at most `count` values that are `above` a limit, the greatest first."""
    order = np.argsort(-values, axis=None, kind="stable")[:count]
    rows, columns = np.divmod(order[values.take(order) > above], values.shape[1])
    return rows, columns
