"""The timetable of the search and the echo, which every station works out alike from the slot number.

An echo takes as much power as the data, and tells the truth only if all links send it together. So they echo
throughout the search, then at gaps that double, and from then on in one slot of ECHO_GAP_SLOTS.
"""

import numpy as np

from .....core.link import StationObservation
from .....core.radio import Bools, Floats, Ints
from ....station_policy import StationGroup

ECHO_GAP_SLOTS = 64
FADING_ECHO_GAP_SLOTS = 4
# Stations that miss turns cannot hit one slot together. They echo for a spell, and listen in its second half.
SPELL_SLOTS = 16
SPELL_ROUND_SLOTS = 4  # and their search takes this many times as long
_NEVER_SLOTS = 2**31


class Clock:
    """Each link's place in the timetable. Arrays are [link], and are alike for the links of a station.

    A round is one slot, or with late or lost feedback the time until a station hears the effect of its last
    decision.

    acting: it is the station's turn. is_new: it has a new measurement, from `measured_slot`.
    is_round: that measurement ends a round. round_slots: the shortest time that feedback has taken.
    """

    def __init__(self, stations: StationGroup, search_rounds: int) -> None:
        links = len(stations.links)
        self._search_rounds, self._station_of = search_rounds, stations.station_of
        # A station hears the echo together with the measurements of its first link.
        self._first_link = np.unique(stations.station_of, return_index=True)[1][stations.station_of]
        self.acting = self.is_new = self.is_round = np.zeros(links, dtype=bool)
        self.slot = 0
        self.measured_slot, self.round_slots = np.full(links, -1), np.full(links, _NEVER_SLOTS)
        self._decided_slot, self._acted_slot = np.full(links, -1), np.full(links, _NEVER_SLOTS)
        self._search_start_slot = np.zeros(links, dtype=np.int64)
        self._search_slots = self.round_slots * search_rounds
        self._misses_turns = np.zeros(links, dtype=bool)

    def advance(self, observation: StationObservation) -> None:
        slot, measured_slot = observation.slot, observation.measured_slot[self._first_link]
        self.slot, self.acting = slot, observation.acting[self._station_of]
        self.is_new = self.acting & (measured_slot > self.measured_slot)
        self.is_round = self.acting & (measured_slot >= self._decided_slot)
        self._misses_turns |= self.acting & (self._acted_slot < slot - 1)
        self._acted_slot[self.acting] = self._decided_slot[self.is_round] = slot
        np.putmask(self.measured_slot, self.is_new, measured_slot)
        np.minimum(self.round_slots, slot - measured_slot, out=self.round_slots, where=self.is_new)
        stretch = np.where(self._misses_turns, SPELL_ROUND_SLOTS, 1)
        self._search_slots = self.round_slots * stretch * self._search_rounds

    def restart_search(self, links: list[int]) -> None:
        self._search_start_slot[links] = self.slot

    def search_progress(self) -> Floats:
        """From 0 to 1, and past 1 once the search's time is over."""
        progress: Floats = (self.slot - self._search_start_slot) / self._search_slots
        return progress

    def sends_echo(self, fading: Bools) -> Bools:
        return self._is_echo_slot(self.slot, fading, 0)

    def has_heard_echo(self, fading: Bools) -> Bools:
        """Whether a new measurement is from a slot in which all echoed."""
        return self.is_new & self._is_echo_slot(self.measured_slot, fading, SPELL_SLOTS // 2)

    def _is_echo_slot(self, slot: int | Ints, fading: Bools, spell_from: int) -> Bools:
        since_search = slot - self._search_start_slot - self._search_slots
        phase = slot % ECHO_GAP_SLOTS
        is_early = since_search < ECHO_GAP_SLOTS
        is_power_of_two = since_search & (since_search - 1) == 0
        in_step = (phase == 0) | (is_early & ((since_search < 0) | is_power_of_two))
        in_step |= fading & (slot % FADING_ECHO_GAP_SLOTS == 0)
        in_spell = is_early | ((spell_from <= phase) & (phase < SPELL_SLOTS))
        return np.where(self._misses_turns, in_spell, in_step)
