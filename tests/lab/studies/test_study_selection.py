"""A user chooses, orders and labels what a study's figures and tables show, and the rows stay as they are."""

import os
import re
from functools import partial
from pathlib import Path

import pytest
from study_support import SMALL, draw_here, run_inline
from typer.testing import CliRunner

from ofdma_emu import lab
from ofdma_emu.cli.app import build_app
from ofdma_emu.lab.metrics import METRICS
from ofdma_emu.lab.studies.analysis.headings import heading_of
from ofdma_emu.lab.studies.output import drawing, overview
from ofdma_emu.lab.studies.output.digits import column_writer, ratio_writer
from ofdma_emu.lab.studies.output.processes import draw_each
from ofdma_emu.lab.studies.output.tables import _latex_figure
from ofdma_emu.medium.scenario import schema

CAREFUL = "paper(margin_db=3)"


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        run_inline(patch)
        options = SMALL | {"topologies": 2, "out": tmp_path_factory.mktemp("study"), "baseline": "mipa"}
        return lab.sweep(["paper", CAREFUL], "mipa", **options)


def lines_of(figure):
    lines = (line for line in figure.axes[0].lines if line.get_gid())
    return {line.get_gid(): (line.get_color(), list(line.get_ydata())) for line in lines}


def cells_of(text):
    return [line.removesuffix(r" \\").split(" & ") for line in text.splitlines() if " & " in line]


@pytest.mark.parametrize("which", [{}, {"view": "convergence"}, {"metric": "link_rates"}])
def test_labels_follow_their_own_curves_even_when_swapped(study, which):
    before = lines_of(study.figure(**which))
    after = lines_of(study.select({"mipa": "paper", "paper": "mipa"}).figure(**which))
    assert list(after.items()) == [("paper", before["mipa"]), ("mipa", before["paper"])]


def test_a_hidden_baseline_is_still_compared_with_under_its_label(study):
    chosen = study.select([CAREFUL], labels={"mipa": "50% $x$"})
    figure = chosen.figure(view="paired")
    assert lines_of(figure)[CAREFUL][1] == lines_of(study.figure(view="paired"))[CAREFUL][1]
    assert figure.axes[0].get_ylabel().endswith("ratio to 50% $x$")
    assert not figure.axes[0].yaxis.label.get_parse_math()
    assert r"Against 50\% \$x\$, network by network." in chosen.latex("paired")
    assert (chosen.rows, chosen.summary, chosen.paired) == (study.rows, study.summary, study.paired)


def test_plot_writes_the_chosen_tables_and_captions_and_leaves_the_data_whole(study, here, monkeypatch):
    draw_here(monkeypatch)
    monkeypatch.setattr(drawing, "_save_panel", lambda *_: None)
    monkeypatch.setattr(overview, "plot_overview", lambda *_: None)
    before = {path.name: path.read_bytes() for path in study.folder.iterdir() if path.is_file()}
    choice = f"--algorithms {CAREFUL},paper --label {CAREFUL}=m=3 --label paper=Ours --label mipa=Central"
    columns = "--columns slots,total_power_w,won,median_ratio --jobs 1 --out final"
    ended = CliRunner().invoke(build_app(), ["plot", str(study.folder), *choice.split(), *columns.split()])
    assert ended.exit_code == 0 and "Against Central" in ended.stdout
    summary, paired = (cells_of(Path(f"final/{name}.tex").read_text()) for name in ("summary", "paired"))
    assert summary[0] == ["load", "algorithm", "median slots run", "median power"]
    assert [row[:2] for row in summary[1:]] == [["4", "m=3"], ["4", "Ours"], ["5", "m=3"], ["5", "Ours"]]
    assert paired[0][3:] == ["networks won", "median ratio"]
    assert [row[1:3] for row in paired[1:3]] == [["m=3", "slots run"], ["m=3", "total power"]]
    captions = Path("final/figures/captions.txt").read_text()
    assert "Central" in captions and "mipa" not in captions and "paper" not in captions
    assert Path("final/summary.csv").read_bytes() == before["summary.csv"]
    assert before == {path.name: path.read_bytes() for path in study.folder.iterdir() if path.is_file()}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"algorithms": "papr"}, f"'papr', which this study lacks; choose from: paper, {CAREFUL}, mipa"),
        ({"algorithms": "paper,paper"}, "twice"),
        ({"algorithms": []}, "names nothing"),
        ({"labels": "Ours"}, "write NAME=TEXT"),
        ({"labels": "paper(a=1)=Ours"}, "names 'paper(a=1)'"),
        ({"labels": {"paper": "mipa"}}, "would both be shown as 'mipa'"),
        ({"labels": {"paper": " "}}, "1 to 40 characters"),
        ({"columns": "power"}, "total_power_w"),
    ],
)
def test_a_wrong_choice_is_explained(study, options, message):
    with pytest.raises(lab.InputError, match=re.escape(message)):
        study.select(**options)


def test_every_key_has_words_of_its_own():
    tables = (schema.ScenarioFile, schema.Topology, schema.Impairments, schema.Signalling, schema.Traffic)
    for table in (*tables, schema.Jam, schema.GainChange):
        headings = {heading_of(f"table.{key}") for key in table.model_fields}
        assert len(headings) == len(table.model_fields) and not re.search(r"[_.]", "".join(headings))
    assert heading_of("impairments.doppler_hz") == "Doppler shift (Hz)"
    assert heading_of("events.2.change_db") == "gain change of event 2 (dB)"
    assert heading_of("param.window_slots") == "window (slots)"


@pytest.mark.parametrize(
    ("metric", "values", "are_differences", "written"),
    [
        ("sum_rate", [-4.2633e-15, 0.096596], True, ["0.00000", "0.09660"]),
        ("sum_rate", [120.0, 9.87654], False, ["120.00", "9.88"]),
        ("outage", [1.0, 0.5], False, ["100.0 %", "50.0 %"]),
        ("throughput_variance", [0.25, 3e-8], False, ["2.50e-01", "3.00e-08"]),
        ("total_power_w", [3.5e-6, 0.1234], False, ["3.500 uW", "123.4 mW"]),
    ],
)
def test_a_column_has_even_digits(metric, values, are_differences, written):
    assert list(map(column_writer(values, METRICS[metric], are_differences), values)) == written


def test_a_ratio_near_1_keeps_its_digits_beside_a_large_one():
    assert list(map(ratio_writer([1.002, 535.79]), [1.002, 535.79])) == ["1.002", "535.790"]


def test_latex_sets_powers_of_ten():
    assert _latex_figure("-3.00e-08") == r"$-$3.00$\times10^{-8}$"


def test_another_process_draws_its_share_and_its_error_is_raised_here(here):
    def draw(path):
        path.write_text(str(os.getpid()))

    drawings = [partial(draw, Path.cwd() / f"{number}.txt") for number in range(8)]
    draw_each(drawings, jobs=2)
    assert len({Path(f"{number}.txt").read_text() for number in range(8)}) == 2
    drawings[1] = partial(draw, Path.cwd() / "missing" / "1.txt")
    with pytest.raises(FileNotFoundError):
        draw_each(drawings, jobs=2)
