"""Keys in dBm, keys changed by name, and the limits on keys together."""

import dataclasses

import numpy as np
import pytest

from ofdma_emu import lab
from ofdma_emu.medium.scenario.keys import build_keys, change_keys, read_keys, scenario_keys

SMALL = {"links": 2, "subcarriers": 3}
JAM = {"slot": 1, "kind": "jam"}


def test_dbm_is_converted_to_watts():
    events = [JAM | {"noise_dbm": -60}]
    scenario = lab.make_scenario(topology=SMALL, noise_dbm=-100, max_power_dbm=[20, 33.0103], events=events)
    assert scenario.problem.noise_w == pytest.approx(1e-13, rel=1e-12, abs=0)
    assert scenario.problem.caps_w == pytest.approx([0.1, 2])
    assert scenario.events[0].noise_w == pytest.approx(1e-9, rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"noise_dbm": -100, "noise_w": 1e-13}, "both noise_dbm and noise_w"),
        ({"max_power_dbm": "20"}, "max_power_dbm holds '20'"),
        ({"max_power_dbm": [20, 1e9]}, "dBm from -270 to 150"),
        ({"max_power_dbm": float("nan")}, "max_power_dbm holds nan"),
        ({"noise_dbm": True}, "noise_dbm holds True"),
        ({"max_power_db": 20}, "did you mean 'max_power_dbm'"),
        ({"impairments": {"noise_dbm": -90}}, "move 'noise_dbm' to the top"),
        ({"events": [JAM | {"noise_dbm": [-60]}]}, r"events\[0\].noise_dbm holds \[-60\]"),
    ],
)
def test_bad_dbm_is_refused(keys, message):
    with pytest.raises(lab.InputError, match=message):
        lab.make_scenario(topology=SMALL, **keys)


def test_keys_change_by_dotted_name_and_the_original_stays():
    keys = {"max_power_dbm": 20, "topology": dict(SMALL), "events": [JAM | {"noise_w": 1e-9}]}
    changes = {"max_power_w": 1, "topology.links": 4, "impairments.doppler_hz": 5, "events.0.noise_dbm": -50}
    assert change_keys(keys, changes) == {
        "max_power_w": 1,
        "topology": SMALL | {"links": 4},
        "impairments": {"doppler_hz": 5},
        "events": [JAM | {"noise_dbm": -50}],
    }
    assert keys == {"max_power_dbm": 20, "topology": SMALL, "events": [JAM | {"noise_w": 1e-9}]}
    for name in ("events.1.slot", "events.first.slot", "topology.links.more"):
        with pytest.raises(lab.InputError, match=name):
            change_keys(keys, {name: 1})


@pytest.mark.parametrize("rates", [{}, {"rates": [3, 4]}])
def test_a_scenario_s_keys_draw_it_again_for_another_seed(rates):
    keys = {"topology": SMALL | {"shadowing_db": 4.0}, **rates}
    redrawn = build_keys(scenario_keys(lab.make_scenario(**keys)) | {"seed": 5}).problem
    expected = lab.make_scenario(seed=5, **keys).problem
    assert (redrawn.gains == expected.gains).all() and (redrawn.rates == expected.rates).all()


def test_gains_put_in_by_hand_are_not_drawn_again():
    drawn = lab.make_scenario(topology=SMALL)
    edited = dataclasses.replace(drawn, problem=drawn.problem.replace(gains=2 * drawn.problem.gains))
    assert (build_keys(scenario_keys(edited) | {"seed": 5}).problem.gains == edited.problem.gains).all()


def test_keys_read_from_a_file_build_in_any_folder(here, monkeypatch):
    scenario = lab.make_scenario(topology=SMALL)
    lab.save_scenario(scenario, "s.toml")
    keys = read_keys("s.toml")
    monkeypatch.chdir(here.parent)
    assert (build_keys(keys).problem.gains == scenario.problem.gains).all()


def test_messages_and_revealed_gains_cannot_exhaust_the_memory():
    gains = np.random.default_rng(0).uniform(1, 2, (10, 200, 200))

    def make(feedback_delay_slots=0, **signalling):
        impairments = {"feedback_delay_slots": feedback_delay_slots}
        return lab.make_scenario(
            gains=gains, objective="sum-rate", signalling=signalling, impairments=impairments
        )

    make(message_delay_slots=100, max_message_bytes=42_624, reveal_gains=True, feedback_delay_slots=100)
    with pytest.raises(lab.InputError, match="max_message_bytes to at most 42624"):
        make(message_delay_slots=100, max_message_bytes=42_625)
    with pytest.raises(lab.InputError, match="lower neighbours"):
        make(neighbours=199, max_message_bytes=100_000)
    with pytest.raises(lab.InputError, match="reveal_gains would hold 80,396,000 gains"):
        make(neighbours=199, reveal_gains=True, feedback_delay_slots=100)
