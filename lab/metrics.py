"""The numbers that runs are scored by: each one's words, unit and format, and which way is better.

A metric has one name everywhere: its key in result.json, and its column in runs.csv.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from ..core.text import bits_text, si

THROUGHPUT, POWER = "normalized_throughput", "total_power_w"
FAIRNESS = ("edge_rate", "geometric_mean_rate", "jain_index")
DELAY, SERVED, DROPPED, BACKLOG = "mean_delay_slots", "served_share", "dropped_share", "mean_backlog_bits"
DELAY_PERCENTILES = ("p50_delay_slots", "p95_delay_slots", "p99_delay_slots")
COST_PER_BIT, COST_OVER_BOUND, DELIVERED = "cost_per_bit_w", "cost_over_bound", "delivered_share"
RUN_POWER, RUN_ECHO = "run_power_w", "run_echo_power_w"
RUN_RATE, RUN_WEIGHTED = "run_sum_rate", "run_weighted_sum_rate"
WHOLE_COST = (COST_PER_BIT, COST_OVER_BOUND, DELIVERED, RUN_RATE, RUN_WEIGHTED, RUN_POWER, RUN_ECHO)
SHORT_SHARE = 0.99  # the whole cost of a run that delivers less of its bits is marked as short
SLOTS_TO_CONVERGE = "slots_to_1_percent"
RATE_UNIT = "bits per symbol"
FEWER_BITS = "An allocation under 100 % carries fewer bits, so its power does not compare with the others'."
SHORT_COST = (
    f"Short: under {100 * SHORT_SHARE:g} % delivered. The missing bits may be the dearest, so this cost "
    "flatters the run."
)
ONE_SLOT_COST = (
    "An allocator that solves one slot is given every gain, and pays for no signalling or start-up."
)


def is_short(cost: Mapping[str, Any]) -> bool:
    """Whether a `whole_cost`, or a study's row, lacks so many bits that its cost per bit flatters it."""
    return cost.get(DELIVERED) is not None and cost[DELIVERED] < SHORT_SHARE


def percent(share: float | None) -> str:
    """A share that reads 100 % only when nothing is missing. A dash for None."""
    if share is None:
        return "-"
    return "100 %" if share == 1 else f"{min(share, 0.999) * 100:.1f} %"


def times(ratio: float | None) -> str:
    return "-" if ratio is None else f"{ratio:,.3f} x"


def watts(power_w: float | None) -> str:
    return si(power_w, "W")


def _logarithm(value: float | None) -> str:
    return "-inf" if value is None else f"{value:.3f}"


def _four_digits(value: float | None) -> str:
    return "-" if value is None else f"{value:.4g}"


def _small_percent(share: float | None) -> str:
    """A share that reads 0 % only when it is 0."""
    if share is not None and share < 0.001:
        return "< 0.1 %" if share else "0 %"
    return percent(share)


def _slots(slots: float | None) -> str:
    if slots is None:
        return "-"
    return f"{round(slots, 2):,.10g} {'slot' if slots == 1 else 'slots'}"


def _bits(bits: float | None) -> str:
    return "-" if bits is None else f"{bits:,.1f} bits"


class Metric(NamedTuple):
    """A number that scores a run, and that a study gives statistics of.

    short_title: its heading in a table, where `title` is too long. write: one run's value as text.
    heavy_tailed: it is shown by its median, on a logarithmic axis. needs: what gives a run a value.
    is_power: it falls when fewer bits are carried. bell_shaped: its mean has a confidence interval.
    is_logarithm: it can be minus infinity, so it is shown by its median; and it has no ratios.
    is_share: it lies between 0 and 1, and is shown in per cent.
    delivery: of a power, the metric that tells how many of the bits were carried with it.
    """

    title: str
    unit: str = ""
    short_title: str = ""
    write: Callable[[Any], str] = "{:.3g}".format
    more_is_better: bool = False
    heavy_tailed: bool = False
    needs: str = ""
    is_power: bool = False
    bell_shaped: bool = False
    is_logarithm: bool = False
    is_share: bool = False
    delivery: str = THROUGHPUT

    @property
    def heading(self) -> str:
        return self.short_title or self.title

    @property
    def statistic(self) -> str:
        return "median" if self.heavy_tailed or self.is_logarithm else "mean"


