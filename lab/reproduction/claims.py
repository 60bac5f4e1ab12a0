"""The claims in the text of Kulkarni, Adlakha and Srivastava (2005), each with the test we put it to.

The tests come from the paper's words, not from our results.
"""

import math
import statistics
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from ...core.store.result_document import Status
from ...core.text import si
from ..metrics import THROUGHPUT
from .evidence import FAILURE, NO_RESULT, OPTIMAL, PAPER_NAMES, PRINTED, Evidence, Unmeasured

LOW, MEDIUM, HIGH = (20, 40), (60, 80), (100, 120)
LOADS = (*LOW, *MEDIUM, *HIGH)
POWER_PER_BIT, VARIANCE = "power_per_bit_w", "throughput_variance"
HOLDS, DOES_NOT_HOLD, NOT_MEASURED = "holds", "does not hold", "not measured"
Finding = tuple[bool, str]  # whether a claim holds, and what was measured


class ClaimVerdict(NamedTuple):
    """What became of a claim: `verdict` is "holds", "does not hold" or, without its runs, "not measured"."""

    claim: str
    criterion: str
    measured: str
    verdict: str


def check_claims(evidence: Evidence, shedding: Evidence) -> list[ClaimVerdict]:
    """The verdicts rest on `evidence`, where the distributed algorithm follows the paper's text alone.

    What it does with our shedding is told beside a verdict that would change, and beside feasibility.
    """
    verdicts = []
    for claim, criterion, test in CLAIMS:
        verdict, measured = _put_to_test(test, evidence)
        other, with_ours = _put_to_test(test, shedding)
        if NOT_MEASURED not in (verdict, other) and (other != verdict or test is _always_feasible):
            measured += f". With our shedding, which the text does not have, it {other}: {with_ours}"
        verdicts.append(ClaimVerdict(claim, criterion, measured, verdict))
    return verdicts


def _put_to_test(test: Callable[[Evidence], Finding], evidence: Evidence) -> tuple[str, str]:
    try:
        holds, measured = test(evidence)
    except Unmeasured as cause:
        return NOT_MEASURED, str(cause)
    return HOLDS if holds else DOES_NOT_HOLD, measured


def _tables(evidence: Evidence) -> Finding:
    same, errors = 0, []
    for key, printed in PRINTED.items():
        if (row := evidence.examples.get(key)) is None:
            raise Unmeasured("it needs the part examples")
        if row["status"] == Status.FAILED:
            raise Unmeasured(f"{key[1]} failed on example {key[0]}")
        same += row["bits"] == printed.bits
        if printed.power_w:
            errors.append(100 * abs(row["total_power_w"] / printed.power_w - 1))
    measured = f"{same} of {len(PRINTED)} allocations equal; powers within {max(errors):.2f} %"
    return same == len(PRINTED) and max(errors) <= 0.5, measured


def _shares(evidence: Evidence, algorithm: str) -> dict[str, float]:
    shares = evidence.shares(algorithm)
    if shares[NO_RESULT]:
        raise Unmeasured(f"{shares[NO_RESULT]:.3g} % of the two-link runs of {algorithm} have no result")
    return shares


def _mipa_optimal(evidence: Evidence) -> Finding:
    share, count = _shares(evidence, "mipa")[OPTIMAL], len(evidence.two_link["mipa"])
    margin = 1.96 * math.sqrt(share * (100 - share) / count)
    return 70 <= share <= 80, f"{share:.2f} % of {count:,} instances (95 % interval: +/- {margin:.1f})"


def _mipa_close(evidence: Evidence) -> Finding:
    excesses = [excess for name, excess in evidence.placed("mipa") if name != OPTIMAL and excess is not None]
    if not excesses:
        raise Unmeasured("MIPA never met the rates with other bits than the optimum's")
    median = statistics.median(excesses)
    return median <= 25, f"median {median:.1f} % over the optimum, in {len(excesses):,} instances"


def _mipa_fails(evidence: Evidence) -> Finding:
    share = _shares(evidence, "mipa")[FAILURE]
    return share > 0, f"{share:.2f} % of the instances"


def _comparable(evidence: Evidence) -> Finding:
    ours, theirs = _shares(evidence, "paper"), _shares(evidence, "msaa")
    distance = sum(abs(ours[name] - theirs[name]) for name in ours) / 2
    both = "; ".join(
        f"{name} in {ours[name]:.1f} % against {theirs[name]:.1f} %" for name in (OPTIMAL, FAILURE)
    )
    return distance <= 10, f"the two histograms differ in {distance:.1f} % of instances; {both}"


