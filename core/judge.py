"""The judge: which bits count as delivered. Swarms and allocators all answer to it."""

import math
from typing import Any, NamedTuple, Protocol

import numpy as np

from .limits import BITS_DECIMALS
from .objective import PAPER_KIND, ProblemKind
from .problem import Allocation, Problem
from .radio import Floats, Numbers, interference_w, split_gains
from .rates import QAM, SHANNON, RateModel

SINR_TOLERANCE = 1e-3
CAP_TOLERANCE = 1e-9  # room for rounding in a sum of powers
# Between these two, no SINR, sum or ratio of an answer overflows, and nor does its square in a study.
MAX_ANSWER = 1e60
_LEAST_DIVISOR = 1e-60


class Rules(Protocol):
    """What a problem and a link both know of how bits are counted."""

    kind: ProblemKind
    rate_model: RateModel


class Verdict(NamedTuple):
    """A judged allocation or slot. rates and delivered_bits are [link]; the rest [link, subcarrier].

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
        counted = self.delivered_bits if exact else carried_bits(model, self.bits, self.sinr)
        capped = within_cap(self.power_w.sum(axis=1), problem.caps_w)
        return bool(capped.all() and (counted == loaded_bits(model, self.bits)).all())


def within_cap(total_w: Any, max_power_w: Any) -> Any:
    """Whether a link's total power (or each of an array of totals) respects its cap."""
    return total_w <= max_power_w * (1 + CAP_TOLERANCE)


def array_fault(name: str, values: Any, shape: tuple[int, ...]) -> str | None:
    """Why `values` is no array of `shape`, finite and not negative, with the fix; None if it is."""
    try:
        array = np.asarray(values)
    except (ValueError, TypeError):
        return f"{name} is not an array of numbers; give one of shape {shape}"
    if array.dtype.kind not in "biuf":
        return f"{name} holds {array.dtype} values; give real numbers, in an array of shape {shape}"
    if array.shape != shape:
        return f"{name} has shape {array.shape}; give one value per subcarrier, shape {shape}"
    # argmin finds a NaN too, and is far quicker than min on small arrays.
    least = array.item(array.argmin())
    if not (math.isfinite(least) and math.isfinite(array.item(array.argmax()))):
        return f"{name} holds NaN or infinity; look for a division by a zero gain or SINR"
    return f"{name} holds a negative value ({least:g}); clip it at 0" if least < 0 else None


def bits_fault(bits: Any, shape: tuple[int, ...], rules: Rules) -> str | None:
    """As `array_fault`, for bits that the rate model must have."""
    if bits is not None:
        return array_fault("bits", bits, shape) or rules.rate_model.fault(np.asarray(bits))
    if rules.kind == PAPER_KIND:
        return f"bits is None, but {rules.kind} needs them; give whole numbers, in an array of shape {shape}"
    return None


def numeric_fault(bits: Any, power_w: Any, shape: tuple[int, ...], rules: Rules) -> str | None:
    return bits_fault(bits, shape, rules) or array_fault("power_w", power_w, shape)


def answer_fault(problem: Problem, allocation: Allocation) -> str | None:
    """Why an allocator's answer cannot be judged, with the fix; None if it can."""
    if fault := numeric_fault(allocation.bits, allocation.power_w, problem.noise_w.shape, problem):
        return fault
    if (most_w := float(np.max(allocation.power_w))) > MAX_ANSWER:
        return f"power_w holds {most_w:g} W, too much to judge; keep each link's sum within problem.caps_w"
    return None


def ratio(value: float, divisor: float | None) -> float | None:
    """value / divisor for a result; None where the divisor is missing, or as good as 0."""
    return value / divisor if divisor and divisor >= _LEAST_DIVISOR else None


