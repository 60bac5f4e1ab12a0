"""Importing CSV tables as people save them."""

import gzip

import numpy as np
import pytest

from ofdma_emu.core.errors import InputError
from ofdma_emu.lab.importing import import_channel
from ofdma_emu.lab.importing.formats import text as text_format
from ofdma_emu.medium.scenario.build import make_scenario
from ofdma_emu.medium.scenario.scenario_file import load_scenario

GAIN_DB = np.array([[[-50.5, -80.25], [-91.0, -55.125]], [[-52.0, -83.5], [-95.75, -57.5]]])
ROWS = [f"{tx},{rx},{c},{value}" for (c, rx, tx), value in np.ndenumerate(GAIN_DB)]
HEADER = "tx,rx,subcarrier,gain_db"
LONG = "\n".join([HEADER, *ROWS]) + "\n"
EUROPEAN = LONG.replace(",", ";").replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def read(content, rate=8, **options):
        path = tmp_path / "data.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return import_channel(path, rate, **options)

    return read


def long_table(row, header=HEADER):
    return "\n".join([header, *(row(tx, rx, c, value) for (c, rx, tx), value in np.ndenumerate(GAIN_DB))])


def assert_gains(imported, gain_db):
    np.testing.assert_allclose(imported.scenario.problem.gains, 10 ** (np.array(gain_db) / 10), rtol=1e-9)


LONG_FORMS = {
    "plain": LONG,
    "bom and crlf": LONG.replace("\n", "\r\n").encode("utf-8-sig"),
    "utf-16 and tabs": LONG.replace(",", "\t").encode("utf-16"),
    "code page title": ("Mesures réalisées\n" + LONG).encode("cp1252"),
    "gzip": gzip.compress(LONG.encode(), mtime=0),
    "decimal commas": "sep=;\n" + EUROPEAN,
    "quoted decimal commas": '"' + EUROPEAN.strip().replace(";", '","').replace("\n", '"\n"') + '"',
    "spaces and a commented header": "# run 3\n# " + LONG.replace(",", "  "),
    "titles and totals": f"Survey, 2024,,\n,,,\n{LONG},,,\nTotal,,,-565.6\nMeasured indoors\n\n",
    "unicode minus": LONG.replace("-", "\u2212"),
    "repeats in any order": "\n".join([HEADER, *ROWS[::-1], HEADER, ROWS[0]]),
    "from one": long_table(lambda t, r, c, v: f"{t + 1}.0,{r + 1},{c + 11},{v} dB"),
    "named ends": long_table(lambda t, r, c, v: f"Tx{t + 9},Rx{r + 9},{2412.5 + c},{v}"),
    "loss, other order": long_table(
        lambda t, r, c, v: f"{c},x,{-v},{r},{t}", "Channel,Note,Path loss (dB),Receiver ID,Transmitter ID"
    ),
    "index and frequency": long_table(
        lambda t, r, c, v: f"{t},{r},{900 - c},{c},{v}", "tx,rx,freq_mhz,subcarrier,gain_db"
    ),
    "real and imaginary": long_table(
        lambda t, r, c, v: f"{t},{r},{c},{0.6 * 10 ** (v / 20)},{-0.8 * 10 ** (v / 20)}", "tx,rx,tone,re,im"
    ),
    "wide": "\n".join(
        ["tx,rx,sc0_gain_db,sc1_gain_db"]
        + [f"{t},{r},{GAIN_DB[0, r, t]},{GAIN_DB[1, r, t]}" for t in (0, 1) for r in (0, 1)]
    ),
}


