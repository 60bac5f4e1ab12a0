"""One slot's observations and actions, for all links at once. Messages are bytes here."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .link import Action, Observation, StationObservation, action_fault, bits_type, part_of, size_fault
from .problem import Problem
from .radio import Bools, Floats, Ints, Numbers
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
        for array in heard:
            if array is not None:
                array.flags.writeable = False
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
        arrays = {
            "rate": self.wants.rates[rows],
            "measured_slot": heard.slot[rows],
            "gain": heard.gain[rows],
            "interference_w": heard.interference_w[rows],
            "sinr": heard.sinr[rows],
            "weight": self.wants.weights[rows],
            "echo_w": echo_w[chosen.first_rows],
            "acting": acting,
        }
        if self.neighbours and heard.gain_from is not None and heard.gain_to is not None:
            width = max(len(self.neighbours[station]) for station in chosen.numbers)
            arrays |= {"gain_from": heard.gain_from[rows, :width], "gain_to": heard.gain_to[rows, :width]}
        for array in arrays.values():
            array.setflags(write=False)
        inbox = [self.inboxes.get(station, {}) for station in chosen.numbers]
        return StationObservation(slot=self.slot, inbox=inbox, **arrays)

    def revealed(self, link: int) -> tuple[Floats, Floats]:
        """gain_from and gain_to of one link, [neighbour, subcarrier]."""
        heard = self.heard
        assert self.neighbours and heard.gain_from is not None and heard.gain_to is not None
        count = len(self.neighbours[self.stations.station_of[link]])
        return heard.gain_from[link, :count], heard.gain_to[link, :count]


class Actions:
    """What every station sends in a slot. All are silent at first.

    bits, power_w, echo_w: [link, subcarrier]. A row of NaN in `bits` stands for None.
    settled: [station]. converged, messages: by station, for those that gave any.
    """

    __slots__ = ("_problem", "_stations", "bits", "converged", "echo_w", "messages", "power_w", "settled")

    def __init__(self, problem: Problem) -> None:
        self._problem, self._stations = problem, problem.stations
        self.bits: Numbers = np.zeros(problem.noise_w.shape, bits_type(problem.kind))
        self.power_w: Floats = np.zeros(problem.noise_w.shape, "<f8")
        self.settled = [False] * len(problem.stations)
        self.echo_w: Floats | None = None
        self.messages: dict[int, bytes] = {}
        self.converged: dict[int, bool] = {}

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
        if not _all(acting):
            for place in np.flatnonzero(acting).tolist():
                self.put(chosen.numbers[place], part_of(action, place, chosen.place_of))
            return
        self.bits[chosen.rows] = np.nan if action.bits is None else action.bits
        self.power_w[chosen.rows] = action.power_w
        if action.echo_w is not None:
            self._echoes()[chosen.rows] = action.echo_w
        for station, settled in zip(chosen.numbers, action.settled, strict=True):
            self.settled[station] = settled
        for known, values in ((self.messages, action.message), (self.converged, action.converged)):
            if values is not None:
                pairs = zip(chosen.numbers, values, strict=True)
                known.update({station: value for station, value in pairs if value is not None})

    def hold(self, stations: list[int], earlier: "Actions") -> None:
        """Let `stations` go on as in `earlier`. Their messages are not sent again."""
        links = self._stations.links_of(stations)
        self.bits[links], self.power_w[links] = earlier.bits[links], earlier.power_w[links]
        for station in stations:
            self.settled[station] = earlier.settled[station]
            if station in earlier.converged:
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

    def faults(self, max_message_bytes: int) -> dict[int, str]:
        """Why stations' actions may not go on the air, with the fix."""
        with np.errstate(over="ignore", invalid="ignore"):
            if self._all_are_sound():
                suspects = sorted(one for one, data in self.messages.items() if len(data) > max_message_bytes)
            else:
                suspects = self._stations.active
            faults = {station: self._fault(station, max_message_bytes) for station in suspects}
        return {station: fault for station, fault in faults.items() if fault}

    def _all_are_sound(self) -> bool:
        """A quick look at all bits, powers and echoes together. argmin finds a NaN too."""
        bits, power_w, echo_w = self.bits, self.power_w, self.echo_w
        if bits.dtype.kind == "f":
            bits = np.where(np.isnan(bits).all(axis=1, keepdims=True), 0.0, bits)
        if not bits.item(bits.argmin()) >= 0 or self._problem.rate_model.fault(bits):
            return False
        if not (power_w.item(power_w.argmin()) >= 0 and _all(self._stations.keep_rules(power_w))):
            return False
        if echo_w is None:
            return True
        capped = within_cap(np.add.reduce(echo_w, axis=1), self._problem.caps_w)
        return bool(echo_w.item(echo_w.argmin()) >= 0) and _all(capped)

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


def _all(flags: Bools) -> bool:
    """Several times quicker than `flags.all()` on a small array."""
    return bool(np.count_nonzero(flags) == flags.size)
