"""WMMSE as a swarm, on the echo alone. `core.power_steps` has the equations and their source.

One array code serves one station and many. Each station has one link, so arrays are [link] or
[link, subcarrier]. Stations can be at different points of an iteration, so each method is given a mask of
those that it is for. It computes for all, and keeps the results of those alone.
"""

import numpy as np

from ...core.link import Action, StationObservation
from ...core.objective import LEAST_MEAN_RATE, WEIGHTED_OBJECTIVES, Objective
from ...core.power_steps import even_power_w, next_power_w
from ...core.radio import Bools, Floats
from ...core.small_arrays import ZERO, all_true, any_true, constant, over_subcarriers, renewed
from ..policy import checked
from ..power import inverse_gain
from ..rate_echo import RateEcho
from ..station_policy import StationGroup, StationPolicy
from .wmmse_progress import Progress

LEAST_SHARE = 1e-200  # of the cap: a step multiplies the power, so it must never reach 0
RESUME_SHARE = constant(0.1)  # a subcarrier resumes at this SINR, or this share of an even power if less
RESUME_GROWTH = constant(1.02)  # once a step would raise its power by this factor
RESTART_RISE = constant(2)  # a link whose weight has risen by this factor starts again from full power
STARVED_SINR = constant(LEAST_MEAN_RATE)  # below it, a link has as good as no rate
STARVED_DECAY = constant(0.98)  # then each iteration counts as if its weight had been this much lower
TOLERANCE = 1e-9
STILL_GROWTH = constant(1 + TOLERANCE)


class _Gains:
    """What follows from the direct gains [link, subcarrier], kept for as long as they stay the same."""

    def __init__(self, gain: Floats, gap: float, cap_w: Floats) -> None:
        self.key = gain.tobytes()
        self.over_gap = gain / gap
        self.usable = np.sign(self.over_gap)
        self.inverse = inverse_gain(self.over_gap)
        self.even_w = even_power_w(gain > 0, cap_w)


