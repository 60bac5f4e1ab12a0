"""The slot engine: actions in, observations out, with no I/O."""

import dataclasses
import math
from typing import Any, NamedTuple

import numpy as np

from ...core.batches import Actions, Measurement, Observations
from ...core.errors import InputError
from ...core.judge import Verdict, judge_sinr
from ...core.link import Briefing
from ...core.objective import LEAST_MEAN_RATE, FairWeights, Objective
from ...core.problem import Problem
from ...core.radio import Floats, Numbers, interference_w, split_gains
from ...core.seeds import derive_seed, stream
from ...core.store.logs import Log
from ..scenario.scenario import Scenario
from ..scenario.schema import parse_event
from ..scenario.world import World, late_joiners
from .feedback import Feedback
from .signalling import Signals
from .statistics import EventCosts, TimeAverages


class Frame(NamedTuple):
    """One slot as the medium saw it: its number, then the arrays of its Verdict."""

    slot: int
    rates: Numbers
    delivered_bits: Numbers
    bits: Numbers
    power_w: Floats
    sinr: Floats

    @classmethod
    def silent(cls, problem: Problem, rates: Numbers) -> "Frame":
        """The silence before slot 0."""
        zeros = np.zeros(problem.noise_w.shape)
        return cls(-1, *judge_sinr(problem, rates, None, zeros, zeros)[1:])


