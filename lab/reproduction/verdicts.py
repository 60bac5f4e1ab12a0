"""A verdict on each of the paper's claims."""

from collections.abc import Callable
from typing import NamedTuple

from .claims import CLAIMS, Finding, always_feasible
from .evidence import Evidence, Unmeasured

HOLDS, DOES_NOT_HOLD, NOT_MEASURED = "holds", "does not hold", "not measured"


class Verdict(NamedTuple):
    """`verdict` is "holds", "does not hold" or, without the runs that it needs, "not measured"."""

    claim: str
    criterion: str
    measured: str
    verdict: str


def check_claims(evidence: Evidence, shedding: Evidence) -> list[Verdict]:
    """The verdicts rest on `evidence`, where the distributed algorithm follows the paper's text alone.

    What it does with our shedding is told beside a verdict that would change, and beside feasibility.
    """
    verdicts = []
    for claim, criterion, test in CLAIMS:
        (verdict, measured), (other, with_ours) = _judge(test, evidence), _judge(test, shedding)
        if NOT_MEASURED not in (verdict, other) and (other != verdict or test is always_feasible):
            measured += f". With our shedding, which the text does not have, it {other}: {with_ours}"
        verdicts.append(Verdict(claim, criterion, measured, verdict))
    return verdicts


def _judge(test: Callable[[Evidence], Finding], evidence: Evidence) -> tuple[str, str]:
    try:
        holds, measured = test(evidence)
    except Unmeasured as cause:
        return NOT_MEASURED, str(cause)
    return HOLDS if holds else DOES_NOT_HOLD, measured
