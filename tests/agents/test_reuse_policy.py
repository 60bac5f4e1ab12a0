"""The policies `reuse` and `full-power` on stations."""

import numpy as np
import pytest

from ofdma_emu import lab
from ofdma_emu.agents.builtin.reuse import ReusePolicy
from ofdma_emu.agents.station_policy import StationGroup
from ofdma_emu.core.link import Briefing, StationObservation
from ofdma_emu.core.store.logs import Log

PLAIN = {"objective": "sum-rate", "rate_model": "shannon", "noise_w": 1, "max_power_w": 6}


def cells(subcarriers=6, **keys):
    gains = np.random.default_rng(1).exponential(size=(subcarriers, 6, 3))
    return lab.make_scenario(**PLAIN | {"gains": gains, "station_of": [0, 1, 2, 0, 1, 2]} | keys)


@pytest.mark.parametrize("policy", ["reuse", "full-power"])
def test_each_subcarrier_goes_to_the_link_with_the_most_weighted_rate(policy):
    weights = np.array([1, 2, 0, 3, 1, 0.5])
    scenario = cells(weights=weights.tolist())
    result = lab.simulate(scenario, policy)
    gains = scenario.problem.station_gains  # every station sends 1 W on every subcarrier
    signal = gains[:, np.arange(6), [0, 1, 2, 0, 1, 2]]
    worth = (weights * np.log2(1 + signal / (1 + gains.sum(axis=2) - signal))).T
    assert result.status == "settled"
    np.testing.assert_array_equal(result.swarm.power_w[:3], worth[:3] > worth[3:])
    np.testing.assert_array_equal(result.swarm.power_w[3:], worth[:3] < worth[3:])


@pytest.mark.parametrize(
    ("policy", "own_w", "other_w"),
    [
        ("reuse(factor=3)", 3, 0),
        ("reuse(soft_db=10)", 2.5, 0.25),
        ("reuse(factor=3,soft_db=10)", 2.5, 0.25),
        ("reuse(soft_db=0)", 1, 1),
    ],
)
def test_a_station_favours_its_third_of_the_band(policy, own_w, other_w):
    power_w = lab.simulate(cells(band_of=[2, 0, 2]), policy).swarm.power_w
    own = np.array([[0, 0, 0, 0, 1, 1], [1, 1, 0, 0, 0, 0], [0, 0, 0, 0, 1, 1]])
    np.testing.assert_allclose(power_w[:3] + power_w[3:], np.where(own, own_w, other_w))


def test_power_goes_only_to_a_link_that_can_use_it_even_where_no_level_is_reached():
    gains = np.array([[0, 1e-3], [0, 0], [1e-3, 0]])[:, :, None]
    keys = {"gains": gains, "station_of": [0, 0], "rate_model": "qam", "allow_unusable": True}
    assert lab.simulate(cells(**keys), "reuse").swarm.power_w.tolist() == [[0, 0, 3], [3, 0, 0]]


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        ("reuse(factor=2)", "factor is 2"),
        ("reuse(factor=true)", "factor is True"),
        ("reuse(soft_db=-1)", "soft_db is -1"),
        ("reuse(soft_db=loud)", "soft_db is 'loud'"),
        ("reuse(factor=3)", "at least 3 subcarriers"),
    ],
)
def test_a_pattern_that_cannot_be_made_is_refused(policy, message):
    with pytest.raises(lab.InputError, match=message):
        lab.simulate(cells(subcarriers=2), policy)


@pytest.mark.parametrize(("users", "bits"), [(1, 2.9065), (2, 3.6586), (4, 4.2427), (16, 5.0340)])
def test_with_known_gains_it_has_the_multiuser_diversity_of_rayleigh_fading(users, bits):
    """The mean of log2(1 + SNR) for the best of some users at 10 dB. Each subcarrier is one draw."""
    draws = 40_000
    links, noise_w = list(range(users)), [1.0] * users
    radio = (0, draws, 1, 10.0 * draws, 1.0, [0.0], 0, "sum-rate", "shannon")
    policy = ReusePolicy(StationGroup([Briefing(*radio, links=links, link_noise_w=noise_w)], [Log().write]))
    gain, each = np.random.default_rng(users).exponential(size=(users, draws)), np.ones(users)
    quiet_w = np.ones_like(gain)
    seen = StationObservation(
        0, 0 * each, each, gain, quiet_w, 0 * gain, each, quiet_w[:1], [{}], each[:1] > 0
    )
    assert np.log2(1 + gain * policy.act(seen).power_w).sum() / draws == pytest.approx(bits, abs=0.02)


@pytest.mark.parametrize(("slots_per_sample", "bits"), [(1, 2.9065), (20, (2.9065 + 19 * 4.2427) / 20)])
def test_gains_that_are_a_slot_old_give_diversity_only_while_they_hold(slots_per_sample, bits):
    gains = np.random.default_rng(0).exponential(size=(400 // slots_per_sample, 256, 4, 1))
    scenario = cells(
        gains=gains,
        slots_per_sample=slots_per_sample,
        station_of=[0] * 4,
        max_power_w=2560,
        objective="proportional-fair",
        fairness_window_slots=10_000,
    )
    mean = lab.simulate(scenario, "reuse", slots=400).swarm.details["time_average"]
    assert mean["sum_rate"] / 256 == pytest.approx(bits, rel=0.015)


def test_a_station_that_never_settles_is_reported_by_its_links(here):
    (here / "restless.py").write_text(
        "from ofdma_emu.agents import Action, StationPolicy\n"
        "class Restless(StationPolicy):\n"
        "    def act(self, observation):\n"
        "        return Action(None, 0 * observation.gain)\n"
    )
    result = lab.simulate(cells(), "reuse", link_policies={1: "restless.py"}, slots=6)
    assert result.swarm.details["last_slots"]["unsettled_links"] == [1, 4]
