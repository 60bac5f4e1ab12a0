"""Weighted sum rate by WMMSE (Shi, Razaviyayn, Luo and He, 2011). `core.power_steps` has the equations."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ....core.power_steps import loss_per_w, next_power_w
from ....core.problem import Allocation, Problem
from ....core.problem_batch import ProblemBatch
from ....core.radio import Floats
from .full_power import BatchAnswer
from .power_iteration import (
    DEFAULT_ITERATIONS,
    DEFAULT_TOLERANCE,
    Advance,
    ShannonNetwork,
    iterate,
    iterate_batch,
    steps_of,
)

_FEW_LINKS = 64  # past this, BLAS may split a product among threads, and round differently for each count
_Sums = tuple[Callable[[], object], Callable[[], object]]


def wmmse(
    problem: Problem, iterations: int = DEFAULT_ITERATIONS, tolerance: float = DEFAULT_TOLERANCE
) -> Allocation:
    """The powers after `iterations` from full power. `iterate` says when it stops sooner."""
    return iterate(problem, wmmse_steps(problem), iterations, tolerance)


def wmmse_batch(
    batch: ProblemBatch, iterations: int = DEFAULT_ITERATIONS, tolerance: float = DEFAULT_TOLERANCE
) -> BatchAnswer:
    return iterate_batch(batch, wmmse_steps, iterations, tolerance)


def wmmse_steps(problem: Problem | ProblemBatch) -> Advance:
    one = problem.first if isinstance(problem, ProblemBatch) else problem
    small = one.subcarriers == 1 and one.links <= _FEW_LINKS and not one.stations.several_links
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

    where G has a diagonal of 1. Arrays are [link], or [link, network] for a batch. Links that are off are
    left out, and one that is off in only some networks of a batch is held at 0 there.
    """
    usable = (network.gain * network.weights)[..., 0].T > 0
    on = np.flatnonzero(usable.reshape(len(usable), -1).any(axis=1))
    usable = usable[on]

    def of_links_on(values: Floats) -> Floats:
        return np.ascontiguousarray(values[..., 0].T[on])

    caps_w = of_links_on(network.caps_w)
    signal_w = np.where(usable, of_links_on(network.gain) * caps_w, 1.0)
    cross = network.cross[..., 0]
    if len(on) < len(cross):
        cross = cross[on].take(on, axis=1)
    cross = cross * caps_w
    cross /= signal_w[:, None]
    noise, weights = (
        of_links_on(network.noise_w) / signal_w,
        np.where(usable, of_links_on(network.weights), 1),
    )
    links, networks = len(on), usable.shape[1:]
    state, both = np.ones((links + 1, *networks)), np.empty((2 * links, *networks))
    shares, interference, total = state[:-1], both[:links], both[links:]  # views: p, I / a and T
    work, most = np.empty(usable.shape), usable.astype(np.float64, order="C")
    hear, echo = (_batch_sums if networks else _single_sums)(cross, noise, weights, state, both, work)
    multiply, divide, fmin = np.multiply, np.divide, np.fmin

    def advance(power_w: Floats, count: int) -> Floats:
        shares[:] = of_links_on(power_w) / caps_w
        with np.errstate(all="ignore"):  # a link that nobody is left to hear gets 0 / 0, and so its cap
            for _ in range(count):
                hear()
                divide(shares, multiply(total, interference, total), total)  # e, in place of T
                echo()
                multiply(work, interference, work)
                fmin(divide(shares, multiply(work, work, work), work), most, shares)
        power_w = np.zeros(power_w.shape)
        power_w[..., on, 0] = (shares * caps_w).T
        return power_w

    return advance


def _single_sums(
    cross: Floats, noise: Floats, weights: Floats, state: Floats, both: Floats, work: Floats
) -> _Sums:
    """The step's two sums over links, as calls that write into `both` and `work`.

    `state` is p with a 1 appended. Both I / a and T are linear in that, so one product gives the two.
    """
    to_total = np.column_stack((cross, noise))
    to_interference = to_total / weights[:, None]
    np.fill_diagonal(to_total, 1.0)
    hear = partial(np.concatenate((to_interference, to_total)).dot, state, both)
    return hear, partial(to_total[:, :-1].T.copy().dot, both[len(work) :], work)


def _batch_sums(
    cross: Floats, noise: Floats, weights: Floats, state: Floats, both: Floats, work: Floats
) -> _Sums:
    """As `_single_sums`, for a batch. There the time goes into arithmetic, so this does the least of it."""
    shares, interference, total = state[:-1], both[: len(work)], both[len(work) :]

    def hear() -> None:
        np.einsum("rtn,tn->rn", cross, shares, out=interference)
        np.add(np.add(interference, noise, interference), shares, total)
        np.divide(interference, weights, interference)

    def echo() -> None:
        np.add(np.einsum("rtn,rn->tn", cross, total, out=work), total, work)

    return hear, echo
