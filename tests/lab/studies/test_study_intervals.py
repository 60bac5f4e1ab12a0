"""Every interval that a study gives covers the true value about as often as it says."""

import math

import numpy as np
import pytest
from study_support import made_up

from ofdma_emu.lab.studies.analysis.measurements import Measurements
from ofdma_emu.lab.studies.analysis.paired import compare
from ofdma_emu.lab.studies.analysis.summary import summarise
from ofdma_emu.lab.studies.output.tables import paired_table

NETWORKS, STUDIES = 5_000, 400
LEAST_COVERAGE = 0.92  # 95 %, less three standard errors of 400 studies


def population(kind):
    """The metric, and its values [network] for a baseline and for another algorithm."""
    rng = np.random.default_rng(7)
    rates, rare = rng.gamma(10, 0.14, NETWORKS), rng.random(NETWORKS) < 0.03
    powers_w = 1e-5 * rng.lognormal(0, 2, NETWORKS)
    return {
        "sum rates": ("sum_rate", rates, rates + rng.gamma(10, 0.14, NETWORKS)),
        "near ties": ("sum_rate", rates, rates + np.where(rare, 0.5, 1e-6 * rng.random(NETWORKS))),
        "powers": ("total_power_w", powers_w, powers_w * rng.lognormal(0.2, 0.3, NETWORKS)),
        "rare misses": ("normalized_throughput", np.ones(NETWORKS), np.where(rare, 0.8, 1.0)),
    }[kind]


@pytest.mark.parametrize("networks", [6, 30])
@pytest.mark.parametrize(
    ("kind", "means"),
    [
        ("sum rates", {"mean", "mean_difference"}),
        ("near ties", {"mean"}),
        ("powers", ()),
        ("rare misses", ()),
    ],
)
def test_intervals_hold_or_are_not_given(kind, means, networks):
    metric, base, new = population(kind)
    truths = {"mean": new.mean(), "median": np.median(new), "median_ratio": np.median(new / base)}
    truths |= {"mean_difference": (new - base).mean(), "median_difference": np.median(new - base)}
    covered = {}
    objective = "sum-rate" if metric == "sum_rate" else "min-power"
    usual = made_up("", objective=objective)
    for drawn in np.random.default_rng(networks).integers(NETWORKS, size=(STUDIES, networks)):
        sides = (("base", base[drawn].tolist()), ("new", new[drawn].tolist()))
        data = Measurements(
            [
                usual | {"algorithm": name, "seed": seed, metric: value}
                for name, values in sides
                for seed, value in enumerate(values)
            ],
            [objective],
        )
        data.metrics = {metric: data.metrics[metric]}
        found = summarise(data)[1] | compare(data, "base")[0]
        for name, truth in truths.items():
            if found[f"{name}_low"] is not None:
                covered.setdefault(name, []).append(found[f"{name}_low"] <= truth <= found[f"{name}_high"])
    assert covered.keys() == {"median", "median_ratio", "median_difference", *means}
    assert {name: np.mean(hits) for name, hits in covered.items() if np.mean(hits) < LEAST_COVERAGE} == {}


def test_the_median_ratio_leads_for_power():
    data = Measurements(
        [
            made_up(name, seed, total_power_w=factor * (seed + 1.0))
            for name, factor in (("base", 1), ("new", 2))
            for seed in range(6)
        ],
        ["min-power"],
    )
    table = paired_table(data, compare(data, "base"))
    assert list(zip(table.headings, table.rows[0], strict=True))[2:5] == [
        ("median ratio", "2.000"),
        ("median difference", "3.500 W [1.000 W, 6.000 W]"),
        ("mean difference", "3.500 W"),
    ]


def test_the_algorithm_that_starves_more_does_not_rank_first():
    utilities = {"steady": [1.0, 2.0, 3.0, 4.0, 5.0, None], "greedy": [9.0, 9.0, None, None, None, None]}
    data = Measurements(
        [
            made_up(name, seed, "proportional-fair", sum_rate=1.0, log_utility=utility, averaged_from_slot=0)
            for name, values in utilities.items()
            for seed, utility in enumerate(values)
        ],
        ["proportional-fair"],
    )
    keys = ("counted", "median", "median_low", "median_high", "mean", "mean_low")
    assert [[row[key] for key in keys] for row in summarise(data, ["log_utility"])] == [
        [6, 2.5, -math.inf, 5.0, -math.inf, None],
        [6, -math.inf, -math.inf, 9.0, -math.inf, None],
    ]
