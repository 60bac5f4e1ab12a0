"""The result document: what result.json holds and `--json` prints. See docs/run-folder.md.

In memory its allocations keep their numpy arrays.
"""

import json
import platform
from collections.abc import Iterable, Mapping
from enum import StrEnum
from typing import Any, NamedTuple

import numpy as np

from .. import VERSION
from ..judge import Verdict, judge, ratio
from ..problem import Allocation, Problem
from ..radio import Numbers
from .whole_cost import with_whole_costs

RESULT_FORMAT = 1
_VERSIONS = {"ofdma-emu": VERSION, "numpy": np.__version__, "python": platform.python_version()}
NETWORK_CHANGES = (
    "the channel moves, or events change the network, and the proof is for one that stays the same"
)
_BEST_OVER_TIME = {"capacity": max, "capacity_bound": min, "utility_bound": min}


class Status(StrEnum):
    """How a run ended."""

    SETTLED = "settled"
    COMPLETED = "completed"
    SLOT_LIMIT = "slot-limit"
    INTERRUPTED = "interrupted"
    FAILED = "failed"


CUT_SHORT = (Status.FAILED, Status.INTERRUPTED)


class Totals(NamedTuple):
    """What `figures` adds up over an allocation. A batch finds them for all its networks at once."""

    power_w: float
    bits: float
    weighted_bits: float
    feasible: bool


def figures(verdict: Verdict, totals: Totals | None = None) -> dict[str, Any]:
    """The figures of a judged allocation, with its arrays. Those about rates are None without rates.

    Links whose rate is 0 ask for nothing, so they stay out of the fairness measure.
    """
    problem, rates, delivered = verdict.problem, verdict.rates, verdict.delivered_bits
    if totals is None:
        weighted = float((problem.weights * delivered).sum())
        totals = Totals(float(verdict.power_w.sum()), float(delivered.sum()), weighted, verdict.feasible)
    total_w, total_bits = totals.power_w, totals.bits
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
        "feasible": totals.feasible,
        "link_rates": delivered.astype(np.float64),
        "sum_rate": total_bits,
        "weighted_sum_rate": totals.weighted_bits,
    }


class Comparison:
    """The allocators' judged answers to one problem, and the errors of those that gave none."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.entries: dict[str, dict[str, Any]] = {}
        self.errors: dict[str, str] = {}

    def add(self, name: str, allocation: Allocation, seconds: float) -> None:
        try:
            verdict = judge(self.problem, allocation)
        except ValueError as fault:
            self.errors[name] = f"its answer was refused: {fault}"
            return
        self.add_judged(name, figures(verdict), seconds, allocation.details)
        self.entries[name] |= {
            "lower_bound_w": allocation.lower_bound_w,
            "upper_bound": allocation.upper_bound,
        }

    def add_judged(
        self, name: str, judged: dict[str, Any], seconds: float, details: Mapping[str, Any]
    ) -> None:
        """Add an answer that proves no bound, from its `figures`."""
        entry = judged | {"kind": "allocator", "seconds": seconds}
        for key, value in details.items():
            entry.setdefault(key, value)
        entry["lower_bound_w"] = entry["upper_bound"] = None
        self.entries[name] = entry


def unique_name(name: str, taken: Iterable[str]) -> str:
    """`name`, or `name-2` and so on where it is taken."""
    used, count, candidate = set(taken), 1, name
    while candidate in used:
        count += 1
        candidate = f"{name}-{count}"
    return candidate


def policy_name(fields: Mapping[str, Any]) -> str:
    """The policy's name in a `hello` or a `link_ready` record. Release 0.1 gave only its label."""
    name = fields.get("name")
    return name if type(name) is str and name else str(fields["policy"]).partition("(")[0]


def power_over_bound(total_w: float, rates_met: bool | None, bound_w: float | None) -> float | None:
    """The bound is on allocations that meet every rate, so no other compares with it."""
    return ratio(total_w, bound_w) if rates_met else None


