"""How the objective `min-power` is shown."""

from collections.abc import Collection, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ...core.judge import ratio
from ...core.radio import Floats, Numbers
from ...core.store.result_document import power_over_bound
from ...core.text import bits_text, name_links
from ..metrics import (
    COST_OVER_BOUND,
    COST_PER_BIT,
    DELIVERED,
    METRICS,
    POWER,
    RUN_ECHO,
    RUN_POWER,
    THROUGHPUT,
    percent,
    watts,
)
from .description import POWER_STRIP, Bound, Course, Description, Figures, Snapshot, Strip

if TYPE_CHECKING:  # `status` shows a run without loading the scenario's parser
    from ...medium.scenario.scenario import Scenario


class MinPower(Description):
    """Every link's rate, at the least total power."""

    slot_metrics = (THROUGHPUT, POWER, "power_per_bit_w", "power_over_bound", "throughput_variance")
    mean_metrics = (THROUGHPUT, "outage", POWER)
    fairness_metrics = ()  # the links ask for unequal rates, so `throughput_variance` measures fairness
    cost_metrics = (COST_OVER_BOUND, COST_PER_BIT, DELIVERED, RUN_POWER, RUN_ECHO)
    ranking = (THROUGHPUT, POWER)
    score = THROUGHPUT

    bound = Bound(
        key="lower_bound_w",
        metric=POWER,
        ratio="power_over_bound",
        heading="over {loose}bound",
        side="lower",
        claim="no allocation meets every rate with less than {value}",
        write=watts,
        compare=lambda figures, bound_w: power_over_bound(figures[POWER], figures["rates_met"], bound_w),
    )
    course = Course(
        metric=THROUGHPUT,
        plotted=POWER,
        delivered="delivered",
        asked="asked for",
        link_label="rate delivered",
        link_is_share=True,
        blank="asks for nothing (third panel) or sends nothing (fourth panel)",
    )

    cost_note = (
        "The whole cost is the energy of data and echo for each bit delivered, from slot 0 to the run's end."
    )
    lost_link_note = "a lost link's rate counts as unmet"
    slot_table_note = "The variance is over links, of delivered bits over rate. Lower is fairer."
    pressing_links = "that lack most bits or spend most power"
    event_costs_note = (
        "Recovery is the slots until every link on the air met its rate and kept it up to the next event. "
        "Outage counts, over the same time, the slots missed by links that met their rate before the event "
        "and were not its subject."
    )
    unused_trace_fields = ()

    study_metrics = ("power_per_bit_w", "power_over_bound", THROUGHPUT, "throughput_variance", "outage")
    study_columns = (*study_metrics, "load", "rates_met", "lower_bound_w")
    study_table = (THROUGHPUT, "outage", "power_per_bit_w", "power_over_bound")

    def study_headline(self, metrics: Collection[str]) -> list[str]:
        """Time averages can miss rates, so with those the throughput counts too."""
        return [POWER, THROUGHPUT] if "outage" in metrics else [POWER]

    def derived_means(self, means: Figures, scenario: "Scenario") -> dict[str, Any]:
        row = {"rates_met": not means["outage"], "power_per_bit_w": ratio(means[POWER], means["sum_rate"])}
        if all(event.kind in ("gain", "jam") for event in scenario.events):  # the others change the rates
            rates = scenario.problem.rates
            shares = np.array(means["link_rates"])[rates > 0] / rates[rates > 0]
            row["throughput_variance"] = float(shares.var()) if len(shares) else 0.0
        return row

    def strips(self, weighted: bool) -> list[Strip]:
        return [POWER_STRIP, Strip(THROUGHPUT, "throughput", METRICS[THROUGHPUT].write)]

    def course_value(self, delivered_bits: Numbers, rates: Numbers) -> float:
        return float(delivered_bits.sum()) / float(rates.sum()) if rates.any() else 1.0

    def link_course(self, records: Any) -> Floats:
        rates = records["rates"]
        return np.asarray(records["delivered_bits"] / np.where(rates > 0, rates, np.nan))

    def link_plot(self, figures: Figures) -> tuple[str, Numbers]:
        return "power", figures["power_w"].sum(axis=1)

    def setting(self, rates: Numbers) -> list[str]:
        return [f"Bits asked for: {bits_text(rates.sum())} per OFDM symbol."]

    def verdict(self, figures: Figures, rates: Numbers, weighted: bool) -> list[str]:
        missing = rates - figures["delivered_bits"]
        verdict = "Every rate is met."
        if missing.any():
            short = name_links(missing.nonzero()[0])
            verdict = f"RATES NOT MET: {short} fell short, by {bits_text(missing.sum())} bits in all."
        return [
            verdict,
            f"Normalized throughput {percent(figures[THROUGHPUT])}, "
            f"with a variance over links of {figures['throughput_variance']:.3g}.",
        ]

    def achievement(self, figures: Figures, rates: Numbers) -> str:
        short = self.link_faults(figures, rates)
        return f"left {name_links(short)} short of the rate" if short else "met every rate"

    def tiles(self, figures: Figures, weighted: bool) -> dict[str, str]:
        delivered = bits_text(figures["delivered_bits"].sum())
        return {f"of the bits delivered ({delivered})": percent(figures[THROUGHPUT])}

    def delivery(self, figures: Figures) -> str:
        return f"delivers {percent(figures[THROUGHPUT])}"

    def link_delivery(self, figures: Figures, rates: Numbers, links: list[int]) -> str:
        delivered_bits, rate = figures["delivered_bits"][links].sum(), rates[links].sum()
        return f"{bits_text(delivered_bits)} of {bits_text(rate)} bits" if rate else "asks for nothing"

    def link_faults(self, figures: Figures, rates: Numbers) -> dict[int, str]:
        return dict.fromkeys(np.flatnonzero(figures["delivered_bits"] < rates).tolist(), "short")

    def link_columns(self, document: Figures, figures: Figures) -> dict[str, list[str]]:
        rates = np.asarray(document["rates"])
        return {"rate": [bits_text(rate) for rate in [*rates, rates.sum()]]}

    def urgency(self, figures: Figures, rates: Numbers) -> Numbers:
        return np.asarray(rates - figures["delivered_bits"])

    def event_costs(self, event: Figures, document: Figures, last_event_slot: int) -> dict[str, str]:
        slots, outage = event.get("slots_to_recover"), event.get("outage_link_slots")
        lost = document["lost_links"]
        is_last = event["slot"] == last_event_slot
        if is_last and len(lost) == len(document["rates"]):
            slots = None  # no link is left to recover
        if slots is not None:
            recovery = f"{slots:,}"
            if event["kind"] == "link_lost" and event["link"] in lost:
                recovery += " (the others)"
        elif outage is None:
            recovery = "not recorded"
        else:
            recovery = "not recovered" if is_last else "not by the next event"
        return {
            "slots to recover": recovery,
            "outage (link-slots)": "not recorded" if outage is None else f"{outage:,}",
        }

    def live_total(self, snapshot: Snapshot) -> str:
        return f"{bits_text(sum(snapshot['delivered_bits']))} of {bits_text(sum(snapshot['rates']))} bits"

    def live_columns(self, snapshot: Snapshot) -> dict[str, Sequence[float]]:
        return super().live_columns(snapshot) | {"loaded": snapshot["loaded_bits"], "rate": snapshot["rates"]}

    def live_bars(self, snapshot: Snapshot) -> list[float]:
        return [
            bits / (rate or 1)
            for bits, rate in zip(snapshot["delivered_bits"], snapshot["rates"], strict=True)
        ]

    def live_urgency(self, snapshot: Snapshot) -> Sequence[float]:
        return [bits < rate for bits, rate in zip(snapshot["delivered_bits"], snapshot["rates"], strict=True)]
