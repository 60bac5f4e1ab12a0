"""Text files that say more than their numbers, or hold more than one kind of row."""

import numpy as np
import pytest

from ofdma_emu.core.errors import InputError
from ofdma_emu.lab.importing import import_channel
from ofdma_emu.medium.scenario.scenario_file import load_scenario

GAIN_DB = np.array([[-50, -80], [-90, -56]])
PAIRS = {"pairs": "0:1,2:3"}
K7 = '{"channels": [11, 12, 13]}\ndatetime,src,dst,channel,mean_rssi,pdr,tx_count'


@pytest.fixture
def read(tmp_path):
    def read(text, rate=4, **options):
        (tmp_path / "data").write_text(text)
        return import_channel(tmp_path / "data", rate, **options)

    return read


def table(header, row):
    """`row` is given each gain's transmitting link, receiving link and value in dB."""
    return "\n".join([header, *(row(tx, rx, int(db)) for (rx, tx), db in np.ndenumerate(GAIN_DB))]) + "\n"


def of_nodes(header, row):
    return table(header, lambda t, r, db: row(2 * t, 2 * r + 1, db))


def assert_gains(imported, gain_db=GAIN_DB):
    gains = imported.scenario.problem.gains
    np.testing.assert_allclose(gains, np.broadcast_to(10 ** (np.array(gain_db) / 10), gains.shape), rtol=1e-9)


SELF_DESCRIBED = {
    "power column": table("src,dst,txpower,rssi", lambda t, r, v: f"{t},{r},{t - 17},{v + t - 17}"),
    "power in mW": table("tx,rx,Tx Power (mW),Rx Power (dBm)", lambda t, r, v: f"{t},{r},100,{v + 20}"),
    "power with a unit": table("tx,rx,txpower,rssi", lambda t, r, v: f"{t},{r},100 mW,{v + 20}"),
    "real and imaginary": table("tx,rx,real part,imaginary", lambda t, r, v: f"{t},{r},0,{10 ** (v / 20)}"),
    "received mW": table("tx,rx,power\n,,mW", lambda t, r, v: f"{t},{r},{10 ** (v / 10)}"),
    "powers in W": table("tx,rx,ptx_w,prx_w", lambda t, r, v: f"{t},{r},2,{2 * 10 ** (v / 10)}"),
    "power in a comment": table("# tx_power_dbm: -17\ntx,rx,rssi", lambda t, r, v: f"{t},{r},{v - 17}"),
    "power in a title": table("Transmit power;0,1;W\ntx;rx;rssi", lambda t, r, v: f"{t};{r};{v + 20}"),
    "power in a sentence": table("All transmit at 5 dBm\ntx,rx,rssi", lambda t, r, v: f"{t},{r},{v + 5}"),
    "power in a footnote": table("tx,rx,rssi", lambda t, r, v: f"{t},{r},{v + 5}") + "Sent at 5 dBm",
    "row of units": table("tx,rx,Pt,heard\n-,-,[mW],[dBm]", lambda t, r, v: f"{t},{r},10,{v + 10}"),
    "loss and a row of units": table("tx,rx,path loss\n,,dB", lambda t, r, v: f"{t},{r},{-v}"),
    "rule under the header": table("tx rx gain_db\n-- -- -------", lambda t, r, v: f"{t} {r} {v}"),
    "spaced row of units": table("tx rx loss\n# (dB)", lambda t, r, v: f"{t} {r} {-v}"),
    "unit in a comment": table("# noise: -95 dBm\n# units: dB\ntx,rx,gain", lambda t, r, v: f"{t},{r},{v}"),
    "unit in the cells": table("tx,rx,loss", lambda t, r, v: f"{t},{r},{-v} dB"),
    "unit in a column": table("tx,rx,value,unit", lambda t, r, v: f"{t},{r},{v},dBm"),
    "matrix with a title": "Path loss in dB\nrx\\tx,a,b\na,50,80\nb,90,56",
    "matrix with units": "Tx power,10,dBm\n,tx0,tx1\n,dBm,dBm\nrx0,-40,-70\nrx1,-80,-46",
}


