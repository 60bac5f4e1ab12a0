"""Weighted sum rate by WMMSE (Shi, Razaviyayn, Luo and He, 2011). `core.power_steps` has the equations."""

import numpy as np

from ....core.power_steps import loss_per_w, next_power_w
from ....core.problem import Allocation, Problem
from ....core.radio import Floats
from .power_iteration import DEFAULT_ITERATIONS, DEFAULT_TOLERANCE, Advance, ShannonNetwork, iterate, steps_of

_FEW_LINKS = 64  # past this, BLAS may split a product among threads, and round differently for each count


def wmmse(
    problem: Problem, iterations: int = DEFAULT_ITERATIONS, tolerance: float = DEFAULT_TOLERANCE
) -> Allocation:
    """The powers after `iterations` from full power. `iterate` says when it stops sooner."""
    return iterate(problem, wmmse_steps(problem), iterations, tolerance)


def wmmse_steps(problem: Problem) -> Advance:
    small = problem.subcarriers == 1 and problem.links <= _FEW_LINKS and not problem.stations.several_links
    if small and (network := ShannonNetwork(problem)).most_sinr == np.inf:
        return _on_one_subcarrier(network)
    return steps_of(problem, _advance)


def _advance(network: ShannonNetwork, power_w: Floats, count: int) -> Floats:
    weights, gain = network.weights, network.gain
    for _ in range(count):
        heard_w = network.interference_w(power_w)
        harm = network.harm_per_w(loss_per_w(weights, gain * power_w, heard_w))
        power_w = next_power_w(weights, gain, power_w, heard_w, harm, network.caps_w, network.most_sinr)
    return power_w


def _on_one_subcarrier(network: ShannonNetwork) -> Advance:
    """The same steps as `_advance`, for the usual benchmarks: a few links on one subcarrier.

    On arrays so small, the time goes into calls to numpy. So a step here is eight calls, which allocate
    nothing: the last argument of each is where its result goes, and the functions are looked up once.

    Powers p are shares of the cap, and all that a receiver hears is divided by its own signal at the cap.
    With the weight a, the interference plus noise I, and T = I + p, the step of `core.power_steps` is

        e = p / (T * I / a)        p <- min(1, p / (I / a * sum over all j of G[j, k] e_j)^2)

    where G has a diagonal of 1. Both I / a and T are linear in p, so one product gives the two.
    """
    on = np.flatnonzero(network.gain * network.weights)
    links, caps_w = len(on), network.caps_w[on, 0]
    signal_w = network.gain[on, 0] * caps_w
    heard = np.empty((2, links, links + 1))  # I / a and T, as linear maps of the powers with a 1 appended
    heard[1, :, :-1] = network.cross[on, :, 0].take(on, axis=1) * caps_w
    heard[1, :, -1] = network.noise_w[on, 0]
    heard[1] /= signal_w[:, None]
    heard[0] = heard[1] / network.weights[on]
    np.fill_diagonal(heard[1], 1.0)
    echo = heard[1, :, :-1].T.copy()
    state, both = np.ones(links + 1), np.empty(2 * links)
    shares, interference, total = state[:-1], both[:links], both[links:]  # views: p, I / a and T
    work, ones = np.empty(links), np.ones(links)
    hear = heard.reshape(-1, links + 1).dot
    multiply, divide, fmin = np.multiply, np.divide, np.fmin

    def advance(power_w: Floats, count: int) -> Floats:
        shares[:] = power_w[on, 0] / caps_w
        with np.errstate(all="ignore"):  # a link that nobody is left to hear gets 0 / 0, and so its cap
            for _ in range(count):
                hear(state, both)
                divide(shares, multiply(total, interference, total), total)  # e, in place of T
                multiply(echo.dot(total, work), interference, work)
                fmin(divide(shares, multiply(work, work, work), work), ones, shares)
        power_w = np.zeros(power_w.shape)
        power_w[on, 0] = shares * caps_w
        return power_w

    return advance