def rate_over_bound(weighted_sum_rate: float, upper_bound: float | None) -> float | None:
    return ratio(weighted_sum_rate, upper_bound)


def no_proof_over_time(reason: str) -> dict[str, Any]:
    """What an entry holds in place of a proof over time."""
    return {"over_time": {"note": reason}}


def _proofs_over_time(entries: dict[str, dict[str, Any]], changed: bool) -> dict[str, float | None]:
    """The best of `optimal`'s proofs. They are taken out of its entry if the network `changed` in the run."""
    proofs = [entry for name, entry in entries.items() if name.startswith("optimal") and "over_time" in entry]
    if not proofs:
        return dict.fromkeys(_BEST_OVER_TIME)
    for entry in proofs:
        if changed:
            for key in (*_BEST_OVER_TIME, "schedule"):
                entry.pop(key, None)
            entry |= no_proof_over_time(NETWORK_CHANGES)
        for key in _BEST_OVER_TIME:
            entry.setdefault(key, None)
    return {
        key: best((entry[key] for entry in proofs if isinstance(entry[key], float)), default=None)
        for key, best in _BEST_OVER_TIME.items()
    }


def make_document(
    status: Status,
    problem: Problem,
    rates: Numbers,
    swarm: tuple[str, dict[str, Any]] | None = None,
    comparison: Comparison | None = None,
    **fields: Any,
) -> dict[str, Any]:
    """Join the swarm's name and entry with the allocators', and set each beside the best proven bound."""
    entries = dict(comparison.entries) if comparison else {}
    errors = comparison.errors if comparison else {}
    if swarm is not None:
        entries = {unique_name(swarm[0], [*entries, *errors]): swarm[1], **entries}
    bound_w = max((entry.get("lower_bound_w") or 0.0 for entry in entries.values()), default=0.0)
    upper_bounds = [entry.get("upper_bound") for entry in entries.values()]
    upper_bound = min((bound for bound in upper_bounds if bound is not None), default=None)
    for entry in entries.values():
        entry["power_over_bound"] = power_over_bound(entry["total_power_w"], entry["rates_met"], bound_w)
        entry["rate_over_bound"] = rate_over_bound(entry["weighted_sum_rate"], upper_bound)
    changed = bool(fields.get("solved_state") or fields.get("lost_links") or fields.get("events"))
    document = {
        "format": RESULT_FORMAT,
        "status": status,
        "error": None,
        "links": problem.links,
        "subcarriers": problem.subcarriers,
        **({"station_of": problem.station_of} if problem.has_stations else {}),
        "objective": problem.objective,
        "rate_model": problem.rate_model.name,
        "rates": rates,
        "weights": problem.weights,
        "lost_links": [],
        "events": [],
        "pending_events": None,
        "solved_state": None,
        "run_folder": None,
        **fields,
        "lower_bound_w": bound_w or None,
        "upper_bound": upper_bound,
        **_proofs_over_time(entries, changed),
        "allocations": entries,
        "allocator_errors": errors,
        "versions": dict(_VERSIONS),
    }
    return with_whole_costs(document, changed)


def plain(value: Any) -> Any:
    """A document, or a part of one, as JSON would give it back: with lists for arrays, and text for enums."""
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray):
        return value.tolist()
    return str(value) if isinstance(value, str) else value


def result_text(document: Mapping[str, Any]) -> str:
    return json.dumps(plain(document), allow_nan=False)


def exit_status(document: Mapping[str, Any]) -> int:
    """0 finished; 1 failed; 3 finished, but lost a link or hit the slot limit; 130 interrupted."""
    if document.get("unsaved"):
        return 1
    statuses = {Status.FAILED: 1, Status.INTERRUPTED: 130, Status.SLOT_LIMIT: 3}
    return statuses.get(document["status"], 3 if document["lost_links"] else 0)
