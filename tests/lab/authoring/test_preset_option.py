"""`--preset` on `up`, `solve` and `sweep`, and studies of scenarios with stations."""

import numpy as np
import pytest
from typer.testing import CliRunner

from ofdma_emu import lab
from ofdma_emu.cli.app import build_app
from ofdma_emu.core.errors import InputError

QUICK = {"slots": 6, "warm_up_slots": 0, "topologies": 1, "jobs": 1, "plots": False}


def sum_rate(scenario):
    return lab.simulate(scenario, "reuse", slots=6).swarm.details["time_average"]["sum_rate"]


@pytest.mark.parametrize(
    "command, name",
    [("up --policy reuse --in-process", "downlink"), ("solve --allocator full-power", "cells")],
)
def test_a_run_folder_holds_the_preset(command, name, here):
    arguments = f"{command} --preset {name} --links 5 --subcarriers 4 --seed 3 --slots 3 --out run"
    assert CliRunner().invoke(build_app(), arguments.split()).exit_code == 0
    saved, preset = lab.load_scenario("run").problem, lab.preset_scenario(name, 5, 3, 4).problem
    assert saved.keys() == preset.keys()
    np.testing.assert_array_equal(saved.station_gains, preset.station_gains)


def test_a_sweep_draws_the_preset(here):
    vary = {"topology.association": ["strongest", "nearest"]}
    done = lab.sweep("reuse", preset="downlink", links=20, subcarriers=4, seed=3, vary=vary, **QUICK)
    rates = {row["topology.association"]: row["sum_rate"] for row in done.rows}
    assert rates["strongest"] == pytest.approx(sum_rate(lab.preset_scenario("downlink", 20, 3, 4)))
    assert rates["nearest"] != rates["strongest"]
    with pytest.raises(InputError, match="both --preset and --scenario"):
        lab.sweep(preset="downlink", scenario="other.toml")


def test_a_study_of_a_trace_notices_other_stations(here):
    gains = np.random.default_rng(0).uniform(1e-9, 1e-8, (3, 2, 3, 2))
    keys = {"gains": gains, "station_of": [0, 1, 1], "objective": "sum-rate"}
    (row,) = lab.sweep("reuse", scenario=keys, out="study", **QUICK).rows
    assert row["sum_rate"] == pytest.approx(sum_rate(lab.make_scenario(**keys)))
    with pytest.raises(InputError, match="station_of"):
        lab.sweep("reuse", scenario=keys | {"station_of": [0, 0, 1]}, out="study", **QUICK)


def test_a_sweep_refuses_a_links_policy_before_any_run(here):
    keys = {"gains": np.ones((2, 2, 1)), "station_of": [0, 0], "rates": [1, 1]}
    with pytest.raises(InputError, match="serves one link"):
        lab.sweep("paper", scenario=keys, out="study", **QUICK)
    assert not (here / "study").exists()
