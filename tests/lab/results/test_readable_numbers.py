"""Numbers in logs and tables are rounded for reading."""

import json

import pytest

from ofdma_emu import lab
from ofdma_emu.core.text import si
from ofdma_emu.lab.authoring.presets import preset_scenario
from ofdma_emu.lab.results.logs import LogReader, describe_record


def described(**fields):
    return describe_record({"slot": 0, "event": "mine", "source": 0, **fields})


def test_numbers_in_arrays_and_mappings_have_four_digits():
    assert described(x=[[1 / 3, 2], ["a", None]]) == 'x = [[0.3333, 2], ["a", null]]'
    assert described(power_w=[1e-3 / 3, 2e-323, 0.0]) == "power_w = [333.3 uW, ~0 W, 0 W]"
    assert described(x={"price": 2 / 3, "echo_w": [0.25]}) == "x = {price: 0.6667, echo_w: [250 mW]}"
    assert described(x=json.loads("[" * 500 + "]" * 500)).count("[") == 500


def test_only_a_negligible_power_is_shown_as_about_zero():
    assert [si(one, "W") for one in (1.976e-323, -3e-87, 4e-21)] == ["~0 W", "~0 W", "4e-21 W"]


@pytest.mark.parametrize("policy", ["reuse(factor=3)", "full-power"])
def test_reuse_logs_its_band_and_powers_once(tmp_path, policy):
    scenario = preset_scenario("gaussian", links=3, subcarriers=3)
    result = lab.run(scenario, policy, slots=4, in_process=True, out=tmp_path / "run")
    (record,) = [one for one in LogReader(result.folder, [1]).read() if one["event"] == "pattern"]
    assert record["power_w"] == result.swarm.power_w[1].tolist()
    assert record["band"] == ("whole" if policy == "full-power" else record["power_w"].index(1.0))
