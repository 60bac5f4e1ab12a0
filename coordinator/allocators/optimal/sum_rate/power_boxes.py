"""Boxes of powers: the quicker search for Shannon rates where noise matters as much as interference.

With powers from `low` to `high`, a link's interference I is at least I_low. Interference costs a link more
the more it sends, so its rate r obeys

    r(p, I) <= r(p, I_low) + r(low, I) - r(low, I_low)

and r(low, I) is convex in I, so it lies under its chord. That bounds the value by a sum with one term for
each power, whose maxima are water-filling levels.
"""

import numpy as np

from .....core.power_steps import loss_per_w
from .....core.radio import Floats
from .curves import LN2, TINY
from .group import Group
from .tree import Bounded, halves

_PASSES = 2  # each narrows the boxes, which tightens the next


class PowerBoxes:
    """Boxes of a group's powers. Their fields are low, high, and how much each range loosens the bound."""

    def __init__(self, group: Group) -> None:
        self._group, self._weights = group, group.weights / LN2

    def root(self) -> Floats:
        return np.array([0.0, 1.0, 0.0])[:, None, None].repeat(self._group.links, axis=1)

    def work(self, count: int) -> float:
        return 300 + 0.15 * count * self._group.links

    def bound(self, boxes: Floats, to_beat: float) -> Bounded:
        group, weights, (low, high, looseness) = self._group, self._weights, boxes
        bounds = np.full(low.shape[1], np.inf)
        for _ in range(_PASSES):
            least, most = group.heard(low), group.heard(high)
            spread = most - least + 1e-6 * least  # a longer chord is valid too, and loses no digits
            chords = weights * np.log1p(low / (least + spread + low) * (spread / least)) / spread
            costs = group.costs(chords)
            best = np.clip(weights / costs - least, low, high)
            gains, at_high = (
                weights * np.log1p((power - low) / (least + low)) - costs * (power - low)
                for power in (best, high)
            )
            here = (weights * np.log1p(low / least) - group.prices * low + gains).sum(axis=0)
            np.fmin(bounds, here, out=bounds)

            # To beat `to_beat`, a term may fall only so far. It lies under its tangents at both ends.
            needed = gains - np.maximum(here - to_beat, 0)
            rise, fall = weights / (least + low) - costs, costs - weights / (least + high)
            new_low = low + np.maximum(needed, 0) / np.maximum(rise, TINY)
            new_high = high - np.maximum(needed - at_high, 0) / np.maximum(fall, TINY)
            # At an optimum, each power is the water-filling level for the harm that it does there.
            highest = weights / group.costs(loss_per_w(weights, low, most)) * (1 + 1e-9) - least
            lowest = weights / group.costs(loss_per_w(weights, high, least)) * (1 - 1e-9) - most
            new_low = np.maximum(new_low, np.minimum(lowest, 1))
            new_high = np.minimum(new_high, np.maximum(highest, 0))
            bounds[(new_low > new_high + 1e-12).any(axis=0)] = -np.inf
            np.clip(new_low, low, high, out=low)
            np.clip(new_high, low, high, out=high)
        looseness[:] = gains + 0.3 * (high - low) * group.harm(loss_per_w(weights, best, least))
        values = group.value(best)
        return Bounded(boxes, bounds, best[:, values.argmax()], float(values.max()))

    def split(self, boxes: Floats) -> Floats:
        link = boxes[2].argmax(axis=0)
        middle = boxes[:2, link, np.arange(len(link))].mean(axis=0)
        return halves(boxes, link, middle, middle)
