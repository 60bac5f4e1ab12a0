"""A run folder of format 1 must open, whole, in every later release. Never rewrite tests/data/format-1."""

import shutil

import numpy as np
import pytest
from support import ROOT

from ofdma_emu import lab


@pytest.fixture
def old(here):
    return lab.load_run(shutil.copytree(ROOT / "tests" / "data" / "format-1", here / "run"))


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
