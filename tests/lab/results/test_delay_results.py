"""What is shown of a run with queues, and of the proofs over time."""

import csv
import io
import math

import numpy as np
import pytest

from ofdma_emu import lab
from ofdma_emu.cli.summary import summary
from ofdma_emu.cli.watch import headline, link_table
from ofdma_emu.lab.objectives import describe
from ofdma_emu.medium.simulation.recorder import Recorder
from ofdma_emu.medium.simulation.settings import RunSettings
from ofdma_emu.medium.simulation.status import Phase, snapshot


def lone_links(loads, **keys):
    """Links that do not interfere, and carry 8 bits a slot each at full power."""
    return lab.make_scenario(
        gains=np.eye(len(loads))[None] * 1e-3, rates=loads, objective="min-delay", **keys
    )


def run(scenario, folder, **options):
    return lab.run(scenario, "full-power", slots=200, in_process=True, out=folder / "run", **options)


def text_of(result):
    return "\n".join(summary(result))


@pytest.mark.parametrize(
    ("traffic", "caveat"), [({}, "slots (queues grow)"), ({"buffer_packets": 3}, "slots (drops packets)")]
)
def test_an_overload_is_said_beside_the_delay(tmp_path, traffic, caveat):
    result = run(lone_links([2, 16], traffic=traffic), tmp_path)
    assert "LOAD NOT CARRIED" in text_of(result)
    for text in (text_of(result), result._repr_html_()):
        assert caveat in text and "sum rate" not in text


def test_the_report_and_figures_show_queues(tmp_path):
    result = run(lone_links([2, 16]), tmp_path)
    page = lab.write_report(result).read_text()
    assert "slots</b><strong>(queues grow)" in page and "queues over slots" in page and "sum rate" not in page
    backlogs = result.trace()["backlog_bits"]
    assert np.array_equal(result.figure("slots").axes[0].lines[0].get_ydata(), backlogs.sum(axis=1))
    assert np.array_equal(result.figure("links").axes[0].lines[0].get_ydata(), backlogs[-1])


def test_a_link_below_its_load_in_the_last_slot_is_not_called_short():
    figures = {"delivered_bits": np.zeros(2), "traffic": {"dropped_bits": [0, 0], "growing_links": []}}
    assert describe("min-delay").link_faults(figures, np.ones(2)) == {}


def test_a_short_delay_never_outranks_a_carried_load():
    def rank(carried, served, delay):
        means = {"carried": carried, "served_share": served, "mean_delay_slots": delay, "total_power_w": 1}
        return describe("min-delay").rank(means)

    ranks = [
        rank(True, 0.9, 5),
        rank(True, 1, 50),
        rank(False, 1, 9),
        rank(False, 0.5, 1),
        rank(False, 0, None),
    ]
    assert ranks == sorted(ranks)


def test_the_live_table_shows_queues():
    recorder = Recorder(lone_links([0, 16]), RunSettings(), None)
    assert "0 bits waiting" in headline(snapshot(recorder, Phase.RUNNING))
    demand = recorder.engine.demand
    for slot in range(200):
        demand.open_slot(slot, None)
        demand.deliver(np.full(2, 8.0))
    last = snapshot(recorder, Phase.RUNNING)
    assert last["states"] == ["empty", "growing"]
    assert "slots (queues grow)" in headline(last)
    assert link_table(last, 1)[1].split()[:2] == ["1", "#" * 16]


def test_the_export_has_the_backlogs(tmp_path):
    result, file = run(lone_links([2, 16]), tmp_path), io.StringIO()
    lab.export_trace(result, file, links=[1])
    backlogs = [float(row["link_backlog_bits"]) for row in csv.DictReader(file.getvalue().splitlines())]
    assert backlogs == result.trace()["backlog_bits"][:, 1].tolist()
    assert np.load(lab.export_trace(result, format="npz"))["backlog_bits"][:, 1].tolist() == backlogs


@pytest.mark.parametrize("trace_every", [1, 7])
def test_a_killed_run_keeps_what_its_trace_tells(tmp_path, trace_every):
    events = [{"slot": 50, "kind": "rate", "link": 0, "rate": 6}, {"slot": 150, "kind": "leave", "link": 1}]
    scenario = lone_links([2, 16], traffic={"deadline_slots": 9}, events=events)
    result = run(scenario, tmp_path, trace_every=trace_every)
    (result.folder / "result.json").unlink()
    recovered, traffic = lab.load_run(result.folder), result.swarm.details["traffic"]
    assert recovered.swarm.details["backlog_bits"] == traffic["backlog_bits"]
    assert recovered.swarm.details.get("traffic") == (traffic if trace_every == 1 else None)
    assert ("mean delay" if trace_every == 1 else "no record of delays") in text_of(recovered)


def proved(gap, **figures):
    entry = figures | {"over_time": {"gap": gap, "time_limited": False, "note": None}}
    return figures | {"rates": [1.0, 1.0], "weights": [1.0, 3.0], "allocations": {"optimal": entry}}


@pytest.mark.parametrize(
    ("found", "bound", "words"),
    [
        (1.23456, 1.23456, ["carries 1.234 times", "more than 1.235 times", "can be carried"]),
        (0.5, 0.51, ["more than any algorithm can carry"]),
        (0.9, 1.2, ["neither shown to fit nor ruled out", "loose"]),
    ],
)
def test_the_capacity_is_set_beside_the_load(found, bound, words):
    document = proved(bound / found - 1, capacity=found, capacity_bound=bound)
    text = " ".join(describe("min-delay").proofs_over_time(document, {}))
    assert all(word in text for word in words) and ("loose" in text) == ("loose" in words)


def test_the_share_of_the_utility_bound_has_the_weights():
    document = proved(0.0, utility_bound=math.log(2) + 3 * math.log(16))
    means = {"mine": {"log_utility": math.log(2) + 3 * math.log(1)}, "starving": {"log_utility": None}}
    text = " ".join(describe("proportional-fair").proofs_over_time(document, means))
    assert "weighted geometric mean rate as a share of the bound: mine 12.5 %, starving 0.0 %" in text
