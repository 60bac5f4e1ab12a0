"""What the links can tell of the world from their measurements: how it moves, and when it has changed."""

from enum import Enum

import numpy as np

from .....core.link import Observation, StationObservation
from .....core.radio import Bools, Floats
from .....core.small_arrays import any_true
from ....margin import AdaptiveMargin
from ....policy import Link
from ....power import inverse_gain

FADING_GAP_SLOTS = 50  # changes of the gain that are further apart than this are separate events
JUMP = 1.25  # the least ratio by which the interference on a subcarrier jumps
REST_ROUNDS = 60  # the rest needed before a jump counts; the n-th needs n squared times this
JAM_JUMP = 10.0  # a jam starts or ends where the interference jumps by this ratio
JAM_SHARE = 0.2  # on this share of the subcarriers


class World:
    """Each link's last measurements, and what is new in them. Arrays are [link] or [link, subcarrier].

    inverse_gain: of the direct gain. gain_gap_slots: where that has just changed, the slots since it last
        did; elsewhere 0. fading: it keeps changing.
    change: the interference over that of the last turn. jumped, jumped_up: that has jumped somewhere.
    expected_w: the interference to send against, which includes the adaptive `margin`, a linear factor.
    moving: the margin is in use, since the channel moves or is measured with noise.
    """

    def __init__(self, links: list[Link], margins: list[AdaptiveMargin | None]) -> None:
        count, shape = len(links), (len(links), links[0].subcarriers)
        self._margins = margins
        self._gain, self.inverse_gain = np.full(shape, -1.0), np.ones(shape)
        self._gain_slot = np.full(count, -FADING_GAP_SLOTS)
        self._faded_slot, self.gain_gap_slots = self._gain_slot.copy(), np.zeros(count, dtype=np.int64)
        self._heard_w = np.array([[link.noise_w] for link in links]) * np.ones(shape)
        self.expected_w, self.change, self.margin = self._heard_w.copy(), np.ones(shape), np.ones(count)
        self.fading, self.moving, self.jumped, self.jumped_up = np.zeros((4, count), dtype=bool)

    def hear(self, observation: StationObservation, acting: Bools) -> None:
        slot, heard_w = observation.slot, observation.interference_w
        new_gain = acting & (observation.gain != self._gain).any(axis=1)
        self.gain_gap_slots = (slot - self._gain_slot) * new_gain
        if any_true(new_gain):
            self._gain[new_gain] = observation.gain[new_gain]
            self.inverse_gain = inverse_gain(self._gain)
            self._faded_slot[new_gain & (self.gain_gap_slots < FADING_GAP_SLOTS)] = slot
            self._gain_slot[new_gain] = slot
        self.fading = slot - self._faded_slot < FADING_GAP_SLOTS

        self.change = heard_w / self._heard_w
        most, least = self.change.max(axis=1), self.change.min(axis=1)
        self.jumped_up = acting & (most >= JUMP)
        self.jumped = self.jumped_up | (acting & (least <= 1 / JUMP))
        np.copyto(self._heard_w, heard_w, where=acting[:, None])
        np.copyto(self.expected_w, heard_w, where=acting[:, None])
        # A margin that is not in use learns nothing from a measurement that repeats the last.
        for link in np.flatnonzero(acting & (self.moving | new_gain | (most != 1) | (least != 1))).tolist():
            if margin := self._margins[link]:
                self._apply(margin, link, observation)

    def _apply(self, margin: AdaptiveMargin, link: int, observation: StationObservation) -> None:
        measured = observation.gain[link], observation.interference_w[link], observation.sinr[link]
        rate, measured_slot = observation.rate.item(link), observation.measured_slot.item(link)
        expected = margin.apply(Observation(observation.slot, rate, measured_slot, *measured))
        if margin.active or self.moving[link]:
            self.expected_w[link], self.moving[link] = expected.interference_w, margin.active
            self.margin[link] = 10 ** (margin.margin_db / 10)


class Surprise(Enum):
    """A change of the world that a link has heard, in the words of its log."""

    JUMP = "the interference has jumped"
    JAM_BEGAN = "the interference has risen on much of the band"
    JAM_ENDED = "the interference has fallen on much of the band"


class Surprises:
    """Tells a change of the world from the neighbours' moves, so that links do not stir each other for ever.

    A jam that begins while the link is settled always counts, and so does its end.
    """

    def __init__(self) -> None:
        self._jumps = 0
        self._jammed = False

    def hear(self, change: Floats, rest_rounds: float | None) -> Surprise | None:
        """Judge a jump: the interference's `change` [subcarrier], after `rest_rounds` settled, if it is."""
        rested = rest_rounds is not None and rest_rounds >= REST_ROUNDS * (self._jumps + 1) ** 2
        if rested:
            self._jumps += 1
        wide = JAM_SHARE * len(change)
        if (rested or self._jammed) and np.count_nonzero(change < 1 / JAM_JUMP) >= wide:
            self._jammed = False
            return Surprise.JAM_ENDED
        if rest_rounds is not None and np.count_nonzero(change > JAM_JUMP) >= max(wide, 3):
            self._jammed = True
            return Surprise.JAM_BEGAN
        return Surprise.JUMP if rested else None