def _always_feasible(evidence: Evidence) -> Finding:
    rows = [row for row in evidence.rows if row["algorithm"] == "paper" and row["status"] != Status.FAILED]
    infeasible = [row for row in rows if not row["feasible"]]
    measured = f"{len(rows) - len(infeasible):,} of {len(rows):,} runs ended feasible"
    if not infeasible:
        evidence.value(THROUGHPUT, "paper", LOADS[-1])  # light loads alone cannot bear the claim out
        return True, f"{measured}, the longest after {max(row['slots'] for row in rows):,} slots"
    places = Counter(
        (
            f"at load {row['load']}" if row["links"] > 2 else "on two links",
            row["slots"] if row["status"] == Status.SLOT_LIMIT else 0,
        )
        for row in infeasible
    )
    listed = (
        f"{count} {place} " + (f"(stopped after {slots:,} slots)" if slots else "(settled)")
        for (place, slots), count in places.items()
    )
    return False, f"{measured}; the others: {', '.join(listed)}"


def _ratios(
    evidence: Evidence, top: str, bottom: str, loads: Iterable[int], statistic: str = "mean"
) -> list[float]:
    return [
        evidence.value(POWER_PER_BIT, top, load, statistic)
        / evidence.value(POWER_PER_BIT, bottom, load, statistic)
        for load in loads
    ]


def _listed(values: Iterable[float], form: str = ".3g") -> str:
    return ", ".join(format(value, form) for value in values)


def _power_rises(evidence: Evidence) -> Finding:
    growth = {
        title: evidence.value(POWER_PER_BIT, name, LOADS[-1]) / evidence.value(POWER_PER_BIT, name, LOADS[0])
        for name, title in PAPER_NAMES.items()
    }
    factors = ", ".join(f"{factor:.1f} ({title})" for title, factor in growth.items())
    return min(growth.values()) > 1, f"grows by a factor of {factors}"


def _mipa_cheapest(evidence: Evidence) -> Finding:
    holds, parts = True, []
    for load in (*LOW, *MEDIUM):
        power_w = {name: evidence.value(POWER_PER_BIT, name, load) for name in PAPER_NAMES}
        own_w = power_w.pop("mipa")
        rival = min(power_w, key=power_w.__getitem__)
        holds &= own_w <= power_w[rival]
        carried = evidence.value(THROUGHPUT, rival, load)
        short = f" at throughput {carried:.5g}" if carried < 1 else ""
        parts.append(
            f"load {load}: {si(own_w, 'W')} against {si(power_w[rival], 'W')} ({PAPER_NAMES[rival]}{short})"
        )
    return holds, "; ".join(parts)


def _cheaper_by_carrying_less(
    evidence: Evidence, names: Sequence[str], than: str, loads: Sequence[int]
) -> Finding:
    holds, parts = True, []
    for name in names:
        for load, ratio in zip(loads, _ratios(evidence, name, than, loads), strict=True):
            ours, theirs = (evidence.value(THROUGHPUT, one, load) for one in (name, than))
            holds &= ratio < 1 and ours < theirs
            parts.append(
                f"{PAPER_NAMES[name]}, load {load}: {ratio:.3g} times {PAPER_NAMES[than]}'s power per bit, "
                f"throughput {ours:.5g} against {theirs:.5g}"
            )
    return holds, "; ".join(parts)


def _tracks_msaa(evidence: Evidence) -> Finding:
    means, medians = (_ratios(evidence, "paper", "msaa", LOW, statistic) for statistic in ("mean", "median"))
    holds = all(0.8 <= ratio <= 1.25 for ratio in means)
    return holds, f"{_listed(means)} times MSAA's (medians: {_listed(medians)})"


def _msaa_dearer(evidence: Evidence) -> Finding:
    means, medians = (_ratios(evidence, "msaa", "mipa", LOADS, statistic) for statistic in ("mean", "median"))
    return min(means) >= 1.5, f"{_listed(means)} times MIPA's (medians: {_listed(medians)})"


def _throughput_falls(evidence: Evidence) -> Finding:
    ends = {
        title: [evidence.value(THROUGHPUT, name, load) for load in (LOADS[0], LOADS[-1])]
        for name, title in PAPER_NAMES.items()
    }
    measured = ", ".join(f"{title} {first:.5g} to {last:.5g}" for title, (first, last) in ends.items())
    return all(last < first for first, last in ends.values()), measured


