"""Importing k7 traces and EMANE event logs."""

import gzip

import numpy as np
import pytest

from ofdma_emu.core.errors import InputError
from ofdma_emu.lab.importing import import_channel

K7 = """{"location": "lab", "node_count": 5, "channels": [11, 12, 13]}
datetime,src,dst,channel,mean_rssi,pdr,tx_count
2020-03-01T10:00:00.0,1,2,11,-50,1.0,100
2020-03-01 10:01:00,1,2,11,-54,1.0,100
2020-03-01_10.02.00,1,2,11,-51,0.9
2020-03-01 10:03:00,1,2,11,-90,0.1,100
2020-03-01 10:04:00,1,2,12,-56,1.0,100
2020-03-01 10:04:00,2,1,11,-70,1.0,100
2020-03-01 10:05:00,10,4,11,-60,1.0,100
2020-03-01 10:05:00,10,4,12,-61,1.0,100
2020-03-01 10:05:00,10,2,12,-85,1.0,100
2020-03-01 10:05:00,4,5,12,-30,1.0,100
2020-03-01 10:06:00,1,4,11,None,0.0,100
2020-03-01 10:06:00,1,4,12,0,0.0,100
2020-03-01 10:06:00,1,,11,-20,1.0,100
"""
EEL = """# 0.0 nem:1 pathloss nem:2,1
0.0  nem:1 pathloss nem:2,60,65 nem:4,90,95 # forward, then reverse
0.0  nem:1 location gps 40.0,-74.5,3.0
20.0 nem:2 pathloss nem:1,75
0.0\tnem:4 pathloss nem:3,70
10.0 nem:3 pathloss nem:2,100
"""
NONE = -np.inf


@pytest.fixture
def read(tmp_path):
    def read(text, rate=8, name="trace", **options):
        (tmp_path / name).write_bytes(gzip.compress(text.encode()) if name.endswith(".gz") else text.encode())
        return import_channel(tmp_path / name, rate, **options)

    return read


def assert_gains(imported, gain_db):
    np.testing.assert_allclose(imported.scenario.problem.gains, 10 ** (np.array(gain_db) / 10), rtol=1e-12)


@pytest.mark.parametrize(("name", "sent_dbm"), [("t.k7", None), ("t.k7.gz", -17)])
def test_k7_takes_the_median_in_db_from_source_to_destination(read, name, sent_dbm):
    imported = read(K7, name=name, pairs="10:4,1:2", tx_power_dbm=sent_dbm)
    rssi_dbm = np.array([[[-60, NONE], [NONE, -52.5]], [[-61, NONE], [-85, -56]], [[NONE, NONE]] * 2])
    assert_gains(imported, rssi_dbm - (sent_dbm or 0))
    assert (imported.facts()["missing_direct"], imported.facts()["missing_cross"]) == (2, 5)
    assert "skipped 3 rows" in imported.summary() and "the file's 11, 12, 13" in imported.summary()


def test_chosen_pairs_are_strong_on_most_channels_and_named(read):
    imported = read(K7)
    assert imported.pairs == [("1", "2"), ("10", "4")]
    assert "--pairs 1:2,10:4" in imported.summary()
    assert read(K7, links=1).pairs == [("1", "2")]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"pairs": "1:2,2:1"}, "node 1 is used 2 times"),
        ({"pairs": "1:1"}, "node 1 is used 2 times"),
        ({"pairs": "1:7"}, "no receiver '7'"),
        ({"pairs": "1-2"}, "tx:rx"),
        ({"pairs": "4:10"}, "no direct gain on any subcarrier; 4 reaches 5"),
        ({"pairs": "1:2", "links": 2}, "leave out --links"),
        ({"links": 3}, "2 pairs with no node in common"),
        ({"rate": "8,8,8"}, "not 3"),
        ({"unit": "power"}, "by definition"),
        ({"time": 5}, "--time does not apply"),
    ],
)
def test_bad_k7_options(read, options, message):
    with pytest.raises(InputError, match=message):
        read(K7, **options)


@pytest.mark.parametrize(
    ("pairs", "time", "gain_db"),
    [
        ("1:2,3:4", None, [[-60, NONE], [-90, -70]]),
        ("2:1,4:3", 9.9, [[-65, -95], [NONE, -70]]),
        ("1:2,3:4", 10, [[-60, -100], [-90, -70]]),
        ("1:2,3:4", 20, [[-75, -100], [-90, -70]]),
    ],
)
def test_eel_directions_and_updates(read, pairs, time, gain_db):
    imported = read(EEL, pairs=pairs, time=time)
    assert_gains(imported, [gain_db] * 48)
    assert imported.warnings == []


def test_eel_losses_by_frequency(read):
    text = "0 nem:1 pathlossex nem:2,2400000000:60:61,900000000:50 nem:4,0:90\n0 nem:3 pathloss nem:4,70"
    assert_gains(read(text, pairs="2:1,4:3"), [[[-50, -90], [NONE, -70]], [[-61, -90], [NONE, -70]]])


def test_zero_losses_are_kept_but_flagged_and_not_preferred(read):
    text = EEL + "0.0 nem:2 pathloss nem:3,0.0\n"
    assert read(text).pairs == [("1", "2"), ("4", "3")]
    imported = read(text, pairs="2:3", subcarriers=1)
    assert_gains(imported, [[[0]]])
    assert "2 of the 8 values read are exactly 0 dB" in imported.warnings[0]


def test_a_time_past_the_end_draws_a_warning(read):
    assert "0 to 20 s" in read(EEL, time=99).warnings[0]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (EEL, {"time": -1}, "from 0 to 20 s"),
        (EEL + "0 nem:1 pathloss nem:2", {}, "line 7"),
        (EEL + "0 nem:1 pathloss nem:2,1,2,3", {}, "line 7"),
        (EEL + "0 nem:1 pathloss", {}, "line 7"),
        (EEL + "0,5 nem:1 pathloss nem:2,80", {}, "not a time"),
        ("0.0 nem:1 location gps 40.0,-74.5,3.0", {}, "no pathloss events"),
    ],
)
def test_bad_eel(read, text, options, message):
    with pytest.raises(InputError, match=message):
        read(text, **options)
