"""A study's figures and tables show its numbers, in a form that a paper takes."""

import io
import shutil
from pathlib import Path

import numpy as np
import pytest
from study_support import SMALL, draw_here, made_up, read_csv, run_inline
from support import DATA
from typer.testing import CliRunner

from ofdma_emu import lab
from ofdma_emu.cli.app import build_app
from ofdma_emu.lab.studies.analysis.measurements import Measurements
from ofdma_emu.lab.studies.analysis.summary import summarise
from ofdma_emu.lab.studies.output import overview
from ofdma_emu.lab.studies.output.tables import latex, summary_table

ODD_NAME = r"_<b>50% & $x^2$ \input{a}"


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        run_inline(patch)
        options = SMALL | {"topologies": 6, "out": tmp_path_factory.mktemp("study"), "baseline": "mipa"}
        return lab.sweep({"paper": "paper", ODD_NAME: "paper(margin_db=3)"}, "mipa", **options)


def lines_of(figure):
    return {line.get_gid(): line for line in figure.axes[0].lines if line.get_gid()}


def powers_w(study, name, load):
    return [row["total_power_w"] for row in study.rows if (row["algorithm"], row["load"]) == (name, load)]


def test_a_panel_is_one_column_wide_with_embedded_fonts_and_reads_in_grey(study):
    figure = study.figure()
    lines = lines_of(figure)
    assert list(lines["paper"].get_ydata()) == [np.median(powers_w(study, "paper", load)) for load in (4, 5)]
    assert len({line.get_linestyle() for line in lines.values()}) == 3
    assert len({line.get_marker() for line in lines.values()}) == 3
    assert [text.get_text().strip() for text in figure.legends[0].get_texts()] == list(lines)
    assert (figure.get_figwidth(), figure.texts, figure.axes[0].get_title()) == (3.5, [], "")
    figure.axes[0].set_xlabel("restyled")
    figure.savefig(pdf := io.BytesIO(), format="pdf")
    assert b"/MediaBox [ 0 0 252 " in pdf.getvalue()
    assert b"/FontFile2" in pdf.getvalue() and b"/Type3" not in pdf.getvalue()


def test_the_distribution_and_the_ratio_are_those_of_the_networks(study):
    x, shares = lines_of(study.figure(view="distribution", at={"load": 4}))["mipa"].get_data()
    assert (list(x[1:]), list(shares)) == (sorted(powers_w(study, "mipa", 4)), [n / 6 for n in range(7)])
    ratio = np.median(np.divide(powers_w(study, "paper", 5), powers_w(study, "mipa", 5)))
    assert lines_of(study.figure(view="paired"))["paper"].get_ydata()[1] == pytest.approx(ratio)


def test_convergence_follows_the_runs_and_holds_those_that_ended(study):
    slots, values = lines_of(study.figure(view="convergence"))["paper"].get_data()
    scenarios = [lab.generate_scenario(3, 3, 5, seed) for seed in range(6)]
    early = np.median([lab.simulate(scenario, slots=3).swarm.total_power_w for scenario in scenarios])
    assert values[list(slots).index(3)] == pytest.approx(early, rel=1e-4)
    assert values[-1] == pytest.approx(np.median(powers_w(study, "paper", 5)), rel=1e-4)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"metric": "total_power"}, "did you mean 'total_power_w'"),
        ({"view": "cdf"}, "distribution"),
        ({"at": {"load": 9}}, "choose from 4, 5"),
        ({"at": "lod=4"}, "did you mean 'load'"),
        ({"metric": "slots", "view": "convergence"}, "only policies record"),
    ],
)
def test_a_figure_that_the_study_cannot_give_is_explained(study, options, message):
    with pytest.raises(lab.InputError, match=message):
        study.figure(**options)


