"""How the objective `min-delay` is shown."""

import math
from collections.abc import Collection

from ...core.judge import ratio
from ..metrics import BACKLOG, DELAY, DELAY_PERCENTILES, DROPPED, POWER, SERVED
from .description import Description, Figures


class MinDelay(Description):
    """The least delay of packets. It counts only those that left, so carrying the load comes first."""

    mean_metrics = (DELAY, *DELAY_PERCENTILES, SERVED, DROPPED, BACKLOG, POWER)
    fairness_metrics = ()  # they are of the channel's rates, used or not
    only_means_compare = "These are one slot's channel rates, used or not. Delay is scored over a run."

    study_metrics = (DELAY, *DELAY_PERCENTILES, "carried", SERVED, DROPPED, BACKLOG)
    study_columns = (*study_metrics, "queues_grow", "load", "capacity", "capacity_bound", "converged")
    study_table = ("carried", DELAY, "p95_delay_slots", SERVED, DROPPED, POWER)

    def study_headline(self, metrics: Collection[str]) -> list[str]:
        return [DELAY, "carried"]

    def means(self, entry: Figures) -> Figures | None:
        """The time averages, with the figures of `traffic` and the shares that follow from them."""
        averages, traffic = entry.get("time_average"), entry.get("traffic")
        if not (averages and traffic):
            return None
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

    def rank(self, figures: Figures) -> list[float]:
        """Runs that carried their load, by delay. Then the others, by the share that they served."""
        if "carried" not in figures:
            return super().rank(figures)
        unserved_share = 0.0 if figures["carried"] else 1 - (figures[SERVED] or 0.0)
        return [not figures["carried"], unserved_share, figures[DELAY] or math.inf, figures[POWER]]