@pytest.mark.parametrize("form", LONG_FORMS)
def test_long_tables(read, form):
    assert_gains(read(LONG_FORMS[form]), GAIN_DB)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (LONG.replace("gain_db", "gain"), "give --unit"),
        (LONG.replace("gain_db", "path loss"), "give --unit"),
        (LONG.replace("gain_db", "gain_db,rssi"), "choose one with --key"),
        (LONG.replace(".", ","), "line 2 has 5 cells.*semicolons"),
        (LONG + "0,1,0,-60", "lines 4 and 10 give different values from 0 to 1 on subcarrier 0"),
        (LONG + "0,1", "line 10 has 2 cells"),
        (LONG + ",,,-565", "line 10 has no"),
        (LONG + "0,2,0,-90", "2 has only one"),
        (LONG.replace("-91.0", "#DIV/0!"), "line 4: '#DIV/0!' is not a number"),
        (LONG.replace("-91.0", "(91.0)"), "not a number"),
        (LONG.replace("-91.0", "-9_1"), "not a number"),
        (LONG.replace("-91.0", "-91 dBm"), "not in the unit"),
        (HEADER, "no data"),
        ("\n".join(ROWS), "--axes tx,rx,subcarrier,value"),
        ("  \n", "empty"),
        (b"\x89PNG\r\n\x1a\n\0\0\0" + bytes(400), "not whole text"),
        (gzip.compress(LONG.encode(), mtime=0)[:-9], "cut short"),
    ],
)
def test_bad_long_tables(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_absent_and_empty_cells_are_missing(read):
    imported = read(LONG.replace("-91.0", "").replace("-83.5", "N/A").replace(ROWS[0] + "\n", ""))
    assert_gains(imported, np.where(np.isin(GAIN_DB, [-91, -83.5, -50.5]), -np.inf, GAIN_DB))
    assert "cross gains: -95.8 to -80.2 dB; 2 of 4 missing (no coupling)" in imported.summary()
    assert "1 of 4 missing (unusable for that link)" in imported.summary()


def test_repeated_measurements(read):
    rows = [
        f"{t},{r},{c},{v + step},{step}" for step in (10, 0, 2) for (c, r, t), v in np.ndenumerate(GAIN_DB)
    ]
    text = "\n".join(["tx,rx,channel,rssi,time", *rows])
    assert_gains(read(text, median=True, tx_power_dbm=5), GAIN_DB + 2 - 5)
    assert_gains(read(text, index=2), GAIN_DB + 10)
    with pytest.raises(InputError, match="pick one time with --index"):
        read(text)


def test_named_nodes(read, tmp_path):
    text = "from,to,loss_db\nap,0a:1f,60\nap,\x1b[2Jtv,90\nhub,\x1b[2Jtv,50\nhub,0a:1f,80\n"
    with pytest.raises(InputError, match="these are nodes"):
        read(text)
    assert_gains(read(text, pairs="ap:0a:1f, hub:\x1b[2Jtv", subcarriers=1), [[[-60, -80], [-90, -50]]])
    imported = read(text, links=2)
    assert imported.pairs == [("hub", "\x1b[2Jtv"), ("ap", "0a:1f")]
    assert "\x1b" not in imported.summary()
    imported.save(tmp_path / "s.toml")
    assert "#   link 1: tx ap -> rx 0a:1f" in (tmp_path / "s.toml").read_text()
    assert load_scenario(tmp_path / "s.toml").problem.links == 2


@pytest.mark.parametrize(
    ("text", "axes"),
    [
        ("50,80\n91,55", "rx,tx"),
        ("50,91\n80,55", "tx,rx"),
        ("# losses\n5.0e+01 8.0e+01\n9.1e+01 5.5e+01", "rx,tx"),
        ("Losses in dB;;\n;;\n;50,0;80,0;\n;91,0;55,0;\n;;\n", "rx,tx"),
        ("Lab,,\nDate,Monday,\n50,80,\n91,55,\nTotal,141,135", "rx,tx"),
        (",0,1\n0,50,80\n1,91,55", "rx,tx"),
        (",7,3\n7,50,80\n3,91,55", "rx,tx"),
        ("0,1,2\n1,50,80\n2,91,55", "rx,tx"),
        ("0,1\n50,80\n91,55", "rx,tx"),
        ("1,50,80\n2,91,55", "rx,tx"),
        ("a,b\n50,80\n91,55", "rx,tx"),
        ("link,c,f\nc,50,80\nf,91,55", "rx,tx"),
        (",B,A\na,80,50\nb,55,91", "rx,tx"),
        ("a,50,80\nb,91,55", "rx,tx"),
        ('"a" "b"\n"a" 50 80\n"b" 91 55', "rx,tx"),
        ("link,b,a,Total\na,80,50,130\nb,55,91,146\nTotal,135,141,276", "rx,tx"),
        ("rx,0,1\n0,50,80\n1,91,55", "rx,tx"),
        (",rx1,rx2\ntx1,50,91\ntx2,80,55", None),
        ("rx\\tx,1,2\n1,50,80\n2,91,55", None),
    ],
)
def test_matrices(read, text, axes):
    assert_gains(read(text, axes=axes, unit="db-loss", subcarriers=2), [[[-50, -80], [-91, -55]]] * 2)


@pytest.mark.parametrize("diagonal", ["", "0", "-", "inf"])
def test_a_matrix_between_nodes(read, diagonal):
    text = "node,1,2,3,4\n1,@,50,70,91\n2,51,@,71,72\n3,73,80,@,55\n4,74,75,56,@".replace("@", diagonal)
    for links in ({"pairs": "1:2,3:4"}, {"links": 2}):
        imported = read(text, axes="tx,rx", unit="db-loss", subcarriers=1, **links)
        assert_gains(imported, [[[-50, -80], [-91, -55]]])
    with pytest.raises(InputError, match="node 2 is used 2 times"):
        read(text, axes="tx,rx", unit="db-loss", pairs="1:2,2:3")


@pytest.mark.parametrize(
    ("text", "axes", "message"),
    [
        ("50,80\n91,55", None, "which way round"),
        ("50,5,80,5\n91,5,55,5", "rx,tx", "2 rows of 4 values"),
        ("50,80,70\n91,55\n70,70,50", "rx,tx", "line 2 has 2 cells"),
        (",a,a\na,50,80\nb,91,55", "rx,tx", "repeat"),
        (",70,80\n70,,75\n80,75,", "rx,tx", "labels or gains"),
        (",rx1,rx2\ntx1,50,91\ntx2,80,55", "rx,tx", "its labels say"),
        ("some words", None, "no numbers"),
    ],
)
def test_bad_matrices(read, text, axes, message):
    with pytest.raises(InputError, match=message):
        read(text, axes=axes, unit="db-loss")


POSITIONS = {"tx_m": [[0, 0], [1200, 50]], "rx_m": [[10.5, 0], [1210, 55]]}
NODES = "node,x,y\na,0,0\nb,10.5,0\nc,1200,50\nd,1210,55"


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("tx_x,tx_y,rx_x,rx_y,rate\n0,0,10.5,0,8\n1200,50,1210,55,14", {}),
        ('x_tx,y_tx,x_rx,y_rx,rate\n0,0,10.5,0,8\n"1,200",50,"1,210.0",55,14', {}),
        ("Rate;Tx X (m);Tx Y (m);Rx X (m);Rx Y (m)\n8;0;0;10,5;0\n14;1.200;50;1 210;55\nTotal;22", {}),
        ("tx_x_km,tx_y_km,rx_x_km,rx_y_km\n0,0,0.0105,0\n1.200,0.05,1.210,0.055", {"rate": "8,14"}),
        ("link,role,x,y,rate\n1,rx,10.5,0,\n1,tx,0,0,8\n2,tx,1200,50,14\n2,rx,1210,55,", {}),
        ("id,x,y,dest,rate\n1,0,0,2,8\n2,10.5,0,,\n3,1200,50,4,14\n4,1210,55,,", {}),
        (NODES, {"pairs": "a:b,c:d", "rate": [8, 14]}),
    ],
)
def test_positions_feed_the_channel_model(read, text, options):
    expected = make_scenario(seed=3, rates=[8, 14], topology={"subcarriers": 4}, positions=POSITIONS)
    scenario = read(text, **{"rate": None, "seed": 3, "subcarriers": 4} | options).scenario
    np.testing.assert_allclose(scenario.problem.gains, expected.problem.gains)
    assert scenario.problem.rates.tolist() == [8, 14]


