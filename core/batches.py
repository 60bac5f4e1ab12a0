"""One slot's observations and actions, for all links at once. Messages are bytes here."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .link import Action, Observation, StationObservation, action_fault, bits_type, part_of, size_fault
from .problem import Problem
from .radio import Bools, Floats, Ints, Numbers
from .small_arrays import all_true, none_negative, over_subcarriers
from .stations import Stations, cap_fault, within_cap


class Measurement(NamedTuple):
    """What links measured, as an Observation describes it. The first axis of each array is the link.

    echo_w is None if nobody echoed. gain_from and gain_to are [link, neighbour, subcarrier], and are filled
    up to the most neighbours that a link has. progress is [link], where the demand has any.
    """

    slot: Ints
    gain: Floats
    interference_w: Floats
    sinr: Floats
    echo_w: Floats | None = None
    gain_from: Floats | None = None
    gain_to: Floats | None = None
    progress: Floats | None = None


class Wants(NamedTuple):
    """What the links are told to aim at in a slot, as an Observation describes it. Arrays are [link]."""

    rates: Numbers
    weights: Floats
    backlog_bits: Floats | None = None
    waiting_slots: Ints | None = None

    def queues(self) -> dict[str, Numbers]:
        """The fields that an observation gains from queues, if there are any."""
        if self.backlog_bits is None or self.waiting_slots is None:
            return {}
        return {"backlog_bits": self.backlog_bits, "waiting_slots": self.waiting_slots}


class Selection:
    """Some stations, and the indices that pick their parts out of the network's arrays.

    numbers: the stations, ascending. rows: their links, ascending. first_rows: each station's first link.
    """

    def __init__(self, stations: Stations, numbers: list[int]) -> None:
        self.numbers = numbers
        links = sorted(stations.links_of(numbers))
        self.is_whole = len(numbers) == len(stations)
        self.rows: Any = slice(None) if self.is_whole else np.array(links)
        self.first_rows: Any = self.rows
        if stations.shared:
            self.first_rows = np.array([stations.links[station][0] for station in numbers])
        self.place_of = np.searchsorted(numbers, stations.station_of[links])  # of each row's station
        self.all_acting = np.ones(len(numbers), dtype=bool)
        self.empty_inboxes: list[dict[int, Any]] = [{} for _ in numbers]  # for every slot without messages


@dataclass(slots=True)
class Observations:
    """What every link knows at the start of a slot.

    asked: the stations that act in this slot. quiet_echo_w: [link, subcarrier], heard when nobody echoes.
    inboxes: by station, those that hold something. neighbours: given where gains are revealed.
    """

    slot: int
    stations: Stations
    asked: list[int]
    wants: Wants
    heard: Measurement
    quiet_echo_w: Floats
    inboxes: dict[int, dict[int, bytes]]
    neighbours: list[list[int]] | None

    def each(self) -> list[Observation]:
        """Every link's observation, [link], for stations that have one link."""
        heard, links = self.heard, len(self.wants.rates)
        _make_read_only(*(array for array in heard if array is not None))
        columns = (
            [self.slot] * links,
            self.wants.rates.tolist(),
            heard.slot.tolist(),
            heard.gain,
            heard.interference_w,
            heard.sinr,
            self.wants.weights.tolist(),
            self.quiet_echo_w if heard.echo_w is None else heard.echo_w,
        )
        observations = list(map(Observation, *columns))
        for name, values in self.wants.queues().items():
            for observation, value in zip(observations, values.tolist(), strict=True):
                setattr(observation, name, value)
        for station, inbox in self.inboxes.items():
            observations[self.stations.links[station][0]].inbox = inbox
        if self.neighbours:
            for link, observation in enumerate(observations):
                observation.gain_from, observation.gain_to = self.revealed(link)
        return observations

    def of_stations(self, chosen: Selection) -> StationObservation:
        """What some stations know, as arrays."""
        heard, rows, acting = self.heard, chosen.rows, chosen.all_acting
        if len(self.asked) < len(self.stations.active):
            acting = np.isin(chosen.numbers, self.asked)
        echo_w = self.quiet_echo_w if heard.echo_w is None else heard.echo_w
        rates, weights, backlog_bits, waiting_slots = self.wants
        by_link = [rates, heard.slot, heard.gain, heard.interference_w, heard.sinr, weights]
        if not chosen.is_whole:
            by_link = [array[rows] for array in by_link]
        if not chosen.is_whole or self.stations.shared:
            echo_w = echo_w[chosen.first_rows]
        inbox = chosen.empty_inboxes
        if self.inboxes:
            inbox = [self.inboxes.get(station, {}) for station in chosen.numbers]
        rate, measured_slot, gain, interference_w, sinr, weight = by_link
        seen = StationObservation(
            self.slot, rate, measured_slot, gain, interference_w, sinr, weight, echo_w, inbox, acting
        )
        _make_read_only(*by_link, echo_w, acting)
        if self.neighbours and heard.gain_from is not None and heard.gain_to is not None:
            width = max(len(self.neighbours[station]) for station in chosen.numbers)
            seen.gain_from, seen.gain_to = heard.gain_from[rows, :width], heard.gain_to[rows, :width]
            _make_read_only(seen.gain_from, seen.gain_to)
        if backlog_bits is not None and waiting_slots is not None:
            seen.backlog_bits, seen.waiting_slots = backlog_bits[rows], waiting_slots[rows]
            _make_read_only(seen.backlog_bits, seen.waiting_slots)
        return seen

    def revealed(self, link: int) -> tuple[Floats, Floats]:
        """gain_from and gain_to of one link, [neighbour, subcarrier]."""
        heard = self.heard
        assert self.neighbours and heard.gain_from is not None and heard.gain_to is not None
        count = len(self.neighbours[self.stations.station_of[link]])
        return heard.gain_from[link, :count], heard.gain_to[link, :count]