def carried_bits(model: RateModel, bits: Numbers, sinr: Floats) -> Numbers:
    """The bits [..., link] whose SINR reaches their threshold. Inputs are [..., link, subcarrier]."""
    if model.name == QAM:
        reached = sinr >= (model.thresholds * (1 - SINR_TOLERANCE)).take(bits)
        return np.add.reduce(bits * reached, axis=-1, dtype=np.int64)
    if model.name != SHANNON:
        bits = bits * (sinr >= model.sinr_for(bits) * (1 - SINR_TOLERANCE))
    return loaded_bits(model, bits)


def loaded_bits(model: RateModel, bits: Numbers) -> Numbers:
    """The sum of `bits` [..., link, subcarrier] over subcarriers."""
    total: Numbers = np.add.reduce(bits, axis=-1, dtype=np.int64 if model.name == QAM else np.float64)
    return total if model.name in (QAM, SHANNON) else total.round(BITS_DECIMALS)


def judge_sinr(
    problem: Problem, rates: Numbers, bits: Numbers | None, power_w: Floats, sinr: Floats
) -> Verdict:
    """Count the bits that `sinr` carries, up to each link's rate where it has one. Leading axes are kept.

    Where `bits` is None or NaN, and always under Shannon rates, the SINR decides the bits.
    """
    model, has_rates = problem.rate_model, problem.objective.has_rates
    if model.name == SHANNON:
        bits = model.bits_at(sinr)
    elif bits is None or problem.kind != PAPER_KIND:
        best = model.bits_at(sinr / (1 - SINR_TOLERANCE))
        chosen = best if bits is None else np.where(np.isnan(bits), best, bits)
        bits = model.level_bits[model.levels(chosen)].astype(np.uint8 if model.name == QAM else np.float64)
    delivered = carried_bits(model, bits, sinr)
    if has_rates and model.name == SHANNON:
        met = loaded_bits(model, model.bits_at(sinr / (1 - SINR_TOLERANCE))) >= rates
        delivered = np.where(met, rates, delivered)
    return Verdict(
        problem, rates, np.minimum(delivered, rates) if has_rates else delivered, bits, power_w, sinr
    )


def judge(problem: Problem, allocation: Allocation) -> Verdict:
    """Judge an answer to a problem. A link over its cap, or off the air, delivers nothing."""
    bits, power_w = allocation.bits, allocation.power_w
    if fault := answer_fault(problem, allocation):
        raise ValueError(fault)
    if bits is not None:
        bits = np.asarray(bits, np.int64 if problem.kind == PAPER_KIND else np.float64)
    power_w = np.ascontiguousarray(power_w, dtype=np.float64)
    direct, cross = split_gains(problem.gains)
    sinr = direct * power_w / interference_w(cross, power_w, problem.noise_w)
    verdict = judge_sinr(problem, problem.rates, bits, power_w, sinr)
    counted = within_cap(power_w.sum(axis=1), problem.caps_w) & problem.on_air
    return verdict._replace(delivered_bits=verdict.delivered_bits * counted)


def figures(verdict: Verdict) -> dict[str, Any]:
    """The figures of a judged allocation, with its arrays. Those about rates are None without rates.

    Links whose rate is 0 ask for nothing, so they stay out of the fairness measure.
    """
    problem, rates, delivered = verdict[:3]
    total_w, total_bits = float(verdict.power_w.sum()), float(delivered.sum())
    about_rates: dict[str, Any] = dict.fromkeys(("normalized_throughput", "throughput_variance", "rates_met"))
    if problem.objective.has_rates:
        asking = rates > 0
        shares = delivered[asking] / rates[asking]
        about_rates = {
            "normalized_throughput": total_bits / float(rates.sum()) if asking.any() else 1.0,
            "throughput_variance": float(shares.var()) if asking.any() else 0.0,
            "rates_met": verdict.rates_met,
        }
    return {
        "bits": verdict.bits,
        "power_w": verdict.power_w,
        "delivered_bits": delivered,
        "total_power_w": total_w,
        "power_per_bit_w": ratio(total_w, total_bits),
        **about_rates,
        "feasible": verdict.feasible,
        "link_rates": delivered.astype(np.float64),
        "sum_rate": total_bits,
        "weighted_sum_rate": float((problem.weights * delivered).sum()),
    }
