"""`--loads` and `--rate` on scenarios with queues."""

import numpy as np
import pytest

from ofdma_emu.cli.options import chosen_scenario
from ofdma_emu.core.errors import InputError
from ofdma_emu.lab.authoring.presets import preset_keys
from ofdma_emu.lab.studies.design.grid import parse_vary
from ofdma_emu.lab.studies.design.networks import make_networks
from ofdma_emu.medium.scenario.build import make_scenario
from ofdma_emu.medium.simulation.settings import RunSettings

GAINS = [[[1.0, 0.1], [0.1, 1.0]]]
QUEUES = {"objective": "min-delay", "rate_model": "shannon"}


def offered(scenario, loads, vary=None, each_sample=False):
    """Each point's load, with the rates of its network."""
    networks = make_networks(scenario, None, None, loads, parse_vary(vary), RunSettings(slots=9), each_sample)
    return [(point.place["load"], point.recipe(1)().problem.rates.tolist()) for point in networks.points]


@pytest.mark.parametrize("channel", [{"gains": GAINS}, {"topology": {"links": 2}}])
def test_listed_rates_keep_their_proportions(channel):
    scenario = QUEUES | channel | {"rates": [1, 3]}
    assert offered(scenario, "0.5,4") == [(0.5, [0.25, 0.75]), (4, [2, 6])]
    assert offered(scenario, None) == [(2, [1, 3])]


def test_without_rates_every_link_gets_the_load(tmp_path):
    np.save(tmp_path / "gains.npy", np.array([GAINS] * 3))
    same = [(0.1, [0.1, 0.1])]
    assert offered(QUEUES | {"gains": GAINS}, 0.1) == same
    assert offered(QUEUES | {"gains": np.array([GAINS] * 3)}, 0.1) == same
    assert offered(QUEUES | {"gains_file": str(tmp_path / "gains.npy")}, 0.1, each_sample=True) == same
    assert offered(preset_keys("itu-1411", 2), 0.1, "objective=min-delay") == same
    sum_rate = make_scenario(gains=np.array([GAINS] * 3), objective="sum-rate")
    assert offered(sum_rate, 0.1, "objective=min-delay") == same


def test_beside_queues_an_objective_without_rates_runs_once():
    points = offered(preset_keys("gaussian", 2), "1,2", "objective=sum-rate,min-delay")
    assert [load for load, _ in points] == [None, 1, 2]


@pytest.mark.parametrize(
    ("scenario", "loads", "vary", "words"),
    [
        (QUEUES | {"gains": GAINS, "rates": [0, 0]}, 1, None, "every rate is 0"),
        (QUEUES | {"gains": GAINS}, 0, None, "the load is 0"),
        (QUEUES | {"gains": GAINS}, "nan", None, "the load is nan"),
        (QUEUES | {"gains": [1, 2]}, 1, None, "gains"),
        (QUEUES | {"topology": {}}, 1, "packet_bits=1,2", "write traffic.packet_bits"),
        (preset_keys("gaussian"), 1, None, "--vary objective=min-delay"),
        (None, 0.5, None, "mean rate is 0.5"),
        ({"topology": {"mean_rate": 0.5}}, None, None, "mean_rate is under 1"),
    ],
)
def test_a_load_that_cannot_be_set_is_refused(scenario, loads, vary, words):
    with pytest.raises(InputError, match=words):
        offered(scenario, loads, vary)


def test_rate_scales_the_scenario_of_one_run(tmp_path):
    path = tmp_path / "queues.toml"
    path.write_text(f'objective = "min-delay"\nrates = [1, 3]\ngains = {GAINS}\n')
    scenario = chosen_scenario(path, {"rate": 0.5}, 7, in_process=True)
    assert (scenario.problem.rates.tolist(), scenario.seed) == ([0.25, 0.75], 7)
