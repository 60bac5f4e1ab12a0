"""The radio maths, the judge and the channel model, against independent formulas."""

import numpy as np
import pytest
from scipy import special, stats

from ofdma_emu import lab
from ofdma_emu.core.judge import judge
from ofdma_emu.core.radio import sinr_thresholds
from ofdma_emu.core.seeds import stream
from ofdma_emu.core.store.result_document import figures
from ofdma_emu.medium.channel import models as channel
from ofdma_emu.medium.channel.fading import DopplerFading

ONE_WAY = lab.Problem([[[1e-5, 1e-7], [0, 1e-6]]], [1, 2])  # link 0 hears link 1, and not the reverse


def test_thresholds_follow_the_qam_gap():
    gap = stats.norm.isf(1e-6 / 4) ** 2 / 3
    assert gap == pytest.approx(8.42127, abs=1e-5)
    assert sinr_thresholds(1e-6, 3) == pytest.approx([0, gap, 3 * gap, 7 * gap])


def test_gains_are_indexed_by_receiver_then_transmitter():
    _, one_bit, two_bits = ONE_WAY.thresholds[:3]
    second_w = two_bits * 1e-13 / 1e-6
    first_w = one_bit * (1e-13 + 1e-7 * second_w) / 1e-5
    assert ONE_WAY.least_power_w([[1], [2]])[:, 0] == pytest.approx([first_w, second_w], rel=1e-12, abs=0)


def test_bits_past_the_spectral_radius_have_no_powers():
    problem = lab.Problem([[[1.0, 0.05], [0.05, 1.0]]], [2, 2])
    assert problem.least_power_w([[1], [2]]) is not None
    assert problem.least_power_w([[2], [2]]) is None


@pytest.mark.parametrize(("scale", "delivered"), [(1, [1, 2]), (0.9992, [1, 2]), (0.998, [1, 0])])
def test_the_judge_allows_a_tenth_of_a_percent(scale, delivered):
    bits = np.array([[1], [2]])
    power_w = ONE_WAY.least_power_w(bits) * [[1], [scale]]
    assert judge(ONE_WAY, lab.Allocation(bits, power_w)).delivered_bits.tolist() == delivered


def test_the_judge_counts_nothing_over_the_cap_or_the_rate():
    verdict = judge(ONE_WAY, lab.Allocation(np.array([[1], [5]]), np.array([[0.2], [1e-3]])))
    assert verdict.delivered_bits.tolist() == [0, 2] and not verdict.feasible


def test_figures_leave_idle_links_out_of_the_variance():
    bits = np.array([[4], [2], [0]])
    problem = lab.Problem([np.eye(3)], [4, 4, 0], max_power_w=2)
    entry = figures(judge(problem, lab.Allocation(bits, np.array([[1.0], [2.0], [0.0]]))))
    assert (entry["normalized_throughput"], entry["throughput_variance"]) == (0.75, 0.0625)
    assert (entry["power_per_bit_w"], entry["rates_met"]) == (0.5, False)


def power_correlation(lag):
    return 1 / (1 + (2 * np.pi * lag * 312.5e3 * 100e-9) ** 2)


def test_fading_is_rayleigh_with_the_delay_profile_s_correlation():
    fading = channel.rayleigh_fading(stream(0, "test"), 150, 48, 100e-9, 312.5e3).reshape(48, -1)
    assert fading.mean(axis=1) == pytest.approx(1, abs=0.025)
    assert stats.kstest(fading[7], "expon").statistic < 0.015
    for lag in (1, 2, 5, 10, 24, 47):
        assert np.corrcoef(fading[0], fading[lag])[0, 1] == pytest.approx(power_correlation(lag), abs=0.025)


def test_the_two_directions_of_a_pair_fade_apart():
    fading = channel.rayleigh_fading(stream(0, "test"), 150, 1, 100e-9, 312.5e3)[0]
    upper = np.triu_indices(150, 1)
    assert abs(np.corrcoef(fading[upper], fading.T[upper])[0, 1]) < 0.03


def test_doppler_fading_follows_clarke_s_model():
    fading = DopplerFading(100, 12, 0, 10.0, 1e-3, 100e-9, 312.5e3)
    first = fading.at(0).reshape(12, -1)
    assert first.mean() == pytest.approx(1, abs=0.03)
    assert np.corrcoef(first[0], first[5])[0, 1] == pytest.approx(power_correlation(5), abs=0.05)
    for slots in (5, 15, 38, 60):
        expected = special.j0(2 * np.pi * 10 * slots * 1e-3) ** 2
        assert np.corrcoef(first[0], fading.at(slots)[0].ravel())[0, 1] == pytest.approx(expected, abs=0.05)


def test_generated_networks_follow_the_paper_s_section_5():
    scenario = lab.generate_scenario(links=250, subcarriers=1, rate=60)
    tx_m, rx_m, rates = scenario.positions.tx_m, scenario.positions.rx_m, scenario.problem.rates
    assert 950 < tx_m.max() <= 1000
    assert stats.kstest(np.linalg.norm(tx_m - rx_m, axis=1), "uniform", (0, 20)).pvalue > 0.01
    assert rates.mean() == pytest.approx(60, abs=0.7) and rates.var() == pytest.approx(12, rel=0.25)
    distance_m = np.maximum(np.linalg.norm(rx_m[:, None] - tx_m, axis=2), 1)
    assert (scenario.problem.gains[0] * distance_m**4).mean() == pytest.approx(1, abs=0.02)
