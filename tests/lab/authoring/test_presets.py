"""The presets are the published set-ups, written as ordinary keys."""

import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import cdist
from typer.testing import CliRunner

from ofdma_emu import lab
from ofdma_emu.cli.app import build_app
from ofdma_emu.lab.authoring.presets import PRESETS, preset_keys
from ofdma_emu.medium.scenario.keys import build_keys, change_keys


@pytest.mark.parametrize("name", PRESETS)
def test_the_written_file_is_the_preset(name, here):
    arguments = ["scenario", "new", "s.toml", "--preset", name, "--links", "7", "--seed", "3"]
    assert CliRunner().invoke(build_app(), arguments).exit_code == 0
    written, problem = lab.load_scenario("s.toml").problem, lab.preset_scenario(name, 7, 3).problem
    assert written.gains.shape == (12 if name == "downlink" else 1, 7, 7)
    assert (written.gains == problem.gains).all()
    objective = "proportional-fair" if name == "downlink" else "sum-rate"
    assert written.kind == (objective, "shannon") and "preset" not in (here / "s.toml").read_text()
    assert (problem.gains != lab.preset_scenario(name, 7, 4).problem.gains).all()


def test_gaussian_gains_are_exponential():
    problem = lab.preset_scenario("gaussian", links=100).problem
    assert stats.kstest(problem.gains.ravel(), "expon").pvalue > 0.01
    assert problem.max_power_w == 1 and (problem.noise_w == 1).all()


@pytest.mark.parametrize(
    ("name", "loss_db", "power_dbm", "noise_dbm"),
    [
        (
            "itu-1411",
            lambda d: 77.18 + np.where(d < 72.05, 20, 40) * np.log10(d / 72.05) - 2.5 * np.eye(50),
            40,
            -169 + 10 * np.log10(5e6),
        ),
        ("cells", lambda d: 128.1 + 37.6 * np.log10(d / 1000), 38, -114),
    ],
)
def test_the_link_budget_is_the_published_one(name, loss_db, power_dbm, noise_dbm):
    scenario = build_keys(
        change_keys(preset_keys(name), {"topology.fading": "none", "topology.shadowing_db": 0})
    )
    problem, distance_m = scenario.problem, cdist(scenario.positions.rx_m, scenario.positions.tx_m)
    np.testing.assert_allclose(-10 * np.log10(problem.gains[0]), loss_db(distance_m))
    found_dbm = 30 + 10 * np.log10([problem.max_power_w, problem.noise_w[0, 0]])
    assert found_dbm == pytest.approx([power_dbm, noise_dbm], abs=1e-4)


def test_wmmse_on_500_layouts_is_within_2_percent_of_the_published_rate():
    rates = [
        lab.solve(lab.preset_scenario("itu-1411", seed=s), "wmmse")["wmmse"].sum_rate for s in range(500)
    ]
    assert np.mean(rates) == pytest.approx(200.16, rel=0.02)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [(("itu1411",), "did you mean 'itu-1411'"), (("cells", 0), "0 links"), (("cells", "9"), "whole number")],
)
def test_a_bad_preset_is_refused(arguments, message):
    with pytest.raises(lab.InputError, match=message):
        lab.preset_scenario(*arguments)
