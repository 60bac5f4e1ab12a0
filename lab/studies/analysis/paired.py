"""Each algorithm against a baseline, network by network.

Networks differ far more than algorithms do. Pairing takes that spread out of the intervals.
"""

import math
from collections import Counter

import numpy as np

from ....core.radio import Floats
from ...metrics import DELIVERED, SERVED, Metric
from ..rows import Row, is_averaged
from .measurements import Measurements
from .metrics import value_of, values_of
from .queues import FLATTERED, NOT_CARRIED_COUNTS, not_carried
from .summary import ENDINGS, bracket_share, estimate

TIE_TOLERANCE = 1e-9  # relative; room for rounding
EQUAL_MEAN_THROUGHPUT = 0.01  # time averages are hardly ever equal, so those this close count as equal
NEAR_TIE = 0.1  # relative to the baseline
_NOT_RESULTS = ("slots", "seconds")
_ESTIMATED = ("share_won", "mean_difference", "median_ratio", "median_difference")
_FIGURES = (
    *("pairs", "left_out", "unequal_throughput", "won", "tied", "lost"),
    *(name + end for name in _ESTIMATED for end in ENDINGS),
)


def paired_columns(data: Measurements) -> tuple[str, ...]:
    of_queues = NOT_CARRIED_COUNTS if data.has_queues else ()
    return ("algorithm", "baseline", *data.columns, "metric", *_FIGURES, *of_queues)


def compare(data: Measurements, baseline: str) -> list[Row]:
    """One row for each point, other algorithm and metric, over the networks on which both ran."""
    paired = []
    for point in data.points:
        theirs = {row["seed"]: row for row in data.groups.get((baseline, point), ())}
        for name in data.names:
            own = data.groups.get((name, point), ())
            pairs = [(row, theirs[row["seed"]]) for row in own if row["seed"] in theirs]
            if pairs and name != baseline:
                place = {"algorithm": name, "baseline": baseline, **data.place(point)}
                if data.has_queues:
                    place["not_carried"] = not_carried([pair[0] for pair in pairs])
                    place["baseline_not_carried"] = not_carried([pair[1] for pair in pairs])
                paired += [
                    place | {"metric": one} | _compare(pairs, one, data.metrics[one]) for one in data.metrics
                ]
    return paired


def _compare(both_ran: list[tuple[Row, Row]], metric: str, facts: Metric) -> Row:
    """Differences are the algorithm's value less the baseline's, and ratios the first over the second."""
    pairs = [pair for pair in both_ran if all(value_of(row, metric) is not None for row in pair)]
    outcomes = Counter(_outcome(*pair, metric, facts) for pair in pairs)
    found: Row = dict.fromkeys(_FIGURES) | {
        "pairs": len(pairs),
        "left_out": len(both_ran) - len(pairs),
        "unequal_throughput": sum(_order_by_bits(*pair, facts) != 0 for pair in pairs),
        "won": outcomes[1],
        "tied": outcomes[0],
        "lost": outcomes[-1],
    }
    if not pairs:
        return found
    shares = (outcomes[1] / len(pairs), *bracket_share(outcomes[1], len(pairs)))
    found |= {f"share_won{end}": share for end, share in zip(ENDINGS, shares, strict=True)}
    own, theirs = (values_of([pair[side] for pair in pairs], metric) for side in (0, 1))
    with np.errstate(over="ignore", invalid="ignore"):
        bell_shaped = facts.bell_shaped and not _nearly_tie(own, theirs)
        # Two runs that both starve a link tie, although infinities have no difference.
        differences = estimate(np.where(own == theirs, 0.0, own - theirs), bell_shaped)
        for statistic in ("mean", "median"):
            found |= {f"{statistic}_difference{end}": differences[statistic + end] for end in ENDINGS}
        if (theirs > 0).all() and not facts.is_logarithm:
            ratios = estimate(np.where(own == theirs, 1.0, own / theirs))
            found |= {f"median_ratio{end}": ratios[f"median{end}"] for end in ENDINGS}
    return found


def _nearly_tie(own: Floats, theirs: Floats) -> bool:
    """Whether the two are close on most networks. Rare networks then rule their mean difference."""
    return bool(np.mean(np.abs(own - theirs) <= NEAR_TIE * theirs) >= 0.5)


def _outcome(own: Row, theirs: Row, metric: str, facts: Metric) -> int:
    """1 for a win, 0 for a tie, -1 for a loss. Nothing wins on power or delay by carrying fewer bits."""
    by_bits = _order_by_bits(own, theirs, facts) if facts.is_power else 0
    order = _order(value_of(own, metric), value_of(theirs, metric))
    return _order_by_load(own, theirs, metric) or by_bits or (order if facts.more_is_better else -order)


def _order_by_load(own: Row, theirs: Row, metric: str) -> int:
    """With queues, a run that carried its load comes first. If neither did, the one that served more does."""
    if metric in _NOT_RESULTS:
        return 0
    if metric in FLATTERED and not_carried([own, theirs]) == 2:
        return _order(own[SERVED], theirs[SERVED], EQUAL_MEAN_THROUGHPUT)
    return _order(own.get("carried"), theirs.get("carried"))


def _order_by_bits(own: Row, theirs: Row, facts: Metric) -> int:
    is_mean = facts.delivery == DELIVERED or is_averaged(own) or is_averaged(theirs)
    within = EQUAL_MEAN_THROUGHPUT if is_mean else 0.0
    return _order(own.get(facts.delivery), theirs.get(facts.delivery), within)


def _order(first: float | None, second: float | None, within: float = 0.0) -> int:
    """1 if `first` is greater, -1 if it is less, and 0 if the two tie or one is missing."""
    if first is None or second is None or math.isclose(first, second, rel_tol=TIE_TOLERANCE, abs_tol=within):
        return 0
    return 1 if first > second else -1