@pytest.mark.parametrize("form", SELF_DESCRIBED)
def test_what_a_file_says_of_itself_is_used(read, form):
    assert_gains(imported := read(SELF_DESCRIBED[form]))
    assert imported.warnings == []


@pytest.mark.parametrize("form", ["power in mW", "power in a title"])
def test_an_option_overrides_the_file_and_warns_if_they_differ(read, form):
    assert read(SELF_DESCRIBED[form], tx_power_dbm=20).warnings == []
    assert_gains(imported := read(SELF_DESCRIBED[form], tx_power_dbm=23), GAIN_DB - 3)
    assert "sent at 20 dBm, but --tx-power-dbm 23" in imported.warnings[0]


@pytest.mark.parametrize(
    "header",
    [
        *("tx,rx,rssi,tx power level", "tx,rx,rssi,Pt"),
        *(f"# {remark}\ntx,rx,rssi,n" for remark in ("tx power: high", "power: 14", "EIRP 14 dBm")),
    ],
)
def test_a_transmit_power_that_cannot_be_used_is_named(read, header):
    assert_gains(imported := read(table(header, lambda t, r, v: f"{t},{r},{v},31")))
    assert "give --tx-power-dbm" in imported.warnings[0]


@pytest.mark.parametrize(
    ("header", "message"),
    [
        ("RSSI survey\ntx,rx,lqi", "give --unit"),
        ("tx,rx,path loss (dBm)", "give --unit"),
        ("tx rx rssi txpower\ndBm mW", "cannot be matched"),
    ],
)
def test_a_unit_in_doubt_is_asked_for(read, header, message):
    delimiter = "," if "," in header else " "
    with pytest.raises(InputError, match=message):
        read(table(header, lambda t, r, v: delimiter.join(map(str, (t, r, -v)))))


def test_a_row_for_each_pair_is_never_taken_for_a_link(read):
    text = table("tx_x,tx_y,rx_x,rx_y,level", lambda t, r, v: f"{60 * t},0,{60 * r},10,{v}")
    with pytest.raises(InputError, match="give --unit"):
        read(text)
    assert_gains(read(text, unit="db-gain"))
    assert read("tx_x,tx_y,rx_x,rx_y,h\n0,0,9,0,2").kind == "table of positions"


def test_one_bad_transmit_power_stops_the_import_unless_its_row_is_blank(read):
    text = "tx,rx,txpower,rssi\n0,0,3,-47\n1,1,3,-53\n0,1,{},{}"
    with pytest.raises(InputError, match="'txpower' on line 4"):
        read(text.format("#REF!", -87))
    assert_gains(read(text.format("", "")), [[-50, -np.inf], [-np.inf, -56]])


def test_the_files_own_headings_still_speak_under_axes(read):
    text = table("a,b,txpower,rssi", lambda t, r, v: f"{t},{r},3,{v + 3}")
    assert_gains(read(text, axes="tx,rx,other,value"))
    text = table("Tx power: 3 dBm", lambda t, r, v: f"{t} {r} {v + 3}")
    assert_gains(read(text, axes="tx,rx,value", unit="dbm"))


@pytest.mark.parametrize(("ends", "row"), [("tx,rx,", "{t},{r},"), ("", "")])
def test_losses_beside_coordinates_are_the_gains(read, ends, row):
    header = f"{ends}tx_x,tx_y,rx_x,rx_y,path_loss_db"
    imported = read(table(header, lambda t, r, v: row.format(t=t, r=r) + f"{60 * t},0,{60 * r},10,{-v}"))
    assert_gains(imported)
    assert imported.scenario.positions.rx_m.tolist() == [[0, 10], [60, 10]]
    assert bool(imported.warnings) == (not ends)


def test_measurements_beside_the_places_of_nodes_are_not_dropped(read):
    text = "node,x,y,rssi\n1,0,0,-50\n2,0,10,-60"
    with pytest.raises(InputError, match=r"rssi looks measured.*--axes node,x,y,other"):
        read(text, links=1)
    assert read(text, links=1, axes="node,x,y,other").scenario.problem.links == 1
    assert "snr was not used" in read(text.replace("rssi", "snr"), links=1).warnings[0]


