"""Boxes of SINRs: the search for any rate model, and the quicker one where interference outweighs noise.

No allocation in a box uses less than the powers that give each link its `low` SINR (the notation is that of
`rank_one`). From there come two bounds, of which the lower counts.

1. Lone moves. No link can rise further, or more cheaply, than it could if the others stayed low.
2. Logarithms. log(SINR) is concave in the logarithms of the powers, so it lies under any tangent plane. For
   slopes lam >= 0, the value is at most the maximum of weights * rate - lam * log(SINR) over the box, plus
   that of lam . plane - prices . power. This holds for any slopes and plane; a few steps choose good ones.
   At high SINR the rate is nearly linear in log(SINR), and the bound nearly exact. It leaves out a link that
   may be silent, which gets its best lone rate.
"""

import numpy as np

from .....core.radio import Bools, Floats
from .curves import TINY
from .group import Group
from .tree import Bounded, halves

_STEPS = 8  # toward good slopes and a good plane
_NEARLY_SILENT = 0.5  # the highest SINR at which a range that starts at 0 is split
_ROUNDING = 1e-11  # SINRs are taken as this much lower when testing them, so that rounding rules none out


class SinrBoxes:
    """Boxes of a group's SINRs. Their fields: low, high; the last powers, prices and slopes; looseness."""

    def __init__(self, group: Group) -> None:
        self._group, self._curve = group, group.curve

    def root(self) -> Floats:
        group = self._group
        high, zeros = self._curve.rounded_down(1 / group.noise), np.zeros((group.links, 1))
        return np.array([zeros, high, zeros, group.prices, zeros, zeros])

    def work(self, count: int) -> float:
        links = self._group.links
        return 800 + 15 * links + count * links * (0.35 + 0.0015 * links**2)

    def bound(self, boxes: Floats, to_beat: float) -> Bounded:
        curve, weights = self._curve, self._group.weights
        low, high, power, _, _, looseness = boxes
        feasible, least, heard, echo = self._least_powers(low)
        by_moves = self._by_lone_moves(boxes, least, heard, echo)
        bottom, top = weights * curve.rate(low), weights * curve.rate(high)
        terms, by_logs = self._by_logarithms(boxes, least, heard, top - bottom)
        bounds = np.where(feasible, np.fmin(np.fmin(by_moves, by_logs), top.sum(axis=0)), -np.inf)

        # To beat `to_beat`, no link's term may fall by more than a bound's slack.
        needed = np.fmax(top - (top.sum(axis=0) - to_beat), np.where(low > 0, 0, terms - (by_logs - to_beat)))
        np.clip(curve.least_sinr(np.minimum(needed, top) / weights), low, high, out=low)
        looseness[:] = np.where(low < high, np.fmax(looseness, 0) + 0.02 * (top - bottom), -1)
        return Bounded(boxes, bounds, *self._best_point(np.hstack([least, np.nan_to_num(power)])))

    def _best_point(self, power: Floats) -> tuple[Floats, float]:
        group = self._group
        if group.owners is not None:
            power = power / np.maximum(group.owners.T @ self._totals(power), 1)
        values = group.value(power) if group.owners is None else group.rate_sum(power)
        return power[:, values.argmax()], float(values.max())

    def _by_lone_moves(self, boxes: Floats, least: Floats, heard: Floats, echo: Floats) -> Floats:
        """Lower `high` to what the caps allow, and return the first bound, [box]. `echo` is overwritten."""
        group, (low, high, _, prices, _, _) = self._group, boxes
        own = np.arange(group.links)
        loop_gain = echo[own, own]
        response = np.multiply(echo, low[:, None], out=echo)  # [link, j, box]: to a unit that link j injects
        response[own, own] += 1
        totals = response if group.owners is None else np.tensordot(group.owners, response, 1)
        injected = 1 / (totals / (np.maximum(1 - self._totals(least), 0) + 1e-9)[:, None]).max(axis=0)
        reach = (low + injected / (heard + loop_gain * injected)) * (1 + _ROUNDING)
        np.clip(self._curve.rounded_down(reach), low, high, out=high)
        if not prices.any():
            return np.full(low.shape[1], np.inf)
        costs = np.einsum("ib,ijb->jb", prices, response) * heard
        moves = self._curve.best_move(group.weights, costs, loop_gain, low, high)
        bounds: Floats = (moves - prices * least).sum(axis=0) + self._allowance(prices)
        return bounds

    def _totals(self, power: Floats) -> Floats:
        return power if self._group.owners is None else self._group.owners @ power

    def _allowance(self, prices: Floats) -> Floats | float:
        """What shared caps earn at these prices, which are then only multipliers."""
        owners = self._group.owners
        return 0.0 if owners is None else (prices / (owners.sum(axis=1) @ owners)[:, None]).sum(axis=0)

    def _least_powers(self, low: Floats) -> tuple[Bools, Floats, Floats, Floats]:
        """Whether the SINRs `low` are feasible, [box]; their powers and J, [link, box]; H, [rx, tx, box]."""
        group, steps = self._group, low * (1 - _ROUNDING)
        state = np.hstack([group.coupling, group.noise])[:, :, None].repeat(low.shape[1], axis=2)
        feasible = np.ones(low.shape[1], dtype=bool)
        for k in np.flatnonzero(low.any(axis=1)):
            margin = 1 - steps[k] * state[k, k]
            feasible &= steps[k] * state[k, -1] <= margin
            state += state[:, k, None] * (state[k] * (feasible * steps[k] / np.maximum(margin, TINY)))
        least = steps * state[:, -1]
        feasible &= (self._totals(least) <= 1).all(axis=0)
        return feasible, np.minimum(least, 1), state[:, -1], state[:, :-1]

    def _by_logarithms(
        self, boxes: Floats, least: Floats, least_heard: Floats, rise: Floats
    ) -> tuple[Floats, Floats]:
        """Each link's term, and the second bound [box]. `rise` is what a link gains from low to high."""
        group, curve, (low, high, start, prices, _, looseness) = self._group, self._curve, boxes
        on = low > 0
        ends = np.where(on, low, 1.0), np.where(on, high, 1.0)
        slopes, power = self._plane(boxes, least, on * rise / (np.log(ends[1] / ends[0]) + 1e-12), ends)
        heard = group.heard(power)
        tilt = slopes - power * group.harm(slopes / heard)  # the slope of lam . plane along each log(power)
        point = np.where(on, power, 1.0)
        terms = curve.best_in_logs(group.weights, slopes, *ends) + slopes * np.log(point / heard)
        best = np.clip(tilt / (prices + TINY), least, 1)
        rest = tilt * np.log(best / point) - prices * best + _ROUNDING * slopes
        lone = curve.best_move(group.weights, prices * least_heard, 0.0, 0.0, high)
        start[:] = power
        looseness[:] = np.where(on, terms - group.weights * curve.rate(power / heard), 2 * lone)
        terms = np.where(on, terms + rest, lone)
        return terms, terms.sum(axis=0) + self._allowance(prices)

    def _plane(
        self, boxes: Floats, least: Floats, chords: Floats, ends: tuple[Floats, Floats]
    ) -> tuple[Floats, Floats]:
        """Slopes, and the powers at which to take the tangent plane. Both are 0 where `low` is.

        A slope is the chord's while the link's SINR is within its `ends`, and moves to push it back inside.
        The powers answer to the slopes as they will be a step later, which damps the swings between the two.
        """
        group, (low, _, start, prices, last, _) = self._group, boxes
        power = np.fmax(start, least) * (low > 0)
        slopes = np.where(last > 0, np.minimum(last, 10 * group.weights), chords + 0.1 * group.weights)
        slopes *= low > 0
        under, over = np.sqrt(np.sqrt(ends))
        for _ in range(_STEPS):
            heard = group.heard(power)
            inverse = np.sqrt(np.sqrt(heard / (power + TINY)))
            up, down = np.minimum(under * inverse, 3), np.maximum(over * inverse, 1 / 3)
            slopes = np.minimum(np.maximum(chords, slopes * up), slopes * down)
            ahead = np.minimum(np.maximum(chords, slopes * up), slopes * down)
            power = np.minimum(np.maximum(ahead / (group.harm(ahead / heard) + prices + TINY), least), 1)
            if group.owners is not None:
                prices *= np.sqrt(np.clip(group.owners.T @ self._totals(power), 0.7, 2))
        last[:] = slopes
        return ahead, power

    def split(self, boxes: Floats) -> Floats:
        link = boxes[5].argmax(axis=0)
        low, high = boxes[:2, link, np.arange(len(link))]
        middle = np.where(low > 0, np.sqrt(low * high), np.minimum(high / 2, _NEARLY_SILENT))
        return halves(boxes, link, *self._curve.split(middle, high))
