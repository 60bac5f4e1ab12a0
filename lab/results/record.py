"""What a run or a solve recorded. Tables, notes and pictures are made from this, and `Result` adds them."""

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core.errors import InputError, suggest
from ...core.objective import Objective
from ...core.radio import Floats, Numbers
from ...core.rates import QAM
from ...core.store import run_folder as names
from ...core.store.result_document import plain
from ...medium.scenario.scenario import Scenario
from ...medium.scenario.scenario_file import load_scenario
from ...medium.simulation.trace import read_trace
from ..objectives import describe
from .logs import LogReader


@dataclass(frozen=True, eq=False, repr=False)
class Outcome:
    """One judged allocation. bits and power_w are [link, subcarrier]; delivered_bits is [link].

    docs/run-folder.md defines each figure. `details` holds the rest of its entry in result.json.
    """

    bits: Numbers
    power_w: Floats
    delivered_bits: Numbers
    total_power_w: float
    power_per_bit_w: float | None
    normalized_throughput: float | None
    throughput_variance: float | None
    rates_met: bool | None
    feasible: bool
    seconds: float | None
    slots: int | None
    lower_bound_w: float | None
    power_over_bound: float | None
    details: dict[str, Any]
    link_rates: Floats = field(default_factory=lambda: np.zeros(0))
    sum_rate: float = 0.0
    weighted_sum_rate: float = 0.0
    upper_bound: float | None = None
    rate_over_bound: float | None = None

    def __repr__(self) -> str:
        share = self.normalized_throughput
        score = f"sum rate {self.sum_rate:.4g}" if share is None else f"throughput {share:.4g}"
        return f"Outcome({score}, {self.total_power_w:.4g} W)"


def is_swarm(outcome: Outcome) -> bool:
    """Whether the links made this allocation themselves, and not an allocator."""
    return bool(outcome.details["kind"] == "policy")


_ARRAYS = ("bits", "delivered_bits", "power_w", "link_rates")
_SCALARS = tuple(key for key in Outcome.__annotations__ if key not in (*_ARRAYS, "details"))


def _outcome(entry: dict[str, Any], bits_type: type) -> Outcome:
    rest = dict(entry)
    delivered: Numbers = np.array(rest.pop("delivered_bits"), bits_type)
    if "sum_rate" not in rest:  # a result of release 0.1 has no figures of sum rate
        rest["sum_rate"] = rest["weighted_sum_rate"] = float(delivered.sum())
    fields = {key: rest.pop(key, None) for key in _SCALARS}
    fields["bits"], fields["delivered_bits"] = np.array(rest.pop("bits"), bits_type), delivered
    fields["power_w"] = np.array(rest.pop("power_w"), np.float64)
    fields["link_rates"] = np.array(rest.pop("link_rates", delivered), np.float64)
    fields["details"] = rest
    return Outcome(**fields)


class RunRecord:
    """A result document, with its allocations as `Outcome`s and the files of its run folder.

    record: the document as it was made, which may hold numpy arrays. description: that of its objective.
    station_of: each link's station, or None for a scenario without stations.
    capacity, capacity_bound, utility_bound: `optimal`'s proofs over time, or None.
    """

    def __init__(
        self, document: dict[str, Any], folder: Path | None = None, scenario: Scenario | None = None
    ) -> None:
        self.record = document
        self.folder = folder
        self.status = str(document["status"])
        self.objective = Objective(document.get("objective", Objective.MIN_POWER))
        self.description = describe(self.objective)
        bits_type = np.int64 if document.get("rate_model", QAM) == QAM else np.float64
        self.rates: Numbers = np.array(
            document["rates"], np.float64 if self.objective.has_queues else bits_type
        )
        self.lost_links: list[int] = document["lost_links"]
        self.station_of: list[int] | None = plain(document.get("station_of"))
        self.upper_bound: float | None = document.get("upper_bound")
        self.capacity: float | None = document.get("capacity")
        self.capacity_bound: float | None = document.get("capacity_bound")
        self.utility_bound: float | None = document.get("utility_bound")
        self._bits_type = bits_type
        if scenario is not None:
            self.scenario = scenario

    @cached_property
    def allocations(self) -> dict[str, Outcome]:
        """By name. They copy the record's arrays, so of thousands of results only those read pay for that."""
        return {name: _outcome(one, self._bits_type) for name, one in self.record["allocations"].items()}

    @cached_property
    def document(self) -> dict[str, Any]:
        """result.json, as `json.load` gives it."""
        return dict(plain(self.record))

    def __getitem__(self, name: str) -> Outcome:
        if name not in self.allocations:
            cause = self.record["allocator_errors"].get(name) or suggest(name, self.allocations)
            raise KeyError(f"no allocation '{name}': {cause}")
        return self.allocations[name]

    @property
    def has_swarm(self) -> bool:
        return any(map(is_swarm, self.allocations.values()))

    @property
    def swarm(self) -> Outcome:
        """The links' own allocation, whatever their policy is called."""
        for outcome in self.allocations.values():
            if is_swarm(outcome):
                return outcome
        raise InputError("this result has no swarm; it comes from allocators alone")

    @cached_property
    def scenario(self) -> Scenario:
        """The resolved input."""
        return load_scenario(self._saved() / names.SCENARIO)

    def trace(self) -> NDArray[np.void]:
        """One record per traced slot, mapped from disk. `trace()["power_w"]` is [slot, link, subcarrier].

        Fields: slot; rates and delivered_bits [link]; bits, power_w and sinr [link, subcarrier].
        """
        return read_trace(self._saved() / names.TRACE)

    def logs(self, link: int | None = None) -> list[dict[str, Any]]:
        """Log records in slot order, of one link or of every process. Each names its `source`."""
        return list(LogReader(self._saved(), None if link is None else [link]).read())

    def _saved(self) -> Path:
        if self.folder is None:
            raise InputError("this result has no run folder; use lab.run to keep logs and a trace")
        return self.folder
