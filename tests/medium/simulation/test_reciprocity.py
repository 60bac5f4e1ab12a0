"""An echo's path may differ from the path forwards, by an error that stands still."""

import numpy as np
import pytest

from ofdma_emu import lab
from ofdma_emu.medium.simulation.engine import Engine


def network(error_db, links=200):
    keys = {"objective": "sum-rate", "rate_model": "shannon", "noise_w": 1e-20}
    gains = np.full((2, links, links), 1e-6)
    return lab.make_scenario(gains=gains, impairments={"reciprocity_error_db": error_db}, **keys)


def heard_from_link_0(scenario):
    """The measurements of two slots in which every link sends, and link 0 echoes."""
    engine, heard = Engine(scenario), []
    for _ in range(3):
        heard.append(engine.observe().heard)
        actions = engine.new_actions()
        actions.power_w[:], actions.echo_w = 0.01, np.zeros(actions.power_w.shape)
        actions.echo_w[0] = 0.01
        engine.step(actions)
    return heard[1:]


def test_each_echo_path_has_a_fixed_error_of_the_given_spread_and_the_data_has_none():
    (first, second), (exact, _) = heard_from_link_0(network(3.0)), heard_from_link_0(network(0.0))
    errors_db = 10 * np.log10(first.echo_w / exact.echo_w)[1:]
    assert errors_db.std() == pytest.approx(3, rel=0.15) and abs(errors_db.mean()) < 0.6
    assert np.array_equal(errors_db[:, 0], errors_db[:, 1]) and np.array_equal(first.echo_w, second.echo_w)
    assert np.array_equal(first.sinr, exact.sinr)


def test_both_environments_hear_the_same_errors():
    seen = {}
    for error_db in (0.0, 3.0):
        scenario = network(error_db, links=3)
        single, batch = (
            lab.parallel_env(scenario, signals="echo"),
            lab.batched_env(scenario, 1, signals="echo"),
        )
        single.reset(seed=2)
        batch.reset(seed=2)
        for _ in range(3):
            alone = single.step({agent: np.ones(2) for agent in single.agents})[0]
            seen[error_db] = batch.step(np.ones((1, 3, 2)))[0][0]
        np.testing.assert_allclose(list(alone.values()), seen[error_db], rtol=1e-6)
    assert not np.allclose(seen[0.0], seen[3.0])
