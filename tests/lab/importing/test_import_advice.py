"""The options that a refusal advises must run, typed as they are shown."""

import re
import shlex
from pathlib import Path

import numpy as np
import openpyxl
import pytest

from ofdma_emu.core.errors import InputError
from ofdma_emu.lab.importing import import_channel

SAMPLES = Path(__file__).parent / "samples"
POWER = np.array([[1e-5, 1e-8], [1e-9, 2e-5]])
DB = 10 * np.log10(POWER)
ORIENTED = {"axes": "rx,tx"}
LINEAR = {"unit": "power"}
RSRP = {"axes": "time,tx,rx,other,value,other", "pairs": "1:11,2:12"}
OPTION = re.compile(r"--([a-z-]+)(?: (?!--)((?:'[^']*'|[^\s;'])+))?")
FLAGS = ("median", "all-times", "stations")

# By name: the data, the options given, and what the user puts for each value that the advice leaves open.
CASES = {
    "unknown peers": (SAMPLES / "hint-refused.csv", {"links": 2}, {}),
    "two columns of names": ("id,name,x,y,rssi\n1,a,0,0,-5\n2,b,3,4,-6", {"links": 1}, {}),
    "roles that are no ends": ("link,type,x,y,rssi\n1,ap,0,0,-5\n1,ue,3,4,-6", {"links": 1}, {}),
    "nodes": ("tx,rx,gain_db\nAP 1,AP 2,-50\nAP 2,AP 3,-60\nAP 2,AP 1,-55", {}, {"links": "1"}),
    "places": ("node,x,y\nAP 1,0,0\nAP 2,3,4", {}, {"links": "1"}),
    "cells and users": (
        SAMPLES / "cells-and-users.txt",
        {"axes": "time,tx,other,rx,value", "unit": "db-gain"},
        {"links": "2", "pairs": "2:1,1:3"},
    ),
    "watts": (SAMPLES / "rsrp-watts.txt", RSRP, {}),
    "watts with a power": (SAMPLES / "rsrp-watts.txt", RSRP | {"tx_power_dbm": 30}, {}),
    "linear gains": (POWER, ORIENTED | {"unit": "db-gain"}, {}),
    "negative powers": (DB, ORIENTED | LINEAR, {}),
    "no unit": (POWER, ORIENTED, {}),
    "positive dB": (-DB, ORIENTED | {"unit": "db"}, {}),
    "matrix": (POWER, LINEAR, {}),
    "oblong matrix": (np.full((2, 3), 1e-6), LINEAR, {"links": "2"}),
    "ends apart": (np.full((3, 8, 3), 1e-6), LINEAR, {}),
    "ends of two lengths": (np.full((8, 3, 2), 1e-6), LINEAR, {"links": "2"}),
    "five axes": (np.full((2, 2, 3, 4, 5), 1e-6), LINEAR, {}),
    "halves": ({"H re": POWER, "H im": POWER, "G": POWER}, ORIENTED | {"unit": "amplitude"}, {"key": "G"}),
    "one half": ({"H_r": POWER, "H_i": POWER}, ORIENTED | {"key": "H_r"}, {}),
    "long names": (
        SAMPLES / "long-names.h5",
        ORIENTED | LINEAR,
        {"key": "campaign_2026/building_north/second_floor/after/gain"},
    ),
    "columns": ("tx,rx,a_db,b_db\n0,0,-50,-51", {"unit": "db-gain"}, {"key": "a_db"}),
    "kinds": ("tx,rx,row kind,gain_db\n0,0,gain,-50\n0,0,noise,-90", {}, {"where": "gain"}),
    "repeats": ("time,tx,rx,gain_db\n0,0,0,-50\n1,0,0,-51", {}, {"index": "1"}),
    "no rates": (POWER, ORIENTED | LINEAR | {"objective": "min-power"}, {}),
    "sheets": (["first", "second"], {}, {"key": "second"}),
}


def saved(data, folder):
    if isinstance(data, Path):
        return data
    if isinstance(data, str):
        (path := folder / "data.csv").write_text(data)
    elif isinstance(data, dict):
        np.savez(path := folder / "data.npz", **data)
    elif isinstance(data, list):
        book = openpyxl.Workbook()
        for sheet in map(book.create_sheet, data):
            sheet.append(["tx", "rx", "gain_db"])
            sheet.append([0, 0, -50])
        book.save(path := folder / "data.xlsx")
    else:
        np.save(path := folder / "data.npy", data)
    return path


def advice_in(message, open_values):
    """Each alternative in a message, as keywords. Options that follow one another belong together."""
    alternatives, end = [], None
    for match in OPTION.finditer(message):
        name, value = match[1], shlex.split((match[2] or "''").rstrip(","))[0]
        if name in FLAGS:
            value = True
        elif value.endswith("=KIND"):
            value = value.replace("KIND", open_values[name])
        elif value in ("", "N", "or", "SHEET", "SHEET/COLUMN"):
            if name not in open_values:
                continue
            value = open_values[name]
        if match.start() != end:
            alternatives.append({})
        alternatives[-1][name.replace("-", "_")] = int(value) if name == "links" else value
        end = match.end() + 1
    return alternatives


@pytest.mark.parametrize(("data", "given", "open_values"), CASES.values(), ids=CASES)
def test_every_alternative_that_is_advised_runs(tmp_path, data, given, open_values):
    path, given = saved(data, tmp_path), {"objective": "sum-rate"} | given
    with pytest.raises(InputError) as refusal:
        import_channel(path, **given)
    alternatives = advice_in(str(refusal.value), open_values)
    assert alternatives
    for advised in alternatives:
        assert import_channel(path, **given | advised).pairs


def test_the_pairs_that_were_chosen_can_be_given_back(tmp_path):
    path = saved(CASES["nodes"][0], tmp_path)
    chosen = import_channel(path, 4, links=1)
    (advised,) = advice_in(next(note for note in chosen.notes if "--pairs" in note), {})
    assert import_channel(path, 4, **advised).pairs == chosen.pairs == [("AP 1", "AP 2")]
