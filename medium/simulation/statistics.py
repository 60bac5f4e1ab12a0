"""Time averages, and what each event cost, kept in constant memory per slot."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core.judge import Verdict
from ...core.objective import log_utility
from ...core.problem import Problem
from ...core.radio import Bools, Floats, Numbers
from ...core.store.whole_cost import whole_cost

EDGE_PERCENTILE = 5


def fairness(mean_rates: Floats) -> dict[str, float | None]:
    """How evenly some links fare, from their mean rates [link]. Each link counts once, whatever its weight.

    A starved link makes the geometric mean 0. Jain's index, (sum x)^2 / (n sum x^2), runs from 1 / n to 1,
    and is None if no link got anything. All three are None without links.
    """
    edge = geometric_mean = jain = None
    if len(mean_rates):
        edge = float(np.percentile(mean_rates, EDGE_PERCENTILE))
        geometric_mean = float(np.exp(np.log(mean_rates).mean())) if mean_rates.all() else 0.0
    if mean_rates.any():
        shares = mean_rates / mean_rates.max()  # the squares of tiny rates would round to 0
        jain = min(float(shares.sum() ** 2 / (len(shares) * (shares**2).sum())), 1.0)
    return {"edge_rate": edge, "geometric_mean_rate": geometric_mean, "jain_index": jain}


class TimeAverages:
    """Means over the slots from `first_slot` on. A link is in outage when it delivers less than its rate.

    count_misses: also count the loaded bits that missed their threshold.
    """

    def __init__(self, problem: Problem, first_slot: int = 0, count_misses: bool = False) -> None:
        self._problem, self._first_slot, self._count_misses = problem, first_slot, count_misses
        self._slots = self._asking_link_slots = self._outage_link_slots = self._asking_links = 0
        self._asked_bits = self._rate_sum = self._energy = self._echo_energy = 0.0
        self._loaded_bits = self._missed_bits = 0.0
        self._delivered_bits = np.zeros(problem.links)
        self._weights = np.zeros(problem.links)  # of the links that were on the air in some slot
        self._asked = np.zeros(problem.links, dtype=bool)  # which links had a rate in some slot
        self._verdict: Verdict | None = None
        self._repeats = 0
        self._last_rates: Numbers | None = None
        self._last_weights: Floats | None = None
        self._warm_up = TimeAverages(problem) if first_slot else None  # the slots before `first_slot`

    def add(self, slot: int, verdict: Verdict, weights: Floats, power_w: float, echo_w: float = 0.0) -> None:
        """`weights` [link] are the scenario's, with 0 for links that are off. The powers are totals."""
        if self._warm_up and slot < self._first_slot:
            self._warm_up.add(slot, verdict, weights, power_w, echo_w)
            return
        if verdict is not self._verdict or weights is not self._last_weights:
            self._count_repeats()
            if weights is not self._last_weights:
                self._last_weights, self._weights = weights, np.maximum(self._weights, weights)
            self._verdict = verdict
        self._repeats += 1
        self._energy += power_w
        self._echo_energy += echo_w

    def _count_repeats(self) -> None:
        """A settled swarm has one verdict for many slots, which is counted once for all of them."""
        verdict, repeats, self._repeats = self._verdict, self._repeats, 0
        if verdict is None or not repeats:
            return
        rates, delivered = verdict.rates, verdict.delivered_bits
        if rates is not self._last_rates:
            self._last_rates = rates
            self._asked |= rates > 0
            self._rate_sum, self._asking_links = float(rates.sum()), int(np.count_nonzero(rates))
        self._slots += repeats
        self._asked_bits += repeats * self._rate_sum
        self._asking_link_slots += repeats * self._asking_links
        if self._asking_links:
            self._outage_link_slots += repeats * int(np.count_nonzero(delivered < rates))
        self._delivered_bits += delivered if repeats == 1 else repeats * delivered
        if self._count_misses:
            model, loaded = self._problem.rate_model, float(np.add.reduce(verdict.bits, None))
            self._loaded_bits += repeats * loaded
            if model.has_levels:
                carried = float(model.carried_bits(verdict.bits, verdict.sinr).sum())
                self._missed_bits += repeats * max(round(loaded - carried, 6), 0.0)

    def report(self) -> dict[str, Any] | None:
        """The `time_average` entry of a result; None before any slot has counted."""
        self._count_repeats()
        if not self._slots:
            return None
        problem, mean_rates = self._problem, self._delivered_bits / self._slots
        has_rates, delivered = problem.objective.has_rates, float(self._delivered_bits.sum())
        # Fractional bits are summed in two orders, so a run that misses nothing is told by its outage.
        share = delivered / self._asked_bits if self._outage_link_slots else 1.0
        wanting = self._asked if has_rates else self._weights > 0
        return {
            "normalized_throughput": share if has_rates else None,
            "total_power_w": self._energy / self._slots,
            "outage": self._outage_link_slots / max(self._asking_link_slots, 1) if has_rates else None,
            "link_rates": mean_rates.tolist(),
            "sum_rate": delivered / self._slots,
            "weighted_sum_rate": float((problem.weights * mean_rates).sum()),
            "log_utility": None if has_rates else log_utility(self._weights, mean_rates),
            **fairness(mean_rates[wanting]),
            "echo_power_w": self._echo_energy / self._slots,
            "missed_share": self._missed_bits / self._loaded_bits if self._loaded_bits else None,
            "first_slot": self._first_slot,
        }

    def whole_cost(self, signalling: Mapping[str, Any] | None = None) -> dict[str, Any] | None:
        """The `whole_cost` entry of a result, which counts the warm-up too; None before slot 0 has run."""
        parts = [self._warm_up, self] if self._warm_up else [self]
        for part in parts:
            part._count_repeats()
        if not (slots := sum(part._slots for part in parts)):
            return None
        mean_rates = np.sum([part._delivered_bits for part in parts], axis=0) / slots
        asked_bits = sum(part._asked_bits for part in parts) / slots
        has_outage = any(part._outage_link_slots for part in parts)
        share = float(mean_rates.sum()) / asked_bits if has_outage else 1.0
        means = {
            "total_power_w": sum(part._energy for part in parts) / slots,
            "echo_power_w": sum(part._echo_energy for part in parts) / slots,
            "sum_rate": float(mean_rates.sum()),
            "weighted_sum_rate": float((self._problem.weights * mean_rates).sum()),
            "normalized_throughput": share if self._problem.objective.has_rates else None,
        }
        return whole_cost(means, asked_bits, slots, signalling)


