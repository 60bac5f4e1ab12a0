"""The slot engine: actions in, observations out, with no I/O."""

import dataclasses
import math
from typing import Any, NamedTuple

import numpy as np

from ...core.errors import InputError
from ...core.judge import carried_bits, numeric_fault, within_cap
from ...core.link import Briefing, Observation
from ...core.problem import Problem
from ...core.radio import Floats, Ints, interference_w, split_gains
from ...core.seeds import derive_seed
from ...core.store.logs import Log
from ..scenario.scenario import Scenario
from ..scenario.schema import parse_event
from ..scenario.world import World, clip_gains, late_joiners
from .impairments import DopplerFading, FeedbackChannel, Measurement
from .statistics import Statistics


class Frame(NamedTuple):
    """One slot as the medium saw it. rates and delivered_bits are [link]; the rest [link, subcarrier]."""

    slot: int
    rates: Ints
    delivered_bits: Ints
    bits: Ints
    power_w: Floats
    sinr: Floats

    @classmethod
    def silent(cls, rates: Ints, subcarriers: int) -> "Frame":
        """The silence before slot 0."""
        zeros = np.zeros((len(rates), subcarriers))
        return cls(-1, rates, np.zeros_like(rates), zeros.astype(np.uint8), zeros, zeros)


class Engine:
    """Owns the gains and the clock. Each slot is `begin()`, the links' turn, then `step(actions)`.

    slot: the slot about to run, which is also the number of slots run.
    frame: the last slot run; before any, silence at slot -1.
    lost: the links now off the air through a fault, with the reason.
    """

    def __init__(self, scenario: Scenario, log: Log | None = None) -> None:
        problem = self._problem = scenario.problem
        self.scenario = scenario
        self.log = log or Log()
        self.slot = 0
        self.lost: dict[int, str] = {}
        self.statistics = Statistics(problem.links)
        self.settled_flags = [False] * problem.links
        self._on_air = np.ones(problem.links, dtype=bool)
        self._world = World(problem, scenario.events)
        self._judged_actions: tuple[bytes, bytes] | None = None
        self._fading = None
        if scenario.impairments.doppler_hz:
            self._fading = DopplerFading(
                scenario.impairments, problem.links, problem.subcarriers, scenario.seed
            )
        self._update_gains(-1)
        self._update_rates()
        self._calm_since: int | None = None
        self.settled = False

        self.frame = Frame.silent(self.rates, problem.subcarriers)
        quiet = Measurement(np.full(problem.links, -1), self._direct, problem.noise_w, self.frame.sinr)
        self._feedback = FeedbackChannel(scenario.impairments, scenario.seed, quiet)

    def briefing(self, link: int) -> Briefing:
        problem = self._problem
        return Briefing(
            link=link,
            subcarriers=problem.subcarriers,
            max_bits=problem.max_bits,
            max_power_w=problem.max_power_w,
            noise_w=float(problem.noise_w[link, 0]),
            thresholds=problem.thresholds.tolist(),
            seed=derive_seed(self.scenario.seed, "link", link),
        )

    def begin(self) -> None:
        """Bring the world up to this slot. Links learn a new rate at once, other changes by measuring."""
        due_slot = self._world.next_slot
        records = self._world.advance(self.slot) if due_slot is not None and due_slot <= self.slot else []
        if records:
            self._mark(records)
            self._update_rates()
        if self._fading or any(record["kind"] == "gain" for record in records):
            self._update_gains(self.slot)

    @property
    def heard(self) -> Measurement:
        """The measurements that the links act on in this slot."""
        return self._feedback.heard

    @property
    def pending_events(self) -> int:
        return self._world.pending

    def observations(self) -> list[Observation]:
        """Every link's observation for this slot."""
        heard = self.heard
        for array in heard:
            array.flags.writeable = False
        slots = [self.slot] * len(heard.slot)
        columns = (self.rate_list, heard.slot.tolist(), heard.gain, heard.interference_w, heard.sinr)
        return list(map(Observation, slots, *columns))

    def step(self, bits: Ints, power_w: Floats, settled: list[bool]) -> list[int]:
        """Run the slot, and return the links lost in it for an unlawful action.

        `bits` (uint8) and `power_w` are [link, subcarrier]; `settled` is [link]. The engine keeps the
        arrays, and zeroes the rows of links that are off the air.
        """
        actions, refused = (bits.tobytes(), power_w.tobytes()), []
        if actions == self._judged_actions:  # the same actions in the same world, as in a settled swarm
            self.frame = Frame(self.slot, *self.frame[1:])
        else:
            refused = self._transmit(bits, power_w)
            self._judged_actions = None if refused else actions
        self.settled_flags = settled

        all_settled = all(settled) if not self.lost else all(np.array(settled)[self._on_air])
        self.statistics.count(self.rates, self.frame.delivered_bits, self._total_w, all_settled, self._on_air)
        self._judge_settling(all_settled)
        slots = np.empty(len(settled), dtype=np.int64)
        slots.fill(self.slot)
        self._feedback.send(Measurement(slots, self._direct, self._heard_w, self.frame.sinr))
        self.slot += 1
        return refused

    def _transmit(self, bits: Ints, power_w: Floats) -> list[int]:
        self._mute(bits, power_w)
        with np.errstate(over="ignore", invalid="ignore"):
            totals_w = np.add.reduce(power_w, axis=1).tolist()
        refused = self._refuse(bits, power_w, totals_w)
        if refused:
            self._mute(bits, power_w)
            totals_w = np.add.reduce(power_w, axis=1).tolist()
        self._total_w = math.fsum(totals_w)
        self._heard_w = interference_w(self._cross, power_w, self._world.noise_w)
        sinr = self._direct * power_w / self._heard_w
        delivered = np.minimum(carried_bits(bits, sinr, self._problem.thresholds), self.rates)
        self.frame = Frame(self.slot, self.rates, delivered, bits, power_w, sinr)
        return refused

    def lose(self, link: int, reason: str) -> None:
        """Take a link off the air from this slot on. Its rate stays in force, and goes unmet."""
        self.lost[link] = reason
        self._on_air[link] = False
        self._mark([{"slot": self.slot, "kind": "link_lost", "link": link, "reason": reason}])
        self._update_rates()

    def readmit(self, link: int) -> None:
        del self.lost[link]
        self._on_air[link] = True
        self._mark([{"slot": self.slot, "kind": "link_rejoined", "link": link}])
        self._update_rates()

    def inject(self, keys: dict[str, Any]) -> dict[str, Any]:
        """Add an event at the first slot that no link has seen yet, and return it with that slot."""
        event = parse_event({**keys, "slot": self.slot + 1})
        scenario = dataclasses.replace(self.scenario, events=(*self.scenario.events, event))
        links = self._problem.links
        # A join also means 'silent until now', so a misplaced one would make the replay differ.
        changed = late_joiners(scenario.events, links) != late_joiners(self.scenario.events, links)
        for link in np.flatnonzero(changed & (self._problem.rates > 0)):
            state = (
                "is already on the air; use a rate event" if event.kind == "join" else "has not joined yet"
            )
            raise InputError(f"link {link} {state}")
        self.scenario, self.settled = scenario, False
        self._world.schedule(event)
        return event.model_dump(exclude_none=True)

    def problem_now(self) -> Problem:
        """The gains, noise and rates of the last slot begun, as a static problem."""
        return self._world.as_problem(self._gains)

    def _mark(self, records: list[dict[str, Any]]) -> None:
        self._calm_since, self.settled = None, False
        self.statistics.mark(records)
        self.log.slot = self.slot
        for record in records:
            self.log.write(record["kind"], **{key: value for key, value in record.items() if key != "kind"})
        self.log.flush()

    def _update_rates(self) -> None:
        """Called after every event, so it also retires the last slot's arithmetic."""
        self._judged_actions = None
        self.rates = self._world.roster.rates
        self.rate_list: list[int] = self.rates.tolist()
        self._muted = np.flatnonzero((self.rates == 0) | ~self._on_air)

    def _update_gains(self, slot: int) -> None:
        self._judged_actions = None
        gains = self._world.gains
        self._gains = clip_gains(gains * self._fading.at(slot)) if self._fading else gains
        self._direct, self._cross = split_gains(self._gains)

    def _mute(self, bits: Ints, power_w: Floats) -> None:
        if len(self._muted):
            bits[self._muted] = 0
            power_w[self._muted] = 0.0

    def _refuse(self, bits: Ints, power_w: Floats, totals_w: list[float]) -> list[int]:
        problem = self._problem
        cap_w = problem.max_power_w
        # argmin finds a NaN too, and is far quicker than min on arrays this small.
        least_w, most_bits = power_w.item(power_w.argmin()), bits.item(bits.argmax())
        if least_w >= 0 and within_cap(max(totals_w), cap_w) and most_bits <= problem.max_bits:
            return []
        refused = []
        for link in range(problem.links):
            fault = numeric_fault(bits[link], power_w[link], (problem.subcarriers,), problem.max_bits)
            if not fault and not within_cap(totals_w[link], cap_w):
                fault = (
                    f"its powers add up to {totals_w[link]:.6g} W, over the cap of {cap_w:g} W; keep the sum "
                    "within max_power_w, as link.power_for does"
                )
            if fault:
                self.lose(link, f"its action was refused: {fault}")
                refused.append(link)
        return refused

    def _judge_settling(self, all_settled: bool) -> None:
        """Settled: every link said so, heard the outcome of a slot in which all did, and said so again."""
        if not all_settled or self._world.next_slot is not None or self.scenario.impairments.never_still:
            self._calm_since = None
        elif self._calm_since is None:
            self._calm_since = self.slot
        self.settled = self._calm_since is not None and (
            self.settled or bool((self.heard.slot[self._on_air] >= self._calm_since).all())
        )