class Engine:
    """Owns the gains and the clock. Each slot is `observe()`, the links' turn, then `step(actions)`.

    slot: the slot about to run, which is also the number of slots run.
    frame: the last slot run; before any, silence at slot -1.
    lost: the links now off the air through a fault, with the reason.
    """

    rates: Numbers
    _direct: Floats
    _cross: Floats
    _heard_w: Floats
    _verdict: Verdict
    _judged: tuple[bytes, bytes] | None  # the bits and powers that `_verdict` is for, while it stands

    def __init__(self, scenario: Scenario, log: Log | None = None, warm_up_slots: int = 0) -> None:
        problem = self._problem = scenario.problem
        self.scenario, self.log = scenario, log or Log()
        self.slot = 0
        self.lost: dict[int, str] = {}
        self.settled = False
        self.averages = TimeAverages(problem, warm_up_slots, count_misses=scenario.never_settles)
        self.event_costs = EventCosts(problem.links, problem.objective.has_rates)
        self.signals = Signals(scenario)
        self.actions = self.new_actions()  # those of the last slot run
        self._world = World(scenario)
        self._on_air = np.ones(problem.links, dtype=bool)
        self._may_settle = not scenario.never_settles
        self._calm_since: int | None = None
        self._acted_on = np.full(problem.links, -1)  # the slot whose outcome each link has last answered
        self._idle: list[int] = []
        self._update_probability = scenario.impairments.update_probability
        self._update_rng = stream(scenario.seed, "updates")
        fair = problem.objective is Objective.PROPORTIONAL_FAIR
        self._fair = FairWeights((problem.links,), scenario.fairness_window_slots) if fair else None
        self._update_gains(-1)
        self._update_roster()
        self.frame = Frame.silent(problem, self.rates)
        quiet = self._measurement(-1, problem.noise_w, None)
        self._feedback = Feedback(scenario.impairments, scenario.seed, quiet, self.signals.quiet_echo_w)

    def briefing(self, link: int) -> Briefing:
        problem, model = self._problem, self._problem.rate_model
        return Briefing(
            link=link,
            subcarriers=problem.subcarriers,
            max_bits=problem.max_bits,
            max_power_w=float(problem.caps_w[link]),
            noise_w=float(problem.noise_w[link, 0]),
            thresholds=model.thresholds.tolist(),
            seed=derive_seed(self.scenario.seed, "link", link),
            objective=problem.objective.value,
            rate_model=model.name,
            level_bits=model.level_bits.tolist(),
            gap=model.gap,
            sinr_cap=model.sinr_cap,
            neighbours=self.signals.neighbours[link],
            max_message_bytes=self.signals.settings.max_message_bytes,
            reference_noise_w=float(problem.noise_w[:, 0].min()),
            reference_power_w=float(problem.caps_w.min()),
            max_weight=float(problem.weights.max()) / (LEAST_MEAN_RATE if self._fair else 1),
        )

    @property
    def pending_events(self) -> int:
        return self._world.pending

    @property
    def weights(self) -> Floats:
        """The weights [link] that the links are told in this slot."""
        weights = self._world.roster.weights
        return self._fair.scale(weights, self._feedback.heard.mean_rate) if self._fair else weights

    def new_actions(self) -> Actions:
        return Actions(self._problem.links, self._problem.subcarriers, self._problem.kind)

    def observe(self) -> Observations:
        """Bring the world up to this slot. Links learn a new rate at once, other changes by measuring."""
        world, signals, slot = self._world, self.signals, self.slot
        due_slot = world.next_slot
        records = world.advance(slot) if due_slot is not None and due_slot <= slot else []
        if records:
            self._mark(records)
        moved = not world.channel.still and slot % world.channel.hold_slots == 0
        if moved or any(record["kind"] == "gain" for record in records):
            self._update_gains(slot)
        asked = self._present
        if self._update_probability < 1:
            drawn = (self._update_rng.random(len(self._on_air)) < self._update_probability).tolist()
            asked, self._idle = (
                [link for link in asked if drawn[link]],
                [link for link in asked if not drawn[link]],
            )
        return Observations(
            slot,
            asked,
            self._rate_list,
            self._feedback.heard,
            None if self._problem.objective.has_rates else self.weights.tolist(),
            signals.quiet_echo_w,
            signals.collect(slot, asked, self.lost),
            signals.neighbours if signals.settings.reveal_gains else None,
        )

    def step(self, actions: Actions) -> list[int]:
        """Run the slot, and return the links lost in it for an action that breaks the rules.

        The engine keeps `actions`, and silences the links that are off the air.
        """
        if self._idle:
            actions.hold(self._idle, self.actions)
        if self._muted:
            actions.mute(self._muted)
        data = (actions.bits.tobytes(), actions.power_w.tobytes())
        repeated = data == self._judged  # the same actions in the same world, as in a settled swarm
        refused = (
            [] if repeated and actions.echo_w is None and not actions.messages else self._refuse(actions)
        )
        if repeated and not refused:
            self.frame = Frame(self.slot, *self._verdict[1:])
        else:
            self._transmit(actions)
            self._judged = None if refused else data
        self.actions = actions
        echo_w = self.signals.send(self.slot, actions, self._cross)

        settled, weights = actions.settled, self._world.roster.weights
        all_settled = all(settled) if not self.lost else all(np.array(settled)[self._on_air])
        self.averages.add(self.slot, self._verdict, weights, self._total_w, self.signals.echo_power_w)
        self.event_costs.add(self.rates, self.frame.delivered_bits, all_settled, self._on_air)
        if self._fair:
            self._fair.update(weights, self.frame.delivered_bits)
        self._judge_settling(all_settled)
        self._feedback.send(self._measurement(self.slot, self._heard_w, echo_w))
        self.slot += 1
        return refused

    def lose(self, link: int, reason: str) -> None:
        """Take a link off the air from this slot on. Its rate stays in force, and goes unmet."""
        self.lost[link] = reason
        self._on_air[link] = False
        self._mark([{"slot": self.slot, "kind": "link_lost", "link": link, "reason": reason}])

    def readmit(self, link: int) -> None:
        del self.lost[link]
        self._on_air[link] = True
        self._mark([{"slot": self.slot, "kind": "link_rejoined", "link": link}])

    def inject(self, keys: dict[str, Any]) -> dict[str, Any]:
        """Add an event at the first slot that no link has seen yet, and return it with that slot."""
        event = parse_event({**keys, "slot": self.slot + 1})
        scenario = dataclasses.replace(self.scenario, events=(*self.scenario.events, event))
        links = self._problem.links
        # A join also means 'silent until now', so a misplaced one would make the replay differ.
        changed = late_joiners(scenario.events, links) != late_joiners(self.scenario.events, links)
        for link in np.flatnonzero(changed & self._problem.on_air):
            hint = "; use a rate event" * self._problem.objective.has_rates
            state = f"is already on the air{hint}" if event.kind == "join" else "has not joined yet"
            raise InputError(f"link {link} {state}")
        self.scenario, self.settled = scenario, False
        self._world.schedule(event)
        return event.model_dump(exclude_none=True)

    def problem_now(self) -> Problem:
        """The gains, noise, rates and weights of the last slot begun, as a static problem."""
        return self._world.as_problem(self._gains_slot)

    def _refuse(self, actions: Actions) -> list[int]:
        faults = actions.faults(self._problem, self._problem.caps_w, self.signals.settings.max_message_bytes)
        for link, fault in faults.items():
            self.lose(link, f"its action was refused: {fault}")
        if faults:
            actions.mute(self._muted)
        return list(faults)

    def _transmit(self, actions: Actions) -> None:
        power_w = actions.power_w
        self._total_w = math.fsum(np.add.reduce(power_w, axis=1).tolist())
        self._heard_w = interference_w(self._cross, power_w, self._world.noise_w)
        sinr = self._direct * power_w / self._heard_w
        self._verdict = judge_sinr(self._problem, self.rates, actions.bits, power_w, sinr)
        self.frame = Frame(self.slot, *self._verdict[1:])

    def _measurement(self, slot: int, heard_w: Floats, echo_w: Floats | None) -> Measurement:
        slots = np.empty(len(heard_w), dtype=np.int64)
        slots.fill(slot)
        mean_rate = self._fair.mean_rates if self._fair else None
        measured = Measurement(slots, self._direct, heard_w, self.frame.sinr, echo_w, *self._revealed)
        return measured._replace(mean_rate=mean_rate)

    def _mark(self, records: list[dict[str, Any]]) -> None:
        self._calm_since, self.settled = None, False
        self._update_roster()
        self.event_costs.mark(records)
        self.log.slot = self.slot
        for record in records:
            self.log.write(record["kind"], **{key: value for key, value in record.items() if key != "kind"})
        self.log.flush()

    def _update_roster(self) -> None:
        """Called after every event, so it also retires the last slot's arithmetic."""
        roster = self._world.roster
        self._judged = None
        self.rates, self._rate_list = roster.rates, roster.rates.tolist()
        self._present: list[int] = np.flatnonzero(self._on_air).tolist()
        self._muted: list[int] = np.flatnonzero(~(roster.on_air & self._on_air)).tolist()

    def _update_gains(self, slot: int) -> None:
        self._judged, self._gains_slot = None, slot
        self._direct, self._cross = split_gains(self._world.gains_at(slot))
        self._revealed = self.signals.revealed(self._cross)

    def _judge_settling(self, all_settled: bool) -> None:
        """Settled: every link said so, heard the outcome of a slot in which all did, and said so again."""
        if not (all_settled and self._may_settle) or self._world.next_slot is not None:
            self._calm_since, self.settled = None, False
            return
        if self._calm_since is None:
            self._calm_since = self.slot
        if not self.settled:
            answered = self._feedback.heard.slot.copy()
            if self.signals.messages:
                answered = np.minimum(answered, self.slot - 1 - self.signals.settings.message_delay_slots)
            answered[self._idle] = self._acted_on[self._idle]
            self._acted_on = answered
            self.settled = bool((answered[self._on_air] >= self._calm_since).all())
