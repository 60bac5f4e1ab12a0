"""A frame of slots that repeats, so that links can take turns.

When weights move, no one allocation is best: neighbours must share the time. A swarm needs many slots to get
from one good allocation to another, so it cannot do that by following the weights. Instead a station keeps a
plan for each slot of a frame, with what it measured in that slot. All stations know the slot's number, so
each plan meets the same plans of the neighbours in every frame, and has to change only slowly.

That holds only while the world repeats. A station gives the frame up for good if it keeps missing its turn to
act, since it then sends one slot's plan in another. Under proportional fairness it also does so if its
channel keeps changing, where fresh measurements gain more than turns do. With queues, turns gain more even
then. Without a frame, a station has one plan, which follows the latest measurement.
"""

import math

import numpy as np

from .....core.link import StationObservation
from .....core.radio import Bools, Floats, Ints
from ....station_policy import StationGroup

FRAME_SHARES = 32  # the usual frame has this many slots times subcarriers to share out
MOST_FAIR_SLOTS = 12  # a longer frame is too slow for fair weights, whose window is usually 100 slots
MOST_UPSETS = 4.0  # recent changes of the gain and missed turns, past which the frame is given up
UPSET_MEMORY = 0.99  # the share of them that still counts a slot later

Places = tuple[Ints, Ints]  # a phase and a row, for each station or each link


def frame_length(stations: StationGroup, wanted_slots: int | None) -> int:
    if not stations.objective.weights_move:
        return 1
    if wanted_slots:
        return wanted_slots
    slots = math.ceil(FRAME_SHARES / stations.subcarriers)
    return slots if stations.objective.has_queues else min(slots, MOST_FAIR_SLOTS)


class Frame:
    """The stations' plans and measurements. A *phase* is a slot's place in the frame.

    slots: [station], the length of its frame.
    power_w, harm_per_w: [phase, station, subcarrier], the plan, and the price that the echo told.
    interference_w: [phase, link, subcarrier]. cap_price: [phase, station], what a watt of the cap is worth.
    """

    def __init__(self, stations: StationGroup, slots: int) -> None:
        count, links = len(stations.numbers), len(stations.links)
        self._stations = stations
        self._each_station, self._each_link = np.arange(count), np.arange(links)
        self._first_link = np.unique(stations.station_of, return_index=True)[1]
        self.slots = np.full(count, slots)
        self.power_w = np.zeros((slots, count, stations.subcarriers))
        self.harm_per_w = np.zeros(self.power_w.shape)
        self.interference_w = np.tile(stations.noise_w[:, None], (slots, 1, stations.subcarriers))
        self.cap_price = np.zeros((slots, count))
        self._measured_slot, self._decided_slot = np.full((2, slots, count), -1)
        self._upsets, self._acted_slot = np.zeros(count), np.full(count, -1)

    def places(self, slot: int) -> tuple[Places, Places]:
        """The indices of a slot in the arrays by station, and in those by link."""
        phase = slot % self.slots
        return (phase, self._each_station), (phase[self._stations.station_of], self._each_link)

    def record(self, observation: StationObservation, harm_per_w: Floats) -> None:
        """File the latest measurements under the phase in which they were taken, however late they come."""
        station_of, measured_slot = self._stations.station_of, observation.measured_slot
        phase = measured_slot % self.slots[station_of]
        links = np.flatnonzero(observation.acting[station_of])
        self.interference_w[phase[links], links] = observation.interference_w[links]
        stations = np.flatnonzero(observation.acting)
        first = self._first_link[stations]  # the station's echo comes with this link's feedback
        self.harm_per_w[phase[first], stations] = harm_per_w[stations]
        self._measured_slot[phase[first], stations] = measured_slot[first]

    def is_measured(self, now: Places) -> Bools:
        """[station]. Until then its receivers do not know what they hear in this phase, and cannot echo."""
        measured: Bools = self._measured_slot[now] >= 0
        return measured

    def start_round(self, observation: StationObservation, now: Places) -> Bools:
        """The stations that have heard the effect of their last decision in this phase, and decide again."""
        deciding: Bools = observation.acting & (self._measured_slot[now] >= self._decided_slot[now])
        self._decided_slot[now] = np.where(deciding, observation.slot, self._decided_slot[now])
        return deciding

    def give_up_if_upset(self, observation: StationObservation, gain_changed: Bools) -> None:
        """`gain_changed` is [station]."""
        acting = observation.acting
        gain_changed = gain_changed & (not self._stations.objective.has_queues)
        missed_turn = (self._acted_slot >= 0) & (self._acted_slot < observation.slot - 1)
        self._acted_slot[acting] = observation.slot
        self._upsets[acting] = (UPSET_MEMORY * self._upsets + (gain_changed | missed_turn))[acting]
        for station in np.flatnonzero((self._upsets > MOST_UPSETS) & (self.slots > 1)).tolist():
            self.slots[station] = 1
            reason = "its channel keeps changing" if gain_changed[station] else "it keeps missing its turn"
            self._stations.logs[station]("frame_given_up", reason=reason)
