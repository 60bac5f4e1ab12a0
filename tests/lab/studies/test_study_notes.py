"""A study says what limits its numbers, wherever it shows them."""

import io
import json
from pathlib import Path

import pytest
from study_support import MINE, SMALL, draw_here, made_up, read_csv, run_inline
from typer.testing import CliRunner

from ofdma_emu import lab
from ofdma_emu.cli.app import build_app
from ofdma_emu.core.store.writer import RECORD
from ofdma_emu.lab.studies import rows
from ofdma_emu.lab.studies.analysis.measurements import Measurements
from ofdma_emu.lab.studies.analysis.notes import study_notes
from ofdma_emu.lab.studies.output import overview

RATES = {"objective": "sum-rate", "rate_model": "shannon", "topology": {"links": 3, "subcarriers": 2}}


@pytest.fixture(autouse=True)
def quick(here, monkeypatch):
    run_inline(monkeypatch)
    draw_here(monkeypatch)
    monkeypatch.setattr(overview, "save", lambda figure, stem, *_: None)
    monkeypatch.setattr(overview, "plot_overview", lambda *_, **__: None)


def command(line):
    ended = CliRunner().invoke(build_app(), line.split(), catch_exceptions=False)
    return json.loads(ended.stdout, parse_constant=pytest.fail)


def test_captions_and_latex_carry_every_note():
    study = lab.sweep(
        "full-power",
        "wmmse(iterations=1)",
        scenario=RATES | {"signalling": {"reveal_gains": True}},
        vary={"impairments.doppler_hz": [0, 10]},
        slots=6,
        gains_delay_slots=2,
        topologies=1,
        baseline="full-power",
        out="study",
    )
    assert [row["converged"] for row in read_csv(Path("study/runs.csv"))] == ["", "False"] * 2
    said = " ".join(study.notes)
    for words in (
        "of 2 runs, 2 had not converged",
        "--gains-delay 2, so in a time average it worked from stale gains",
        "time averages, from slot 2 on",
        "(Doppler shift = 0 Hz) they are scored on their last slot",
        "only if every slot is solved with its own gains",
    ):
        assert words in said
    captions = Path("study/figures/captions.txt").read_text().split("\n\n")
    assert all(note in caption for note in study.notes for caption in captions)
    assert not any("used" in caption for caption in captions)
    for name in ("summary.tex", "paired.tex"):
        printed = Path("study", name).read_text().replace("{}", "").replace("\\_", "_").partition("\n")[2]
        assert all(note in printed for note in study.notes)
    assert study.figure().axes[0].get_xlabel().endswith("(last slot at 0; else time averages)")


def test_a_run_that_ends_unsettled_is_noted():
    assert "6 ended unsettled (last slot counted" in lab.sweep("paper", slots=2, **SMALL).notes[0]


def test_a_run_that_settled_within_its_slots_is_not_called_unsettled():
    study = lab.sweep("full-power", "full-power", scenario=RATES, slots=10, topologies=1, plots=False)
    assert [row["ended_unsettled"] for row in study.rows] == [False, None]
    assert not study.notes


@pytest.mark.parametrize(
    ("share", "warm_up", "unsettled"),
    [("1", None, False), ("1 + observation.slot % 2", None, True), ("1 + observation.slot % 2", 2, None)],
)
def test_a_policy_that_never_says_settled_is_noted_only_if_it_moves(share, warm_up, unsettled):
    Path("silent.py").write_text(
        "import numpy as np\nfrom ofdma_emu.agents import Action, Policy\n"
        "class Silent(Policy):\n    def act(self, observation):\n"
        f"        return Action(np.ones(3, int), np.full(3, 1e-6 * ({share})))\n"
    )
    options = SMALL | {"loads": 4, "topologies": 1, "out": "study"}
    lab.sweep("silent.py", slots=10, warm_up_slots=warm_up, **options)
    study = lab.load_sweep("study")
    assert study.rows[0]["ended_unsettled"] is unsettled
    assert ("1 ended unsettled" in " ".join(study.notes)) == bool(unsettled)


def test_a_row_of_an_earlier_release_is_not_called_unsettled():
    row = made_up("paper", slots=2)
    del row["ended_unsettled"]
    assert not study_notes(Measurements([row], ["min-power"]))


