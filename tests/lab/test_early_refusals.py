"""What cannot run is refused before there is a run folder, with the scenario that it needs."""

import os

import pytest

from ofdma_emu import lab
from ofdma_emu.agents.registry import READY_SCENARIOS
from ofdma_emu.lab.authoring.presets import preset_scenario
from ofdma_emu.lab.plan import as_scenario

SOURCE = """
import os
from ofdma_emu.agents import Policy
open({marker!r}, "a").write(f"{{os.getpid()}}\\n")
class Mine(Policy):
    {statement}
"""


def own_policy(folder, statement):
    path = folder / "mine.py"
    path.write_text(SOURCE.format(marker=str(folder / "loads"), statement=statement))
    return str(path)


@pytest.mark.parametrize("in_process", [False, True])
def test_an_own_policy_is_refused_after_one_load_in_another_process(tmp_path, in_process):
    policy = own_policy(tmp_path, "objectives = ['sum-rate']")
    needs = 'It needs --preset gaussian, or a --scenario with objective = "sum-rate". To keep .* paper'
    with pytest.raises(lab.InputError, match=f"^the policy mine does not take min-power .*{needs}"):
        lab.run(None, link_policies={3: policy, 4: policy}, out=tmp_path / "run", in_process=in_process)
    (loader,) = (tmp_path / "loads").read_text().split()
    assert int(loader) != os.getpid() and not (tmp_path / "run").exists()


def test_a_link_policy_is_refused_on_a_station_with_several_links(tmp_path):
    with pytest.raises(lab.InputError, match=r"^the policy mine serves one link.* a station for each link"):
        lab.run(preset_scenario("downlink"), own_policy(tmp_path, "pass"), slots=2, out=tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_a_built_in_policy_names_its_scenario():
    with pytest.raises(lab.InputError, match="It needs --preset gaussian, or a --scenario with objective"):
        lab.simulate(None, "wmmse")
    with pytest.raises(lab.InputError, match=r'It needs the default network .* objective = "min-power"'):
        lab.simulate(preset_scenario("gaussian"), "paper")


@pytest.mark.parametrize("words", READY_SCENARIOS)
def test_the_advised_scenarios_are_what_the_advice_takes_them_for(words):
    scenario = preset_scenario(words.split()[1]) if words.startswith("--preset") else as_scenario(None)
    assert (scenario.problem.kind, scenario.problem.stations.several_links) == READY_SCENARIOS[words]


@pytest.mark.parametrize(
    "choice",
    [
        {"policy": "reuse(factor=3)"},
        {"policy": "reuse(soft_db=6)"},
        {"policy": "reuse", "link_policies": {0: "reuse(factor=3)"}},
        {"policy": "reuse", "compare": "reuse(factor=3)"},
    ],
)
def test_thirds_of_two_subcarriers_are_refused_first(tmp_path, choice):
    with pytest.raises(lab.InputError, match=r"^reuse cannot split a band of 2"):
        lab.run(preset_scenario("gaussian", subcarriers=2), out=tmp_path / "run", **choice)
    assert not (tmp_path / "run").exists()


def test_a_parameter_for_another_objective_is_refused_first(tmp_path):
    with pytest.raises(lab.InputError, match=r"^margin_db is for min-power"):
        lab.run(preset_scenario("gaussian"), "pricing(margin_db=3)", out=tmp_path / "run")
    assert not (tmp_path / "run").exists()