def test_the_closest_nodes_are_paired(read):
    assert [set(pair) for pair in read(NODES, links=2).pairs] == [{"a", "b"}, {"c", "d"}]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('tx_x,tx_y,rx_x,rx_y,rate\n0,0,"1,200",0,8', "decimals or thousands"),
        ("tx_x;tx_y;rx_x;rx_y;rate\n0;0;1.200;0;8", "decimals or thousands"),
        ("tx_x,tx_y,rx_x,rx_y,rate\n0,0,,0,8", "line 2: '' is no coordinate"),
        ("tx_x,tx_y,rx_x,rx_y,rate\n#REF!,0,5,0,8\n0,9,5,9,8", "'#REF!' is not a number"),
        ("tx_x,tx_y,rx_x,rx_y,rate\n0,0,5,0,8.5", "whole number"),
        ("tx_x,tx_y,rx_x,rx_y,rate (Mbps)\n0,0,5,0,8", "per second"),
        ("tx_x,tx_y,rx_x,rx_y\n0,0,5,0", "--rate"),
        ("node,lat,lon\n1,40.1,-74.5", "metres"),
        (NODES, "--pairs"),
    ],
)
def test_bad_positions(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text, None)


def test_limits(read, monkeypatch):
    with pytest.raises(InputError, match="limit of 100,000,000 gains"):
        read("\n".join([HEADER, *(f"{n},{n},{n},-50" for n in range(500))]))
    with pytest.raises(InputError, match="2,500,000 lines"):
        read(gzip.compress(b"\n" * 3_000_000))
    with pytest.raises(InputError, match="20,000 columns"):
        read("1 " * 30_000)
    monkeypatch.setattr(text_format, "MAX_TEXT_BYTES", 1_000_000)
    with pytest.raises(InputError, match="limit of 1 MB"):
        read(gzip.compress(b"1" * 2_000_000))
