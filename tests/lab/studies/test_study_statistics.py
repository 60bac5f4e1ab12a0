"""Intervals and paired comparisons, on rows whose answers are known."""

import numpy as np
import pytest
from scipy.stats import binomtest, ttest_1samp
from study_support import made_up

from ofdma_emu.lab.studies.analysis.measurements import Measurements
from ofdma_emu.lab.studies.analysis.paired import compare
from ofdma_emu.lab.studies.analysis.summary import bracket_share, estimate, summarise
from ofdma_emu.lab.studies.output.tables import latex, summary_table

FAIR = "proportional-fair"


def paired(rows, metric="total_power_w", objective="min-power"):
    (row,) = (row for row in compare(Measurements(rows, [objective]), "base") if row["metric"] == metric)
    return row


def test_confidence_intervals():
    found = estimate(np.arange(1.0, 101), bell_shaped=True)
    assert (found["median_low"], found["median_high"]) == (40, 61)  # the tabulated ranks for 100 values
    by_scipy = ttest_1samp(np.arange(1.0, 101), 0).confidence_interval()
    assert (found["mean_low"], found["mean_high"]) == pytest.approx(tuple(by_scipy))
    assert [estimate(np.arange(6.0))[key] for key in ("median_low", "median_high")] == [0, 5]
    assert estimate(np.arange(5.0))["median_low"] is None


@pytest.mark.parametrize("won", [0, 8, 10])
def test_the_interval_of_a_share_is_the_exact_one(won):
    assert bracket_share(won, 10) == pytest.approx(tuple(binomtest(won, 10).proportion_ci()))


def test_pairing_shows_a_gain_that_the_spread_of_the_networks_hides():
    powers_w, ratios = np.geomspace(1, 100, 10), np.array([1.02, 1.01, *np.linspace(0.85, 0.92, 8)])
    rows = [made_up("base", seed, total_power_w=powers_w[seed]) for seed in range(10)]
    rows += [
        made_up("new", seed, total_power_w=powers_w[seed] * ratios[seed]) for seed in (*range(9, -1, -1),)
    ]
    assert estimate(powers_w)["median_low"] < estimate(powers_w * ratios)["median"]
    row = paired(rows)
    assert (row["pairs"], row["won"], row["lost"], row["share_won"]) == (10, 8, 2, 0.8)
    assert row["mean_difference"] == pytest.approx((powers_w * (ratios - 1)).mean())
    assert row["median_ratio"] == pytest.approx(np.median(ratios))
    assert row["mean_difference_low"] is None
    assert [row["median_ratio_low"], row["median_ratio_high"]] == pytest.approx([0.86, 1.01])


def test_fewer_bits_win_nothing_and_a_failed_run_is_left_out():
    rows = [made_up("base", seed, total_power_w=2.0) for seed in range(4)]
    rows += [
        made_up("new", 0, total_power_w=1.0, normalized_throughput=0.9),
        made_up("new", 1, total_power_w=2.0 + 1e-12),
        made_up("new", 2, status="failed"),
        made_up("new", 7, total_power_w=1.0),
    ]
    counts = {"pairs": 2, "left_out": 1, "unequal_throughput": 1, "won": 0, "tied": 1, "lost": 1}
    assert paired(rows).items() >= counts.items()


@pytest.mark.parametrize(("throughput", "won"), [(0.985, 1), (0.5, 0)])
def test_a_time_average_wins_on_power_only_at_about_the_same_throughput(throughput, won):
    rows = [
        made_up(name, total_power_w=power_w, normalized_throughput=share, averaged_from_slot=0)
        for name, power_w, share in (("base", 2.0, 0.99), ("new", 1.0, throughput))
    ]
    assert (paired(rows)["won"], paired(rows)["unequal_throughput"]) == (won, 1 - won)


def test_more_rate_wins_and_a_logarithm_has_no_ratio():
    rows = [
        made_up(name, 0, FAIR, sum_rate=rate, log_utility=rate - 1)
        for name, rate in (("base", 2.0), ("new", 3.0))
    ]
    assert paired(rows, "sum_rate", FAIR).items() >= {"won": 1, "median_ratio": 1.5}.items()
    assert (
        paired(rows, "log_utility", FAIR).items()
        >= {"won": 1, "mean_difference": 1, "median_ratio": None}.items()
    )


def test_a_column_that_follows_a_varied_key_is_no_axis():
    rows = [
        made_up("a", links=links, load=load, **{"topology.links": links})
        for links in (2, 4)
        for load in (5, 6, 7)
    ]
    assert Measurements(rows, ["min-power"], {"topology.links": [2, 4]}).axes == ["topology.links", "load"]
    assert Measurements(rows, ["min-power"]).axes == ["load", "links"]


def test_a_run_that_starves_a_link_loses_and_shows_in_the_table():
    utilities = {"base": [1.0, None, None, 5.0], "new": [2.0, -9.0, None, None]}
    rows = [
        made_up(name, seed, FAIR, sum_rate=1.0, log_utility=utility, averaged_from_slot=0)
        for name, values in utilities.items()
        for seed, utility in enumerate(values)
    ]
    expected = {"pairs": 4, "won": 2, "tied": 1, "lost": 1, "share_won": 0.5}
    expected |= {"median_difference": 0.5, "mean_difference": None}  # of 1, infinity, 0 and minus infinity
    assert paired(rows, "log_utility", FAIR).items() >= expected.items()
    data = Measurements(rows, [FAIR])
    assert latex(summary_table(data, summarise(data), with_intervals=True)).count(r"($-\infty$ in 2)") == 2
