"""The adaptive margin, on made-up measurements whose true interference is known."""

import numpy as np
import pytest

from ofdma_emu import lab
from ofdma_emu.agents import AdaptiveMargin, Link, Observation
from ofdma_emu.core.link import Briefing

SLOTS, SUBCARRIERS = 600, 24
FLAT = np.ones((SLOTS, SUBCARRIERS))


def new_margin(**options):
    briefing = Briefing(0, SUBCARRIERS, 1, 1.0, 1.0, [0.0, 1.0], 0)
    return AdaptiveMargin(Link(briefing, lambda event, **fields: None), **options)


def follow(margin, gains, heard_w, lag=1):
    """The power [slot, subcarrier] for an SINR of 1, when each slot is told of the one `lag` before."""
    power_w = np.zeros_like(gains)
    for slot in range(lag, len(gains)):
        told = Observation(slot, 1, slot - lag, gains[slot - lag], heard_w[slot - lag], FLAT[0])
        power_w[slot] = margin.apply(told).interference_w / told.gain
    return power_w


def missed(power_w, gains, true_w):
    return (power_w * gains < true_w)[300:].mean()


def noise(sigma_db):
    return 10 ** (np.random.default_rng(0).normal(0, sigma_db, FLAT.shape) / 10)


def wander(step_db):
    return noise(step_db).cumprod(axis=0)


def test_a_still_world_is_passed_through_whatever_the_neighbours_do():
    margin = new_margin()
    for slot, heard_w in enumerate(1 + wander(1)):
        gain = FLAT[0] * (1 + slot // 200)
        observation = Observation(slot + 1, 1, slot, gain, heard_w, FLAT[0])
        assert margin.apply(observation) is observation
    assert margin.margin_db == 0 and not margin.active


@pytest.mark.parametrize(("lag", "miss_share"), [(1, 0.01), (4, 0.01), (1, 0.1)])
def test_under_fading_it_misses_the_share_asked_for(lag, miss_share):
    gains = wander(0.3)
    power_w = follow(new_margin(miss_share=miss_share), gains, FLAT, lag)
    assert missed(power_w, gains, FLAT) == pytest.approx(miss_share, rel=0.4)


def test_noise_is_smoothed_so_that_a_small_margin_is_enough():
    margin = new_margin()
    assert missed(follow(margin, FLAT, noise(1)), FLAT, FLAT) < 0.02
    assert margin.margin_db < 1.5  # 2.3 dB would be needed without smoothing


def test_noise_is_noticed_where_the_interference_is_far_over_the_thermal_noise():
    assert missed(follow(new_margin(), FLAT, 1e3 * noise(1)), FLAT, 1e3 * FLAT) < 0.02


def test_a_real_jump_is_followed_at_once_through_the_noise():
    true_w = FLAT.copy()
    true_w[400:] = 100
    assert np.median(follow(new_margin(), FLAT, true_w * noise(1))[401]) > 100


def test_it_returns_to_nothing_when_the_channel_stops():
    margin, gains = new_margin(), wander(0.3)
    gains[300:] = gains[300]
    power_w = follow(margin, gains, FLAT)
    assert (power_w[300] * gains[299] > 1.05).all() and (power_w[-1] * gains[-1] == pytest.approx(1))
    assert not margin.active


def test_interference_that_only_grows_does_not_raise_it():
    margin, gains = new_margin(), wander(0.01)
    growing_w = FLAT * 1.1 ** np.arange(SLOTS)[:, None]
    assert missed(follow(margin, gains, growing_w), gains, growing_w) == 1
    assert margin.active and margin.margin_db == 0


def test_rates_that_cannot_be_met_do_not_ratchet_it_up(tmp_path):
    scenario = lab.make_scenario(
        gains=np.full((4, 2, 2), 1e-6), rates=[30, 30], impairments={"sinr_noise_db": 0.5}
    )
    result = lab.run(scenario, "pricing", slots=1200, out=tmp_path / "run", in_process=True)
    for link in (0, 1):  # the first estimates rest on few measurements, and can be large
        margins_db = [record["margin_db"] for record in result.logs(link) if record["event"] == "margin"]
        assert margins_db[-1] < 4 and max(margins_db) > 0
    assert result.swarm.normalized_throughput > 0.3


def test_a_bad_share_is_refused():
    with pytest.raises(lab.InputError, match="miss_share"):
        new_margin(miss_share=0.9)