def _delay(title: str, short_title: str = "") -> Metric:
    return Metric(title, "slots", short_title, _slots, heavy_tailed=True, needs="serve a packet")


def _cost(title: str, unit: str, write: Callable[[Any], str], needs: str) -> Metric:
    return Metric(title, unit, write=write, heavy_tailed=True, needs=needs, is_power=True, delivery=DELIVERED)


def _run_rate(title: str, unit: str = "") -> Metric:
    return Metric(title, unit, write=bits_text, more_is_better=True, bell_shaped=True)


METRICS = {
    "power_per_bit_w": Metric(
        "power per delivered bit",
        "W",
        short_title="per bit",
        write=watts,
        heavy_tailed=True,
        needs="deliver a bit",
        is_power=True,
    ),
    POWER: Metric("total power", "W", short_title="power", write=watts, heavy_tailed=True, is_power=True),
    "power_over_bound": Metric(
        "power over the lower bound",
        write=times,
        heavy_tailed=True,
        needs="meet every rate and have a bound",
        is_power=True,
    ),
    THROUGHPUT: Metric(
        "normalized throughput", short_title="throughput", write=percent, more_is_better=True, is_share=True
    ),
    "throughput_variance": Metric("variance of normalized throughput", short_title="variance"),
    "outage": Metric("outage", write=percent, is_share=True),
    "sum_rate": Metric("sum rate", RATE_UNIT, write=bits_text, more_is_better=True, bell_shaped=True),
    "weighted_sum_rate": Metric("weighted sum rate", write=bits_text, more_is_better=True, bell_shaped=True),
    "rate_over_bound": Metric(
        "rate over the upper bound", write=times, more_is_better=True, needs="have a bound"
    ),
    "log_utility": Metric("sum of log rates", write=_logarithm, more_is_better=True, is_logarithm=True),
    "edge_rate": Metric("edge rate", RATE_UNIT, write=_four_digits, more_is_better=True),
    "geometric_mean_rate": Metric("geometric mean rate", RATE_UNIT, write=_four_digits, more_is_better=True),
    "geometric_mean_over_bound": Metric(
        "geometric mean rate over its bound", write=times, more_is_better=True, needs="have a bound"
    ),
    "jain_index": Metric("Jain's index", write=_four_digits, more_is_better=True, needs="deliver a bit"),
    DELAY: _delay("mean delay"),
    "p50_delay_slots": _delay("median delay", "median"),
    "p95_delay_slots": _delay("95th percentile of delay", "p95"),
    "p99_delay_slots": _delay("99th percentile of delay", "p99"),
    "carried": Metric("load carried", "share", write=percent, more_is_better=True, is_share=True),
    SERVED: Metric(
        "bits served", "share", short_title="served", write=percent, more_is_better=True, is_share=True
    ),
    DROPPED: Metric("bits dropped", "share", short_title="dropped", write=_small_percent, is_share=True),
    BACKLOG: Metric("mean backlog", "bits", write=_bits, heavy_tailed=True),
    COST_PER_BIT: _cost("whole cost per bit", "W", watts, needs="deliver a bit over a whole run"),
    COST_OVER_BOUND: _cost(
        "whole cost over bound", "", times, needs="deliver a bit and have a bound that holds in every slot"
    ),
    DELIVERED: Metric(
        "bits delivered from slot 0", "", "delivered from slot 0", percent, more_is_better=True, is_share=True
    ),
    RUN_RATE: _run_rate("sum rate from slot 0", RATE_UNIT),
    RUN_WEIGHTED: _run_rate("weighted sum rate from slot 0"),
    RUN_POWER: Metric("data power from slot 0", "W", write=watts, heavy_tailed=True),
    RUN_ECHO: Metric("echo power from slot 0", "W", write=watts, heavy_tailed=True),
    "echo_power_w": Metric("echo power", "W", write=watts, heavy_tailed=True),
    "message_bytes": Metric("bytes of messages"),
    "slots": Metric("slots run", heavy_tailed=True),
    SLOTS_TO_CONVERGE: Metric(
        "slots to come within 1 %", needs="are a policy's, on a network that can settle"
    ),
    "seconds": Metric("wall time", "s", heavy_tailed=True),
}
