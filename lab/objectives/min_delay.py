"""How the objective `min-delay` is shown."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

import numpy as np

from ...core.judge import ratio
from ...core.radio import Floats, Numbers
from ...core.text import bits_text, name_links, percent_up
from ..metrics import (
    BACKLOG,
    DELAY,
    DELAY_PERCENTILES,
    DROPPED,
    METRICS,
    POWER,
    RATE_UNIT,
    RUN_ECHO,
    RUN_POWER,
    SERVED,
)
from .description import POWER_STRIP, WEIGHTED, Description, Figures, Snapshot, Strip
from .over_time import is_loose, proof_cautions, proof_entry, why_no_proof

_CAPACITY_COLUMNS = ("capacity", "capacity_bound", "capacity_load", "capacity_bound_load")


class MinDelay(Description):
    """The least delay of packets. It counts only those that left, so carrying the load comes first."""

    mean_metrics = (DELAY, *DELAY_PERCENTILES, SERVED, DROPPED, BACKLOG, POWER)
    fairness_metrics = ()  # they are of the channel's rates, used or not
    only_means_compare = "These are one slot's channel rates, used or not. Delay is scored over a run."
    cost_metrics = (RUN_POWER, RUN_ECHO)
    ranking = (DELAY, WEIGHTED, POWER)
    course = Description.course._replace(
        plotted=BACKLOG,
        delivered="all queues",
        link_label="backlog (bits)",
        traced="backlog_bits",
        unit="backlog (bits)",
        link_worst=np.fmax,
        blank="has an empty queue (third panel) or sends nothing (fourth panel)",
        title="Power and queues over slots",
    )

    rate_heading = "channel rate"
    fault_name = "load not carried"
    uses_all_rate = False
    last_slot_note = "The channel rates, used or not, and the powers above are the last slot's."
    caveat_note = (
        "Delay counts only the packets that left. Where queues grow or packets are dropped it flatters the "
        "algorithm, which then ranks below any that carried its load."
    )
    pressing_links = "with most bits waiting or dropped"
    event_costs_note = (
        "The channel rates, used or not, are those of the slot before the event, and of the last slot before "
        "the next one."
    )
    unused_trace_fields = ()

    study_metrics = (DELAY, *DELAY_PERCENTILES, "carried", SERVED, DROPPED, BACKLOG)
    study_columns = (*study_metrics, "queues_grow", "load", "converged", *_CAPACITY_COLUMNS)
    study_table = (DELAY, "p95_delay_slots", "carried", SERVED, DROPPED, BACKLOG, POWER)

    def study_headline(self, metrics: Collection[str]) -> list[str]:
        return [DELAY, "carried"]

    def means(self, entry: Figures) -> Figures | None:
        """The time averages, with the figures of `traffic` and the shares that follow from them."""
        if not (traffic := entry.get("traffic")):
            return None
        averages = entry.get("time_average") or {}  # a run that was killed has none
        offered_bits = sum(traffic["offered_bits"])
        return {
            **averages,
            **traffic,
            SERVED: ratio(sum(traffic["served_bits"]), offered_bits),
            DROPPED: ratio(sum(traffic["dropped_bits"]), offered_bits),
            "queues_grow": bool(traffic["growing_links"]),
        }

    def caveat(self, means: Figures) -> str:
        faults = {"queues grow": means.get("queues_grow"), "drops packets": means.get(DROPPED)}
        return ", ".join(fault for fault, applies in faults.items() if applies)

    def strips(self, weighted: bool) -> list[Strip]:
        return [Strip("backlog_bits", "backlog", METRICS[BACKLOG].write), POWER_STRIP]

    def link_course(self, records: Any) -> Floats:
        return np.where(records["backlog_bits"] > 0, records["backlog_bits"], np.nan)

    def link_plot(self, figures: Figures) -> tuple[str, Numbers]:
        if totals := self.link_totals(figures):
            return "backlog (bits)", totals["waiting"]
        return f"channel rate ({RATE_UNIT})", figures["link_rates"]

    def proofs_over_time(self, document: Figures, means: Mapping[str, Figures]) -> list[str]:
        if not (entry := proof_entry(document, "capacity_bound")):
            return [why_no_proof(document, "capacity")]
        found, bound = document["capacity"], document["capacity_bound"]
        gap = f" (gap at most {percent_up(max(bound / found - 1, 0))})" if found else ""
        load = bits_text(float(sum(document["rates"])))
        if bound < 1:
            meaning = "is more than any algorithm can carry"
        elif found > 1:
            meaning = "can be carried"
        else:
            meaning = "is neither shown to fit nor ruled out"
        notes = [
            f"Proven capacity: a schedule carries {_factor(found, math.floor)} times every link's load, and "
            f"none more than {_factor(bound, math.ceil)} times{gap}.",
            f"So the offered load, a mean of {load} bits a slot, {meaning}.",
        ]
        if names := [name for name, mean in means.items() if bound < 1 and mean["carried"]]:
            notes.append(beyond_capacity_note(", ".join(names)))
        return notes + proof_cautions(entry)

    def proof_tiles(self, document: Figures, means: Figures | None) -> dict[str, str]:
        if not (entry := proof_entry(document, "capacity_bound")):
            return {}
        loose = " (loose)" if is_loose(entry) else ""
        bound = document["capacity_bound"]
        caution = " (a longer run would not carry it)" if bound < 1 and means and means["carried"] else ""
        return {
            "the load: the capacity found": f"{_factor(document['capacity'], math.floor)} x",
            f"the load: the capacity bound{loose}": f"{_factor(bound, math.ceil)} x{caution}",
        }

    def setting(self, rates: Numbers) -> list[str]:
        return [f"Mean load offered: {bits_text(rates.sum())} bits a slot."]

    def verdict(self, figures: Figures, rates: Numbers, weighted: bool) -> list[str]:
        means = self.means(figures)
        if not means:
            return [f"The swarm {self.achievement(figures, rates)}."]
        if means["carried"]:
            return ["The load was carried: no queue was seen to grow, and no packet was dropped."]
        return [f"LOAD NOT CARRIED: {_shortfall(means)}.", "The delay counts only the packets that left."]

    def achievement(self, figures: Figures, rates: Numbers) -> str:
        if "backlog_bits" in figures:
            return "has no record of delays or drops, which needs result.json or a trace of every slot"
        if "traffic" in figures:
            return "ended within the warm-up, so no packet was counted"
        return f"has a channel rate of {bits_text(figures['sum_rate'])} bits per OFDM symbol, used or not"

    def mean_achievement(self, means: Figures) -> str:
        if means["carried"]:
            return "carried its load"
        return f"did not carry its load: {_shortfall(means)}. The delay counts only the packets that left"

    def tiles(self, figures: Figures, weighted: bool) -> dict[str, str]:
        if totals := self.link_totals(figures):
            return {"bits waiting": f"{totals['waiting'].sum():,.0f}"}
        return {"channel rate, in bits per OFDM symbol": bits_text(figures["sum_rate"])}

    def delivery(self, figures: Figures) -> str:
        return f"has a channel rate of {bits_text(figures['sum_rate'])} bits"

    def link_delivery(self, figures: Figures, rates: Numbers, links: list[int]) -> str:
        totals = {name: f"{bits[links].sum():,}" for name, bits in self.link_totals(figures).items()}
        if "served" in totals:
            return f"served {totals['served']} of {totals['offered']} bits"
        return f"{totals['waiting']} bits waiting" if totals else "no packet counted"

    def link_faults(self, figures: Figures, rates: Numbers) -> dict[int, str]:
        if not (traffic := figures.get("traffic")):
            return {}
        faults = dict.fromkeys(np.flatnonzero(traffic["dropped_bits"]).tolist(), "drops packets")
        return faults | dict.fromkeys(traffic["growing_links"], "queue grows")

    def link_totals(self, figures: Figures) -> dict[str, Numbers]:
        """In whole bits. A run that was killed may know only its backlogs."""
        known = figures.get("traffic") or figures
        keys = {
            "offered": "offered_bits",
            "served": "served_bits",
            "dropped": "dropped_bits",
            "waiting": "backlog_bits",
        }
        return {name: np.rint(known[key]).astype(np.int64) for name, key in keys.items() if key in known}

    def link_columns(self, document: Figures, figures: Figures) -> dict[str, list[str]]:
        columns = {"load": np.asarray(document["rates"], np.float64), **self.link_totals(figures)}
        return {name: [bits_text(one) for one in (*bits, bits.sum())] for name, bits in columns.items()}

    def urgency(self, figures: Figures, rates: Numbers) -> Numbers:
        totals, nothing = self.link_totals(figures), np.zeros(len(rates))
        return totals.get("waiting", nothing) + totals.get("dropped", nothing)

    def event_costs(self, event: Figures, document: Figures, last_event_slot: int) -> dict[str, str]:
        costs = super().event_costs(event, document, last_event_slot)
        return {name.replace("sum rate", self.rate_heading): cost for name, cost in costs.items()}

    def live_total(self, snapshot: Snapshot) -> str:
        waiting = f"{sum(snapshot['backlog_bits']):,.0f} bits waiting"
        if not (means := self.means(snapshot)):
            return waiting
        mean, p95 = (METRICS[name].write(means[name]) for name in (DELAY, "p95_delay_slots"))
        caveat = "" if means["carried"] else f" ({self.caveat(means)})"
        return f"mean delay {mean}{caveat}, p95 {p95}, {waiting}"

    def live_columns(self, snapshot: Snapshot) -> dict[str, Sequence[float]]:
        totals = self.link_totals(snapshot)
        counts = {name: totals[name].tolist() for name in ("waiting", "served", "dropped") if name in totals}
        return counts | {"load": snapshot["rates"]}

    def live_bars(self, snapshot: Snapshot) -> list[float]:
        most_bits = max(snapshot["backlog_bits"]) or 1
        return [bits / most_bits for bits in snapshot["backlog_bits"]]

    def live_urgency(self, snapshot: Snapshot) -> Sequence[float]:
        return list(self.urgency(snapshot, snapshot["rates"]))

    def rank(self, figures: Figures) -> list[float]:
        """Runs that carried their load, by delay. Then the others, by the share that they served."""
        if "carried" not in figures:
            return super().rank(figures)
        unserved_share = 0.0 if figures["carried"] else 1 - (figures[SERVED] or 0.0)
        return [not figures["carried"], unserved_share, figures[DELAY] or math.inf, figures[POWER]]


def beyond_capacity_note(runs: str) -> str:
    """What must be said of `runs` that count as carried at a load above the proven bound."""
    return (
        f"OVERLOAD NOT SEEN: {runs} seemed to carry a load above the proven capacity bound. "
        "No algorithm can keep that up, and the delay would grow in a longer run; raise `--slots`."
    )


def _factor(factor: float, rounded: Callable[[float], int]) -> str:
    """Four digits, `rounded` to the side on which the proof still holds."""
    if not factor:
        return "0"
    scale = 10.0 ** (3 - math.floor(math.log10(factor)))
    return f"{rounded(factor * scale) / scale:,.10g}"


def _shortfall(means: Figures) -> str:
    """How a run failed to carry its load."""
    parts = []
    if means["queues_grow"]:
        parts.append(f"queues grow at {name_links(means['growing_links'])}")
    if means[DROPPED]:
        parts.append(f"{METRICS[DROPPED].write(means[DROPPED])} of the bits offered were dropped")
    return ", and ".join(parts)
