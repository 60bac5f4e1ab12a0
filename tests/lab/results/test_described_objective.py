"""What is shown of a run follows its objective's description, and nothing else."""

import numpy as np
import pytest

from ofdma_emu import lab
from ofdma_emu.cli.summary import summary
from ofdma_emu.core.objective import Objective
from ofdma_emu.lab.metrics import METRICS, POWER, Metric
from ofdma_emu.lab.objectives import DESCRIPTIONS, Description, describe
from ofdma_emu.lab.results.tables import best_allocation


@pytest.mark.parametrize("objective", Objective)
def test_every_objective_is_described_by_known_metrics(objective):
    one = describe(objective)
    named = [*one.slot_metrics, *one.mean_metrics, *one.ranking, one.score, one.bound.metric, one.bound.ratio]
    assert set(named) <= set(METRICS)


def test_a_new_description_reaches_the_summary_report_and_notebook(tmp_path, monkeypatch):
    class LeastWait(Description):
        mean_metrics = ranking = ("wait_slots", POWER)
        only_means_compare = "One slot has no waits."

    gains = np.full((2, 2, 2), 1e-9) + np.eye(2) * 1e-6
    scenario = lab.make_scenario(gains=gains, noise_w=1e-12, max_power_w=0.1, objective="sum-rate")
    document = lab.solve(scenario, "wmmse,full-power", slots=2, out=tmp_path / "run").document
    for name, wait_slots in (("wmmse", 7.25), ("full-power", 3.5)):
        document["allocations"][name]["time_average"]["wait_slots"] = wait_slots
    monkeypatch.setitem(METRICS, "wait_slots", Metric("mean wait", write="{} slots".format))
    monkeypatch.setitem(DESCRIPTIONS, Objective.SUM_RATE, LeastWait())

    result = lab.Result(document, tmp_path / "run")
    assert best_allocation(result) == "full-power"
    for text in ("\n".join(summary(result)), result._repr_html_(), lab.write_report(result).read_text()):
        assert "mean wait" in text and "7.25 slots" in text
        assert "sum rate" not in text.partition("Proven upper bound")[0]
