"""Scripted changes, and the state of the world that results from them."""

import bisect
from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from ...core import limits
from ...core.errors import InputError
from ...core.problem import Problem
from ...core.radio import Bools, Floats, Numbers
from ..channel.models import clip_gains
from .channels import Channel
from .schema import Event, GainChange, Jam, Join, Leave, RateChange

FEW_JAMS = 64  # up to this many at once are added as floats, which seeded results rest on
_UNITS_PER_W = 2**1074  # every float64 is a whole number of these units


def check_events(events: Sequence[Event], problem: Problem) -> None:
    """Refuse events that name a link, station or subcarrier that is not there, or make no sense in order."""
    transmitter = "station" if problem.has_stations else "link"
    for event in events:
        where = f"the {event.kind} event at slot {event.slot}"
        fields = event.model_dump(exclude_none=True)
        links = [fields[key] for key in ("link", "rx") if key in fields] + fields.get("links", [])
        for noun, used, count in (
            ("link", links, problem.links),
            (transmitter, [event.tx] if isinstance(event, GainChange) else [], len(problem.stations)),
            ("subcarrier", fields.get("subcarriers", []), problem.subcarriers),
        ):
            if used and max(used) >= count:
                raise InputError(f"{where} names {noun} {max(used)}; {noun}s count from 0 to {count - 1}")
        if "rate" in fields and not problem.objective.takes_rates:
            raise InputError(
                f"{where} gives a rate, and {problem.objective} has none; use join and leave alone"
            )
        if fields.get("rate", 0) % 1 and problem.rates.dtype.kind == "i":
            raise InputError(f"{where} has the rate {fields['rate']:g}; use a whole number of bits")
    roster = Roster(problem, events)
    for event in sorted(events, key=lambda event: event.slot):
        if isinstance(event, Join) and not (event.rate or roster.wanted[event.link]):
            lack = "no rate; give the event a rate" if problem.objective.has_rates else "weight 0; raise that"
            raise InputError(f"link {event.link} joins at slot {event.slot} with {lack}")
        if isinstance(event, Join | Leave | RateChange):
            roster.apply(event)


def check_added_event(event: Event, earlier: Sequence[Event], problem: Problem) -> None:
    """A join also means 'silent until now', so one added out of place would change a repeat of the run."""
    changed = late_joiners([*earlier, event], problem) != late_joiners(earlier, problem)
    links = np.flatnonzero(changed & problem.on_air)
    if not links.size:
        return
    if event.kind != "join":
        raise InputError(f"link {links[0]} has not joined yet")
    hint = "; use a rate event" if problem.objective.has_rates else ""
    raise InputError(f"link {links[0]} is already on the air{hint}")


def late_joiners(events: Sequence[Event], problem: Problem) -> Bools:
    """The links [link] that start silent: those that join before they ever leave."""
    late, decided = np.zeros(problem.links, dtype=bool), set()
    for event in sorted(events, key=lambda event: event.slot):
        if isinstance(event, GainChange | Jam):
            continue
        if (isinstance(event, Join) or _leaves(event, problem)) and event.link not in decided:
            decided.add(event.link)
            late[event.link] = isinstance(event, Join)
    return late


def _leaves(event: Event, problem: Problem) -> bool:
    """A rate of 0 takes a link off the air too. A load of 0 does not: its queue may still hold packets."""
    is_zero_rate = isinstance(event, RateChange) and not event.rate and problem.objective.has_rates
    return isinstance(event, Leave) or is_zero_rate


class Roster:
    """Who is on the air. Arrays are [link], and are replaced at a change, so that records may keep them.

    rates, weights: those in force. A link that is off the air has the rate 0, and without rates the weight 0.
    wanted: the rate, or without rates the weight, that a join would bring.
    """

    def __init__(self, problem: Problem, events: Sequence[Event]) -> None:
        self._problem, self._given_rates = problem, problem.rates.copy()
        self._waiting = late_joiners(events, problem)
        self._present = ~self._waiting
        self.has_late_joiners = bool(self._waiting.any())
        self.wanted = self._given_rates if problem.objective.has_rates else problem.weights
        self.weights = problem.weights
        self._enforce()

    def apply(self, event: Join | Leave | RateChange) -> None:
        link = event.link
        if isinstance(event, Leave) or _leaves(event, self._problem):
            self._present[link] = self._waiting[link] = False
        else:
            if event.rate is not None:
                self._given_rates[link] = event.rate
            if isinstance(event, Join):
                self._present[link], self._waiting[link] = True, False
            elif self._problem.objective.has_rates:  # a new rate brings back a link that has left
                self._present[link] = not self._waiting[link]
        self._enforce()

    def _enforce(self) -> None:
        self.rates: Numbers = self._given_rates * self._present
        self.on_air: Bools = self._present & (self.wanted > 0)
        if not self._problem.objective.has_rates:
            self.weights = self._problem.weights * self._present


