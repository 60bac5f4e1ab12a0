"""No command replaces or deletes a file that it did not write, and a failed write leaves old files whole."""

import errno
import shutil
from pathlib import Path

import numpy as np
import pytest
from study_support import draw_here

from ofdma_emu import lab
from ofdma_emu.lab.authoring.starters import write_starter_scenario
from ofdma_emu.lab.importing import import_channel
from ofdma_emu.lab.results.report import page
from ofdma_emu.lab.studies.output import drawing, overview

pytestmark = pytest.mark.usefixtures("here")
DATA = Path(__file__).parents[1] / "data"


def files(folder="."):
    return {str(path): path.read_bytes() for path in Path(folder).rglob("[!.]*") if path.is_file()}


def put(*names):
    for name in names:
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text("mine")


def are_mine(*names):
    return all(Path(name).read_text() == "mine" for name in names)


def imported(name, links=2, direct_db=-50.0):
    np.save(name, np.where(np.eye(links), direct_db, -80.0)[None])
    return import_channel(name, 4, axes="subcarrier,rx,tx", unit="db-gain")


def network(seed=0):
    return lab.generate_scenario(2, 4, 4, seed)


def sweep(out="st", **options):
    small = {"links": 2, "subcarriers": 4, "loads": 4, "topologies": 2, "jobs": 1, "plots": False}
    return lab.sweep(None, "mipa,msaa", out=out, **small | options)


@pytest.fixture(autouse=True)
def quick_figures(monkeypatch):
    """A figure's file holds its name, since drawing takes seconds."""

    def save(_, stem):
        Path(f"{stem}.pdf").write_text(stem.name)

    draw_here(monkeypatch)
    monkeypatch.setattr(drawing, "_panel", lambda *_: None)
    monkeypatch.setattr(overview, "save", save)
    monkeypatch.setattr(overview, "plot_overview", lambda stem, *_: save(None, stem))


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    return sweep(tmp_path_factory.mktemp("study")).folder


@pytest.fixture
def study(finished, here):
    return lab.load_sweep(shutil.copytree(finished, "st"))


def test_a_forced_import_replaces_only_the_files_that_its_refusal_names():
    imported("site.npy").save("site.toml")
    second, before = imported("day2.npy", direct_db=-53.0), files()
    with pytest.raises(lab.InputError, match=r"site\.toml and site\.gains\.npy already exist"):
        second.save("site.toml")
    second.save("site.toml", force=True)
    assert {name for name, data in files().items() if data != before.get(name)} == {
        "site.toml",
        "site.gains.npy",
    }


def test_a_failed_import_leaves_the_old_scenario_whole(monkeypatch):
    imported("a.npy").save("site.toml")
    larger, before, opened = imported("b.npy", links=3), files(), Path.open

    def refuse_toml(path, mode="r", *more, **options):
        if path.suffix == ".toml" and "w" in mode:
            raise OSError(errno.EFBIG, "File too large")
        return opened(path, mode, *more, **options)

    monkeypatch.setattr(Path, "open", refuse_toml)
    with pytest.raises(OSError, match="too large"):
        larger.save("site.toml", force=True)
    assert files() == before and not list(Path().glob(".*"))


def test_saving_a_scenario_again_replaces_its_own_two_files_alone():
    put("site.npy")
    for seed in range(3):
        lab.save_scenario(network(seed), "site.toml")
    assert set(files()) == {"site.npy", "site.toml", "site.gains.npy"} and are_mine("site.npy")
    assert (lab.load_scenario("site.toml").problem.gains == network(2).problem.gains).all()
    with pytest.raises(lab.InputError, match="choose another gains_name"):
        lab.save_scenario(network(), "other.toml", "site.npy")


@pytest.mark.parametrize("name", ["site.toml", "site.npy"])
@pytest.mark.parametrize("gains_name", [None, "site.npy"])
def test_an_edit_of_a_saved_scenario_is_kept(name, gains_name):
    lab.save_scenario(network(), "site.toml")
    Path(name).write_bytes(edited := Path(name).read_bytes() + b"# mine")
    lab.save_scenario(network(1), "site.toml", gains_name)
    assert edited in files().values()
    assert (lab.load_scenario("site.toml").problem.gains == network(1).problem.gains).all()


def test_gains_that_a_scenario_only_names_are_not_its_own():
    lab.save_scenario(network(), "a.toml")
    shutil.copy("a.toml", "copy.toml")
    shutil.copy("a.npy", "raw.npy")
    Path("raw.toml").write_text('gains_file = "raw.npy"\nrates = [4, 4]\n')
    before = files()
    for name in ("copy.toml", "raw.toml"):
        lab.save_scenario(network(1), name)
    assert all(files()[name] == before[name] for name in ("a.npy", "raw.npy"))


