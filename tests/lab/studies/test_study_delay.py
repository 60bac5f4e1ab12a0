"""Studies with queues: a run that did not carry its load is marked, and never wins."""

import math

import pytest
from study_support import made_up, run_inline

from ofdma_emu import lab
from ofdma_emu.coordinator.solvers import Solver
from ofdma_emu.lab.metrics import DELAY, POWER
from ofdma_emu.lab.studies.analysis.measurements import Measurements
from ofdma_emu.lab.studies.analysis.notes import study_notes
from ofdma_emu.lab.studies.analysis.paired import compare
from ofdma_emu.lab.studies.analysis.queues import queue_notes
from ofdma_emu.lab.studies.analysis.summary import summarise
from ofdma_emu.lab.studies.output.drawing import Statistics, make_figure
from ofdma_emu.lab.studies.output.tables import paired_table, summary_table


def run(name, delay, load=1, grows=False, dropped=0.0, served=1.0, **more):
    figures = {DELAY: delay, "p95_delay_slots": delay, POWER: delay or 0.0, "served_share": served}
    fate = {"carried": not (grows or dropped), "queues_grow": grows, "dropped_share": dropped}
    return made_up(name, 0, "min-delay", load=load, averaged_from_slot=0, **figures, **fate, **more)


def statistics(*rows, varied=None):
    data = Measurements(rows, ["min-delay"], varied)
    return Statistics(data, summarise(data), compare(data, "base"))


@pytest.mark.parametrize(
    ("own", "theirs", "outcome"),
    [
        (run("a", 1.0), run("base", 9.0), "won"),
        (run("a", 1.0, dropped=1e-6), run("base", 9.0), "lost"),
        (run("a", 1.0, grows=True), run("base", 9.0), "lost"),
        (run("a", None, grows=True, served=0.0), run("base", 9.0), "lost"),
        (run("a", 9.0), run("base", 1.0, dropped=0.1), "won"),
        (run("a", 1.0, grows=True, served=0.5), run("base", 9.0, grows=True, served=0.8), "lost"),
        (run("a", 1.0, grows=True, served=0.8), run("base", 9.0, grows=True, served=0.805), "won"),
    ],
)
def test_carrying_the_load_decides_a_pair_first(own, theirs, outcome):
    paired = {row["metric"]: row for row in statistics(own, theirs).paired}
    assert [paired[metric][outcome] for metric in (DELAY, "p95_delay_slots", POWER)] == [1, 1, 1]


def test_tables_and_notes_mark_a_delay_that_flatters():
    data, summary, paired = statistics(run("base", 9.0), run("a", 2.0, grows=True, dropped=0.1))
    honest, flattered = summary_table(data, summary).rows
    assert (honest.count("9"), flattered.count("2 (1 grow, 1 drop)")) == (2, 2)
    assert "0.222 (not carried: 1, baseline 0)" in paired_table(data, paired).rows[0]
    assert {row["algorithm"]: row["not_carried"] for row in summary} == {"base": 0, "a": 1}
    assert "a did not carry its load in 1 of 1 run (1 grow, 1 drop), first at load 1." in study_notes(data)


def test_a_run_that_served_nothing_has_an_infinite_delay():
    summary = statistics(run("a", None, grows=True, served=0.0)).summary
    assert next(row["median"] for row in summary if row["metric"] == DELAY) == math.inf


def test_delay_is_drawn_against_load_with_the_capacity_and_hollow_markers():
    proof = {"capacity_load": 1.50007, "capacity_bound_load": 1.60001}
    rows = [
        run("a", 3.0 * load, load, grows=load > 1, **proof, **{"traffic.packet_bits": bits})
        for load in (1, 2)
        for bits in (1, 8)
    ]
    found = statistics(*rows, varied={"traffic.packet_bits": [1, 8]})
    (axes,) = make_figure(found, None, "summary", {}).axes
    assert axes.get_xlabel() == "load (bits per slot per link)"
    assert [list(line.get_xdata()) for line in axes.lines if line.get_markerfacecolor() == "white"] == [[2]]
    assert [1.50007] * 2 in [list(line.get_xdata()) for line in axes.lines]
    assert "a load of 1.500, and none carries more than 1.601." in study_notes(found.data)[-1]


def test_a_distribution_leaves_such_a_run_beyond_every_value():
    found = statistics(run("a", 9.0), run("a", 1.0, dropped=0.5) | {"seed": 1})
    (line,) = make_figure(found, None, "distribution", {}).axes[0].lines
    assert (line.get_gid(), set(line.get_xdata()), max(line.get_ydata())) == ("a (1 not carried)", {9}, 0.5)


# Two links that drown each other. One alone carries log2(1 + 15) = 4 bits, so the best schedule takes turns.
RIVALS = {"gains": [[[15, 1e3], [1e3, 15]]], "noise_w": 1, "max_power_w": 1, "rate_model": "shannon"}


def sweep(folder, objective, **options):
    scenario = RIVALS | {"objective": objective}
    return lab.sweep(
        "full-power", "optimal", scenario=scenario, topologies=1, out=folder, plots=False, **options
    )


def test_one_proof_gives_the_capacity_at_every_load(tmp_path, monkeypatch):
    run_inline(monkeypatch)
    proofs, prove = [], Solver._prove_over_time
    monkeypatch.setattr(Solver, "_prove_over_time", lambda *given: proofs.append(1) or prove(*given))
    vary = {"traffic.packet_bits": [1, 2]}
    sweep(tmp_path, "min-delay", loads=[0.5, 4], vary=vary, slots=60)
    rows = lab.load_sweep(tmp_path).rows
    assert (len(proofs), len(rows)) == (1, 8)
    for row in rows:
        assert row["capacity_load"] == pytest.approx(2, rel=1e-3)
        assert 2 - 1e-9 <= row["capacity_bound_load"] < 2.05
        assert row["capacity"] == pytest.approx(2 / row["load"], rel=1e-3)
        assert row["carried"] == (row["algorithm"] == "optimal" and row["load"] == 0.5)


def test_fair_rows_stand_beside_the_bound_on_utility(tmp_path, monkeypatch):
    run_inline(monkeypatch)
    study = sweep(tmp_path, "proportional-fair", slots=30)
    for row in study.rows:
        assert row["utility_bound"] == pytest.approx(2 * math.log(2), abs=0.05)
        allowed = math.exp(row["utility_bound"] / 2)
        assert row["geometric_mean_over_bound"] == pytest.approx(row["geometric_mean_rate"] / allowed)
    assert "mean of geometric mean over bound" in (tmp_path / "summary.tex").read_text()


def test_a_note_names_runs_that_seem_to_carry_more_than_the_proven_bound():
    rows = run("base", 9.0, capacity_bound=0.9, grows=True), run("a", 2.0, capacity_bound=0.9)
    data = statistics(*rows, run("b", 2.0, capacity_bound=1.1)).data
    (note,) = (note for note in queue_notes(data) if "OVERLOAD" in note)
    assert "a, in 1 run from load 1 up, seemed to carry" in note
