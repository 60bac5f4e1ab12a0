"""What WMMSE and FP share: the network as they see it, and the loop that repeats a step from full power."""

from collections.abc import Callable
from copy import copy
from functools import partial
from numbers import Integral, Real

import numpy as np

from ....core.errors import InputError
from ....core.problem import Allocation, Problem
from ....core.problem_batch import ProblemBatch
from ....core.radio import Bools, Floats, echo_heard_w, interference_w, split_gains
from .full_power import BatchAnswer, full_power, full_power_batch

DEFAULT_ITERATIONS = 100
DEFAULT_TOLERANCE = 1e-9
MAX_ITERATIONS = 100_000
_CHECK_EVERY = 20  # iterations between two looks at the powers
_LARGE_GAINS = 100_000  # past this, a look after every iteration costs next to nothing
_SHRINK_AT = 0.7  # the share of a batch still going at which copying the rest out pays

Advance = Callable[[Floats, int], Floats]  # powers [link, subcarrier], after that many more iterations


class ShannonNetwork:
    """A sum-rate problem on its Shannon curve. `weights` and `caps_w` are [link, 1].

    gain: the direct gain over the gap, [link, subcarrier]. most_sinr: the SINR cap over the gap.
    For a batch, these arrays and all powers start with [network].
    """

    def __init__(self, problem: Problem | ProblemBatch) -> None:
        gap, sinr_cap = problem.rate_model.shannon_curve()
        if isinstance(problem, ProblemBatch):
            direct, self.cross, self.noise_w = problem.air
        else:
            (direct, self.cross), self.noise_w = split_gains(problem.gains), problem.noise_w
        self.gain, self.most_sinr = direct / gap, sinr_cap / gap
        largest = problem.weights.max(axis=-1, keepdims=True)
        self.weights = (problem.weights / np.where(largest, largest, 1.0))[..., None]
        self.caps_w = problem.caps_w[..., None]

    def interference_w(self, power_w: Floats) -> Floats:
        """What each receiver hears of the other links, plus its noise, [link, subcarrier]."""
        return interference_w(self.cross, power_w, self.noise_w)

    def harm_per_w(self, loss_per_w: Floats) -> Floats:
        """What the other links lose for each watt that a transmitter adds, [link, subcarrier]."""
        return echo_heard_w(self.cross, loss_per_w, 0.0)


def steps_of(
    problem: Problem | ProblemBatch, advance: Callable[[ShannonNetwork, Floats, int], Floats]
) -> Advance:
    """`advance` on the problem's network. Stations with several links choose again before each iteration.

    That choice is an addition to the published methods. It changes no interference, so it loses no rate.
    """
    network = ShannonNetwork(problem)
    if isinstance(problem, ProblemBatch) or not problem.stations.several_links:
        return partial(advance, network)
    stations = problem.stations
    first, every = [stations.links[station][0] for station in stations.active], np.arange(problem.subcarriers)
    cross = split_gains(problem.station_gains, problem.station_of)[1][:, stations.active]
    numbers, served = np.arange(problem.links, dtype=np.float64)[:, None], copy(network)
    served.caps_w = network.caps_w[first]

    def choose_and_advance(power_w: Floats, count: int) -> Floats:
        for _ in range(count):
            sent_w = stations.total(power_w)
            heard_w = interference_w(cross, sent_w[stations.active], network.noise_w)
            sinr = np.minimum(network.gain * sent_w[problem.station_of] / heard_w, network.most_sinr)
            chosen = stations.best(network.weights * np.log1p(sinr))
            link = stations.most(chosen * numbers)[stations.active].astype(int)  # [station, subcarrier]
            served.gain, served.noise_w = network.gain[link, every], network.noise_w[link, every]
            served.weights, served.cross = network.weights[link, 0], cross[link, :, every].swapaxes(1, 2)
            power_w = np.zeros(power_w.shape)
            power_w[link, every] = advance(served, sent_w[stations.active], 1)
        return power_w

    return choose_and_advance


def iterate(
    problem: Problem,
    advance: Advance,
    iterations: int = DEFAULT_ITERATIONS,
    tolerance: float = DEFAULT_TOLERANCE,
    go_on: Callable[[], bool] = lambda: True,
) -> Allocation:
    """Run `iterations` from full power, or stop once no power changes by more than the share `tolerance`.

    A power below that share of its start, and still falling, counts as still too. It also stops once `go_on`
    returns False. `details["converged"]` says whether the last look found the powers still. A tolerance of 0
    never stops early, and leaves that verdict to the default tolerance.
    """
    check_iterations(iterations)
    if not (isinstance(tolerance, Real) and 0 <= tolerance < 1):
        raise InputError(
            f"tolerance is {tolerance!r}; use a small share such as 1e-9, or 0 for no early stop"
        )
    start_w = power_w = full_power(problem).power_w
    done, converged = 0, False
    while done < iterations and not (converged and tolerance) and go_on():
        count = _until_next_look(problem, iterations - done)
        before_w, power_w = power_w, advance(power_w, count)
        done += count
        converged = bool(_stand_still(start_w, before_w, power_w, tolerance))
    return Allocation(None, power_w, details={"iterations": done, "converged": converged})


def iterate_batch(
    batch: ProblemBatch, steps: Callable[[ProblemBatch], Advance], iterations: int, tolerance: float
) -> BatchAnswer:
    """`iterate` for each network of a batch. The parameters must have been checked.

    A network's answer is fixed where it would stop alone. It leaves the batch when that next shrinks.
    """
    start_w, _ = full_power_batch(batch)
    power_w, answer_w, advance = start_w, start_w.copy(), steps(batch)
    done, converged = np.zeros(len(start_w), dtype=int), np.zeros(len(start_w), dtype=bool)
    numbers, going, left = np.arange(len(start_w)), ~converged, iterations  # of those still in the batch
    while left and going.any():
        if going.mean() <= _SHRINK_AT:
            batch, numbers, power_w = batch.among(going), numbers[going], power_w[going]
            advance, going = steps(batch), going[going]
        count = _until_next_look(batch.first, left)
        before_w, power_w = power_w, advance(power_w, count)
        left -= count
        still, moved = _stand_still(start_w[numbers], before_w, power_w, tolerance), numbers[going]
        answer_w[moved], done[moved], converged[moved] = power_w[going], iterations - left, still[going]
        if tolerance:
            going &= ~still
    ends = zip(done.tolist(), converged.tolist(), strict=True)
    return answer_w, [{"iterations": count, "converged": verdict} for count, verdict in ends]


def check_iterations(iterations: int) -> None:
    whole = isinstance(iterations, Integral) and not isinstance(iterations, bool)
    if not (whole and 0 <= iterations <= MAX_ITERATIONS):
        raise InputError(f"iterations is {iterations!r}; use a whole number from 0 to {MAX_ITERATIONS:,}")


def _until_next_look(problem: Problem, iterations_left: int) -> int:
    return min(_CHECK_EVERY if problem.gains.size <= _LARGE_GAINS else 1, iterations_left)


def _stand_still(start_w: Floats, before_w: Floats, power_w: Floats, tolerance: float) -> Bools:
    """Whether no power [..., link, subcarrier] of a network has moved since `before_w`, as [...]."""
    share = tolerance or DEFAULT_TOLERANCE
    still = (power_w <= before_w * (1 + share)) & (power_w >= before_w - share * start_w)
    return np.asarray(still.all(axis=(-2, -1)))