@pytest.mark.parametrize("name", ["figures/power_per_bit_w.pdf", "figures/total_power_w-distribution.pdf"])
def test_a_figure_of_the_users_stops_a_plot_before_anything_is_written(study, name):
    put(f"paper/{name}")
    with pytest.raises(lab.InputError, match=f"already holds {name}"):
        study.write("paper")
    assert files("paper") == {f"paper/{name}": b"mine"}


def test_a_sweep_is_refused_before_it_runs_and_names_every_file_in_its_way(study):
    put("st/figures/power_per_bit_w.pdf", "st/normalized_throughput.pdf")
    before = files()
    with pytest.raises(lab.InputError, match=r"normalized_throughput\.pdf, figures/power_per_bit_w\.pdf"):
        sweep(topologies=3, plots=True)
    assert files() == before


def test_a_study_deletes_only_what_it_wrote(study):
    lab.load_sweep("st", "mipa").write()
    assert Path("st/paired.csv").exists() and list(Path("st/figures").glob("*-paired.pdf"))
    put(*(mine := ("st/sum_rate.pdf", "st/stale.csv", "st/paired.tex")))
    sweep(plots=True)
    assert are_mine(*mine)
    assert not Path("st/paired.csv").exists() and not list(Path("st/figures").glob("*-paired.pdf"))


def test_edited_files_and_links_are_renamed_and_the_user_is_told(study, caplog):
    study.write()
    put("st/summary.tex", "st/figures/total_power_w.pdf", "target")
    Path("st/summary.csv").unlink()
    Path("st/summary.csv").symlink_to("../target")
    for _ in range(2):
        study.write()
    kept = {str(path) for path in Path("st").rglob("*-edited*")}
    assert kept == {"st/summary-edited.tex", "st/summary-edited.csv", "st/figures/total_power_w-edited.pdf"}
    assert are_mine(*kept, "target") and all(name in caplog.text for name in kept)


@pytest.mark.parametrize("rows", [[2, 4], [4, 3, 2, 1], [1, 2, 3], []])
def test_a_filtered_or_sorted_table_is_kept(study, rows):
    lines = Path("st/runs.csv").read_text().splitlines(keepends=True)
    Path("st/runs.csv").write_text(edited := "".join(lines[row] for row in [0, *rows]))
    sweep()
    assert Path("st/runs-edited.csv").read_text() == edited
    assert Path("st/runs.csv").read_text() == "".join(lines)


def test_a_failed_redraw_leaves_every_file_as_it_was(study, monkeypatch):
    study.write()
    before = files()

    def fail(stem, *_):
        raise OSError(errno.ENOSPC, "No space left on device", str(stem))

    draw_here(monkeypatch)
    monkeypatch.setattr(overview, "plot_overview", fail)
    with pytest.raises(OSError) as caught:
        lab.load_sweep("st", "mipa").write()
    assert files() == before and Path(caught.value.filename).parent.name == "st"


@pytest.mark.parametrize("name", ["study-format-1", "study-format-2"])
def test_a_study_with_no_record_is_redrawn_without_loss(name):
    shutil.copytree(DATA / name, "old")
    put("old/figures/gone.pdf", "old/paired.tex", "old/summary.tex")
    Path("old/figures/captions.txt").write_text("[gone]\nA panel that is no longer drawn.\n")
    for _ in range(2):
        lab.load_sweep("old").write()
    assert are_mine("old/earlier-release/figures/gone.pdf", "old/earlier-release/summary.tex")
    assert b"mine" in (files().get(f"old/{place}paired.tex") for place in ("", "earlier-release/"))
    assert not Path("old/figures/gone.pdf").exists() and not list(Path("old").rglob("summary-*"))


def test_a_reproduction_deletes_only_what_it_wrote():
    lab.reproduce("rep", quick=True, parts="examples", jobs=1)
    put("rep/fig6.pdf", "rep/benchmarks.csv", "rep/summary.md")
    lab.reproduce("rep", quick=True, parts="examples", jobs=1)
    assert are_mine("rep/fig6.pdf", "rep/benchmarks.csv", "rep/summary-edited.md")


def test_force_never_replaces_the_data_of_a_run(monkeypatch):
    monkeypatch.setattr(page, "_sections", lambda *_: [])
    shutil.copytree(DATA / "format-2", "run")
    Path("link").symlink_to("run")
    before = files("run")
    for out in ("run/trace.bin", "link/result.json", "run/logs/medium.jsonl", "run/logs/../gains.npy"):
        with pytest.raises(lab.InputError, match="data of a run"):
            page.write_report("run", out, force=True)
    with pytest.raises(lab.InputError, match="data of a run"):
        write_starter_scenario(Path("run/scenario.toml"), force=True)
    assert files("run") == before


def test_an_edited_report_is_kept(monkeypatch):
    monkeypatch.setattr(page, "_sections", lambda *_: [])
    path = page.write_report(shutil.copytree(DATA / "format-2", "run"))
    path.write_text(edited := path.read_text().replace("<h1>", "<h1>My "))
    for _ in range(2):
        page.write_report("run")
    assert [one.read_text() for one in Path("run").glob("report-*")] == [edited]