def _extreme(
    evidence: Evidence, metric: str, name: str, pick: Callable[..., str], rivals: Sequence[str]
) -> Finding:
    """Whether `name` is the one to `pick` (min or max) at every load, and without a tie at some load."""
    beaten, alone, parts = [], False, []
    for load in LOADS:
        values = {one: evidence.value(metric, one, load) for one in (name, *rivals)}
        rival = pick(rivals, key=values.__getitem__)
        if values[rival] != values[name]:
            if pick(name, rival, key=values.__getitem__) == name:
                alone = True
            else:
                beaten.append(load)
            parts.append(
                f"load {load}: {values[name]:.5g} against {values[rival]:.5g} ({PAPER_NAMES[rival]})"
            )
    if len(parts) < len(LOADS):
        parts.append("a tie at every other load" if parts else "a tie at every load")
    if beaten:
        parts.append(f"the claim misses at {_listed(beaten, 'd')}")
    return alone and not beaten, "; ".join(parts)


CLAIMS: tuple[tuple[str, str, Callable[[Evidence], Finding]], ...] = (
    (
        "The algorithms give the tables of section 4.3",
        "All six printed allocations are equal, and the four printed powers are within 0.5 %",
        _tables,
    ),
    (
        "MIPA is optimal in about 75 % of two-link instances",
        "It has the optimum's bits in 70 to 80 % of them",
        _mipa_optimal,
    ),
    (
        "Otherwise MIPA is close to optimal",
        "Where it meets the rates with other bits, its median excess power is at most 25 % (about 1 dB)",
        _mipa_close,
    ),
    ("MIPA sometimes fails on a feasible instance", "It misses a rate in at least one instance", _mipa_fails),
    (
        "On two links the distributed algorithm is comparable to MSAA",
        "Moving at most 10 % of the instances between bins turns one histogram of Fig. 5 into the other",
        _comparable,
    ),
    (
        "The distributed algorithm always ends feasible",
        "In every run of every study, each loaded bit is delivered in the last slot",
        _always_feasible,
    ),
    (
        "Power per bit rises with load",
        "For each of the four, the mean is higher at load 120 than at 20",
        _power_rises,
    ),
    (
        "MIPA is cheapest at low and medium load",
        "At loads 20, 40, 60 and 80, none of the other three has a lower mean power per bit",
        _mipa_cheapest,
    ),
    (
        "At high load the graph and distributed schemes look cheaper than MIPA, by carrying less",
        "At load 120, each has a lower mean power per bit and a lower mean throughput than MIPA",
        lambda evidence: _cheaper_by_carrying_less(evidence, ("pcsa", "paper"), "mipa", HIGH[-1:]),
    ),
    (
        "The distributed algorithm tracks MSAA at low load",
        "At loads 20 and 40, its mean power per bit is 0.8 to 1.25 times MSAA's",
        _tracks_msaa,
    ),
    (
        "At high load the distributed algorithm carries less than MSAA, for less power per bit",
        "At loads 100 and 120, it has a lower mean power per bit and a lower mean throughput than MSAA",
        lambda evidence: _cheaper_by_carrying_less(evidence, ("paper",), "msaa", HIGH),
    ),
    (
        "Throughput falls with load",
        "For each of the four, the mean is lower at load 120 than at 20",
        _throughput_falls,
    ),
    (
        "MSAA is best in throughput",
        "Its mean is below none of the other three at any load, and above all three at some load",
        lambda evidence: _extreme(evidence, THROUGHPUT, "msaa", max, ("mipa", "pcsa", "paper")),
    ),
    (
        "MSAA pays considerably more per bit than MIPA",
        "At every load, its mean power per bit is at least 1.5 times MIPA's",
        _msaa_dearer,
    ),
    (
        "The graph scheme is behind the rest in throughput",
        "Its mean is above none of the other three at any load, and below all three at some load",
        lambda evidence: _extreme(evidence, THROUGHPUT, "pcsa", min, ("mipa", "msaa", "paper")),
    ),
    (
        "MSAA is fairer than MIPA",
        "Its mean variance of throughput is above MIPA's at no load, and below it at some load",
        lambda evidence: _extreme(evidence, VARIANCE, "msaa", min, ("mipa",)),
    ),
)
