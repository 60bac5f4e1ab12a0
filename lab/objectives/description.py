"""What describes an objective, with the defaults for links that carry as much as they can."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ...core.radio import Floats, Numbers
from ...core.store.result_document import rate_over_bound
from ...core.text import bits_text
from ..metrics import FAIRNESS, METRICS, POWER, RATE_UNIT, RUN_ECHO, RUN_POWER, RUN_RATE, RUN_WEIGHTED

if TYPE_CHECKING:  # `status` shows a run without loading the scenario's parser
    from ...medium.scenario.scenario import Scenario

Figures = Mapping[str, Any]  # an allocation's entry in a result, or its `Description.means`
Snapshot = Mapping[str, Any]  # a run as it goes; docs/protocol.md has its fields
WEIGHTED = "weighted_sum_rate"
LOOSE_GAP = 0.1  # a bound this far from the best answer is loose, even if no time limit stopped its search


class Bound(NamedTuple):
    """What an allocator can prove under an objective.

    key: its name in a result, and in the entry that proved it. metric: what it bounds.
    ratio: the metric that sets an allocation beside it, headed by `heading`. side: lower or upper.
    claim: what it proves, with its value as `write` gives it.
    compare: gives `ratio` from an allocation's figures and the bound. None where the two do not compare.
    """

    key: str
    metric: str
    ratio: str
    heading: str
    side: str
    claim: str
    write: Callable[[float], str]
    compare: Callable[[Figures, float | None], float | None]


class Course(NamedTuple):
    """How a run is drawn over its slots.

    metric: what a study's curves hold beside the power. plotted: what `Result.figure` draws.
    delivered, asked: the names of the lines of bits; `asked` is empty where links ask for none.
    traced: the field of the trace whose sum over links is the line `delivered`, and `unit` its unit.
    link_label: the name of `Description.link_course`, and `link_is_share` whether it is shown in per cent.
    link_worst: of two values of `link_course`, gives the one that a thinned chart keeps.
    blank: what a link does where the panels of links are white. title: that of the report's section.
    """

    metric: str
    plotted: str
    delivered: str
    asked: str
    link_label: str
    link_is_share: bool
    blank: str
    traced: str = "delivered_bits"
    unit: str = "bits per OFDM symbol"
    link_worst: np.ufunc = np.fmin
    title: str = "Power and delivered bits over slots"


class Strip(NamedTuple):
    """A figure that a terminal's summary draws over the slots. `name` is its key in the saved course."""

    name: str
    title: str
    write: Callable[[float], str]


POWER_STRIP = Strip(POWER, METRICS[POWER].title, METRICS[POWER].write)


def _rounded_up(rate: float) -> str:
    return bits_text(math.ceil(1e3 * rate) / 1e3)