def test_a_notebook_gets_the_tables_and_a_figure_with_names_as_text(study):
    page = study._repr_html_()
    assert "&lt;b&gt;50% &amp;" in page and "<b>" not in page
    assert page.count("<table>") == 2 and 'src="data:image/png;base64,' in page


def test_tables_written_elsewhere_replace_only_our_own(study, here):
    for _ in range(2):
        assert (study.write("tables", plots=False) / "paired.tex").read_text().count("total power") == 4
    Path("summary.tex").write_text("mine")
    with pytest.raises(lab.InputError, match=r"already holds summary\.tex"):
        study.write(".")
    assert Path("summary.tex").read_text() == "mine"


def test_latex_keeps_names_as_text_and_gives_the_intervals():
    rows = [made_up(ODD_NAME, seed, power_per_bit_w=(seed + 1) * 1e-6) for seed in range(6)]
    data = Measurements(rows, ["min-power"])
    lines = latex(summary_table(data, summarise(data), with_intervals=True)).splitlines()
    assert lines[1] == r"\begin{tabular}{lrrr}"
    assert lines[5].split(" & ") == [
        r"\_\textless{}b\textgreater{}50\% \& \$x\textasciicircum{}2\$ \textbackslash{}input\{a\}",
        "6",
        r"100\,\%",
        r"3.500\,$\mu$W {[}1.000\,$\mu$W, 6.000\,$\mu$W{]} \\",
    ]


def test_latex_holds_no_character_that_stops_pdflatex():
    data = Measurements([made_up("naïve(λ≤2)")], ["min-power"])
    assert r"naïve($\lambda$(U+2264)2) & 1 & " in latex(summary_table(data, summarise(data)))


def test_one_command_redraws_a_study_of_the_first_release(here, monkeypatch):
    shutil.copytree(DATA / "study-format-1", "old")
    draw_here(monkeypatch)
    monkeypatch.setattr(overview, "save", lambda figure, stem: Path(f"{stem}.pdf").touch())
    Path("old/figures").mkdir()
    Path("old/figures/own.pdf").touch()
    for load in (6, 4):
        ended = CliRunner().invoke(
            build_app(), ["plot", "old", "--baseline", "exhaustive", "--at", f"load={load}"]
        )
        assert (ended.exit_code, "0 of 6" in ended.stdout) == (0, True)
    drawn = {path.name for path in Path("old/figures").iterdir() if path.stem.startswith(("total_", "own"))}
    stems = ("own", "total_power_w", "total_power_w-paired", "total_power_w-distribution-load=4")
    assert drawn == {f"{stem}.pdf" for stem in stems}
    assert Path("old/total_power_w.pdf").exists()
    assert {row["baseline"] for row in read_csv(Path("old/paired.csv"))} == {"exhaustive"}
    for name in ("study.json", "journal.jsonl", "runs.csv"):
        assert Path("old", name).read_bytes() == (DATA / "study-format-1" / name).read_bytes()


@pytest.mark.parametrize("metric", ["normalized_throughput", "throughput_variance", "total_power_w"])
def test_every_point_and_interval_lies_within_its_panel(metric, monkeypatch):
    def row(load, share):
        figures = {
            "normalized_throughput": share,
            "throughput_variance": 1 - share,
            "total_power_w": share**9,
        }
        return made_up("a", load=load, **figures)

    def check(figure, *_):
        for axes in figure.axes:
            bars = [bar[:, 1] for bar in axes.collections[0].get_segments() if len(bar)]
            values = np.concatenate([axes.lines[0].get_ydata(), *bars])
            assert axes.get_ylim()[0] < min(values) < max(values) < axes.get_ylim()[1]
            checked.append(axes)

    checked = []
    monkeypatch.setattr(overview, "finish", check)
    data = Measurements(
        [row(1, 1.0) for _ in range(40)] + [row(2, share) for share in [0.2] * 30 + [1.0] * 10], ["min-power"]
    )
    overview.plot_overview(None, metric, data, summarise(data))
    assert len(checked) >= 2
