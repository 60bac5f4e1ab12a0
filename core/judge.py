"""The judge: which bits count as delivered. Swarms and allocators all answer to it."""

from typing import NamedTuple

import numpy as np

from .array_checks import numeric_fault
from .objective import PAPER_KIND
from .problem import Allocation, Problem
from .radio import Floats, Numbers, interference_w, split_gains

# Between these two, no SINR, sum or ratio of an answer overflows, and nor does its square in a study.
MAX_ANSWER = 1e60
_LEAST_DIVISOR = 1e-60


class Verdict(NamedTuple):
    """An allocation or a slot, as judged. rates and delivered_bits are [link]; the rest [link, subcarrier].

    bits: as loaded, or as the SINR carries them where the algorithm gave none.
    """

    problem: Problem
    rates: Numbers
    delivered_bits: Numbers
    bits: Numbers
    power_w: Floats
    sinr: Floats

    @property
    def rates_met(self) -> bool:
        return bool((self.delivered_bits >= self.rates).all())

    @property
    def feasible(self) -> bool:
        """Whether every link is within its cap, and every loaded bit counts.

        Whole QAM bits can add up to a rate exactly, so there a bit past the rate does not count.
        """
        problem, model = self.problem, self.problem.rate_model
        exact = problem.kind == PAPER_KIND
        counted = self.delivered_bits if exact else model.carried_bits(self.bits, self.sinr)
        all_count = (counted == model.total_bits(self.bits)).all()
        return bool(all_count and problem.stations.keep_rules(self.power_w).all())


def answer_fault(problem: Problem, allocation: Allocation) -> str | None:
    """Why an allocator's answer cannot be judged, with the fix; None if it can."""
    if fault := numeric_fault(allocation.bits, allocation.power_w, problem.noise_w.shape, problem):
        return fault
    if (most_w := float(np.max(allocation.power_w))) > MAX_ANSWER:
        return f"power_w holds {most_w:g} W, too much to judge; keep each link's sum within problem.caps_w"
    if problem.stations.several_links:
        for station in np.flatnonzero(~problem.stations.keep_rules(np.asarray(allocation.power_w, float))):
            if fault := problem.stations.sharing_fault(int(station), np.asarray(allocation.power_w)):
                return fault
    return None


def ratio(value: float, divisor: float | None) -> float | None:
    """value / divisor for a result; None where the divisor is missing, or as good as 0."""
    return value / divisor if divisor and divisor >= _LEAST_DIVISOR else None


def judge_sinr(
    problem: Problem, rates: Numbers, bits: Numbers | None, power_w: Floats, sinr: Floats
) -> Verdict:
    """Count the bits that `sinr` carries, up to each link's rate where it has one. Leading axes are kept.

    Where `bits` is None or NaN, and always under Shannon rates, the SINR decides the bits.
    """
    model = problem.rate_model
    if bits is None or problem.kind != PAPER_KIND:
        bits = model.loaded_bits(bits, sinr)
    delivered = model.carried_bits(bits, sinr)
    if problem.objective.has_rates:
        delivered = model.up_to_rates(delivered, rates, sinr)
    return Verdict(problem, rates, delivered, bits, power_w, sinr)


class Air(NamedTuple):
    """What lies between transmitters and receivers in one slot, for one network or a batch of them.

    direct, noise_w: [..., link, subcarrier]. cross: [rx, station, ..., subcarrier].
    """

    direct: Floats
    cross: Floats
    noise_w: Floats


def transmit(
    problem: Problem,
    air: Air,
    rates: Numbers,
    bits: Numbers | None,
    power_w: Floats,
    sent_w: Floats | None = None,
) -> tuple[Verdict, Floats]:
    """A slot's physics, from powers to SINR to verdict. Also gives the interference plus noise.

    Arrays are [..., link, subcarrier], and `rates` [..., link]. All of `power_w` goes on the air: what
    becomes of a station that breaks `Stations.keep_rules` is for the caller to decide.
    A batch whose networks group their links differently gives each station's power as `sent_w`.
    """
    sent_w = problem.stations.total(power_w) if sent_w is None else sent_w
    heard_w = interference_w(air.cross, sent_w, air.noise_w)
    return judge_sinr(problem, rates, bits, power_w, air.direct * power_w / heard_w), heard_w


def judge(problem: Problem, allocation: Allocation) -> Verdict:
    """Judge an answer to a problem.

    A link that is off the air, or whose station is over its cap, still interferes but delivers nothing.
    """
    if fault := answer_fault(problem, allocation):
        raise ValueError(fault)
    bits, stations = allocation.bits, problem.stations
    if bits is not None:
        bits = np.asarray(bits, np.int64 if problem.kind == PAPER_KIND else np.float64)
    power_w = np.ascontiguousarray(allocation.power_w, dtype=np.float64)
    air = Air(*split_gains(problem.station_gains, stations.station_of), problem.noise_w)
    verdict, _ = transmit(problem, air, problem.rates, bits, power_w)
    counted = stations.keep_rules(power_w)[stations.station_of] & problem.on_air
    return verdict._replace(delivered_bits=verdict.delivered_bits * counted)
