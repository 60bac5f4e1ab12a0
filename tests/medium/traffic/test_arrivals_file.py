"""Packets from a file: reading it, saving it with the scenario, and sweeping over it."""

from pathlib import Path

import numpy as np
import pytest

from ofdma_emu import lab
from ofdma_emu.lab.studies.design.networks import make_networks
from ofdma_emu.medium.simulation.settings import RunSettings
from ofdma_emu.medium.traffic import arrivals_file

CLEAN = "slot,link,bits\n0,0,20\n0,1,2.5\n3,0,8\n"
PACKETS = [[0, 0, 20], [0, 1, 2.5], [3, 0, 8]]
TOML = 'objective = "min-delay"\ngains = [[[1e-3, 0], [0, 1e-3]]]\n[traffic]\narrivals_file = "p.csv"\n'


def scenario_file(folder, text=CLEAN, encoding="utf-8"):
    folder.mkdir(exist_ok=True)
    (folder / "p.csv").write_bytes(text.encode(encoding))
    (folder / "s.toml").write_text(TOML)
    return folder / "s.toml"


def listed(traffic=(), **keys):
    keys = {"objective": "min-delay", "gains": np.eye(2)[None] * 1e-3} | keys
    return lab.make_scenario(traffic={"packets": PACKETS, **dict(traffic)}, **keys)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (CLEAN, "utf-8-sig"),
        (CLEAN.replace("\n", "\r\n").replace(",", "\t"), "utf-16"),
        ("Pakete für slot link bits;;\n\nSlot;Link;Bits\n0;0;20\n;;\n0;1;2,5\n3;0;8,0", "cp1252"),
        (',bits,"slot",link,note\n0,8,3,0,"a, b"\n# a remark\n1,20,0,0,\n2,2.5,0,1,\n', "utf-8"),
        ("# slot link bits\n0e0 0.0 2e1\n0 1 2.5\n3 0 8\n", "utf-8"),
    ],
)
def test_a_file_reads_as_people_save_it(tmp_path, text, encoding):
    scenario = lab.load_scenario(scenario_file(tmp_path, text, encoding))
    assert scenario.packets.tolist() == PACKETS
    assert (scenario.problem.rates.tolist(), scenario.max_weight) == ([7, 0.625], 20_000)


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("1,2,8", "line 5: link is 2; use a whole number from 0 to 1"),
        ("1.5,0,8", "line 5: slot is 1.5"),
        ("-1,0,8", "line 5: slot is -1"),
        ("1,0,0", "line 5: bits is 0"),
        ("1,0,nan", "line 5: bits is nan"),
        ("inf,0,8", "line 5: slot is inf"),
        ("1,0,8+2j", "line 5: bits is nan"),
        ("1,0", "line 5 has no bits"),
        ("1,0,1,500", "line 5 has more cells"),
        ("1,0,many", "line 5: 'many' is not a number"),
        ("#REF!,0,8", "line 5: '#REF!' is not a number"),
        ("1.000,0,8", "line 5: '1.000' could have decimals or thousands"),
        ("0,0,1e9", "past the limit of 1,000,000"),
    ],
)
def test_a_bad_row_is_refused_with_its_line(tmp_path, row, cause):
    with pytest.raises(lab.InputError) as error:
        lab.load_scenario(scenario_file(tmp_path, CLEAN + row))
    assert cause in str(error.value)


@pytest.mark.parametrize(
    ("text", "cause"), [("0,0,8", "header"), ("slot,link,bits", "no packets"), (CLEAN, "limit of 2 packets")]
)
def test_a_file_without_a_header_or_of_the_wrong_size_is_refused(tmp_path, monkeypatch, text, cause):
    monkeypatch.setattr(arrivals_file, "MAX_PACKETS", 2)
    with pytest.raises(lab.InputError, match=cause):
        lab.load_scenario(scenario_file(tmp_path, text))


@pytest.mark.parametrize(
    "keys",
    [
        {"rates": [1, 1]},
        {"traffic": {"arrivals": "poisson"}},
        {"traffic": {"packet_bits": 8}},
        {"traffic": {"arrivals_file": "p.csv"}},
        {"gains": None, "topology": {"mean_rate": 3}},
        {"objective": "min-power"},
        {"events": [{"slot": 1, "kind": "rate", "link": 0, "rate": 0}]},
    ],
)
def test_keys_without_effect_are_refused(keys):
    with pytest.raises(lab.InputError, match="no effect"):
        listed(**keys)


def test_a_run_folder_holds_its_packets(here):
    run = lab.run(scenario_file(here / "in"), "full-power", slots=6, in_process=True, compare="full-power")
    (here / "in" / "p.csv").unlink()
    again = lab.simulate(run.folder, "full-power", slots=6)
    for entry in (*run.allocations.values(), again.swarm):
        traffic = entry.details["traffic"]
        assert traffic["served_bits"] == [28, 2.5] and traffic["mean_delay_slots"] == pytest.approx(5 / 3)


def test_saving_keeps_every_digit_and_replaces_only_our_own_file(here):
    Path("s.arrivals.csv").write_text("mine")
    for bits in (1 / 3, 1.125):
        lab.save_scenario(listed({"packets": [[1000, 1, bits]]}), "s.toml")
        assert lab.load_scenario("s.toml").packets.tolist() == [[1000, 1, bits]]
    assert Path("s.arrivals.csv").read_text() == "mine"
    assert sorted(path.name for path in here.glob("*.csv")) == ["s.arrivals-2.csv", "s.arrivals.csv"]


@pytest.mark.parametrize("vary", [{}, {"traffic.arrivals_file": {"p.csv": "p.csv"}}])
def test_a_study_carries_its_packets_and_knows_them_by_their_values(tmp_path, vary):
    def networks(text):
        return make_networks(scenario_file(tmp_path, text), None, None, None, vary, RunSettings(slots=6))

    first, same, other = map(networks, (CLEAN, CLEAN.replace(",", "\t"), CLEAN + "4,0,8"))
    assert (first.identity, first.files) == (same.identity, same.files) != (other.identity, other.files)
    (tmp_path / "p.csv").unlink()
    assert first.points[0].recipe(1)().packets.tolist() == PACKETS
