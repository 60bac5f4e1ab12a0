"""Reading and writing scenario files."""

import json

import numpy as np
import pytest

from ofdma_emu.core.errors import InputError
from ofdma_emu.medium.scenario import keys
from ofdma_emu.medium.scenario.build import make_scenario
from ofdma_emu.medium.scenario.scenario_file import load_scenario, save_scenario

GAINS = [[[2e-5, 3e-8], [1e-7, 8e-5]], [[2e-4, 5e-8], [2e-7, 1e-4]]]
TOML = f"# Café\nrates = [8, 14]\ngains = {GAINS}\n"
JSON = json.dumps({"rates": [8.0, 14], "gains": GAINS}, indent=1)
BESIDE = 'rates = [8, 14]\ngains_file = "g.npy"\n'


@pytest.fixture
def load(tmp_path):
    def load(text, name="s.toml", encoding="utf-8"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return load_scenario(tmp_path / name)

    return load


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(load, encoding, newline):
    for text, name in ((TOML, "s.toml"), (JSON, "s.json"), (JSON, "s.txt")):
        problem = load(text.replace("\n", newline), name, encoding).problem
        assert problem.gains.tolist() == GAINS and problem.rates.tolist() == [8, 14]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"rates = [8, 14]\ngains = {GAINS[0]}", r"shape \(2, 2\)"),
        (TOML.replace(", 3e-08", ""), "rows of different lengths"),
        (TOML.replace("3e-08", "nan"), r"gains\[0\]\[0\]\[1\] is NaN"),
        (TOML.replace("3e-08", "inf"), "too large"),
        (TOML.replace("3e-08", "-75"), "negative.*converts dB"),
        (TOML.replace("3e-08", '"3e-08"'), "only numbers"),
        (TOML.replace("3e-08", "true"), "not true or false"),
        (TOML.replace("8e-05", "0"), "link 1 has a zero direct gain on subcarrier 0"),
        (TOML.replace("[8, 14]", "[8]"), "1 values for 2 links"),
        (TOML.replace("[8, 14]", "[8.5, 14]"), r"rates\[0\] is 8.5"),
        (TOML.replace("rates", "rate"), "did you mean 'rates'"),
        (TOML + "noise_w = -100", "not dBm"),
        (TOML + "noise_w = 1,5", "not valid TOML"),
        (TOML + "format = 2", "upgrade"),
        (TOML + "[impairments]\nseed = 1", "move 'seed' to the top"),
        (TOML + "[topology]", "one of gains, gains_file"),
        (TOML + '[[events]]\nslot = 1\nkind = "leav"', "did you mean 'leave'"),
        ("[topology]\nlinks = 2001", "2001 links"),
        ("[topology]\nlinks = 2000\nsubcarriers = 4096", "past the limit"),
        ("gains = " + "[" * 5000, "nested too deeply"),
        (JSON.replace("3e-08", "NaN"), "NaN"),
        (JSON.replace("3e-08", "null"), "only numbers"),
        (JSON.replace("{", '{"rates": [1, 1],'), "appears twice"),
        (JSON[:-5], "not valid JSON"),
        (BESIDE, "g.npy does not exist"),
        ("seed = 1", "found none"),
    ],
    ids=lambda value: value[-30:],
)
def test_bad_files_name_the_cause(load, text, message):
    with pytest.raises(InputError, match=rf"s\.toml: .*{message}"):
        load(text)


def test_an_oversized_file_is_refused(load, monkeypatch):
    monkeypatch.setattr(keys, "MAX_SCENARIO_BYTES", 50)
    with pytest.raises(InputError, match="past the limit"):
        load(TOML)


@pytest.mark.parametrize(
    ("array", "message"),
    [
        (np.array([{"gains": GAINS}]), "not a whole .npy array of numbers"),
        (np.array(GAINS) * 1j, "complex"),
        (np.ones((2, 2, 3)), "shape"),
        (np.ones((4097, 2, 2)), "4097 subcarriers"),
    ],
)
def test_bad_gains_files(load, tmp_path, array, message):
    np.save(tmp_path / "g.npy", array)
    with pytest.raises(InputError, match=message):
        load(BESIDE)


def test_a_cut_gains_file_is_refused(load, tmp_path):
    np.save(tmp_path / "g.npy", GAINS)
    (tmp_path / "g.npy").write_bytes((tmp_path / "g.npy").read_bytes()[:-8])
    with pytest.raises(InputError, match="not a whole"):
        load(BESIDE)


def test_any_memory_layout_of_gains_reads_the_same(load, tmp_path):
    np.save(tmp_path / "g.npy", np.asfortranarray(GAINS, dtype=">f8"))
    assert load(BESIDE).problem.gains.tolist() == GAINS


def test_channel_data_is_sent_to_the_importer(load):
    with pytest.raises(InputError, match="scenario import"):
        load("tx,rx,gain_db", "g.csv")


def test_round_trip(tmp_path):
    gains = np.array(GAINS) / 3
    gains[1, 0, 0] = 0
    scenario = make_scenario(
        gains=gains,
        allow_unusable=True,
        rates=[3, 5],
        seed=2**40,
        noise_w=[1e-13, 1e-12 / 3],
        ber=1e-3,
        max_bits=6,
        max_power_w=0.25,
        positions={"tx_m": [[0, 0], [9, 1]], "rx_m": [[1 / 3, 0], [9, 4]]},
        impairments={
            "doppler_hz": 5.0,
            "sinr_noise_db": 0.5,
            "feedback_delay_slots": 2,
            "feedback_loss": 0.1,
        },
        events=[
            {"slot": 5, "kind": "join", "link": 1},
            {"slot": 6, "kind": "rate", "link": 0, "rate": 4},
            {"slot": 7, "kind": "gain", "tx": 0, "rx": 1, "change_db": -3.0, "subcarriers": [1]},
            {"slot": 8, "kind": "jam", "noise_w": 1e-9, "links": [0], "duration_slots": 4},
            {"slot": 9, "kind": "leave", "link": 1},
        ],
    )
    save_scenario(scenario, tmp_path / 'a "b".toml', comment="first\nrates = [1]")
    loaded = load_scenario(tmp_path / 'a "b".toml')
    for name in ("gains", "rates", "noise_w", "ber", "max_bits", "max_power_w"):
        np.testing.assert_array_equal(getattr(loaded.problem, name), getattr(scenario.problem, name))
    assert (loaded.seed, loaded.events, loaded.impairments) == (2**40, scenario.events, scenario.impairments)
    np.testing.assert_array_equal(loaded.positions.rx_m, scenario.positions.rx_m)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("seed =\xa03\n", r"in 'seed =\xa03'"),
        ("```toml\nseed = 3\n```\n", "in '```toml'"),
        ('{\n// mine\n"seed": 3}', "no comments"),
        (" \n", "it is empty"),
    ],
)
def test_a_syntax_error_shows_its_line(tmp_path, text, cause):
    (tmp_path / "s.toml").write_text(text, encoding="utf-8")
    with pytest.raises(InputError) as refusal:
        load_scenario(tmp_path / "s.toml")
    assert cause in str(refusal.value)
