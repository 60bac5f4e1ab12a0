"""Tells a change of the world from the neighbours' moves, so that links do not stir each other for ever."""

from enum import Enum

import numpy as np

from ....core.radio import Floats

JUMP = 1.25  # the least ratio by which the interference on a subcarrier jumps
REST_ROUNDS = 60  # the rest needed before a jump counts; the n-th needs n squared times this
JAM_JUMP = 10.0  # a jam starts or ends where the interference jumps by this ratio
JAM_SHARE = 0.2  # on this share of the subcarriers


class Surprise(Enum):
    JUMP = "the interference has jumped"
    JAM_ENDED = "the interference has fallen on much of the band"


class Surprises:
    """A jam that begins while the link is settled always counts, and so does its end."""

    def __init__(self) -> None:
        self._heard_w: Floats | None = None
        self._jumps = 0
        self._jammed = False

    def hear(self, interference_w: Floats, rest_rounds: float | None) -> Surprise | None:
        """`interference_w` is [subcarrier]. `rest_rounds`: how long the link has been settled, if it is."""
        before_w, self._heard_w = self._heard_w, interference_w
        if before_w is None or (rest_rounds is None and not self._jammed):
            return None
        change = interference_w / before_w
        if change.item(change.argmax()) < JUMP and change.item(change.argmin()) > 1 / JUMP:
            return None
        rested = rest_rounds is not None and rest_rounds >= REST_ROUNDS * (self._jumps + 1) ** 2
        self._jumps += rested
        wide = JAM_SHARE * len(change)
        if (rested or self._jammed) and np.count_nonzero(change < 1 / JAM_JUMP) >= wide:
            self._jammed = False
            return Surprise.JAM_ENDED
        if rest_rounds is not None and np.count_nonzero(change > JAM_JUMP) >= max(wide, 3):
            self._jammed = rested = True
        return Surprise.JUMP if rested else None
