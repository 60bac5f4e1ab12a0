"""A fair weight tells a link no more of its rate than its feedback has brought."""

import numpy as np
import pytest

from ofdma_emu import lab
from ofdma_emu.medium.simulation.engine import Engine


def fair_scenario(**impairments):
    gains = np.array([[[1e-9, 1e-10], [1e-10, 1e-9]]])
    keys = {"objective": "proportional-fair", "rate_model": "shannon"}
    return lab.make_scenario(gains=gains, impairments={"doppler_hz": 50.0, **impairments}, **keys)


def weights_and_measured_slots(scenario, slots=40):
    """Both [slot, link], for links that always send the same power."""
    engine, weights, measured = Engine(scenario), [], []
    for _ in range(slots):
        seen = engine.observe().each()
        weights.append([one.weight for one in seen])
        measured.append([one.measured_slot for one in seen])
        actions = engine.new_actions()
        actions.power_w[:] = 0.1
        engine.step(actions)
    return np.array(weights), np.array(measured)


@pytest.mark.parametrize(
    "impairments",
    [{"feedback_delay_slots": 20}, {"feedback_loss": 0.7}, {"feedback_delay_slots": 2, "feedback_loss": 0.5}],
)
def test_the_weight_is_that_of_the_measured_slot(impairments):
    prompt, _ = weights_and_measured_slots(fair_scenario())
    weights, measured = weights_and_measured_slots(fair_scenario(**impairments))
    assert np.array_equal(weights, np.take_along_axis(prompt, measured + 1, axis=0))
    assert not np.array_equal(weights, prompt)


def test_both_environments_hold_the_weight_back():
    scenario = fair_scenario(feedback_delay_slots=3)
    single, batch = lab.parallel_env(scenario), lab.batched_env(scenario, 1)
    single.reset(seed=0)
    batch.reset(seed=0)
    for slot in range(6):
        infos = single.step({agent: np.ones(1) for agent in single.agents})[-1]
        batch_infos = batch.step(np.ones((1, 2, 1)))[-1]
        assert infos["link_0"]["weight"] == batch_infos["weight"][0, 0]
        assert (infos["link_0"]["weight"] == 1) == (slot <= 3)
