"""Each algorithm against a baseline, network by network.

Networks differ far more than algorithms do. Pairing takes that spread out of the intervals.
"""

import math
from collections import Counter

import numpy as np

from ....core.store.result_document import Status
from ..rows import Row, is_averaged
from .estimates import bracket_share, estimate
from .measurements import Measurements
from .metrics import METRICS, THROUGHPUT, is_starved

TIE_TOLERANCE = 1e-9  # relative; room for rounding
EQUAL_MEAN_THROUGHPUT = 0.01  # time averages are hardly ever equal, so those this close count as equal
_ENDS = ("", "_low", "_high")
_FIGURES = (
    *("pairs", "left_out", "unequal_throughput", "won", "tied", "lost"),
    *(name + end for name in ("share_won", "mean_difference", "median_ratio") for end in _ENDS),
)


def paired_columns(data: Measurements) -> tuple[str, ...]:
    return ("algorithm", "baseline", *data.columns, "metric", *_FIGURES)


def compare(data: Measurements, baseline: str) -> list[Row]:
    """One row for each point, other algorithm and metric, over the networks on which both ran."""
    paired = []
    for point in data.points:
        theirs = {row["seed"]: row for row in data.groups.get((baseline, point), ())}
        for name in data.names:
            own = data.groups.get((name, point), ()) if name != baseline else ()
            pairs = [(row, theirs[row["seed"]]) for row in own if row["seed"] in theirs]
            place = {"algorithm": name, "baseline": baseline, **data.place(point)}
            paired += [place | {"metric": one} | _compare(pairs, one) for one in data.metrics if pairs]
    return paired


def _compare(both_ran: list[tuple[Row, Row]], metric: str) -> Row:
    """Differences are the algorithm's value less the baseline's, and ratios the first over the second."""
    pairs = [pair for pair in both_ran if all(_has(row, metric) for row in pair)]
    own, theirs = (np.array([pair[side][metric] for pair in pairs], np.float64) for side in (0, 1))
    ranked = [pair for pair in both_ran if all(_ranked_value(row, metric) is not None for row in pair)]
    outcomes = Counter(_outcome(*pair, metric) for pair in ranked)
    found: Row = dict.fromkeys(_FIGURES) | {
        "pairs": len(pairs),
        "left_out": len(both_ran) - len(pairs),
        "unequal_throughput": sum(_order_by_bits(*pair) != 0 for pair in pairs),
        "won": outcomes[1],
        "tied": outcomes[0],
        "lost": outcomes[-1],
    }
    if ranked:
        shares = (outcomes[1] / len(ranked), *bracket_share(outcomes[1], len(ranked)))
        found |= {f"share_won{end}": share for end, share in zip(_ENDS, shares, strict=True)}
    if pairs:
        differences = estimate(own - theirs)
        found |= {f"mean_difference{end}": differences[f"mean{end}"] for end in _ENDS}
        if (theirs > 0).all() and metric != "log_utility":  # a logarithm has no zero to take ratios from
            ratios = estimate(own / theirs)
            found |= {f"median_ratio{end}": ratios[f"median{end}"] for end in _ENDS}
    return found


def _has(row: Row, metric: str) -> bool:
    return row["status"] != Status.FAILED and row[metric] is not None


def _ranked_value(row: Row, metric: str) -> float | None:
    """What a run wins or loses by. Minus infinity has no place in a mean, but it does lose."""
    if row["status"] == Status.FAILED:
        return None
    return -math.inf if metric == "log_utility" and is_starved(row) else row.get(metric)


def _outcome(own: Row, theirs: Row, metric: str) -> int:
    """1 for a win, 0 for a tie, -1 for a loss. Nothing wins on power by carrying fewer bits."""
    by_bits = _order_by_bits(own, theirs) if METRICS[metric].is_power else 0
    return by_bits or _order(own, theirs, metric)


def _order_by_bits(own: Row, theirs: Row) -> int:
    return _order(own, theirs, THROUGHPUT, EQUAL_MEAN_THROUGHPUT * (is_averaged(own) or is_averaged(theirs)))


def _order(own: Row, theirs: Row, metric: str, within: float = 0.0) -> int:
    first, second = _ranked_value(own, metric), _ranked_value(theirs, metric)
    if first is None or second is None or math.isclose(first, second, rel_tol=TIE_TOLERANCE, abs_tol=within):
        return 0
    return 1 if (first > second) == METRICS[metric].more_is_better else -1