class Actions:
    """What every station sends in a slot. All are silent at first.

    bits, power_w, echo_w: [link, subcarrier]. A row of NaN in `bits` stands for None.
    settled, converged: [station], where `converged` is None if not said. messages: by station, for senders.
    """

    __slots__ = ("_problem", "_stations", "bits", "converged", "echo_w", "messages", "power_w", "settled")

    def __init__(self, problem: Problem) -> None:
        self._problem, self._stations, shape = problem, problem.stations, problem.noise_w.shape
        self.bits: Numbers = np.zeros(shape, bits_type(problem.kind))
        self.power_w: Floats = np.zeros(shape)
        self.settled = [False] * len(self._stations.links)
        self.echo_w: Floats | None = None
        self.messages: dict[int, bytes] = {}
        self.converged: list[bool | None] = [None] * len(self.settled)

    def put(self, station: int, action: Action) -> None:
        """Copy in a station's well-formed action."""
        rows = self._stations.rows[station]
        self.bits[rows] = np.nan if action.bits is None else action.bits
        self.power_w[rows], self.settled[station] = action.power_w, bool(action.settled)
        if action.echo_w is not None:
            self._echoes()[rows] = action.echo_w
        if action.message is not None:
            self.messages[station] = action.message
        if action.converged is not None:
            self.converged[station] = bool(action.converged)

    def put_stations(self, chosen: Selection, acting: Bools, action: Action) -> None:
        """Copy in the `acting` stations' parts of a StationPolicy's action, as its runner returns it."""
        if not all_true(acting):
            for place in np.flatnonzero(acting).tolist():
                self.put(chosen.numbers[place], part_of(action, place, chosen.place_of))
            return
        self.bits[chosen.rows] = np.nan if action.bits is None else action.bits
        self.power_w[chosen.rows] = action.power_w
        if action.echo_w is not None:
            self._echoes()[chosen.rows] = action.echo_w
        _put_by_station(self.settled, chosen, action.settled)
        if action.converged is not None:
            _put_by_station(self.converged, chosen, action.converged)
        if action.message is not None:
            pairs = zip(chosen.numbers, action.message, strict=True)
            self.messages.update({station: data for station, data in pairs if data is not None})

    def hold(self, stations: list[int], earlier: "Actions") -> None:
        """Let `stations` go on as in `earlier`. Their messages are not sent again."""
        links = self._stations.links_of(stations)
        self.bits[links], self.power_w[links] = earlier.bits[links], earlier.power_w[links]
        for station in stations:
            self.settled[station] = earlier.settled[station]
            self.converged[station] = earlier.converged[station]
        if earlier.echo_w is not None and earlier.echo_w[links].any():
            self._echoes()[links] = earlier.echo_w[links]

    def mute(self, links: list[int]) -> None:
        """Silence `links`. A station with no other link sends no message either."""
        self.bits[links], self.power_w[links] = 0, 0.0
        if self.echo_w is not None:
            self.echo_w[links] = 0.0
        if self.messages:
            muted, links_of = set(links), self._stations.links
            self.messages = {
                station: data
                for station, data in self.messages.items()
                if not muted.issuperset(links_of[station])
            }

    @np.errstate(over="ignore", invalid="ignore")
    def faults(self, max_message_bytes: int, signals_only: bool = False) -> dict[int, str]:
        """Why stations' actions may not go on the air, with the fix.

        signals_only: these bits and powers have passed before.
        """
        suspects = self._stations.active
        # A quick look at all stations together comes first.
        if (
            signals_only or (self._bits_are_sound() and self._powers_are_sound())
        ) and self._echoes_are_sound():
            if not self.messages:
                return {}
            suspects = sorted(one for one, data in self.messages.items() if len(data) > max_message_bytes)
        faults = {station: self._fault(station, max_message_bytes) for station in suspects}
        return {station: fault for station, fault in faults.items() if fault}

    def _bits_are_sound(self) -> bool:
        bits = self.bits
        if bits.dtype.kind == "f":
            left_out = np.isnan(bits)
            if all_true(left_out):
                return True
            bits = np.where(left_out.all(axis=1, keepdims=True), 0.0, bits)
        return none_negative(bits) and not self._problem.rate_model.fault(bits)

    def _powers_are_sound(self) -> bool:
        return none_negative(self.power_w) and all_true(self._stations.keep_rules(self.power_w))

    def _echoes_are_sound(self) -> bool:
        if self.echo_w is None:
            return True
        capped = over_subcarriers(np.add, self.echo_w) <= self._stations.link_limits_w
        return none_negative(self.echo_w) and all_true(capped)

    def _fault(self, station: int, max_message_bytes: int) -> str | None:
        links, cap_w = self._stations.links[station], self._stations.caps_w[station]
        for link in links:
            bits, echo_w = self.bits[link], None if self.echo_w is None else self.echo_w[link]
            action = Action(None if np.isnan(bits).all() else bits, self.power_w[link], echo_w=echo_w)
            if fault := action_fault(action, bits.shape, self._problem):
                return fault
        if fault := self._stations.fault(station, self.power_w):
            return fault
        for link in links:
            if self.echo_w is not None and not within_cap(self.echo_w[link].sum(), cap_w):
                return cap_fault("echo's powers", self.echo_w[link], cap_w)
        return size_fault(self.messages.get(station, b""), max_message_bytes)

    def _echoes(self) -> Floats:
        if self.echo_w is None:
            self.echo_w = np.zeros(self.power_w.shape)
        return self.echo_w


def _make_read_only(*arrays: Numbers) -> None:
    for array in arrays:
        array.setflags(write=False)


def _put_by_station(flags: list[Any], chosen: Selection, values: list[Any]) -> None:
    if chosen.is_whole:
        flags[:] = values
        return
    for station, value in zip(chosen.numbers, values, strict=True):
        flags[station] = value
