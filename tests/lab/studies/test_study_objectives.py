"""A study takes its metrics from the descriptions of its objectives, whatever columns its rows have."""

from study_support import made_up

from ofdma_emu.core.objective import Objective
from ofdma_emu.lab.metrics import METRICS, POWER, Metric
from ofdma_emu.lab.objectives import DESCRIPTIONS, Description
from ofdma_emu.lab.studies.analysis.measurements import Measurements
from ofdma_emu.lab.studies.analysis.notes import study_notes
from ofdma_emu.lab.studies.analysis.paired import compare
from ofdma_emu.lab.studies.analysis.summary import summarise
from ofdma_emu.lab.studies.output.drawing import Statistics, make_figure
from ofdma_emu.lab.studies.output.tables import paired_table, summary_table


def test_a_column_of_another_objective_changes_nothing():
    row = made_up("a", objective="sum-rate", sum_rate=2.0, normalized_throughput=1.0, log_utility=0.5)
    data = Measurements([row], ["sum-rate"])
    assert list(data.metrics) == [POWER, "sum_rate", "rate_over_bound", "slots", "seconds"]
    assert data.headline == ["sum_rate"]


def test_a_new_description_gets_its_tables_and_figure(monkeypatch):
    class LeastDelay(Description):
        study_metrics = study_table = ("delay_slots",)

        def study_headline(self, metrics):
            return ["delay_slots"]

    monkeypatch.setitem(METRICS, "delay_slots", Metric("delay", "slots"))
    monkeypatch.setitem(DESCRIPTIONS, Objective.SUM_RATE, LeastDelay())
    rows = [made_up(name, 0, "sum-rate", delay_slots=delay) for name, delay in (("base", 4.0), ("new", 2.0))]
    data = Measurements(rows, ["sum-rate"])
    summary, paired = summarise(data), compare(data, "base")
    table = summary_table(data, summary)
    assert (table.headings[-1], [row[-1] for row in table.rows]) == ("mean delay", ["4", "2"])
    assert paired_table(data, paired).rows == [["new", "delay", "0.500", "-2", "-2", "1 of 1"]]
    figure = make_figure(Statistics(data, summary, paired), None, "summary", {})
    assert figure.axes[0].get_xlabel() == "mean delay (slots)"


def test_a_study_of_several_objectives_keeps_them_apart():
    objectives = ["proportional-fair", "min-power", "sum-rate"]
    empty = made_up("a") | made_up("a", 0, "sum-rate") | made_up("a", 0, "proportional-fair")
    averaged = empty | {"averaged_from_slot": 0, "sum_rate": 2.0, POWER: 1.0}
    rows = [
        averaged | {"objective": "proportional-fair", "log_utility": 0.5},
        averaged | {"objective": "min-power", "outage": 0.0},
        averaged | {"objective": "sum-rate", "log_utility": 0.1, "rate_over_bound": 0.9},
    ]
    data = Measurements(rows, objectives, {"objective": objectives})
    assert data.headline == [POWER, "normalized_throughput", "sum_rate", "log_utility"]
    assert summary_table(data, summarise(data)).headings[-4:] == [
        "mean sum rate",
        "median sum of log rates",
        "median power",
        "mean over bound (runs)",
    ]
    assert not any("gave some link nothing" in note for note in study_notes(data))
