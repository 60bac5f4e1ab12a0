"""A channel gives the gains at a slot."""

from collections.abc import Callable

from ...core.radio import Floats, Ints
from .fading import DopplerFading
from .models import clip_gains


class Channel:
    """The still channel, and the base of those that move.

    still: its gains are the same in every slot.
    own_means: it has mean gains of its own for each slot, as a trace and moving receivers do.
    hold_slots: events apart, its gains change only in slots that are a multiple of this.
    """

    still = True
    own_means = False
    hold_slots = 1

    def gains_at(self, slot: int, mean_gains: Floats, factors: Floats | None = None) -> Floats:
        """The gains of `slot`. All arrays are [subcarrier, rx, tx], in any memory order.

        mean_gains: the scenario's, as events left them.
        factors: what events multiplied them by, for a channel with `own_means`.
        """
        return mean_gains


class MovingChannel(Channel):
    """Mean gains for each slot, times fading; either may be missing. Slots may be asked for in any order.

    station_of_at: the base station [tx] that sends for each link in a slot, if links share base stations.
    """

    still = False

    def __init__(
        self,
        means_at: Callable[[int], Floats] | None,
        fading: DopplerFading | None,
        station_of_at: Callable[[int], Ints] | None = None,
        hold_slots: int = 1,
    ) -> None:
        self._means_at, self._fading, self._station_of_at = means_at, fading, station_of_at
        self.own_means = means_at is not None
        self.hold_slots = 1 if fading else hold_slots

    def gains_at(self, slot: int, mean_gains: Floats, factors: Floats | None = None) -> Floats:
        if self._means_at:
            mean_gains = self._means_at(slot)
            if factors is not None:
                mean_gains = clip_gains(mean_gains * factors)
        if not self._fading:
            return mean_gains
        gains = self._fading.at(slot)
        if self._station_of_at:
            gains = gains[:, :, self._station_of_at(slot)]
        gains *= mean_gains
        return clip_gains(gains)
