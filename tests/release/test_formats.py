"""A released run folder must open, whole, in every later release. Never rewrite tests/data/format-*."""

import shutil

import numpy as np
import pytest
from support import ROOT

from ofdma_emu import lab


@pytest.fixture
def old(here):
    return lab.load_run(shutil.copytree(ROOT / "tests" / "data" / "format-1", here / "run"))


@pytest.fixture
def fractional(here):
    """Trace format 2, with weights, signalling and allocators that were scored over the whole run."""
    return lab.load_run(shutil.copytree(ROOT / "tests" / "data" / "format-2", here / "run"))


def test_its_result_trace_and_logs_open(old):
    assert (old.status, old.rates.tolist(), list(old.allocations)) == ("completed", [3, 0], ["paper", "mipa"])
    assert [event["kind"] for event in old.document["events"]] == [
        "join",
        "gain",
        "jam",
        "rate",
        "jam_end",
        "leave",
    ]
    trace = old.trace()
    assert trace["slot"].tolist() == list(range(24))
    assert np.array_equal(trace["power_w"][-1], old.swarm.power_w)
    assert {"tried", "accepted", "leave"} <= {record["event"] for record in old.logs(1)}
    assert lab.write_report(old.folder).exists() and lab.export_trace(old.folder).exists()


def test_its_scenario_repeats_the_run(old):
    again = lab.run(old.folder, slots=24, in_process=True).trace()
    for field in ("rates", "bits", "power_w", "sinr"):
        np.testing.assert_allclose(again[field], old.trace()[field], rtol=1e-9)


def test_a_run_with_fractional_bits_opens(fractional):
    assert (fractional.objective, list(fractional.allocations)) == ("sum-rate", ["wmmse", "fp", "optimal"])
    assert fractional.upper_bound == pytest.approx(57.6974)
    assert fractional.swarm.details["signalling"]["gains_revealed"]
    assert fractional["fp"].details["whole_run"]["solves"] == 4
    trace = fractional.trace()
    assert trace["slot"].tolist() == list(range(16))
    shannon = np.log2(1 + np.minimum(trace["sinr"], 10**4.5) / 10**0.2)
    np.testing.assert_allclose(trace["bits"], shannon, atol=1e-9)
    assert lab.write_report(fractional.folder).exists() and lab.export_trace(fractional.folder).exists()


def test_its_scenario_repeats_a_run_with_fractional_bits(fractional):
    again = lab.run(fractional.folder, "wmmse", slots=16, in_process=True).trace()
    for field in ("bits", "power_w", "sinr"):
        np.testing.assert_allclose(again[field], fractional.trace()[field], rtol=1e-6, atol=1e-20)


def test_a_run_with_queues_and_stations_opens_and_repeats(here):
    """Trace format 3, with listed packets, a buffer and a deadline."""
    run = lab.load_run(shutil.copytree(ROOT / "tests" / "data" / "format-3", here / "run"))
    traffic, trace = run.swarm.details["traffic"], run.trace()
    assert (run.objective, list(run.allocations)) == ("min-delay", ["reuse", "wmmse"])
    assert (traffic["offered_bits"], traffic["carried"]) == ([26, 60, 21.5], False)
    assert traffic["mean_delay_slots"] == pytest.approx(16 / 7)
    assert trace["backlog_bits"][-1] == pytest.approx([0, 10.79706, 0])
    assert lab.write_report(run.folder).exists() and lab.export_trace(run.folder).exists()
    again = lab.run(run.folder, "reuse", slots=12, in_process=True).trace()
    for field in ("backlog_bits", "bits", "power_w", "sinr"):
        np.testing.assert_allclose(again[field], trace[field], rtol=1e-9)
