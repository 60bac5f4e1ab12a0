"""A station's best reply to the price of interference.

On a subcarrier, a link of priority a gains `a ln(1 + p / c) - (J + mu) p` from the power p. Here c is the gap
times the interference over the direct gain, J is the price that the echo told, and mu is the price of the
station's own cap. The gain is greatest at the water-filling power `p = a / (J + mu) - c`, or at 0. The
station gives each subcarrier to the link that gains most, and finds the least mu that keeps its cap.
"""

from typing import NamedTuple

import numpy as np

from .....core.power_steps import loss_per_w
from .....core.radio import Floats
from .....core.small_arrays import over_subcarriers
from ....station_policy import StationGroup

LEVEL_HEADROOM = 1.05  # over a level's threshold, so that a little more interference does not cost the level
TOP_LOSS_SHARE = 0.03  # of its loss, a link at the top SINR still echoes, so that neighbours do not crowd it
_AT_TOP = 0.98  # of the top SINR, or of the cap, counts as reaching it
_LEAST_PRICE = 1e-100  # stands in for 0, and overflows nothing
_LOG_RANGE, _HALVINGS = 20.0, 20  # the bisection covers a factor of e^20 in mu, and ends within 2e-5 of it


class Offers(NamedTuple):
    """What links make of power. Arrays are [link, subcarrier], or [station, subcarrier] for chosen links.

    priority: what a nat is worth. unit_w: the power that buys an SINR of 1.
    """

    priority: Floats
    unit_w: Floats


class Replies:
    """Works out the best replies of a group of stations. It keeps nothing from slot to slot."""

    def __init__(self, stations: StationGroup) -> None:
        self._stations, self._model = stations, stations.rate_model
        self._gap, self._most_sinr = self._model.shannon_curve()
        self._cap_w = stations.max_power_w[:, None]
        # Between two levels, the price at which they gain alike is that of this water-filling SINR.
        self._level_sinr = self._model.thresholds * LEVEL_HEADROOM
        steps = np.diff(self._level_sinr) / (np.log(2) * np.diff(self._model.level_bits))
        self._level_edges = np.maximum.accumulate(steps - self._gap)

    def worth(self, offers: Offers, power_w: Floats) -> Floats:
        """Priority times the nats that the power carries."""
        worth: Floats = offers.priority * np.log(2) * self._model.bits_at(power_w / offers.unit_w)
        return worth

    def gain_nats(self, chosen: Offers, price: Floats, before_w: Floats, after_w: Floats) -> Floats:
        """What a move gains once its price is paid, in nats of the chosen link. [station, subcarrier]."""
        gain = self.worth(chosen, after_w) - self.worth(chosen, before_w) - price * (after_w - before_w)
        gain_nats: Floats = gain / np.where(chosen.priority > 0, chosen.priority, 1.0)
        return gain_nats

    def loss_per_w(self, offers: Offers, power_w: Floats, price: Floats, interference_w: Floats) -> Floats:
        """What each link loses for a watt more of interference, [link, subcarrier].

        One that has the top SINR, and power to spare, loses no rate. It loses the `price` [station,
        subcarrier] of the power that makes up for the interference.
        """
        sinr, priority = power_w / offers.unit_w, offers.priority
        if self._most_sinr < np.inf:
            station_of = self._stations.station_of
            at_top = (sinr >= _AT_TOP * self._most_sinr) & (power_w < _AT_TOP * self._cap_w[station_of])
            making_up = price[station_of] * power_w + TOP_LOSS_SHARE * priority
            priority = np.where(at_top, np.minimum(priority, making_up), priority)
        return loss_per_w(priority, sinr * interference_w / self._gap, interference_w)

    def choose_links(self, offers: Offers, price: Floats) -> Offers:
        """The offer of each station's link that gains most at `price` [station, subcarrier]."""
        stations = self._stations
        if len(stations.links) == len(stations.numbers):
            order = stations.station_of.argsort()
            return Offers(offers.priority[order], offers.unit_w[order])
        price = price[stations.station_of]
        power_w = self._power_w(offers, price, self._cap_w[stations.station_of])
        # Where no link gains, the one that is nearest to it may yet gain once mu has fallen.
        nearness = -(price + _LEAST_PRICE) * offers.unit_w / (offers.priority + _LEAST_PRICE)
        chosen = stations.best(np.where(power_w > 0, self.worth(offers, power_w) - price * power_w, nearness))
        return Offers(stations.total(chosen * offers.priority), stations.total(chosen * offers.unit_w))

    def fill(self, chosen: Offers, harm_per_w: Floats) -> tuple[Floats, Floats]:
        """The best powers [station, subcarrier] within the caps, and each station's mu [station, 1]."""
        cap_w = self._cap_w
        free_w = self._power_w(chosen, harm_per_w, cap_w)
        over = over_subcarriers(np.add, free_w) > cap_w
        if not over.any():
            return free_w, np.zeros(cap_w.shape)
        # No subcarrier takes much more than priority / mu, so this mu keeps the cap. Lower it while it does.
        mu = 4 * over_subcarriers(np.add, chosen.priority) / cap_w
        for halving in range(1, _HALVINGS + 1):
            lower = mu * np.exp(-_LOG_RANGE / 2**halving)
            total_w = over_subcarriers(np.add, self._power_w(chosen, harm_per_w + lower, cap_w))
            np.copyto(mu, lower, where=total_w <= cap_w)
        mu *= over
        return self._power_w(chosen, harm_per_w + mu, cap_w), mu

    def _power_w(self, offers: Offers, price: Floats, cap_w: Floats) -> Floats:
        sinr = offers.priority / ((price + _LEAST_PRICE) * offers.unit_w) - self._gap
        if self._model.has_levels:
            sinr = self._level_sinr[self._level_edges.searchsorted(sinr)]
        else:
            sinr = np.minimum(np.maximum(sinr, 0.0), self._most_sinr)
        power_w: Floats = np.minimum(sinr * offers.unit_w, cap_w)
        return power_w