@pytest.mark.parametrize(
    ("header", "names", "options"),
    [
        ("", "1234", {"axes": "node,x,y", "links": 2}),
        ("mac,x,y", ["0a:1", "0a:2", "0b:1", "0b:2"], {"pairs": "0a:1:0a:2,0b:1:0b:2"}),
        ("radio,x,y", "abcd", {"pairs": "a:b,c:d"}),
        ("radio,x,y", "abcd", {"pairs": "0:1,2:3"}),
        ("id,eui64,x,y", ["1,a", "2,b", "3,c", "4,d"], {"pairs": "a:b,c:d"}),
    ],
)
def test_nodes_go_by_the_files_names(read, header, names, options):
    places = ["0,0", "0,10", "60,0", "60,10"]
    text = "\n".join([header, *(f"{name},{place}" for name, place in zip(names, places, strict=True))])
    positions = read(text, **options).scenario.positions
    assert np.linalg.norm(positions.tx_m - positions.rx_m, axis=1).tolist() == [10, 10]


def test_lengths_in_a_row_of_units_or_a_comment(read):
    for head in ("tx_x,tx_y,rx_x,rx_y\nkm,km,km,km", "# positions in km\ntx_x,tx_y,rx_x,rx_y"):
        assert read(f"{head}\n0,0,0.01,0").scenario.positions.rx_m.tolist() == [[10, 0]]


@pytest.mark.parametrize("rows", ["noise 0 -101.5 3.0", "noise 0 0 -101", "N 0 -101.5 3.0", "N 0 7"])
def test_rows_of_another_kind_are_named_and_can_be_left_out(read, rows):
    text = of_nodes("", lambda t, r, v: f"link {t} {r} {v}") + rows
    options = {"axes": "other,tx,rx,value", "unit": "db-gain", "links": 2}
    with pytest.raises(InputError, match=f"link, {rows.split()[0]}; .* --where other=KIND"):
        read(text, **options)
    assert_gains(read(text, where="other=link", **options))


def test_numbers_above_the_table_and_odd_names_draw_a_warning(read):
    options = {"axes": "tx,rx,value", "unit": "db-gain", **PAIRS}
    rows = of_nodes("", lambda t, r, v: f"{t} {r} {v}")
    assert "line 1, above the table" in read("0 -101.5" + rows, **options).warnings[0]
    assert "looks like a measurement" in read(rows + "0 -101.5 -3", **options).warnings[0]


@pytest.mark.parametrize(("odd", "warning"), [(0, "exactly 0 dBm (lines 2, 4"), (-999, "'no signal'")])
def test_placeholders_stay_out_of_the_median(read, odd, warning):
    imported = read(
        of_nodes("src,dst,rssi", lambda t, r, v: f"{t},{r},{odd}\n{t},{r},{v}"), median=True, **PAIRS
    )
    assert_gains(imported)
    assert warning in imported.warnings[0]


def test_warnings_see_the_rows_that_a_median_hides(read):
    rows = of_nodes("src,dst,rssi", lambda t, r, v: f"{t},{r},{v}\n{t},{r},{v}") + "0,1,127"
    assert_gains(imported := read(rows, median=True, **PAIRS))
    assert "more than 40 dB, as on lines 2, 10" in imported.warnings[0] and "line 10" in imported.warnings[1]


@pytest.mark.parametrize(
    "text",
    [
        table(
            "tx,rx,freq,gain_db",
            lambda t, r, v: f"{t},{r},{['2.4 GHz', '2400MHz'][t]},{v - 1}\n{t},{r},900 MHz,{v}",
        ),
        table("tx,rx,gain_db 2.4GHz,gain_db 900MHz", lambda t, r, v: f"{t},{r},{v - 1},{v}"),
    ],
)
def test_frequencies_are_ordered_by_value_whatever_their_unit(read, text):
    assert_gains(read(text), [GAIN_DB, GAIN_DB - 1])


