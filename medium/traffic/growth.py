"""Whether queues grow, judged from the course of their backlogs."""

import numpy as np

from ...core.radio import Bools, Floats, Ints

_SPANS = 16  # the run is kept as at most this many spans of slots
_FEW_PACKETS, _FEW_SLOTS = 10, 20  # a smaller rise, or a shorter wait, is never called growth
_MUCH_SHARE = 0.1  # of the packets offered: a run that leaves more waiting has not kept up
_FALLEN_TO = 0.75  # of its mean in the middle of the run: a backlog below this is falling


class BacklogHistory:
    """The course of a network's backlogs, in memory that does not grow with the run. Arrays are [link]."""

    def __init__(self, backlog_bits: Floats) -> None:
        self.slots, self._span_slots = 0, 1
        self._first_bits = self._last_bits = backlog_bits
        self._sum_bits = np.zeros(len(backlog_bits))
        self._opening_bits: list[Floats] = []  # the backlog before each span
        self._lowest_bits: list[Floats] = []  # and the lowest in it

    def add(self, backlog_bits: Floats) -> None:
        """Note the end of a slot. The spans double in length whenever there would be too many of them."""
        lowest = self._lowest_bits
        if self.slots == _SPANS * self._span_slots:
            lowest[:] = map(np.minimum, lowest[::2], lowest[1::2])
            del self._opening_bits[1::2]
            self._span_slots *= 2
        if self.slots % self._span_slots:
            lowest[-1] = np.minimum(lowest[-1], backlog_bits)
        else:
            lowest.append(backlog_bits)
            self._opening_bits.append(self._last_bits)
        self.slots += 1
        self._sum_bits += backlog_bits
        self._last_bits = backlog_bits

    @property
    def mean_bits(self) -> float:
        """The mean over slots of all that waits."""
        return float(self._sum_bits.sum()) / self.slots

    def grows(
        self, offered_bits: Floats, offered_packets: Ints, waited_slots: Floats, last_slot: int, on_air: Bools
    ) -> Bools:
        """Whose queue grows, by the rule in docs/run-folder.md. `waited_slots` is of the oldest packet."""
        packets = np.maximum(offered_packets, 1)
        packet_bits = np.where(offered_bits > 0, offered_bits / packets, 1.0)
        quarter = len(self._lowest_bits) // 4
        middle_bits = np.mean(self._opening_bits[quarter : len(self._opening_bits) - quarter + 1], axis=0)
        lowest_bits = np.min(self._lowest_bits[-1 - quarter :], axis=0)
        # In packets: the rise over the run, the part of it that came late, and the part that never went.
        rise = (self._last_bits - self._first_bits) / packet_bits * on_air
        late_rise = (self._last_bits - middle_bits) / packet_bits * on_air
        lasting_rise = (lowest_bits - self._first_bits) / packet_bits

        has_waited = waited_slots > max(last_slot / 10, _FEW_SLOTS)
        deviation = np.sqrt(packets)  # of the number of Poisson arrivals
        stayed_up = lasting_rise > np.maximum(np.minimum(packets / 50, 3 * deviation), _FEW_PACKETS)
        lags = has_waited & (rise > np.maximum(2 * deviation, _FEW_PACKETS))
        # Together, the links show an overload that is too short to show in any one of them.
        all_lag = rise.sum() > max(offered_packets[on_air].sum() / 10, _FEW_PACKETS)
        if all_lag and _still_rises(rise.sum(), late_rise.sum()):
            lags |= rise > packets / 10
        has_sent_nothing = self._last_bits >= offered_bits
        is_starved = on_air & has_waited & (has_sent_nothing | (waited_slots > last_slot / 2))
        # A backlog that began in the warm-up, or paused by chance, shows no rise. Its size still tells.
        waiting, waiting_midway = self._last_bits / packet_bits * on_air, middle_bits / packet_bits * on_air
        is_behind = _much_waits(waiting, waiting_midway, packets)
        if _much_waits(waiting.sum(), waiting_midway.sum(), offered_packets[on_air].sum()):
            is_behind |= waiting > packets * _MUCH_SHARE
        grows: Bools = (_still_rises(rise, late_rise) & (stayed_up | lags)) | is_starved | is_behind
        return grows


def _much_waits(waiting: Floats, waiting_midway: Floats, offered: Ints) -> Bools:
    """Whether too many of the packets offered still wait. A backlog that has fallen may be twice as large."""
    share = np.where(waiting < _FALLEN_TO * waiting_midway, 2 * _MUCH_SHARE, _MUCH_SHARE)
    return waiting > np.maximum(share * offered, _FEW_PACKETS)


def _still_rises(rise: Floats, late_rise: Floats) -> Bools:
    """Under steady growth, half of the rise comes after the middle of the run. We ask for an eighth."""
    return (rise > 0) & (late_rise > rise / 8)
