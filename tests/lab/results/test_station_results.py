"""Fairness figures, and what each view of a result says of stations."""

import csv
import json

import numpy as np
import pytest

from ofdma_emu import lab
from ofdma_emu.cli.summary import summary
from ofdma_emu.cli.watch import link_table
from ofdma_emu.lab.metrics import FAIRNESS
from ofdma_emu.medium.simulation.statistics import fairness

# Station 1 has no link. Link 1 is best on subcarrier 0, and link 2 on subcarrier 1.
STATIONS = {
    "objective": "sum-rate",
    "rate_model": "shannon",
    "noise_w": 1.0,
    "max_power_w": 2.0,
    "station_of": [2, 0, 0],
    "gains": [[[0, 0, 1], [3, 0, 0], [1, 0, 0]], [[0, 0, 1], [1, 0, 0], [7, 0, 0]]],
}


@pytest.mark.parametrize(
    ("rates", "expected"),
    [
        ([1, 4], [1.15, 2, 25 / 34]),
        ([0, 3, 3], [0.3, 0, 2 / 3]),
        ([1e-200] * 2, [1e-200, 1e-200, 1]),
        ([0, 0], [0, 0, None]),
        ([], [None, None, None]),
    ],
)
def test_fairness(rates, expected):
    assert list(fairness(np.array(rates, float)).values()) == [
        pytest.approx(one, rel=1e-9, abs=0) if one else one for one in expected
    ]


def test_a_link_counts_once_whatever_its_weight_and_not_while_off_the_air():
    keys = {key: value for key, value in STATIONS.items() if key != "station_of"} | {
        "gains": [np.diag([0.5, 7.5, 3.5]).tolist()],
        "weights": [5, 1, 1],
        "events": [{"slot": 2, "kind": "leave", "link": 2}],
    }
    scenario, length = lab.make_scenario(**keys), {"slots": 8, "warm_up_slots": 4}
    swarm = lab.simulate(scenario, "full-power", **length).swarm
    for outcome in (swarm, lab.solve(scenario, "full-power", **length)["full-power"]):
        mean = outcome.details["time_average"]
        assert [mean[name] for name in FAIRNESS] == pytest.approx([1.15, 2, 25 / 34])


def test_every_view_names_the_stations(tmp_path):
    result = lab.run(lab.make_scenario(**STATIONS), "reuse", slots=6, out=tmp_path / "run", in_process=True)
    assert result.document["station_of"] == [2, 0, 0]
    lines = [line.split() for line in summary(result)]
    assert ["link", "station"] in [line[:2] for line in lines]
    assert [line[:3] for line in lines if line[-2:] == ["1,", "2"]] == [["0", "2", "5.000"]]
    assert "<td>1, 2</td>" in result._repr_html_()
    with lab.export_trace(result).open() as file:
        assert {row["link"]: row["station"] for row in csv.DictReader(file)} == {"0": "2", "1": "0", "2": "0"}
    with np.load(lab.export_trace(result, format="npz", links=[0, 2])) as arrays:
        assert arrays["station"].tolist() == [2, 0]
    page = lab.write_report(result).read_text().replace(' class="number"', "")
    assert "<td>station 0</td><td>1</td><td>2</td>" in page
    assert "<tr><td>0</td><td>2</td>" in page.split('id="links"')[1]
    assert "station 1" not in page


def test_the_live_table_names_the_stations():
    snapshot = {"objective": "sum-rate", "station_of": [4, 4], "states": ["settled"] * 2}
    snapshot |= {name: [1, 1] for name in ("rates", "delivered_bits", "power_w")}
    assert [line.split()[:2] for line in link_table(snapshot, 9)] == [
        ["link", "station"],
        ["0", "4"],
        ["1", "4"],
    ]


def test_a_run_from_before_the_fairness_figures_still_opens(tmp_path):
    fair = lab.make_scenario(**STATIONS | {"objective": "proportional-fair"})
    result = lab.run(fair, "reuse", slots=6, out=tmp_path / "run", in_process=True)
    assert "Jain's index" in " ".join(summary(result))
    for name in FAIRNESS:
        del result.document["allocations"]["reuse"]["time_average"][name]
    (result.folder / "result.json").write_text(json.dumps(result.document))
    text = " ".join(summary(lab.load_run(result.folder)))
    assert "sum of log rates" in text and "Jain" not in text


def test_a_default_sweep_fits_stations_and_scores_fairness(tmp_path):
    done = lab.sweep(
        scenario=STATIONS, topologies=1, slots=8, warm_up_slots=4, jobs=1, plots=False, out=tmp_path / "study"
    )
    (policy,) = (row for row in done.rows if row["kind"] == "policy")
    assert [policy[name] for name in FAIRNESS] == pytest.approx([2, 12 ** (1 / 3), 49 / 51])
    # The allocator solves one slot, in which station 0 fills its two subcarriers to a level of 26 / 21 W.
    (optimal,) = (row for row in done.rows if row["algorithm"] == "optimal")
    expected = fairness(np.log2([4, 3 * 26 / 21, 7 * 26 / 21]))
    assert {name: optimal[name] for name in FAIRNESS} == pytest.approx(expected, rel=1e-4)


def test_a_default_sweep_meets_the_rates_of_stations_with_pricing(tmp_path):
    scenario = lab.make_scenario(gains=np.full((4, 2, 1), 1e-6), station_of=[0, 0], rates=[3, 4])
    done = lab.sweep(scenario=scenario, topologies=1, jobs=1, plots=False, out=tmp_path / "study")
    assert [(row["algorithm"], row["rates_met"]) for row in done.rows if row["kind"] == "policy"] == [
        ("pricing", True)
    ]
