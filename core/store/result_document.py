"""The result document: what result.json holds and `--json` prints. See docs/formats.md."""

import json
import platform
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from .. import VERSION
from ..judge import figures, judge
from ..problem import Allocation, Problem
from ..radio import Ints
from .files import write_text
from .run_folder import RESULT

RESULT_FORMAT = 1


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
        bits, power_w = np.asarray(allocation.bits, np.int64), np.asarray(allocation.power_w, np.float64)
        entry = figures(self.problem.rates, bits, power_w, verdict.delivered_bits)
        entry |= {"feasible": verdict.feasible, "kind": "allocator", "seconds": seconds}
        details = {key: value for key, value in allocation.details.items() if key not in entry}
        self.entries[name] = entry | details | {"lower_bound_w": allocation.lower_bound_w}


def unique_name(name: str, taken: Iterable[str]) -> str:
    """`name`, or `name-2` and so on where it is taken."""
    used, count, candidate = set(taken), 1, name
    while candidate in used:
        count += 1
        candidate = f"{name}-{count}"
    return candidate


def swarm_name(policies: Iterable[str]) -> str:
    """The swarm's key in a result: its policy's name without parameters, or `mixed`."""
    names = {label.partition("(")[0] for label in policies if label}
    return "mixed" if len(names) > 1 else next(iter(names), "swarm")


def make_document(
    status: str,
    rates: Ints,
    subcarriers: int,
    swarm: Mapping[str, Any] | None = None,
    comparison: Comparison | None = None,
    **fields: Any,
) -> dict[str, Any]:
    """Join the swarm's entry and the allocators', and set each beside the best proven bound."""
    entries = dict(comparison.entries) if comparison else {}
    errors = comparison.errors if comparison else {}
    if swarm is not None:
        entries = {unique_name(swarm_name(swarm["policies"]), [*entries, *errors]): dict(swarm), **entries}
    bound_w = max((entry.get("lower_bound_w") or 0.0 for entry in entries.values()), default=0.0)
    for entry in entries.values():
        comparable = bound_w and entry["rates_met"]
        entry["power_over_bound"] = entry["total_power_w"] / bound_w if comparable else None
    return {
        "format": RESULT_FORMAT,
        "status": status,
        "error": None,
        "links": len(rates),
        "subcarriers": subcarriers,
        "rates": rates.tolist(),
        "lost_links": [],
        "events": [],
        "pending_events": None,
        "solved_state": None,
        "run_folder": None,
        **fields,
        "lower_bound_w": bound_w or None,
        "allocations": entries,
        "allocator_errors": errors,
        "versions": {"ofdma-emu": VERSION, "numpy": np.__version__, "python": platform.python_version()},
    }


def result_text(document: Mapping[str, Any]) -> str:
    return json.dumps(document, allow_nan=False)


def write_result(folder: Path, document: Mapping[str, Any]) -> None:
    write_text(folder / RESULT, result_text(document) + "\n")


def exit_status(document: Mapping[str, Any]) -> int:
    """0 finished; 1 failed; 3 finished, but lost a link or hit the slot limit; 130 interrupted."""
    statuses = {"failed": 1, "interrupted": 130, "slot-limit": 3}
    return statuses.get(document["status"], 3 if document["lost_links"] else 0)