class WmmsePolicy(StationPolicy):
    """The distributed form of WMMSE, for the weighted sum rate.

    An iteration takes two rounds. In the first, each receiver echoes what it loses for a watt more of
    interference. In the second, each transmitter has heard the harm that it does, and sets its powers.

    In a still world these are the central algorithm's iterates. Once the world changes, or the links fall out
    of step, we add two rules. A subcarrier that was switched off resumes as soon as its power would grow.
    Under proportional fairness, a link whose weight has doubled starts again from full power. With queues,
    weights double and vanish all the time, and restarts would double the delay. So a link is silent while its
    queue is empty, and then goes on from the powers that it had.

    iterations: after this many since the last event, the link lets the run end, and says whether it has
    converged. It goes on iterating.
    """

    objectives = WEIGHTED_OBJECTIVES
    several_links = False
    many_stations = True

    def __init__(self, stations: StationGroup, iterations: int = 100) -> None:
        super().__init__(stations)
        links, shape = len(stations.links), (len(stations.links), stations.subcarriers)
        self._progress = Progress(stations, int(checked("iterations", iterations, 1, 100_000, whole=True)))
        self._gap, sinr_cap = stations.rate_model.shannon_curve()
        self._most_sinr = sinr_cap / self._gap
        self._restarts = stations.objective is Objective.PROPORTIONAL_FAIR
        self._paused_w = np.zeros(shape) if stations.objective.has_queues else None  # when last on the air
        self._cap_w = stations.max_power_w[stations.station_of, None]
        self._least_w = LEAST_SHARE * self._cap_w
        self._even_w = self._cap_w / stations.subcarriers
        self._still_w = TOLERANCE * self._cap_w / stations.subcarriers
        self._echo = RateEcho(stations)
        self._gains = _Gains(np.zeros(shape), self._gap, self._cap_w)
        self._power_w, self._echo_w = np.zeros(shape), np.zeros(shape)
        self._decided_slot, self._measured_slot = np.full(links, -1), np.full(links, -1)
        self._on_air = np.zeros(links, dtype=bool)
        self._echoed = np.zeros(links, dtype=bool)  # the first round of an iteration is over
        self._least_weight = np.zeros(links)  # since the last start
        self._may_resume = np.zeros(links, dtype=bool)
        self._all_may_resume = False
        self._first_gain = np.zeros(shape)
        self._echoed_basis = np.zeros((links, 1 + 2 * stations.subcarriers))

    def act(self, observation: StationObservation) -> Action:
        progress = self._progress
        if observation.gain.tobytes() != self._gains.key:
            self._gains = _Gains(observation.gain, self._gap, self._cap_w)
        hearing = self._on_air & (observation.measured_slot > self._measured_slot)
        switched = observation.weight.astype(bool) ^ self._on_air
        if not all_true(observation.acting):
            acting = observation.acting[self.stations.station_of]
            hearing, switched = hearing & acting, switched & acting
        if any_true(switched):
            self._switch(observation, switched)
            hearing &= ~switched
        if any_true(hearing):
            self._hear(observation, hearing)
        progress.judge(self._power_w)
        return Action(None, self._power_w, progress.settled, self._echo_w, None, progress.converged)

    def _switch(self, observation: StationObservation, links: Bools) -> None:
        """Take links off the air, or put them on it."""
        self._on_air ^= links
        starting, paused_w = links & self._on_air, self._paused_w
        if paused_w is not None:
            np.copyto(paused_w, self._power_w, where=(links ^ starting)[:, None])
        self._power_w[links] = self._echo_w[links] = 0.0
        if any_true(starting):
            self._start(observation, starting)
            if paused_w is not None:
                np.copyto(self._power_w, paused_w, where=(starting & paused_w.any(axis=1))[:, None])
        self._progress.switch(links, self._on_air)

    def _start(self, observation: StationObservation, links: Bools) -> None:
        rows = links[:, None]
        np.putmask(self._least_weight, links, observation.weight)
        np.copyto(self._power_w, self._gains.even_w, where=rows)
        if not self._all_may_resume:
            np.copyto(self._first_gain, observation.gain, where=rows)
        np.copyto(self._echo_w, ZERO, where=rows)
        self._echoed[links], self._decided_slot[links] = False, observation.slot
        self._progress.restart(links)

    def _hear(self, observation: StationObservation, links: Bools) -> None:
        """Answer a new measurement. If it shows the effect of the last decision, a round is over."""
        self._measured_slot = renewed(self._measured_slot, observation.measured_slot, links)
        weight, heard_w = observation.weight[:, None], observation.interference_w
        harm_per_w = self._echo.harm_per_w(observation)
        self._progress.watch(links, heard_w, stakes=harm_per_w + weight * self._gains.over_gap / heard_w)
        # After every measurement, so that a neighbour that is out of step hears a recent echo too.
        self._echo_w = renewed(self._echo_w, self._echo.echo_w(observation), links)
        round_over = links & (observation.measured_slot >= self._decided_slot)
        self._decided_slot[round_over] = observation.slot
        stepping = round_over & self._echoed
        self._echoed ^= round_over
        if not self._all_may_resume:
            np.copyto(self._echoed_basis, _basis(observation), where=(round_over & self._echoed)[:, None])
        if not any_true(stepping):
            return
        if self._restarts:
            starved = self._starved(observation, stepping)
            if any_true(starved):
                self._start(observation, starved)
                stepping ^= starved
        if not self._all_may_resume:
            self._note_changes(observation, stepping)
        self._step(stepping, weight, heard_w, harm_per_w)

    def _starved(self, observation: StationObservation, links: Bools) -> Bools:
        """Whose weight has doubled. A weight has a limit, so time without a rate counts as a rise."""
        least = np.minimum(self._least_weight, observation.weight)
        np.putmask(
            least, over_subcarriers(np.maximum, observation.sinr) < STARVED_SINR, least * STARVED_DECAY
        )
        self._least_weight = renewed(self._least_weight, least, links)
        starved: Bools = links & (observation.weight > RESTART_RISE * least)
        return starved

    def _note_changes(self, observation: StationObservation, links: Bools) -> None:
        """Let subcarriers resume, for good, where the world has changed or the links are out of step."""
        changed = (self._echoed_basis != _basis(observation)).any(axis=1)
        changed |= (observation.gain != self._first_gain).any(axis=1)
        self._may_resume |= links & (changed | self._progress.jumped())
        self._all_may_resume = all_true(self._may_resume)

    def _step(self, links: Bools, weight: Floats, heard_w: Floats, harm_per_w: Floats) -> None:
        gains, gain = self._gains, self._gains.over_gap

        def after(power_w: Floats) -> Floats:
            return next_power_w(weight, gain, power_w, heard_w, harm_per_w, self._cap_w, self._most_sinr)

        before_w = np.maximum(self._power_w, self._least_w) * gains.usable
        power_w = after(before_w)
        resume_w = RESUME_SHARE * np.minimum(heard_w * gains.inverse, self._even_w)
        resumed = (power_w > RESUME_GROWTH * before_w) & (before_w < resume_w)
        if not self._all_may_resume:
            resumed &= self._may_resume[:, None]
        if not all_true(links):
            resumed &= links[:, None]
        if any_true(resumed):
            power_w = after(np.where(resumed, resume_w, before_w))
        moving = (power_w > before_w * STILL_GROWTH) | (power_w < before_w - self._still_w)
        self._progress.count_iteration(links, moving=over_subcarriers(np.logical_or, moving).ravel())
        self._power_w = renewed(self._power_w, power_w, links)


def _basis(observation: StationObservation) -> Floats:
    """In a still world with all links in step, a link's row is the same in both rounds of an iteration."""
    return np.concatenate((observation.weight[:, None], observation.gain, observation.interference_w), axis=1)
