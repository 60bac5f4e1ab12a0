"""Branch and bound over boxes, many at a time, the highest bounds first."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from .....core.radio import Floats, Ints

_BATCH_CELLS = 6_000  # links x boxes split at once: small enough to stay in the processor's cache
_MAX_CELLS = 30_000_000  # numbers held for open boxes
_FIRST_CHECK_US = 5e5  # of work: a shorter search is not worth a look at whether it has stalled
_STALLED = 0.9  # the share of the gap that is left


class Bounded(NamedTuple):
    """Boxes [field, link, box], perhaps narrowed, with their `bounds` [box]; and a feasible point."""

    boxes: Floats
    bounds: Floats
    power: Floats
    value: float


class Boxes(Protocol):
    """A way to cover a group's allocations with boxes."""

    def root(self) -> Floats:
        """Boxes, one of which holds an optimum."""

    def bound(self, boxes: Floats, to_beat: float) -> Bounded:
        """Bound the value in each box. What is narrowed away is no optimum, or no better than `to_beat`."""

    def split(self, boxes: Floats) -> Floats:
        """Every box's first part, and then every box's second."""

    def work(self, count: int) -> float:
        """About the microseconds that it takes to bound `count` boxes."""


class Found(NamedTuple):
    """A result: the best `power` [link], its `value`, a proven `bound`, whether it ended, its work."""

    power: Floats
    value: float
    bound: float
    closed: bool
    work: float


def search(
    space: Boxes, power: Floats, value: float, tolerance: float, most_work: float, go_on: Callable[[], bool]
) -> Found:
    """From a known point, prove the optimum to within `tolerance`, or as nearly as `most_work` allows.

    It also stops once twice the work has taken little off the gap.
    """
    boxes, inherited, work = space.root(), np.full(1, np.inf), 0.0
    batch = max(16, _BATCH_CELLS // len(power))
    store, bounds = np.empty((0, *boxes.shape[:2])), np.empty(0)  # a free place has the bound -inf
    check_at, checked_gap = _FIRST_CHECK_US, np.inf
    while True:
        new = space.bound(boxes, value + tolerance)
        work += space.work(len(inherited)) + len(bounds) / 100
        if new.value > value:
            power, value = new.power, new.value
        new_bounds = np.fmin(new.bounds, inherited)
        kept = np.flatnonzero(new_bounds > value + tolerance)
        free = np.flatnonzero(bounds <= value + tolerance)
        if len(free) < len(kept):
            more = max(len(kept), len(bounds) // 2)
            free = np.append(free, len(bounds) + np.arange(more))
            store = np.concatenate([store, np.empty((more, *store.shape[1:]))])
            bounds = np.append(bounds, np.full(more, -np.inf))
        places = free[: len(kept)]
        store[places], bounds[places] = new.boxes.transpose(2, 0, 1)[kept], new_bounds[kept]

        highest = float(bounds.max(initial=-np.inf))
        closed = highest <= value + tolerance
        stalled = work >= check_at and highest - value > _STALLED * checked_gap
        if work >= check_at:
            check_at, checked_gap = 2 * work, highest - value
        if closed or stalled or work >= most_work or store.size > _MAX_CELLS or not go_on():
            return Found(power, value, max(highest, value + tolerance), closed, work)
        chosen = np.flatnonzero(bounds > value + tolerance)
        if len(chosen) > batch:
            chosen = chosen[bounds[chosen].argpartition(-batch)[-batch:]]
        boxes, inherited = space.split(store[chosen].transpose(1, 2, 0)), np.tile(bounds[chosen], 2)
        bounds[chosen] = -np.inf


def halves(boxes: Floats, link: Ints, top: Floats, bottom: Floats) -> Floats:
    """Split each box at one `link` [box]: up to `top`, and from `bottom`. Fields 0 and 1 are low and high."""
    count = boxes.shape[2]
    both = np.empty((*boxes.shape[:2], 2 * count))
    both[:, :, :count] = both[:, :, count:] = boxes
    both[1, link, np.arange(count)], both[0, link, count + np.arange(count)] = top, bottom
    return both