class JammedNoise:
    """The noise floor [link, subcarrier] plus the jams that are active, each known by a number.

    Subtracting a strong jam from a float would round the floor away. So a few jams are added up afresh, in
    the order of their starts. More are kept as an exact sum of Python integers, where a start or an end
    costs the same however many there are. Either way, the noise depends only on which jams are active.
    """

    def __init__(self, floor_w: Floats) -> None:
        self._floor_w = floor_w
        self._active: dict[int, tuple[Any, float]] = {}  # each jam's index into the noise, and its watts
        self._exact_units: NDArray[np.object_] | None = None  # made when first needed
        self._noise_w: Floats | None = floor_w  # None after a change

    def start(self, number: int, jam: Jam) -> None:
        links, subcarriers = self._floor_w.shape
        cells = np.ix_(jam.links or range(links), jam.subcarriers or range(subcarriers))
        self._active[number] = cells, jam.noise_w
        self._change(cells, jam.noise_w)

    def end(self, number: int) -> None:
        cells, noise_w = self._active.pop(number)
        self._change(cells, -noise_w)
        if not self._active:
            self._exact_units = None

    @property
    def noise_w(self) -> Floats:
        """[link, subcarrier]. It is a new array after each change, so that others may keep it."""
        if self._noise_w is None:
            self._noise_w = self._float_sum_w() if len(self._active) <= FEW_JAMS else self._exact_sum_w()
        return self._noise_w

    def _change(self, cells: Any, change_w: float) -> None:
        self._noise_w = None
        if self._exact_units is not None:
            self._exact_units[cells] += _units(change_w)

    def _float_sum_w(self) -> Floats:
        total_w = self._floor_w.copy()
        for cells, noise_w in self._active.values():
            total_w[cells] += noise_w
        return total_w

    def _exact_sum_w(self) -> Floats:
        if self._exact_units is None:
            self._exact_units = np.vectorize(_units, otypes=[object])(self._floor_w)
            for cells, noise_w in self._active.values():
                self._exact_units[cells] += _units(noise_w)
        return np.asarray(self._exact_units / _UNITS_PER_W, np.float64)


def _units(power_w: float) -> int:
    numerator, denominator = power_w.as_integer_ratio()
    return numerator * (_UNITS_PER_W // denominator)


class Script(Protocol):
    """The parts of a Scenario that a World is made from."""

    @property
    def problem(self) -> Problem: ...
    @property
    def events(self) -> Sequence[Event]: ...
    @property
    def channel(self) -> Channel: ...


class _Change(NamedTuple):
    """The start of an event, or the end of a jam. `number` is the event's own, and the same in both."""

    slot: int
    number: int
    event: Event


class World:
    """The roster, mean gains [subcarrier, rx, station] and noise [link, subcarrier] under events."""

    def __init__(self, scenario: Script) -> None:
        problem, events = scenario.problem, scenario.events
        self._problem = problem
        self.channel = scenario.channel
        self.roster = Roster(problem, events)
        self.gains: Floats = problem.station_gains
        self._factors: Floats | None = None
        self._jams = JammedNoise(problem.noise_w)
        self._agenda: list[_Change] = []
        self._done = 0
        for event in sorted(events, key=lambda event: event.slot):
            self.schedule(event)

    def schedule(self, event: Event) -> None:
        """Add a future event. A jam that ends is on the agenda twice."""
        slots = [event.slot]
        if isinstance(event, Jam) and event.duration_slots:
            slots.append(event.slot + event.duration_slots)
        number = len(self._agenda)
        for slot in slots:
            bisect.insort(self._agenda, _Change(slot, number, event), key=lambda change: change.slot)

    @property
    def noise_w(self) -> Floats:
        return self._jams.noise_w

    @property
    def pending(self) -> int:
        return len(self._agenda) - self._done

    @property
    def next_slot(self) -> int | None:
        """The slot of the first pending change, if any."""
        return self._agenda[self._done].slot if self._done < len(self._agenda) else None

    def advance(self, slot: int) -> list[dict[str, Any]]:
        """Apply every change up to and including `slot`, and return them as JSON-ready records."""
        records = []
        while self._done < len(self._agenda) and self._agenda[self._done].slot <= slot:
            due_slot, number, event = self._agenda[self._done]
            self._done += 1
            record = event.model_dump(exclude_none=True)
            if isinstance(event, GainChange):
                self._change_gain(event)
            elif not isinstance(event, Jam):
                self.roster.apply(event)
            elif due_slot == event.slot:
                self._jams.start(number, event)
            else:
                self._jams.end(number)
                record |= {"slot": due_slot, "kind": "jam_end"}
            records.append(record)
        return records

    def _change_gain(self, event: GainChange) -> None:
        if self.gains is self._problem.station_gains:
            self.gains = self.gains.copy()
        cells = (event.subcarriers or slice(None), event.rx, event.tx)
        factor = 10 ** (event.change_db / 10)
        self.gains[cells] = clip_gains(self.gains[cells] * factor)
        if self.channel.own_means:
            if self._factors is None:
                self._factors = np.ones(self.gains.shape)
            self._factors[cells] = np.clip(self._factors[cells] * factor, 1e-100, 1e100)

    def gains_at(self, slot: int) -> Floats:
        """The gains [subcarrier, rx, station] of a slot that no event separates from the present one."""
        return self.channel.gains_at(slot, self.gains, self._factors)

    def as_problem(self, slot: int | None = None) -> Problem:
        """The present state as a static problem: on the gains of `slot`, or else on the mean gains."""
        if not self._done and (slot is None or self.channel.still) and not self.roster.has_late_joiners:
            return self._problem
        return self._problem.replace(
            gains=self.gains if slot is None else self.gains_at(slot),
            rates=self.roster.rates,
            weights=self.roster.weights,
            noise_w=np.minimum(self.noise_w, limits.MAX_POWER_W),
        )