@pytest.mark.parametrize(("bound", "is_loose"), [(9.0, True), (None, False)])
def test_a_bound_cut_short_by_the_time_limit_is_called_loose(bound, is_loose):
    row = made_up("optimal", 0, "sum-rate", time_limited=True, upper_bound=bound, averaged_from_slot=0)
    said = " ".join(study_notes(Measurements([row], ["sum-rate"])))
    assert ("bound may be loose" in said and "Raise --time-limit" in said) == is_loose


def test_a_starved_run_is_minus_infinity_in_csv_and_null_in_json():
    Path("first.py").write_text(
        "import numpy as np\nfrom ofdma_emu.lab import Allocation\n"
        "def allocate(problem):\n    return Allocation(None, np.array([[1e-3] * 2, [0] * 2, [0] * 2]))\n"
    )
    Path("fair.json").write_text(json.dumps(RATES | {"objective": "proportional-fair"}))
    options = "--scenario fair.json --slots 3 --topologies 1 --baseline full-power --out study"
    found = command(f"sweep --allocator first.py,full-power {options} --no-plots --json")
    for name, column in (("summary", "median"), ("paired", "median_difference")):
        tables = (found[name], read_csv(Path(f"study/{name}.csv")))
        cells = [next(row[column] for row in one if row["metric"] == "log_utility") for one in tables]
        assert cells == [None, "-inf"]
    assert r"$-\infty$" in Path("study/summary.tex").read_text()
    assert "<" in [line.get_marker() for line in lab.load_sweep("study").figure().axes[0].lines]


def test_an_infinite_ratio_is_null_in_json():
    Path("tiny.py").write_text(
        "import numpy as np\nfrom ofdma_emu.lab import Allocation\n"
        "def allocate(problem):\n    return Allocation(np.ones((2, 4), int), np.full((2, 4), 5e-324))\n"
    )
    options = "--links 2 --subcarriers 4 --loads 4 --topologies 1 --baseline tiny --no-plots --json"
    paired = command(f"sweep --allocator mipa,tiny.py {options}")["paired"]
    assert [(row["pairs"], row["median_ratio"]) for row in paired if row["metric"] == "total_power_w"] == [
        (1, None)
    ]


@pytest.mark.parametrize("loads", [[4], [4, 5]])
def test_a_figure_takes_maths_while_names_stay_text(loads):
    name = r"$\nosuch$"  # as maths, this cannot be drawn
    figure = lab.sweep({name: "waterfill"}, **SMALL | {"loads": loads}).figure()
    axes = figure.axes[0]
    axes.set(xlabel="$R_k$", xscale="log")
    figure.savefig(io.BytesIO(), format="png")
    assert axes.xaxis.label.get_parse_math() and axes.get_xticklabels()[0].get_parse_math()
    names = figure.legends[0].get_texts() if figure.legends else axes.get_yticklabels()
    assert [(text.get_text().strip(), text.get_parse_math()) for text in names] == [(name, False)]


def test_a_table_of_release_0_2_is_not_taken_for_an_edited_one(monkeypatch):
    options = {"allocators": "wmmse", "scenario": RATES, "topologies": 1, "plots": False, "out": "study"}
    with monkeypatch.context() as patch:
        patch.setattr(rows, "COLUMNS", rows.COLUMNS[: rows.COLUMNS.index("converged")])
        lab.sweep(**options)
    Path("study", RECORD).unlink()
    Path("study/journal.jsonl").write_text(
        Path("study/journal.jsonl").read_text().replace("table_sha256", "x")
    )
    assert "converged" in lab.sweep(**options).rows[0]
    assert not list(Path("study").glob("runs-*"))


def test_latex_warns_of_code_that_was_edited_since():
    Path("mine.py").write_text(MINE)
    lab.sweep("mine.py", **SMALL | {"loads": 4, "topologies": 1, "out": "study"})
    Path("mine.py").write_text(MINE + "MORE = 1\n")
    folder = lab.load_sweep("study").write(plots=False)
    assert (folder / "summary.tex").read_text().count("its code has changed") == 1


def test_a_policy_that_used_up_its_iterations_is_noted():
    study = lab.sweep("wmmse(iterations=1)", scenario=RATES, topologies=1, plots=False)
    assert (study.rows[0]["status"], study.rows[0]["converged"]) == ("settled", False)
    assert "1 had not converged" in study.notes[0]
