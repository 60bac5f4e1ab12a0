"""`optimal`'s proofs over time in a study: one run makes each, and every row of that network shows it."""

import math
from collections.abc import Iterable
from typing import Any

from ...core.store.result_document import Status
from .rows import PARAMETER, Row, network_key

_TRAFFIC_THAT_MATTERS = ("traffic.symbols_per_slot", "traffic.arrivals_file")


def capacity_key(row: Row, varied: Iterable[str]) -> tuple[Any, ...]:
    """Equal for networks whose capacity is the same load, whatever load they get and however it arrives."""
    names = (name for name in varied if name in _TRAFFIC_THAT_MATTERS or not name.startswith("traffic."))
    return (row["links"], row["seed"], *(row[name] for name in names if not name.startswith(PARAMETER)))


class ProofsOverTime:
    """The rows of a study that hold a capacity or a bound on utility, by their network."""

    def __init__(self, varied: Iterable[str]) -> None:
        self._varied = list(varied)
        self._capacities: dict[tuple[Any, ...], list[Row]] = {}
        self._utility_bounds: dict[tuple[Any, ...], list[Row]] = {}

    def add(self, row: Row) -> None:
        if row.get("capacity_load") is not None:
            self._capacities.setdefault(capacity_key(row, self._varied), []).append(row)
        if row.get("utility_bound") is not None:
            self._utility_bounds.setdefault(network_key(row, self._varied), []).append(row)

    def columns(self, row: Row) -> Row:
        """The best proofs for the row's network, with the figures that set the row beside them."""
        if row["status"] == Status.FAILED:
            return {}
        if proofs := self._capacities.get(capacity_key(row, self._varied)):
            carried = max(proof["capacity_load"] for proof in proofs)
            bound = min(proof["capacity_bound_load"] for proof in proofs)
            factors = {"capacity": carried / row["load"], "capacity_bound": bound / row["load"]}
            return factors | {"capacity_load": carried, "capacity_bound_load": bound}
        if proofs := self._utility_bounds.get(network_key(row, self._varied)):
            bound, utility = min(proof["utility_bound"] for proof in proofs), row["log_utility"]
            share = 0.0 if utility is None else math.exp((utility - bound) / proofs[0]["total_weight"])
            return {"utility_bound": bound, "geometric_mean_over_bound": share}
        return {}
