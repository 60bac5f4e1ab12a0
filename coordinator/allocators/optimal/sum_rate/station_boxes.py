"""Boxes of the powers of stations that have several links, under any rate model.

Powers are written as scale * p, where the loudest station has p = 1. Where interference outweighs noise, the
scale hardly matters, and so is seldom split. The noise counts as one more station, with the power 1 / scale.

Each station is credited `tolls . (p - low)` for the others' powers, and they pay it on top of their prices.
That changes no sum. Letting every station then choose all the powers in the box for itself gives a bound,
whatever the tolls. It is tight where a toll is about what that power costs the link that the station serves,
since the station then does not mind what the others send.

For one link, the credit is at most `slope * (I - least I)`, plus whatever the tolls exceed that by. This
leaves two variables, the station's own power and the link's interference I, whose best values are known.
"""

import numpy as np

from .....core.radio import Floats
from .curves import LN2, TINY, LevelCurve
from .station_group import PerStationGroup
from .tree import Bounded, halves

_WIDEST_RATIO = 100  # a wider range, such as one from 0, is split as if it had this ratio of high to low
_DOUBT = 0.25  # of what a box's interference can cost: a link this far behind the best counts 1 / e as much
_OWN_LOOSENESS = 0.2  # how much a power's range counts at its own station, beside its effect on the others


class StationBoxes:
    """Boxes with a range for each station's p, and then one for the scale.

    Their fields are low, high, where to split, and how much each range loosens the bound.
    """

    def __init__(self, group: PerStationGroup) -> None:
        self._group, self._coupling = group, np.hstack([group.coupling, group.noise])

    def root(self) -> Floats:
        """A box for each station that may be the loudest."""
        stations = self._group.links
        boxes = np.zeros((4, stations + 1, stations))
        boxes[0, :-1], boxes[1] = np.eye(stations), 1.0
        return boxes

    def work(self, count: int) -> float:
        group = self._group
        levels = len(group.curve.bits) if isinstance(group.curve, LevelCurve) else 0
        return (500 + 0.1 * count * len(group.owner)) * (1 + levels / 8)

    def bound(self, boxes: Floats, to_beat: float) -> Bounded:
        group, (low, high, middle, looseness) = self._group, boxes
        owner, weights = group.owner, group.weights / LN2
        middle[:] = np.sqrt(np.maximum(low, high / _WIDEST_RATIO) * high)
        # Where the scale may be 0, the noise is held at its least, which only raises rates.
        scaled = low[-1] > 0
        bottom = np.vstack([low[:-1], 1 / high[-1]])
        width = np.vstack([high[:-1], 1 / np.where(scaled, low[-1], high[-1])]) - bottom
        least, spread = self._coupling @ bottom, self._coupling @ width
        most, power = least + spread, middle[:-1] * np.where(scaled, middle[-1], high[-1])

        # Slopes are chords of the Shannon curve. A station's tolls mix those of its better links.
        own, spread = middle[owner], spread + 1e-6 * least
        slopes = weights * np.log1p(own / (most + own) * (spread / least)) / spread
        slopes *= own < group.curve.top * most
        values = group.link_values(power)
        best = group.most(values)
        shares = np.exp(
            np.maximum((values - best[owner]) / (_DOUBT * group.most(slopes * spread) + TINY)[owner], -30)
        )
        shares /= group.total(shares)[owner]
        mixed = shares * slopes
        tolls = self._coupling.T @ mixed

        costs = tolls[:-1] + group.prices * low[-1] + TINY
        replies = self._best_replies(costs[owner], slopes, low[owner], high[owner], least, most)
        for span in group.spans:
            coupling = self._coupling[span]
            excess = coupling.T @ mixed[span] - coupling[:, :, None] * slopes[span, None]
            replies[span] += np.einsum("lsb,sb->lb", np.maximum(excess, 0, out=excess), width)
        # The scale pays the tolls on the noise, and the prices of the least powers.
        price, toll = (group.prices * low[:-1]).sum(axis=0), tolls[-1] * scaled
        cheapest = np.clip(np.sqrt(toll / (price + TINY)), low[-1], high[-1])
        paid = price * cheapest + toll * (1 / np.maximum(cheapest, TINY) - bottom[-1])
        bounds = group.most(replies).sum(axis=0) - paid

        own_range = np.log((high[owner] + least) / (low[owner] + least))
        looseness[:] = width * (self._coupling.T @ (mixed * np.log(most / least)))
        looseness[:-1] += _OWN_LOOSENESS * group.total(shares * weights * own_range**2)
        looseness[-1] += (high[-1] - low[-1]) * ((group.prices * high[:-1]).sum(axis=0) - price * scaled)
        reached = (best - group.prices * power).sum(axis=0)
        return Bounded(boxes, bounds, power[:, reached.argmax()], float(reached.max()))

    def _best_replies(
        self, costs: Floats, slopes: Floats, low: Floats, high: Floats, least: Floats, most: Floats
    ) -> Floats:
        """The most of weight * rate(p / I) - costs * (p - low) + slopes * (I - least). All are [link, box].

        p runs from `low` to `high`, and I from `least` to `most`.
        """
        curve, weights = self._group.curve, self._group.weights
        if isinstance(curve, LevelCurve):
            best = slopes * (most - least)
            for threshold, bits in zip(curve.thresholds[1:], curve.bits[1:], strict=True):
                # More interference is free until the power must rise, and then pays throughout or not at all.
                heard = np.clip(np.where(slopes > costs * threshold, high, low) / threshold, least, most)
                paid = costs * np.maximum(threshold * heard - low, 0)
                value = weights * bits - paid + slopes * (heard - least)
                np.maximum(best, value, out=best, where=threshold * least <= high)
            return best
        # The rate is convex in I under the SINR cap, and along the cap the whole is linear.
        corners = [np.clip(end / curve.top, least, most) for end in (low, high) if curve.top < np.inf]
        best, water = np.zeros(low.shape), weights / LN2 / costs
        for heard in (least, most, *corners):
            power = np.minimum(np.maximum(np.minimum(water - heard, curve.top * heard), low), high)
            value = weights * curve.rate(power / heard) - costs * (power - low) + slopes * (heard - least)
            np.maximum(best, value, out=best)
        return best

    def split(self, boxes: Floats) -> Floats:
        station = boxes[3].argmax(axis=0)
        middle = boxes[2, station, np.arange(len(station))]
        return halves(boxes, station, middle, middle)
