"""The slot engine's rules for many networks of one size at once, without its records.

Arrays are [network, link, subcarrier], or [network, link]. Each network has the engine's own World and
Feedback, which are visited only if it changes or its feedback is impaired.
"""

from typing import Any

import numpy as np

from ...core.batches import Measurement
from ...core.errors import InputError
from ...core.judge import Verdict, judge_sinr
from ...core.link import Action
from ...core.objective import FairWeights, Objective
from ...core.radio import Floats, echo_heard_w, interference_w, split_gains
from ...medium.scenario.scenario import Scenario
from ...medium.scenario.world import World
from ...medium.simulation.feedback import Feedback
from ...medium.simulation.signalling import choose_neighbours


class BatchedEngine:
    """Each slot is `advance()`, the links' turn on `heard` and `messages`, then `step(action)`.

    messages: [network, link, sender, subcarrier], with zeros from links that are no neighbours.
    """

    def __init__(self, scenarios: list[Scenario], talks: bool, reveals_gains: bool) -> None:
        first = scenarios[0]
        for scenario in scenarios:
            check_batchable(scenario, first, talks)
        self.slot, self._problem, self._reveals_gains = 0, first.problem, reveals_gains
        self._worlds = [World(scenario) for scenario in scenarios]
        self._changing = [index for index, scenario in enumerate(scenarios) if scenario.changes]
        networks, (links, subcarriers) = len(scenarios), first.problem.noise_w.shape
        self._direct, self._noise_w = np.empty((2, networks, links, subcarriers))
        # Networks do not hear each other, any more than subcarriers do: so they share that axis.
        self._cross = np.empty((links, links, networks, subcarriers))
        self.rates = np.empty((networks, links), first.problem.rates.dtype)
        self._weights, self._on_air = np.empty((networks, links)), np.empty((networks, links, 1), bool)
        for index in range(networks):
            self._load(index, -1)
        self.quiet_echo_w = np.repeat(self._noise_w[..., :1], subcarriers, axis=-1)
        fair = first.problem.objective is Objective.PROPORTIONAL_FAIR
        self._fair = FairWeights((networks, links), first.fairness_window_slots) if fair else None
        self._near = np.array([_neighbour_mask(one) for one in scenarios if talks or reveals_gains])
        self.messages: Floats | None = np.zeros((networks, links, 0, subcarriers)) if talks else None
        self.heard = self._measurement(
            -1, self._noise_w.copy(), np.zeros_like(self._direct), self.quiet_echo_w
        )
        self._feedbacks = {
            index: Feedback(one.impairments, one.seed, _of(self.heard, index), self.quiet_echo_w[index])
            for index, one in enumerate(scenarios)
            if one.impairments.sinr_noise_db
            or one.impairments.feedback_delay_slots
            or one.impairments.feedback_loss
        }

    @property
    def weights(self) -> Floats:
        """Those that the links are told in this slot."""
        return self._fair.scale(self._weights, self.heard.mean_rate) if self._fair else self._weights.copy()

    def gains(self) -> Floats:
        """Those of this slot, [network, subcarrier, rx, tx]."""
        gains, own = self._cross.transpose(2, 3, 0, 1).copy(), np.arange(len(self._cross))
        gains[..., own, own] = self._direct.swapaxes(1, 2)
        return gains

    def advance(self) -> None:
        """Bring every world up to this slot."""
        if self._changing:  # measurements and verdicts keep the old arrays
            self._direct, self.rates = self._direct.copy(), self.rates.copy()
        for index in self._changing:
            world = self._worlds[index]
            if world.advance(self.slot) or not world.channel.still:
                self._load(index, self.slot)

    def step(self, action: Action) -> Verdict:
        """Run the slot. `action` holds every link's, well-formed and within the caps."""
        on_air = self._on_air
        bits = None if action.bits is None else np.asarray(action.bits) * on_air
        power_w = np.asarray(action.power_w) * on_air
        heard_w = self._over_the_air(interference_w, power_w, self._noise_w)
        verdict = judge_sinr(self._problem, self.rates, bits, power_w, self._direct * power_w / heard_w)
        echo_w, heard_echo_w = None, self.quiet_echo_w
        if action.echo_w is not None:
            echo_w = np.asarray(action.echo_w) * on_air
            heard_echo_w = self._over_the_air(echo_heard_w, echo_w, self.quiet_echo_w)
        if action.message is not None:
            self.messages = (action.message * on_air).astype(np.float64)[:, None] * self._near
        if self._fair:
            self._fair.update(self._weights, verdict.delivered_bits)
        self.heard = self._measurement(self.slot, heard_w, verdict.sinr, heard_echo_w)
        if self._feedbacks:
            self._impair(echo_w)
        self.slot += 1
        return verdict

    def _load(self, index: int, slot: int) -> None:
        world = self._worlds[index]
        self._direct[index], self._cross[:, :, index] = split_gains(world.gains_at(slot))
        self._noise_w[index], self._on_air[index, :, 0] = world.noise_w, world.roster.on_air
        self.rates[index], self._weights[index] = world.roster.rates, world.roster.weights

    def _over_the_air(self, rule: Any, sent_w: Floats, noise_w: Floats) -> Floats:
        networks, links, _ = sent_w.shape
        heard_w = rule(self._cross.reshape(links, links, -1), sent_w.swapaxes(0, 1).reshape(links, -1), 0.0)
        total_w: Floats = np.add(heard_w.reshape(links, networks, -1).swapaxes(0, 1), noise_w, order="C")
        return total_w

    def _measurement(self, slot: int, heard_w: Floats, sinr: Floats, echo_w: Floats) -> Measurement:
        revealed = [self._cross.transpose(*axes) * self._near for axes in _FROM_AND_TO if self._reveals_gains]
        measured = Measurement(np.full(sinr.shape[:2], slot), self._direct, heard_w, sinr, echo_w, *revealed)
        return measured._replace(mean_rate=self._fair.mean_rates) if self._fair else measured

    def _impair(self, echo_w: Floats | None) -> None:
        exact, self.heard = (
            self.heard,
            Measurement._make(None if one is None else one.copy() for one in self.heard),
        )
        for index, feedback in self._feedbacks.items():
            echoed = echo_w is not None and echo_w[index].any()
            feedback.send(_of(exact, index) if echoed else _of(exact, index)._replace(echo_w=None))
            for whole, part in zip(self.heard, feedback.heard, strict=True):
                if whole is not None:
                    whole[index] = self.quiet_echo_w[index] if part is None else part


_FROM_AND_TO = (2, 0, 1, 3), (2, 1, 0, 3)


def check_batchable(scenario: Scenario, first: Scenario, talks: bool) -> None:
    settings, what = scenario.signalling, None
    if scenario.impairments.update_probability < 1:
        what = "update_probability"
    elif talks and (settings.message_delay_slots or settings.message_loss):
        what = "late or lost messages"
    elif _rules(scenario) != _rules(first):
        what = "networks whose rate models or fairness windows differ"
    if what:
        raise InputError(f"batched_env cannot step {what}; use parallel_env")


def _rules(scenario: Scenario) -> tuple[Any, ...]:
    return scenario.problem.keys() | {"max_power_w": None}, scenario.fairness_window_slots


def _neighbour_mask(scenario: Scenario) -> Floats:
    """[link, link, 1]."""
    mask = np.zeros((scenario.problem.links, scenario.problem.links, 1))
    for link, near in enumerate(choose_neighbours(scenario.problem.gains, scenario.signalling.neighbours)):
        mask[link, near] = 1.0
    return mask


def _of(measurement: Measurement, index: int) -> Measurement:
    return Measurement._make(None if one is None else one[index] for one in measurement)