@pytest.mark.parametrize(
    ("text", "axes"),
    [
        ("#\t00\t01\t10\t11\n0\t-50\t-90\t-80\t-56\n1\t-51\t-91\t-81\t-57", "subcarrier,tx,rx"),
        ("tone,11,12,21,22\n2,-51,-81,-91,-57\n1,-50,-80,-90,-56", "subcarrier,rx,tx"),
        ("-50 -80 -90 -56\n-51 -81 -91 -57", "subcarrier,rx,tx"),
        ("tx1_rx1,tx2_rx1,tx1_rx2,tx2_rx2\n-50,-80,-90,-56\n-51,-81,-91,-57", "subcarrier,tx,rx"),
        ("-50 -80\n-90 -56\n-51 -81\n-91 -57", "subcarrier,rx,tx"),
        ("tone 1\n-50 -80\n-90 -56\ntone 2\n-51 -81\n-91 -57", "rx,tx,subcarrier"),
        ("-50 -80 -51 -81\n-90 -56 -91 -57", "rx,tx,subcarrier"),
        ("-50 -51\n-90 -91\n-80 -81\n-56 -57", "tx,rx,subcarrier"),
        ("0 0 -50 -80 -90 -56\n0 1 -51 -81 -91 -57", "time,subcarrier,rx,tx"),
    ],
)
def test_matrices_in_rows_in_columns_or_in_turn(read, text, axes):
    assert_gains(read(text, axes=axes, unit="db-gain"), [GAIN_DB, GAIN_DB - 1])


@pytest.mark.parametrize(
    "text", ["-50 -1 -2 -3 -4\n-50 -1 -2 -3 -4", "-1 -2 -3\n-4 -5 -6", "1 -2 -3 -4\n2 -2 -3 -4\n3 -2 -3 -4"]
)
def test_rows_that_are_no_matrices_are_refused(read, text):
    with pytest.raises(InputError, match="one N x N matrix"):
        read(text, axes="subcarrier,rx,tx", unit="db-gain")


def test_a_commented_header_names_a_matrix(read):
    text = "# rx\\tx b a\na -80 -50\nb -56 -90"
    assert_gains(read(text, axes="rx,tx", unit="db-gain"))
    assert read("# n7 n9\n-50 -80\n-90 -56", axes="rx,tx", unit="db-gain").pairs[1] == ("n9", "n9")


@pytest.mark.parametrize("channel", ["11-13", "[11;12;13]", "[11, 12, 13]", '"[11,12,13]"', "[11-13]", ""])
def test_k7_rows_for_several_channels(read, channel):
    imported = read(
        of_nodes(K7, lambda t, r, v: f"2020-01-01 00:00:00,{t},{r},{channel},{v},1.0,100"), **PAIRS
    )
    assert_gains(imported)
    assert imported.scenario.problem.subcarriers == 3


def test_a_k7_row_with_no_channel_yields_to_one_with_a_channel(read):
    header = K7.replace("{", '{"txpower": -17, ')
    text = of_nodes(header, lambda t, r, v: f"0,{t},{r},,{v - 17},1,9") + "0,0,1,[12],-57,1,9"
    assert_gains(read(text, **PAIRS), [GAIN_DB, [[-40, -80], [-90, -56]], GAIN_DB])


def test_emanes_own_rules(read):
    text = """-Inf nem:1 pathlossex "nem:2,900M:70,2.4G:80" # a comment
0 "nem:3" pathlossex nem:4,900000K:72,2400000000:82
0 node:1 pathloss node:2,1
0 nem:1 pathloss "nem:4,0.09K"
"""
    imported = read(text, pairs="1:2,3:4")
    assert_gains(imported, [[[-70, -np.inf], [-90, -72]], [[-80, -np.inf], [-90, -82]]])
    assert "modules other than nem" in imported.warnings[0]


@pytest.mark.parametrize("text", [SELF_DESCRIBED["power column"], "tx_x,tx_y,rx_x,rx_y,rate\n0,0,9,0,1.5"])
def test_an_objective_with_no_rates(read, tmp_path, text):
    imported = read(text, None, objective="sum-rate")
    imported.save(tmp_path / "s.toml")
    assert load_scenario(tmp_path / "s.toml").problem.objective == "sum-rate"
    assert imported.warnings == [] and imported.facts()["rates"] is None
    with pytest.raises(InputError, match="did you mean 'sum-rate'"):
        read(text, None, objective="sumrate")