@dataclass
class _Episode:
    """The slots from one change of the world to the next."""

    records: list[dict[str, Any]]
    start_slot: int
    established: Bools
    last_unmet_slot: int
    sum_rate_before: float
    settled_slot: int | None = None
    outage_link_slots: int = 0


class EventCosts:
    """What followed each change of the world: recovery and outage, or without rates, the sum rate."""

    def __init__(self, links: int, has_rates: bool) -> None:
        self._has_rates, self._slots = has_rates, 0
        self._rates: Numbers = np.zeros(links)
        self._delivered_bits: Numbers = np.zeros(links)
        self._episode: _Episode | None = None
        self._closed: list[dict[str, Any]] = []

    def mark(self, records: list[dict[str, Any]]) -> None:
        """Note changes that take effect in the coming slot."""
        episode = self._episode
        if episode is None or episode.start_slot != self._slots:
            self._closed += self._report()
            established = (self._delivered_bits >= self._rates) & (self._rates > 0)
            before = float(self._delivered_bits.sum())
            episode = self._episode = _Episode([], self._slots, established, self._slots - 1, before)
        episode.records += records
        # A link that an event joins, removes or re-rates is its cause, not its victim.
        episode.established[[record["link"] for record in records if "link" in record]] = False

    def add(self, rates: Numbers, delivered_bits: Numbers, all_settled: bool, on_air: Bools) -> None:
        """Add one slot. Arrays are [link]."""
        self._rates, self._delivered_bits = rates, delivered_bits
        if episode := self._episode:
            unmet = delivered_bits < rates
            episode.outage_link_slots += int(np.count_nonzero(unmet & episode.established))
            if np.count_nonzero(unmet & on_air):
                episode.last_unmet_slot = self._slots
            if not all_settled:
                episode.settled_slot = None
            elif episode.settled_slot is None:
                episode.settled_slot = self._slots
        self._slots += 1

    def events(self) -> list[dict[str, Any]]:
        """Each change so far, with what followed between it and the next."""
        return self._closed + self._report()

    def _report(self) -> list[dict[str, Any]]:
        if (episode := self._episode) is None:
            return []
        start, recovered = episode.start_slot, episode.last_unmet_slot < self._slots - 1
        outcome: dict[str, Any] = {
            "slots_to_recover": episode.last_unmet_slot + 1 - start if recovered else None,
            "established_links": int(episode.established.sum()),
            "outage_link_slots": episode.outage_link_slots,
        }
        if not self._has_rates:
            after = float(self._delivered_bits.sum())
            outcome = dict.fromkeys(outcome) | {
                "sum_rate_before": episode.sum_rate_before,
                "sum_rate_after": after,
            }
        outcome["slots_to_settle"] = None if episode.settled_slot is None else episode.settled_slot - start
        return [record | outcome for record in episode.records]
