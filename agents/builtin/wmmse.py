"""WMMSE as a swarm, on the echo alone. `core.power_steps` has the equations and their source."""

import numpy as np

from ...core.link import Action, Observation
from ...core.objective import LEAST_MEAN_RATE, WEIGHTED_OBJECTIVES
from ...core.power_steps import even_power_w, next_power_w
from ...core.radio import Floats
from ..policy import Link, Policy, checked
from ..power import inverse_gain
from ..rate_echo import RateEcho
from .change_detector import ChangeDetector

LEAST_SHARE = 1e-200  # of the cap: a step multiplies the power, so it must never reach 0
RESUME_SHARE = 0.1  # a subcarrier resumes at this SINR, or at this share of an even power if that is less
RESUME_GROWTH = 1.02  # once a step would raise its power by this factor
RESTART_RISE = 2.0  # a link whose weight has risen by this factor starts again from full power
JUMP_DB = 0.5  # a smaller move of what the link hears is no event
TOLERANCE = 1e-9
CALM_ITERATIONS = 5


class WmmsePolicy(Policy):
    """The distributed form of WMMSE, for the weighted sum rate.

    An iteration takes two rounds. In the first, each receiver echoes what it loses for a watt more of
    interference. In the second, each transmitter has heard the harm that it does, and sets its powers.

    In a still world these are the central algorithm's iterates. Once the world changes, or the links fall out
    of step, we add two rules. A subcarrier that was switched off resumes as soon as its power would grow.
    Under proportional fairness, a link whose weight has doubled starts again from full power.

    iterations: after this many since the last event, the link lets the run end, and says whether it has
    converged. It goes on iterating.
    """

    objectives = WEIGHTED_OBJECTIVES

    def __init__(self, link: Link, iterations: int = 100) -> None:
        super().__init__(link)
        self._settle_after = checked("iterations", iterations, 1, 100_000, whole=True)
        self._gap, sinr_cap = link.rate_model.shannon_curve()
        self._most_sinr = sinr_cap / self._gap
        self._weight_moves = link.objective.weights_move
        self._echo = RateEcho(link)
        self._changes = ChangeDetector(2 * link.subcarriers, link.noise_w, memory=0.8)
        self._power_w = self._echo_w = np.zeros(link.subcarriers)
        self._echoed: tuple[object, ...] | None = None  # the first round's measurement, until the step
        self._decided_slot = self._measured_slot = -1
        self._iterations = self._jump_iteration = self._calm_iterations = 0
        self._least_weight = 0.0  # since the last start
        self._first_gain = b""
        self._on_air = self._may_resume = self._at_limit = self._converged = False

    def act(self, observation: Observation) -> Action:
        if not observation.weight:
            self._on_air = False
            return Action(None, np.zeros(self.link.subcarriers), settled=True)
        if not self._on_air:
            self._start(observation)
        elif observation.measured_slot > self._measured_slot:
            self._hear(observation)
        self._judge_progress()
        settled = self._converged or self._at_limit
        return Action(None, self._power_w, settled, self._echo_w, converged=self._converged)

    def _hear(self, observation: Observation) -> None:
        """Answer a new measurement. If it shows the effect of the last decision, a round is over."""
        self._measured_slot = observation.measured_slot
        gain = observation.gain / self._gap
        harm_per_w = self._echo.harm_per_w(observation)
        self._watch(observation, gain, harm_per_w)
        # After every measurement, so that a neighbour that is out of step hears a recent echo too.
        self._echo_w = self._echo.echo_w(observation)
        if observation.measured_slot < self._decided_slot:
            return
        self._decided_slot = observation.slot
        if not self._echoed:
            self._echoed = _basis(observation)
        elif self._weight_moves and self._is_starved(observation):
            self._start(observation)
        else:
            self._step(observation, gain, harm_per_w)

    def _judge_progress(self) -> None:
        """Note whether its powers stand still, or it has only used up its iterations. Log a change."""
        converged = self._calm_iterations >= CALM_ITERATIONS
        at_limit = self._iterations - self._jump_iteration >= self._settle_after
        if converged and not self._converged:
            self._log("settled", converged=True)
        elif at_limit and not converged and (self._converged or not self._at_limit):
            self._log("iteration_limit", converged=False, reason="it has not converged; raise iterations")
        self._converged, self._at_limit = converged, at_limit

    def _log(self, event: str, **fields: object) -> None:
        self.link.log(event, iterations=self._iterations, power_w=float(self._power_w.sum()), **fields)

    def _start(self, observation: Observation) -> None:
        self._power_w = even_power_w(observation.gain > 0, self.link.max_power_w)
        self._least_weight, self._first_gain = observation.weight, observation.gain.tobytes()
        self._echo_w, self._echoed = np.zeros(self.link.subcarriers), None
        self._on_air, self._decided_slot = True, observation.slot
        self._iterations = self._jump_iteration = self._calm_iterations = 0

    def _watch(self, observation: Observation, gain: Floats, harm_per_w: Floats) -> None:
        """The iteration moves the measurements smoothly, so a jump is most likely an event."""
        heard, interference_w = self._changes, observation.interference_w
        stakes = harm_per_w + observation.weight * gain / interference_w
        heard.hear(np.concatenate((interference_w, np.maximum(stakes, 1e-300))))
        move_db = max(heard.rise_db, heard.fall_db)
        if move_db > 1e-6:
            self._calm_iterations = 0
        if self._iterations and move_db > 3 * heard.usual_db + JUMP_DB:
            self._jump_iteration = self._iterations
            self.link.log("searching", reason=f"what it hears has jumped by {move_db:.1f} dB")

    def _is_starved(self, observation: Observation) -> bool:
        """Whether its weight has doubled. A weight has a limit, so time without a rate counts as a rise."""
        self._least_weight = min(self._least_weight, observation.weight)
        if observation.sinr.max() < LEAST_MEAN_RATE:
            self._least_weight *= 0.98
        return observation.weight > RESTART_RISE * self._least_weight

    def _step(self, observation: Observation, gain: Floats, harm_per_w: Floats) -> None:
        # A neighbour whose power grows quickly is a jump too, so a jump never alters the first iterates.
        jumped = self._jump_iteration > 0 and self._iterations >= self._settle_after
        changed = self._echoed != _basis(observation) or observation.gain.tobytes() != self._first_gain
        self._may_resume |= jumped or changed
        self._echoed = None
        weight, heard_w, cap_w = observation.weight, observation.interference_w, self.link.max_power_w

        def after(power_w: Floats) -> Floats:
            return next_power_w(weight, gain, power_w, heard_w, harm_per_w, cap_w, self._most_sinr)

        before_w = np.maximum(self._power_w, LEAST_SHARE * cap_w) * (gain > 0)
        power_w = after(before_w)
        if self._may_resume:
            resume_w = RESUME_SHARE * np.minimum(heard_w * inverse_gain(gain), cap_w / len(gain))
            resumed = (power_w > RESUME_GROWTH * before_w) & (before_w < resume_w)
            if resumed.any():
                power_w = after(np.where(resumed, resume_w, before_w))
        moving = (power_w > before_w * (1 + TOLERANCE)) | (power_w < before_w - TOLERANCE * cap_w / len(gain))
        self._calm_iterations = 0 if moving.any() else self._calm_iterations + 1
        self._iterations += 1
        self._power_w = power_w


def _basis(observation: Observation) -> tuple[object, ...]:
    """In a still world with all links in step, this is the same in both rounds of an iteration."""
    return observation.weight, observation.gain.tobytes(), observation.interference_w.tobytes()
