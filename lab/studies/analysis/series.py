"""What a study keeps of a run besides its row: each link's rate, and its course over the slots."""

from collections.abc import Iterator

import numpy as np

from ....core.radio import Floats
from ..rows import Row
from .measurements import Measurements, Point

LINK_RATES = "link_rates"


def link_rate_columns(data: Measurements) -> tuple[str, ...]:
    return ("algorithm", *data.columns, "seed", "link", "rate")


def link_rate_rows(data: Measurements) -> Iterator[Row]:
    """One for each link of each run."""
    for row in data.rows:
        if (rates := data.link_rates(row)) is not None:
            place = {column: row[column] for column in ("algorithm", *data.columns, "seed")}
            yield from (place | {"link": link, "rate": rate} for link, rate in enumerate(rates.tolist()))


def pooled_link_rates(data: Measurements, point: Point) -> dict[str, Floats]:
    """For each algorithm: the rates of all links of all its networks at `point`, ascending."""
    found = {}
    for name in data.names:
        runs = [one for one in map(data.link_rates, data.groups.get((name, point), ())) if one is not None]
        if runs:
            found[name] = np.sort(np.concatenate(runs))
    return found


def convergence_columns(data: Measurements) -> tuple[str, ...]:
    return ("algorithm", *data.columns, "metric", "statistic", "slots", "value")


def convergence_rows(data: Measurements) -> Iterator[Row]:
    """Each point of each policy's `convergence`, over the whole grid."""
    for point in data.points:
        for metric, facts in data.metrics.items():
            for name, (slots, values) in convergence(data, metric, point).items():
                place = {
                    "algorithm": name,
                    **data.place(point),
                    "metric": metric,
                    "statistic": facts.statistic,
                }
                for count, value in zip(slots.tolist(), values.tolist(), strict=True):
                    yield place | {"slots": int(count), "value": value}


def convergence(data: Measurements, metric: str, point: Point) -> dict[str, tuple[Floats, Floats]]:
    """For each policy: slots run, and the metric's mean or median over the networks after that many.

    A run that has ended keeps its last value.
    """
    found = {}
    average = np.median if data.metrics[metric].heavy_tailed else np.mean
    for name in data.names:
        recorded = map(data.curve, data.groups.get((name, point), ()))
        curves = [curve for curve in recorded if curve and metric in curve]
        if curves and metric != "slots":
            slots = max((curve["slots"] for curve in curves), key=lambda slots: slots[-1])
            held = [one[metric][np.searchsorted(one["slots"], slots, side="right") - 1] for one in curves]
            found[name] = slots, average(held, axis=0)
    return found
