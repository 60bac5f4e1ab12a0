"""On-off link schedulers. On each subcarrier, a link is silent or sends an equal share of its cap.

docs/allocators.md gives their sources, and says which choices are ours.
"""

from collections.abc import Callable
from numbers import Real
from typing import NamedTuple

import numpy as np

from ....core.errors import InputError
from ....core.power_steps import capped_power_w
from ....core.problem import Allocation, Problem
from ....core.radio import Bools, Floats
from .fp import transform_terms
from .full_power import full_power
from .power_iteration import DEFAULT_ITERATIONS, ShannonNetwork, check_iterations, steps_of

BY_RATE, BY_NUMBER = "rate", "number"
_MOST_DB = 200


class _Turn(NamedTuple):
    """One turn, in which each subcarrier has its own candidate link. Arrays are [subcarrier, link].

    candidate: marks that link. on: the links that are on already.
    signal_w, noise_w: each link's own. heard_w: the interference that each hears from those that are on.
    incoming_w: what the candidate would hear from each link that is on, and 0 from the others.
    outgoing_w: what each link that is on would hear from the candidate, and 0 for the others.
    """

    candidate: Bools
    on: Bools
    signal_w: Floats
    noise_w: Floats
    heard_w: Floats
    incoming_w: Floats
    outgoing_w: Floats


def flashlinq(problem: Problem, threshold_db: float = 9.0, order: str = BY_RATE) -> Allocation:
    """A link needs `threshold_db` over all that it hears, and must leave each other that much over itself."""
    _check_number("threshold_db", threshold_db, -_MOST_DB, _MOST_DB)
    threshold = 10 ** (threshold_db / 10)

    def admits(turn: _Turn) -> Bools:
        hears_little = turn.signal_w[turn.candidate] >= threshold * turn.heard_w[turn.candidate]
        admitted: Bools = hears_little & (turn.signal_w >= threshold * turn.outgoing_w).all(axis=1)
        return admitted

    return _take_turns(problem, admits, order)


def itlinq(problem: Problem, margin_db: float = 25.0, eta: float = 0.7, order: str = BY_RATE) -> Allocation:
    """A link needs M SNR^eta to be at least each INR that it would hear or cause. M is `margin_db`."""
    _check_number("margin_db", margin_db, -_MOST_DB, _MOST_DB)
    _check_number("eta", eta, 0, 1)

    def admits(turn: _Turn) -> Bools:
        own_noise_w = turn.noise_w[turn.candidate]
        snr = turn.signal_w[turn.candidate] / own_noise_w
        inr = np.maximum(turn.incoming_w / own_noise_w[:, None], turn.outgoing_w / turn.noise_w)
        admitted: Bools = 10 ** (margin_db / 10) * snr**eta >= inr.max(axis=1)
        return admitted

    return _take_turns(problem, admits, order)


def greedy(problem: Problem, order: str = BY_RATE) -> Allocation:
    """A link goes on if the subcarrier's weighted sum rate then rises."""
    return greedy_while(problem, lambda: True, order)


def greedy_while(problem: Problem, go_on: Callable[[], bool], order: str = BY_RATE) -> Allocation:
    """`greedy`, in which the links that are left stay off once `go_on` returns False."""

    def admits(turn: _Turn) -> Bools:
        heard_w = turn.heard_w + turn.noise_w
        before = _weighted_rates(problem, turn.on * turn.signal_w / heard_w)
        sinr = (turn.on | turn.candidate) * turn.signal_w / (heard_w + turn.outgoing_w)
        admitted: Bools = (_weighted_rates(problem, sinr) - before).sum(axis=1) > 0
        return admitted

    return _take_turns(problem, admits, order, go_on)


def fplinq(problem: Problem, iterations: int = DEFAULT_ITERATIONS) -> Allocation:
    """After `iterations` of FP, a link is on if that gives its term of the transform more than off does.

    FP here ignores an SINR cap. It would hold the best links at low powers, which would then round to off.
    """
    check_iterations(iterations)

    def relax(network: ShannonNetwork, power_w: Floats, count: int) -> Floats:
        share_w = network.caps_w[..., None] / problem.subcarriers
        for _ in range(count):
            worth, cost, _heard_w = transform_terms(network, power_w)
            # With a last axis of their own, subcarriers share no budget.
            power_w = capped_power_w(worth[..., None], cost[..., None], share_w, None)[..., 0]
        return power_w

    def switch(network: ShannonNetwork, power_w: Floats, count: int) -> Floats:
        share_w = network.caps_w / problem.subcarriers
        worth, cost, _heard_w = transform_terms(network, power_w)
        switched_w: Floats = share_w * (2 * worth > cost * np.sqrt(share_w))
        return switched_w

    start_w = (full_power(problem).power_w > 0) * problem.caps_w[:, None] / problem.subcarriers
    relaxed_w = steps_of(problem, relax)(start_w, iterations)
    return Allocation(None, steps_of(problem, switch)(relaxed_w, 1))


def _take_turns(
    problem: Problem, admits: Callable[[_Turn], Bools], order: str, go_on: Callable[[], bool] = lambda: True
) -> Allocation:
    """Give each link one turn on each subcarrier. `admits` says on which [subcarrier] the candidate goes on.

    A link stays off if even alone it would have no weighted rate, or if its station serves another.
    """
    if not isinstance(order, str) or order not in (BY_RATE, BY_NUMBER):
        raise InputError(f"order is {order!r}; use {BY_RATE!r} or {BY_NUMBER!r}")
    share_w, station_of = problem.caps_w / problem.subcarriers, problem.station_of
    signal_w, noise_w = problem.direct_gains.T * share_w, problem.noise_w.T
    alone = _weighted_rates(problem, signal_w / noise_w)
    links, every = np.arange(problem.links), np.arange(problem.subcarriers)
    if order == BY_RATE:
        turns = np.lexsort((-signal_w / noise_w, -alone))
    else:
        turns = np.broadcast_to(links, alone.shape)
    on, eligible, heard_w = np.zeros(alone.shape, dtype=bool), alone > 0, np.zeros(alone.shape)
    for link in turns.T:  # [subcarrier]
        if not go_on():
            break
        incoming_w = problem.station_gains[every, link][:, station_of] * share_w
        outgoing_w = problem.station_gains[every, :, station_of[link]] * share_w[link, None]
        candidate = links == link[:, None]
        turn = _Turn(candidate, on, signal_w, noise_w, heard_w, incoming_w * on, outgoing_w * on)
        admitted = (eligible[candidate] & admits(turn))[:, None]
        on |= admitted & candidate
        heard_w += outgoing_w * (admitted & ~candidate)
        eligible &= ~(admitted & (station_of == station_of[link, None]))
    return Allocation(None, on.T * share_w[:, None])


def _weighted_rates(problem: Problem, sinr: Floats) -> Floats:
    """Each link's weight times the bits that the judge would count at `sinr`, both [subcarrier, link]."""
    rates: Floats = problem.weights * problem.rate_model.loaded_bits(None, sinr)
    return rates


def _check_number(name: str, value: object, least: float, most: float) -> None:
    if isinstance(value, bool) or not isinstance(value, Real) or not least <= float(value) <= most:
        raise InputError(f"{name} is {value!r}; use a number from {least} to {most}")