class Description:
    """An objective's figures and words. The defaults suit links that carry as much as they can."""

    # Names in METRICS. `weighted_sum_rate` is shown only where the weights differ from 0 and 1.
    slot_metrics: Sequence[str] = (WEIGHTED, "sum_rate", "rate_over_bound", POWER)  # a table of one slot
    mean_metrics: Sequence[str] = (WEIGHTED, "sum_rate", POWER)  # a table of time averages
    fairness_metrics: Sequence[str] = FAIRNESS  # of the links' mean rates; they follow `mean_metrics`
    cost_metrics: Sequence[str] = (RUN_WEIGHTED, RUN_RATE, RUN_POWER, RUN_ECHO)  # of a `whole_cost`
    ranking: Sequence[str] = (WEIGHTED, POWER)  # the best allocation wins on the first that differs
    score = WEIGHTED  # charted beside the power, and followed over the last slots
    score_unit = RATE_UNIT  # on its axis, unless it is a share

    bound = Bound(
        key="upper_bound",
        metric=WEIGHTED,
        ratio="rate_over_bound",
        heading="of the {loose}bound",
        side="upper",
        claim="no allocation has a {score} above {value}",
        write=_rounded_up,
        compare=lambda figures, bound: rate_over_bound(figures[WEIGHTED], bound),
    )
    bounds_means = False  # whether the mean of each slot's bound holds for the time averages
    course = Course(
        metric="sum_rate",
        plotted="sum_rate",
        delivered="sum rate",
        asked="",
        link_label=RATE_UNIT,
        link_is_share=False,
        blank="sends nothing (fourth panel)",
    )

    only_means_compare = ""  # why one slot does not rank the algorithms, where it does not
    cost_note = "Figures from slot 0 are means over the whole run, with start-up and any warm-up."
    rate_heading = "delivered"  # what the judge's `delivered_bits` are called
    uses_all_rate = True  # if not, the power per bit and the range of the last slots' rates say nothing
    last_slot_note = "That is the last slot."  # follows the `verdict`, where means come next
    caveat_note = ""  # explains a `caveat`
    fault_name = "rate not met"  # marks the links of `link_faults` in the report
    lost_link_note = ""
    slot_table_note = ""
    pressing_links = "that carry most"  # the links that `urgency` puts first
    event_costs_note = (
        "The sum rates are those of the slot before the event, and of the last slot before the next one."
    )
    unused_trace_fields: Collection[str] = ("rates",)

    study_columns: Collection[str] = ()  # those of runs.csv that only some objectives have
    study_metrics: Collection[str] = ()  # what gets statistics, besides the power, signalling and time
    study_table: Sequence[str] = ()  # the metrics of a study's summary table

    def study_headline(self, metrics: Collection[str]) -> list[str]:
        """What a study is scored by, of the `metrics` that say something about it."""
        return [WEIGHTED if WEIGHTED in metrics else "sum_rate"]

    def means(self, entry: Figures) -> Figures | None:
        """An allocation's figures over the whole run, with all of `mean_metrics`. None if it has none."""
        return entry.get("time_average")

    def caveat(self, means: Figures) -> str:
        """A few words that must stand beside the score in `means`; empty if it can stand alone."""
        return ""

    def derived_means(self, means: Figures, scenario: "Scenario") -> dict[str, Any]:
        """The columns of a study's row that a `time_average` does not hold, but gives."""
        return {}

    def strips(self, weighted: bool) -> list[Strip]:
        """The main figures that each slot has, the most important first."""
        title = METRICS[WEIGHTED if weighted else "sum_rate"].title
        return [Strip(WEIGHTED, title, bits_text), POWER_STRIP]

    def course_value(self, delivered_bits: Numbers, rates: Numbers) -> float:
        """`course.metric` in one slot. Both arrays are [link]."""
        return float(delivered_bits.sum())

    def link_course(self, records: Any) -> Floats:
        """How each link fared in some records of a trace, as [slot, link]. NaN is blank."""
        return np.asarray(records["delivered_bits"])

    def link_plot(self, figures: Figures) -> tuple[str, Numbers]:
        """The name and the values [link] of what `Result.figure` draws by link."""
        return f"rate ({RATE_UNIT})", figures["link_rates"]

    def proofs_over_time(self, document: Figures, means: Mapping[str, Figures]) -> list[str]:
        """Sentences on what a result proves of all schedules, beside the allocations' `means`, by name."""
        return []

    def proof_tiles(self, document: Figures, means: Figures | None) -> dict[str, str]:
        """The figures of those proofs for the top of the report, by caption."""
        return {}

    def setting(self, rates: Numbers) -> list[str]:
        """Sentences on what the links ask for."""
        return []

    def verdict(self, figures: Figures, rates: Numbers, weighted: bool) -> list[str]:
        """The summary's sentences on the swarm's last slot, one a line."""
        sentence = f"The sum rate is {bits_text(figures['sum_rate'])} bits per OFDM symbol"
        if weighted:
            sentence += f", and {bits_text(figures[WEIGHTED])} with the weights"
        return [f"{sentence}."]

    def achievement(self, figures: Figures, rates: Numbers) -> str:
        """What an algorithm did, to follow its name at the top of the report."""
        return f"carried {bits_text(figures['sum_rate'])} bits per OFDM symbol"

    def mean_achievement(self, means: Figures) -> str:
        """The same for a whole run; empty if the means speak for themselves."""
        return ""

    def tiles(self, figures: Figures, weighted: bool) -> dict[str, str]:
        """The report's first figures, by caption."""
        tiles = {"weighted sum rate": bits_text(figures[WEIGHTED])} if weighted else {}
        return tiles | {"sum rate, in bits per OFDM symbol": bits_text(figures["sum_rate"])}

    def delivery(self, figures: Figures) -> str:
        """What an allocation delivers, to follow its name."""
        return f"delivers {bits_text(figures['sum_rate'])} bits"

    def link_delivery(self, figures: Figures, rates: Numbers, links: list[int]) -> str:
        """What some links deliver together, in a few words."""
        return f"{bits_text(figures['delivered_bits'][links].sum())} bits"

    def link_faults(self, figures: Figures, rates: Numbers) -> dict[int, str]:
        """The links that did not get what they wanted, each with a word or two on how."""
        return {}

    def link_totals(self, figures: Figures) -> dict[str, Numbers]:
        """Bits [link] of the whole run that add up over a station's links, by heading."""
        means = self.means(figures)
        return {"mean rate": np.array(means["link_rates"])} if means else {}

    def link_columns(self, document: Figures, figures: Figures) -> dict[str, list[str]]:
        """The summary's columns before a link's delivered bits: a cell for each link, then one for all."""
        return {"weight": [*(f"{weight:g}" for weight in document["weights"]), ""]}

    def urgency(self, figures: Figures, rates: Numbers) -> Numbers:
        """[link]. Where a table has no room for all links, it shows those with the most."""
        return np.asarray(figures["delivered_bits"])

    def event_costs(self, event: Figures, document: Figures, last_event_slot: int) -> dict[str, str]:
        """What followed one of a result's events, by heading."""
        rates = {f"sum rate {when}": event.get(f"sum_rate_{when}") for when in ("before", "after")}
        return {name: "not recorded" if rate is None else bits_text(rate) for name, rate in rates.items()}

    def live_total(self, snapshot: Snapshot) -> str:
        """All links' latest slot, in a few words."""
        return f"sum rate {bits_text(sum(snapshot['delivered_bits']))}"

    def live_columns(self, snapshot: Snapshot) -> dict[str, Sequence[float]]:
        """The live table's counts of bits, by heading. Each is [link]."""
        return {"delivered": snapshot["delivered_bits"]}

    def live_bars(self, snapshot: Snapshot) -> list[float]:
        """[link]: the share of its bar that is filled in the live table."""
        most_bits = max(snapshot["delivered_bits"]) or 1
        return [bits / most_bits for bits in snapshot["delivered_bits"]]

    def live_urgency(self, snapshot: Snapshot) -> Sequence[float]:
        """[link]. Where the live table has no room for all links, it shows those with the most."""
        return [0.0] * len(snapshot["states"])

    def rank(self, figures: Figures) -> list[float]:
        """A key that sorts the best first. A metric that only time averages have is skipped in one slot."""
        key = []
        for name in self.ranking:
            if name not in figures:
                continue
            if figures[name] is None:
                key.append(math.inf)
            else:
                key.append(-figures[name] if METRICS[name].more_is_better else figures[name])
        return key
